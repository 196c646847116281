"""Tests against zero, and asymmetry.

For a test against zero, the cohort's mean is removed at every point, so the true mean is zero and the values keep their
real skew. People are drawn without replacement, since copies of one person are a pattern that no real study has. Such
a sample's mean varies too little, so it is scaled up to vary as that of independent people does. Groups are drawn at
random, and keep the real asymmetry.
"""

from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.random import Generator

from roiqif._problems import Problems
from roiqif.inference.asymmetry import asymmetry, side_values
from roiqif.inference.missing import clean
from roiqif.outputs.roi_warnings import RoiCautions, roi_warnings
from roiqif.sources.atlas.labels import read_labels
from roiqif.sources.images.grid import Grid
from roiqif.sources.pairs import find_pairs, match_sides
from roiqif.sources.regions import Region, Regions
from roiqif.sources.spaces import Volume

from .real_data import Matrix, als, centre_and_sd, ms_first_visits, wager_grey_matter, wager_maps
from .trial import Outcome, Setting, Trial, seed_from

_MOST_ROIS = 10


def _wager_sides(data: Path) -> list[tuple[Matrix, Matrix]]:
    """JHU's pairs, in bins."""
    from nilearn.image import resample_img

    _, maps, affine = wager_maps(data)
    grid = Grid(maps.shape[1:], affine)
    atlas = resample_img(data / "jhu/JHU-ICBM-labels-1mm.nii.gz", affine, grid.shape, "nearest").get_fdata()
    labels = atlas.ravel(order="F")
    names = read_labels(data / "jhu/JHU-labels.xml", Problems())
    items = tuple(Region(roi, names[roi], np.flatnonzero(labels == roi)) for roi in range(1, 49))
    regions = Regions(items, np.arange(len(labels)), Volume(grid, np.empty(0)))
    values = maps.reshape(len(maps), -1, order="F")
    pairs = find_pairs(regions.names)

    def side(position: int, bins: Matrix, count: int) -> Matrix:
        return side_values(clean(values[:, items[position].columns], "data", 0.8), bins, count)

    return [
        (side(pair.left, bins.left, len(bins.shared)), side(pair.right, bins.right, len(bins.shared)))
        for pair, bins in zip(pairs, match_sides(regions, pairs, 0)[1], strict=True)
    ]


def _als_sides(data: Path, measure: str) -> list[tuple[Matrix, Matrix]]:
    names = pd.read_csv(data / "als_profiles/nodes.csv", usecols=["tractID"]).tractID.unique().tolist()
    tracts = als(data, measure).rois
    assert len(names) == len(tracts)
    return [(tracts[pair.left], tracts[pair.right]) for pair in find_pairs(names)]


@cache
def _responses(data: Path, cohort: str, kind: str | None) -> list[Matrix]:
    """A scan that an ROI would leave out has no values there, so that it has no part in the mean either."""
    measure = cohort.rpartition(" ")[2].lower()
    if kind:
        rois = [
            asymmetry(*sides, kind)
            for sides in (_wager_sides(data) if cohort == "Wager" else _als_sides(data, measure))
        ]
    elif cohort == "Wager":
        rois = wager_grey_matter(data).rois
    else:
        rois = (als if cohort.startswith("ALS") else ms_first_visits)(data, measure).rois
    rois = rois[:: max(1, len(rois) // _MOST_ROIS)][:_MOST_ROIS]
    measured = np.any([np.isfinite(y).any(axis=1) for y in rois], axis=0)  # many of the MS cohort have only FA
    rois = [y[measured] for y in rois]
    return [np.where(clean(y, "data", 0.8).cleaning.rows[:, None], y, np.nan) for y in rois]


def _null_sample(cohort: Matrix, people: Matrix) -> Matrix:
    sample = (cohort - centre_and_sd(cohort)[0])[people]
    share = np.isfinite(sample).sum(axis=0) / (np.isfinite(cohort).sum(axis=0) + 1e-9)
    return sample + centre_and_sd(sample)[0] * ((1 - share) ** -0.5 - 1)


def against_zero(data: Path, rng: Generator, cohort: str, n: int, kind: str | None = None) -> Outcome:
    rois = _responses(data, cohort, kind)
    people = rng.choice(len(rois[0]), n, replace=False)
    trial = Trial(pd.DataFrame({"v": np.arange(n)}), "1", None, seed_from(rng))
    fits = [trial.fit(_null_sample(y, people)) for y in rois]
    cautions = [RoiCautions.of(index, "", fit.tests) for index, fit in enumerate(fits)]
    warned = any("skewed" in warning.cause for warning in roi_warnings(trial.model, "", cautions))
    outcome = trial.false_positives(fits)
    return outcome and outcome | {"warned": float(warned), "false and unwarned": outcome["family-wise"] * (not warned)}


def between_groups(data: Path, rng: Generator, cohort: str, n: int, kind: str) -> Outcome:
    """A third of the people against the others."""
    rois = _responses(data, cohort, kind)
    people = rng.choice(len(rois[0]), n, replace=False)
    trial = Trial(pd.DataFrame({"v": (np.arange(n) < n / 3).astype(float)}), "v", None, seed_from(rng))
    return trial.false_positives([trial.fit(y[people]) for y in rois])


_ONE_SAMPLE = [("ALS, FA", 24), ("MS, FA", 48), ("MS, MD", 12), ("MS, MD", 48), ("Wager", 12)]
_OF_ZERO = [("ALS, FA", 12, "difference"), ("ALS, FA", 24, "index"), ("Wager", 16, "difference")]
_OF_GROUPS = [("ALS, FA", 24, "index"), ("Wager", 24, "difference")]
_LABELS = ("data", "n", "asymmetry")
TABLES = {
    "one-sample": [Setting(against_zero, {"data": cohort, "n": n}) for cohort, n in _ONE_SAMPLE],
    "asymmetry": [Setting(against_zero, dict(zip(_LABELS, row, strict=True))) for row in _OF_ZERO],
    "asymmetry-groups": [Setting(between_groups, dict(zip(_LABELS, row, strict=True))) for row in _OF_GROUPS],
}

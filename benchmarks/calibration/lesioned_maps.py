"""Real stroke masks, laid over Wager's real maps."""

from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from roiqif.inference.missing import clean
from roiqif.inference.roi import Response
from roiqif.records.results import RoiFit
from roiqif.sources.images.grid import Grid
from roiqif.sources.images.header import open_image
from roiqif.sources.images.lesions import read_lesion

from .real_data import Matrix, wager_maps
from .trial import Outcome, Setting, Trial, coverage, seed_from

ROIS = 8
LIMIT = 0.5  # of min_coverage and max_missing, as with `lesions`
PATIENTS = {"the patients, a half": 15, "the patients, a third": 10}
EVERYONE = "everyone; the score follows their size"
AIMS = {"coverage of an effect": (93, 98)}


@cache
def lesioned_cubes(data: Path) -> tuple[list[tuple[Matrix, Matrix]], Matrix]:
    """Each ROI's values and its masks, and the masks' volumes. The ROIs are the most lesioned cubes of about 27 mm."""
    _, maps, affine = wager_maps(data)
    grid = Grid(maps.shape[1:], affine)
    files = sorted((data / "stroke_lesions/masks").glob("*.nii.gz"))
    lesions, masks = zip(*(read_lesion(open_image(file, file.name), "", grid, {}) for file in files), strict=True)
    brain = np.isfinite(maps).all(axis=0)
    values, covered = maps[:, brain], np.array(masks)[:, brain]
    _, cube, sizes = np.unique(np.argwhere(brain) // [8, 8, 6], axis=0, return_inverse=True, return_counts=True)
    cubes = [(values[:, cube == k], covered[:, cube == k]) for k in np.flatnonzero(sizes >= 250)]
    cubes.sort(key=lambda each: -each[1].mean())
    return cubes[:ROIS], np.array([lesion.millilitres for lesion in lesions])


def _fit(trial: Trial, y: Matrix) -> RoiFit:
    s = np.linspace(0, 1, y.shape[1])
    data = clean(y[list(trial.scans.rows)], "data", LIMIT, max_missing=LIMIT)
    return trial.fitter.fit_voxelwise(Response.of(data, trial.model.rows, s, trial.model.shapes_at({"s": s})))


def lesions(data: Path, rng: np.random.Generator, who: str) -> Outcome:
    cubes, volumes = lesioned_cubes(data)
    n = len(cubes[0][0])
    people = rng.permutation(n)
    chosen = rng.choice(len(volumes), n, replace=False)
    has_lesion = np.arange(n) < PATIENTS.get(who, n)
    if who == EVERYONE:
        sizes = volumes[chosen]
        covariate = 0.7 * (sizes - sizes.mean()) / sizes.std() + 0.7 * rng.normal(size=n)
    else:
        covariate = has_lesion.astype(float)
    age = rng.normal(size=n)
    trial = Trial(pd.DataFrame({"covariate": covariate, "age": age}), "covariate", "age", seed_from(rng))

    rois = []
    for values, masks in cubes:
        ageing = values.std() * np.outer(age, np.linspace(0, 0.5, values.shape[1]))
        rois.append(np.where(masks[chosen] & has_lesion[:, None], np.nan, values[people] + ageing))
    outcome = trial.false_positives([_fit(trial, y) for y in rois])

    covered = []
    for index in rng.choice(ROIS, 2, replace=False):
        effect = 0.5 * cubes[index][0].mean(axis=1).std() / covariate.std()
        fit = _fit(trial, rois[index] + effect * covariate[:, None])
        covered.append(coverage([fit], "robust", "covariate", effect))
    lesioned = np.mean([np.isnan(y[has_lesion]).mean() for y in rois])
    return {"lesioned": lesioned} | outcome | {"coverage of an effect": float(np.nanmean(covered))}


TABLES = {"lesions": [Setting(lesions, {"who has lesions": who}) for who in (*PATIENTS, EVERYONE)]}

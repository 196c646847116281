"""Settings for `roiqif meta`: each site estimates the difference between two groups, and the sites are pooled.

A column marked "0.3.0" pools as that release did: by standard errors that are taken as known, and with the sites' own
`d_se`. One marked "by se" pools as roiqif does when the sites' tables do not tell their designs.
"""

from functools import cache
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.random import Generator

from roiqif.inference.design import Hypothesis
from roiqif.inference.effect_sizes import effect_sizes
from roiqif.inference.estimates import mean_lines
from roiqif.inference.multiplicity import step_up
from roiqif.inference.random_effects import Pooled, common_effect, pool
from roiqif.inference.regression import Baseline
from roiqif.meta.precision import design_variance, error_of_d

from .real_data import Matrix, als
from .trial import Outcome, Setting, Trial

ROIS = 20
ROIS_WITH_EFFECT = 4  # coverage and power are averages, which need fewer than the FDR's tail does
TRUE_D = 0.5
SIGMA = 0.6  # the skewed measure is exp(σz)
KNOWN_DF = 1e12  # so many that t is normal
QUANTITIES = ("mean", "d")
AIMS = {f"{quantity} {rate}": (0, 7.5) for quantity, rate in product(QUANTITIES, ("p", "FDR"))} | {
    f"{quantity} coverage": (93, 100) for quantity in QUANTITIES
}


class Groups(NamedTuple):
    """A site's two groups."""

    controls: int
    patients: int
    sd: float = 1.0


GROUPS = {  # the sites take these in turn
    "30 + 8": [Groups(30, 8)],
    "20 + 4": [Groups(20, 4)],
    "mixed sizes": [Groups(30, 8), Groups(60, 60), Groups(15, 15)],
    "mixed SDs": [Groups(30, 8, sd) for sd in (1, 1.5, 2)],
}


@cache
def _regression(site: Groups) -> tuple[list[int], Hypothesis, Baseline]:
    """The order in which the model takes a site's people, and its regression."""
    table = pd.DataFrame({"group": ["control"] * site.controls + ["patient"] * site.patients})
    trial = Trial(table, "group", None, seed=0)
    design = trial.model.design
    (hypothesis,) = design.hypotheses()
    baseline = Baseline.of(hypothesis.side.values, hypothesis.nuisance, design.kinship.clusters)
    return list(trial.scans.rows), hypothesis, baseline


@cache
def _als_means(data: Path, measure: str) -> Matrix:
    """The standardised tract means (tracts, people) of the people who have every tract."""
    means = pd.DataFrame([pd.DataFrame(roi).mean(axis=1) for roi in als(data, measure).rois]).T.dropna()
    return ((means - means.mean()) / means.std(ddof=0)).to_numpy().T


def _values(data: Path, rng: Generator, measure: str, rois: int, n: int) -> Matrix:
    """ROI means (rois, n) from a population with mean 0 and SD 1. Real people are drawn with replacement."""
    if measure.startswith("ALS"):
        means = _als_means(data, measure.split()[1].lower())
        return means[rng.permutation(len(means))[:rois]][:, rng.integers(means.shape[1], size=n)]
    z = rng.standard_normal((rois, n))
    return z if measure == "normal" else np.expm1(SIGMA * z - SIGMA**2 / 2) / np.sqrt(np.expm1(SIGMA**2))


def _site_numbers(site: Groups, means: Matrix) -> list[float]:
    """What a site's tables give for one ROI: estimate, se, df, design variance, d, its error and the site's `d_se`."""
    order, hypothesis, baseline = _regression(site)
    means = means[order]
    (line,) = mean_lines(hypothesis, baseline, means[:, None])
    (size,) = effect_sizes(hypothesis, baseline.clusters, means, [line])
    design = design_variance(size.standardised, size.r, len(means))
    d_error = error_of_d(size.d, len(means), line.estimate, line.se)
    return [line.estimate, line.se, line.df, design, size.d, d_error, size.d_se]


def _study(
    data: Path, rng: Generator, measure: str, sites: int, groups: str, sd_ratio: float, shifts: Matrix
) -> Matrix:
    """The sites' numbers (ROIs, numbers, sites). `shifts` (ROIs, sites) is the patients' true difference."""
    by_site = []
    for number in range(sites):
        site = GROUPS[groups][number % len(GROUPS[groups])]
        values = site.sd * _values(data, rng, measure, len(shifts), site.controls + site.patients)
        values[:, site.controls :] = sd_ratio * values[:, site.controls :] + shifts[:, [number]]
        by_site.append([_site_numbers(site, means) for means in values])
    return np.transpose(by_site, (1, 2, 0))


def _pooled(numbers: Matrix, model: str, quantity: str, way: str) -> Pooled:
    """One ROI's answer. `way` is the column's mark: ", 0.3.0", ", by se" or none."""
    estimates, errors, df, design, d, d_errors, own_d_errors = numbers
    if quantity == "d":
        estimates, errors = d, own_d_errors if way == ", 0.3.0" else d_errors
    if way == ", 0.3.0":
        df = np.full(len(df), KNOWN_DF)
    known = None if way else design
    return pool(estimates, errors, known) if model == "random" else common_effect(estimates, errors, df, known)


def no_effect(data: Path, rng: Generator, model: str, measure: str, sites: int, groups: str, ratio: float) -> Outcome:
    """The share of ROIs with p ≤ 0.05, and whether any has an FDR p so small. Patients have `ratio` times the SD."""
    study = _study(data, rng, measure, sites, groups, ratio, np.zeros((ROIS, sites)))
    outcome = {}
    for quantity, way in product(QUANTITIES, (", 0.3.0", ", by se", "")):
        p = [_pooled(roi, model, quantity, way).p for roi in study]
        outcome[f"{quantity} p{way}"] = float(np.mean(np.less_equal(p, 0.05)))
        outcome[f"{quantity} FDR{way}"] = float(step_up(p).min() <= 0.05)
    return outcome


def true_effect(
    data: Path, rng: Generator, model: str, measure: str, sites: int, groups: str, ratio: float, tau: float
) -> Outcome:
    """Patients differ by TRUE_D pooled SDs of the first site. The sites' true differences have an SD of `tau`."""
    first = GROUPS[groups][0]
    sd = np.sqrt(np.average([1, ratio**2], weights=[first.controls - 1, first.patients - 1]))
    shifts = sd * (TRUE_D + tau * rng.standard_normal((ROIS_WITH_EFFECT, sites)))
    study = _study(data, rng, measure, sites, groups, ratio, shifts)
    # Where the sites' SDs differ, so do their d's, and the common effect is their mean.
    truths = {"mean": TRUE_D * sd, "d": np.mean([TRUE_D / site.sd for site in GROUPS[groups]])}
    outcome = {}
    for quantity, way in product(QUANTITIES, (", 0.3.0", "")):
        found = [_pooled(roi, model, quantity, way) for roi in study]
        covers = [one.ci_low <= truths[quantity] <= one.ci_high for one in found]
        outcome[f"{quantity} coverage{way}"] = float(np.mean(covers))
        outcome[f"{quantity} power{way}"] = float(np.mean([one.ci_low > 0 for one in found]))
    return outcome


_LABELS = ("model", "measure", "sites", "groups", "SD ratio")
_NULLS = [
    *(("common", "normal", 3, "30 + 8", ratio) for ratio in (1, 1.5, 2)),
    ("common", "normal", 3, "20 + 4", 2),
    *(("common", measure, 3, "30 + 8", 1) for measure in ("ALS FA", "ALS MD", "skewed")),
    ("common", "skewed", 3, "30 + 8", 2),
    *(("random", "normal", 3, "30 + 8", ratio) for ratio in (1, 1.5, 2)),
    ("random", "skewed", 12, "30 + 8", 1),
]
_EFFECTS = [
    *(("common", "normal", 3, "30 + 8", ratio, 0) for ratio in (1, 2)),
    *(("common", "normal", 3, groups, 1, 0) for groups in ("mixed sizes", "mixed SDs")),
    ("common", "ALS MD", 3, "30 + 8", 1, 0),
    ("random", "normal", 6, "mixed sizes", 1, 0.3),
    ("random", "skewed", 12, "30 + 8", 1, 0),
    ("random", "skewed", 12, "30 + 8", 2, 0),
]
TABLES = {
    "meta": [Setting(no_effect, dict(zip(_LABELS, row, strict=True))) for row in _NULLS],
    "meta-effects": [Setting(true_effect, dict(zip((*_LABELS, "τ"), row, strict=True))) for row in _EFFECTS],
}

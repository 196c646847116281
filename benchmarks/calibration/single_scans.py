"""Settings with one scan a subject."""

from functools import cache
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.random import Generator

from roiqif.records.results import RoiFit

from .real_data import COHORTS, Matrix, als, centre_and_sd, real_effects, spine
from .trial import Outcome, Setting, Trial, coverage, seed_from

SITES = 13
SKEWED_ROIS = 24
SKEWED_POINTS = 20
TRUE_D = 0.8
SPREADS = {
    "smaller group twice the SD": ("unequal groups", lambda x: 1 + x),
    "larger group twice the SD": ("unequal groups", lambda x: 2 - x),
    "SD triples over a count": ("skewed counts", lambda x: 1 + 2 * (x - x.min()) / np.ptp(x)),
}


def covariates(kind: str, n: int, rng: Generator) -> pd.DataFrame:
    nuisance = rng.standard_normal(n)
    drawn = {
        "skewed counts": rng.negative_binomial(1.5, 0.2, n),
        "unequal groups": rng.permutation(np.arange(n) < round(n / 3)),
        "confounded": 0.7 * nuisance + np.sqrt(0.51) * rng.standard_normal(n),
    }
    return pd.DataFrame({"v": drawn[kind].astype(float), "nuisance": nuisance})


def sample(data: Path, cohort: str, n: int, rng: Generator) -> list[tuple[Matrix, Matrix, float]]:
    """For each ROI: n people's values, and the whole cohort's centre and SD."""
    rois = COHORTS[cohort](data).rois
    people = rng.choice(len(rois[0]), n, replace=False)
    return [(roi[people], *summary) for roi, summary in zip(rois, _summaries(data, cohort), strict=True)]


@cache
def _summaries(data: Path, cohort: str) -> list[tuple[Matrix, float]]:
    return [centre_and_sd(roi) for roi in COHORTS[cohort](data).rois]


def standardised(table: pd.DataFrame) -> Matrix:
    return ((table.v - table.v.mean()) / table.v.std(ddof=0)).to_numpy()[:, None]


def no_effect(data: Path, rng: Generator, cohort: str, n: int, kind: str) -> Outcome:
    table, confounded = covariates(kind, n, rng), kind == "confounded"
    trial = Trial(table, "v * s", "nuisance" if confounded else None, seed_from(rng))
    shift = confounded * table[["nuisance"]].to_numpy()
    rois = [y + sd * shift * np.linspace(0.5, 1.5, y.shape[1]) for y, _, sd in sample(data, cohort, n, rng)]
    paper = trial.fitter.fit(trial.response(rois[rng.integers(len(rois))]))[0].estimates
    line = next(e for e in paper if (e.method, e.term) == ("proposed", "v:s"))
    wrong = float(line.ci_low * line.ci_high > 0) if np.isfinite(line.se) else np.nan
    return trial.false_positives([trial.fit(y) for y in rois]) | {"proposed": wrong}


def unequal_spread(data: Path, rng: Generator, cohort: str, n: int, spread: str) -> Outcome:
    kind, factor = SPREADS[spread]
    table = covariates(kind, n, rng)
    factors = factor(table[["v"]].to_numpy())
    rois = [centre + (y - centre) * factors for y, centre, _ in sample(data, cohort, n, rng)]
    trial = Trial(table, "v * s", None, seed_from(rng))
    return trial.false_positives([trial.fit(y) for y in rois])


def real_sites(data: Path, rng: Generator, cohort: str, sites: int, tested: str) -> Outcome:
    """Each site keeps its own spread. Where sites are compared, their means are removed and the signs drawn anew."""
    everyone = spine(data).table
    counts = everyone.site.value_counts()
    chosen = everyone.site.isin(rng.choice(counts.index[counts >= 4], sites, replace=False))
    table, rois = everyone[chosen].reset_index(drop=True), [roi[chosen] for roi in spine(data).rois]
    if tested == "sites compared":
        signs = rng.choice([-1.0, 1.0], (len(table), 1))
        rois = [signs * (y - pd.DataFrame(y).groupby(table.site).transform("mean").to_numpy()) for y in rois]
        trial = Trial(table, "site", None, seed_from(rng))
    else:
        shares = dict(zip(table.site.unique(), rng.uniform(0.1, 0.9, sites), strict=True))
        table["v"] = (rng.uniform(size=len(table)) < table.site.map(shares)).astype(float)
        trial = Trial(table, "v * s", "site", seed_from(rng))
    return trial.false_positives([trial.fit(y) for y in rois])


def two_groups(groups: str) -> pd.DataFrame:
    return pd.DataFrame({"v": np.repeat([0.0, 1.0], [int(size) for size in groups.split(" and ")])})


def skewed_measure(data: Path, rng: Generator, groups: str, sigma: float) -> Outcome:
    """Independent ROIs of exp(σz). The subject's own level in the ROI is 90% of z's variance."""
    table = two_groups(groups)
    levels = rng.standard_normal((SKEWED_ROIS, len(table), 1))
    noise = rng.standard_normal((SKEWED_ROIS, len(table), SKEWED_POINTS))
    trial = Trial(table, "v", None, seed_from(rng))
    return trial.false_positives([trial.fit(y) for y in np.exp(sigma * (0.9**0.5 * levels + 0.1**0.5 * noise))])


def small_group(data: Path, rng: Generator, cohort: str, groups: str) -> Outcome:
    table = two_groups(groups)
    trial = Trial(table, "v", None, seed_from(rng))
    return trial.false_positives([trial.fit(y) for y, _, _ in sample(data, cohort, len(table), rng)])


def cohens_d(data: Path, rng: Generator, groups: int, size: int) -> Outcome:
    """Normal values, in which the last group's ROI mean lies TRUE_D SDs above the others'."""
    table = pd.DataFrame({"group": np.repeat(list("abcde"[:groups]), size)})
    noise = rng.standard_normal((len(table), 8))
    means = rng.standard_normal(len(table)) + TRUE_D * (table.group == table.group.max()).to_numpy()
    y = means[:, None] + noise - noise.mean(axis=1, keepdims=True)
    found = Trial(table, "group", None, seed_from(rng)).fit(y).sizes[-1]
    return {"d over the truth": found.d / TRUE_D, "coverage of d": float(abs(found.d - TRUE_D) <= 1.96 * found.d_se)}


def _power(table: pd.DataFrame, formula: str, y: Matrix, rng: Generator) -> tuple[Outcome, RoiFit]:
    seed = seed_from(rng)
    fits = [Trial(table, formula, None, seed, v == "modelled", variance=v).fit(y) for v in ("modelled", "equal")]
    p = [fit.tests[0].p for fit in fits]
    return {"power": float(p[0] <= 0.05), "power, equal": float(p[1] <= 0.05)} if np.isfinite(p[0]) else {}, fits[0]


def real_effect(data: Path, rng: Generator, n: int, size: float) -> Outcome:
    """One tract gets another's effect of age or diagnosis. The truth is that effect's projection on the shapes."""
    table = covariates(str(rng.choice(["skewed counts", "unequal groups"])), n, rng)
    own, other = rng.choice(len(als(data).rois), 2, replace=False)
    y, _, sd = sample(data, "ALS", n, rng)[own]
    effect, formula = size * sd * real_effects(data)[other][rng.integers(2)], str(rng.choice(["v", "v:s", "v * s"]))
    outcome, fit = _power(table, formula, y + standardised(table) * effect, rng)
    if not outcome:
        return {}
    s = np.linspace(0, 1, len(effect))[fit.kept]
    shapes = np.column_stack({"v": [s**0], "v:s": [s], "v * s": [s**0, s]}[formula])
    truth = np.linalg.lstsq(shapes, effect[fit.kept])[0] / table.v.std(ddof=0)
    return {
        "coverage": coverage([fit], "robust", "v", truth),
        "calibrated": coverage([fit], "calibrated", "v", truth),
    } | outcome


def simple_effect(data: Path, rng: Generator, cohort: str, n: int, shape: str) -> Outcome:
    table, rois = covariates("skewed counts", n, rng), sample(data, cohort, n, rng)
    y, _, sd = rois[rng.integers(len(rois))]
    s = np.linspace(0, 1, y.shape[1])
    focal = 0.9 * np.exp(-0.5 * ((s - rng.choice(s)) / 0.02) ** 2)
    effect = {"uniform": 0.35 * s**0, "gradient": s - 0.5, "focal": focal}[shape]
    outcome, fit = _power(table, "v * s", y + sd * standardised(table) * effect, rng)
    parts = {name: float(getattr(fit.tests[0], name) <= 0.05) for name in ("p_mean", "p_voxel", "p_qif")}
    return outcome and outcome | parts


_NULLS = [
    *product(["ALS"], (15, 29), ("skewed counts", "unequal groups", "confounded")),
    ("Wager", 29, "skewed counts"),
]
TABLES = {
    "null": [Setting(no_effect, {"data": cohort, "n": n, "covariate": kind}) for cohort, n, kind in _NULLS],
    "spread": [
        Setting(unequal_spread, {"data": "ALS", "n": n, "spread": spread}) for n, spread in product((15, 29), SPREADS)
    ],
    "skewed": [
        Setting(skewed_measure, {"groups": groups, "σ": sigma})
        for groups, sigma in product(("40 and 10", "100 and 15"), (0.6, 1))
    ],
    "small": [Setting(small_group, {"data": "ALS", "groups": groups}) for groups in ("40 and 3", "15 and 3")],
    "d": [Setting(cohens_d, {"groups": groups, "size": 30}) for groups in (2, 3, 5)],
    "sites": [
        Setting(real_sites, {"data": "spine", "sites": SITES, "tested": tested})
        for tested in ("a group, adjusted for site", "sites compared")
    ],
    "effects": [Setting(real_effect, {"n": n, "size": size}) for n, size in product((15, 29, 48), (0.2, 0.35, 0.5))],
    "shapes": [
        Setting(simple_effect, {"data": cohort, "n": 29, "effect": shape})
        for cohort, shape in product(("ALS", "Wager"), ("uniform", "gradient", "focal"))
    ],
}

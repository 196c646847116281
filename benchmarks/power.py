"""Counts the ROIs that each test finds at a family-wise 5%, all under the same sign flips.

    python -m benchmarks.power DATA [--draws 100]

DATA holds the folders that docs/validation.md lists.
"""

import argparse
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from zlib import crc32

import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy.special import fdtrc
from threadpoolctl import threadpool_limits

from roiqif import FitError
from roiqif.inference.closed import closed_p
from roiqif.inference.multiplicity import step_down
from roiqif.inference.roi import WhitenedRoi
from roiqif.records.results import LEVEL, Draws

from .calibration.__main__ import markdown
from .calibration.real_data import Cohort, Matrix, als, centre_and_sd, ms, ms_first_visits, spine, wager_grey_matter
from .calibration.trial import Trial, seed_from

PERMUTATIONS = 999
PLANTED_TRACTS = 4
METHODS = ("mean, Holm", "ROI mean", "mean, closed", "broad", "broad, closed", "focal", "voxel maximum")
# For each SD of the covariate, in between-subject SDs. Each takes s, and a random centre.
SHAPES: dict[str, Callable[[Matrix, float], Matrix]] = {
    "at one spot": lambda s, centre: 1.0 * np.exp(-0.5 * ((s - centre) / 0.02) ** 2),
    "on a third of the tract": lambda s, centre: 0.55 * (abs(s - centre) < 1 / 6),
    "as a gradient": lambda s, _centre: 0.9 * (s - 0.5),
}


@dataclass(frozen=True)
class Effect:
    """A row of the table. `change` plants an effect in a subsample."""

    name: str
    cohort: Callable[[Path], Cohort]
    n: int
    formula: str
    adjust: str | None = None
    change: Callable[[Cohort, Generator], Cohort] | None = None

    def found(self, data: Path, draw: int) -> dict[str, int]:
        rng = np.random.default_rng([crc32(self.name.encode()), draw])
        sample = _subsample(self.cohort(data), self.n, self.formula, rng)
        if self.change:
            sample = self.change(sample, rng)
        seed = seed_from(rng)
        trials = {
            test: Trial(sample.table, self.formula, self.adjust, seed, permutations=PERMUTATIONS, test=test)
            for test in ("broad", "focal")
        }
        broad = _draws(trials["broad"], sample.rois)
        # The mean is that of the values which the other tests see, analysed as an ROI of one point.
        means = [_roi_mean(trials["focal"], roi) for roi in sample.rois]
        of_means = _draws(trials["focal"], means)
        return {
            "mean, Holm": _by_holm([_usual_p(trials["focal"], column) for column in means]),
            "ROI mean": _count([draws.largest_t for draws in of_means]),
            "mean, closed": _count([draws.score for draws in of_means], closed_p),
            "broad": _count([draws.score for draws in broad]),
            "broad, closed": _count([draws.score for draws in broad], closed_p),
            "focal": _count([draws.score for draws in _draws(trials["focal"], sample.rois)]),
            "voxel maximum": _count([draws.largest_t for draws in broad]),
        }


def _subsample(cohort: Cohort, n: int, formula: str, rng: Generator) -> Cohort:
    """n people who have the covariate, with all of their scans."""
    table = cohort.table.rename(columns={"participant_id": "subjectID"})
    known = table[formula].notna() if formula in table else table.subjectID.notna()
    rows = table.subjectID.isin(rng.choice(table.subjectID[known].unique(), n, replace=False))
    if not table.subjectID.is_unique:
        table = table.rename(columns={"sessionID": "visit"})
    return Cohort(table[rows].reset_index(drop=True), [roi[rows] for roi in cohort.rois])


def _roi_mean(trial: Trial, roi: Matrix) -> Matrix:
    response = trial.response(roi)
    means = np.full((len(roi), 1), np.nan)
    if response.y.size:
        means[np.array(trial.scans.rows)[trial.model.rows[response.used]], 0] = response.y.mean(axis=1)
    return means


def _draws(trial: Trial, rois: list[Matrix]) -> list[Draws]:
    tests = [trial.test(roi, 0) for roi in rois]
    return [test.draws for test in tests if test.draws]


def _count(statistics: list[Matrix], correction: Callable[[list[Matrix]], Matrix] = step_down) -> int:
    return int(np.sum(correction(statistics) <= LEVEL))


def _usual_p(trial: Trial, means: Matrix) -> float:
    """The classical F test of the ROI mean, with related scans whitened."""
    response = trial.response(means)
    if response.failure:
        return 1.0
    roi = WhitenedRoi(trial.model.design.rows(response.used), response)
    try:
        baseline = roi.baseline(roi.design.hypotheses()[0])
    except FitError:
        return 1.0
    q = baseline.basis.shape[1]
    f = np.square(baseline.basis.T @ roi.means).sum() / q / np.square(baseline.residuals(roi.means)).sum()
    return float(fdtrc(q, baseline.row_df, f * baseline.row_df))


def _by_holm(p: list[float]) -> int:
    return int(np.cumprod(np.sort(p) * np.arange(len(p), 0, -1) <= LEVEL).sum())


def _wager_in_thirds(data: Path) -> Cohort:
    cubes = wager_grey_matter(data)
    return Cohort(cubes.table, [part for cube in cubes.rois for part in np.array_split(cube, 3, axis=1)])


def _plant(shape: str, sample: Cohort, rng: Generator) -> Cohort:
    covariate = rng.standard_normal(len(sample.table))
    rois = list(sample.rois)
    for tract in rng.choice(len(rois), PLANTED_TRACTS, replace=False):
        effect = SHAPES[shape](np.linspace(0, 1, rois[tract].shape[1]), rng.uniform(0.2, 0.8))
        rois[tract] = rois[tract] + centre_and_sd(rois[tract])[1] * np.outer(covariate, effect)
    return Cohort(sample.table.assign(v=covariate), rois)


REAL = [
    Effect("ALS: diagnosis, FA", als, 36, "class", "age"),
    Effect("ALS: diagnosis, FA, fewer people", als, 26, "class", "age"),
    Effect("spine: sex, area", spine, 40, "sex", "age"),
    Effect("spine: sex, AP diameter", partial(spine, measure="diameter_ap"), 70, "sex", "age"),
    Effect("spine: sex, RL diameter", partial(spine, measure="diameter_rl"), 50, "sex", "age"),
    Effect("spine: three scanner makers, area", spine, 70, "manufacturer", "sex"),
    Effect("MS: diagnosis, FA", ms_first_visits, 36, "group", "sex"),
    Effect("MS: PASAT score, FA", ms_first_visits, 60, "pasat", "sex"),
    Effect("MS: PASAT score, MD", partial(ms_first_visits, measure="md"), 70, "pasat", "sex"),
    Effect("MS: change over visits, FA", ms, 15, "within(years)"),
    Effect("Wager: prefrontal activity", wager_grey_matter, 22, "rvlpfc"),
    Effect("Wager: prefrontal activity, smaller ROIs", _wager_in_thirds, 22, "rvlpfc"),
    Effect("Wager: the task", wager_grey_matter, 24, "1"),
]
PLANTED = [Effect(f"ALS: planted {shape}", als, 30, "v", change=partial(_plant, shape)) for shape in SHAPES]


def counts(effect: Effect, data: Path, draws: int) -> pd.DataFrame:
    with threadpool_limits(1):
        return pd.DataFrame([effect.found(data, draw) for draw in range(draws)])


def summary(effect: Effect, found: pd.DataFrame, data: Path, against: str) -> dict[str, object]:
    difference = found["broad"] - found[against]
    return {
        "effect": effect.name,
        "n": effect.n,
        "ROIs": sum(np.isfinite(roi).any() for roi in effect.cohort(data).rois),
        **{method: f"{found[method].mean():.2f}" for method in METHODS},
        f"broad − {against}": f"{difference.mean():+.2f} ± {difference.sem():.2f}",
        "ratio": f"{found['broad'].mean() / found[against].mean():.2f}",
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--draws", type=int, default=100)
    parser.add_argument("--cores", type=int, default=2)
    args = parser.parse_args()
    with ProcessPoolExecutor(args.cores) as pool:
        for effects, against in ((REAL, "ROI mean"), (PLANTED, "focal")):
            found = list(pool.map(partial(counts, data=args.data, draws=args.draws), effects))
            print(markdown([summary(*pair, args.data, against) for pair in zip(effects, found, strict=True)]))
            ratios = pd.DataFrame([table.mean() / table[against].mean() for table in found])
            print(f"Relative to {against}:\n{ratios.agg(['mean', 'median', 'min']).round(2).to_string()}\n", flush=True)


if __name__ == "__main__":
    main()

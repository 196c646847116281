"""Plans a study from a pilot of real people, and measures the power that the planned study really has.

    python -m benchmarks.sample_sizes DATA [--pilots 200]

A planned study draws its people from the same cohort, with replacement. One ROI gets an even effect.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.random import Generator
from threadpoolctl import threadpool_limits

from roiqif.inference.multiplicity import correct
from roiqif.inference.sample_size import Pilot, level_for_one_roi
from roiqif.records.results import LEVEL

from .calibration.__main__ import markdown
from .calibration.real_data import Matrix, ms_first_visits, spine
from .calibration.trial import Trial, seed_from

PILOT = 30
POWER = 0.8
COHORTS = {"spine": spine, "MS": ms_first_visits}
SIZES = {"a group": 0.9, "a slope": 0.45}  # in SDs of the ROI mean, per unit of the covariate


def _trial(kind: str, n: int, rng: Generator) -> tuple[Trial, Matrix]:
    v = rng.permutation(np.arange(n) % 2) if kind == "a group" else rng.standard_normal(n)
    return Trial(pd.DataFrame({"v": v.astype(float)}), "v", None, seed_from(rng)), v[:, None]


def one_pilot(rois: list[Matrix], kind: str, rng: Generator) -> dict[str, float]:
    people = len(rois[0])
    target = int(rng.integers(len(rois)))
    effect = SIZES[kind] * rois[target].mean(axis=1).std()
    trial, _ = _trial(kind, PILOT, rng)
    chosen = rng.choice(people, PILOT, replace=False)
    fits = [trial.fit(roi[chosen]) for roi in rois]
    level = level_for_one_roi(trial.model.design, np.column_stack([fit.means for fit in fits]))
    pilot = Pilot.of(fits[target].lines("mean")[0], fits[target].sample, trial.model.design, level)
    outcome = {}
    for name, basis in (("n", pilot), ("n_cautious", pilot.cautious())):
        n = basis.subjects_for(effect, POWER)
        trial, v = _trial(kind, n, rng)
        chosen = rng.choice(people, n)
        tests = correct([trial.test(roi[chosen] + (k == target) * effect * v) for k, roi in enumerate(rois)])
        outcome |= {name: n, f"power of {name}": 100 * (tests[target].p_fwer <= LEVEL)}
    return outcome


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--pilots", type=int, default=200)
    args = parser.parse_args()
    rows = []
    for name, cohort in COHORTS.items():
        rois = [roi[:, np.isfinite(roi).mean(axis=0) > 0.9] for roi in cohort(args.data).rois]
        complete = np.isfinite(np.hstack(rois)).all(axis=1)
        rois = [roi[complete] for roi in rois if roi.shape[1]]
        for kind in SIZES:
            with threadpool_limits(1):
                found = pd.DataFrame([one_pilot(rois, kind, np.random.default_rng(k)) for k in range(args.pilots)])
            rows.append({"cohort": name, "people": complete.sum(), "effect": kind} | dict(found.mean().round(1)))
    print(markdown(rows))


if __name__ == "__main__":
    main()

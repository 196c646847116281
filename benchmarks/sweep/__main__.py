"""Draws designs at random, and measures each one's family-wise error rate on shuffled real data.

    python -m benchmarks.sweep DATA [--designs 200] [--first 0] [--output FILE]

DATA holds the folders that docs/validation.md lists. A design's number is its seed, so `--first 17 --designs 1`
repeats one. Each design gets more draws only while its rate could still be above the limit.
"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from roiqif import InputError
from roiqif.inference.multiplicity import CORRECTIONS, correct
from roiqif.inference.roi import RoiFitter
from roiqif.records.results import LEVEL

from ..calibration.__main__ import markdown
from ..calibration.trial import Trial, seed_from
from .designs import DrawnDesign, draw_design
from .values import null_rois

LIMIT = 0.08
ROUNDS = (100, 200, 400, 1000)  # the draws after which a design's rate is looked at
CLEARED_AT = 1.0  # standard errors under the limit
FAILED_AT = 2.0  # and above it


def fitting_design(number: int, data: Path) -> tuple[DrawnDesign, Trial]:
    """The first design from this seed that roiqif accepts, and in which it tests the last hypothesis."""
    rng = np.random.default_rng([number, 0])
    while True:
        design = draw_design(rng)
        try:
            trial = Trial(design.table, design.formula, design.adjust, 0, test=design.test, contrasts=design.contrasts)
        except InputError:
            continue
        if not np.isnan(false_finding(design, trial, data, rng)):
            return design, trial


def false_finding(
    design: DrawnDesign, trial: Trial, data: Path, rng: np.random.Generator, correction: str = "maximum"
) -> float:
    """Whether one draw has a corrected finding; NaN if no ROI could be tested."""
    model = trial.model
    rows = np.array(trial.scans.rows)
    tested = model.design.hypotheses()[-1]
    fitter = RoiFitter(model.design, replace(model.spec.options, seed=seed_from(rng)))
    rois = null_rois(design, design.table.iloc[rows], tested, data, rng)
    tests = [fitter.test_alone(trial.response(roi[np.argsort(rows)]), -1) for roi in rois]
    corrected = [test.p_fwer for test in correct(tests, correction) if test.draws]
    return float(min(corrected) <= LEVEL) if corrected else np.nan


def measure(number: int, data: Path, correction: str = "maximum") -> dict[str, object]:
    outcomes: list[float] = []
    with threadpool_limits(1):
        design, trial = fitting_design(number, data)
        rng = np.random.default_rng([number, 1])
        for draws in ROUNDS:
            outcomes += [false_finding(design, trial, data, rng, correction) for _ in range(draws - len(outcomes))]
            rate = np.nanmean(outcomes)
            excess = (rate - LIMIT) / np.sqrt(LIMIT * (1 - LIMIT) / np.isfinite(outcomes).sum())
            if excess < -CLEARED_AT or excess > 3 * FAILED_AT:
                break
    return {
        "design": number,
        **design.description,
        "draws": len(outcomes),
        "first round": 100 * np.nanmean(outcomes[: ROUNDS[0]]),
        "family-wise": round(100 * rate, 1),
        "fails": excess > FAILED_AT,
        "warnings": " ".join(warning.cause for warning in trial.model.warnings),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--designs", type=int, default=200)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--correction", choices=CORRECTIONS, default="maximum")
    parser.add_argument("--cores", type=int, default=2)
    parser.add_argument("--output", type=Path, help="a TSV file for every design's row")
    args = parser.parse_args()
    rows = []
    with ProcessPoolExecutor(args.cores) as pool:
        for row in pool.map(
            partial(measure, data=args.data, correction=args.correction), range(args.first, args.first + args.designs)
        ):
            rows.append(row)
            if args.output:
                pd.DataFrame(rows).to_csv(args.output, sep="\t", index=False)
    table = pd.DataFrame(rows)
    # Stopping early favours low rates, so the average takes only the draws that every design had.
    print(f"{len(table)} designs; their mean family-wise rate is {table.pop('first round').mean():.1f}%.")
    high = table[table["family-wise"] > 100 * LIMIT]
    print(markdown(high.to_dict("records")) if len(high) else "None is above the limit.")


if __name__ == "__main__":
    main()

"""Measures the check for values apart from their column: `python -m benchmarks.faults.values_apart DATA [--tuning]`.

The thresholds were chosen with --tuning, which has other studies and other random numbers.
"""

import argparse
import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.calibration import real_data
from benchmarks.faults.table_messages import messages

Array = np.ndarray
_FOUND = re.compile("stand apart|standing apart|looks like a code")
SOUND: dict[str, Callable[[np.random.Generator, int], Array]] = {
    "normal score": lambda rng, n: rng.normal(100, 15, n).round(),
    "skewed count": lambda rng, n: rng.negative_binomial(0.7, 0.1, n),
    "count with many zeros": lambda rng, n: rng.poisson(rng.gamma(1.5, 3, n)) * (rng.random(n) < 0.6),
    "income": lambda rng, n: rng.lognormal(10.6, 0.8, n).round(-3),
    "lesion volume": lambda rng, n: rng.lognormal(1, 1.3, n).round(2),
    "bimodal age": lambda rng, n: np.where(rng.random(n) < 0.65, rng.normal(24, 3, n), rng.normal(70, 6, n)).round(),
    "score with a ceiling": lambda rng, n: np.maximum(30 - rng.negative_binomial(1, 0.3, n), 0),
    "scale of 1 to 5": lambda rng, n: 1 + rng.binomial(4, 0.3, n),
    "doses": lambda rng, n: rng.choice([0, 5, 10, 20, 50], n),
    "strong group effect": lambda rng, n: (rng.normal(50, 4, n) + 30 * (np.arange(n) % 2)).round(1),
    "sites that differ": lambda rng, n: (rng.normal(50, 3, n) + rng.normal(0, 10, 4)[np.arange(n) % 4]).round(1),
}


def real_columns(data: Path, tuning: bool) -> Iterator[tuple[pd.DataFrame, str, Array]]:
    """A table, a numeric column of it, and the scans' ROI means."""
    if tuning:
        cohorts = [(real_data.als(data), ["age", "ALSFRS", "ALSFRSbulbar", "diseaseduration"])]
    else:
        cohorts = [(real_data.spine(data), ["age"]), (real_data.ms(data), ["pasat"])]
    for cohort, names in cohorts:
        means = pd.DataFrame({k: pd.DataFrame(roi).mean(axis=1) for k, roi in enumerate(cohort.rois)})
        means = means.fillna(means.mean())
        table = cohort.table.drop(columns=["subjectID", "Unnamed: 0"], errors="ignore")
        is_first = ~cohort.table.subjectID.duplicated()
        # A measure of the brain is a common covariate too, and one with a strong effect.
        table["brain"] = means.pop(0).round(4)
        for name in [*names, "brain"]:
            kept = (is_first & table[name].notna()).to_numpy()
            yield table[kept], name, means.to_numpy()[kept]


def planted(values: Array, rng: np.random.Generator) -> tuple[str, Array]:
    """A fault in one value, or in up to a fifth of them. A code is always outside the column's range."""
    rows = rng.choice(len(values), max(1, round(len(values) * rng.choice([0.01, 0.03, 0.1, 0.2]))), replace=False)
    top = 10 ** np.ceil(np.log10(values.max() + 6))
    faults = {
        "one high code": np.full(len(rows), rng.choice([top - 1, (top - 1) * 8 / 9, 10 * top - 1])),
        "a run of codes": top - rng.integers(2, 6, len(rows)),
        "an unheard-of code": np.full(len(rows), np.round(values.max() * rng.uniform(2, 6))),
        "negative code": np.full(len(rows), rng.choice([-1, -4, -9, -99])),
        "zero": np.zeros(len(rows)),
        "decimal mark or unit": values[rows] * rng.choice([0.01, 10, 100, 1000]),
    }
    kind = rng.choice([k for k, new in faults.items() if "code" not in k or new.min() > values.max() or new.max() < 0])
    faulty = values.copy()
    faulty[rows] = faults[kind]
    return str(kind), faulty


def slopes(x: Array, y: Array) -> tuple[Array, Array]:
    """Each ROI's slope, and its standard error."""
    x, y = x - x.mean(), y - y.mean(axis=0)
    slope = x @ y / (x @ x)
    return slope, np.sqrt(np.square(y - np.outer(x, slope)).sum(axis=0) / (len(x) - 2) / (x @ x))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--tuning", action="store_true")
    parser.add_argument("--draws", type=int, default=200)
    options = parser.parse_args()
    rng = np.random.default_rng(int(options.tuning))
    found, false = defaultdict(list), defaultdict(list)

    def warns(table: pd.DataFrame, name: str) -> bool:
        return bool(_FOUND.search(messages(table, name)))

    for table, name, means in real_columns(options.data, options.tuning):
        for _ in range(options.draws):
            rows = rng.choice(len(table), rng.integers(25, len(table) + 1), replace=False)
            sample, values = table.iloc[rows], table[name].to_numpy(float)[rows]
            false[f"real {name}"].append(warns(sample, name))
            kind, faulty = planted(values, rng)
            right, error = slopes(values, means[rows])
            if (abs(slopes(faulty, means[rows])[0] - right) > error).any():
                is_inside = values.min() <= faulty.min() and faulty.max() <= values.max()
                found["any, within the column's range" if is_inside else kind].append(
                    warns(sample.assign(**{name: faulty}), name)
                )
    for kind, draw in SOUND.items():
        for n in rng.choice([20, 40, 80, 200, 500], options.draws):
            false[kind].append(warns(pd.DataFrame({"score": draw(rng, n).astype(float)}), "score"))
    for title, outcomes in (("Planted faults that were found", found), ("Sound studies that warned", false)):
        print(title)
        for kind, each in [*sorted(outcomes.items()), ("all", np.concatenate(list(outcomes.values())))]:
            print(f"  {kind}: {sum(each)} of {len(each)} ({np.mean(each):.1%})")


if __name__ == "__main__":
    main()

"""Prints the tables of docs/validation.md.

    python -m benchmarks.calibration DATA [--tables NAME ...] [--draws 1000] [--test broad]

DATA holds the folders that the page lists.
"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import pandas as pd
from threadpoolctl import threadpool_limits

from . import (
    affected_rois,
    enhanced_maps,
    global_means,
    hard_designs,
    lesioned_maps,
    one_sample,
    pooled_sites,
    related_scans,
    single_scans,
    whole_papers,
)

TABLES = single_scans.TABLES | related_scans.TABLES | whole_papers.TABLES | enhanced_maps.TABLES | pooled_sites.TABLES
TABLES |= hard_designs.TABLES | affected_rois.TABLES | global_means.TABLES | lesioned_maps.TABLES | one_sample.TABLES
RATES = ("p", "family-wise", "closed", "overall", "joint", "joint, family-wise", "pairwise", "p_fwer_all")
AIMS = dict.fromkeys(RATES, (2.5, 7.5)) | {
    "coverage": (93, 98),
    "d over the truth": (95, 105),
    "coverage of d": (93, 97),
}
AIMS |= pooled_sites.AIMS | affected_rois.AIMS | lesioned_maps.AIMS
LEAST_POWER_GAIN = -3


def run(number: int, table: str, data: Path, draws: int, test: str) -> dict[str, object]:
    setting = TABLES[table][number]
    with threadpool_limits(1):
        rates = 100 * pd.DataFrame([setting.outcome(data, draw, test) for draw in range(draws)]).mean()
    missed = [name for name, (low, high) in AIMS.items() if name in rates and not low <= rates[name] <= high]
    if "power, equal" in rates and rates["power"] - rates["power, equal"] < LEAST_POWER_GAIN:
        missed.append("power")
    return setting.labels | {name: f"{rate:.1f}" for name, rate in rates.items()} | {"misses": ", ".join(missed)}


def markdown(rows: list[dict[str, object]]) -> str:
    lines = [list(rows[0]), ["---"] * len(rows[0]), *(map(str, row.values()) for row in rows)]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--tables", nargs="+", choices=TABLES, default=list(TABLES))
    parser.add_argument("--draws", type=int, default=1000)
    parser.add_argument("--test", choices=("broad", "focal"), default="broad")
    parser.add_argument("--cores", type=int, default=2)
    args = parser.parse_args()
    with ProcessPoolExecutor(args.cores) as pool:
        jobs = {
            name: partial(run, table=name, data=args.data, draws=args.draws, test=args.test) for name in args.tables
        }
        for name, rows in {name: pool.map(job, range(len(TABLES[name]))) for name, job in jobs.items()}.items():
            print(f"{name}\n\n{markdown(list(rows))}", flush=True)


if __name__ == "__main__":
    main()

"""How often healthy people and real patients are flagged, against controls drawn from each real cohort."""

import argparse
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.random import Generator

from roiqif.inference.individuals import ControlGroup, RoiTotals, mean_of_known, predict, roi_p, scan_p
from roiqif.inference.missing import clean
from roiqif.records.results import LEVEL

from .calibration.__main__ import markdown
from .calibration.real_data import Cohort, Matrix, als, ms_first_visits, spine, wager


@dataclass(frozen=True)
class Setting:
    name: str
    cohort: Cohort
    healthy: Matrix
    adjust: list[str]
    halved: bool = False  # those who are not controls lack half of every ROI, as under a large lesion


def settings(data: Path) -> Iterator[Setting]:
    ms = ms_first_visits(data)
    yield Setting("MS", ms, (ms.table.group == "control").to_numpy(), ["sex"])
    for measure in ("fa", "md"):
        cohort = als(data, measure)
        yield Setting(f"ALS, {measure.upper()}", cohort, (cohort.table["class"] != "ALS").to_numpy(), ["age", "gender"])
    everyone = np.ones(len(spine(data).table), bool)
    yield Setting("spine", spine(data), everyone, ["age", "sex"])
    yield Setting("Wager", wager(data), np.ones(len(wager(data).table), bool), [])
    yield Setting("spine, half missing", spine(data), everyone, ["age", "sex"], halved=True)
    yield Setting("Wager, half missing", wager(data), np.ones(len(wager(data).table), bool), [], halved=True)


def cleaned(roi: Matrix) -> Matrix:
    """The analysed points, with NaN in the gaps and in the rows that the ROI leaves out."""
    data = clean(roi, "data", 0.8)
    values = np.full((len(roi), data.observed.shape[1]), np.nan)
    values[data.cleaning.rows] = data.observed
    return values


def p_by_rule(controls: ControlGroup, rois: list[Matrix]) -> dict[str, Matrix]:
    """Each scan's p. Every rule but the `fixed` ones is ranked among the controls, and so aims at the same rate."""
    by_roi = []
    for values in rois:
        prediction = predict(controls, values)
        totals = RoiTotals(controls)
        totals.add(values, prediction)
        *_, of_mean, deviation = totals.scores()
        t = prediction.t
        by_roi.append((deviation, abs(of_mean), np.fmax.reduce(abs(t), axis=1), mean_of_known(t**2)))
    deviations, of_means, peaks, squares = map(np.column_stack, zip(*by_roi, strict=True))

    def anywhere(scores: Matrix) -> Matrix:
        return np.fmin.reduce(roi_p(controls, scores), axis=1)

    p = scan_p(controls, deviations)[1]
    return {
        "p": p,
        "any p_fwer": anywhere(deviations),
        "either": np.fmin(p, anywhere(deviations)),
        "largest point": anywhere(peaks),
        "largest ROI mean": anywhere(of_means),
        "mean of squares": scan_p(controls, squares)[1],
        "mean of ROI means": scan_p(controls, of_means)[1],
        "fixed: a point beyond 3": 1.0 - (peaks > 3).any(axis=1),
        "fixed: an ROI mean beyond 2": 1.0 - (of_means > 2).any(axis=1),
    }


def one_draw(setting: Setting, rois: list[Matrix], z: Matrix, count: int, rng: Generator) -> pd.DataFrame:
    """The p-values of those who were not drawn as controls."""
    rows = np.arange(len(z))
    drawn = np.isin(rows, rng.choice(rows[setting.healthy], count, replace=False))
    if setting.halved:
        rois = [np.where(drawn[:, None] | (np.arange(roi.shape[1]) < roi.shape[1] / 2), roi, np.nan) for roi in rois]
    found = pd.DataFrame(p_by_rule(ControlGroup(z, drawn, rows), rois))
    return found.assign(who=np.where(setting.healthy, "healthy", "patients"))[~drawn].dropna()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--draws", type=int, default=200)
    args = parser.parse_args()
    rows = []
    for setting in settings(args.data):
        rois = [roi for roi in map(cleaned, setting.cohort.rois) if roi.shape[1]]
        table = setting.cohort.table[setting.adjust].assign(intercept=1)
        z = np.linalg.qr(pd.get_dummies(table, drop_first=True).to_numpy(float))[0]
        for count in (count for count in (20, 40) if count < setting.healthy.sum()):
            rng = np.random.default_rng(count)
            found = pd.concat([one_draw(setting, rois, z, count, rng) for _ in range(args.draws)])
            for who, p in found.groupby("who"):
                flagged = 100 * (p.drop(columns="who") <= LEVEL).mean()
                row = {"cohort": setting.name, "controls": count, "who": who, "scored": len(p)}
                rows.append(row | dict(flagged.round(1)))
    print(markdown(sorted(rows, key=lambda row: row["who"])))


if __name__ == "__main__":
    main()

"""The tables in `results/qc/`."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from roiqif._problems import Problem
from roiqif.outputs.info import MeasureInfo
from roiqif.outputs.rows import Row
from roiqif.outputs.tsv import write_tsv
from roiqif.qc.screening import Screen
from roiqif.records.cautions import sentences
from roiqif.sources.regions import Regions
from roiqif.study.scans.groupings import Groupings
from roiqif.study.scans.scans import kinship_of

_MEAN_COLUMNS = ("subject", "roi", "name", "mean", "voxels", "coverage", "used", "visit")


@dataclass(frozen=True)
class Quality:
    info: MeasureInfo
    regions: Regions
    screen: Screen
    model_warnings: list[Problem]
    left_out: dict[str, dict[str, str]]  # by model and subject, the reason
    groupings: Groupings

    @cached_property
    def warnings(self) -> list[Problem]:
        about_values = self.screen.warnings_with(self.info.study.scans, self.groupings)
        return [*self.info.study.warnings, *self.model_warnings, *self.info.named(about_values)]

    def mean_rows(self) -> Iterator[Row]:
        for i, scan in enumerate(self.info.study.scans):
            for region, roi_screen in zip(self.regions.items, self.screen.rois, strict=True):
                yield {
                    "subject": scan.subject,
                    "roi": region.roi,
                    "name": region.name,
                    "mean": roi_screen.means[i],
                    "voxels": roi_screen.counts[i],
                    "coverage": roi_screen.cleaning.coverage[i],
                    "used": roi_screen.used[i],
                    "visit": scan.visit,
                }

    def roi_rows(self) -> list[Row]:
        study = self.info.study
        is_fa = self.info.measure.is_fa
        ids = np.array(study.ids)
        kinship = kinship_of(study.scans)
        warnings = self.warnings
        rows = []
        for region, roi_screen in zip(self.regions.items, self.screen.rois, strict=True):
            cleaning = roi_screen.cleaning
            sample = kinship.rows(cleaning.rows).sample
            causes = [warning.cause for warning in warnings if region.roi in warning.rois]
            rows.append(
                {
                    "roi": region.roi,
                    "name": region.name,
                    "voxels": len(cleaning.points),
                    "points": int(cleaning.points.sum()),
                    "n": sample.n,
                    "dropped_mostly_missing": cleaning.mostly_missing,
                    "dropped_often_missing": cleaning.often_missing,
                    "dropped_constant": cleaning.constant,
                    "filled": int(cleaning.filled.sum()),
                    "above_one": int(roi_screen.above_one.sum()) if is_fa else None,
                    "left_out": ", ".join(ids[~cleaning.rows]),
                    "warnings": sentences(*causes),
                    "note": sentences(cleaning.failure(), *cleaning.cautions(study.row == "scan"), study.remark),
                    "scans": sample.scans,
                    "clusters": sample.clusters,
                    "below_zero": int(roi_screen.below_zero.sum()) if is_fa else None,
                }
            )
        return rows

    def subject_rows(self) -> list[Row]:
        """A row for each scan, and then for each that was left out of everything."""
        study = self.info.study
        is_fa = self.info.measure.is_fa
        causes = self._causes_by_scan()
        low_coverage = self._low_coverage_by_row()
        used = np.sum([roi.used for roi in self.screen.rois], axis=0)
        counts = [(roi.cleaning.filled, roi.above_one, roi.below_zero) for roi in self.screen.rois]
        filled, above_one, below_zero = np.sum(self.regions.unmerged(counts), axis=0)
        rows = []
        for i, (scan, scan_id) in enumerate(zip(study.scans, study.ids, strict=True)):
            rows.append(
                {
                    "subject": scan.subject,
                    "rois_used": int(used[i]),
                    "median": self.screen.typical[i],
                    "distance": self.screen.distance[i],
                    "outlier": bool(self.screen.outlying[i]),
                    "filled": int(filled[i]),
                    "above_one": int(above_one[i]) if is_fa else None,
                    "left_out": self._why_left_out(scan_id, low_coverage[i]),
                    "warnings": sentences(*causes[scan_id]),
                    "note": study.remark,
                    "visit": scan.visit,
                    "family": scan.family,
                    "below_zero": int(below_zero[i]) if is_fa else None,
                }
            )
        blank = dict.fromkeys(rows[0]) | {"rois_used": 0, "note": study.remark}
        for scan, reason in study.left_out:
            rows.append(blank | asdict(scan) | {"left_out": reason})
        return rows

    def _causes_by_scan(self) -> defaultdict[str, list[str]]:
        """The causes of the warnings that name each scan."""
        causes = defaultdict(list)
        for warning in self.warnings:
            for scan_id in warning.subjects:
                causes[scan_id].append(warning.cause)
        return causes

    def _low_coverage_by_row(self) -> defaultdict[int, list[str]]:
        """The names of the ROIs that left each scan out. An ROI that failed as a whole does not count."""
        names = defaultdict(list)
        for name, roi_screen in zip(self.regions.names, self.screen.rois, strict=True):
            if roi_screen.cleaning.failure():
                continue
            for row in np.flatnonzero(~roi_screen.cleaning.rows).tolist():
                names[row].append(name)
        return names

    def _why_left_out(self, scan_id: str, low_coverage_rois: list[str]) -> str:
        reasons = []
        for model, reason_by_scan in self.left_out.items():
            if scan_id in reason_by_scan:
                reasons.append(f"Model {model}: {reason_by_scan[scan_id]}.")
        if low_coverage_rois:
            reasons.append(f"Coverage below {self.info.study.min_coverage:.0%} in: {'; '.join(low_coverage_rois)}.")
        return sentences(*reasons)

    def write(self, folder: Path) -> None:
        write_tsv(folder / "roi_means.tsv", _MEAN_COLUMNS, self.mean_rows())
        for name, rows in (("rois", self.roi_rows()), ("subjects", self.subject_rows())):
            write_tsv(folder / f"{name}.tsv", list(rows[0]), rows)
        write_tsv(folder / "warnings.tsv", ("where", "cause", "remedy"), map(vars, self.warnings))

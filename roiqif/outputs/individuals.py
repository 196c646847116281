"""The tables and maps in `results/individuals/`, and what a run says of them."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from roiqif._linalg import Array
from roiqif._problems import Problem, listing
from roiqif.outputs.display import capital
from roiqif.outputs.file_names import file_names
from roiqif.outputs.info import MeasureInfo
from roiqif.outputs.nifti import MapWriter
from roiqif.outputs.rows import Row
from roiqif.outputs.tsv import write_tsv
from roiqif.records.cautions import sentences
from roiqif.records.individuals import FOLDER, KEY, LEAST_CONTROLS, Individuals, IndividualScores
from roiqif.records.numbers import counted
from roiqif.sources.regions import Regions

TABLES = ("scans.tsv", "rois.tsv")
_SCAN_COLUMNS = ("subject", "visit", "control", "deviation", "p", "note")
_ROI_COLUMNS = ("subject", "visit", "roi", "name", "mean", "expected", "t", "deviation", "p_fwer", "note")


@dataclass(frozen=True)
class ScoredMeasure:
    """One measure's scores, with all that its tables, maps and pages need.

    `point_values` is the file of an array (scans that are not controls, layers, points of one ROI after another). Its
    first layer is t. Profiles have three more: the value, and the two ends of the controls' range.
    """

    people: Individuals
    info: MeasureInfo
    regions: Regions
    scores: IndividualScores
    point_values: Path

    @property
    def folder(self) -> str:
        return f"{FOLDER}/{self.info.folder}"

    @cached_property
    def others(self) -> Array:
        """The rows of the scans that are not controls."""
        return np.flatnonzero(~self.people.control)

    @cached_property
    def maps(self) -> dict[int, str]:
        """By row, the t map's path in results/."""
        if not self.info.storage:
            return {}
        stems = file_names(self.info.study.ids[row] for row in self.others)
        paths = {int(row): f"{self.folder}maps/{stem}_t.nii.gz" for row, stem in zip(self.others, stems, strict=True)}
        return {row: path for row, path in paths.items() if self.scores.points[row].any()}

    def by_roi(self, row: int) -> list[Array]:
        """For each ROI, a scan's values as (layers, points)."""
        layers = np.array(np.load(self.point_values, mmap_mode="r")[np.searchsorted(self.others, row)])
        return np.split(layers, np.cumsum(self.regions.sizes)[:-1], axis=1)

    def t_map(self, row: int) -> Array:
        """A scan's t at all the regions' points, and NaN where it has none."""
        t = np.full(len(self.regions.points), np.nan, np.float32)
        for region, layers in zip(self.regions.items, self.by_roi(row), strict=True):
            scored = np.isfinite(layers[0])
            t[region.columns[scored]] = layers[0, scored]
        return t

    def scan_note(self, row: int) -> str:
        scores = self.scores
        notes = list(self.people.notes[row])
        scored = np.count_nonzero(scores.points[row])
        if not self.people.encoded[row]:
            return sentences(*notes)
        if not scores.observed[row].any():
            return sentences(*notes, f"Not scored: no ROI has enough values of {self.info.measure}.")
        if not scored:
            return sentences(*notes, "Not scored: too few controls have values and covariates like these.")
        if scored < len(self.regions.items):
            notes.append(f"Scored in {scored} of {len(self.regions.items)} ROIs.")
        if np.isnan(scores.p[row]):
            rivals = counted(scores.rivals[row], "unrelated control")
            notes.append(f"No p: it needs {LEAST_CONTROLS} controls, and this scan is compared with {rivals}.")
        if self.people.control[row] and not scores.counted[row]:
            notes.append("Another scan of this person or family is the one that others are compared with.")
        return sentences(*notes)

    def roi_note(self, row: int, index: int) -> str:
        points = self.scores.points[row, index]
        size = len(self.regions.items[index].columns)
        if not self.people.encoded[row]:
            return ""
        if not self.scores.observed[row, index]:
            return "Too few values in this ROI."
        if not points:
            return "Too few controls to compare with in this ROI."
        return f"Scored at {points:,} of {counted(size, self.info.study.point)}." if points < size else ""

    def scan_rows(self) -> Iterator[Row]:
        scores = self.scores
        for row, scan in enumerate(self.info.study.scans):
            note = sentences(self.scan_note(row), self.info.study.remark)
            cells = (scan.subject, scan.visit, self.people.control[row], scores.deviation[row], scores.p[row], note)
            yield dict(zip(_SCAN_COLUMNS, cells, strict=True))

    def roi_rows(self) -> Iterator[Row]:
        scores = self.scores
        remark = self.info.study.remark
        numbers = np.stack([scores.mean, scores.expected, scores.t, scores.roi_deviation, scores.p_fwer], axis=2)
        for row, scan in enumerate(self.info.study.scans):
            for index, (region, own) in enumerate(zip(self.regions.items, numbers[row].tolist(), strict=True)):
                too_few = scores.points[row, index] and np.isnan(scores.p_fwer[row, index])
                no_p = f"No p: it needs {LEAST_CONTROLS} controls." if too_few else ""
                note = sentences(*self.people.notes[row], self.roi_note(row, index), no_p, remark)
                cells = (scan.subject, scan.visit, region.roi, region.name, *own, note)
                yield dict(zip(_ROI_COLUMNS, cells, strict=True))

    def write(self, results: Path) -> None:
        write_tsv(results / self.folder / TABLES[0], _SCAN_COLUMNS, self.scan_rows())
        write_tsv(results / self.folder / TABLES[1], _ROI_COLUMNS, self.roi_rows())
        if self.info.storage:
            description = sentences(self.info.study.remark, f"t of {self.info.measure} against the controls")
            writer = MapWriter(self.regions, *self.info.storage, description)
            for row, path in self.maps.items():
                writer.write(results / path, self.t_map(row), 0, ("none", ()))  # df varies with the gaps

    @property
    def finding(self) -> str:
        scores = self.scores
        row = self.info.study.row
        control = self.people.control
        has_p = np.isfinite(scores.p)
        start = f"{capital(self.info.name)} against {counted(int(scores.counted.sum()), 'control')}:"
        if np.isnan(scores.deviation).all():
            return f"{start} nobody could be scored, since too few controls have values."
        if not has_p.any():
            scored = counted(int(np.isfinite(scores.deviation).sum()), row)
            return f"{start} scores for {scored}, but no p-values, which need {LEAST_CONTROLS} controls."
        others = f"{(scores.flagged & ~control).sum():,} of {counted(int((has_p & ~control).sum()), f'other {row}')}"
        in_rois = (scores.flagged_rois.any(axis=1) & ~control).sum()
        found = f"{start} {others} flagged as a whole, and {in_rois:,} in at least one ROI."
        return f"{found} By chance, each rule flags up to about 1 in 20 healthy people."

    @cached_property
    def groups(self) -> list[str]:
        """Each scan's group, as the study's page names it."""
        display = self.info.study.display
        column = self.people.column
        return [
            f"{display.column(column)}: {display.level(column, level)}" if level else "controls" if own else "others"
            for level, own in zip(self.people.levels, self.people.control, strict=True)
        ]

    @property
    def warnings(self) -> list[Problem]:
        """A warning of the scans that have values but no score, unless their covariates were warned of already."""
        unscored = np.flatnonzero(self.scores.observed.any(axis=1) & np.isnan(self.scores.deviation))
        ids = [self.info.study.ids[row] for row in unscored if not self.people.notes[row]]
        cause = "Not scored: too few controls have values and covariates like theirs."
        remedy = "Add controls with this measure, or join the small levels of adjust."
        return self.info.named([Problem(f"{KEY}, subject {listing(ids)}", cause, remedy, tuple(ids))] if ids else [])

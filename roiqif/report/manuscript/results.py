"""The table of one hypothesis's results: groups, estimates, effect sizes and p-values."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from math import isfinite

from roiqif._linalg import Array
from roiqif.inference.design import Hypothesis
from roiqif.outputs.collated import ModelResults
from roiqif.outputs.curve_terms import WHY_LEFT_OUT, bends_along_roi
from roiqif.outputs.rows import RoiRows
from roiqif.outputs.spanning import SPANS_ZERO, spans_zero
from roiqif.qc.screening import Screen
from roiqif.records.cautions import Flag, flagged
from roiqif.records.numbers import counted, p_equals
from roiqif.records.results import Estimate, HypothesisTest
from roiqif.report.manuscript.groups import DescribedGroup, compared_groups
from roiqif.report.manuscript.names import TableWords
from roiqif.report.manuscript.table import Cell, Heading, Number, PrintedTable
from roiqif.report.summary import reported, varies_with_place

ROI = Heading("ROI", is_text=True)
_MOST_GROUPS_BESIDE = 3  # more get a table of their own
_SIZES = {
    "d": ("d", "d is Cohen's d of the ROI mean."),
    "r": ("r", "r is the partial correlation with the ROI mean."),
    "r_scans": ("r", "r is the partial correlation with the ROI mean across all scans, and only describes the sample."),
    "standardised": ("Effect in SDs", "The effect in SDs is that on the ROI mean, divided by its residual SD."),
}
_PLACES = {
    "s": "s runs along the ROI from 0 to 1.",
    "axis": "axis runs along the ROI's longest axis from 0 to 1.",
    "x": "x is in mm to the right of the ROI's centre, or in a two-sided ROI from the midline.",
    "y": "y is in mm in front of the ROI's centre.",
    "z": "z is in mm above the ROI's centre.",
}


def estimate_column(title: str, over: str = "") -> Heading:
    return Heading(f"{title} (95% CI)", over, (title, "95% CI, low", "95% CI, high"))


def estimate_cell(line: Estimate, test: HypothesisTest) -> Cell:
    margin = (line.ci_high - line.ci_low) / 2
    values = [Number.of(value, margin) for value in (line.estimate, line.ci_low, line.ci_high)]
    return Cell.of("{} ({} to {})" if isfinite(margin) else "{}", *values, notes=[SPANS_ZERO] * spans_zero(line, test))


def corrected_cell(test: HypothesisTest) -> Cell:
    return Cell.of("{}", Number.p(test.p_fwer, test.floor), bold=test.found)


def about_places(names: TableWords) -> list[str]:
    return [text for name, text in _PLACES.items() if name in names.model.locations]


@dataclass(frozen=True)
class ResultsTable:
    names: TableWords
    results: ModelResults
    hypothesis: Hypothesis
    screen: Screen
    analysed: list[Array]  # for each ROI, a mask of the model's rows

    def tables(self) -> list[PrintedTable]:
        groups = compared_groups(self.names, self.hypothesis)
        if len(groups) <= _MOST_GROUPS_BESIDE:
            return [self._results(groups)]
        return [self._groups_alone(groups), self._results([])]

    @property
    def _tab(self) -> str:
        return f"{self.names.info.name} {self.names.terms[self.hypothesis.name]}"

    def _described(self, group: DescribedGroup, position: int) -> list[Cell]:
        return group.cells(self.results.model, self.screen.rois[position], self.analysed[position])

    def _groups_alone(self, groups: list[DescribedGroup]) -> PrintedTable:
        columns = [ROI, Heading("Group", is_text=True), *DescribedGroup("", groups[0].rows).columns]
        rows = [
            [Cell(roi.name, repeats=group is not groups[0]), Cell(group.name), *self._described(group, position)]
            for position, roi in enumerate(self.results.rois)
            for group in groups
        ]
        caption = f"{self.names.subject(self.hypothesis)}: the groups' means."
        return PrintedTable(f"Groups {self._tab}", caption, columns, rows, [self._about_means])

    def _results(self, groups: list[DescribedGroup]) -> PrintedTable:
        rows = []
        for position, roi in enumerate(self.results.rois):
            described = [cell for group in groups for cell in self._described(group, position)]
            before = described or [Cell.of("{}", Number.fixed(roi.fit.n))]
            after = self._p_cells(roi.fit.test(self.hypothesis.name))
            for line, cells in enumerate(self._estimates(roi)):
                name = Cell(roi.name, notes=() if line else self._own_notes(roi), repeats=bool(line))
                rows.append([name, *before, *cells, *after])
                before, after = [Cell()] * len(before), [Cell()] * len(after)
        columns = [ROI, *([column for group in groups for column in group.columns] or [Heading("n")])]
        columns += [*self._estimate_columns(), Heading("p"), Heading("Corrected p")]
        columns += [Heading("p, all tests")] * self._is_one_of_several
        caption = f"{self.names.subject(self.hypothesis)}{self.names.adjustment}."
        return PrintedTable(self._tab, caption, columns, rows, [self._about_means if groups else "", *self._notes()])

    @cached_property
    def _is_one_of_several(self) -> bool:
        return len(self.names.info.study.measures) * len(self.results.overall) > 1

    def _p_cells(self, test: HypothesisTest) -> list[Cell]:
        cells = [Cell.of("{}", Number.p(test.p, test.floor)), corrected_cell(test)]
        return cells + [Cell.of("{}", Number.p(test.p_fwer_all, test.floor))] * self._is_one_of_several

    @cached_property
    def _has_terms(self) -> bool:
        return len(self.hypothesis.side.parts) > 1 or varies_with_place(self.hypothesis)

    @cached_property
    def _size(self) -> str:
        """The field of the effect size, which is one for the whole table."""
        hypothesis = self.hypothesis
        sizes = [size for roi in self.results.rois for size in roi.fit.sizes_of(hypothesis.name)]
        if any(flagged(size.cautions, Flag.CONFOUNDED_D) for size in sizes):
            return "standardised"
        if not self.results.model.design.kinship.clusters.all_single:
            has_unit = any(part.level is None for parts in hypothesis.side.parts for part in parts)
            return "r_scans" if has_unit else "standardised"
        return "d" if hypothesis.against_zero or hypothesis.levels is not None else "r"

    def _estimate_columns(self) -> list[Heading]:
        if self.hypothesis.meaning.curve:
            return []
        size = Heading(_SIZES[self._size][0])
        if self._has_terms:
            return [Heading("Term", is_text=True), estimate_column("Estimate"), size]
        parts = self.hypothesis.side.parts[0]
        if len(parts) == 1 and parts[0].reference is not None:
            return [estimate_column("Difference", self.names.terms[self.hypothesis.side.columns[0]]), size]
        if len(parts) == 1 and parts[0].level is None and not parts[0].combined:
            return [estimate_column(f"Change {self.names.display.per(parts[0].label)}"), size]
        term = self.names.term(self.hypothesis.side.columns[0]) if parts else ""
        return [estimate_column("Estimate", term), size]

    def _estimates(self, roi: RoiRows) -> Iterator[list[Cell]]:
        """The cells of each of an ROI's rows.

        An effect size describes the ROI's average, so it stands only beside that.
        """
        name = self.hypothesis.name
        if self.hypothesis.meaning.curve:
            yield []
            return
        test = roi.fit.test(name)
        shaped = varies_with_place(self.hypothesis)
        lines = [each.line for each in reported(roi, self.hypothesis)]
        for line, size in zip(roi.fit.lines("mean", name) if shaped else lines, roi.fit.sizes_of(name), strict=True):
            term = [Cell(self.names.term(line.term) + ", ROI average" * shaped)] * self._has_terms
            yield [*term, estimate_cell(line, test), Cell.of("{}", Number.fixed(getattr(size, self._size), 2))]
        for line in lines if shaped else []:
            at_zero = ", where the location terms are 0" if line.term in self.hypothesis.side.columns else ""
            yield [Cell(self.names.term(line.term) + at_zero), estimate_cell(line, test), Cell()]

    def _own_notes(self, roi: RoiRows) -> tuple[str, ...]:
        cautions = (caution for each in reported(roi, self.hypothesis) for caution in each.cautions)
        return self.names.notes(caution for caution in cautions if caution not in self.hypothesis.meaning.cautions)

    @property
    def _about_means(self) -> str:
        study = self.names.info.study
        scans = ", with a subject's scans averaged first" if study.row == "scan" else ""
        return f"n counts subjects. Means and SDs are unadjusted, and of each subject's mean over the ROI{scans}."

    def _notes(self) -> list[str]:
        hypothesis, info = self.hypothesis, self.names.info
        notes = [info.definition, *self.names.notes(hypothesis.meaning.cautions)]
        if hypothesis.meaning.curve or bends_along_roi(hypothesis):
            notes.append(WHY_LEFT_OUT)
        if not hypothesis.meaning.curve:
            has_others = len(self.results.model.design.covariates()) > 1
            notes += [
                *(about_places(self.names) if varies_with_place(hypothesis) else ["Estimates average over the ROI."]),
                "The model's other covariates are allowed for." if has_others else "",
                "Confidence intervals (CI) are not corrected for the number of ROIs.",
                _SIZES[self._size][1],
            ]
        together = ", of all terms together" if self._has_terms else ""
        rois = counted(len(self.results.rois), "ROI")
        notes.append(f"p tests for any effect in the region of interest (ROI){together}.")
        notes.append(f"Corrected p controls the family-wise error over {rois}, and is bold below 0.05.")
        if self._is_one_of_several:
            notes.append("The last column does so over all of the model's ROIs, measures and tests.")
        (overall,) = (each for each in self.results.overall if each.covariate == hypothesis.name)
        if isfinite(overall.p):
            notes.append(f"Over all ROIs together, {p_equals(overall.p, self.results.model.spec.options.floor)}.")
        return notes

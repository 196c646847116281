"""Table 2, with two lines for each ROI: in the form of Guha Niyogi and Zhong, and adjusted for anatomy."""

import math
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path

from roiqif.outputs.collated import ModelResults
from roiqif.outputs.curve_terms import WHY_LEFT_OUT, shown_positions
from roiqif.outputs.rows import RoiRows
from roiqif.outputs.tsv import write_tsv
from roiqif.records.cautions import Flag, sentences
from roiqif.records.results import LEAD, LEVEL, PAPER_METHODS, Estimate

WHY_THEY_DIFFER = (
    "The model of Guha Niyogi and Zhong gives every point of an ROI the same intercept, so anatomy that changes along "
    "the ROI is taken for an effect: its estimates can be far off, even in sign, and its standard errors far too small."
)
WHICH_LINE = (
    "Report the robust line. The calibrated one is often more precise, but is right only if the effect has the "
    "formula's shape, which the shape check cannot confirm."
)
_THE_LINES = (
    "The robust estimates have a free baseline at every point. The calibrated ones are secondary, and hold only if "
    "the effect has the formula's shape."
)
_INTERCEPT = "The intercept is the ROI mean where all other terms of the model are 0, which may lie outside the data."

_ADJUSTED_METHODS = (LEAD, "calibrated")
_PAPER_DECIMALS = 4
_PAPER_POWER = 2  # the paper multiplies by 100
_ROUNDS_TO_ZERO = 0.00005  # at the paper's decimals
_HARD_TO_READ = 0.005  # a column with nothing larger is scaled further


@dataclass(frozen=True)
class Line:
    roi: int | str
    region: str
    points: int
    method: str
    coefficients: list[Estimate]
    p_values: list[float]
    note: str
    doubtful: bool  # the note must be read before the line is quoted


@dataclass(frozen=True)
class Column:
    coefficient: int
    field: str  # "estimate" or "se"
    power: int  # values are multiplied by ten to this

    def value(self, line: Line) -> float:
        return getattr(line.coefficients[self.coefficient], self.field) * 10.0**self.power

    def rounded(self, line: Line, decimals: int = _PAPER_DECIMALS) -> str:
        """The value as text, by default with the paper's four decimals. A standard error never shows as zero."""
        value = self.value(line)
        if math.isnan(value):
            return "n/a"
        if self.field == "se" and value < _ROUNDS_TO_ZERO:
            return "<0.0001"
        return f"{value:z.{decimals}f}"

    @property
    def title(self) -> str:
        return "Estimate" if self.field == "estimate" else "Std. Error"

    @property
    def factor(self) -> str:
        return f"(×{10**self.power})" if self.power else ""


@dataclass(frozen=True)
class Table2:
    stem: str  # the stem of its files' names
    methods: tuple[str, ...]
    explanation: str
    coefficients: list[tuple[str, str]]  # each one's covariate and term
    tested: list[str]  # the hypotheses whose p_fwer and p_shape the lines have
    lines: list[Line]
    floor: float = 0.0  # the least p that the draws can give
    for_readers: tuple[str, ...] = ()  # the explanation for a manuscript's readers, without advice to the author

    @property
    def title(self) -> str:
        return "The adjusted Table 2" if self.methods == _ADJUSTED_METHODS else "Table 2 of Guha Niyogi and Zhong"

    @classmethod
    def paper(cls, results: ModelResults) -> "Table2 | None":
        """The table of the paper's initial and proposed estimates, if the model has them."""
        if not results.model.fits_paper:
            return None
        lines = []
        for roi, method in product(results.rois, PAPER_METHODS):
            estimates = roi.fit.lines(method)
            if estimates:
                first = estimates[0]
                # The caption says for all lines that they are not for inference.
                doubtful = any(caution.flag is not Flag.NOT_FOR_INFERENCE for caution in first.cautions)
                lines.append(Line(roi.roi, roi.name, roi.fit.points, method, estimates, [], first.note, doubtful))
        coefficients = results.model.design.coefficients
        explanation = sentences(WHY_THEY_DIFFER, "Report the adjusted table.", _about_curves(coefficients))
        return cls("table2", PAPER_METHODS, explanation, coefficients, [], lines)

    @classmethod
    def adjusted(cls, results: ModelResults) -> "Table2":
        """The table of the robust and calibrated estimates, which account for anatomy."""
        hypotheses = results.hypotheses
        tested = [hypothesis.name for hypothesis in hypotheses]
        lines = [_adjusted_line(roi, method, tested) for roi, method in product(results.rois, _ADJUSTED_METHODS)]
        cautions = [caution for hypothesis in hypotheses for caution in hypothesis.meaning.cautions]
        coefficients = [(estimate.covariate, estimate.term) for estimate in lines[0].coefficients]
        intercept = "" if results.model.design.is_one_sample else _INTERCEPT
        explanation = sentences(WHICH_LINE, intercept, *cautions, _about_curves(coefficients))
        for_readers = (_THE_LINES, intercept, _about_curves(coefficients))
        floor = results.model.spec.options.floor
        return cls("table2_adjusted", _ADJUSTED_METHODS, explanation, coefficients, tested, lines, floor, for_readers)

    @property
    def terms(self) -> list[str]:
        return [term for _, term in self.coefficients]

    @property
    def printed_terms(self) -> list[str]:
        """The terms of the `printed_columns`. A curve's coefficients are only in the TSV file."""
        return [self.terms[position] for position in shown_positions(self.coefficients)]

    def paper_columns(self) -> list[Column]:
        """The columns with the paper's scaling: ×100 for all but the intercept's estimate."""
        columns = []
        for coefficient in range(len(self.terms)):
            is_intercept = coefficient == 0
            columns.append(Column(coefficient, "estimate", 0 if is_intercept else _PAPER_POWER))
            columns.append(Column(coefficient, "se", _PAPER_POWER))
        return columns

    def printed_columns(self, as_in_paper: bool = False) -> list[Column]:
        """The paper's columns, scaled further where four decimals would show next to nothing, as with MD.

        An SE has its estimate's factor, unless `as_in_paper`: an intercept of 0.62 with an SE of 5.36 misleads.
        """
        columns = []
        paper = self.paper_columns()
        for position in shown_positions(self.coefficients):
            estimate, error = paper[2 * position : 2 * position + 2]
            if as_in_paper:
                columns += [*self._readable(estimate), *self._readable(error)]
            else:
                columns += self._readable(estimate, replace(error, power=estimate.power))
        return columns

    def _readable(self, *columns: Column) -> list[Column]:
        values = [column.value(line) for column in columns for line in self.lines]
        largest = max((abs(value) for value in values if not math.isnan(value)), default=0)
        more = -math.floor(math.log10(largest)) - 1 if 0 < largest < _HARD_TO_READ else 0
        return [replace(column, power=column.power + more) for column in columns]

    def useful_decimals(self) -> list[int]:
        """Each printed column's decimals: the paper's four, or fewer where even the least SE keeps three digits."""
        decimals = []
        for column in self.printed_columns():
            error_column = Column(column.coefficient, "se", column.power)
            errors = [error_column.value(line) for line in self.lines]
            least = min((error for error in errors if error > 0), default=0)
            if least:
                for_three_digits = 2 - math.floor(math.log10(least))
                decimals.append(min(_PAPER_DECIMALS, max(0, for_three_digits)))
            else:
                decimals.append(_PAPER_DECIMALS)
        return decimals

    def write(self, path: Path, remark: str) -> None:
        columns = {self._head(column): column for column in self.paper_columns()}
        p_heads = self._p_heads()
        rows = []
        for line in self.lines:
            values = {head: column.value(line) for head, column in columns.items()}
            p_values = dict(zip(p_heads, line.p_values, strict=True))
            rows.append(vars(line) | values | p_values | {"note": sentences(line.note, remark)})
        write_tsv(path, ["region", "points", "method", *columns, *p_heads, "roi", "note"], rows)

    def _head(self, column: Column) -> str:
        field = "SE" if column.field == "se" else column.field
        return f"{self.terms[column.coefficient]} {field} {column.factor}".strip()

    def _p_heads(self) -> list[str]:
        """The headers of the p-values, which name the hypothesis if there are several."""
        heads = []
        for name in self.tested:
            prefix = f"{name} " if len(self.tested) > 1 else ""
            heads += [f"{prefix}p_fwer", f"{prefix}p_shape"]
        return heads


def _about_curves(coefficients: list[tuple[str, str]]) -> str:
    return WHY_LEFT_OUT if len(shown_positions(coefficients)) < len(coefficients) else ""


def _adjusted_line(roi: RoiRows, method: str, tested: list[str]) -> Line:
    estimates = roi.fit.lines(method)
    if all(line.term != roi.fit.intercept.term for line in estimates):  # a one-sample model has its own
        estimates = [roi.fit.intercept, *estimates]
    p_values = []
    for name in tested:
        test = roi.fit.test(name)
        p_values += [test.p_fwer, test.p_shape]
    lacks_error = any(math.isnan(estimate.se) for estimate in estimates)
    assumes_wrong_shape = method != LEAD and any(test.p_shape < LEVEL for test in roi.fit.tests)
    note = sentences(*(caution for estimate in estimates for caution in estimate.cautions))
    doubtful = lacks_error or assumes_wrong_shape
    return Line(roi.roi, roi.name, roi.fit.points, method, estimates, p_values, note, doubtful)

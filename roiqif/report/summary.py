"""`summary.tsv`, which joins what is to be reported of each ROI and term."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from roiqif.inference.design import Hypothesis
from roiqif.outputs.collated import ModelResults
from roiqif.outputs.curve_terms import WHY_LEFT_OUT, bends_along_roi, reported_lines
from roiqif.outputs.model_files import SUMMARY
from roiqif.outputs.rows import RoiRows, Row
from roiqif.outputs.spanning import SPANS_ZERO, spans_zero
from roiqif.outputs.tsv import write_tsv
from roiqif.records.cautions import Cautions, sentences
from roiqif.records.numbers import counted
from roiqif.records.results import LEAD, EffectSize, Estimate, HypothesisTest
from roiqif.report.places import place_text

_COLUMNS = (
    *("roi", "name", "term", "n", "estimate", "ci_low", "ci_high"),
    *("d", "r", "p", "p_fwer", "p_fdr", "where", "note"),
)


@dataclass(frozen=True)
class Reported:
    """An estimate, with the effect size of its column and the test of its covariate."""

    line: Estimate
    size: EffectSize
    test: HypothesisTest

    @property
    def cautions(self) -> Cautions:
        return (*self.line.cautions, *self.test.cautions, *self.size.cautions)


def varies_with_place(hypothesis: Hypothesis) -> bool:
    """Whether the estimates to report are something other than averages over the ROI."""
    return hypothesis.shape_columns != [""] and not (hypothesis.meaning.curve or bends_along_roi(hypothesis))


def reported(roi: RoiRows, hypothesis: Hypothesis) -> list[Reported]:
    """An ROI's estimates to report for a hypothesis. A covariate's curve has one entry, with its test alone."""
    name = hypothesis.name
    test = roi.fit.test(name)
    lines = reported_lines(roi.fit, hypothesis)
    if not lines:
        return [Reported(Estimate(LEAD, name, name), EffectSize(name, name), test)]
    sizes = roi.fit.sizes_of(name)
    shapes = len(lines) // len(sizes)  # a column's lines are together
    return [Reported(line, sizes[position // shapes], test) for position, line in enumerate(lines)]


def write_summary(folder: Path, results: ModelResults) -> None:
    hypotheses = results.hypotheses
    write_tsv(folder / SUMMARY, _COLUMNS, (row for roi in results.rois for h in hypotheses for row in _rows(roi, h)))


def _rows(roi: RoiRows, hypothesis: Hypothesis) -> Iterator[Row]:
    for each in reported(roi, hypothesis):
        spanning = SPANS_ZERO if spans_zero(each.line, each.test) else ""
        note = sentences(_reading(hypothesis), spanning, *each.cautions, *roi.cautions)
        own = {"roi": roi.roi, "name": roi.name, "n": roi.fit.n, "where": _where(roi, each.test), "note": note}
        yield vars(each.size) | vars(each.test) | vars(each.line) | own


def _reading(hypothesis: Hypothesis) -> str:
    """What must be known of a row whose numbers are not all about its one term."""
    if hypothesis.meaning.curve:
        return WHY_LEFT_OUT
    several = len(hypothesis.side.parts) > 1 or len(hypothesis.shape_columns) > 1
    return sentences(
        "The estimate is the average over the ROI." if bends_along_roi(hypothesis) else "",
        "d and r are those of the ROI's mean." if varies_with_place(hypothesis) else "",
        f"The p-values are for all terms of {hypothesis.name} together." if several else "",
    )


def _where(roi: RoiRows, test: HypothesisTest) -> str:
    peaks = roi.peaks_of(test.covariate)
    if not (test.found and peaks):
        return ""
    return place_text(peaks[0]) + (f", and {counted(len(peaks) - 1, 'more place')}" if peaks[1:] else "")

"""Compares a model's results with those of the model that it names under `like`."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import isnan, nan
from pathlib import Path

from roiqif.outputs.collated import ModelResults
from roiqif.outputs.rows import RoiRows, Row
from roiqif.outputs.tsv import write_tsv
from roiqif.records.results import LEAD, Estimate, HypothesisTest

TABLE = "comparison.tsv"
_OF_EACH = ("n", "estimate", "ci_low", "ci_high", "p_fwer")
_COLUMNS = ("roi", "name", "covariate", "term", *_OF_EACH, *(f"base_{name}" for name in _OF_EACH), "note")


@dataclass(frozen=True)
class OneModel:
    n: float
    line: Estimate
    test: HypothesisTest

    @classmethod
    def of(cls, roi: RoiRows, covariate: str, term: str) -> "OneModel":
        """A term's results in one model: without numbers, if the model lacks the term.

        The model may still have the covariate, with another reference level.
        """
        lines = {line.term: line for line in roi.fit.lines(LEAD, covariate)}
        test = roi.fit.test(covariate) if lines else HypothesisTest(covariate)
        return cls(roi.fit.n if lines else nan, lines.get(term, Estimate(LEAD, covariate, term)), test)

    def values(self, prefix: str) -> Row:
        values = vars(self.line) | {"n": self.n, "p_fwer": self.test.p_fwer}
        return {prefix + name: values[name] for name in _OF_EACH}


@dataclass(frozen=True)
class ComparedTerm:
    position: int  # the ROI's position
    roi: RoiRows
    own: OneModel
    base: OneModel

    @property
    def change(self) -> str:
        """What became of a finding. Empty if neither model has one, or only one has the covariate."""
        own, base = self.own.test, self.base.test
        if isnan(self.own.n) or isnan(self.base.n) or not (own.found or base.found):
            return ""
        if not own.found:
            return "untested" if isnan(own.p_fwer) else "gone"
        if not base.found:
            return "new"
        lines = (self.own.line, self.base.line)
        both_clear = all(line.ci_low * line.ci_high > 0 for line in lines)
        return "reversed" if both_clear and lines[0].estimate * lines[1].estimate < 0 else "stays"


def compared_terms(own: ModelResults, base: ModelResults) -> Iterator[ComparedTerm]:
    """For each ROI that both have, the terms of either."""
    of_base = {roi.roi: roi for roi in base.rois}
    for position, roi in enumerate(own.rois):
        other = of_base.get(roi.roi)
        lines = [*roi.fit.lines(LEAD), *other.fit.lines(LEAD)] if other else []
        for names in dict.fromkeys((line.covariate, line.term) for line in lines):
            assert other
            yield ComparedTerm(position, roi, OneModel.of(roi, *names), OneModel.of(other, *names))


def write_comparison(folder: Path, own: ModelResults, base: ModelResults, remark: str) -> None:
    rows = []
    for each in compared_terms(own, base):
        names = {"roi": each.roi.roi, "name": each.roi.name, "covariate": each.own.line.covariate}
        rows.append(
            names | {"term": each.own.line.term, "note": remark} | each.own.values("") | each.base.values("base_")
        )
    write_tsv(folder / TABLE, _COLUMNS, rows)

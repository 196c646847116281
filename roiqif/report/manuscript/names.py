"""What a model's tables call things."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

from roiqif.inference.design import Hypothesis
from roiqif.outputs.display import Display, TermNames, capital
from roiqif.outputs.info import MeasureInfo
from roiqif.records.cautions import Caution, Flag
from roiqif.study.formula.model import Model

# The cautions that tables leave out: counts of missing values, and those about numbers that the tables do not give.
_NOT_PRINTED = {
    *(Flag.LOW_COVERAGE, Flag.LOW_COVERAGE_OF_SCANS, Flag.FILLED, Flag.SYNTHETIC),
    *(Flag.POINTS_MISSING, Flag.POINTS_MISSING_IN_MODEL, Flag.POINTS_CONSTANT),
    *(Flag.NO_MEAN_TEST, Flag.NO_PATTERN_TEST, Flag.NO_SHAPE_TEST, Flag.ASSUMES_SHAPE, Flag.FEWER_COMPONENTS),
    *(Flag.CONFOUNDED_D, Flag.RELATED_SIZES),
}
_NAME_TERMS = (Flag.CONDITIONAL, Flag.WITHOUT_INTERACTION, Flag.BENDS)


@dataclass(frozen=True)
class TableWords:
    info: MeasureInfo
    model: Model

    @property
    def display(self) -> Display:
        return self.info.study.display

    @cached_property
    def terms(self) -> TermNames:
        return self.display.terms(self.model.design)

    def term(self, term: str) -> str:
        """A term's name, for a cell of its own. A level keeps its case, since that can tell it from another."""
        name = self.terms[term]
        return name if "[" in term or " − " in name else capital(name)

    def subject(self, hypothesis: Hypothesis) -> str:
        """What a table is about, to start its caption."""
        if hypothesis.against_zero:
            return f"{self.info.title}, tested against zero"
        if hypothesis.is_contrast:
            return f"{self.info.title}: the contrast {self.terms[hypothesis.name]}"
        return f"{self.info.title} by {self.terms[hypothesis.name]}" + " (as a curve)" * bool(hypothesis.meaning.curve)

    @property
    def adjustment(self) -> str:
        """A clause such as ", adjusted for age and sex", or "" if the model adjusts for nothing."""
        nuisance = [self.terms[term.subject.name] for term in self.model.design.terms if term.nuisance]
        *first, last = list(dict.fromkeys(filter(None, nuisance))) or [""]
        return f", adjusted for {', '.join(first)}{' and ' if first else ''}{last}" if last else ""

    def notes(self, cautions: Iterable[Caution]) -> tuple[str, ...]:
        return tuple(dict.fromkeys(self._note(each) for each in cautions if each.flag not in _NOT_PRINTED))

    def _note(self, caution: Caution) -> str:
        if caution.flag is Flag.SHAPE_MISSES:
            shape = "does not have the formula's shape" if self.model.locations else "is uneven across the ROI"
            return f"The effect {shape} (shape check, p < 0.05)."
        if caution.flag in _NAME_TERMS:
            details = (self._named(each) if isinstance(each, str) else each for each in caution.details)
            return str(replace(caution, details=tuple(details)))
        return str(caution)

    def _named(self, detail: str) -> str:
        return " or ".join(self.terms.get(each) or self.display.renamed(each) for each in detail.split(" or "))

"""A model under review, and how to write out the formulas that a warning advises."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import yaml

from roiqif.inference.design import Design, Hypothesis, Side
from roiqif.study.formula.covariates import Covariate
from roiqif.study.formula.expression import Factor

TypedTerm = tuple[str, ...]  # its factors, as they are written
Rewrite = Callable[[Factor], Iterable[str]]
_NEVER_WRAP = 10**6


def _as_typed(factor: Factor) -> list[str]:
    return [factor.typed()]


@dataclass(frozen=True)
class Formulas:
    formula: list[TypedTerm]
    adjust: list[TypedTerm]

    @classmethod
    def of(cls, formula: list[list[Factor]], adjust: list[list[Factor]], rewrite: Rewrite = _as_typed) -> "Formulas":
        """Parsed terms as text, with each factor replaced by those that `rewrite` gives for it."""

        def terms(parsed: list[list[Factor]]) -> list[TypedTerm]:
            return [tuple(text for factor in term for text in rewrite(factor)) for term in parsed]

        return cls(terms(formula), terms(adjust))

    def without(self, *factors: str) -> "Formulas":
        """The formulas without the terms that hold all of these factors."""

        def others(terms: list[TypedTerm]) -> list[TypedTerm]:
            return [term for term in terms if not set(factors) <= set(term)]

        return Formulas(others(self.formula), others(self.adjust))

    def without_interaction(self, interaction: TypedTerm) -> "Formulas":
        """The formulas with an interaction's simpler terms in its place."""
        rest = self.without(*interaction)
        present = [set(term) for term in (*rest.formula, *rest.adjust)]
        lacking = [term for term in simpler_terms(interaction) if set(term) not in present]
        if rest.formula == self.formula:
            return Formulas(rest.formula, rest.adjust + lacking)
        if rest.formula or lacking:
            return Formulas(rest.formula + lacking, rest.adjust)
        # Nothing else was tested, and all of the simpler terms were adjusted for.
        moved = [term for term in rest.adjust if set(term) < set(interaction)]
        return Formulas(moved, [term for term in rest.adjust if term not in moved])

    def advice(self, before: "Formulas", *other_lines: str) -> str:
        """Tells the user which lines of the configuration to change, to get these formulas from those `before`."""
        settings = list(other_lines)
        if self.formula != before.formula:
            settings.append(_setting("formula", self.formula))
        if self.adjust and self.adjust != before.adjust:
            settings.append(_setting("adjust", self.adjust))
        removal = ", and remove adjust" if before.adjust and not self.adjust else ""
        if not settings:
            return "Remove adjust."
        return f"Write {' and '.join(settings)}{removal}."


@dataclass(frozen=True)
class ModelDraft:
    """A model that can be fitted, before it has been reviewed."""

    design: Design
    formula: list[list[Factor]]
    adjust: list[list[Factor]]
    columns: Mapping[str, Side]  # the columns of each factor that is not a location, by its label
    covariates: Mapping[str, Covariate]  # the table's columns, as they were given
    factors: Mapping[str, Covariate]  # by label: a category's levels, or the numbers that a figure shows

    @cached_property
    def parsed(self) -> dict[str, Factor]:
        """The factors that are not locations, by label."""
        everything = [factor for term in (*self.formula, *self.adjust) for factor in term]
        return {factor.label: factor for factor in everything if factor.label in self.columns}

    @cached_property
    def hypotheses(self) -> list[Hypothesis]:
        return self.design.hypotheses()

    def in_formula(self, label: str) -> bool:
        return any(factor.label == label for term in self.formula for factor in term)

    def about(self, label: str) -> list[str]:
        """The hypotheses that involve a factor."""
        return [hypothesis.name for hypothesis in self.hypotheses if label in hypothesis.about]

    def written(self, rewrite: Rewrite = _as_typed) -> Formulas:
        """The formulas as text, with each factor replaced by those that `rewrite` gives for it."""
        return Formulas.of(self.formula, self.adjust, rewrite)

    def advice(self, replacements: Mapping[str, str]) -> str:
        """Tells the user to write these texts in place of the factors with these labels."""
        better = self.written(lambda factor: [replacements.get(factor.label, factor.typed())])
        return better.advice(self.written())


def simpler_terms(term: TypedTerm) -> list[TypedTerm]:
    """The terms made of some of a term's factors, but not all."""
    return [factors for count in range(1, len(term)) for factors in combinations(term, count)]


def _setting(key: str, terms: list[TypedTerm]) -> str:
    """One line of the configuration, in quotation marks."""
    line = yaml.safe_dump({key: _sum(terms)}, allow_unicode=True, width=_NEVER_WRAP).strip()
    return f"‘{line}’"


def _sum(terms: list[TypedTerm]) -> str:
    """The terms as a formula, with a * b in place of a + b + a:b."""
    distinct = {frozenset(term): term for term in terms}
    crossed = []
    for term in distinct.values():
        if all(frozenset(simpler) in distinct for simpler in simpler_terms(term)):
            crossed.append(term)
    texts = []
    for factors, term in distinct.items():
        is_implied = any(factors < set(other) for other in crossed)
        if not is_implied:
            operator = " * " if term in crossed else ":"
            texts.append(operator.join(term))
    return " + ".join(texts)

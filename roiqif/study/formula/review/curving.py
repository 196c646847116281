"""The advice to fit some of a model's straight lines as curves."""

from collections.abc import Container

from roiqif.study.formula.expression import Factor
from roiqif.study.formula.model import ModelSpec
from roiqif.study.formula.parse import parse_formula
from roiqif.study.formula.review.draft import Formulas


def advice_to_curve(spec: ModelSpec, labels: Container[str]) -> str:
    """Tells the user to write a quadratic in place of each of the factors with these labels."""
    formula = parse_formula(spec.formula, spec.name)
    adjust = parse_formula(spec.adjust, spec.name) if spec.adjust else []

    def curved(factor: Factor) -> list[str]:
        return [f"poly({factor.variable.typed()}, 2)" if factor.label in labels else factor.typed()]

    return Formulas.of(formula, adjust, curved).advice(Formulas.of(formula, adjust))

"""Keeps the coefficients of poly() and bs() out of what is shown to readers. Only the whole curve has a meaning."""

import re
from collections.abc import Sequence

from roiqif.inference.design import Hypothesis
from roiqif.records.results import LEAD, Estimate, RoiSummary
from roiqif.study.formula.expression import CURVES

WHY_LEFT_OUT = "A curve's coefficients have no meaning one by one, so they are not shown."
_CURVE_COEFFICIENT = re.compile(rf"(?:^|[:(])(?:{'|'.join(CURVES)})\(.*\)\[\d+\]")


def is_curve_coefficient(term: str) -> bool:
    return bool(_CURVE_COEFFICIENT.search(term))


def bends_along_roi(hypothesis: Hypothesis) -> bool:
    """Whether the formula gives the effect a curve over a location, as in age:bs(s, df=3)."""
    return any(map(is_curve_coefficient, hypothesis.shape_columns))


def reported_lines(fit: RoiSummary, hypothesis: Hypothesis) -> list[Estimate]:
    """The estimates to report: the robust ones, or the ROI's average if the effect is a curve along the ROI.

    A covariate that is itself a curve has none.
    """
    if hypothesis.meaning.curve:
        return []
    return fit.lines("mean" if bends_along_roi(hypothesis) else LEAD, hypothesis.name)


def shown_positions(coefficients: Sequence[tuple[str, str]]) -> list[int]:
    """The positions of the coefficients that do not belong to a curve. Each is given as its covariate and its term."""
    # In age + age:bs(s), the term age is the curve's constant. The intercept has no covariate, and always stays.
    curved = {covariate for covariate, term in coefficients if covariate and is_curve_coefficient(term)}
    return [
        position
        for position, (covariate, term) in enumerate(coefficients)
        if covariate not in curved and not is_curve_coefficient(term)
    ]


def shown_lines(lines: list[Estimate]) -> list[Estimate]:
    """The estimates, of one method, that do not belong to a curve."""
    return [lines[position] for position in shown_positions([(line.covariate, line.term) for line in lines])]

"""How the fitted curve of an ROI's mean runs, for a covariate in poly() or bs()."""

from dataclasses import dataclass

from roiqif.inference.design import Hypothesis
from roiqif.inference.fitted_curve import FittedCurve, Stretch
from roiqif.outputs.curve_terms import is_curve_coefficient
from roiqif.outputs.info import MeasureInfo
from roiqif.outputs.rows import RoiRows
from roiqif.records.numbers import interval, number
from roiqif.records.results import LEVEL
from roiqif.report import wording
from roiqif.report.leading import leading_column


@dataclass(frozen=True)
class Course:
    curve: FittedCurve
    variable: str
    is_polynomial: bool  # false for a spline, which can follow a plateau
    what: str  # what the curve shows, such as "FA" or "difference in FA (patient minus control)"
    stretches: list[Stretch]  # the rises and falls that a sentence may name


def course_of(info: MeasureInfo, roi: RoiRows, hypothesis: Hypothesis) -> Course | None:
    """The curve of the ROI's mean; in an interaction, the leading column's. None if no single curve was fitted."""
    term = hypothesis.meaning.curve
    lines = roi.fit.lines("mean", hypothesis.name)
    if term is None or not all(line.se > 0 for line in lines):
        return None
    others = [[part for part in parts if part.factor != term.factor] for parts in hypothesis.side.parts]
    leading = others[leading_column(roi, hypothesis.name)]
    if any(is_curve_coefficient(part.label) for part in leading):  # two curves make a surface
        return None
    curve = FittedCurve.of(term, lines, [j for j, parts in enumerate(others) if parts == leading])
    what = wording.quantity_of(info, hypothesis, leading) + wording.in_levels(info, leading)
    what += wording.condition(info, hypothesis)
    stretches = curve.stretches() if roi.fit.test(hypothesis.name).p_mean < LEVEL else []
    return Course(curve, info.study.display.factor(term.variable), term.factor.startswith("poly("), what, stretches)


def course_sentences(info: MeasureInfo, roi: RoiRows, hypothesis: Hypothesis) -> str:
    """What a verdict says of the curve."""
    tested = "The whole curve was tested."
    course = course_of(info, roi, hypothesis)
    if course is None:
        return tested
    if not course.stretches:
        return (
            f"{tested} Averaged over the {wording.region(info)}, the fitted {course.what} shows no clear rise or fall."
        )
    unit = info.study.display.unit(hypothesis.meaning.curve.variable) if hypothesis.meaning.curve else ""
    clauses: list[str] = []
    for stretch in course.stretches:
        size = abs(stretch.change)
        ends = f"from {stretch.start:.3g} to {stretch.end:.3g}".replace("-", "−")
        over = ends if clauses else f"as {course.variable} goes {ends} {unit}".strip()
        change = wording.amount(info, number(size, stretch.margin))
        bounds = interval(size - stretch.margin, size + stretch.margin)
        clauses.append(f"{_direction(stretch)} by {change} {over} (95% CI {bounds})")
    text = f"{tested} Averaged over the {wording.region(info)}, the fitted {course.what} {', then '.join(clauses)}."
    starts = [stretch.start for stretch in course.stretches]
    ends_before = [course.curve.at[0], *(stretch.end for stretch in course.stretches)]
    covers_all = [*starts, course.curve.at[-1]] == ends_before
    if not covers_all:
        text += " Elsewhere it shows no clear rise or fall."
    if course.is_polynomial and len(set(map(_direction, course.stretches))) > 1:
        text += " A polynomial can turn where the data only level off."
    return text


def course_cell(info: MeasureInfo, roi: RoiRows, hypothesis: Hypothesis) -> str:
    """A finding's curve in a few words, for a table."""
    course = course_of(info, roi, hypothesis)
    if course is None or not roi.fit.test(hypothesis.name).found:
        return ""
    directions = ", then ".join(map(_direction, course.stretches))
    return f"{course.what} {directions or 'shows no clear rise or fall'}"


def _direction(stretch: Stretch) -> str:
    return "falls" if stretch.change < 0 else "rises"

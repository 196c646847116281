"""What a model's columns mean, in words."""

import re
from collections.abc import Iterable, Sequence
from itertools import product

from roiqif.inference.design import Hypothesis, Part
from roiqif.outputs.curve_terms import bends_along_roi
from roiqif.records.numbers import interval, number
from roiqif.records.results import Estimate
from roiqif.study.formula.expression import dates_of

_DIRECTIONS = {"x": "to the right", "y": "forward", "z": "upward"}
_YEARS = re.compile(r"(?<![\w.])years\((?:[^()]|\([^()]*\))+\)")  # a column's name may hold brackets
_LESION_VOLUME = "lesion volume"
_YEARS_SPOKEN = "years since the first scan"
_COMPUTED = {
    "global_mean()": "a scan's mean over all analysed points of all ROIs",
    "lesion_volume()": "the volume of a scan's lesion mask in ml, and 0 without one",
}


def spoken(factor: str) -> str:
    """A factor's label as a reader would say it. That is its variable, if it is a curve, centred or scaled."""
    wrapped = re.fullmatch(r"(?:poly|bs|center|scale)\((.*?)(?:, (?:[\d[]|True|False|\w+=)[^)]*)?\)", factor)
    if wrapped:
        return spoken(wrapped[1])
    split = re.fullmatch(r"(within|between)\((.*)\)", factor)
    if split:
        return f"{spoken(split[2])} {split[1]} subjects"
    factor = factor.replace("lesion_volume()", _LESION_VOLUME).replace("global_mean()", "the global mean")
    text = re.sub(r"^I\((.*)\)$", r"\1", factor)
    if _YEARS.fullmatch(text):
        return _YEARS_SPOKEN
    return text.replace(" ** 2", "²").replace(" ** 3", "³").replace(" * ", " × ").replace(" - ", " − ")


def _per_unit(part: Part) -> str:
    scaled = re.fullmatch(r"scale\(([^,]*)\)", part.label)
    if scaled:
        return f"per SD of {spoken(scaled[1])}"
    if "scale(" in part.label:
        return f"per unit of {part.label}"
    name = spoken(part.label)
    if name.removesuffix(" within subjects").removesuffix(" between subjects") == _YEARS_SPOKEN:
        return name.replace(_YEARS_SPOKEN, "per year")
    if name == _LESION_VOLUME:
        return f"per ml of {name}"
    needs_brackets = re.search(r" [-+−/] ", name) and name[-1] not in ")²³"
    return f"per unit of ({name})" if needs_brackets else f"per unit of {name}"


def per_units(parts: Sequence[Part]) -> str:
    """What a column's effect is per, such as "per unit of age". Empty if the column only compares levels."""
    return " ".join(_per_unit(part) for part in parts if part.level is None)


def level_name(factor: str, level: str | None) -> str:
    """A level as the reader sees it. A number or a letter says nothing without its column."""
    column = re.sub(r"^(?:within|between)\((.*)\)$", r"\1", factor)
    needs_column = level and (len(level) == 1 or not re.search(r"[^\W\d]", level))
    return f"{column} {level}" if needs_column else str(level)


def compared(hypothesis: Hypothesis, part: Part) -> tuple[str, str]:
    factor = part.factor if part.factor in hypothesis.about else hypothesis.about[0]
    return level_name(factor, part.level), level_name(factor, part.reference)


def topic(hypothesis: Hypothesis) -> str:
    """What is tested."""
    if hypothesis.against_zero:
        return "the mean"
    if hypothesis.is_contrast:
        return f"the contrast ‘{hypothesis.name}’"
    if len({len(parts) for parts in hypothesis.side.parts}) > 1:
        return f"the combination of {grouping(hypothesis)}"
    curve = hypothesis.meaning.curve
    bend = hypothesis.meaning.bends_over
    # Without its simpler terms, an interaction tests for any effect in any level, and not for a difference.
    each = [part.factor for parts in hypothesis.side.parts for part in parts if _is_own_level(part)]
    names = {factor: spoken(factor) for factor in hypothesis.about}
    if curve:
        names[curve.factor] += " (fitted as a curve)"
    tested = " × ".join(name for factor, name in names.items() if factor not in each)
    if bend:
        tested += f" (the bend over {spoken(bend)})"
    return f"{tested} in some {' and '.join(dict.fromkeys(each))}" if each else tested


def by_groups(hypothesis: Hypothesis) -> str:
    """What a figure's curves are of, for its caption."""
    return "in everyone" if hypothesis.against_zero else f"by {grouping(hypothesis)}"


def effect_of(measure: str, hypothesis: Hypothesis) -> str:
    """What is tested, to start a sentence."""
    return f"The mean {measure}" if hypothesis.against_zero else f"The effect of {topic(hypothesis)} on {measure}"


def grouping(hypothesis: Hypothesis) -> str:
    """What a figure's groups are made of."""
    return " and ".join(map(spoken, hypothesis.about))


def condition(hypothesis: Hypothesis) -> str:
    """The words that must follow every claim, with a blank before them."""
    # A slope's name says so already.
    between = any(part.level and part.factor.startswith("between(") for part in hypothesis.side.parts[0])
    words = [hypothesis.meaning.condition, "between subjects" if between else ""]
    words = [re.sub(rf"(?<=mean ){_YEARS.pattern}", "time", text) for text in words]
    return "".join(f" ({text})" if text.startswith("assuming") else f" {text}" for text in words if text)


def relation(measure: str, hypothesis: Hypothesis) -> tuple[str, str]:
    """That there is an effect, as a clause; and as a noun, which lacks the condition."""
    if hypothesis.against_zero:
        return f"{measure} differs from zero", f"difference of {measure} from zero"
    first, *others = [part for parts in hypothesis.side.parts for part in parts]
    if first.reference is not None and not others:
        pair = " and ".join(compared(hypothesis, first))
        return f"{measure} differs between {pair}{condition(hypothesis)}", f"difference in {measure} between {pair}"
    what = topic(hypothesis)
    return f"{measure} is associated with {what}{condition(hypothesis)}", f"association of {measure} with {what}"


def not_detected(noun: str, hypothesis: Hypothesis) -> str:
    return f"no {noun} was detected{condition(hypothesis)}"


def quantity(measure: str, hypothesis: Hypothesis, column: int) -> str:
    """What a column's effect is, in its units."""
    parts = hypothesis.side.parts[column]
    if hypothesis.against_zero:
        return f"mean {measure}"
    if parts[0].combined:
        return f"contrast ‘{parts[0].label}’ in {measure}{condition(hypothesis)}"
    return f"{quantity_of(measure, hypothesis, parts)}{in_levels(parts)}{condition(hypothesis)}"


def quantity_of(measure: str, hypothesis: Hypothesis, parts: Sequence[Part]) -> str:
    """What is measured by a product of some parts: with none, the measure itself."""
    what = measure
    article = ""
    slopes = [part for part in parts if part.level is None]
    comparisons = [part for part in parts if part.reference is not None]
    for part in slopes:
        what = f"change in {article}{what} {_per_unit(part)}"
        article = "the "
    for part in comparisons:
        what = f"difference in {article}{what} ({' minus '.join(compared(hypothesis, part))})"
        article = "the "
    return what


def in_levels(parts: Sequence[Part]) -> str:
    """Names the level of a column that is not compared with another level. It has a blank before it."""
    levels = " and ".join(f"{part.factor} is {part.level}" for part in parts if _is_own_level(part))
    return f" where {levels}" if levels else ""


def _is_own_level(part: Part) -> bool:
    return part.level is not None and part.reference is None


def statement(measure: str, hypothesis: Hypothesis, column: int, size: str, lower: bool) -> str:
    """That a column's effect has this size and sign."""
    parts = hypothesis.side.parts[column]
    compared_parts = [part for part in parts if part.reference is not None]
    slopes = [part for part in parts if part.level is None]
    if not (compared_parts or slopes) or parts[0].combined:
        return f"The {quantity(measure, hypothesis, column)} is {size} {'below' if lower else 'above'} zero"
    last = (compared_parts or slopes)[-1]
    subject = quantity_of(measure, hypothesis, [part for part in parts if part != last])
    subject = subject if subject == measure else f"The {subject}"
    if compared_parts:
        level, reference = compared(hypothesis, last)
        claim = f"is {size} {'lower' if lower else 'higher'} in {level} than in {reference}"
    elif hypothesis.meaning.bends_over and len(slopes) == 1:
        claim = f"bends {'downward' if lower else 'upward'} over {spoken(hypothesis.meaning.bends_over)}, "
        claim += f"by {size} {_per_unit(last)}"
    else:
        claim = f"{'falls' if lower else 'rises'} by {size} {_per_unit(last)}"
    return f"{subject} {claim}{in_levels(parts)}{condition(hypothesis)}"


def statistic(hypothesis: Hypothesis) -> str:
    """The symbol of the statistic that tests all of a hypothesis's columns at one point."""
    return "|t|" if len(hypothesis.side.parts) == 1 else "√(qF)"


def statistic_of(measure: str, hypothesis: Hypothesis) -> str:
    """That statistic, in words."""
    return f"test statistic {statistic(hypothesis)} for {measure} and {topic(hypothesis)}{condition(hypothesis)}"


def short_quantity(measure: str, hypothesis: Hypothesis, column: int) -> str:
    """A column's effect in a few words, for an axis. The caption has it in full."""
    parts = hypothesis.side.parts[column]
    if hypothesis.against_zero:
        return f"Mean {measure}"
    if len(parts) > 1 or parts[0].combined:
        return f"Effect on {measure}"
    if parts[0].level is not None:
        return f"Difference in {measure}"
    return f"{measure} per year" if _per_unit(parts[0]).startswith("per year") else f"{measure} per unit"


def place(hypothesis: Hypothesis, shape: str, two_sided: bool) -> str:
    """Where in the ROI a coefficient gives that effect."""
    others = [other for other in hypothesis.shape_columns if other != shape]
    if shape in ("s", "axis"):
        return f"in its change from {shape} = 0 to 1" if others else f"at {shape} = 1, if there is none at {shape} = 0"
    if shape in _DIRECTIONS:
        return f"in its change per mm {'outward' if two_sided and shape == 'x' else _DIRECTIONS[shape]}"
    if shape:
        return f"per unit of {shape}"
    if set(others) <= set(_DIRECTIONS) - ({"x"} if two_sided else set()):
        return "at the ROI's centre" if others else ""
    return f"at {others[0]} = 0" if others in (["s"], ["axis"]) else "where the location terms are zero"


def term_meanings(measure: str, hypothesis: Hypothesis, two_sided: bool) -> list[str]:
    """What each of a hypothesis's `reported_lines` means."""
    if hypothesis.meaning.curve:
        return []
    if bends_along_roi(hypothesis):
        places = ["averaged over the ROI"]
    else:
        places = [place(hypothesis, shape, two_sided) for shape in hypothesis.shape_columns]
    pairs = product((quantity(measure, hypothesis, j) for j in range(len(hypothesis.side.parts))), places)
    return [f"{what}, {where}" if where else what for what, where in pairs]


def with_interval(line: Estimate, *more: str) -> str:
    size = number(line.estimate, line.ci_high - line.estimate, signed=True)
    details = [f"95% CI {interval(line.ci_low, line.ci_high)}", *filter(None, more)]
    return f"{size} ({'; '.join(details)})"


def blend_note(factor: str) -> str:
    return (
        f"{factor} varies both between and within subjects, and its one estimate blends the two. "
        f"To tell them apart, write within({factor}) + between({factor})."
    )


def covariate_notes(covariates: Iterable[str]) -> list[str]:
    """What each of a model's covariates means, if roiqif computes it."""
    of_years = "the time since the subject's first dated visit, analysed or not, in years of 365.25 days"
    return [f"{name} is {_COMPUTED.get(name, of_years)}" for name in covariates if dates_of(name) or name in _COMPUTED]

"""What a model's columns mean, in the words of the study's `display`."""

import re
from collections.abc import Iterable, Sequence
from itertools import product

from roiqif.inference.design import Hypothesis, Part
from roiqif.outputs.curve_terms import bends_along_roi
from roiqif.outputs.display import YEARS, Display, capital, with_unit
from roiqif.outputs.info import MeasureInfo
from roiqif.records.numbers import interval, number
from roiqif.records.results import Estimate
from roiqif.study.formula.expression import dates_of

_DIRECTIONS = {"x": "to the right", "y": "forward", "z": "upward"}
_COMPUTED = {
    "global_mean()": "a scan's mean over all analysed points of all ROIs",
    "lesion_volume()": "the volume of a scan's lesion mask in ml, and 0 without one",
}
_PHRASE_END = r"(?= and (?:at|where|with|assuming) |, relative|$)"


def joined(names: Iterable[str]) -> str:
    """The names as a list in words, such as "a, b and c"."""
    *first, last = names
    return f"{', '.join(first)} and {last}" if first else last


def region(info: MeasureInfo) -> str:
    """What one of the analysed regions is called."""
    noun = "ROI" if info.study.has_images else "tract"
    return f"{noun} pair" if info.derived else noun


def mean_of(info: MeasureInfo) -> str:
    """The measure's mean in words, such as "mean FA", but never "mean mean diffusivity"."""
    return f"{'average' if info.name.casefold().startswith('mean') else 'mean'} {info.name}"


def amount(info: MeasureInfo, size: str) -> str:
    return f"{size} {info.unit}".strip()


def per_units(info: MeasureInfo, parts: Sequence[Part]) -> str:
    """The units of a column's slopes, such as "per year of age". Empty if the column only compares levels."""
    return " and ".join(info.study.display.per(part.label) for part in _slopes(parts))


def _slopes(parts: Sequence[Part]) -> list[Part]:
    """The parts that are slopes. Change within subjects comes first, since the others are said to modify it."""
    slopes = [part for part in parts if part.level is None]
    return sorted(slopes, key=lambda part: not part.factor.startswith("within("))


def _comparisons(parts: Sequence[Part]) -> list[Part]:
    return [part for part in parts if part.reference is not None]


def has_plain_words(hypothesis: Hypothesis) -> bool:
    """Whether a sentence can give the effect's size and direction. For a three-way interaction none can."""
    return all(len(_slopes(parts) + _comparisons(parts)) < 3 for parts in hypothesis.side.parts)


def compared(info: MeasureInfo, hypothesis: Hypothesis, part: Part) -> tuple[str, str]:
    factor = part.factor if part.factor in hypothesis.about else hypothesis.about[0]
    display = info.study.display
    return display.group(factor, str(part.level)), display.group(factor, str(part.reference))


def topic(info: MeasureInfo, hypothesis: Hypothesis) -> str:
    """What a hypothesis tests, as a noun phrase such as "age" or "ALS against controls"."""
    spoken = info.study.display.factor
    if hypothesis.against_zero:
        return "the mean"
    if hypothesis.is_contrast:
        part = hypothesis.side.parts[0][0]
        if part.label.endswith(f"{part.level} - {part.reference}"):
            return " against ".join(compared(info, hypothesis, part))
        return f"the contrast ‘{hypothesis.name}’"
    if len({len(parts) for parts in hypothesis.side.parts}) > 1:
        return f"the combination of {grouping(info, hypothesis)}"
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
    return f"{tested} in some {' and '.join(map(spoken, dict.fromkeys(each)))}" if each else tested


def subject(info: MeasureInfo, hypothesis: Hypothesis) -> str:
    """The measure and what is tested in it, as in a heading."""
    return f"{info.name} against zero" if hypothesis.against_zero else f"{info.name} and {topic(info, hypothesis)}"


def by_groups(info: MeasureInfo, hypothesis: Hypothesis) -> str:
    """The groups of a figure in words, such as "by group", for its caption."""
    return "in everyone" if hypothesis.against_zero else f"by {grouping(info, hypothesis)}"


def effect_of(info: MeasureInfo, hypothesis: Hypothesis) -> str:
    """What is tested, to start a sentence, such as "The effect of age on FA"."""
    if hypothesis.against_zero:
        return f"The {mean_of(info)}"
    return f"The effect of {topic(info, hypothesis)} on {info.name}"


def grouping(info: MeasureInfo, hypothesis: Hypothesis) -> str:
    """The factors that make a figure's groups, in words."""
    return joined(map(info.study.display.factor, hypothesis.about))


def condition(info: MeasureInfo, hypothesis: Hypothesis) -> str:
    """The condition under which the effect holds, such as " at age 0", to follow every claim; or ""."""
    # Only a category needs "between subjects", since a slope's name has it already.
    between = any(part.level and part.factor.startswith("between(") for part in hypothesis.side.parts[0])
    words = [_renamed(info.study.display, hypothesis.meaning.condition), "between subjects" if between else ""]
    text = ""
    for phrase in filter(None, words):
        text += f" ({phrase})" if phrase.startswith("assuming") else f" {phrase}"
    return text


def _renamed(display: Display, text: str) -> str:
    """A condition in the user's words. The model keeps the table's names, which the TSV files' notes need."""

    def at(match: re.Match[str]) -> str:
        return f"at {display.renamed(match[1])} {match[2]} {display.unit(match[1])}".removesuffix(" ")

    def where(match: re.Match[str]) -> str:
        return f"where {display.factor(match[1])} is {display.level(match[1], match[2])}"

    text = re.sub(rf"(?<=mean ){YEARS.pattern}", "time", text)
    text = re.sub(rf"\bat (?!the )([^\d\s−-].*?) ([−-]?\d[\d.e+-]*){_PHRASE_END}", at, text)
    text = re.sub(rf"\bwhere (.+?) is (.+?){_PHRASE_END}", where, text)
    named = r"(?<=\bwith ).+?(?= held fixed)|(?<=assuming that ).+?(?= has no effect)"
    return re.sub(named, lambda match: display.renamed(match[0]), text)


def relation(info: MeasureInfo, hypothesis: Hypothesis) -> tuple[str, str]:
    """Two wordings of the effect: a clause, such as "FA is associated with age", and a noun without the condition."""
    measure = info.name
    if hypothesis.against_zero:
        return f"{measure} differs from zero", f"difference of {measure} from zero"
    holds = condition(info, hypothesis)
    first, *others = [part for parts in hypothesis.side.parts for part in parts]
    if first.reference is not None and not others:
        pair = " and ".join(compared(info, hypothesis, first))
        return f"{measure} differs between {pair}{holds}", f"difference in {measure} between {pair}"
    if _is_interaction(hypothesis):
        what = f"interaction of {grouping(info, hypothesis)}"
        return f"{measure} shows an {what}{holds}", f"{what} in {measure}"
    what = topic(info, hypothesis)
    return f"{measure} is associated with {what}{holds}", f"association of {measure} with {what}"


def _is_interaction(hypothesis: Hypothesis) -> bool:
    """Whether the hypothesis is a plain interaction, in which each factor modifies the others' effects."""
    count = len(hypothesis.about)
    is_whole = all(len(_slopes(parts) + _comparisons(parts)) == count for parts in hypothesis.side.parts)
    return count > 1 and is_whole and not (hypothesis.meaning.curve or hypothesis.meaning.bends_over)


def not_detected(info: MeasureInfo, hypothesis: Hypothesis) -> str:
    return f"no {relation(info, hypothesis)[1]} was detected{condition(info, hypothesis)}"


def quantity(info: MeasureInfo, hypothesis: Hypothesis, column: int) -> str:
    """A column's effect in words, such as "change in FA per year of age"."""
    parts = hypothesis.side.parts[column]
    if hypothesis.against_zero:
        return mean_of(info)
    if parts[0].combined:
        return f"contrast ‘{parts[0].label}’ in {info.name}{condition(info, hypothesis)}"
    return f"{quantity_of(info, hypothesis, parts)}{in_levels(info, parts)}{condition(info, hypothesis)}"


def quantity_of(info: MeasureInfo, hypothesis: Hypothesis, parts: Sequence[Part]) -> str:
    """The effect of a product of some parts, in words. With no part, it is the measure itself."""
    display = info.study.display
    pairs = [" minus ".join(compared(info, hypothesis, part)) for part in _comparisons(parts)]
    match [display.per(part.label) for part in _slopes(parts)], pairs:
        case [], []:
            return info.name
        case [per], []:
            return f"change in {info.name} {per}"
        case [], [pair]:
            return f"difference in {info.name} ({pair})"
        case [per], [pair]:
            return f"difference ({pair}) in the change in {info.name} {per}"
        case [per, other], []:
            return f"extra change in {info.name} {per} {_for_each(other)}"
    return (
        f"interaction term {display.coefficient([part for part in parts if not _is_own_level(part)])} for {info.name}"
    )


def _for_each(per: str) -> str:
    return f"for each {per.removeprefix('per ')}"


def in_levels(info: MeasureInfo, parts: Sequence[Part]) -> str:
    """Names the level of a column that is not compared with another level. It has a blank before it."""
    display = info.study.display
    own = [(part.factor, str(part.level)) for part in parts if _is_own_level(part)]
    levels = " and ".join(f"{display.factor(factor)} is {display.level(factor, level)}" for factor, level in own)
    return f" where {levels}" if levels else ""


def _is_own_level(part: Part) -> bool:
    return part.level is not None and part.reference is None


def statement(info: MeasureInfo, hypothesis: Hypothesis, column: int, lower: bool, size: str = "") -> str:
    """A sentence, without its full stop, that gives the sign of a column's effect, and its size if one is given."""
    display = info.study.display
    parts = hypothesis.side.parts[column]
    comparisons, slopes = _comparisons(parts), _slopes(parts)
    size = size and f"{amount(info, size)} "
    if not (comparisons or slopes) or parts[0].combined:
        return f"The {quantity(info, hypothesis, column)} is {size}{'below' if lower else 'above'} zero"
    last = (comparisons or slopes)[-1]
    what = quantity_of(info, hypothesis, [part for part in parts if part != last])
    is_plain = len(comparisons + slopes) == 1
    # A "lower change" could be a smaller fall or a steeper one.
    further = f"more {'negative' if lower else 'positive'}"
    if comparisons:
        level, reference = compared(info, hypothesis, last)
        direction = ("lower" if lower else "higher") if is_plain else further
        claim = f"is {size}{direction} in {level} than in {reference}"
    elif hypothesis.meaning.bends_over and is_plain:
        claim = f"bends {'downward' if lower else 'upward'} over {display.factor(hypothesis.meaning.bends_over)}"
        claim += f", by {size}{display.per(last.label)}" if size else ""
    elif is_plain:
        claim = "falls" if lower else "rises"
        claim += f" by {size}{display.per(last.label)}" if size else f" {_with_more(display, last)}"
    elif size:
        claim = f"is {size}{further} {_for_each(display.per(last.label))}"
    else:
        claim = f"is {further} with higher {display.factor(last.label)}"
    start = capital(what) if is_plain else f"The {what}"
    return f"{start} {claim}{in_levels(info, parts)}{condition(info, hypothesis)}"


def _with_more(display: Display, slope: Part) -> str:
    """A phrase such as "with age". A column that only counts time gives "over time within subjects"."""
    if re.fullmatch(r"per (?:year|month|week|day|hour) within subjects", display.per(slope.label)):
        return "over time within subjects"
    return f"with {display.factor(slope.label)}"


def statistic(hypothesis: Hypothesis) -> str:
    """The symbol of the statistic that tests all of a hypothesis's columns at one point."""
    return "|t|" if len(hypothesis.side.parts) == 1 else "√(qF)"


def statistic_of(info: MeasureInfo, hypothesis: Hypothesis) -> str:
    """The test statistic in words, with what it tests."""
    return f"test statistic {statistic(hypothesis)} for {subject(info, hypothesis)}{condition(info, hypothesis)}"


def quantity_in_units(info: MeasureInfo, hypothesis: Hypothesis, column: int) -> str:
    """A column's effect in full, for a long axis or a colour bar."""
    what = quantity(info, hypothesis, column)
    return f"{what}, in {info.unit}" if info.unit else what


def short_quantity(info: MeasureInfo, hypothesis: Hypothesis, column: int) -> str:
    """A column's effect in a few words, for an axis. The caption has it in full."""
    parts = hypothesis.side.parts[column]
    if hypothesis.against_zero:
        return with_unit(capital(mean_of(info)), info.unit)
    if len(parts) > 1 or parts[0].combined:
        return with_unit(f"Effect on {info.name}", info.unit)
    if parts[0].level is not None:
        return with_unit(f"Difference in {info.name}", info.unit)
    per = re.split(" of | within | between ", info.study.display.per(parts[0].label))[0]
    return f"{info.title} {per}"


def place(hypothesis: Hypothesis, shape: str, two_sided: bool) -> str:
    """Words for where in the ROI the coefficient of a shape gives the effect, such as "at the ROI's centre"."""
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


def term_meanings(info: MeasureInfo, hypothesis: Hypothesis, two_sided: bool) -> list[str]:
    """What each of a hypothesis's `reported_lines` means."""
    if hypothesis.meaning.curve:
        return []
    if bends_along_roi(hypothesis):
        places = ["averaged over the ROI"]
    else:
        places = [place(hypothesis, shape, two_sided) for shape in hypothesis.shape_columns]
    pairs = product((quantity(info, hypothesis, j) for j in range(len(hypothesis.side.parts))), places)
    return [f"{what}, {where}" if where else what for what, where in pairs]


def with_interval(line: Estimate, *more: str, unit: str = "") -> str:
    size = number(line.estimate, line.ci_high - line.estimate, signed=True)
    details = [f"95% CI {interval(line.ci_low, line.ci_high)}", *filter(None, more)]
    return f"{size}{unit and f' {unit}'} ({'; '.join(details)})"


def blend_note(factor: str) -> str:
    return (
        f"The covariate {factor} varies both between and within subjects, and its one estimate blends the two. "
        f"To tell them apart, write within({factor}) + between({factor})."
    )


def covariate_notes(covariates: Iterable[str]) -> list[str]:
    """What each of a model's covariates means, if roiqif computes it."""
    of_years = "the time since the subject's first dated visit, analysed or not, in years of 365.25 days"
    return [f"{name} is {_COMPUTED.get(name, of_years)}" for name in covariates if dates_of(name) or name in _COMPUTED]

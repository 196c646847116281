"""One ROI's result in a few plain sentences: direction, size, interval, effect size, corrected p, and where."""

import math

from roiqif.inference.design import Hypothesis
from roiqif.outputs.display import capital
from roiqif.outputs.info import MeasureInfo
from roiqif.outputs.rows import RoiRows
from roiqif.records.cautions import Flag, flagged, sentences
from roiqif.records.numbers import at_most, interval, number, p_equals
from roiqif.records.results import LEVEL, EffectSize, Peak
from roiqif.report import places, wording
from roiqif.report.course import course_sentences
from roiqif.report.leading import average_shows_it, leading_column
from roiqif.report.sides_text import higher_side
from roiqif.report.wording import condition, not_detected, quantity, relation, topic, with_interval

_SEE_FIGURE = "The figures and the table of estimates show its form."


def verdict(info: MeasureInfo, roi: RoiRows, hypothesis: Hypothesis) -> str:
    name = hypothesis.name
    test = roi.fit.test(name)
    if math.isnan(test.p_fwer):
        return f"{wording.effect_of(info, hypothesis)} could not be tested here."
    p = f"corrected {p_equals(test.p_fwer, test.floor)}"
    has_one_size = wording.has_plain_words(hypothesis) and not hypothesis.meaning.curve
    if not test.found:
        lead = f"{capital(not_detected(info, hypothesis))} ({p})."
        if not has_one_size:
            return lead
        return sentences(lead, _average(info, roi, hypothesis), _ruled_out(info, roi, hypothesis))
    if not has_one_size:
        where = places.most_clearly(roi.peaks_of(name), info.study.point)
        more = course_sentences(info, roi, hypothesis) if hypothesis.meaning.curve else _SEE_FIGURE
        return f"{capital(relation(info, hypothesis)[0])} ({p}), {where}. {more}"
    if average_shows_it(roi, name):
        return _by_average(info, roi, hypothesis, p)
    return f"{_by_peak(info, roi, hypothesis, p)} {_average(info, roi, hypothesis)}".strip()


def signs(roi: RoiRows, hypothesis: Hypothesis) -> set[bool]:
    """For each direction that a finding's verdict gives, whether it is downward. Empty if it gives none."""
    name = hypothesis.name
    if _has_several_columns(hypothesis) or hypothesis.meaning.curve or not wording.has_plain_words(hypothesis):
        return set()
    effects = [peak.effect for peak in roi.peaks_of(name)]
    if average_shows_it(roi, name):
        effects.append(roi.fit.lines("mean", name)[0].estimate)
    return {effect < 0 for effect in effects}


def _by_average(info: MeasureInfo, roi: RoiRows, hypothesis: Hypothesis, p: str) -> str:
    """Words a finding by its average over the ROI. A word gives the direction, so no number has a sign."""
    name = hypothesis.name
    column = leading_column(roi, name)
    line = roi.fit.lines("mean", name)[column]
    claim = _statement(info, hypothesis, column, line.estimate, line.ci_high - line.estimate)
    ends = interval(*sorted([abs(line.ci_low), abs(line.ci_high)]))
    size = size_text(info, roi.fit.sizes_of(name)[column], hypothesis, against=line.estimate)
    details = "; ".join(filter(None, [f"95% CI {ends}", size]))
    peaks = roi.peaks_of(name)
    point = info.study.point
    side = higher_side(info, hypothesis, column, line.estimate)
    if _has_several_columns(hypothesis):
        return f"{_depends(info, hypothesis)} ({p}), {places.most_clearly(peaks, point)}. {claim} ({details}).{side}"
    alike, opposite = _split_by_sign(peaks, line.estimate)
    return f"{claim} ({details}; {p}), {places.most_clearly(alike, point)}.{side}{opposite}"


def _by_peak(info: MeasureInfo, roi: RoiRows, hypothesis: Hypothesis, p: str) -> str:
    """Words a finding that the ROI's average does not bear out. A uniform effect can give one too, by chance."""
    peaks = roi.peaks_of(hypothesis.name)
    region = wording.region(info)
    # p_shape rejects the formula's shapes. That speaks against a uniform effect only if they include one.
    uneven = roi.fit.test(hypothesis.name).p_shape < LEVEL and "" in hypothesis.shape_columns
    where = places.most_clearly(peaks, info.study.point)
    if not peaks:
        found = f"{capital(relation(info, hypothesis)[0])} ({p}), {where}."
        return f"{found} The effect is uneven across the {region}." if uneven else found
    peak = peaks[0]
    local = _statement(info, hypothesis, peak.column, peak.effect, peak.effect / peak.t)
    local += f" at the peak of an effect in part of the {region}" if uneven else " at the peak"
    side = higher_side(info, hypothesis, peak.column, peak.effect)
    if _has_several_columns(hypothesis):  # p tests all the columns together, so it must not stand beside one of them
        return f"{_depends(info, hypothesis)} ({p}), {where}. {local}.{side}"
    alike, opposite = _split_by_sign(peaks[1:], peak.effect)
    also = f" The effect also stands out {places.places_of(alike)}." if alike else ""
    return f"{local}, {places.where(peak)} ({p}).{side}{also}{opposite}"


def _average(info: MeasureInfo, roi: RoiRows, hypothesis: Hypothesis) -> str:
    """The leading column's average over the ROI. Empty if only chance would single out one of several columns."""
    name = hypothesis.name
    test = roi.fit.test(name)
    has_evidence = test.p_mean < LEVEL or (test.found and roi.peaks_of(name))
    if _has_several_columns(hypothesis) and not has_evidence:
        return ""
    column = leading_column(roi, name)
    line = roi.fit.lines("mean", name)[column]
    size = size_text(info, roi.fit.sizes_of(name)[column], hypothesis)
    estimate = with_interval(line, size, unit=info.unit)
    return f"Averaged over the {wording.region(info)}, the {quantity(info, hypothesis, column)} is {estimate}."


def _ruled_out(info: MeasureInfo, roi: RoiRows, hypothesis: Hypothesis) -> str:
    """A sentence on the effect sizes that the data rule out. With several columns, the largest bound holds for each."""
    bounds = [size.bound for size in roi.fit.sizes_of(hypothesis.name)]
    if not all(bound > 0 for bound in bounds):
        return ""
    each = ", for each of its terms" if _has_several_columns(hypothesis) else ""
    limit = wording.amount(info, at_most(max(bounds)))
    if per := "" if each or hypothesis.is_contrast else wording.per_units(info, hypothesis.side.parts[0]):
        limit += f" {per}"
    what = "a mean" if hypothesis.against_zero else "an average effect"
    return f"The data rule out {what} beyond ±{limit}{each} (two one-sided tests at 5%)."


def _has_several_columns(hypothesis: Hypothesis) -> bool:
    return len(hypothesis.side.parts) > 1


def _depends(info: MeasureInfo, hypothesis: Hypothesis) -> str:
    return f"{capital(info.name)} depends on {topic(info, hypothesis)}{condition(info, hypothesis)}"


def _split_by_sign(peaks: list[Peak], effect: float) -> tuple[list[Peak], str]:
    """The peaks that have an effect's sign, and a sentence about any others. The sentence has a blank before it."""
    alike = [peak for peak in peaks if peak.effect * effect > 0]
    opposite = [peak for peak in peaks if peak.effect * effect < 0]
    return alike, f" The effect has the opposite sign {places.places_of(opposite)}." if opposite else ""


def size_text(info: MeasureInfo, size: EffectSize, hypothesis: Hypothesis, against: float = 1) -> str:
    """An effect size in words: d for two groups, r for a slope, or else the effect in SDs.

    SDs are used where d and r are absent or would mislead. A slope in SDs depends on its covariate's unit, so it comes
    with that unit, and with a correlation. `against` is an estimate whose direction the sentence has given in words.
    Sizes then count in that direction.
    """
    if hypothesis.meaning.curve or not math.isfinite(size.standardised):
        return ""
    sign = math.copysign(1, against)
    if math.isfinite(size.r) and not flagged(size.cautions, Flag.CONFOUNDED_D):
        if math.isfinite(size.d):
            return f"d = {_two_decimals(sign * size.d)}"
        return f"{'|r|' if sign < 0 else 'r'} = {_two_decimals(sign * size.r)}"
    parts = hypothesis.side.parts[hypothesis.side.columns.index(size.term)]
    # Across scans, the correlation can run against the effect. It then keeps its own sign.
    is_negative = sign < 0 and size.r_scans < 0
    kind = "a negative correlation of" if is_negative else "a positive correlation of" if sign < 0 else "correlation"
    correlation = f"{kind} {_two_decimals(-size.r_scans if is_negative else size.r_scans)} across scans"
    if parts and parts[0].combined:  # a contrast's weights give it a unit that has no name
        return correlation
    standardised = sign * size.standardised
    in_sds = _two_decimals(standardised) if abs(standardised) >= 0.01 else number(standardised)
    per = wording.per_units(info, parts)
    return f"{in_sds} SD {per}; {correlation}" if per else f"{in_sds} SD"


def size_cell(info: MeasureInfo, roi: RoiRows, hypothesis: Hypothesis) -> str:
    """The leading column's effect size, for a table. It names the column, if there are several."""
    column = leading_column(roi, hypothesis.name)
    text = size_text(info, roi.fit.sizes_of(hypothesis.name)[column], hypothesis)
    if text and _has_several_columns(hypothesis):
        return f"{text} for {info.study.display.coefficient(hypothesis.side.parts[column])}"
    return text


def _two_decimals(value: float) -> str:
    return f"{value:z.2f}".replace("-", "−")


def _statement(info: MeasureInfo, hypothesis: Hypothesis, column: int, effect: float, margin: float) -> str:
    return wording.statement(info, hypothesis, column, effect < 0, number(abs(effect), margin))

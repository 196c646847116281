"""One ROI's result in a few plain sentences: direction, size, interval, effect size, corrected p, and where."""

import math

from roiqif.inference.design import Hypothesis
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


def verdict(info: MeasureInfo, roi: RoiRows, hypothesis: Hypothesis) -> str:
    name = hypothesis.name
    measure = info.measure.name
    test = roi.fit.test(name)
    if math.isnan(test.p_fwer):
        return f"{wording.effect_of(measure, hypothesis)} could not be tested here."
    p = f"corrected {p_equals(test.p_fwer, test.floor)}"
    related, noun = relation(measure, hypothesis)
    curve = hypothesis.meaning.curve
    if not test.found:
        average = "" if curve else _average(measure, roi, hypothesis)
        return sentences(f"N{not_detected(noun, hypothesis)[1:]} ({p}).", average, _ruled_out(roi, hypothesis))
    if curve:
        where = places.most_clearly(roi.peaks_of(name), info.study.point)
        return f"{related} ({p}), {where}. {course_sentences(measure, roi, hypothesis)}"
    if average_shows_it(roi, name):
        return _by_average(info, roi, hypothesis, p)
    return f"{_by_peak(info, roi, hypothesis, p)} {_average(measure, roi, hypothesis)}".strip()


def _by_average(info: MeasureInfo, roi: RoiRows, hypothesis: Hypothesis, p: str) -> str:
    """Words a finding by its average over the ROI."""
    name = hypothesis.name
    measure = info.measure.name
    column = leading_column(roi, name)
    line = roi.fit.lines("mean", name)[column]
    claim = _statement(measure, hypothesis, column, line.estimate, line.ci_high - line.estimate)
    ends = interval(*sorted([abs(line.ci_low), abs(line.ci_high)]))
    details = "; ".join(filter(None, [f"95% CI {ends}", size_text(roi.fit.sizes_of(name)[column], hypothesis)]))
    peaks = roi.peaks_of(name)
    point = info.study.point
    side = higher_side(info, hypothesis, column, line.estimate)
    if _has_several_columns(hypothesis):
        return f"{_depends(measure, hypothesis)} ({p}), {places.most_clearly(peaks, point)}. {claim} ({details}).{side}"
    alike, opposite = _split_by_sign(peaks, line.estimate)
    return f"{claim} ({details}; {p}), {places.most_clearly(alike, point)}.{side}{opposite}"


def _by_peak(info: MeasureInfo, roi: RoiRows, hypothesis: Hypothesis, p: str) -> str:
    """Words a finding that the ROI's average does not bear out. A uniform effect can give one too, by chance."""
    measure = info.measure.name
    peaks = roi.peaks_of(hypothesis.name)
    # p_shape rejects the formula's shapes. That speaks against a uniform effect only if they include one.
    uneven = roi.fit.test(hypothesis.name).p_shape < LEVEL and "" in hypothesis.shape_columns
    where = places.most_clearly(peaks, info.study.point)
    if not peaks:
        found = f"{relation(measure, hypothesis)[0]} ({p}), {where}."
        return f"{found} The effect is uneven across the ROI." if uneven else found
    peak = peaks[0]
    local = _statement(measure, hypothesis, peak.column, peak.effect, peak.effect / peak.t)
    local += " at the peak of an effect in part of the ROI" if uneven else " at the peak"
    side = higher_side(info, hypothesis, peak.column, peak.effect)
    if _has_several_columns(hypothesis):  # p is of them all, so it must not stand beside one
        return f"{_depends(measure, hypothesis)} ({p}), {where}. {local}.{side}"
    alike, opposite = _split_by_sign(peaks[1:], peak.effect)
    also = f" The effect also stands out {places.places_of(alike)}." if alike else ""
    return f"{local}, {places.where(peak)} ({p}).{side}{also}{opposite}"


def _average(measure: str, roi: RoiRows, hypothesis: Hypothesis) -> str:
    """The leading column's average over the ROI. Empty if only chance would single out one of several columns."""
    name = hypothesis.name
    test = roi.fit.test(name)
    has_evidence = test.p_mean < LEVEL or (test.found and roi.peaks_of(name))
    if _has_several_columns(hypothesis) and not has_evidence:
        return ""
    column = leading_column(roi, name)
    line = roi.fit.lines("mean", name)[column]
    size = size_text(roi.fit.sizes_of(name)[column], hypothesis)
    return f"Averaged over the ROI, the {quantity(measure, hypothesis, column)} is {with_interval(line, size)}."


def _ruled_out(roi: RoiRows, hypothesis: Hypothesis) -> str:
    """What a result without a finding excludes. With several columns, the largest bound holds for each."""
    bounds = [size.bound for size in roi.fit.sizes_of(hypothesis.name)]
    if not all(bound > 0 for bound in bounds):
        return ""
    each = ", for each of its terms" if _has_several_columns(hypothesis) else ""
    return f"The data rule out an average effect beyond ±{at_most(max(bounds))}{each} (two one-sided tests at 5%)."


def _has_several_columns(hypothesis: Hypothesis) -> bool:
    return len(hypothesis.side.parts) > 1


def _depends(measure: str, hypothesis: Hypothesis) -> str:
    return f"{measure} depends on {topic(hypothesis)}{condition(hypothesis)}"


def _split_by_sign(peaks: list[Peak], effect: float) -> tuple[list[Peak], str]:
    """The peaks that have an effect's sign, and a sentence about any others. The sentence has a blank before it."""
    alike = [peak for peak in peaks if peak.effect * effect > 0]
    opposite = [peak for peak in peaks if peak.effect * effect < 0]
    return alike, f" The effect has the opposite sign {places.places_of(opposite)}." if opposite else ""


def size_text(size: EffectSize, hypothesis: Hypothesis) -> str:
    """d for two groups, and r for a slope. Where those are absent or would mislead, the effect in SDs.

    A slope in SDs depends on its covariate's unit, so it comes with that unit, and with a correlation.
    """
    if hypothesis.meaning.curve or not math.isfinite(size.standardised):
        return ""
    if math.isfinite(size.r) and not flagged(size.cautions, Flag.CONFOUNDED_D):
        return f"d = {_two_decimals(size.d)}" if math.isfinite(size.d) else f"r = {_two_decimals(size.r)}"
    parts = hypothesis.side.parts[hypothesis.side.columns.index(size.term)]
    correlation = f"correlation {_two_decimals(size.r_scans)} across scans"
    if parts and parts[0].combined:  # a contrast's weights give it a unit that has no name
        return correlation
    in_sds = _two_decimals(size.standardised) if abs(size.standardised) >= 0.01 else number(size.standardised)
    per = wording.per_units(parts)
    return f"{in_sds} SD {per}; {correlation}" if per else f"{in_sds} SD"


def size_cell(roi: RoiRows, hypothesis: Hypothesis) -> str:
    """The leading column's effect size, for a table. It names the column, if there are several."""
    size = roi.fit.sizes_of(hypothesis.name)[leading_column(roi, hypothesis.name)]
    text = size_text(size, hypothesis)
    return f"{text} for {size.term}" if text and _has_several_columns(hypothesis) else text


def _two_decimals(value: float) -> str:
    return f"{value:z.2f}".replace("-", "−")


def _statement(measure: str, hypothesis: Hypothesis, column: int, effect: float, margin: float) -> str:
    return wording.statement(measure, hypothesis, column, number(abs(effect), margin), effect < 0)

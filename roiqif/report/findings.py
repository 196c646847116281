"""A model's findings, for the terminal and the study's page."""

import math
from dataclasses import dataclass

from roiqif.inference.design import Hypothesis
from roiqif.outputs.collated import ModelResults
from roiqif.outputs.display import capital
from roiqif.outputs.info import MeasureInfo, StudyInfo
from roiqif.records.numbers import counted, head_count, p_equals, same_counts
from roiqif.records.results import LEVEL, Overall
from roiqif.report import tfce_text, wording
from roiqif.report.verdict import signs, verdict
from roiqif.report.wording import effect_of, not_detected, quantity, relation, with_interval

_MOST_LISTED = 10
_MOST_NAMED = 40  # the most further findings that are named, beyond those that are listed


@dataclass(frozen=True)
class Finding:
    """What is said of one hypothesis in one measure, in the order of saying it."""

    sentence: str
    items: list[tuple[int, str]]  # an ROI's position, and its verdict
    more: str = ""
    overall: str = ""  # the test of all ROIs together
    significant: bool = False  # in some ROI, or overall


def found_rois(results: ModelResults, name: str) -> list[int]:
    """The positions of the ROIs with a finding, the clearest first."""
    found = [i for i, roi in enumerate(results.rois) if roi.fit.test(name).found]
    strongest = [max((peak.joint_t for peak in roi.peaks_of(name)), default=0) for roi in results.rois]
    return sorted(found, key=lambda i: (results.rois[i].fit.test(name).p_fwer, -strongest[i]))


def findings(info: MeasureInfo, results: ModelResults) -> list[Finding]:
    return [_finding(info, results, *pair) for pair in zip(results.hypotheses, results.overall, strict=True)]


def _finding(info: MeasureInfo, results: ModelResults, hypothesis: Hypothesis, overall: Overall) -> Finding:
    name = hypothesis.name
    found = found_rois(results, name)
    tested = sum(not math.isnan(roi.fit.test(name).p) for roi in results.rois)
    if not tested:
        return Finding(f"{effect_of(info, hypothesis)} could not be tested: tests.tsv says why.", [])

    items = []
    for i in found[:_MOST_LISTED]:
        p_all = results.rois[i].fit.test(name).p_fwer_all
        weaker = f" Corrected for all of the model's tests, {p_equals(p_all)}." if p_all >= LEVEL else ""
        sample = results.rois[i].fit.sample
        fewer = f" This {wording.region(info)} was analysed in {head_count(sample)}."
        fewer = "" if same_counts(sample, results.sample) else fewer
        items.append((i, verdict(info, results.rois[i], hypothesis) + weaker + fewer))
    return Finding(
        sentence=_lead(info, results, hypothesis, found, tested, overall.p < LEVEL),
        items=items,
        more=_unlisted([results.rois[i].name for i in found[_MOST_LISTED:]]),
        overall=_over_all_rois(info, results, hypothesis, overall) if tested > 1 else "",
        significant=bool(found) or overall.p < LEVEL,
    )


def _lead(
    info: MeasureInfo, results: ModelResults, hypothesis: Hypothesis, found: list[int], tested: int, together: bool
) -> str:
    """How many ROIs have a finding, and its direction if they all share one."""
    region = wording.region(info)
    if tested == 1:
        among = f"the one {region} that was tested"
    else:
        among = f"{len(found) or ('either' if tested == 2 else 'any')} of {counted(tested, region)}"
    if not found:
        if together and tested > 1:  # "nothing was detected" would contradict the sentence that follows
            return f"For {wording.subject(info, hypothesis)}, none of {counted(tested, region)} has corrected p < 0.05."
        return f"{capital(not_detected(info, hypothesis))} in {among} (corrected p ≥ 0.05)."
    directions = [signs(results.rois[i], hypothesis) for i in found]
    claim = capital(relation(info, hypothesis)[0])
    if len(directions[0]) == 1 and all(own == directions[0] for own in directions):
        claim = wording.statement(info, hypothesis, 0, lower=True in directions[0])
    return f"{claim}{',' if hypothesis.meaning.condition else ''} in {among} (corrected p < 0.05):"


def _unlisted(names: list[str]) -> str:
    if not names:
        return ""
    if len(names) > _MOST_NAMED:
        return f"The model's table has the other {len(names):,}."
    return f"Also found, with details in the model's table: {'; '.join(names)}."


def _over_all_rois(info: MeasureInfo, results: ModelResults, hypothesis: Hypothesis, overall: Overall) -> str:
    """The overall test in words, with the average effect if that is one number."""
    is_found = overall.p < LEVEL
    together = relation(info, hypothesis)[0] if is_found else not_detected(info, hypothesis)
    p = p_equals(overall.p, results.model.spec.options.floor)
    test = f"Over all {wording.region(info)}s together, {together} ({p})"
    has_one_size = len(overall.lines) == 1 and wording.has_plain_words(hypothesis) and not hypothesis.meaning.curve
    if not has_one_size or math.isnan(overall.lines[0].se):
        return f"{test}."
    line = overall.lines[0]
    points = f"{info.study.point}s"
    average = f"over all {points}, the {quantity(info, hypothesis, 0)} is {with_interval(line, unit=info.unit)}."
    spans_zero = line.ci_low < 0 < line.ci_high
    if is_found and spans_zero:
        return f"{test}, though not clearly on average: {average}"
    if not is_found and not spans_zero:
        return f"{test}. That test weighs single {points} and patterns as well as the average: {average}"
    return f"{test}. Averaged {average}"


def model_heading(study: StudyInfo, measures: list[ModelResults]) -> str:
    """A model's name, and who was analysed: for each measure, if they differ."""
    counts = [head_count(results.sample) for results in measures]
    if len(set(counts)) > 1:
        names = map(study.display.measure, study.measures)
        counts = [f"{measure}: {count}" for measure, count in zip(names, counts, strict=True)]
    return f"Model {measures[0].name} ({'; '.join(dict.fromkeys(counts))})"


def terminal_summary(info: MeasureInfo, results: ModelResults) -> list[str]:
    lines = []
    for hypothesis, finding in zip(results.hypotheses, findings(info, results), strict=True):
        lines.append(f"  {finding.sentence}")
        lines += [f"    {results.rois[i].name}: {text}" for i, text in finding.items]
        if finding.more:
            lines.append(f"    {finding.more}")
        if finding.overall:
            lines.append(f"  {finding.overall}")
        if results.tfce:
            lines.append(f"  {tfce_text.finding(info, results, results.tfce, hypothesis)}")
    return lines

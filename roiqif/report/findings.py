"""A model's findings, for the terminal and the study's page."""

import math
from dataclasses import dataclass

from roiqif.inference.design import Hypothesis
from roiqif.outputs.collated import ModelResults
from roiqif.outputs.info import MeasureInfo, StudyInfo
from roiqif.records.numbers import counted, head_count, p_equals, same_counts
from roiqif.records.results import LEVEL, Overall
from roiqif.report import tfce_text
from roiqif.report.verdict import verdict
from roiqif.report.wording import effect_of, not_detected, quantity, relation, with_interval

_MOST_LISTED = 10


@dataclass(frozen=True)
class Finding:
    """What is said of one hypothesis in one measure."""

    sentence: str
    items: list[tuple[int, str]]  # an ROI's position, and its verdict
    more: str = ""


def found_rois(results: ModelResults, name: str) -> list[int]:
    """The positions of the ROIs with a finding, the clearest first."""
    found = [i for i, roi in enumerate(results.rois) if roi.fit.test(name).found]
    strongest = [max((peak.joint_t for peak in roi.peaks_of(name)), default=0) for roi in results.rois]
    return sorted(found, key=lambda i: (results.rois[i].fit.test(name).p_fwer, -strongest[i]))


def findings(info: MeasureInfo, results: ModelResults) -> list[Finding]:
    return [_finding(info, results, *pair) for pair in zip(results.hypotheses, results.overall, strict=True)]


def _finding(info: MeasureInfo, results: ModelResults, hypothesis: Hypothesis, overall: Overall) -> Finding:
    name = hypothesis.name
    measure = info.measure.name
    found = found_rois(results, name)
    tested = sum(not math.isnan(roi.fit.test(name).p) for roi in results.rois)
    if not tested:
        return Finding(f"{effect_of(measure, hypothesis)} could not be tested: tests.tsv says why.", [])

    sentence = _over_all_rois(info, results, hypothesis, overall)
    if found:
        related, _ = relation(measure, hypothesis)
        sentence += f" Taken singly, {related} in {len(found)} of {counted(tested, 'ROI')} (corrected p < 0.05):"
    else:
        sentence += f" Taken singly, none of {counted(tested, 'ROI')} has corrected p < 0.05."
    items = []
    for i in found[:_MOST_LISTED]:
        p_all = results.rois[i].fit.test(name).p_fwer_all
        weaker = f" Corrected for all of the model's tests, {p_equals(p_all)}." if p_all >= LEVEL else ""
        sample = results.rois[i].fit.sample
        fewer = "" if same_counts(sample, results.sample) else f" This ROI was analysed in {head_count(sample)}."
        items.append((i, verdict(info, results.rois[i], hypothesis) + weaker + fewer))
    unlisted = len(found) - _MOST_LISTED
    return Finding(sentence, items, f"And {unlisted} more." if unlisted > 0 else "")


def _over_all_rois(info: MeasureInfo, results: ModelResults, hypothesis: Hypothesis, overall: Overall) -> str:
    """The overall test in words, with the average effect if that is one number."""
    measure = info.measure.name
    related, noun = relation(measure, hypothesis)
    together = related if overall.p < LEVEL else not_detected(noun, hypothesis)
    sentence = f"Over all ROIs together, {together} ({p_equals(overall.p, results.model.spec.options.floor)})."
    if len(overall.lines) == 1 and not hypothesis.meaning.curve and not math.isnan(overall.lines[0].se):
        estimate = overall.lines[0]
        average = f"the {quantity(measure, hypothesis, 0)} is {with_interval(estimate)}"
        sentence += f" Averaged over all {info.study.point}s, {average}."
        if overall.p < LEVEL and estimate.ci_low < 0 < estimate.ci_high:
            sentence += f" The test looks at single {info.study.point}s and patterns too, and not only at that average."
    return sentence


def model_heading(study: StudyInfo, measures: list[ModelResults]) -> str:
    """A model's name, and who was analysed: for each measure, if they differ."""
    counts = [head_count(results.sample) for results in measures]
    if len(set(counts)) > 1:
        counts = [f"{measure}: {count}" for measure, count in zip(study.measures, counts, strict=True)]
    return f"Model {measures[0].name} ({'; '.join(dict.fromkeys(counts))})"


def terminal_summary(info: MeasureInfo, results: ModelResults) -> list[str]:
    lines = []
    for hypothesis, finding in zip(results.hypotheses, findings(info, results), strict=True):
        lines.append(f"  {finding.sentence}")
        lines += [f"    {results.rois[i].name}: {text}" for i, text in finding.items]
        if finding.more:
            lines.append(f"    {finding.more}")
        if results.tfce:
            lines.append(f"  {tfce_text.finding(info, results, results.tfce, hypothesis)}")
    return lines

"""The placebo's table, sentence and warning."""

from pathlib import Path

from roiqif._problems import Problem
from roiqif.inference.design import INTERCEPT
from roiqif.outputs.display import factors_in
from roiqif.outputs.info import MeasureInfo
from roiqif.outputs.tsv import write_tsv
from roiqif.records.cautions import sentences
from roiqif.records.placebo import PlaceboCount

TABLE = "placebo.tsv"
LIMIT = "Shuffling hides a spread that differs between groups, so the placebo cannot show errors that come from that."

_COLUMNS = ("covariate", "shuffles", "family_wise", "ci_low", "ci_high", "note")
_WITH_SIGNS = (
    "Shuffling alone would leave this covariate tied to the values, so each subject or family also got a random sign. "
    "That hides skew too."
)
_TOO_HIGH = "The rate is clearly above 5%."
_UNTESTED = "No ROI could be tested."
_REMEDY = (
    "Do not report its p-values as they stand. Look in the QC tables for outlying scans, and in the model for levels "
    "of only a few people, to join or leave out. Then run snakemake placebo again."
)


def write_placebo(folder: Path, counts: list[PlaceboCount], remark: str) -> None:
    rows = []
    for count in counts:
        note = sentences(_TOO_HIGH * count.too_high, _UNTESTED * (not count.shuffles), _WITH_SIGNS * count.with_signs)
        values = (count.covariate, count.shuffles, count.rate, *count.interval, sentences(note, LIMIT, remark))
        rows.append(dict(zip(_COLUMNS, values, strict=True)))
    write_tsv(folder / TABLE, _COLUMNS, rows)


def _rate(count: PlaceboCount) -> str:
    low, high = count.interval
    return f"{count.rate:.1%} of {count.shuffles} shuffled copies of these data (95% CI {low:.1%} to {high:.1%})"


def placebo_sentence(info: MeasureInfo, count: PlaceboCount) -> str:
    tested = " × ".join(map(info.study.display.factor, factors_in(count.covariate)))
    what = f"{info.name} against zero" if count.covariate == INTERCEPT else f"{info.name} and {tested}"
    if not count.shuffles:
        return f"The placebo could test no ROI for {what}."
    found = f"For {what}, the test gave a false corrected finding in {_rate(count)}. It aims at 5%."
    return sentences(found, _WITH_SIGNS * count.with_signs)


def placebo_warnings(model: str, info: MeasureInfo, counts: list[PlaceboCount]) -> list[Problem]:
    warnings = []
    for count in counts:
        if count.too_high:
            cause = f"The test of {count.covariate} gives too many false findings: in {_rate(count)}."
            warnings.append(Problem(f"model '{model}'", cause, _REMEDY, hypotheses=(count.covariate,)))
    return info.named(warnings)

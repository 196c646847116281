"""Sums up the cautions of a model's ROIs as warnings. `roiqif check`, a run and `fit_roi` all give these."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from roiqif._problems import Problem, listing
from roiqif.records.cautions import Caution, Cautions, Flag
from roiqif.records.results import LEVEL, HypothesisTest
from roiqif.study.formula.model import Model
from roiqif.study.formula.review.curving import advice_to_curve

MOST_ROIS_NAMED = 5
_MOSTLY_FILLED = 0.5  # the share of a point's effect that is warned of. Less is usual with a high max_missing
_SKEWED_SHARE = 0.2  # the share of the ROIs that must look skewed, since fewer do so by chance
_OF_SKEW = {
    Flag.NOT_SYMMETRIC: (
        ". A test against zero needs them symmetric, and can otherwise give more false findings than 5%.",
        "Trust only findings with a corrected p well under 0.05.",
    ),
    Flag.SKEWED_AND_UNEQUAL: (
        ", and their spread changes with {}. A difference in spread alone can then pass for a finding.",
        "Trust only findings with a corrected p of 0.005 or less.",
    ),
}


class RoiCautions(NamedTuple):
    roi: int | str
    name: str
    by_hypothesis: Mapping[str, Cautions]

    @classmethod
    def of(cls, roi: int | str, name: str, tests: Sequence[HypothesisTest]) -> "RoiCautions":
        return cls(roi, name, {test.covariate: test.cautions for test in tests})


class _Found(NamedTuple):
    """One caution, and the ROI that has it."""

    roi: int | str
    name: str
    caution: Caution


def roi_warnings(model: Model, where: str, rois: Sequence[RoiCautions]) -> list[Problem]:
    """The warnings of uneven gaps, skew and bends. `rois` holds all of the model's ROIs, with cautions or without."""
    hypotheses = [hypothesis.name for hypothesis in model.design.hypotheses()]
    warnings = []
    bends = {}
    for name in hypotheses:
        gaps = list(_with_flag(rois, name, Flag.UNEVEN_GAPS))
        if gaps:
            warnings.append(_of_gaps(where, name, gaps))
        many = [gap for gap in _with_flag(rois, name, Flag.MANY_GAPS) if float(gap.caution.details[1]) > _MOSTLY_FILLED]
        if many:
            warnings.append(_of_many_gaps(where, name, many))
        for flag in _OF_SKEW:
            skewed = list(_with_flag(rois, name, flag))
            if skewed and len(skewed) >= _SKEWED_SHARE * len(rois):
                warnings.append(_of_skew(where, name, skewed, *_OF_SKEW[flag]))
        for label, found in _clear_bends(list(_with_flag(rois, name, Flag.BENDS)), len(rois)).items():
            bends[name, label] = found
    if bends:
        advice = advice_to_curve(model.spec, {label for _, label in bends})  # one model mends them all
        warnings += [_of_bend(where, name, label, found, advice) for (name, label), found in bends.items()]
    return warnings


def _with_flag(rois: Sequence[RoiCautions], hypothesis: str, flag: Flag) -> Iterator[_Found]:
    for roi, name, by_hypothesis in rois:
        yield from (_Found(roi, name, caution) for caution in by_hypothesis.get(hypothesis, ()) if caution.flag is flag)


def _clear_bends(bends: list[_Found], roi_count: int) -> dict[str, list[_Found]]:
    """The bends with each covariate that pass Benjamini and Hochberg's correction for the number of ROIs."""
    clear = {}
    for label in dict.fromkeys(str(bend.caution.details[0]) for bend in bends):
        p_values = [(float(bend.caution.details[1]), bend) for bend in bends if bend.caution.details[0] == label]
        ranked = enumerate(sorted(p for p, _ in p_values), 1)
        passing = [p for rank, p in ranked if p <= LEVEL * rank / roi_count]
        if passing:
            clear[label] = [bend for p, bend in p_values if p <= passing[-1]]
    return clear


def _of_gaps(where: str, hypothesis: str, gaps: list[_Found]) -> Problem:
    shrinkage = max(float(gap.caution.details[1]) for gap in gaps)
    cause = f"In {_names(gaps)}, the scans that carry the effect of {hypothesis} lack some points far more "
    cause += f"often than the others. Filling those in shrinks the effect there by up to {shrinkage:.0%}."
    remedy = "To leave out scans with gaps and fill nothing, write min_coverage: 1."
    return Problem(where, cause, remedy, rois=tuple(gap.roi for gap in gaps), hypotheses=(hypothesis,))


def _of_many_gaps(where: str, hypothesis: str, gaps: list[_Found]) -> Problem:
    pull = max(float(gap.caution.details[1]) for gap in gaps)
    cause = f"In {_names(gaps)}, the effect of {hypothesis} at some points rests mostly on filled values, which pull "
    cause += f"it towards the ROI's average by up to {pull:.0%}."
    remedy = "Do not place an effect at those points. To leave them out, lower max_missing."
    return Problem(where, cause, remedy, rois=tuple(gap.roi for gap in gaps), hypotheses=(hypothesis,))


def _of_skew(where: str, hypothesis: str, skewed: list[_Found], trouble: str, remedy: str) -> Problem:
    cause = f"In {_names(skewed)}, the values are skewed{trouble.format(hypothesis)}"
    remedy = f"Look for outlying scans in the QC tables. {remedy}"
    return Problem(where, cause, remedy, rois=tuple(each.roi for each in skewed), hypotheses=(hypothesis,))


def _of_bend(where: str, hypothesis: str, label: str, bends: list[_Found], advice: str) -> Problem:
    shift = max(float(bend.caution.details[2]) for bend in bends)
    cause = f"In {_names(bends)}, the values bend with {label}, which is fitted as a straight line. "
    cause += f"The spread of {label} differs with {hypothesis}, so the bend moves that effect by up to "
    cause += f"{shift:.1f} standard errors, and can make a false finding or hide a true one."
    return Problem(where, cause, advice, rois=tuple(bend.roi for bend in bends), hypotheses=(hypothesis,))


def _names(found: list[_Found]) -> str:
    return listing([each.name for each in found], MOST_ROIS_NAMED)

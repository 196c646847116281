"""Finds groups that are very small, or that are fitted as a number."""

import re

import numpy as np

from roiqif._linalg import FIT_FAILURES, Array
from roiqif._problems import Problems, listing
from roiqif.inference.design import Hypothesis
from roiqif.inference.influence import FEW_CLUSTERS
from roiqif.inference.regression import Baseline
from roiqif.study.formula.review.draft import ModelDraft

_SMALL_GROUP = 3
_OUTNUMBERED_GROUP = 4
_OUTNUMBERED_BY = 3
_LEAST_CODES = 3  # with only two codes, the slope is the groups' difference
_MOST_CODES = 60
_CATEGORY_WORDS = re.compile(
    r"diagnos[ie]s|diag|dx|(sub)?(group|grp|type)s?|cohort|arm|condition|class|category|status|treatment|site|cent(re|er)"
    r"|scanner|vendor|manufacturer|batch|protocol|race|ethnicity|genotype|phenotype|handedness"
)
_CODE_WORDS = {"id", "code", "no", "num", "number", "label", "bl", "baseline"}
_AMOUNT_WORDS = {"n", "num", "number", "count", "age", "years", "months", "weeks", "days", "time", "since", "of"}


def warn_of_numbered_groups(draft: ModelDraft, where: str, problems: Problems) -> None:
    """Warns of a column such as site 1, 2, 3 that is fitted as a slope."""
    labels = [label for label in draft.parsed if _is_numbered_group(draft, label)]
    advice = draft.advice({label: draft.parsed[label].typed("C({})") for label in labels}) if labels else ""
    for label in labels:
        codes = listing([f"{code:g}" for code in np.unique(draft.factors[label].values)], 6)
        cause = f"'{label}' holds only {codes}, which look like codes of groups, but it is fitted as a slope."
        remedy = f"{advice} If you mean a trend over them, put {draft.parsed[label].typed('I({})')} in its place."
        affected = draft.about(label) or [hypothesis.name for hypothesis in draft.hypotheses]
        problems.warn(where, cause, remedy, hypotheses=affected)


def _is_numbered_group(draft: ModelDraft, label: str) -> bool:
    if not draft.parsed[label].is_bare_name or draft.factors[label].levels:
        return False
    return _look_like_codes(np.unique(draft.factors[label].values)) and _is_named_like_a_category(label)


def _look_like_codes(distinct: Array) -> bool:
    """Whether these are a few small whole numbers, with few gaps."""
    if not _LEAST_CODES <= len(distinct) <= _MOST_CODES:
        return False
    return bool(np.isin(distinct, np.arange(-1, 2 * len(distinct) + 3)).all())


def _is_named_like_a_category(label: str) -> bool:
    words = [word.casefold() for word in re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+", label)]
    while words and words[-1] in _CODE_WORDS:
        words.pop()
    return bool(words and _CATEGORY_WORDS.fullmatch(words[-1])) and _AMOUNT_WORDS.isdisjoint(words)


def warn_of_few_carriers(draft: ModelDraft, where: str, problems: Problems) -> None:
    """Warns of effects that rest on only a few subjects or families."""
    kinship = draft.design.kinship
    people = "subjects" if kinship.clusters.count == kinship.subjects.count else "families"
    counts = {hypothesis.name: _few_carriers(hypothesis, draft) for hypothesis in draft.hypotheses}
    for count in sorted(set(filter(None, counts.values()))):
        names = [name for name in counts if counts[name] == count]
        cause = f"Only about {count} {people} carry the effect of {listing(names, 4)}. "
        cause += "The test has little power, and the interval is wide."
        remedy = "Do not take a large p for no effect. Add such subjects, or merge a small group with another."
        problems.warn(where, cause, remedy, hypotheses=names)


def warn_of_outnumbered_group(draft: ModelDraft, where: str, problems: Problems) -> None:
    """Warns of a group that is too small to show its own spread. A still smaller one is warned of for its power."""
    kinship = draft.design.kinship
    people = "subjects" if kinship.clusters.count == kinship.subjects.count else "families"
    for hypothesis in draft.hypotheses:
        sizes = [len(np.unique(kinship.cluster[rows])) for rows in _compared_groups(hypothesis)]
        if sizes and min(sizes) == _OUTNUMBERED_GROUP and max(sizes) > _OUTNUMBERED_BY * min(sizes):
            cause = f"{hypothesis.name} compares {min(sizes)} {people} with {max(sizes):,}. If the few vary more than "
            cause += "the others, false findings can be twice as common as they should be."
            remedy = "Add such subjects, or merge the small group with another, until it has about ten."
            problems.warn(where, cause, remedy, hypotheses=[hypothesis.name])


def _few_carriers(hypothesis: Hypothesis, draft: ModelDraft) -> int | None:
    """About how many subjects or families carry an effect, if they are few enough to warn of."""
    kinship = draft.design.kinship
    try:
        leave_out = Baseline.of(hypothesis.side.values, hypothesis.nuisance, kinship.clusters).leave_out
    except FIT_FAILURES:
        return None  # other warnings report a failed fit, and an effect that rests on one cluster
    if leave_out.rests_on_one.any():
        return None
    sizes = [len(np.unique(kinship.cluster[rows])) for rows in _compared_groups(hypothesis)]
    if sizes and min(sizes) <= _SMALL_GROUP:
        return min(sizes)
    effective = leave_out.effective_clusters.min()
    return round(effective) if effective < FEW_CLUSTERS else None


def _compared_groups(hypothesis: Hypothesis) -> list[Array]:
    """The rows of each group that a hypothesis compares, whether of a category or of a number with two values."""
    if hypothesis.levels is not None:
        return [column == sign for column in hypothesis.levels.T for sign in (1, -1)]
    values = hypothesis.side.values
    distinct = np.unique(values)
    if len(distinct) != 2:
        return []
    return [values[:, 0] == value for value in distinct]

"""Finds matched sets that are fitted as a covariate, by their make-up and whatever their column is called."""

import numpy as np

from roiqif._linalg import Array
from roiqif._problems import Problems
from roiqif.study.config.yaml_text import as_setting
from roiqif.study.formula.review.draft import ModelDraft

_LEAST_SETS = 5
_LARGEST_SET = 6  # subjects: a case with five controls
_ALIKE_SHARE = 0.75  # the least share of subjects in sets of one make-up; other sets may have lost a member
_NUMBERS_START = 100  # sets are numbered from 1, from 101, from 1001 and so on


def warn_of_matched_sets(draft: ModelDraft, where: str, problems: Problems) -> None:
    """Warns of a covariate whose values are small sets with the same make-up of a tested group."""
    kinship = draft.design.kinship
    if kinship.clusters.count < kinship.subjects.count:
        return  # the study already has families, and there is only one family_column
    by_subject = _values_by_subject(draft)
    groups = [label for label in by_subject if draft.in_formula(label)]
    for label, sets in by_subject.items():
        if not (draft.factors[label].levels or _look_like_set_numbers(np.unique(sets))):
            continue
        group = next((group for group in groups if group != label and _are_matched(sets, by_subject[group])), None)
        if group:
            _warn(draft, label, group, where, problems)
            return  # there is only one family_column


def _values_by_subject(draft: ModelDraft) -> dict[str, Array]:
    """Each subject's value of the plain columns that do not change from visit to visit, by the factor's label."""
    _, first_rows, subjects = np.unique(draft.design.kinship.subject, return_index=True, return_inverse=True)
    by_subject = {}
    for label, factor in draft.parsed.items():
        values = draft.factors[label].values
        if factor.is_bare_name and (values[first_rows][subjects] == values).all():
            by_subject[label] = values[first_rows]
    return by_subject


def _look_like_set_numbers(distinct: Array) -> bool:
    """Whether these count up with few gaps. The ages of pairs that were matched for age do not."""
    start = distinct[0] // _NUMBERS_START * _NUMBERS_START
    return bool((distinct % 1 == 0).all() and start >= 0 and distinct[-1] - start <= 1.25 * len(distinct))


def _are_matched(sets: Array, groups: Array) -> bool:
    """Whether most subjects are in small sets that mix the groups in the same way."""
    sets = np.unique(sets, return_inverse=True)[1]
    groups = np.unique(groups, return_inverse=True)[1]
    if groups.max() >= _LARGEST_SET:
        return False
    members = np.zeros((sets.max() + 1, groups.max() + 1), int)
    np.add.at(members, (sets, groups), 1)
    make_ups, counts = np.unique(members, axis=0, return_counts=True)
    usual = make_ups[counts.argmax()]
    is_small_and_mixed = usual.sum() <= _LARGEST_SET and np.count_nonzero(usual) > 1
    is_common = counts.max() >= _LEAST_SETS and counts.max() * usual.sum() >= _ALIKE_SHARE * len(sets)
    return bool(is_small_and_mixed and is_common)


def _warn(draft: ModelDraft, label: str, group: str, where: str, problems: Problems) -> None:
    factor = draft.parsed[label]
    count = len(np.unique(draft.factors[label].values))
    cause = f"'{factor.column}' looks like {count:,} matched sets: most have the same make-up of {group}. "
    written = draft.written()
    remedy = written.without(factor.typed()).advice(written, as_setting("family_column", factor.column))
    remedy += " family_column is a key of the study, beside subjects, and not of the model."
    if draft.factors[label].levels:
        cause += "A level for each set makes the intervals too wide."
    else:
        cause += "It is fitted as a slope, which does not compare the members of a set with each other."
        remedy += f" If it is a measurement, put {factor.typed('I({})')} in its place."
    problems.warn(where, cause, remedy, hypotheses=[hypothesis.name for hypothesis in draft.hypotheses])

"""Finds models of repeated visits that would not measure change."""

from dataclasses import replace

import numpy as np

from roiqif._linalg import Array, column_basis
from roiqif._problems import Problems, listing
from roiqif.study.formula.expression import CURVES, Factor, varies
from roiqif.study.formula.review.draft import ModelDraft

_LIKE_TIME = 0.25  # a factor counts as a time if more than this share of its variance lies within subjects
_UNCHANGING = 1e-12  # a smaller share within subjects is only rounding
_RIVAL_SHARE = 0.5  # a factor is a rival of a time if it explains this share of the time's change


def warn_of_visits(draft: ModelDraft, where: str, problems: Problems) -> None:
    """Warns of a time that also compares different people, or whose effect another factor takes."""
    if draft.design.kinship.subjects.all_single:
        return
    times = [label for label in draft.parsed if _is_time(draft, label)]
    unpaired = [label for label in times if _is_unpaired(draft, label)]
    rivals = {label: _rivals(draft, label) for label in times}
    replacements = {label: _split(draft, draft.parsed[label], "within") for label in unpaired}
    for time in times:
        for rival in rivals[time]:
            replacements[rival] = _split(draft, draft.parsed[rival], "between")

    for label in unpaired:
        cause = f"Not all subjects have the same visits, so {label} also compares different people, "
        cause += "and can show a change where nobody changed."
        problems.warn(where, cause, draft.advice(replacements), hypotheses=draft.about(label))
    for label in times:
        if not rivals[label]:
            continue
        cause = f"Within subjects, {listing(rivals[label])} changes along with {label}, and takes its effect. "
        cause += f"A real change can then vanish from {label}."
        problems.warn(where, cause, draft.advice(replacements), hypotheses=draft.about(label))


def _is_time(draft: ModelDraft, label: str) -> bool:
    """Whether the formula asks about a factor that changes much from visit to visit."""
    return draft.in_formula(label) and _share_within(draft, label) > _LIKE_TIME


def _within(draft: ModelDraft, label: str) -> Array:
    values = draft.columns[label].values
    return values - draft.design.kinship.subjects.means(values)


def _share_within(draft: ModelDraft, label: str) -> float:
    values = draft.columns[label].values
    return float(np.square(_within(draft, label)).sum() / np.square(values - values.mean(axis=0)).sum())


def _is_unpaired(draft: ModelDraft, label: str) -> bool:
    """Whether subjects differ in their visits, and the model does not set that apart from their change."""
    factor = draft.parsed[label]
    subjects = draft.design.kinship.subjects
    column = factor.column or ""
    if "within(" in factor.source or any(f"between({name})" in draft.parsed for name in (label, column)):
        return False
    values = draft.columns[label].values
    means = subjects.means(values)
    if not varies(means - means[0], values):
        return False
    # Visits that only fall a few days apart from one subject to the next are still the same visits.
    return bool(draft.factors[label].levels) or len(subjects.by_size) > 1


def _rivals(draft: ModelDraft, time: str) -> list[str]:
    """The other factors whose change within subjects explains most of this one's, or of a contrast of its levels."""
    change = column_basis(_within(draft, time))
    columns = set(draft.parsed[time].names.values())
    rivals = []
    for label, factor in draft.parsed.items():
        if columns & set(factor.names.values()) or _share_within(draft, label) < _UNCHANGING:
            continue
        if _is_time(draft, label):
            continue  # both were asked about, as changes
        explained = np.linalg.norm(column_basis(_within(draft, label)).T @ change, 2) ** 2
        if explained > _RIVAL_SHARE:
            rivals.append(label)
    return rivals


def _split(draft: ModelDraft, factor: Factor, split: str) -> str:
    """The factor as it is written, wrapped in within() or between()."""
    if factor.transform == "within":
        return replace(factor, source=factor.source.replace("within", split, 1)).typed()
    if factor.transform in CURVES or (split == "between" and not factor.column):
        return factor.typed(f"{split}({{}})")
    levels = draft.factors[factor.label].levels
    if len(levels) == 2 and _one_apart(levels) and draft.columns[factor.label].parts[0][0].reference == levels[0]:
        factor = replace(factor, categorical=False)  # the slope is the difference
    return f"{split}({factor.typed()})"


def _one_apart(levels: tuple[str, ...]) -> bool:
    return all(level.isdecimal() for level in levels) and int(levels[1]) - int(levels[0]) == 1

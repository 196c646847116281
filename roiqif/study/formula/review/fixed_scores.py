"""Finds a tested score that one group has by definition, as when a clinical score is 0 in all controls."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from roiqif._linalg import Array, column_basis, project_out
from roiqif._problems import Problems, listing
from roiqif.inference.design import Hypothesis
from roiqif.study.config.yaml_text import as_setting
from roiqif.study.formula.expression import varies
from roiqif.study.formula.review.draft import ModelDraft
from roiqif.study.scans.scans import Scans
from roiqif.study.tables import text
from roiqif.study.tables.dates import is_date
from roiqif.study.tables.spellings import Spellings

_LEAST_FIXED = 5  # scans
_LEAST_OTHER_VALUES = 3
_MOST_LEVELS = 8
_NEARLY_ALL = 0.9
_FEW = 0.25  # the share of the other scans that may have the same score, as some patients have full marks


@dataclass(frozen=True)
class _Split:
    """A column of the table, with the levels in which a score is fixed set apart from the others."""

    column: str
    fixed: list[str]
    others: list[str]
    rows: Array  # a mask of the scans in the fixed levels


def warn_of_fixed_scores(
    draft: ModelDraft, scans: Scans, chosen: list[int], subset: Mapping[str, list[str]], where: str, problems: Problems
) -> None:
    """Warns of a slope that mostly compares a group whose score is fixed with everyone else."""
    for name, hypothesis in _tested_scores(draft):
        values = draft.covariates[name].values
        for extreme in (values.min(), values.max()):
            is_extreme = values == extreme
            split = _best_split(values, is_extreme, scans, chosen)
            if split is None or not _compares_people(split, hypothesis, draft):
                continue
            inside, outside = is_extreme[split.rows], is_extreme[~split.rows]
            unit = "subjects" if draft.design.kinship.subjects.all_single else "scans"
            cause = f"'{name}' is {extreme:g} in {_share(inside)} {unit} whose {split.column} is "
            cause += f"{listing(split.fixed)}, and in {_share(outside)} others. Its effect then includes the "
            cause += "difference between these groups, and can have the opposite sign among the others."
            remedy = f"Write {_subset_line(subset, split, scans)} in this model."
            problems.warn(where, cause, remedy, hypotheses=draft.about(hypothesis.name))


def marks_a_group(values: Array, rows: Array, scans: Scans, chosen: list[int]) -> bool:
    """Whether some column's levels single out these scans, as a diagnosis does the controls' score of 0."""
    return _best_split(values, rows, scans, chosen) is not None


def _tested_scores(draft: ModelDraft) -> Iterator[tuple[str, Hypothesis]]:
    """Each numeric column that is tested on its own, and not only within subjects, with that hypothesis."""
    for hypothesis in draft.hypotheses:
        factor = draft.parsed.get(hypothesis.name)
        if factor is None or hypothesis.is_contrast or "within(" in factor.source:
            continue
        names = set(factor.names.values())
        if len(names) == 1 and not draft.factors[factor.label].levels:
            yield names.pop(), hypothesis


def _best_split(values: Array, is_extreme: Array, scans: Scans, chosen: list[int]) -> _Split | None:
    """The column whose levels agree best with having the extreme value. Words are preferred to codes."""
    other_values = len(np.unique(values[~is_extreme]))
    if is_extreme.sum() < _LEAST_FIXED or other_values < _LEAST_OTHER_VALUES:
        return None
    splits = []
    named = Counter(scans.table.header)
    for column, cells in zip(scans.table.header, scans.table.columns, strict=True):
        if column and named[column] == 1:
            split = _split_by(column, [cells[scans.rows[i]] for i in chosen], is_extreme, scans.spellings)
            # Otherwise the levels are the score's own steps, as doses are.
            if split and len(split.others) < other_values:
                splits.append(split)

    def rank(split: _Split) -> tuple[int, int, bool]:
        return int((split.rows != is_extreme).sum()), len(split.others), text.parse_number(split.fixed[0]) is not None

    return min(splits, key=rank, default=None)


def _split_by(column: str, cells: list[str], is_extreme: Array, rule: Spellings) -> _Split | None:
    """The column's split, if nearly all scans of some levels have the extreme value, and few other scans do."""
    spellings = sorted(set(cells))
    if len(spellings) > _MOST_LEVELS or any(map(is_date, spellings)):
        return None
    keys = {cell: rule.key(column)(cell) for cell in spellings if not text.is_missing(cell)}
    fixed, others = [], []
    rows = np.zeros(len(cells), bool)
    for key, level in {key: cell for cell, key in keys.items()}.items():
        in_level = np.isin(cells, [cell for cell in keys if keys[cell] == key])
        if is_extreme[in_level].mean() >= _NEARLY_ALL:
            fixed.append(level)
            rows |= in_level
        else:
            others.append(level)
    if rows.sum() < _LEAST_FIXED or not others:
        return None
    elsewhere = is_extreme[~rows]
    if elsewhere.mean() > _FEW or elsewhere.sum() > rows.sum():
        return None
    return _Split(column, fixed, others, rows)


def _compares_people(split: _Split, hypothesis: Hypothesis, draft: ModelDraft) -> bool:
    """Whether the split separates people, unlike time 0 at everyone's first visit, and is not adjusted for."""
    marks = split.rows.astype(float)
    if varies(marks - draft.design.kinship.subjects.means(marks), marks):
        return False
    return not np.allclose(project_out(marks, column_basis(hypothesis.nuisance)), 0)


def _share(mask: Array) -> str:
    if mask.all():
        return f"all {len(mask):,}"
    return f"{mask.sum():,} of the {len(mask):,}" if mask.any() else f"none of the {len(mask):,}"


def _subset_line(subset: Mapping[str, list[str]], split: _Split, scans: Scans) -> str:
    """The model's subset, narrowed to the levels in which the score varies."""
    find = scans.table.find
    narrowed = {column: levels for column, levels in subset.items() if find(column) != find(split.column)}
    narrowed[split.column] = split.others
    return as_setting("subset", {column: each[0] if len(each) == 1 else each for column, each in narrowed.items()})

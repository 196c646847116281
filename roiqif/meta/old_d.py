"""Finds the Cohen's d's that release 0.2.0 made too small: those of a category with three or more levels.

That release took the two compared groups for the whole sample, which is right only if there are no others.
"""

import re
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from math import isclose, isfinite, nan
from typing import NamedTuple

from roiqif.study.tables import text

Contrasts = str | Mapping[str, str] | None  # as in a model's configuration


class EffectRow(NamedTuple):
    """A row of effects.tsv."""

    roi: str
    term: str
    name: str
    covariate: str
    n: int
    d: float
    d_se: float
    r: float
    standardised: float = nan


def too_small(rows: Sequence[EffectRow], categories: Collection[str], contrasts: Contrasts) -> set[EffectRow]:
    """The rows, of a site that used release 0.2.0, whose d is wrong."""
    terms = defaultdict(set)
    for row in rows:
        if row.covariate in categories:
            terms[row.covariate].add(row.term)
    many_levels = {category for category in terms if len(terms[category]) > 1}
    # Where an ROI has lost a level, the category has no d, but a contrast of the remaining levels has.
    incomplete = {row.roi for row in rows if row.covariate in many_levels and not isfinite(row.d)}

    wrong = set()
    for row in rows:
        if not isfinite(row.d) or (row.roi in incomplete and _compares_everyone(row)):
            continue
        if row.covariate in categories:
            is_wrong = row.covariate in many_levels
        else:
            is_wrong = _contrasts_any(many_levels, row.covariate, contrasts)
        if is_wrong:
            wrong.add(row)
    return wrong


def _contrasts_any(categories: set[str], name: str, contrasts: Contrasts) -> bool:
    """Whether the contrast of this name compares levels of one of the categories."""
    if not isinstance(contrasts, Mapping):
        return True  # pairwise contrasts exist only for three levels or more
    expressions = {text.fold(typed): expression for typed, expression in contrasts.items()}
    expression = text.tidy(expressions.get(text.fold(name), "")).replace("`", "")
    return any(re.search(rf"(?<![\w.]){re.escape(category)}\[", expression) for category in categories)


def _compares_everyone(row: EffectRow) -> bool:
    """Whether the two groups add up to n. The table has no group sizes, but d's error was made from their sum."""
    if not 0 < abs(row.r) < 1 or row.n <= 2:
        return False
    balance = row.d**2 * (1 - row.r**2) / row.r**2  # (n₁ + n₂)² / (n₁ n₂)
    return isclose(row.d_se**2, balance / row.n + row.d**2 / (2 * (row.n - 2)), rel_tol=1e-6)

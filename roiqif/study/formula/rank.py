"""Refuses a design whose columns repeat one another, and says what in the table makes them do so."""

from itertools import product

import numpy as np

from roiqif._linalg import Array, column_basis, redundant_column, unit_columns
from roiqif._problems import listing, refuse
from roiqif.inference.design import Side
from roiqif.study.formula.review.draft import ModelDraft

_NO_SHARE = 1e-6  # a column of length 1 with a smaller coefficient is not involved in the collinearity


def check_rank(draft: ModelDraft, where: str) -> None:
    matrix = draft.design.matrix
    redundant = redundant_column(matrix)
    if redundant is None:
        return
    owners = [side for side in draft.design.sides for _ in side.columns]
    side = owners[redundant]
    gap = _gap_in(side, draft)
    if gap:
        written = draft.written()
        better = written.without_interaction(tuple(draft.parsed[label].typed() for label in side.factors))
        raise refuse(where, f"{side.name} cannot be estimated: {gap}.", better.advice(written))

    name = [column for each in draft.design.sides for column in each.columns][redundant]
    sources = [owners[column].name for column in _spanning(matrix, redundant)]
    others = [source for source in dict.fromkeys(sources) if source not in ("", side.name)]
    if others:
        cause = f"'{name}' is collinear with {listing(others)}, so their effects cannot be told apart."
        raise refuse(where, cause, "Remove one of them.")
    if side.name in sources:
        raise refuse(where, f"{side.name} has more columns than its values can tell apart.", "Use a simpler term.")
    raise refuse(where, f"'{name}' is constant.", "Remove it from the model.")


def _spanning(matrix: Array, column: int) -> Array:
    """The earlier columns of which this one is a combination."""
    scaled = unit_columns(matrix[:, : column + 1])[0]
    shares = np.linalg.lstsq(scaled[:, :-1], scaled[:, -1])[0]
    return np.flatnonzero(np.abs(shares) > _NO_SHARE)


def _gap_in(side: Side, draft: ModelDraft) -> str:
    """In words, a combination of an interaction's levels that has no scan, or in which its number varies too little."""
    categories = [label for label in side.factors if draft.columns[label].marks_levels]
    if len(side.factors) < 2 or not categories:
        return ""
    numbers = [label for label in side.factors if label not in categories]
    factors = [draft.factors[label] for label in categories]
    for codes in product(*(range(len(factor.levels)) for factor in factors)):
        rows = np.all([factor.values == code for factor, code in zip(factors, codes, strict=True)], axis=0)
        levels = zip(categories, factors, codes, strict=True)
        cell = " and ".join(f"{draft.parsed[label].column} '{factor.levels[code]}'" for label, factor, code in levels)
        if not rows.any():
            return f"no scan has {cell}"
        for label in numbers:
            lack = _lack_of_variation(label, rows, cell, draft)
            if lack:
                return lack
    return ""


def _lack_of_variation(label: str, rows: Array, cell: str, draft: ModelDraft) -> str:
    values = draft.columns[label].values[rows]
    rank = column_basis(np.column_stack([np.ones(len(values)), values])).shape[1]
    if rank > values.shape[1]:
        return ""
    kinship = draft.design.kinship
    if rank > 1:
        return f"{label} has too few different values among those with {cell}"
    if kinship.rows(rows).subjects.all_single and not kinship.subjects.all_single:
        return f"those with {cell} have only one visit each, so {label} does not vary among them"
    return f"{label} does not vary among those with {cell}"

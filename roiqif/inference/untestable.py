"""Why a hypothesis that the model can test has no test in one ROI."""

from collections.abc import Iterator
from itertools import compress

import numpy as np

from roiqif._linalg import Array
from roiqif.inference.design import Design, Hypothesis, Side
from roiqif.inference.regression import CollinearError
from roiqif.records.cautions import Caution, Cautions, Flag, flagged
from roiqif.records.numbers import counted

_LEAST_ALIKE = 3  # scans


def rules_out_test(cautions: Cautions | list[Caution]) -> bool:
    return flagged(cautions, Flag.RESTS_ON_ONE) or flagged(cautions, Flag.CONSTANT_LEVEL)


def why_unfitted(error: Exception, hypothesis: Hypothesis, design: Design, used: Array) -> Caution:
    """The reason for a failed fit. `design` has all of the model's scans, and `used` marks those that the ROI kept."""
    if not isinstance(error, CollinearError) or used.all():
        return Flag.NOT_FITTED(str(error))
    lost = list(compress(design.scans, ~used))
    count = counted(len(lost), "subject" if design.kinship.subjects.all_single else "scan")
    outcome = f"{hypothesis.name} does not vary, or follows from the other terms"
    for side in design.sides:
        if side.marks_levels and side.name in hypothesis.about:
            absent = [name for name, rows in _levels(side) if not used[rows].any()]
            if absent:
                outcome = f"none has {absent[0]}"
    return Flag.LOST_WITH_SCANS(count, lost[0], outcome)


def about_constant_level(hypothesis: Hypothesis, y: Array, means: Array, gaps: Array) -> list[Caution]:
    """A caution if the scans of a compared level all have the same values, which leaves them no spread to weight by.

    `y` is (n, m), `means` (n,) are its rows' means, and `gaps` (2, gaps) holds each filled value's row and point.
    """
    # In nearly every ROI, too few scans have the same mean.
    if len(np.unique(means)) > len(means) - _LEAST_ALIKE + 1:
        return []
    is_complete = ~np.isin(np.arange(len(y)), gaps[0])
    for name, in_level in _compared_levels(hypothesis):
        rows = np.flatnonzero(in_level & is_complete)
        if len(rows) >= max(_LEAST_ALIKE, in_level.sum() / 2) and all((y[row] == y[rows[0]]).all() for row in rows):
            return [Flag.CONSTANT_LEVEL(name)]
    return []


def _compared_levels(hypothesis: Hypothesis) -> Iterator[tuple[str, Array]]:
    if hypothesis.is_contrast and hypothesis.levels is not None:
        (part,) = hypothesis.side.parts[0]
        yield f"{hypothesis.about[0]} '{part.level}'", hypothesis.levels[:, 0] == 1
        yield f"{hypothesis.about[0]} '{part.reference}'", hypothesis.levels[:, 0] == -1
    elif not hypothesis.is_contrast and len(hypothesis.about) == 1:
        yield from _levels(hypothesis.side)


def _levels(side: Side) -> Iterator[tuple[str, Array]]:
    """Yields each level's name and mask (n,), for a category, also under within(), or for a number with two values."""
    if side.is_category:
        is_level = side.values > 0
        for (part,), rows in zip(side.parts, is_level.T, strict=True):
            yield f"{side.name} '{part.level}'", rows
        in_reference: Array = np.all(~is_level, axis=1)
        if not side.marks_levels:
            in_reference &= side.values.any(axis=1)  # within() leaves a subject's only scan at 0
        yield f"{side.name} '{side.parts[0][0].reference}'", in_reference
    elif len(side.parts) == 1:
        distinct = np.unique(side.values)
        if len(distinct) == 2:
            yield from ((f"{side.name} {value:g}", side.values[:, 0] == value) for value in distinct)

"""Closed testing over the ROIs, so that weak effects in many of them support each other.

A set of ROIs is tested by the sum of their exp(score). An ROI's corrected p is the largest p of any set that holds it.
"""

import heapq
from collections.abc import Sequence
from itertools import count

import numpy as np

from roiqif._linalg import Array
from roiqif.records.results import LEVEL

_ALL_SETS_UP_TO = 12  # ROIs
_BRANCHES = 300  # the most branches searched for one ROI are this plus the number of ROIs
_BRANCHES_IF_HOPELESS = 10
_HOPELESS = 2 * LEVEL  # once a set is known to have a larger p than this, the search is cut short
_SETS_TRIED_FIRST = 8
_DRAWS_TOGETHER = 256
_LARGEST_SCORE = 680  # so that sums of exp(score) stay finite. Capping every draw alike keeps the test valid
_TIE = 1e-9  # a draw that falls short by this share does so only by rounding


def closed_p(by_roi: Sequence[Array], branches: int | None = None) -> Array:
    """Each ROI's corrected p (ROIs,), from each ROI's scores (draws,).

    With few ROIs, and no limit on the `branches`, p is exact. Otherwise it may be too large, and is never too small.
    """
    scores = np.array(by_roi)
    evidence = np.exp(np.minimum(scores, _LARGEST_SCORE))
    excess = evidence - (1 - _TIE) * evidence[:, :1]  # a draw reaches a set's observed sum if this sums to 0 or more
    rois, draws = excess.shape
    if branches is None and rois <= _ALL_SETS_UP_TO:
        return _by_trying_every_set(excess) / draws
    order = np.argsort(-scores[:, 0], kind="stable")
    limit = _BRANCHES + rois if branches is None else branches
    return np.array([_most_draws(excess[roi], excess[order[order != roi]], limit) for roi in range(rois)]) / draws


def _by_trying_every_set(excess: Array) -> Array:
    """For each ROI, the most draws that reach the observed sum of any set that holds it. `excess` is (ROIs, draws)."""
    rois, draws = excess.shape
    members = (np.arange(1, 2**rois)[:, None] >> np.arange(rois)) & 1  # (sets, ROIs)
    reached = np.zeros(len(members), int)
    for first in range(0, draws, _DRAWS_TOGETHER):
        reached += np.count_nonzero(members.astype(float) @ excess[:, first : first + _DRAWS_TOGETHER] >= 0, axis=1)
    return (members * reached[:, None]).max(axis=0)


def _sums_from_each_row_on(matrix: Array) -> Array:
    """The sum of each row and all rows below it, followed by a row of zeros."""
    return np.vstack([np.cumsum(matrix[::-1], axis=0)[::-1], np.zeros(matrix.shape[1])])


def _most_draws(own: Array, others: Array, branches: int) -> int:
    """An upper bound on the number of draws that reach the observed sum of any set that holds one ROI.

    `own` (draws,) is that ROI's excess, and `others` (ROIs, draws) the others', from the highest observed score down.
    Branch and bound decides in that order whether each is in the set.
    """
    # An undecided ROI is counted only in the draws where it helps, which no real set can beat.
    at_best = _sums_from_each_row_on(np.maximum(others, 0))
    starts = np.linspace(0, len(others), _SETS_TRIED_FIRST).astype(int)
    known = max(np.count_nonzero(own + others[start:].sum(axis=0) >= 0) for start in starts)
    if known > _HOPELESS * len(own):
        branches = min(branches, _BRANCHES_IF_HOPELESS)

    # Each branch: its bound, negated; a tie-breaker; the ROIs decided; the draws that may still reach; their sums.
    open_branches: list[tuple[int, int, int, Array, Array]] = []
    numbers = count(0, -1)

    def add(decided: int, draws: Array, sums: Array) -> None:
        alive = (sums + at_best[decided].take(draws) >= 0).nonzero()[0]
        if len(alive) > known:
            heapq.heappush(open_branches, (-len(alive), next(numbers), decided, draws.take(alive), sums.take(alive)))

    add(0, np.arange(len(own)), own)
    # Splitting the branch with the largest bound serves every level of p at once.
    for _ in range(branches):
        if not open_branches or open_branches[0][2] == len(others):
            break
        _, _, decided, draws, sums = heapq.heappop(open_branches)
        add(decided + 1, draws, sums + others[decided].take(draws))
        add(decided + 1, draws, sums)
    return -open_branches[0][0] if open_branches else int(known)

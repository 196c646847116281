"""p-values from a statistic's draws. The first draw is the observed data."""

from collections.abc import Sequence

import numpy as np

from roiqif._linalg import Array
from roiqif.records.results import HypothesisTest

_TIE = 1e-12  # a draw that falls short by this share does so only by rounding


def p_value(statistic: Array, observed: float) -> float:
    """The share of the draws in `statistic` (draws,) that reach the observed value, allowing for rounding."""
    return float(np.mean(statistic >= observed - _TIE * abs(observed)))


def largest_t_anywhere(tests: Sequence[HypothesisTest]) -> Array:
    """Each draw's largest t over all points of all ROIs, sorted, as (draws,)."""
    draws = [test.draws.largest_t for test in tests if test.draws]
    return np.sort(np.max(draws, axis=0)) if draws else np.empty(0)


def point_p(largest_t: Array, joint_t: Array) -> Array:
    """The p of each point's `joint_t` (m,), corrected by the sorted `largest_t` (draws,) over all ROIs."""
    reached = len(largest_t) - np.searchsorted(largest_t, joint_t * (1 - _TIE))
    return np.where(np.isnan(joint_t), np.nan, reached / len(largest_t))

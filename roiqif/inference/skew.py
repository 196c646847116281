"""Keeps the tests of single points valid when both the values and the covariate are skewed.

Random signs make every point's t symmetric. With a long tail in the values and a small group, the real t is not, and
among hundreds of points the largest then beats the flips too often. Shuffling the rows keeps the skew, so the flips'
largest t is raised to what shuffles give. It is never lowered, since only the flips allow for an unequal spread.
"""

from dataclasses import replace

import numpy as np

from roiqif._linalg import Array
from roiqif.inference.centring import Centred
from roiqif.inference.design import Hypothesis
from roiqif.inference.regression import Baseline
from roiqif.records.cautions import Caution, Flag

_SKEWED_T = 0.15  # from this skewness of a point's t on, the flips fall short
# The limit for a one-sample test. It is lower, since a sample that misses a long tail looks less skewed, and is the
# very sample that gives a false finding.
_SKEWED_MEAN = 0.1
_POINTS_SAMPLED = 1000
_POINTS_COMPARED = 100
_SHARED_VARIANCE = 0.6  # the mean squared correlation of two points


def needs_shuffles(hypothesis: Hypothesis, baseline: Baseline, unit_rows: Array) -> bool:
    """Whether the sign flips must be backed by shuffles. `unit_rows` is as for `t_is_skewed`.

    A one-sample test never is, since its column of ones is the same in any order. `about_symmetry` warns instead.
    """
    return not hypothesis.against_zero and t_is_skewed(baseline.basis, unit_rows) and not _move_as_one(unit_rows)


def _move_as_one(unit_rows: Array) -> bool:
    """Whether the points are so alike that their largest t is nearly one test. Then shuffles would only cost power."""
    sampled = _varying_sample(unit_rows, _POINTS_COMPARED)
    return bool(len(sampled) and np.square(sampled @ sampled.T).mean() > _SHARED_VARIANCE)


def about_symmetry(hypothesis: Hypothesis, baseline: Baseline, y: Centred) -> list[Caution]:
    """A caution if a one-sample test's errors are too skewed for random signs."""
    if not hypothesis.against_zero:
        return []
    sampled = replace(y, raw=y.raw[:, :: 1 + y.raw.shape[1] // _POINTS_SAMPLED])
    residuals = sampled.split(baseline.span)[1].T
    unit_rows = residuals / np.maximum(np.linalg.norm(residuals, axis=1, keepdims=True), np.finfo(float).tiny)
    return [Flag.NOT_SYMMETRIC()] if t_is_skewed(baseline.basis, unit_rows, _SKEWED_MEAN) else []


def t_is_skewed(tested: Array, unit_rows: Array, limit: float = _SKEWED_T) -> bool:
    """Whether a typical point's t is skewed enough to need shuffles.

    `tested` is an orthonormal basis of Ã, of shape (n, q). `unit_rows` is (m, n): each point's residuals, of length 1.
    """
    n = len(tested)
    sampled = _varying_sample(unit_rows, _POINTS_SAMPLED)
    if not len(sampled):
        return False
    squared_skewness = n * np.square(np.einsum("ij,ij,ij->i", sampled, sampled, sampled)).mean()
    by_chance = 6 * (n - 2) / ((n + 1) * (n + 3))  # its mean for normal values
    # The size of the covariate's third moments, which is the same in every basis of Ã.
    squared_third_moments = sum(np.square((tested * column[:, None]).T @ tested).sum() for column in tested.T)
    return (squared_skewness - by_chance) * squared_third_moments / tested.shape[1] > limit**2


def _varying_sample(unit_rows: Array, most: int) -> Array:
    """At most so many points' residuals, evenly spread, without those that are all zero."""
    sampled = unit_rows[:: 1 + len(unit_rows) // most].astype(float)
    return sampled[sampled.any(axis=1)]


def raised_to(flipped: Array, shuffled: Array) -> Array:
    """Each of `flipped` (draws,), or the value of the same rank in `shuffled` (draws,) if that is larger.

    The draws keep their order, and with it their correlation with the other tests and ROIs.
    """
    same_rank = np.empty(len(flipped))
    same_rank[np.argsort(flipped, kind="stable")] = np.sort(shuffled)
    return np.maximum(flipped, same_rank)

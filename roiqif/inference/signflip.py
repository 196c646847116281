"""Standardised sign-flip score tests.

Every statistic is Pillai's trace between the drawn covariate, which is Ã with its rows' signs flipped, and some fixed
columns that are made from the data.
"""

from dataclasses import dataclass
from typing import NamedTuple
from zlib import crc32

import numpy as np
from scipy.special import betainc, betaln, hyp2f1

from roiqif._linalg import Array
from roiqif.inference.regression import Baseline
from roiqif.inference.skew import raised_to

_BLOCK_VALUES = 2**17  # a block of products stays in the processor's cache
_BLOCK_DRAWS = 512
_ROWS_DRAWN_TOGETHER = 4  # a multiple of four gives the same draws as all rows at once
_TALL_BLOCK = 2048  # voxels
_INSIDE_NUISANCE = 1e-11  # a flipped column with less variance than this outside Z lies inside Z
_SAME_SPAN = 1e-10  # how far a trace may fall short of q by rounding
_ALMOST_ONE = 1 - 1e-15
LEAST_TAIL = 1e-290  # a smaller probability is near underflow, and its log comes from a series


def draw_signs(clusters: int, permutations: int, seed: int, draws: slice = slice(None)) -> Array:
    """Random signs as (clusters, 1 + permutations), the unflipped draw first; or only some of those columns."""
    signs = np.empty((clusters, len(range(1 + permutations)[draws])), np.int8)
    rng = np.random.default_rng(seed)
    for first in range(0, clusters, _ROWS_DRAWN_TOGETHER):
        rows = np.ones((min(_ROWS_DRAWN_TOGETHER, clusters - first), 1 + permutations), np.int8)
        rows[:, 1:] -= 2 * rng.integers(2, size=(len(rows), permutations), dtype=np.int8)
        signs[first : first + len(rows)] = rows[:, draws]
    return signs


@dataclass(frozen=True)
class Signs:
    """The random signs that all ROIs share, and which of them each of an ROI's rows takes."""

    table: Array  # (clusters, draws)
    rows: Array  # (n,): each row's cluster


def flipped_statistics(
    baseline: Baseline, signs: Signs, column_sets: list[Array], voxels: Array, observed_r2: float, needs_shuffles: bool
) -> tuple[Array, Array]:
    """The trace for each set of columns (sets, draws), and the largest R² over the points (draws,).

    Each of `column_sets` is (n, columns), with orthogonal columns. `voxels` (m, n) has float32 rows of length 1. Both
    must be orthogonal to Z. The drawn covariate's residual on Z then matters only through its size, and is never
    formed.
    """
    draws = signs.table.shape[1]
    traces = np.empty((len(column_sets), draws))
    largest = np.empty(draws)
    unchanged = np.empty(draws, bool)
    shuffled = np.zeros(draws)
    flipper = Flipper(baseline.basis, baseline.nuisance, column_sets)
    for start in range(0, draws, _BLOCK_DRAWS):
        block = slice(start, start + _BLOCK_DRAWS)
        block_signs = signs.table[signs.rows, block]
        flipped = flipper.flip(block_signs)
        traces[:, block] = flipped.traces
        unchanged[block] = flipped.unchanged
        largest[block] = _largest_r2(voxels, flipped.columns)
        if needs_shuffles:
            shuffled[block] = _largest_r2(voxels, flipper.shuffle(block_signs))
    if needs_shuffles:
        largest[~unchanged] = raised_to(largest[~unchanged], shuffled[~unchanged])
    return np.where(unchanged, traces[:, :1], traces), np.where(unchanged, observed_r2, largest)


class Flipped(NamedTuple):
    """The drawn covariate and its traces, in a block of draws."""

    columns: list[Array]  # for each column of A, (n, draws) in float32. Their residuals on Z are orthonormal
    traces: Array  # (sets, draws)
    # (draws,): a mask of the draws that span the same space as Ã. They must tie with the observed one despite rounding
    unchanged: Array


class Flipper:
    """Flips a covariate's signs. `tested` (n, q) and `nuisance` (n, z) are orthonormal bases of Ã and Z."""

    def __init__(self, tested: Array, nuisance: Array, column_sets: list[Array]) -> None:
        sets = [nuisance, tested, *column_sets]
        self._tested = tested
        self._nuisance = nuisance
        self._fixed = np.hstack(sets)
        self._ends = np.cumsum([columns.shape[1] for columns in sets])[:-1]

    def flip(self, signs: Array) -> Flipped:
        """The covariate under each column of `signs` (n, draws)."""
        tested = self._tested
        exact = signs.astype(float)
        # (draws, q, columns)
        products = np.stack([exact.T @ (self._fixed * column[:, None]) for column in tested.T], axis=1)
        scaling = _orthonormalising(products[:, :, : self._ends[0]])
        squares = np.square(scaling.mT @ products).sum(axis=1)
        traces = np.array([of_set.sum(axis=1) for of_set in np.split(squares, self._ends, axis=1)[1:]])
        columns = [(tested.astype(np.float32) @ weights.astype(np.float32)) * signs for weights in scaling.T]
        return Flipped(columns, traces[1:], traces[0] > tested.shape[1] - _SAME_SPAN)

    def shuffle(self, signs: Array) -> list[Array]:
        """The covariate with its rows in a random order, as an (n, draws) matrix for each column of A.

        `signs` (n, draws) seed the orders, so that these do not depend on how the draws are shared out among jobs.
        """
        rng = np.random.default_rng(crc32(signs.tobytes()))
        orders = rng.permuted(np.broadcast_to(np.arange(len(signs)), signs.T.shape), axis=1)
        shuffled = self._tested[orders]  # (draws, n, q)
        scaled = shuffled @ _orthonormalising(shuffled.mT @ self._nuisance)
        return [np.ascontiguousarray(column, np.float32) for column in scaled.T]


def _orthonormalising(on_nuisance: Array) -> Array:
    """The matrices (draws, q, q) that make the drawn columns' residuals on Z orthonormal.

    `on_nuisance` (draws, q, z) holds those columns' products with an orthonormal basis of Z.
    """
    q = on_nuisance.shape[1]
    gram = np.eye(q) - on_nuisance @ on_nuisance.mT
    values, vectors = np.linalg.eigh(gram) if q > 1 else (gram[:, 0], np.ones_like(gram))
    return vectors / np.sqrt(np.where(values > _INSIDE_NUISANCE, values, np.inf))[:, None, :]


def _largest_r2(voxels: Array, drawn: list[Array]) -> Array:
    """Each draw's largest R² (draws,) over `voxels` (m, n). `drawn` has an (n, draws) matrix for each column of A."""
    n, width = drawn[0].shape
    # With many subjects the product outweighs the maximum, and taller blocks multiply faster.
    height = max(_BLOCK_VALUES // width, min(n, _TALL_BLOCK))
    largest = np.zeros(width, np.float32)
    for first in range(0, len(voxels), height):
        block = voxels[first : first + height]
        r2 = block @ drawn[0]
        r2 *= r2
        for column in drawn[1:]:
            r2 += np.square(block @ column)
        np.maximum(largest, r2.max(axis=0), out=largest)
    return largest


def r2_as_t(r2: Array, df: int) -> Array:
    """|t| for an R², or √(qF) for several columns."""
    r2 = np.minimum(r2, _ALMOST_ONE)
    return np.sqrt(df * r2 / (1 - r2))


def log_tail(trace: Array, q: int, d: int, df: int) -> Array:
    """The log of Pillai's nominal tail probability for each `trace` (draws,), of q drawn columns against d fixed ones.

    It is exact if q or d is 1.
    """
    s = min(q, d)
    # The trace over s is taken as Beta(a, b).
    a = q * d / 2
    b = s * (df - d + s) / 2
    rest = np.clip(1 - trace / s, 1 - _ALMOST_ONE, 1)
    tail = betainc(b, a, rest)
    logs = np.log(np.maximum(tail, LEAST_TAIL))
    underflow = tail < LEAST_TAIL
    if underflow.any():
        x = rest[underflow]
        series = np.log(hyp2f1(1 - a, 1, b + 1, x / (x - 1)))
        logs[underflow] = b * np.log(x) + (a - 1) * np.log1p(-x) - np.log(b) - betaln(a, b) + series
    return logs


def combined_score(log_tails: dict[str, Array], weights: dict[str, int]) -> Array:
    """Each draw's score (draws,): the log of the weighted sum over the tests of median(π) / π.

    `log_tails` holds each test's log π (draws,), where π is the nominal tail probability.
    """
    return np.logaddexp.reduce([np.median(logs) - logs + np.log(weights[name]) for name, logs in log_tails.items()])

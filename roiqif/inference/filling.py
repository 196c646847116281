"""Fills an ROI's gaps for one hypothesis, so that a filled value has the nuisance terms' effects at its point."""

import math
from collections.abc import Iterator

import numpy as np

from roiqif._linalg import Array, column_basis, column_blocks

_UNSEEN = 1e-9  # a direction of Z with a smaller share in a point's observed rows cannot be fitted there
_STACK_VALUES = 2**21


def filled_on(nuisance: Array, y: Array, gaps: Array, has_intercept: bool = True) -> Array:
    """A copy of `y` (n, m), with each gap at what Z predicts for its point, plus its row's mean residual.

    `gaps` (2, gaps) holds the gaps' rows and points. `nuisance` (n, z) is fitted to each point's observed rows. The
    tested covariate is not used: fitted to a few rows, its noise would come back in the filled values as evidence.
    """
    basis = column_basis(nuisance)
    missing = np.zeros(y.shape, bool)
    missing[tuple(gaps)] = True
    filled = y.copy()
    residual_sums = np.zeros(len(y))
    for points, block in column_blocks(y):
        observed = ~missing[:, points]
        centre = block.sum(axis=0, where=observed) / observed.sum(axis=0) * has_intercept
        centred = np.where(observed, block - centre, 0)
        fitted = basis @ _coefficients(basis, centred, ~observed)
        residual_sums += (centred - fitted).sum(axis=1, where=observed)
        np.copyto(filled[:, points], centre + fitted, where=~observed)
    mean_residuals = residual_sums / np.maximum(y.shape[1] - missing.sum(axis=1), 1)
    filled[tuple(gaps)] += mean_residuals[gaps[0]]
    return filled


def surviving_shares(nuisance: Array, tested: Array, contrast: Array, missing: Array) -> Array:
    """For each point (m,), the share of an effect at that point alone that survives filling, in A's worst column.

    What survives is the column's residual on Z (n, z) among the point's observed rows. `contrast` (q, n) estimates the
    effects of `tested` (n, q) from complete values, and `missing` (n, m) marks the gaps.
    """
    basis = column_basis(nuisance)
    shares = np.ones(missing.shape[1])
    for points, block in column_blocks(missing):
        lacking = block > 0
        for column, weights in zip(tested.T, contrast, strict=True):
            values = np.where(lacking, 0, column[:, None])
            residuals = np.where(lacking, 0, values - basis @ _coefficients(basis, values, lacking))
            shares[points] = np.minimum(shares[points], weights @ residuals)
    return shares.clip(0)


def _coefficients(basis: Array, values: Array, missing: Array) -> Array:
    """Each point's least-squares coefficients (z, m) on an orthonormal `basis` (n, z), from its observed rows alone.

    `values` (n, m) is 0 where `missing` (n, m) is true. Leaving out the rows Qₘ of the basis turns its Gram matrix into
    I − QₘᵀQₘ, which the singular vectors of Qₘ invert.
    """
    coefficients = basis.T @ values
    if not len(coefficients):
        return coefficients
    for points, lost, directions in _lost_directions(basis, missing):
        seen = 1 - lost
        gain = np.where(seen > _UNSEEN, lost / np.maximum(seen, _UNSEEN), 0)
        along = np.einsum("pdk,kp->pd", directions, coefficients[:, points])
        coefficients[:, points] += np.einsum("pdk,pd->kp", directions, gain * along)
    return coefficients


def _lost_directions(basis: Array, missing: Array) -> Iterator[tuple[Array, Array, Array]]:
    """Yields stacks of points, with the SVD of the rows Qₘ of the basis that each point lacks.

    Each stack is the points' numbers, the squared singular values (points, d), and the right vectors (points, d, z).
    """
    columns = basis.shape[1]
    counts = missing.sum(axis=0)
    # With more gaps than columns, QₘᵀQₘ is the smaller matrix. It has one shape, however many the gaps.
    for points in _stacks(np.flatnonzero(counts > columns), columns**2 + len(basis)):
        lacking = missing[:, points].T.astype(float)
        lost, directions = np.linalg.eigh(np.stack([lacking @ (basis * each[:, None]) for each in basis.T], axis=1))
        yield points, lost, directions.swapaxes(1, 2)
    for count in np.unique(counts[(counts > 0) & (counts <= columns)]):
        for points in _stacks(np.flatnonzero(counts == count), count * columns):
            rows = np.nonzero(missing[:, points].T)[1].reshape(len(points), count)
            _, singular, directions = np.linalg.svd(basis[rows], full_matrices=False)
            yield points, singular**2, directions


def _stacks(points: Array, values_each: int) -> list[Array]:
    count = min(math.ceil(len(points) * values_each / _STACK_VALUES), len(points))
    return np.array_split(points, count) if count else []

"""Fills an ROI's gaps for one hypothesis, so that a filled value has the nuisance terms' effects at its point."""

import math

import numpy as np

from roiqif._linalg import Array, column_basis, column_blocks

_UNSEEN = 1e-9  # a direction of Z with a smaller share in a point's observed rows cannot be fitted there
_STACK_VALUES = 2**21


def filled_on(nuisance: Array, y: Array, gaps: Array, has_intercept: bool = True) -> Array:
    """A copy of `y` (n, m), with each gap at what Z predicts for its point, plus its row's mean residual.

    `gaps` (2, count) holds the gaps' rows and points. Z is fitted to each point's observed rows. The tested covariate
    takes no part: fitted to a few rows, its noise would come back in the filled values as evidence.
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


def _coefficients(basis: Array, values: Array, missing: Array) -> Array:
    """Each point's least-squares coefficients (k, m) on an orthonormal basis, from its observed rows alone.

    `values` is 0 in the gaps. Leaving out the rows Qₘ of the basis turns its Gram matrix into I − QₘᵀQₘ, which the
    singular vectors of Qₘ invert. Points with equally many gaps are solved as one stack.
    """
    coefficients = basis.T @ values
    if not len(coefficients):
        return coefficients
    counts = missing.sum(axis=0)
    for count in np.unique(counts[counts > 0]):
        points = np.flatnonzero(counts == count)
        stacks = math.ceil(len(points) * count * basis.shape[1] / _STACK_VALUES)
        for some in np.array_split(points, min(stacks, len(points))):
            rows = np.nonzero(missing[:, some].T)[1].reshape(len(some), count)
            _, singular, directions = np.linalg.svd(basis[rows], full_matrices=False)
            seen = 1 - singular**2
            gain = np.where(seen > _UNSEEN, singular**2 / np.maximum(seen, _UNSEEN), 0)
            along = np.einsum("pdk,kp->pd", directions, coefficients[:, some])
            coefficients[:, some] += np.einsum("pdk,pd->kp", directions, gain * along)
    return coefficients

"""How the residuals' size changes with the covariates."""

from dataclasses import replace

import numpy as np
from scipy.special import fdtrc

from roiqif._linalg import Array, column_basis, row_squares, total
from roiqif.inference.centring import Centred
from roiqif.inference.regression import Baseline
from roiqif.records.cautions import Caution, Flag

_STRONG_SPREAD = 1.5
_SPREAD_LEVEL = 0.01
_SYMMETRIC = 0.5  # values with less skewness than this count as symmetric
_POINTS_SAMPLED = 200
# A row whose residuals are under this share of the largest is fitted exactly, and its weight would swamp the rest.
_EXACT_FIT = 1e-12


def spread_weights(baseline: Baseline, y: Centred, design: Array) -> Array:
    """A multiplier (n,) for each row that evens out the spread, as far as `design` (n, columns) clearly predicts it."""
    sizes, skewness = _sizes_and_skewness(baseline, y)
    usable = sizes > _EXACT_FIT * sizes.max()
    weights = np.ones(len(design))
    fitted, f, p = _regress(np.log(sizes[usable]), design[usable])
    if f > 1:
        weights[usable] = np.exp(-(1 - 1 / f) * fitted / 2)
    # A small group that misses a skewed measure's long tail only looks precise, and must not be weighted up.
    # One that really is precise must be, or the test is liberal.
    really_precise = p < _SPREAD_LEVEL and abs(skewness) < _SYMMETRIC
    return weights if really_precise else np.minimum(weights, 1)


def _sizes_and_skewness(baseline: Baseline, y: Centred) -> tuple[Array, float]:
    """The size of each row's residuals (n,), and the points' mean skewness, with every point scaled alike."""
    rows = len(baseline.span)
    sizes = np.zeros(rows)
    cubes = 0.0
    points = 0
    for _, residuals, floor in y.residual_blocks(baseline.span):
        squares = np.square(residuals)
        totals = squares.sum(axis=0)
        varies = totals > floor  # a constant point has no spread to compare
        scales = 1 / np.where(varies, totals, np.inf)
        sizes += squares @ scales / baseline.slack
        cubes += np.einsum("ij,ij->j", squares, residuals) @ scales**1.5
        points += int(varies.sum())
    return sizes, np.sqrt(rows) * cubes / max(points, 1)


def spread_ratio(baseline: Baseline, y: Centred) -> float:
    """The largest over the least fitted residual SD along the covariate; NaN unless it is large and clear."""
    variances = total(row_squares(block) for _, block, _ in y.residual_blocks(baseline.span)) / baseline.slack
    usable = variances > _EXACT_FIT * variances.max()
    fitted, _, p = _regress(np.log(variances[usable]) / 2, baseline.adjusted[usable])
    ratio = float(np.exp(np.ptp(fitted))) if p < _SPREAD_LEVEL else np.nan
    return ratio if ratio >= _STRONG_SPREAD else np.nan


def about_skew_with_spread(baseline: Baseline, y: Centred) -> list[Caution]:
    """A caution if the values are skewed, and their spread changes with the covariate.

    Random signs allow for the spread, and shuffles for the skew, but neither for both at once.
    """
    sampled = replace(y, raw=y.raw[:, :: 1 + y.raw.shape[1] // _POINTS_SAMPLED])
    is_skewed = abs(_sizes_and_skewness(baseline, sampled)[1]) >= _SYMMETRIC
    return [Flag.SKEWED_AND_UNEQUAL()] if is_skewed and spread_ratio(baseline, sampled) > 1 else []


def _regress(values: Array, design: Array) -> tuple[Array, float, float]:
    """Regresses `values` (n,) on `design` (n, columns) and an intercept.

    Returns the centred fitted values (n,), F and its p-value.
    """
    basis = column_basis(np.column_stack([np.ones(len(values)), design]))
    q = basis.shape[1] - 1
    df = len(values) - basis.shape[1]
    if q < 1 or df < 1:
        return np.zeros_like(values), 0.0, 1.0
    centred = values - values.mean()
    fitted = basis @ (basis.T @ centred)
    rest = np.square(centred - fitted).sum()
    f = fitted @ fitted / q / (rest / df) if rest else np.inf
    return fitted, f, float(fdtrc(q, df, f))

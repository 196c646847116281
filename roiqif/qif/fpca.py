"""Functional principal components of residual curves, which are not centred."""

from dataclasses import dataclass, field
from functools import cached_property
from numbers import Integral
from typing import Any

import numpy as np

from roiqif._linalg import VARIANCE_TOLERANCE, Array, FitError, column_blocks, principal_axes, row_squares, times
from roiqif._options import Options, check_option
from roiqif.qif.curves import Curves, read_curves
from roiqif.qif.smoother import BandwidthError, CovarianceSmoother
from roiqif.records.cautions import Cautions, Flag

GRID_POINTS = 51
_MOST_GRID_POINTS = 501
_UNEVEN_STEPS = 1e-3  # how far a grid's steps may differ, as a share of their mean
_LEAST_NOISE_SHARE = 1e-6
_SUMMARY_COMPONENTS = 10


@dataclass(frozen=True)
class FPCAResult:
    """The principal components that `fit_fpca` returns. `summary()` gives the leading ones as text.

    Below, g is the number of grid points and k the number of components.

    Attributes:
        grid: The points at which the eigenfunctions are given, of shape (g,).
        covariance: The curves' covariance between the grid points, of shape (g, g).
        eigenvalues: The positive eigenvalues, largest first, of shape (k,).
        eigenfunctions: The eigenfunctions in columns, of shape (g, k).
        fve: The fraction of variance that the first 1, 2, ... components explain, of shape (k,).
        bandwidth: The smoother's bandwidth, in the units of t; None under "sample".
        method: "smooth" or "sample".
    """

    grid: Array = field(repr=False)
    eigenvalues: Array = field(repr=False)
    eigenfunctions: Array = field(repr=False)
    bandwidth: float | None
    method: str
    _total: float = field(repr=False)  # the sum of the positive eigenvalues
    _noise: float = field(repr=False)  # the variance of white noise, for the AIC
    _source: Array = field(repr=False)  # the smoothed covariance (g, g); or under "sample", the residuals (n, m)

    @cached_property
    def covariance(self) -> Array:
        """The covariance (g, g). Under "sample" the grid has all m points, so it is built only on request."""
        if self.method == "smooth":
            return self._source
        return self._source.T @ self._source / len(self._source)

    @property
    def fve(self) -> Array:
        """The fraction of variance (k,) that the first 1, 2, ... components explain."""
        return np.minimum(np.cumsum(self.eigenvalues) / self._total, 1.0)

    def summary(self) -> str:
        """A table of the leading eigenvalues and their cumulative FVE, as text."""
        how = "sample covariance" if self.bandwidth is None else f"smoothed, bandwidth {self.bandwidth:.4g}"
        title = f"Functional principal components ({how}; {len(self.grid)} grid points)"
        table = [f"{'k':>3} {'eigenvalue':>12} {'cumulative FVE':>15}"]
        for k, (value, share) in enumerate(zip(self.eigenvalues[:_SUMMARY_COMPONENTS], self.fve, strict=False), 1):
            table.append(f"{k:>3} {value:>12.4g} {share:>15.2%}")
        return "\n".join([title, *table])


def fit_fpca(
    residuals: Any,
    t: Any = None,
    method: str = "smooth",
    bandwidth: float | str = "gcv",
    grid: Any = GRID_POINTS,
) -> FPCAResult:
    """Find the eigenvalues and eigenfunctions of the covariance of zero-mean curves.

    Args:
        residuals: The curves of n subjects at m points, of shape (n, m). If the subjects have different points, pass a
            list with an array for each subject, and `t` too. The curves' mean is not subtracted.
        t: The points, of shape (m,); or a list with an array for each subject. By default they run evenly from 0 to 1.
        method: "smooth" smooths the covariance with a local linear smoother. "sample" uses the sample covariance as it
            is, which needs the same points for all subjects, and ignores `bandwidth` and `grid`.
        bandwidth: The smoother's bandwidth in the units of `t`, or "gcv" for generalised cross-validation.
        grid: The points at which the covariance is smoothed: their number, at least 3, or evenly spaced values.

    Returns:
        An `FPCAResult`, with the positive eigenvalues and their eigenfunctions.

    Raises:
        FitError: A ValueError that names the cause, if the input is malformed, the points are too few for the
            bandwidth, or the covariance has no positive eigenvalue.

    Example:
        >>> import numpy as np
        >>> import roiqif
        >>> rng = np.random.default_rng(0)
        >>> walks = rng.normal(size=(100, 50)).cumsum(axis=1) / 7
        >>> pcs = roiqif.fit_fpca(walks, grid=21)
        >>> pcs.covariance.shape
        (21, 21)
        >>> bool(pcs.fve[1] > 0.85)
        True
    """
    if method not in ("smooth", "sample"):
        raise FitError(f"method must be smooth or sample, not {method!r}.")
    check_option("bandwidth", bandwidth)
    curves, _ = read_curves(residuals, t, name="residuals")
    if method == "sample":
        return _sample(curves)
    return _smooth(curves, _working_grid(curves, grid), bandwidth)


def residual_components(curves: Curves, options: Options, lenient: bool) -> tuple[FPCAResult, Cautions]:
    """The components that a fit uses, and cautions about them.

    With `lenient`, curves that are too short to smooth get sample eigenfunctions.
    """
    if options.fpca == "sample":
        return _sample(curves), ()
    try:
        grid = _working_grid(curves, _grid_points(curves, options.bandwidth))
        return _smooth(curves, grid, options.bandwidth), ()
    except BandwidthError as error:
        if not (lenient and curves.common_grid):
            raise
        return _sample(curves), (Flag.SAMPLE_EIGENFUNCTIONS(str(error)),)


def _grid_points(curves: Curves, bandwidth: float | str) -> int:
    """The size of a fit's working grid, which is finer for a small fixed bandwidth."""
    if isinstance(bandwidth, str):
        return GRID_POINTS
    # A window must span two grid steps, or the points between windows would be ignored.
    steps = np.ceil(2 * np.ptp(curves.times) / bandwidth)
    points = max(GRID_POINTS, int(min(steps, 1e9)) + 1)  # capped, because infinity is no int
    if points > _MOST_GRID_POINTS:
        raise BandwidthError(f"The bandwidth {bandwidth:.4g} is too small for the range of t.")
    return points


def eigenfunctions_at(components: FPCAResult, at: Array, count: int) -> Array:
    """The first `count` eigenfunctions, interpolated linearly at `at`. The shape is (*at.shape, count)."""
    functions = components.eigenfunctions[:, :count]
    if np.array_equal(at, components.grid):
        return functions
    return np.stack([np.interp(at, components.grid, column) for column in functions.T], axis=-1)


def aic_scores(curves: Curves, components: FPCAResult, count: int, noise: float | None = None) -> Array:
    """The AIC (count,) for k = 1 to `count`: the Gaussian deviance under k components plus white noise, plus 2k."""
    if noise is None:
        variance = row_squares(curves.values).sum() / curves.counts.sum()
        noise = max(components._noise, _LEAST_NOISE_SHARE * variance)
    loadings = eigenfunctions_at(components, curves.times, count)
    loadings = loadings * np.sqrt(components.eigenvalues[:count] / noise)
    loadings = loadings[None] if curves.common_grid else loadings * curves.observed[:, :, None]
    # A Cholesky factor's leading block factors the leading block, so one factor serves every k.
    factor = np.linalg.cholesky(np.eye(count) + loadings.mT @ loadings)
    weights = np.linalg.solve(factor, loadings.mT).mT
    scores = times(curves.values, weights[0]) if curves.common_grid else (curves.values[:, None, :] @ weights)[:, 0]
    determinants = 2 * np.log(np.diagonal(factor, axis1=1, axis2=2)).mean(axis=0) * len(scores)
    white = curves.counts.sum() * np.log(noise) + row_squares(curves.values).sum() / noise
    return white + np.cumsum(determinants - np.square(scores).sum(axis=0) / noise + 2)


def _working_grid(curves: Curves, grid: Any) -> Array:
    """The smoother's grid (g,), made from a count or from points, and checked."""
    if isinstance(grid, Integral):
        grid = np.linspace(curves.times.min(), curves.times.max(), max(int(grid), 0))
    points = np.asarray(grid, dtype=float)
    if points.ndim != 1 or len(points) < 3 or not np.isfinite(points).all():
        raise FitError("grid must be a count of at least 3, or at least 3 finite points.")
    steps = np.diff(points)
    if steps.min() <= 0 or np.ptp(steps) > _UNEVEN_STEPS * steps.mean():
        raise FitError("The points of grid must rise in even steps.")
    return points


def _smooth(curves: Curves, grid: Array, bandwidth: float | str) -> FPCAResult:
    """The components of the smoothed covariance."""
    smoother = CovarianceSmoother(curves, grid)
    if isinstance(bandwidth, str):
        bandwidth, surface = smoother.choose_bandwidth()
    else:
        surface = smoother.smooth(bandwidth)
    values, vectors = np.linalg.eigh(surface)
    keep = np.flatnonzero(values > VARIANCE_TOLERANCE * np.abs(values).max())[::-1]
    values, functions = _as_functions(values[keep], vectors[:, keep], grid)
    noise = smoother.noise_variance(surface)
    return FPCAResult(grid, values, functions, float(bandwidth), "smooth", values.sum(), noise, surface)


def _sample(curves: Curves) -> FPCAResult:
    """The components of the sample covariance, on the curves' common grid."""
    if not curves.common_grid:
        raise FitError("Sample eigenfunctions need a common grid: the subjects' points differ. Use smooth.")
    residuals = curves.values
    grid = curves.times
    axes = principal_axes(residuals)
    values, functions = _as_functions(axes.variances / len(residuals), axes.vectors, grid)
    total = row_squares(residuals).sum() * values[0] / axes.variances[0]
    # White noise's second differences have six times its variance.
    bends = sum(np.square(np.diff(rows, 2, axis=0)).sum() for _, rows in column_blocks(residuals.T))
    noise = bends / (6 * len(residuals) * (len(grid) - 2)) if len(grid) > 2 else 0.0
    return FPCAResult(grid, values, functions, None, "sample", float(total), float(noise), residuals)


def _as_functions(values: Array, vectors: Array, grid: Array) -> tuple[Array, Array]:
    """The eigenvalues (k,) and eigenfunctions (g, k), from a matrix's `values` (k,) and `vectors` (g, k).

    They are scaled as in fdapace: eigenvalues by the grid step, and eigenfunctions to a trapezoid norm of 1.
    """
    if len(values) == 0:
        raise FitError("The residuals' covariance has no positive eigenvalue.")
    functions = vectors / np.sqrt(np.trapezoid(vectors**2, grid, axis=0))
    peaks = functions[np.abs(functions).argmax(axis=0), np.arange(len(values))]
    return values * np.ptp(grid) / (len(grid) - 1), functions * np.sign(peaks)

"""The local linear covariance smoother and its GCV score, in time linear in the number of points.

The kernel is a product, so a sum over a subject's pairs of distinct points is a product of two sums over
points, less the pairs of a point with itself.
"""

from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from roiqif._linalg import Array, FitError, row_squares, times
from roiqif.qif.curves import Curves

_BLOCK = 512
_KERNEL_BLOCK = 128  # points, so that few grid points are near them
_CANDIDATES = 10
_LEAST_SAVING = 1.5  # points for each node, below which condensing them costs more than it saves
_SINGULAR = 1e-9
_KERNEL_PEAK = 0.75  # the Epanechnikov kernel at 0
_POWERS = ((0, 0), (1, 0), (2, 0), (1, 1))  # of a pair's two offsets, in the sums that a local plane needs
# Each sum is of a polynomial of degree 6 at most, which its values at seven Chebyshev nodes determine.
_NODES = -np.cos(np.pi * np.arange(7) / 6)
_POWERS_TO_NODES = np.linalg.inv(np.vander(_NODES, increasing=True))


class BandwidthError(FitError):
    """Some window of the smoother holds too few pairs of points to fit a plane."""


class _KernelSums(NamedTuple):
    """Sums over points at each grid point, weighted by the kernel times a power of the offset."""

    by_subject: Array  # (subjects, powers 0 and 1, grid): of the values
    by_pattern: Array  # (patterns, powers 0 to 2, grid): of ones
    # The pairs of a point with itself, to be taken out:
    self_mass: Array  # (`_POWERS`, grid, grid): of ones
    self_square: Array  # (the first two `_POWERS`, grid, grid): of the squared values


class _Points(NamedTuple):
    """Rising times, and all that is summed over them, with a column for each."""

    times: Array
    values: Any
    patterns: Any
    mass: Array
    squares: Array

    def condensed(self, kinks: Array) -> "_Points":
        """Fewer points that give the same sums, of any function that is such a polynomial between the kinks.

        Each stretch's points hand their values to its nodes, in the shares of Lagrange's interpolation. All subjects
        must share the times.
        """
        count = len(self.times)
        edges = np.unique(np.concatenate([np.searchsorted(self.times, kinks), np.arange(0, count, _BLOCK), [count]]))
        lengths = np.diff(edges)
        if count < _LEAST_SAVING * len(_NODES) * len(lengths):
            return self
        first = self.times[edges[:-1]]
        half = (self.times[edges[1:] - 1] - first) / 2
        position = (self.times - first.repeat(lengths)) / np.where(half > 0, half, 1).repeat(lengths) - 1
        powers = np.ones((len(_NODES), count))
        for degree in range(1, len(_NODES)):
            np.multiply(powers[degree - 1], position, out=powers[degree])
        shares = powers.T @ _POWERS_TO_NODES
        values = np.concatenate([self.values[:, a:b] @ shares[a:b] for a, b in pairwise(edges.tolist())], axis=1)
        mass = np.add.reduceat(shares, edges[:-1]).ravel()
        squares = np.add.reduceat(shares * self.squares[:, None], edges[:-1]).ravel()
        return _Points((first[:, None] + half[:, None] * (1 + _NODES)).ravel(), values, mass[None], mass, squares)


class CovarianceSmoother:
    """Smooths the off-diagonal products of `curves` on to `grid` × `grid`, with equal weight a subject."""

    def __init__(self, curves: Curves, grid: Array) -> None:
        self.curves = curves
        self.grid = grid
        n = len(curves.values)
        pairs = curves.counts * (curves.counts - 1.0)
        # A pattern is a set of observed times: one in all on a common grid, else one a subject.
        self._squares: Array
        self._values: Any
        self._patterns: Any
        if curves.common_grid:
            self._pairs = pairs[0]
            self._weights = np.full(n, 1 / n)
            self._pattern_weights = np.ones(1)
            self._times = curves.times
            self._values = curves.values
            self._patterns = np.ones((1, len(curves.times)))
            self._squares = row_squares(curves.values.T) / n
        else:
            from scipy.sparse import csc_array

            self._pairs = pairs.sum()
            self._weights = self._pattern_weights = pairs.mean() / pairs
            observed = curves.observed
            subject = np.nonzero(observed)[0]
            values = curves.values[observed]
            self._times, point = np.unique(curves.times[observed], return_inverse=True)
            self._values = csc_array((values, (subject, point)))
            self._patterns = csc_array((np.ones(len(values)), (subject, point)))
            self._squares = np.bincount(point, self._weights[subject] * values**2)
        self._mass = self._pattern_weights @ self._patterns
        self._span = self._times[-1] - self._times[0]

    def smooth(self, bandwidth: float) -> Array:
        """The intercept of the local plane at every pair of grid points."""
        by_subject, by_pattern, self_mass, self_square = self._kernel_sums(bandwidth)

        def pair_sum(sums: Array, weights: Array, first: int, second: int) -> Array:
            return (sums[:, first].T * weights) @ sums[:, second]

        design = np.array([pair_sum(by_pattern, self._pattern_weights, *powers) for powers in _POWERS]) - self_mass
        response = np.array([pair_sum(by_subject, self._weights, *powers) for powers in _POWERS[:2]]) - self_square
        too_small = f"The bandwidth {bandwidth:.4g} is too small: some windows hold too few pairs of points."
        if not (design[0] > _SINGULAR * self_mass[0]).all():
            raise BandwidthError(too_small)

        # Weighted least squares in each window. A transpose gives the same quantity along the other axis.
        centre, second, mixed = design[1:] / design[0]
        level, tilt = response / design[0]
        variance = second - centre**2
        covariance = mixed - centre * centre.T
        determinant = variance * variance.T - covariance**2
        if not (determinant > _SINGULAR * (1 + self_mass[0] / design[0])).all():
            raise BandwidthError(too_small)
        tilt = tilt - level * centre
        shift = centre * (variance.T * tilt - covariance * tilt.T) / determinant
        return (level + level.T) / 2 - shift - shift.T

    def _points(self, kinks: Array) -> _Points:
        points = _Points(self._times, self._values, self._patterns, self._mass, self._squares)
        return points.condensed(kinks) if self.curves.common_grid else points

    def _kernel_sums(self, bandwidth: float) -> _KernelSums:
        points = self._points(np.concatenate([self.grid - bandwidth, self.grid + bandwidth]))
        size = len(self.grid)
        by_subject = np.zeros((len(self._weights), 2, size))
        by_pattern = np.zeros((len(self._pattern_weights), 3, size))
        self_mass = np.zeros((4, size, size))
        self_square = np.zeros((2, size, size))
        for start in range(0, len(points.times), _KERNEL_BLOCK):
            block = slice(start, start + _KERNEL_BLOCK)
            at = points.times[block]
            near = slice(*np.searchsorted(self.grid, [at[0] - bandwidth, at[-1] + bandwidth]))
            offset = (at - self.grid[near, None]) / bandwidth
            width = len(offset)
            kernel = np.empty((3, *offset.shape))  # K(u), K(u) u, K(u) u²
            np.maximum(1 - offset * offset, 0, out=kernel[0])
            np.multiply(kernel[0], offset, out=kernel[1])
            np.multiply(kernel[1], offset, out=kernel[2])
            stacked = kernel.reshape(3 * width, len(at)).T
            of_values = points.values[:, block] @ stacked[:, : 2 * width]
            by_subject[:, :, near] += of_values.reshape(len(by_subject), 2, width)
            by_pattern[:, :, near] += (points.patterns[:, block] @ stacked).reshape(len(by_pattern), 3, width)
            self_mass[:3, near, near] += kernel @ (kernel[0] * points.mass[block]).T
            self_mass[3, near, near] += kernel[1] @ (kernel[1] * points.mass[block]).T
            self_square[:, near, near] += kernel[:2] @ (kernel[0] * points.squares[block]).T
        return _KernelSums(by_subject, by_pattern, self_mass, self_square)

    def candidates(self) -> Array:
        """GCV's bandwidths, largest first. Below two grid steps a window would skip points."""
        largest = np.sqrt(2) / 4 * self._span
        smallest = max(2 * np.diff(self.grid).max(), np.diff(self._times).max())
        return np.geomspace(largest, smallest, _CANDIDATES) if smallest < largest else np.array([smallest])

    def choose_bandwidth(self) -> tuple[float, Array]:
        """The candidate with the least GCV score, and its surface. The search ends at the first failure."""
        scores = []
        fits = []
        for bandwidth in self.candidates():
            try:
                surface = self.smooth(bandwidth)
            except BandwidthError:
                break
            scores.append(self.gcv(surface, bandwidth))
            fits.append((float(bandwidth), surface))
        if not scores or not np.isfinite(scores[0]):
            raise BandwidthError("There are too few points, or too wide a gap, to smooth the covariance.")
        return fits[scores.index(min(scores))]

    def gcv(self, surface: Array, bandwidth: float) -> float:
        """fdapace's score: squared error about the interpolated surface, inflated for small windows."""
        remaining = 1 - 3 * (_KERNEL_PEAK * self._span / bandwidth) ** 2 / self._pairs
        if remaining <= 0:
            return np.inf
        products, overlaps = self._on_grid
        spread = surface @ overlaps
        fitted = self._pattern_weights @ np.einsum("ijk,ikj->i", spread, spread)
        fitted -= self._between_steps.mass @ self._diagonal(surface, self._between_steps.times) ** 2
        return float(self._squared_products - 2 * np.vdot(surface, products) + fitted) / remaining**2

    def noise_variance(self, surface: Array) -> float:
        """How far the raw variance lies above the surface, over the middle half of the range."""
        middle = np.abs(self._times - self._times[0] - self._span / 2) <= self._span / 4
        if not middle.any():
            middle[:] = True
        excess = self._squares - self._mass * self._diagonal(surface, self._times)
        return float(excess[middle].sum() / self._mass[middle].sum())

    @cached_property
    def _between_steps(self) -> _Points:
        """For sums of the interpolated surface, whose kinks are the grid's points."""
        return self._points(self.grid)

    def _interpolation(self, at: Array) -> tuple[Array, Array]:
        """Each time's grid cell, and its share of the way through that cell."""
        position = np.interp(at, self.grid, np.arange(len(self.grid)))
        cell = np.minimum(position.astype(int), len(self.grid) - 2)
        return cell, position - cell

    def _diagonal(self, surface: Array, at: Array) -> Array:
        """The interpolated surface at (t, t), for each of these times."""
        cell, share = self._interpolation(at)
        on = np.diagonal(surface)
        beside = np.diagonal(surface, 1)
        return (1 - share) ** 2 * on[cell] + 2 * share * (1 - share) * beside[cell] + share**2 * on[cell + 1]

    @cached_property
    def _on_grid(self) -> tuple[Array, Array]:
        """With P the interpolation matrix: Pᵀ(off-diagonal products)P, and PᵀP for each pattern."""
        points = self._between_steps
        cell, share = self._interpolation(points.times)
        rows = np.arange(len(cell))
        steps = np.arange(len(self.grid))
        hats = np.zeros((len(cell), len(self.grid)))
        hats[rows, cell] = 1 - share
        hats[rows, cell + 1] = share
        sums = times(points.values, hats)
        products = (sums.T * self._weights) @ sums - (hats.T * points.squares) @ hats
        overlaps = np.zeros((len(self._pattern_weights), len(steps), len(steps)))
        overlaps[:, steps, steps] = points.patterns @ hats**2
        beside = points.patterns @ (hats[:, :-1] * hats[:, 1:])
        overlaps[:, steps[:-1], steps[1:]] = overlaps[:, steps[1:], steps[:-1]] = beside
        return products, overlaps

    @cached_property
    def _squared_products(self) -> float:
        """The sum of squares of the off-diagonal products: the part of the GCV score that no bandwidth changes."""
        values = self.curves.values
        if not self.curves.common_grid:
            return float(self._weights @ ((values**2).sum(axis=1) ** 2 - (values**4).sum(axis=1)))
        # On a common grid fdapace averages over subjects first, and ‖EᵀE‖ equals ‖EEᵀ‖.
        wide = values if len(values) <= values.shape[1] else values.T
        total = 0.0
        scale = float(np.sqrt(self._squares.max())) or 1.0  # the scale keeps float32 from underflowing
        for i in range(0, len(wide), _BLOCK):
            products = row_squares(wide[i:] @ (wide[i : i + _BLOCK] / scale).T) * scale**2
            total += products[:_BLOCK].sum() + 2 * products[_BLOCK:].sum()
        return float(total / len(values) ** 2 - self._squares @ self._squares)

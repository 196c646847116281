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
_LEAST_SAVING = 1.5  # `_Points.condensed` pays off only with at least this many points for each Chebyshev node
_SINGULAR = 1e-9
_KERNEL_PEAK = 0.75  # the Epanechnikov kernel at 0
_POWERS = ((0, 0), (1, 0), (2, 0), (1, 1))  # the powers of a pair's two offsets, in the sums that a local plane needs
# Between kinks, what is summed is a polynomial of degree 6 at most, so its values at seven Chebyshev nodes fix it.
_NODES = -np.cos(np.pi * np.arange(7) / 6)
_POWERS_TO_NODES = np.linalg.inv(np.vander(_NODES, increasing=True))


class BandwidthError(FitError):
    """Some window of the smoother holds too few pairs of points to fit a plane."""


class _KernelSums(NamedTuple):
    """Sums over points at each grid point, weighted by the kernel times a power of the offset."""

    by_subject: Array  # (n, 2, g): sums of the values, for the powers 0 and 1
    by_pattern: Array  # (patterns, 3, g): sums of ones, for the powers 0 to 2
    # The pairs of a point with itself, to be taken out:
    self_mass: Array  # (4, g, g): sums of ones, for each of `_POWERS`
    self_square: Array  # (2, g, g): sums of the squared values, for the first two of `_POWERS`


class _Points(NamedTuple):
    """The distinct times of all curves, and the quantities that the smoother sums over them."""

    times: Array  # (times,), rising
    values: Any  # (n, times); sparse unless the grid is common
    patterns: Any  # (patterns, times): 1 where a pattern has the time
    mass: Array  # (times,): the summed weight of the subjects who have the time
    squares: Array  # (times,): the weighted sum of their squared values

    def condensed(self, kinks: Array) -> "_Points":
        """Fewer points that give the same sums, for any polynomial of degree 6 or less between the `kinks`.

        The points of each stretch pass their values to its Chebyshev nodes, by the weights of Lagrange's interpolation.
        All subjects must share the times.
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
    """Smooths the off-diagonal products of `curves` on to `grid` × `grid`. Every subject has the same weight."""

    def __init__(self, curves: Curves, grid: Array) -> None:
        self.curves = curves
        self.grid = grid
        n = len(curves.values)
        pairs = curves.counts * (curves.counts - 1.0)
        # A pattern is a set of observed times. A common grid has one pattern; otherwise each subject has their own.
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
        """The smoothed covariance (g, g): the intercept of the local plane at every pair of grid points."""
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
        """The bandwidths that GCV tries, largest first. A window narrower than two grid steps would skip points."""
        largest = np.sqrt(2) / 4 * self._span
        smallest = max(2 * np.diff(self.grid).max(), np.diff(self._times).max())
        return np.geomspace(largest, smallest, _CANDIDATES) if smallest < largest else np.array([smallest])

    def choose_bandwidth(self) -> tuple[float, Array]:
        """The bandwidth with the least GCV score, and its surface (g, g).

        The search ends at the first candidate that is too small to smooth with.
        """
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
        """fdapace's GCV: the squared error about the interpolated `surface` (g, g), inflated for small windows."""
        remaining = 1 - 3 * (_KERNEL_PEAK * self._span / bandwidth) ** 2 / self._pairs
        if remaining <= 0:
            return np.inf
        products, overlaps = self._on_grid
        spread = surface @ overlaps
        fitted = self._pattern_weights @ np.einsum("ijk,ikj->i", spread, spread)
        fitted -= self._between_steps.mass @ self._diagonal(surface, self._between_steps.times) ** 2
        return float(self._squared_products - 2 * np.vdot(surface, products) + fitted) / remaining**2

    def noise_variance(self, surface: Array) -> float:
        """The white noise: the raw variance less the diagonal of `surface` (g, g), in the middle half of t."""
        middle = np.abs(self._times - self._times[0] - self._span / 2) <= self._span / 4
        if not middle.any():
            middle[:] = True
        excess = self._squares - self._mass * self._diagonal(surface, self._times)
        return float(excess[middle].sum() / self._mass[middle].sum())

    @cached_property
    def _between_steps(self) -> _Points:
        """The points, condensed for sums of the interpolated surface, which has its kinks at the grid's points."""
        return self._points(self.grid)

    def _interpolation(self, at: Array) -> tuple[Array, Array]:
        """For each time in `at`: its grid cell, and its share of the way through that cell."""
        position = np.interp(at, self.grid, np.arange(len(self.grid)))
        cell = np.minimum(position.astype(int), len(self.grid) - 2)
        return cell, position - cell

    def _diagonal(self, surface: Array, at: Array) -> Array:
        """The interpolated `surface` (g, g) at (t, t), for each t in `at`."""
        cell, share = self._interpolation(at)
        on = np.diagonal(surface)
        beside = np.diagonal(surface, 1)
        return (1 - share) ** 2 * on[cell] + 2 * share * (1 - share) * beside[cell] + share**2 * on[cell + 1]

    @cached_property
    def _on_grid(self) -> tuple[Array, Array]:
        """Pᵀ(off-diagonal products)P (g, g), and each pattern's PᵀP (patterns, g, g). P is the interpolation matrix."""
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
        """The sum of squares of the off-diagonal products: the term of the GCV score that no bandwidth changes."""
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

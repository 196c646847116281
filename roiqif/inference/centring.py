"""An ROI's values as the fits use them.

They are centred, whitened and weighted a block of points at a time, so that a step holds one working copy at most.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from roiqif._groups import BlockDiagonal
from roiqif._linalg import ROUNDING, Array, column_blocks, project_out, working_type
from roiqif.inference.design import Hypothesis, ShapeValues


@dataclass(frozen=True)
class Centred:
    """Raw values, which are centred, whitened and weighted as they are read."""

    raw: Array  # (n, m)
    whitening: BlockDiagonal = field(default_factory=BlockDiagonal)
    weights: Array | None = None  # (n, 1)
    keeps_mean: bool = False  # true for a one-sample test, whose mean must not be subtracted

    def blocks(self) -> Iterator[tuple[slice, Array, Array]]:
        """Yields blocks of points: their slice, their values (n, block), and their floors (block,).

        A sum of squares below a point's floor is only rounding error.
        """
        for points, block in column_blocks(self.raw):
            centre = np.zeros(block.shape[1]) if self.keeps_mean else block.mean(axis=0)
            values = self.whitening @ (block - centre)
            if self.weights is not None:
                values *= self.weights
            yield points, values, ROUNDING * (np.einsum("ij,ij->j", values, values) + len(block) * centre**2)

    def split(self, basis: Array) -> tuple[Array, Array]:
        """The values' coordinates (k, m) on an orthonormal `basis` (n, k), and their residuals (n, m)."""
        coordinates = np.empty((basis.shape[1], self.raw.shape[1]))
        residuals = np.empty(self.raw.shape, working_type(self.raw.size))
        for points, values, _ in self.blocks():
            coordinates[:, points] = basis.T @ values
            residuals[:, points] = values - basis @ coordinates[:, points]
        return coordinates, residuals

    def residual_blocks(self, basis: Array) -> Iterator[tuple[slice, Array, Array]]:
        """Yields what `blocks` does, with the values replaced by their residuals on an orthonormal `basis` (n, k)."""
        return ((points, project_out(values, basis), floor) for points, values, floor in self.blocks())


@dataclass(frozen=True)
class Rotated:
    """The values and the shapes, rotated into their own span where that has fewer dimensions than there are points.

    Every inner product between them is kept, so the fits can take those dimensions for the m points, at less cost.
    """

    data: Centred
    ones: Array  # (m, 1): the constant shape, rotated
    shapes: ShapeValues

    @classmethod
    def of(cls, values: Centred, shapes: ShapeValues) -> "Rotated":
        y = values.raw
        n, m = y.shape
        blocks = [np.ones((m, 1)), *shapes.values()]
        columns = np.hstack(blocks)
        count = columns.shape[1]
        if m > n + count and working_type(y.size) is np.float64:
            centred = y if values.keeps_mean else y - y.mean(axis=0, dtype=float)
            coordinates = np.asarray(np.linalg.qr(np.vstack([columns.T, centred]).T, mode="r"))
            values = replace(values, raw=np.ascontiguousarray(coordinates[:, count:].T))
            columns = coordinates[:, :count]
        ends = np.cumsum([block.shape[1] for block in blocks])
        ones, *shape_values = np.split(columns, ends[:-1], axis=1)
        return cls(values, ones, dict(zip(shapes, shape_values, strict=True)))

    @cached_property
    def floor(self) -> float:
        """The sum of squares below which a residual is only rounding error."""
        return ROUNDING * float(sum(np.vdot(values, values) for _, values, _ in self.data.blocks()))

    def shapes_of(self, hypothesis: Hypothesis) -> Array:
        """B (m, T): the columns of all of a hypothesis's shapes."""
        return np.hstack([self.shapes[shape.name] for shape in hypothesis.shapes])

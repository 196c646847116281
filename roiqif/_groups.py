"""Rows that belong together. Groups of one size are handled as a stack, so nothing grows with the rows squared."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from roiqif._linalg import Array

_BLOCK_VALUES = 2**21


class Groups:
    """The rows that share each code."""

    def __init__(self, codes: Array) -> None:
        order = np.argsort(codes, kind="stable")
        _, starts, sizes = np.unique(codes[order], return_index=True, return_counts=True)
        self.codes = codes
        self.count = len(sizes)
        self.all_single = len(sizes) == len(codes)
        # For each size of group, the row numbers as (groups, size).
        self.by_size = [order[starts[sizes == size, None] + np.arange(size)] for size in np.unique(sizes)]

    def sums(self, matrix: Array) -> Array:
        """Each group's sum of rows, in the order of `by_size`."""
        if self.all_single:
            return matrix
        return np.concatenate([matrix[rows].sum(axis=1) for rows in self.by_size])

    def means(self, values: Array) -> Array:
        """For each row, the mean of its group's rows. The result has the shape of `values`."""
        means = np.empty(values.shape)
        for rows in self.by_size:
            means[rows] = values[rows].mean(axis=1, keepdims=True)
        return means


@dataclass(frozen=True)
class BlockDiagonal:
    """A square matrix with a block for each group, and ones for the rows that have none."""

    blocks: tuple[tuple[Array, Array], ...] = ()  # rows (groups, size), and their (groups, size, size) matrices

    @classmethod
    def of(cls, groups: Groups, block: Callable[[Array], Array]) -> "BlockDiagonal":
        """Makes the blocks by calling `block` on the rows of each size of group above one."""
        return cls(tuple((rows, block(rows)) for rows in groups.by_size if rows.shape[1] > 1))

    def __matmul__(self, matrix: Array) -> Array:
        return self.in_place(matrix.astype(float)) if self.blocks else matrix

    def in_place(self, matrix: Array) -> Array:
        """This matrix times `matrix`, written over `matrix`."""
        for rows, blocks in self.blocks:
            step = 1 + _BLOCK_VALUES // (rows.shape[1] * matrix.shape[1] or 1)
            for first in range(0, len(rows), step):
                some = slice(first, first + step)
                matrix[rows[some]] = blocks[some] @ matrix[rows[some]]
        return matrix

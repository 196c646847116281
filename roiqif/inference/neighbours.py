"""Which points touch."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from roiqif._linalg import Array


@dataclass(frozen=True)
class Graph:
    """Point i's neighbours are `neighbours[starts[i]:starts[i + 1]]`. Each pair is listed both ways."""

    starts: Array
    neighbours: Array

    @classmethod
    def of(cls, lattice: Array, corners: bool) -> "Graph":
        """The graph of points whose grid positions are the whole numbers in `lattice` (dimensions, m).

        With `corners`, points that meet only at an edge or a corner are neighbours too.
        """
        count = lattice.shape[1]
        inside = lattice - lattice.min(axis=1, keepdims=True) + 1  # a margin, so that no step leaves the box
        shape = inside.max(axis=1) + 2
        numbers = np.full(shape, -1, np.int32)
        numbers[tuple(inside)] = np.arange(count)
        steps = [step for step in product((-1, 0, 1), repeat=len(lattice)) if any(step)]
        if not corners:
            steps = [step for step in steps if np.count_nonzero(step) == 1]
        around = np.column_stack([numbers[tuple(inside + np.array(step)[:, None])] for step in steps])
        exists = around >= 0
        starts = np.concatenate([[0], np.cumsum(exists.sum(axis=1))])
        return cls(starts.astype(np.int32), around[exists])

    def components(self) -> list[Array]:
        """The numbers of the points in each connected set."""
        from scipy.sparse import csr_array
        from scipy.sparse.csgraph import connected_components

        count = len(self.starts) - 1
        edges = csr_array((np.ones(len(self.neighbours), bool), self.neighbours, self.starts), (count, count))
        _, labels = connected_components(edges, directed=False)
        return np.split(np.argsort(labels, kind="stable"), np.cumsum(np.bincount(labels))[:-1])

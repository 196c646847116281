"""Voxel grids."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from roiqif._linalg import Array

_SAME_GRID = 0.05  # voxels, at the farthest corner: more than rounding gives, less than any real shift
_PREVIEW_VOXELS = 128


@dataclass(frozen=True)
class Grid:
    """A voxel grid. Outside `header.py` its axes always run to the left, front and top (LAS)."""

    shape: tuple[int, ...]
    affine: Array

    @property
    def spacing(self) -> Array:
        return np.linalg.norm(self.affine[:3, :3], axis=0)

    @property
    def preview_step(self) -> int:
        """The step between the voxels that are kept in the small whole-brain pictures."""
        return -(-max(self.shape) // _PREVIEW_VOXELS)

    def preview(self, volume: Array) -> Array:
        return volume[:: self.preview_step, :: self.preview_step, :: self.preview_step]

    def indices(self, voxels: Array) -> Array:
        """The voxels' indices, (3, m), from flat positions, in which x runs fastest and z slowest."""
        return np.array(np.unravel_index(voxels, self.shape, order="F"))

    def world(self, indices: Array) -> Array:
        return self.affine[:3, :3] @ indices + self.affine[:3, 3:]

    def matches(self, other: "Grid") -> bool:
        """Whether the two are the same grid, but for rounding."""
        if self is other:
            return True
        if self.shape != other.shape:
            return False
        corners = np.array(list(product(*[(0, max(size - 1, 1)) for size in self.shape]))).T
        return bool(np.abs(self.world(corners) - other.world(corners)).max() <= _SAME_GRID * self.spacing.min())

    @property
    def voxel_size(self) -> str:
        return " × ".join(f"{mm:.3g}" for mm in self.spacing) + " mm"

    def __str__(self) -> str:
        origin = ", ".join(f"{mm:.5g}" for mm in self.affine[:3, 3])
        return f"{' × '.join(map(str, self.shape))} voxels of {self.voxel_size} from ({origin})"

"""The space in which two sides of an image are compared: bins along their folded long axis."""

from dataclasses import dataclass

import numpy as np

from roiqif._linalg import Array
from roiqif.sources.spaces import Place, Profiles, Volume


@dataclass(frozen=True)
class BinnedSides(Volume):
    """A space whose points are bins, numbered through all pairs of ROIs.

    The first five fields have an entry for each bin.
    """

    steps: Array  # the bin's position along its pair, counting the bins that a side lacks
    along: Array  # in mm
    centres: Array  # (3, bins), folded
    left_voxel: Array  # the flat position of the bin's most central voxel on the left side
    end_names: tuple[tuple[str, ...], ...]
    voxels: Array  # the voxels of both sides, in the order in which to write them into a map
    bin_of_voxel: Array

    point = "bin"
    order_of_s = ""

    def positions(self, points: Array, midline: float | None) -> Array:
        return self.along[points]

    def ends(self, points: Array, midline: float | None) -> tuple[str, ...]:
        return self.end_names[points[0]] if len(points) > 1 else ()

    def lattice(self, points: Array) -> Array:
        return self.steps[points][None]

    def place(self, cluster: Array, peak: int) -> Place:
        return super().place(self.left_voxel[cluster], peak)

    def bin_width(self, positions: Array) -> float:
        return 0

    def least_gap(self, positions: Array) -> float:
        return Profiles().least_gap(np.sort(positions))

    def at_voxels(self, points: Array, values: Array) -> tuple[Array, Array]:
        return self.voxels, values[self.bin_of_voxel]

    def folded(self, points: Array, midline: float | None) -> Array:
        return self.centres[:, points]

"""The ROIs: named sets of points, with their locations. Volumes and profiles look alike from here on."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from roiqif._linalg import Array
from roiqif.sources.binned import BinnedSides
from roiqif.sources.spaces import Profiles, Volume

T = TypeVar("T")


@dataclass(frozen=True)
class Region:
    roi: int | str
    name: str
    columns: Array  # the positions of its points among all that are read, in order of s
    merged: bool = False  # a union of others, which the overall test leaves out
    midline: float | None = None  # for a two-sided ROI, the x in mm at which its left side is folded on to its right

    @property
    def s(self) -> Array:
        """Each point's place in the ROI's order, from 0 to 1."""
        return np.arange(len(self.columns)) / max(len(self.columns) - 1, 1)


@dataclass(frozen=True)
class Regions:
    """All the ROIs. A scan's values form one row, with a column for each point, however many ROIs hold it."""

    items: tuple[Region, ...]
    points: Array  # each column's flat position on the grid, or its node's number
    space: Volume | BinnedSides | Profiles

    @property
    def volume(self) -> Volume:
        """The space as a volume, for code that only a study of images reaches."""
        assert isinstance(self.space, Volume)
        return self.space

    @property
    def sizes(self) -> Array:
        return np.array([len(region.columns) for region in self.items])

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(region.name for region in self.items)

    def unmerged(self, values: Sequence[T]) -> list[T]:
        """The entries of `values`, one for each ROI, whose ROI is not a union of others; or all, if all are unions."""
        return [value for value, region in zip(values, self.items, strict=True) if not region.merged] or list(values)

    def painting_order(self) -> list[int]:
        """The order in which to write the ROIs into one map.

        ROIs weight their scans differently, so a voxel in several has several values. It keeps that of the smallest ROI
        that is not merged.
        """
        return sorted(range(len(self.items)), key=lambda i: (not self.items[i].merged, -len(self.items[i].columns)))

    def owners(self) -> Array:
        """For each point, the position of the ROI that a map shows there, or -1 if none holds it."""
        owners = np.full(len(self.points), -1)
        for position in self.painting_order():
            owners[self.items[position].columns] = position
        return owners

    def points_of(self, region: Region) -> Array:
        return self.points[region.columns]

    def indices(self, region: Region) -> Array:
        """Where the ROI's points lie on the space's lattice (dimensions, points): in a volume, the voxels' indices."""
        return self.space.lattice(self.points_of(region))

    def lattice(self) -> Array:
        """Where all the points lie on the lattice (dimensions, points). The points of two tracts never touch."""
        if isinstance(self.space, Volume):
            return self.space.lattice(self.points)
        places = np.zeros(len(self.points), int)
        start = 0
        for region in self.items:
            places[region.columns] = start + self.indices(region)[0]
            start = places[region.columns].max() + 2
        return places[None]

    def size(self, region: Region) -> int:
        """The number of points in the ROI, analysed or not."""
        return self.space.size(self.points_of(region))

    def least_gap(self, region: Region) -> float:
        """The distance beyond which two neighbouring `positions` of the ROI have a gap between them."""
        return self.space.least_gap(self.positions(region))

    def positions(self, region: Region) -> Array:
        """Each point's node, or its mm along the long axis."""
        return self.space.positions(self.points_of(region), region.midline)

    def ends(self, region: Region) -> tuple[str, ...]:
        """The names of the long axis's ends. Profiles have none."""
        return self.space.ends(self.points_of(region), region.midline)

    def locations(self, region: Region) -> dict[str, Array]:
        """Every location of an ROI, over all its points, whichever of them the subjects have."""
        return {"s": region.s} | self.space.locations(self.points_of(region), region.midline)

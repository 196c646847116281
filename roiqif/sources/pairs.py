"""Left and right ROIs as pairs, and which of their points are compared."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from roiqif._linalg import Array
from roiqif._problems import Problem
from roiqif.sources.atlas.sides import partners
from roiqif.sources.binned import BinnedSides
from roiqif.sources.regions import Region, Regions
from roiqif.sources.spaces import Volume


@dataclass(frozen=True)
class Pair:
    name: str
    left: int  # these two are positions among the study's ROIs
    right: int


def find_pairs(names: Sequence[str]) -> list[Pair]:
    """The left and right pairs among the ROIs, with the names and in the order that `bilateral` gives them."""
    pairs = [Pair(name, *sides) for name, sides in partners(dict(enumerate(names))).items()]
    return sorted(pairs, key=lambda pair: min(pair.left, pair.right))


def for_pairs(warning: Problem, pairs: list[Pair], rois: tuple[int | str, ...]) -> Problem:
    """The warning, extended to each pair that has one of its ROIs as a side."""
    names = [pair.name for pair in pairs if {rois[pair.left], rois[pair.right]} & set(warning.rois)]
    return replace(warning, rois=(*warning.rois, *names))


@dataclass(frozen=True)
class SharedPoints:
    """For each point of either side, the pair's point that it belongs to; or −1, if the other side lacks that."""

    left: Array
    right: Array
    shared: Array  # the nodes' or bins' numbers

    @classmethod
    def of(cls, left: Array, right: Array) -> "SharedPoints":
        shared = np.intersect1d(left, right)
        codes = [np.where(np.isin(side, shared), np.searchsorted(shared, side), -1) for side in (left, right)]
        return cls(codes[0], codes[1], shared)


def match_sides(regions: Regions, pairs: Sequence[Pair], midline: float) -> tuple[Regions, list[SharedPoints]]:
    """An ROI for each pair, and which points its sides share. Nodes pair by their numbers; voxels are binned."""
    sides = [(regions.items[pair.left], regions.items[pair.right]) for pair in pairs]
    points = [(regions.points_of(left), regions.points_of(right)) for left, right in sides]
    space = regions.space
    binned = [_BinnedPair(space, *of_pair, midline) for of_pair in points] if isinstance(space, Volume) else []
    matchings = [each.matching for each in binned] or [SharedPoints.of(*of_pair) for of_pair in points]
    ends = np.cumsum([0, *(len(matching.shared) for matching in matchings)])
    items = tuple(
        Region(pair.name, pair.name, np.arange(start, stop), left.merged or right.merged, midline if binned else None)
        for pair, (left, right), start, stop in zip(pairs, sides, ends, ends[1:], strict=False)
    )
    if not isinstance(space, Volume):
        return Regions(items, np.concatenate([matching.shared for matching in matchings]), space), matchings

    # As in `Regions.painting_order`, a voxel in several pairs ends with the smallest one's value.
    order = sorted(range(len(items)), key=lambda i: (not items[i].merged, -len(binned[i].voxels)))
    bins = BinnedSides(
        space.grid,
        space.footprint,
        steps=np.concatenate([matching.shared for matching in matchings]),
        along=np.concatenate([each.along for each in binned]),
        centres=np.hstack([each.centres for each in binned]),
        left_voxel=np.concatenate([each.left_voxel for each in binned]),
        end_names=tuple(each.ends for each in binned for _ in each.along),
        voxels=np.concatenate([binned[i].voxels for i in order]),
        bin_of_voxel=np.concatenate([ends[i] + binned[i].bins for i in order]),
    )
    return Regions(items, np.arange(ends[-1]), bins), matchings


class _BinnedPair:
    """Two sides' voxels, in the bins in which `bilateral` would draw their profile."""

    def __init__(self, space: Volume, left: Array, right: Array, midline: float) -> None:
        both = np.concatenate([left, right])
        positions = space.positions(both, midline) if len(both) else np.empty(0)
        width = space.bin_width(positions) if len(both) else 1
        # Rounding error must not put mirror images in different bins.
        steps = np.floor(np.round(positions / width, 6) + 0.5).astype(int)
        self.matching = SharedPoints.of(steps[: len(left)], steps[len(left) :])
        bins = np.concatenate([self.matching.left, self.matching.right])
        self.voxels = both[bins >= 0]
        self.bins = bins[bins >= 0]
        self.ends = space.ends(both, midline) if len(both) else ()
        count = len(self.matching.shared)
        self.along = width * (self.matching.shared - self.matching.shared[:1])
        places = space.folded(both, midline)
        self.centres = np.zeros((3, count))
        self.left_voxel = np.zeros(count, int)
        for each in range(count):
            self.centres[:, each] = places[:, bins == each].mean(axis=1)
            on_left = np.flatnonzero(self.matching.left == each)
            distances = np.linalg.norm(places[:, on_left] - self.centres[:, [each]], axis=0)
            self.left_voxel[each] = left[on_left[distances.argmin()]]

"""Where an ROI's points lie: in a volume, or along tract profiles.

`points` are always one ROI's, in order of s: flat positions on the grid, or the nodes' numbers. `midline` is the x in
mm at which a two-sided ROI's left side is folded on to its right.
"""

from dataclasses import dataclass

import numpy as np

from roiqif._linalg import Array
from roiqif.sources.images.grid import Grid

Place = dict[str, float]  # by the columns of peaks.tsv

_MOST_NODES_DRAWN = 200
_BIN_MM = 2.5
MOST_BINS = 50
_GAP_BINS = 2
_GAP_NODES = 1.5  # in units of the usual step between nodes
_STEP_ROUNDING = 0.05  # of a step, since files round the nodes' numbers
_LEAST_HUMAN_VOXEL_MM = 0.5


@dataclass(frozen=True)
class Volume:
    """The space of a study of images."""

    grid: Grid
    footprint: Array  # at the grid's preview step: 1 in the atlas, 2 in its chosen ROIs

    point = "voxel"
    place_columns = ("x", "y", "z")
    alignment = "registration"  # what makes one subject's points match another's
    order_of_s = " (x running fastest and z slowest, in LAS orientation)"

    @staticmethod
    def example_locations() -> dict[str, Array]:
        """Values on which any sound transform of a location works, to learn its columns' names."""
        s = np.linspace(0, 1, 101)
        return {"s": s, "axis": s} | dict.fromkeys("xyz", 200 * s - 100)

    def locations(self, points: Array, midline: float | None) -> dict[str, Array]:
        """The locations that a formula can name, besides s."""
        if len(points) == 0:
            return dict.fromkeys(("x", "y", "z", "axis"), np.empty(0))
        places = self.folded(points, midline)
        x, y, z = _centred(places)
        along = self.positions(points, midline)
        return {"x": x if midline is None else places[0], "y": y, "z": z, "axis": along / (along.max() or 1)}

    def positions(self, points: Array, midline: float | None) -> Array:
        """Each point's mm along the long axis."""
        offsets = _centred(self.folded(points, midline))
        along = _long_axis(offsets) @ offsets
        return along - along.min()

    def ends(self, points: Array, midline: float | None) -> tuple[str, ...]:
        """The names of the long axis's ends. An ROI of one voxel, or of one on each side, has none."""
        across = ("left", "right") if midline is None else ("medial", "lateral")
        names = [across, ("posterior", "anterior"), ("inferior", "superior")]
        offsets = _centred(self.folded(points, midline))
        return names[_nearest_world_axis(_long_axis(offsets))] if offsets.any() else ()

    def lattice(self, points: Array) -> Array:
        """The points' voxel indices (3, points). Neighbours differ by at most 1 in every row."""
        return self.grid.indices(points)

    def size(self, points: Array) -> int:
        """The number of points that the ROI has, whether or not anyone has values there."""
        return len(points)

    def place(self, cluster: Array, peak: int) -> Place:
        """Where to report some touching points, the strongest of which is `cluster[peak]`."""
        millimetres = self.grid.world(self.grid.indices(cluster[[peak]]))[:, 0]
        return dict(zip(self.place_columns, millimetres.round(4).tolist(), strict=True))

    def bin_width(self, positions: Array) -> float:
        """The width of the bins in which a profile is drawn."""
        spacing = self.grid.spacing
        width = max(_BIN_MM, spacing.max()) if spacing.min() >= _LEAST_HUMAN_VOXEL_MM else spacing.max()
        return max(width, np.ptp(positions) / MOST_BINS)

    def least_gap(self, positions: Array) -> float:
        """The length of a stretch without points beyond which it counts as a gap in the ROI."""
        return _GAP_BINS * self.bin_width(positions)

    def at_voxels(self, points: Array, values: Array) -> tuple[Array, Array]:
        """The flat positions and values to write into a map, from a value at each of all the ROIs' points."""
        return points, values

    def folded(self, points: Array, midline: float | None) -> Array:
        """The points in world mm (3, points). For a two-sided ROI, x is the distance from the midline."""
        places = self.grid.world(self.grid.indices(points))
        return places if midline is None else np.vstack([np.abs(places[0] - midline), places[1:]])


@dataclass(frozen=True)
class Profiles:
    """The space of a study of tract profiles. It has the methods of `Volume`."""

    point = "node"
    place_columns = ("node", "first_node", "last_node")
    alignment = "tractography"
    order_of_s = ""

    @staticmethod
    def example_locations() -> dict[str, Array]:
        return {"s": np.linspace(0, 1, 101)}

    def locations(self, points: Array, midline: float | None) -> dict[str, Array]:
        return {}

    def positions(self, points: Array, midline: float | None) -> Array:
        return points

    def ends(self, points: Array, midline: float | None) -> tuple[str, ...]:
        return ()

    def lattice(self, points: Array) -> Array:
        return (np.arange(len(points)) + pieces(points, self.least_gap(points)))[None]

    def size(self, points: Array) -> int:
        """The number of nodes. Those that evenly numbered files skip count too, as they would with empty cells."""
        steps = np.diff(points) / (_usual_step(points) or 1)
        whole = np.maximum(np.rint(steps), 1)
        is_even = len(steps) > 0 and np.abs(steps - whole).max() < _STEP_ROUNDING
        return 1 + int(whole.sum()) if is_even else len(points)

    def place(self, cluster: Array, peak: int) -> Place:
        nodes = [int(node) if node.is_integer() else node for node in cluster[[peak, 0, -1]].tolist()]
        return dict(zip(self.place_columns, nodes, strict=True))

    def bin_width(self, positions: Array) -> float:
        return np.ptp(positions) / _MOST_NODES_DRAWN if len(positions) > _MOST_NODES_DRAWN else 0

    def least_gap(self, positions: Array) -> float:
        return _GAP_NODES * _usual_step(positions)


def _usual_step(nodes: Array) -> float:
    """The median distance from one node's number to the next. Of two middle ones, it is the smaller."""
    return float(np.quantile(np.diff(nodes), 0.5, method="lower")) if len(nodes) > 1 else 0


def pieces(positions: Array, least_gap: float) -> Array:
    """The number of each point's piece. Pieces are the stretches between gaps, counted from 0 along the axis."""
    rising = np.sort(positions)
    return np.searchsorted(rising[1:][np.diff(rising) > least_gap], positions, side="right")


def kind_of_space(has_images: bool) -> type[Volume] | type[Profiles]:
    """The space's class, for what is known before the masks have been built."""
    return Volume if has_images else Profiles


def _centred(places: Array) -> Array:
    offsets = places - places.mean(axis=1, keepdims=True)
    offsets[np.abs(offsets) < 1e-6] = 0  # a flat ROI's rounding must not pass for a gradient
    return offsets


def _long_axis(offsets: Array) -> Array:
    """The direction of most spread, which rises with the nearest world axis."""
    scatter = offsets @ offsets.T
    values, vectors = np.linalg.eigh(scatter)
    if values[1] > (1 - 1e-5) * values[2]:  # a tie goes to z, then y, and not to rounding
        vectors = np.linalg.eigh(scatter + 1e-4 * values[2] * np.diag([0, 1, 2]))[1]
    longest = vectors[:, -1]
    longest *= np.sign(longest[_nearest_world_axis(longest)])
    return longest


def _nearest_world_axis(direction: Array) -> int:
    return int(np.abs(direction).round(6).argmax())

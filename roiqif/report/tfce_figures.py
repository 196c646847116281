"""The figures of a corrected TFCE map. All show −log₁₀ p, with the sign of the effect."""

import math
from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap

from roiqif._linalg import Array
from roiqif.inference.design import Hypothesis
from roiqif.records.results import LEVEL
from roiqif.report import brain, canvas, tfce_text, wording
from roiqif.report.canvas import BLUE, GREY, INK, VERMILION, WIDE, Drawing
from roiqif.report.glass import BrainMap
from roiqif.report.views import Bins, MeasureView, RoiView
from roiqif.sources.regions import Region
from roiqif.sources.spaces import pieces

_LABEL = "−log₁₀ of corrected p, with the effect's sign"
# Most clusters lie at an end of the scale, so the ends must show against a black background.
_COLOURS = LinearSegmentedColormap.from_list("tfce", ["#1e8fff", "white", "#ff3b1e"])
_SKELETON = "#1b6b45"
_SLICES = 6
_SLICES_A_ROW = 3
_SLICE_PIXELS = 400  # enough for every voxel of a 1 mm skeleton
_TRACT_ROW = 0.16  # inches
_TRACT_NAMES = 2.2


class TfceView:
    """One hypothesis's corrected map."""

    def __init__(self, view: MeasureView, hypothesis: Hypothesis) -> None:
        self._view = view
        self._hypothesis = hypothesis
        self._corrected = view.tfce()
        self._regions = self._corrected.regions
        self._map = self._corrected.map_of(hypothesis.name)
        self._found = self._map.cluster > 0
        self._limit = -float(np.log10(view.results.model.spec.options.floor))
        self._scale = brain.colour_scale(_COLOURS, -self._limit, self._limit)
        self.what = f"TFCE clusters for {wording.subject(view.info, hypothesis)}"
        self.colours = tfce_text.colours(view.info, hypothesis)

    def brain_map(self, background: brain.Brain) -> BrainMap:
        peak = int(np.nanargmax(np.abs(self._map.tfce)))
        values = np.where(self._found, self._map.evidence, np.nan)
        regions = self._regions
        return BrainMap(
            background, regions.lattice(), values, self._found, peak, self._limit, _LABEL, regions, "No cluster"
        )

    def overviews(self) -> Iterator[Drawing]:
        """The figures of the whole map, if it has a cluster."""
        if not self._found.any():
            return
        background = self._view.brain
        if not background:
            yield self._tracts()
            return
        axes, how = self.brain_map(background).glass_brain()
        caption = f"{self.what}, at two-sided corrected p < 0.05: {how}. {self.colours} L is the subject's left."
        yield Drawing(axes.figure, "tfce-glass", f"Glass brain of the {self.what}.", caption)
        yield self._slices(background)

    def _overlay(self, background: brain.Brain, chosen: Array) -> tuple[brain.Overlay, str]:
        """The clusters among the chosen points, and what the caption must say of how they are drawn."""
        indices = self._regions.lattice()
        points = chosen[self._found[chosen]]
        clusters = background.painted(indices[:, points], self._scale.to_rgba(self._map.evidence[points], bytes=True))
        if self._corrected.results.search.kind != "skeleton":
            return clusters, ""
        searched = chosen[np.isfinite(self._map.p[chosen])]
        skeleton = background.painted(indices[:, searched], np.tile(brain.rgba(_SKELETON), (len(searched), 1)))

        def thickened(cut: int, index: int) -> Array:
            thick = _thickened(clusters(cut, index))
            return np.where(thick[..., 3:] > 0, thick, skeleton(cut, index))

        return thickened, " The skeleton is green. Clusters are thickened by one voxel on each side, for the eye only."

    def _slices(self, background: brain.Brain) -> Drawing:
        indices = self._regions.lattice()
        overlay, drawn_how = self._overlay(background, np.arange(indices.shape[1]))
        shares = (np.arange(_SLICES) + 0.5) / _SLICES
        levels = np.unique(np.quantile(indices[2, self._found], shares, method="nearest")).tolist()
        side = WIDE / _SLICES_A_ROW
        row_height = side + 0.2  # with the titles
        rows = math.ceil(len(levels) / _SLICES_A_ROW)
        axes = canvas.sheet(rows * row_height + 0.65, width=WIDE)
        frame = background.frame(indices, margin=0.08)
        indent = (WIDE - side * min(len(levels), _SLICES_A_ROW)) / 2 + 0.02
        for number, level in enumerate(levels):
            row, column = divmod(number, _SLICES_A_ROW)
            pixels = background.pixels(background.plane(2, level), overlay(2, level), 2, frame, size=_SLICE_PIXELS)
            title = background.plane_name(2, np.array([*frame[0][:2], level]))
            bottom = 0.65 + (rows - 1 - row) * row_height
            brain.show(axes, pixels, 2, indent + column * side, bottom, side - 0.04, title)
        brain.colour_bar(axes, self._scale, _LABEL, 0.55)
        caption = f"{self.what}, at two-sided corrected p < 0.05, on the study's mean map.{drawn_how} {self.colours}"
        return Drawing(
            axes.figure, "tfce-slices", f"Axial slices of the {self.what}.", f"{caption} L is the subject's left."
        )

    def _tracts(self) -> Drawing:
        """A bar for each tract, coloured where a cluster lies."""
        tracts = self._regions.items
        names = [canvas.wrap(tract.name, _TRACT_NAMES - 0.1) for tract in tracts]
        heights = [_TRACT_ROW + canvas.LINE * name.count("\n") for name in names]
        top = sum(heights) + 0.65
        axes = canvas.sheet(top + 0.05, width=WIDE)
        for tract, name, height in zip(tracts, names, heights, strict=True):
            top -= height
            middle = top + height / 2
            colours = self._scale.to_rgba(self._map.evidence[tract.columns], bytes=True)
            colours[~self._found[tract.columns]] = brain.rgba("#dddddd")
            colours[np.isnan(self._map.p[tract.columns])] = brain.rgba("white")
            box = (_TRACT_NAMES + 0.25, WIDE - 0.4, middle - 0.05, middle + 0.05)
            self._draw_bar(axes, tract, colours, box)
            axes.text(_TRACT_NAMES - 0.1, middle, name, ha="right", va="center")
            first, last = self._regions.points_of(tract)[[0, -1]]
            axes.text(box[0] - 0.03, middle, f"{first:g}", ha="right", va="center", size=5.5, color=GREY)
            axes.text(box[1] + 0.03, middle, f"{last:g}", va="center", size=5.5, color=GREY)
        brain.colour_bar(axes, self._scale, _LABEL, 0.55)
        caption = f"{self.what}, at two-sided corrected p < 0.05, from each tract's first node to its last. "
        caption += f"Grey nodes are in no cluster, and blank ones were not searched. {self.colours}"
        return Drawing(axes.figure, "tfce-tracts", f"A bar for each tract, with the {self.what}.", caption)

    def _draw_bar(self, axes: Axes, tract: Region, colours: Array, box: tuple[float, float, float, float]) -> None:
        """Draws a tract's nodes in a box (left, right, bottom, top), with a blank wherever their numbers skip."""
        left, right, bottom, top = box
        nodes = self._regions.points_of(tract)
        step = np.ptp(nodes) / max(self._regions.size(tract) - 1, 1) or 1
        inches_a_number = (right - left) / (np.ptp(nodes) + step)
        piece = pieces(nodes, self._regions.least_gap(tract))
        for number in np.unique(piece):
            first, last = nodes[piece == number][[0, -1]] - nodes[0]
            extent = (left + first * inches_a_number, left + (last + step) * inches_a_number, bottom, top)
            axes.imshow(colours[None, piece == number], extent=extent, interpolation="none", aspect="auto")

    def figures_of(self, roi: RoiView) -> Iterator[Drawing]:
        """Yields the figure of the clusters inside an ROI, if it has any."""
        columns = self._regions.items[roi.index].columns
        if self._found[columns].any():
            yield self._roi_slices(roi, columns, roi.whole.brain) if roi.whole.brain else self._roi_nodes(roi, columns)

    def _roi_slices(self, roi: RoiView, columns: Array, background: brain.Brain) -> Drawing:
        indices = roi.whole.regions.indices(roi.region)
        peak = indices[:, np.nanargmax(np.abs(self._map.tfce[columns]))].tolist()
        overlay, drawn_how = self._overlay(background, columns)
        axes = background.panels(peak, overlay, indices, "slices")
        brain.colour_bar(axes, self._scale, _LABEL)
        caption = f"The voxels of {roi.region.name} that lie in a TFCE cluster.{drawn_how} {self.colours}"
        return Drawing(axes.figure, "tfce", "Three brain slices, coloured where a TFCE cluster lies.", caption)

    def _roi_nodes(self, roi: RoiView, columns: Array) -> Drawing:
        nodes = self._regions.points[columns]
        evidence = -np.log10(self._map.p[columns])
        axes = canvas.chart("Node", "−log₁₀ of corrected p", kind="tfce")
        axes.axhline(-np.log10(LEVEL), color=GREY, lw=0.6, ls="--")
        bins = Bins(nodes, 0, self._regions.least_gap(self._regions.items[roi.index]))
        axes.plot(bins.line(nodes), bins.line(evidence), color=INK, lw=0.8)
        for sign, colour in ((1, VERMILION), (-1, BLUE)):
            dots = self._found[columns] & (sign * self._map.t[columns] > 0)
            axes.plot(nodes[dots], evidence[dots], ".", color=colour, ms=5, mew=0)
        caption = f"TFCE's corrected p along {roi.region.name}. The dashed line is p = 0.05, and dots mark the "
        caption += f"clusters. {tfce_text.colours(roi.info, self._hypothesis, 'dots')}"
        return Drawing(axes.figure, "tfce", "Line chart of TFCE's corrected p along the tract.", caption)


def _thickened(plane: Array) -> Array:
    """Gives each clear pixel of an RGBA plane the colour of a neighbour that has one."""
    padded = np.pad(plane, [(1, 1), (1, 1), (0, 0)])
    thick = padded.copy()
    for axis in (0, 1):
        before = thick.copy()
        for shift in (1, -1):
            thick = np.where(thick[..., 3:] > 0, thick, np.roll(before, shift, axis))
    return thick[1:-1, 1:-1]

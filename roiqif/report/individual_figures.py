"""Figures of people against the controls: everyone by ROI, and one scan's profiles or t map."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection

from roiqif._linalg import Array
from roiqif.outputs.individuals import ScoredMeasure
from roiqif.records.numbers import number
from roiqif.report import canvas
from roiqif.report.brain import Brain, colour_bar, colour_scale, show
from roiqif.report.canvas import GREY, INK, LETTER, LINE, VERMILION, WIDE, Drawing
from roiqif.sources.spaces import pieces

_MOST_ROIS_NAMED = 100
_MOST_TRACTS = 40
_DEVIATIONS = (0, 3)
_LARGEST_T = 6
_BAND = "#c9dfee"
_SLICES = 6


def people_chart(measure: ScoredMeasure) -> Drawing:
    """A column for each scan with a score: group by group, and from the largest deviation down."""
    scores = measure.scores
    groups = np.array(measure.groups)
    order = np.lexsort([-scores.deviation, groups, measure.people.control])
    order = order[np.isfinite(scores.deviation[order])]
    names = measure.regions.names if len(measure.regions.items) <= _MOST_ROIS_NAMED else ()
    names = tuple(canvas.wrap(name, 2.2) for name in names)
    lines = [line for name in names for line in name.split("\n")]
    left = 0.15 + 1.1 * LETTER * max(map(len, lines), default=0)
    width = WIDE - left - 0.1
    height = len(names) * (0.03 + LINE * (1 + max(name.count("\n") for name in names))) if names else 6
    height = max(height, 0.8)
    step = width / len(order)
    ids = [measure.info.study.ids[row] for row in order] if step >= 0.085 else []
    bottom = 0.65 + LETTER * max(map(len, ids), default=0)
    axes = canvas.sheet(bottom + height + 0.4, width=WIDE)

    scale = colour_scale("YlOrBr", *_DEVIATIONS)
    pixels = scale.to_rgba(np.nan_to_num(scores.roi_deviation[order].T), bytes=True)
    pixels[np.isnan(scores.roi_deviation[order].T)] = (200, 200, 200, 255)
    axes.imshow(pixels, extent=(left, left + width, bottom, bottom + height), interpolation="none", aspect="auto")
    x = left + step * (np.arange(len(order)) + 0.5)
    y = bottom + height * (1 - (np.arange(len(pixels)) + 0.5) / len(pixels))
    columns, rows = np.nonzero(scores.flagged_rois[order])
    size = min(4, max(50 * step, 1))
    axes.plot(x[columns], y[rows], "o", color=INK, mec="white", mew=size / 8, ms=size, rasterized=len(rows) > 2000)
    whole = x[scores.flagged[order]]
    axes.plot(whole, np.full(len(whole), bottom + height + 0.06), "v", color=INK, ms=size)
    for place, name in zip(y, names, strict=False):
        axes.text(left - 0.05, place, name, ha="right", va="center")
    for place, scan in zip(x, ids, strict=False):
        axes.text(place, bottom - 0.04, scan, rotation=90, ha="center", va="top", size=6)
    starts = [0, *(1 + np.flatnonzero(groups[order][1:] != groups[order][:-1]))]
    for turn, start in enumerate(starts):
        edge = left + step * start
        top = bottom + height + 0.14 + LINE * (turn % 2) * (len(starts) > 2 or starts[-1] * step < 1.2)
        axes.plot([edge, edge], [bottom, top + 0.08], color=INK, lw=0.6)
        is_late = edge > WIDE - LETTER * len(groups[order[start]]) - 0.1
        axes.text(edge + (-0.04 if is_late else 0.04), top, groups[order[start]], ha="right" if is_late else "left")
    colour_bar(axes, scale, "Deviation: the mean size of t in the ROI", top=0.47)
    caption = (
        f"How far each {measure.info.study.row}'s {measure.info.name} lies from the controls' in each ROI. About "
        "0.8 is usual. A dot marks a flagged ROI, and a triangle a flag as a whole. Grey cells have no score. Each "
        "control is compared with the others."
    )
    return Drawing(axes.figure, "individuals", "Chart of the deviations of people by ROIs", caption)


def profile_sheet(measure: ScoredMeasure, row: int) -> Drawing:
    """One scan's tracts, each on the range that the controls predict for it."""
    scores = measure.scores
    scored = np.flatnonzero(scores.points[row])
    shown = np.sort(scored[np.argsort(-scores.roi_deviation[row, scored])[:_MOST_TRACTS]])
    across = min(len(shown), 4)
    width = WIDE / max(across, 2)
    plot = 0.8 if across == 4 else 1.3
    titles = [canvas.wrap(measure.regions.names[index], width - 0.4) for index in shown]
    cell = plot + 0.32 + LINE * (1 + max(title.count("\n") for title in titles))
    top = -(-len(shown) // across) * cell
    axes = canvas.sheet(top, width=WIDE)
    layers = measure.by_roi(row)
    for place, (index, title) in enumerate(zip(shown, titles, strict=True)):
        line, column = divmod(place, across)
        box = (column * width + 0.48, top - (line + 1) * cell + 0.2, width - 0.58, plot)
        flagged = scores.flagged_rois[row, index]
        colour = VERMILION if flagged else INK
        heading = title + " *" if flagged else title
        axes.text(box[0] + box[2] / 2, box[1] + plot + 0.04, heading, ha="center", va="bottom", color=colour)
        region = measure.regions.items[index]
        nodes = measure.regions.positions(region)
        _profile(axes, box, nodes, pieces(nodes, measure.regions.least_gap(region)), layers[index][1:], colour)
    caption = (
        f"This person's {measure.info.name} against the node. The band is where 95% of healthy people like them "
        "are expected at each node, so a healthy line leaves it here and there. A flagged tract is red, with a star."
    )
    if len(shown) < len(scored):
        caption += f" These are the {len(shown)} tracts that deviate most."
    return Drawing(axes.figure, "person-profiles", "This person's profiles on the controls' range", caption)


def _profile(axes: Axes, box: canvas.Place, nodes: Array, piece: Array, curves: Array, colour: str) -> None:
    """Draws one tract's values on the controls' range, with breaks at gaps. `curves` are the values and both ends."""
    left, bottom, width, height = box
    low, high = float(np.nanmin(curves)), float(np.nanmax(curves))
    x = left + width * (nodes - nodes.min()) / (np.ptp(nodes) or 1)
    own, lower, upper = bottom + height * (0.03 + 0.94 * (curves - low) / (high - low))
    known = np.isfinite(lower)
    stretch = piece + np.cumsum(~known)
    for run in (known & (stretch == each) for each in np.unique(stretch[known])):
        outline = np.column_stack([np.r_[x[run], x[run][::-1]], np.r_[lower[run], upper[run][::-1]]])
        axes.add_collection(PolyCollection([outline], color=_BAND, lw=3 * (run.sum() == 1)), autolim=False)
        axes.plot(x[run], own[run], color=colour, lw=0.9, marker="." if run.sum() == 1 else "")
    axes.plot([left, left, left + width], [bottom + height, bottom, bottom], color=GREY, lw=0.5)
    for value, share in ((low, 0.03), (high, 0.97)):
        axes.text(left - 0.03, bottom + share * height, number(value, high - low), ha="right", va="center", size=6)
    for node, place, side in ((nodes.min(), left, "left"), (nodes.max(), left + width, "right")):
        axes.text(place, bottom - 0.11, f"{node:g}", ha=side, size=6)


def t_slices(measure: ScoredMeasure, row: int, brain: Brain) -> Drawing:
    """Axial slices of one scan's t map. One goes through the ROI that deviates most."""
    regions = measure.regions
    t = measure.t_map(row)
    everywhere = regions.lattice()
    indices = everywhere[:, np.isfinite(t)]
    scale = colour_scale("RdBu_r", -_LARGEST_T, _LARGEST_T)
    overlay = brain.painted(indices, scale.to_rgba(t[np.isfinite(t)], bytes=True))
    planes = np.quantile(indices[2], (np.arange(_SLICES) + 0.5) / _SLICES, method="nearest")
    worst = regions.items[int(np.nanargmax(measure.scores.roi_deviation[row]))].columns
    through = np.bincount(everywhere[2, worst], np.nan_to_num(np.abs(t[worst]))).argmax()
    planes[np.abs(planes - through).argmin()] = through
    planes = np.unique(planes)
    side = WIDE / _SLICES - 0.04
    axes = canvas.sheet(side + 0.8, width=WIDE)
    frame = brain.frame(everywhere)
    for place, plane in enumerate(planes.tolist()):
        pixels = brain.pixels(brain.plane(2, plane), overlay(2, plane), 2, frame)
        left = (WIDE - len(planes) * (side + 0.04)) / 2 + place * (side + 0.04) + 0.02
        show(axes, pixels, 2, left, 0.6, side, brain.plane_name(2, np.array([*frame[0][:2], plane])))
    colour_bar(axes, scale, f"t of {measure.info.name} against the controls", top=0.5)
    caption = (
        "Blue is lower than the controls predict for this person, and red is higher. There is no threshold: healthy "
        "people have coloured patches too. The background is the study's mean map."
    )
    return Drawing(axes.figure, "person-slices", "This person's t map in axial slices", caption)

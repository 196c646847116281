"""The figures of quality control."""

from collections.abc import Iterator

import numpy as np

from roiqif.outputs.quality import Quality
from roiqif.qc.thumbnails import CUTS, thumbnail_planes
from roiqif.report import brain, canvas
from roiqif.report.canvas import BLUE, LETTER, LINE, VERMILION, WIDE, WIDTH, Drawing
from roiqif.report.forest import named_rows
from roiqif.report.lesion_figures import lesion_overlap

_MOST_SCANS = 15
_MOST_GAPS = 40
_MOST_ROIS = 48


def quality_figures(quality: Quality, background: brain.Brain | None) -> Iterator[Drawing]:
    if background:
        yield _thumbnails(quality, background)
        yield from lesion_overlap(quality, background)
    if np.isfinite(quality.screen.distance).any():
        yield _distances(quality)
    gaps = _coverage(quality) < 1
    if gaps.any():
        yield _coverage_map(quality, gaps)


def coverage_sentence(quality: Quality) -> str:
    info = quality.info
    if not (_coverage(quality) == 1).all():
        return ""
    return f"Every {info.study.row} has a value at every usual {info.study.point} of every ROI."


def _coverage(quality: Quality) -> np.ndarray:
    """The share of points with a value, as (ROIs, scans).

    It is NaN for an ROI that nobody has, and for a scan that lacks the measure, which the warnings name.
    """
    coverage = np.array([roi.cleaning.coverage for roi in quality.screen.rois])
    return np.where(coverage.any(axis=1, keepdims=True) & coverage.any(axis=0), coverage, np.nan)


def _thumbnails(quality: Quality, background: brain.Brain) -> Drawing:
    regions = quality.regions
    grid = background.grid
    shown = quality.screen.thumbnails
    indices = grid.indices(regions.points)
    planes = [grid.preview_step * k for k in thumbnail_planes(grid, regions.points)]
    outlines = background.painted(indices, regions.owners() + 1)
    frame = background.frame(indices)
    columns = [("Mean of all", [background.plane(*cut) for cut in zip(CUTS, planes, strict=True)])]
    columns += [(thumbnail.scan, thumbnail.planes) for thumbnail in shown]
    side = WIDE / 4 - 0.04
    titles = [canvas.wrap(name, WIDE / 4 - 0.1) for name, _ in columns]
    axes = canvas.sheet(2 * side + 0.15 + LINE * (1 + max(title.count("\n") for title in titles)), width=WIDE)
    for k, (title, (_, slices)) in enumerate(zip(titles, columns, strict=True)):
        shades = brain.own_shades(slices)
        for row, (cut, index, plane) in enumerate(zip(CUTS, planes, slices, strict=True)):
            pixels = background.pixels(plane, outlines(cut, index), cut, frame, outline=True, shades=shades)
            left = (4 - len(columns)) * WIDE / 8 + k * WIDE / 4 + 0.02
            brain.show(axes, pixels, cut, left, (1 - row) * (side + 0.04), side, "" if row else title)
    caption = (
        f"The ROIs outlined on the mean map of {quality.info.name}, and on the {quality.info.study.row}s that lie "
        "farthest from it. Check that the outlines sit on the same structures in each. Each has its own grey scale."
    )
    return Drawing(axes.figure, "portraits", "Two slices of the mean map and of the oddest ones, outlined.", caption)


def _distances(quality: Quality) -> Drawing:
    distance = quality.screen.distance
    outlying = quality.screen.outlying
    info = quality.info
    known = np.flatnonzero(np.isfinite(distance))
    shown = known[np.argsort(-distance[known], kind="stable")][:_MOST_SCANS]
    axes, at = named_rows([info.study.ids[i] for i in shown], f"Distance from mean {info.name} (RMS)")
    axes.axvspan(*np.percentile(distance[known], [25, 75]), color="#dcdcdc", lw=0, zorder=-1)
    for chosen, colour, marker in ((outlying[shown], VERMILION, "D"), (~outlying[shown], BLUE, "o")):
        axes.plot(distance[shown][chosen], at[chosen], marker, color=colour, ms=3.5)
    axes.set_xlim(0, 1.08 * distance[shown[0]] or 1)
    caption = (
        f"The {len(shown)} {info.study.row}s farthest from the mean, of {len(known):,}. "
        "Half of all lie in the grey band. "
    ) + ("Diamonds mark outliers, which stay in unless you exclude them." if outlying.any() else "There is no outlier.")
    return Drawing(axes.figure, "distances", f"Dot plot of the {info.study.row}s' distances from the mean.", caption)


def _least_covered(coverage: np.ndarray, count: int) -> np.ndarray:
    """The positions of the lowest values, in the study's order."""
    return np.sort(np.argsort(coverage, kind="stable")[:count])


def _coverage_map(quality: Quality, gaps: np.ndarray) -> Drawing:
    info = quality.info
    coverage = np.nan_to_num(_coverage(quality), nan=1)
    scans = _least_covered(coverage.min(axis=0), min(_MOST_GAPS, gaps.any(axis=0).sum()))
    rois = _least_covered(coverage.min(axis=1), min(_MOST_ROIS, gaps.any(axis=1).sum()))
    narrow = len(scans) < 13
    names = [canvas.wrap(quality.regions.names[i], 1.7 if narrow else 2.6) for i in rois]
    ids = [info.study.ids[i] for i in scans]
    left = 0.15 + LETTER * max(len(line) for name in names for line in name.split("\n"))
    width = WIDTH if narrow else WIDE
    edges = np.cumsum([0, *(LINE * (name.count("\n") + 1.25) for name in names)])
    bottom = 0.6 + LETTER * max(map(len, ids))
    step = min((width - left - 0.05) / len(scans), 0.3)
    axes = canvas.sheet(bottom + edges[-1] + 0.05, width=width)
    scale = brain.colour_scale("YlOrBr_r", 0, 100)
    left = left + (width - left - step * len(scans)) / 2
    top = bottom + edges[-1]
    colours = scale.to_rgba(100 * coverage[np.ix_(rois, scans)])
    axes.pcolormesh(left + step * np.arange(len(scans) + 1), top - edges, colours, edgecolors="#dddddd", lw=0.3)
    for name, y in zip(names, top - (edges[1:] + edges[:-1]) / 2, strict=True):
        axes.text(left - 0.04, y, name, ha="right", va="center", linespacing=1.05)
    for k, name in enumerate(ids):
        axes.text(left + step * (k + 0.5), bottom - 0.04, name, rotation=90, ha="center", va="top")
    brain.colour_bar(axes, scale, f"{canvas.capital(info.study.point)}s with a value (%)", 0.45)
    caption = (
        f"The {info.study.row}s and ROIs with the most missing values: {len(scans)} {info.study.row}s are shown, of "
        f"the {gaps.any(axis=0).sum():,} with a gap somewhere. "
        f"Below {info.study.min_coverage:.0%}, a {info.study.row} is left out of that ROI."
    )
    if quality.screen.lesion_count is not None:
        caption += " Voxels in a lesion count as missing."
    return Drawing(axes.figure, "coverage", "Heat map of coverage, with a row an ROI and a column a scan.", caption)

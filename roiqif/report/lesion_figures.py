"""Where the lesions lie, and how many scans are left at each point."""

from collections.abc import Iterator

import numpy as np

from roiqif._linalg import Array
from roiqif._options import MAX_MISSING
from roiqif.inference.design import Hypothesis
from roiqif.outputs.quality import Quality
from roiqif.records.numbers import counted
from roiqif.report import brain, canvas
from roiqif.report.canvas import PALETTE, Drawing
from roiqif.report.grouping import groups_of
from roiqif.report.roi_figures import profile_chart
from roiqif.report.views import RoiView


def lesion_overlap(quality: Quality, background: brain.Brain) -> Iterator[Drawing]:
    """Three slices through the voxel that most masks cover, if any does."""
    overlap = quality.screen.lesion_count
    if overlap is None or not overlap.any():
        return
    grid = background.grid
    most = int(overlap.max())
    scale = brain.colour_scale("plasma", 0, most + most % 2)  # so that the bar's middle is a whole number

    def overlay(cut: int, index: int) -> Array:
        counts = overlap.take(index // grid.preview_step, axis=cut)
        counts = counts.repeat(grid.preview_step, axis=0).repeat(grid.preview_step, axis=1)
        return np.where(counts[..., None] > 0, scale.to_rgba(counts, bytes=True), 0).astype(np.uint8)

    peaks = np.argwhere(overlap == most)
    peak = grid.preview_step * peaks[np.square(peaks - peaks.mean(axis=0)).sum(axis=1).argmin()]
    whole = grid.preview_step * np.argwhere((background.mean != 0) | (overlap > 0)).T
    axes = background.panels(peak.tolist(), overlay, whole, "slices")
    row = quality.info.study.row
    brain.colour_bar(axes, scale, f"{canvas.capital(row)}s with a lesion", counts=True)
    volumes = quality.screen.lesion_ml[quality.screen.lesion_ml > 0]
    caption = (
        f"Where the lesions of {counted(len(volumes), row)} overlap, on the mean map. The slices pass through a voxel "
        f"that is lesioned in {most}. The median lesion has {np.median(volumes):.3g} ml. Check that the lesions lie "
        "where they should: L is the subject's left."
    )
    yield Drawing(axes.figure, "lesions", "Three brain slices, coloured by the number of lesions.", caption)


def scan_counts(roi: RoiView, hypothesis: Hypothesis) -> Iterator[Drawing]:
    """Figures of the scans with a value at each analysed point; none under the usual limit, where nearly all have."""
    if roi.info.study.max_missing <= MAX_MISSING:
        return
    observed = roi.observed
    if observed.all():
        return
    yield _counts_along(roi, hypothesis, observed)
    if roi.whole.brain:
        yield _count_slices(roi, roi.whole.brain, observed)


def _counts_along(roi: RoiView, hypothesis: Hypothesis, observed: Array) -> Drawing:
    study = roi.info.study
    groups = groups_of(roi.info, roi.model, hypothesis, hypothesis.about)[: len(PALETTE)]
    key = [("▬", group.colour, group.name) for group in groups]
    axes = profile_chart(roi, f"{canvas.capital(study.row)}s with a value", key, "counts")
    bins = roi.bins
    for group in groups:
        fewest = -bins.maxima(-observed[group.rows[roi.used]].sum(axis=0).astype(float))
        axes.plot(bins.line(bins.at), bins.line(fewest), color=group.colour, ms=3, clip_on=False, **bins.markers)
    axes.set_ylim(bottom=0)
    axes.locator_params(axis="y", integer=True)
    counts = observed.sum(axis=0)
    caption = f"The {study.row}s with a value along {roi.region.name}, in each group. "
    caption += f"A line is the fewest among nearby {study.point}s. " if bins.pool_points else ""
    caption += (
        f"The analysed {study.point}s have {counts.min()} to {counts.max()} of {counted(len(observed), study.row)}. "
    )
    caption += "The other values were filled in, which pulls the effect there towards the ROI's average."
    return Drawing(axes.figure, "counts", f"Line chart of the {study.row}s with a value along the ROI.", caption)


def _count_slices(roi: RoiView, background: brain.Brain, observed: Array) -> Drawing:
    row = roi.info.study.row
    counts = observed.sum(axis=0)
    everywhere = roi.whole.regions.indices(roi.region)
    indices = everywhere[:, roi.fit.kept]
    scale = brain.colour_scale("viridis", counts.min() - (len(observed) - counts.min()) % 2, len(observed))
    overlay = background.painted(indices, scale.to_rgba(counts, bytes=True))
    axes = background.panels(indices[:, counts.argmin()].tolist(), overlay, everywhere, "slices")
    brain.colour_bar(axes, scale, f"{canvas.capital(row)}s with a value", counts=True)
    caption = f"The {row}s with a value at each analysed voxel of {roi.region.name}. "
    caption += "The slices pass through the voxel with the fewest. L is the subject's left."
    return Drawing(axes.figure, "count-slices", f"Three brain slices, coloured by the {row}s with a value.", caption)

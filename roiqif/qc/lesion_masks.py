"""Catches lesion masks that cannot be right: in another space, inverted, or empty."""

from collections.abc import Mapping

import numpy as np

from roiqif._linalg import Array
from roiqif._problems import Problems, listing
from roiqif.qc.alignment import within_reach
from roiqif.sources.images.grid import Grid
from roiqif.sources.images.lesions import LEAST_VALUE, Lesion

# Shares of a mask that lie in the brain.
_LEAST_INSIDE = 0.5
_USUAL_INSIDE = 0.8
_MOST_OF_BRAIN = 0.75  # no lesion is as large, so such a mask marks something else
_SAME_SPACE = "Bring the mask into the maps' space, with the transform that its scan had."


def check_lesions(lesions: Mapping[str, Lesion], counts: Array, grid: Grid, problems: Problems) -> None:
    """Reports the masks that are outside the brain, too large, empty or blurred.

    `counts` holds the number of maps with a value at each voxel, at the grid's preview step.
    """
    brain = _enclosed(counts > 0)
    near = within_reach(brain, grid)
    brain_ml = brain.sum() * (grid.spacing * grid.preview_step).prod() / 1000
    partly = []
    for scan, lesion in lesions.items():
        if not lesion.millilitres:
            continue
        inside = _share_inside(lesion.sample, near, grid)
        if lesion.millilitres * inside > _MOST_OF_BRAIN * brain_ml:
            cause = f"The lesion mask covers most of the brain ({lesion.millilitres:,.0f} ml)."
            problems.error(lesion.where, cause, "Give a mask that is 1 in the lesion and 0 elsewhere.")
        elif inside < _LEAST_INSIDE:
            cause = f"The lesion mask lies outside the brain: {inside:.0%} of it is where the maps have values."
            remedy = f"{_SAME_SPACE} If the maps cover only a part of the brain, cut the mask down to that part."
            problems.error(lesion.where, cause, remedy)
        elif inside < _USUAL_INSIDE:
            partly.append(scan)

    empty = [scan for scan, lesion in lesions.items() if not lesion.millilitres]
    blurred = [scan for scan, lesion in lesions.items() if lesion.has_fractions]
    fractions = f"The lesion mask holds fractions. Only voxels of {LEAST_VALUE} or more were left out."
    for scans, cause, remedy in (
        (partly, f"Over {1 - _USUAL_INSIDE:.0%} of the lesion mask lies outside the brain.", "Check its registration."),
        (empty, "The lesion mask is empty.", "Check that there is no lesion."),
        (blurred, fractions, "For another threshold, give a mask of 0 and 1."),
    ):
        if scans:
            problems.warn(f"subject {listing(scans)}", cause, remedy, scans)


def _enclosed(has_data: Array) -> Array:
    """The voxels with data on both sides along some axis. That fills a skeleton, and the holes of masked maps."""
    enclosed = has_data.copy()
    for axis in range(3):
        before = np.logical_or.accumulate(has_data, axis)
        after = np.flip(np.logical_or.accumulate(np.flip(has_data, axis), axis), axis)
        enclosed |= before & after
    return enclosed


def _share_inside(indices: Array, brain: Array, grid: Grid) -> float:
    in_view = ((indices >= 0) & (indices < np.array(grid.shape)[:, None])).all(axis=0)
    return float(brain[tuple(indices[:, in_view] // grid.preview_step)].sum() / indices.shape[1])

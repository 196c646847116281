"""Decides which voxels lie inside `atlas.mask`, and notices a mask of probabilities."""

import numpy as np

from roiqif._linalg import Array
from roiqif._problems import Problems, refuse


def inside_mask(values: Array, threshold: float | None) -> Array:
    inside = np.isfinite(values) & (values != 0)
    if threshold is not None:
        inside &= values >= threshold * (1 - 1e-6)  # rounding must not drop a value at the threshold
    return inside


def check_mask(values: Array, threshold: float | None, where: object, problems: Problems) -> None:
    """Warns of probabilities without a threshold, and catches a threshold in other units than the mask."""
    filled = values[inside_mask(values, None)]
    largest = float(filled.max(initial=0))
    if threshold is None:
        half = _certainty(largest) / 2
        weak = int((filled < half).sum())
        if weak and _is_graded(values, filled):
            cause = f"The mask has values from {filled.min():g} to {largest:g}, as probabilities do. "
            cause += f"All {len(filled):,} voxels that are not 0 count as inside, though {weak:,} are below {half:g}."
            remedy = f"Write mask_threshold: {half:g} under atlas; or mask_threshold: 0 to keep every positive voxel."
            problems.warn(where, cause, remedy)
    elif not inside_mask(filled, threshold).any():
        cause = f"No voxel reaches mask_threshold, {threshold:g}: the mask's largest value is {largest:g}."
        raise refuse(where, cause, "Write the threshold in the mask's own units.")
    elif 0 < threshold < 1 and _certainty(largest) in (100, 255) and _is_graded(values, filled):
        cause = f"The mask runs up to {largest:g}, but mask_threshold is {threshold:g}."
        problems.warn(where, cause, f"For that probability, write {_certainty(largest) * threshold:g}.")


def _certainty(largest: float) -> float:
    """The value that stands for a probability of 1: as a share, a percentage or a byte."""
    return next((top for top in (1, 100, 255) if top / 2 < largest <= 1.001 * top), largest)


def _is_graded(values: Array, filled: Array) -> bool:
    """Whether the mask holds amounts, and not labels. Labels are whole numbers, and mostly equal their neighbours."""
    if np.abs(filled - np.rint(filled)).max() > 1e-3:
        return True
    both = (values[1:] > 0) & (values[:-1] > 0)
    steps = np.abs(values[1:][both].astype(float) - values[:-1][both])
    return bool(np.count_nonzero(steps) > len(steps) / 2)

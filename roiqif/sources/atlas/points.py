"""Puts the ROIs' voxels in the order in which they are read and analysed."""

import numpy as np

from roiqif._linalg import Array
from roiqif.sources.atlas.rois import RoiRecipe
from roiqif.sources.images.grid import Grid


def arrange(recipe: RoiRecipe, members: list[Array]) -> tuple[Array, list[Array]]:
    """From each ROI's voxels on the maps' grid, the points to read, and each ROI's columns among them.

    Each voxel is read once, in the order of the first ROI that holds it.
    """
    ordered = [
        _mirrored_order(voxels, recipe.grid, recipe.midline) if roi.pair else voxels
        for roi, voxels in zip(recipe.rois, map(np.sort, members), strict=True)
    ]
    listed = np.concatenate(ordered)
    _, first, inverse = np.unique(listed, return_index=True, return_inverse=True)
    columns = np.argsort(np.argsort(first))[inverse]
    roi_ends = np.cumsum([len(voxels) for voxels in ordered])
    return listed[np.sort(first)], np.split(columns, roi_ends[:-1])


def known_points(recipe: RoiRecipe) -> Array:
    """The points that the masks will cover, so that the maps can be read while nilearn is still being imported."""
    assert recipe.points_are_known
    return arrange(recipe, recipe.voxels)[0].astype(int)


def _mirrored_order(voxels: Array, grid: Grid, midline: float) -> Array:
    """The order of s, with the left side run through as the mirror image of the right."""
    indices = grid.indices(voxels)
    from_midline = np.abs(grid.world(indices)[0] - midline).round(3)
    return voxels[np.lexsort((-from_midline, *indices[1:]))]

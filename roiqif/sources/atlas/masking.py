"""Builds the ROIs' masks on the maps' grid, with nilearn. Only this step pays for importing it."""

import warnings
from dataclasses import replace

import nibabel as nib
import numpy as np
from nilearn.image import resample_img
from nilearn.masking import apply_mask

from roiqif._linalg import Array
from roiqif._problems import refuse
from roiqif.sources.atlas.mask_values import inside_mask
from roiqif.sources.atlas.points import arrange, known_points
from roiqif.sources.atlas.rois import RoiRecipe
from roiqif.sources.images.grid import Grid
from roiqif.sources.images.header import Image
from roiqif.sources.images.volumes import read_volumes
from roiqif.sources.regions import Region, Regions
from roiqif.sources.spaces import Volume


def mask_rois(recipe: RoiRecipe) -> Regions:
    """Finds each ROI's voxels on the maps' grid.

    Each voxel of the maps takes the ROIs of its nearest atlas voxel, so one resampling serves ROIs that overlap.
    """
    grid = recipe.grid
    # Labelled atlas voxels are numbered by their flat positions plus 1, which leaves 0 for the background.
    numbers = np.zeros(np.prod(recipe.source.shape), np.int32)
    numbers[recipe.labelled] = 1 + recipe.labelled
    nearest = _on_grid(numbers.reshape(recipe.source.shape, order="F"), recipe.source, grid)
    inside = nearest != 0
    preview = grid.preview(nearest)
    footprint = (preview != 0).astype(np.uint8) + np.isin(preview, 1 + np.concatenate(recipe.voxels))
    if recipe.mask:
        inside &= _mask_on_grid(recipe.mask, recipe.mask_threshold, grid)
        if not inside.any():
            raise refuse(recipe.mask.path, "The mask has no voxel inside the atlas.", "Use a mask in the maps' space.")
    voxels, origins = _masked(nearest, inside, grid)
    voxels = voxels[np.argsort(origins)]
    origins = np.sort(origins) - 1

    points, columns = arrange(recipe, [voxels[_occurrences(atlas_voxels, origins)] for atlas_voxels in recipe.voxels])
    # The maps may have been read at these points already.
    assert not recipe.points_are_known or np.array_equal(points, known_points(recipe))
    items = tuple(
        Region(roi.roi, roi.name, roi_columns, roi.merged, recipe.midline if roi.pair else None)
        for roi, roi_columns in zip(recipe.rois, columns, strict=True)
    )
    return Regions(items, points, Volume(grid, footprint))


def whole_mask(recipe: RoiRecipe, regions: Regions) -> Regions:
    """The same ROIs, with all of the mask's voxels as the points that are read."""
    assert recipe.mask
    inside = _mask_on_grid(recipe.mask, recipe.mask_threshold, recipe.grid)
    points = np.sort(_masked(inside.view(np.uint8), inside, recipe.grid)[0])
    items = [replace(region, columns=np.searchsorted(points, regions.points_of(region))) for region in regions.items]
    return Regions(tuple(items), points, regions.space)


def _mask_on_grid(mask: Image, threshold: float | None, grid: Grid) -> Array:
    return _on_grid(inside_mask(_volume(mask), threshold).astype(np.uint8), mask.grid, grid) != 0


def _occurrences(wanted: Array, rising: Array) -> Array:
    """Every position in `rising` that holds one of the `wanted` numbers."""
    starts = np.searchsorted(rising, wanted)
    stops = np.searchsorted(rising, wanted, "right")
    lengths = stops - starts
    # All the ranges from a start to its stop, end to end, without a loop.
    return np.repeat(stops - np.cumsum(lengths), lengths) + np.arange(lengths.sum())


def _volume(image: Image) -> Array:
    (volume,) = read_volumes(image, str(image.path), {})
    return image.scaled(volume)


def _masked(volume: Array, inside: Array, grid: Grid) -> tuple[Array, Array]:
    """The flat positions of a mask's voxels, and the volume's values there."""
    if not inside.any():
        return np.empty(0, int), np.empty(0, int)
    # Only the box round the mask is handed over, since nilearn copies its input several times.
    spans = [np.flatnonzero(inside.any(axis=others)) for others in ((1, 2), (0, 2), (0, 1))]
    box = tuple(slice(span[0], span[-1] + 1) for span in spans)
    affine = np.eye(4)
    positions = np.ravel_multi_index(tuple(np.ogrid[box]), grid.shape, order="F").astype(np.int32)
    both = nib.Nifti1Image(np.stack([positions, volume[box]], axis=-1), affine)
    voxels, values = apply_mask(both, nib.Nifti1Image(inside[box].astype(np.uint8), affine), dtype=np.int32)
    return voxels.astype(int), values


def _on_grid(volume: Array, source: Grid, target: Grid) -> Array:
    """Resamples by nearest neighbour, between LAS grids."""
    if source.matches(target):
        return volume
    # The margin keeps the outer half of the border voxels. The nudge settles exact ties, as between
    # 2 mm and 1 mm grids, so that an affine's rounding cannot.
    affine = source.affine @ nib.affines.from_matvec(np.eye(3), np.full(3, -1.001))
    with warnings.catch_warnings(action="ignore"):
        padded = nib.Nifti1Image(np.pad(volume, 1), affine)
        return np.asarray(resample_img(padded, target.affine, target.shape, "nearest", force_resample=True).dataobj)

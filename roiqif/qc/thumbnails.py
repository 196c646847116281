"""Two small slices of every map, so that the oddest can be shown without reading any map again."""

from dataclasses import dataclass

import numpy as np

from roiqif._linalg import Array
from roiqif.sources.images.grid import Grid

CUTS = (1, 2)  # coronal and axial
_STEPS = 50  # the steps of a stored byte that make up the map's typical value


@dataclass(frozen=True)
class Thumbnail:
    """One scan's thumbnails."""

    scan: str
    planes: list[Array]  # at the grid's preview step


def thumbnail_planes(grid: Grid, voxels: Array) -> list[int]:
    """The planes of the thumbnails, at the preview step: those that cut most of the ROIs' voxels."""
    indices = grid.indices(voxels) // grid.preview_step
    return [int(np.bincount(indices[cut], minlength=1).argmax()) for cut in CUTS]


def packed(preview: Array, planes: list[int], typical: float) -> Array:
    """A map's thumbnails as one row of bytes."""
    slices = [np.moveaxis(preview, cut, 0)[plane].ravel() for cut, plane in zip(CUTS, planes, strict=True)]
    flat = np.concatenate(slices)
    return np.clip(np.nan_to_num(flat / typical * _STEPS), -127, 127).round().astype(np.int8)


def unpacked(row: Array, shape: tuple[int, ...], typical: float) -> list[Array]:
    """The thumbnails that `packed` made from a preview of this shape."""
    shapes = [np.delete(shape, cut) for cut in CUTS]
    slices = np.split(row.astype(np.float32) * typical / _STEPS, [shapes[0].prod()])
    return [flat.reshape(slice_shape) for flat, slice_shape in zip(slices, shapes, strict=True)]

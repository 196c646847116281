"""Catches an atlas that is in another space than the maps."""

import numpy as np

from roiqif._linalg import Array
from roiqif.sources.atlas.overlap import require_overlap
from roiqif.sources.images.grid import Grid
from roiqif.sources.spaces import Volume

_REACH_MM = 4  # a thin skeleton counts as covering the tract around it


def check_overlap(has_data: Array, volume: Volume) -> None:
    """Refuses an atlas that lies mostly away from the maps' values. `has_data` is at the grid's preview step."""
    near = within_reach(has_data, volume.grid)
    labelled = volume.footprint != 0
    require_overlap(near[labelled], volume.footprint[labelled] == 2, "atlas", "where the maps have values")


def within_reach(voxels: Array, grid: Grid) -> Array:
    """A mask at the grid's preview step, widened by a few millimetres."""
    near = voxels.copy()
    for axis, spacing in enumerate(grid.spacing * grid.preview_step):
        view = np.moveaxis(near, axis, 0)
        for _ in range(round(_REACH_MM / spacing)):
            view[1:] |= view[:-1]
            view[:-1] |= view[1:]
    return near

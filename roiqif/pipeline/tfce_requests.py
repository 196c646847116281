"""Checks the models that ask for TFCE, before any map is read."""

from dataclasses import dataclass
from importlib.util import find_spec

import numpy as np

from roiqif._linalg import Array
from roiqif._problems import Problems
from roiqif.qc.thickness import is_skeleton
from roiqif.sources.atlas.recipe import AtlasReading
from roiqif.study.config.schema import Config


@dataclass(frozen=True)
class TfceRequest:
    kind: str
    points: int  # the search region's rough number of points
    in_mask: bool  # the search region is atlas.mask, and not the ROIs' union
    mask_is_skeleton: bool


def tfce_requests(
    config: Config, atlas: AtlasReading | None, sizes: Array, problems: Problems
) -> dict[str, TfceRequest]:
    """The request of each model that asks for TFCE and can have it. `sizes` are the ROIs' numbers of points."""
    kinds = {name: model.tfce for name, model in config.models.items() if model.tfce}
    if not kinds:
        return {}
    points, in_mask, thin = _search_region(atlas, sizes)
    requests = {}
    for name, kind in kinds.items():
        where = f"model '{name}', tfce"
        if atlas is None and kind != "skeleton":
            problems.error(where, "Tract profiles are lines, and have no volume.", "Write tfce: skeleton.")
        elif not find_spec("tfce"):
            remedy = 'Run pip install "tfce>=0.1,<0.2", which above Python 3.13 needs a C compiler; or remove the key.'
            problems.error(where, "TFCE needs the package tfce, which is not installed.", remedy)
        else:
            requests[name] = TfceRequest(kind, points, in_mask, thin)
    return requests


def _search_region(atlas: AtlasReading | None, sizes: Array) -> tuple[int, bool, bool]:
    """The search region's number of points, whether it is the mask, and whether that is a skeleton."""
    if atlas is None:
        return int(sizes.sum()), False, False
    recipe = atlas.recipe
    voxel = recipe.grid.spacing.prod()
    if recipe.mask is None or atlas.mask is None:
        union = len(np.unique(np.concatenate(recipe.voxels)))
        return int(np.ceil(union * recipe.source.spacing.prod() / voxel)), False, False
    inside = atlas.mask != 0
    return int(np.ceil(inside.sum() * recipe.mask.grid.spacing.prod() / voxel)), True, is_skeleton(inside)

"""What the slice viewer is told of a map. `templates/viewer.js` draws it."""

import base64
import hashlib
import json
import zlib
from dataclasses import dataclass

import numpy as np
from matplotlib.cm import ScalarMappable

from roiqif._linalg import Array
from roiqif.records.numbers import number
from roiqif.report.brain import Brain

_GREYS = 50  # the background's grey levels: more would only make the page larger
_COLOURS = 65


@dataclass(frozen=True)
class Layer:
    """Values at some voxels, each with the ROI that holds it."""

    indices: Array
    values: Array
    rois: Array  # positions among `names`, or -1
    names: tuple[str, ...]
    what: str
    elsewhere: str  # what is said of a voxel without a value


def viewer_id(*names: str) -> str:
    """A viewer's HTML id. It is the same on every page, and safe in a link whatever letters the names have."""
    return "viewer-" + hashlib.sha256(json.dumps(names).encode()).hexdigest()[:8]


def viewer_data(background: Brain, layer: Layer, scale: ScalarMappable, start: Array, around: Array) -> str:
    """The viewer's data as JSON. The slices frame the voxels `around`, and open at the indices `start`."""
    grid = background.grid
    step = grid.preview_step
    centre, side = background.frame(around)
    reach = side / 2 / grid.spacing
    first = np.maximum((centre - reach) // step, 0).astype(int)
    last = ((centre + reach) // step).astype(int) + 1
    mean = background.mean[tuple(slice(low, high + 1) for low, high in zip(first, last, strict=True))]
    darkest, lightest = background.shades
    grey = np.where(mean == 0, 0, np.clip((mean - darkest) / (lightest - darkest or 1), 0, 1))
    voxels = np.ravel_multi_index(tuple(layer.indices), grid.shape, order="F")
    order = np.argsort(voxels)
    low, high = scale.get_clim()
    data = {
        "shape": list(map(int, grid.shape)),
        "spacing": grid.spacing.tolist(),
        "toWorld": grid.affine[:3].tolist(),
        "toVoxel": np.linalg.inv(grid.affine)[:3].tolist(),
        "centre": centre.tolist(),
        "side": side,
        "start": start.tolist(),
        "background": {"step": step, "first": first.tolist(), "shape": mean.shape},
        "greys": _packed(np.nan_to_num(grey * _GREYS).round().ravel("F") * (200 // _GREYS), "u1"),
        "gaps": _packed(np.diff(voxels[order], prepend=0), "<u4"),
        "values": _packed(layer.values[order], "<f4"),
        "rois": _packed(layer.rois[order], "<i4"),
        "names": layer.names,
        "what": layer.what,
        "elsewhere": layer.elsewhere,
        "range": [low, high],
        "ends": [number(end, (high - low) / 2) for end in (low, high)],
        "colours": scale.to_rgba(np.linspace(low, high, _COLOURS), bytes=True)[:, :3].tolist(),
    }
    return json.dumps(data, separators=(",", ":"))


def _packed(values: Array, dtype: str) -> str:
    return base64.b64encode(zlib.compress(values.astype(dtype).tobytes(), 3)).decode()

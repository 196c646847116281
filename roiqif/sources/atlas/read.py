"""Reads an atlas, from a label image or from masks that may overlap."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np

from roiqif._linalg import Array
from roiqif._problems import Problems, refuse
from roiqif.sources.images.grid import Grid
from roiqif.sources.images.header import Image, open_image
from roiqif.sources.images.volumes import read_single, read_volumes
from roiqif.study import limits
from roiqif.study.scans.paths import PathPattern
from roiqif.study.tables import text

_NEAREST_REMEDY = "Resample the original atlas by nearest neighbour, or let roiqif do it."
_WHOLE_WITHIN = 1e-3  # how far a stored label may lie from a whole number
_LEAST_EDGES = 200  # fewer edge voxels cannot show whether labels fade


@dataclass(frozen=True)
class Atlas:
    where: Path
    grid: Grid
    voxels: dict[int, Array]  # each value's flat positions, rising
    # By value, the names of masks that are named by their files.
    file_names: dict[int, str] = field(default_factory=dict)
    is_stack: bool = False  # the values only count the volumes of one 4-D file

    @cached_property
    def centres(self) -> dict[int, Array]:
        """The centre in world mm of each value that has a voxel."""
        centres = {}
        for value, voxels in self.voxels.items():
            if len(voxels):
                centres[value] = self.grid.world(self.grid.indices(voxels)).mean(axis=1)
        return centres

    def union(self, values: Iterable[int]) -> Array:
        """The flat positions that any of these values has, rising."""
        members = [self.voxels[value] for value in values if value in self.voxels]
        if len(members) == 1:
            return members[0]
        return np.unique(np.concatenate([np.empty(0, int), *members]))


def read_label_image(path: Path, exact: bool, problems: Problems, checksums: dict[str, str]) -> Atlas:
    """Reads an image of whole numbers, and refuses one that was blended. `exact` vouches for the labels."""
    image, volume = read_single(path, "atlas", problems, checksums)
    flat = volume.ravel(order="F")
    voxels = np.flatnonzero(flat != 0)
    stored = np.nan_to_num(flat[voxels].astype(float))
    values = np.rint(stored)
    blended = (np.abs(stored - values) > _WHOLE_WITHIN) | (np.abs(values) >= 2**31)
    if blended.any() and not _may_be_rounded(image, np.unique(stored), exact):
        cause = f"The labels are not whole numbers (for instance {stored[blended][0]:.4g}): they were blended"
        raise refuse(path, f"{cause} by interpolation, or this is not an atlas.", _NEAREST_REMEDY)
    voxels = voxels[values != 0]
    values = values[values != 0].astype(np.int32)
    order = np.argsort(values, kind="stable")
    present, starts = np.unique(values[order], return_index=True)
    _check_count(len(present), path)
    labels = np.zeros(flat.size, np.int32)
    labels[voxels] = values
    if not exact and _has_ramps(labels, voxels, image.grid.shape):
        cause = "The labels fade towards zero at the ROIs' edges: they were blended by interpolation, then rounded."
        raise refuse(path, cause, f"{_NEAREST_REMEDY} If they were drawn so, write exact: true under atlas.")
    return Atlas(path, image.grid, dict(zip(present.tolist(), np.split(voxels[order], starts[1:]), strict=True)))


def _may_be_rounded(image: Image, levels: Array, exact: bool) -> bool:
    """Whether the labels are off only because they were stored as multiples of a slope, and `exact` accepts that."""
    step = abs(image.slope)
    if np.dtype(image.dtype).kind == "f" or (step, image.intercept) == (1, 0) or np.abs(levels).max() >= 2**31:
        return False
    whole = np.rint(levels)
    if len(np.unique(whole)) < len(levels) or np.abs(levels - whole).max() > step:
        return False  # there are values between the labels
    worst = levels[np.abs(levels - whole).argmax()]
    cause = f"The header's slope (scl_slope) of {image.slope:.4g} makes the {np.count_nonzero(whole):,} labels "
    cause += f"numbers such as {worst:.2f}. They were scaled when the file was saved."
    remedy = "Save the original atlas as whole numbers, with no scaling."
    if step >= 1:
        raise refuse(image.path, f"{cause} Such steps cannot tell neighbouring labels apart.", remedy)
    if not exact:
        raise refuse(image.path, cause, f"{remedy} Or write exact: true under atlas, to round them.")
    return True


def _check_count(count: int, path: Path) -> None:
    if not 0 < count <= limits.ROIS:
        raise refuse(path, f"The atlas has {count:,} labels; the limit is 1 to {limits.ROIS:,}.", "Check the file.")


def _has_ramps(labels: Array, voxels: Array, shape: tuple[int, ...]) -> bool:
    """Whether the labels fade towards zero at the ROIs' edges.

    Inward from the background, true labels rise about as often as they fall; blended ones always rise.
    """
    edges = 0
    rises = 0  # the number of rises, less that of falls
    for stride in (1, shape[0], shape[0] * shape[1]):
        before = labels.take(voxels - stride, mode="clip")
        after = labels.take(voxels + stride, mode="clip")
        at_edge = (before == 0) != (after == 0)
        edges += int(at_edge.sum())
        rises += int(np.sign(before + after - labels[voxels])[at_edge].sum())
    return edges >= _LEAST_EDGES and rises > edges / 2


def read_masks(path: Path, threshold: float | None, problems: Problems, checksums: dict[str, str]) -> Atlas:
    """Reads an atlas from a file for each ROI, or from the volumes of one file.

    Volumes count from 1. Files that are named by whole numbers take those as their values.
    """
    pattern = PathPattern(path, lambda name: name if name == "roi" else None)
    names = [""]
    if pattern.names:
        names = sorted({fields["roi"] for fields in pattern.on_disk()}, key=text.natural_order)
    if not names:
        raise refuse(path, "No file fits this path.", "Correct it; relative paths start at the study directory.")
    files = [pattern.find({"roi": name}) or path for name in names]
    images = [open_image(file, f"{file} (mask)") for file in files]
    _check_count(sum(image.volumes for image in images), path)
    masks = []
    maxima = []
    for image in images:
        for voxels, maximum in _masks(image, images, threshold, problems, checksums):
            masks.append(voxels)
            maxima.append(maximum)
    _check_threshold(masks, max(maxima), threshold, path, problems)

    numbered = all(name.isdecimal() for name in names) and len(set(map(int, names))) == len(names)
    values = list(map(int, names)) if numbered else list(range(1, len(masks) + 1))
    file_names = dict(zip(values, names, strict=True)) if pattern.names and not numbered else {}
    return Atlas(path, images[0].grid, dict(zip(values, masks, strict=True)), file_names, not pattern.names)


def _check_threshold(
    masks: list[Array], largest: float, threshold: float | None, path: Path, problems: Problems
) -> None:
    """Catches a threshold that leaves nothing, or that is in other units than the masks."""
    if not any(len(voxels) for voxels in masks):
        raise refuse(path, f"Every mask is empty: their largest value is {largest:g}.", "Check them, and threshold.")
    are_percentages = 50 < largest <= 100
    if are_percentages and threshold and threshold < 1:
        cause = f"The masks run up to {largest:g}, as percentages do, but threshold is {threshold:g}."
        problems.warn(path, cause, f"For that probability, write {100 * threshold:g}.")


def _masks(
    image: Image, images: list[Image], threshold: float | None, problems: Problems, checksums: dict[str, str]
) -> Iterator[tuple[Array, float]]:
    """Each volume's voxels, and its largest value."""
    where = f"{image.path} (mask)"
    first = images[0]
    if not image.grid.matches(first.grid):
        raise refuse(where, f"It is on another grid ({image.grid}) than {first.path}.", "Give all masks one grid.")
    if image.volumes > 1 and len(images) > 1:
        raise refuse(where, f"The file holds {image.volumes} volumes.", "Give one 3-D file per ROI, or one 4-D file.")
    if image.doubt:
        problems.warn(where, *image.doubt)
    zero = image.half_step if image.intercept else 0  # with an intercept, 0 may not be stored exactly
    for volume in read_volumes(image, where, checksums):
        flat = image.scaled(volume).ravel(order="F")
        voxels = np.flatnonzero(flat > zero)
        values = flat[voxels]
        if threshold is None and len(values) and values.min() < 0.999 * values.max():
            cause = f"The mask has values from {values.min():g} to {values.max():g}, as probabilities do."
            raise refuse(where, cause, "Set threshold under atlas, in those units. For a label image, write image.")
        kept = values >= (threshold or 0) * (1 - 1e-6)  # rounding must not drop a value at the threshold
        yield voxels[kept], float(values.max(initial=0))

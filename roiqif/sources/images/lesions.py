"""Finds each scan's lesion mask, and lays it on the maps' grid."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from roiqif._linalg import Array
from roiqif._problems import Problems, listing, refuse
from roiqif.sources.images.grid import Grid
from roiqif.sources.images.header import Doubt, Image
from roiqif.sources.images.maps import Opener
from roiqif.sources.images.volumes import read_volumes
from roiqif.study.scans.matching import PADDING_REMEDY, Matching, unpadded
from roiqif.study.scans.paths import ScanPattern
from roiqif.study.scans.scans import Scans

LEAST_VALUE = 0.5  # the least value of a lesioned voxel, which suits labels and probabilities alike
_SAMPLE = 500
_NEAREST = 0.501  # settles exact ties, as between 1 mm and 2 mm grids, in the same way as for the atlas


@dataclass(frozen=True)
class Lesion:
    """What the checks and the models need to know of one mask."""

    where: str
    millilitres: float  # on the mask's own grid
    sample: Array  # (3, k): some of its voxels, as indices on the maps' grid, which they may lie beyond
    has_fractions: bool


def find_lesions(path: Path, scans: Scans, opener: Opener, problems: Problems) -> dict[str, Image]:
    """The masks' headers, by scan. A scan may have none."""
    pattern = ScanPattern(path, scans)
    if not pattern.by_scan:
        remedy = "Write {subject} where the ID goes. For one mask that serves all scans, use mask under atlas."
        raise refuse("lesions", f"'{path}' does not contain {{subject}}.", remedy)
    paths, matching = pattern.locate(problems)
    _report_unmatched(scans, matching, problems)
    masks = {}
    doubts: dict[Doubt, list[str]] = {}
    for row, file in paths.items():
        scan = scans.ids[row]
        with problems.collect():
            mask = opener.open(file, _where(file, scan))
            if mask.volumes > 1:
                cause = f"The file holds {mask.volumes} volumes."
                raise refuse(_where(file, scan), cause, "Give one 3-D mask per scan.")
            masks[scan] = mask
            if mask.doubt:
                doubts.setdefault(mask.doubt, []).append(scan)
    for doubt, names in doubts.items():
        problems.warn(f"{path}, subject {listing(names, 5)}", *doubt, subjects=names)
    return masks


def _where(path: Path | str, scan: str) -> str:
    return f"{path}, subject {scan}"


def _report_unmatched(scans: Scans, matching: Matching, problems: Problems) -> None:
    """Reports masks that match no scan. A scan may have no mask, so a misnamed file would otherwise go unnoticed."""
    alike = {unpadded(scan): scan for scan in matching.unlisted}
    for row, expected in matching.absent.items():
        if other := alike.get(unpadded(scans.items[row])):
            problems.error(_where(expected, scans.ids[row]), matching.cause, PADDING_REMEDY.format(other))
    if len(matching.absent) == len(scans.items):
        cause = f"No scan has a mask. For the first, {matching.absent[0]} was tried. {matching.cause}"
        problems.error("lesions", cause, "Correct the path; relative paths start at the study directory.")
    elif matching.unlisted:
        cause = f"These IDs have a lesion mask but are not in the subject table: {listing(matching.unlisted)}."
        problems.warn(matching.source, cause, "If one is misspelt, rename its file, or that lesion stays in.")


def lesion_statement(masks: Mapping[str, Image], scans: Scans, grid: Grid) -> str:
    """A sentence on the lesion masks, for `roiqif check`, the study's page and the methods."""
    row = "scan" if scans.visit_column else "subject"
    without = len(scans.items) - len(masks)
    statement = f"Voxels inside a {row}'s lesion mask counted as missing for that {row}: {len(masks):,} had a mask, "
    statement += f"and {without:,} had none."
    resampled = sum(not mask.grid.matches(grid) for mask in masks.values())
    if resampled:
        statement += f" Masks on another grid than the maps' ({resampled:,}) were resampled by nearest neighbour."
    return statement


def read_lesion(mask: Image, scan: str, grid: Grid, checksums: dict[str, str]) -> tuple[Lesion, Array]:
    """Reads a lesion mask. Returns its summary, and a mask of the voxels that it covers on the maps' grid."""
    where = _where(mask.path, scan)
    (stored,) = read_volumes(mask, where, checksums)
    values = mask.scaled(stored)
    inside = values >= LEAST_VALUE
    voxels = np.flatnonzero(inside.ravel("F"))
    to_maps = np.linalg.solve(grid.affine, mask.grid.affine)
    some = mask.grid.indices(voxels[np.linspace(0, len(voxels) - 1, min(len(voxels), _SAMPLE)).astype(int)])
    lesion = Lesion(
        where=where,
        millilitres=len(voxels) * abs(float(np.linalg.det(mask.grid.affine[:3, :3]))) / 1000,
        sample=_moved(some, to_maps),
        has_fractions=bool(np.any((values > mask.half_step * bool(mask.intercept)) & ~inside)),
    )
    return lesion, inside if mask.grid.matches(grid) else _resampled(inside, to_maps, grid)


def _moved(indices: Array, affine: Array) -> Array:
    """The nearest voxels on another grid."""
    return np.floor(affine[:3, :3] @ indices + affine[:3, 3:] + _NEAREST).astype(np.int32)


def _resampled(inside: Array, to_maps: Array, grid: Grid) -> Array:
    """The lesion on the maps' grid, by nearest neighbour.

    nilearn is not used, since importing it would take longer than reading a batch.
    """
    covered = np.zeros(grid.shape, bool, order="F")
    if not inside.any():
        return covered
    spans = [np.flatnonzero(inside.any(axis=others))[[0, -1]] + [-1, 1] for others in ((1, 2), (0, 2), (0, 1))]
    corners = _moved(np.reshape(np.meshgrid(*spans), (3, -1)), to_maps)
    low = np.clip(corners.min(axis=1), 0, grid.shape)
    high = np.clip(corners.max(axis=1) + 1, 0, grid.shape)
    to_mask = np.linalg.inv(to_maps)
    for z in range(low[2], high[2]):
        plane = np.mgrid[low[0] : high[0], low[1] : high[1], z : z + 1].reshape(3, -1)
        nearest = _moved(plane, to_mask)
        in_view = ((nearest >= 0) & (nearest < np.array(inside.shape)[:, None])).all(axis=0)
        covered[tuple(plane[:, in_view])] = inside[tuple(nearest[:, in_view])]
    return covered

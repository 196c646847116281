"""Cuts the ROIs' voxels out of a batch of maps."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from roiqif._linalg import Array
from roiqif._problems import Problems, refuse
from roiqif.qc import thumbnails
from roiqif.sources.extracted import BatchRecord, RowSummary
from roiqif.sources.images.header import Image
from roiqif.sources.images.lesions import Lesion, read_lesion
from roiqif.sources.images.maps import MapFile
from roiqif.sources.images.volumes import read_volumes
from roiqif.sources.images.zeros import zero_limit


@dataclass(frozen=True)
class MapBatch:
    files: list[MapFile]
    zeros: str
    lesions: dict[str, Image] = field(default_factory=dict)  # the masks, by scan

    @property
    def scans(self) -> list[str]:
        return [file.scans[volume] for file in self.files for volume in sorted(file.scans)]


def _fits_float32(image: Image) -> bool:
    return np.can_cast(image.dtype, np.float32) and (image.slope, image.intercept) == (1, 0)


def extract(batch: MapBatch, voxels: Array, path: Path, advance: Callable[[], None]) -> tuple[BatchRecord, Array]:
    """Writes a row for each scan to `path`, and returns the batch's record and its thumbnails.

    Damaged files are recorded, so that they can be listed together.
    """
    checksums: dict[str, str] = {}
    problems = Problems()
    masks = _Masks(batch, voxels, checksums, problems)
    cutter = _Cutter(batch, voxels, masks.columns)
    with path.open("wb") as output, np.errstate(invalid="ignore", over="ignore"):
        header = {"descr": cutter.dtype.str, "fortran_order": False, "shape": (len(batch.scans), len(voxels))}
        np.lib.format.write_array_header_1_0(output, header)
        for file in batch.files:
            with problems.collect():
                for number, volume in enumerate(read_volumes(file.image, file.where, checksums)):
                    if number in file.scans:
                        output.write(cutter.cut(file.scans[number], file.image, volume).data)
                        advance()
            _require_unchanged(file.image, file.where)
    record = BatchRecord(cutter.summaries, checksums, tuple(problems.errors), cutter.mean.total, cutter.mean.count)
    return replace(record, lesions=masks.lesions, lesion_count=masks.count), np.array(cutter.thumbnails)


def _require_unchanged(image: Image, where: str) -> None:
    if not image.is_unchanged(on_this_machine=False):
        raise refuse(where, "The file changed during the run.", "Run snakemake again.")


class _Masks:
    """A batch's lesion masks, on the maps' grid."""

    def __init__(self, batch: MapBatch, voxels: Array, checksums: dict[str, str], problems: Problems) -> None:
        grid = batch.files[0].image.grid
        self.lesions: dict[str, Lesion] = {}
        self.columns: dict[str, Array] = {}  # by scan, the positions in `voxels` that are lesioned
        self.count: Array | None = None
        for scan, mask in batch.lesions.items():
            with problems.collect():
                self.lesions[scan], covered = read_lesion(mask, scan, grid, checksums)
                self.columns[scan] = np.flatnonzero(covered.ravel("F")[voxels])
                preview = grid.preview(covered).astype(np.min_scalar_type(len(batch.lesions)))
                self.count = preview if self.count is None else self.count + preview
            _require_unchanged(mask, str(mask.path))


class _Cutter:
    """Cuts each map's row out, and keeps what the quality checks need of the map."""

    def __init__(self, batch: MapBatch, voxels: Array, lesioned: dict[str, Array]) -> None:
        self._lesioned = lesioned
        self._grid = batch.files[0].image.grid
        self._voxels = voxels
        self._indices = tuple(self._grid.indices(voxels))
        self._planes = thumbnails.thumbnail_planes(self._grid, voxels)
        self._zero_is_missing = batch.zeros == "missing"
        self.dtype = np.dtype(np.float32 if all(_fits_float32(file.image) for file in batch.files) else np.float64)
        self.mean = _MeanMap(self._grid.preview(np.broadcast_to(0, self._grid.shape)).shape, len(batch.scans))
        self.summaries: dict[str, RowSummary] = {}
        self.thumbnails: list[Array] = []

    def cut(self, scan: str, image: Image, volume: Array) -> Array:
        stored = volume.ravel("F").take(self._voxels) if volume.flags.f_contiguous else volume[self._indices]
        row = image.scaled(stored).astype(self.dtype, copy=False)
        lesioned = self._lesioned.get(scan, np.empty(0, int))
        healthy = np.delete(row, lesioned) if len(lesioned) else row
        limit = zero_limit(image, healthy) if self._zero_is_missing else 0
        row[np.abs(row) <= limit] = 0
        self.summaries[scan] = whole = RowSummary.of(row)
        if len(lesioned):
            row[lesioned] = np.nan
            # The whole row's fingerprint finds a map that was copied twice, whatever its masks.
            self.summaries[scan] = replace(whole, typical=RowSummary.of(row).typical, lesioned=True)
        preview = np.asfortranarray(image.scaled(self._grid.preview(volume)), np.float32)
        self.mean.add(preview, limit)
        self.thumbnails.append(thumbnails.packed(preview, self._planes, self.summaries[scan].typical))
        return row


class _MeanMap:
    """Sums the maps. The total is in doubles, so that the way in which they were batched does not show in it."""

    def __init__(self, shape: tuple[int, ...], maps: int) -> None:
        self.total = np.zeros(shape, order="F")
        self.count = np.zeros(shape, np.min_scalar_type(maps), order="F")

    def add(self, preview: Array, limit: float) -> None:
        sizes = np.abs(preview)
        present = (sizes > limit) & (sizes < np.inf)
        self.total += np.where(present, preview, np.float32(0))
        self.count += present.view(np.uint8)

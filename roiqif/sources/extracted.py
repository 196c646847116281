"""The subjects' extracted values: written in batches of subjects, read back an ROI at a time."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from roiqif._linalg import Array, working_type
from roiqif._problems import Problem
from roiqif.records.storage import load
from roiqif.sources.images.lesions import Lesion


@dataclass(frozen=True)
class RowSummary:
    """What the checks need to know of one subject's values in all ROIs."""

    typical: float  # the median size of the non-zero values, as stored
    fingerprint: str
    lesioned: bool = False  # whether a mask took out some of the values

    @classmethod
    def of(cls, row: Array) -> "RowSummary":
        finite = np.where(np.isfinite(row), row, 0).astype(float) + 0.0  # the sum turns -0.0 into 0.0
        sizes = np.abs(finite[finite != 0])
        typical = float(np.median(sizes)) if sizes.size else np.nan
        return cls(typical, hashlib.sha256(finite.tobytes()).hexdigest())


@dataclass(frozen=True)
class BatchRecord:
    """What was learnt while a batch's values were extracted."""

    summaries: dict[str, RowSummary]  # in the order of the batch's rows
    checksums: dict[str, str]
    problems: tuple[Problem, ...] = ()
    preview_sum: Array | None = None
    preview_count: Array | None = None  # at each preview voxel, the number of scans with a finite, non-zero value
    lesions: dict[str, Lesion] = field(default_factory=dict)  # by scan, for those with a mask
    lesion_count: Array | None = None  # at each preview voxel, the number of masks that cover it

    def joined(self, other: "BatchRecord") -> "BatchRecord":
        """The record of this batch and the next, as one."""
        total = other.preview_sum
        count = other.preview_count
        if self.preview_sum is not None and self.preview_count is not None and count is not None:
            total = self.preview_sum.astype(float) + total
            count = self.preview_count.astype(np.int32) + count
        overlaps = [each.astype(np.int32) for each in (self.lesion_count, other.lesion_count) if each is not None]
        return BatchRecord(
            summaries=self.summaries | other.summaries,
            checksums=self.checksums | other.checksums,
            problems=self.problems + other.problems,
            preview_sum=total,
            preview_count=count,
            lesions=self.lesions | other.lesions,
            lesion_count=np.sum(overlaps, axis=0) if overlaps else None,
        )

    def mean_map(self, scale: float) -> tuple[Array, Array]:
        """A mask of the preview voxels at which at least half of the maps have a value, and the maps' mean there."""
        assert self.preview_sum is not None
        assert self.preview_count is not None
        has_data = self.preview_count >= len(self.summaries) / 2
        mean = self.preview_sum.astype(float) / np.maximum(self.preview_count, 1) * has_data / scale
        return has_data, np.nan_to_num(mean, posinf=0, neginf=0).astype(np.float32)


def join_batches(
    scans: Sequence[str], values: list[Path], records: list[Path]
) -> tuple[dict[Path, Array], BatchRecord]:
    """The rows that each file of values has among the study's, and all the batches' records as one."""
    row_of = {scan: row for row, scan in enumerate(scans)}
    batches = {}
    whole = BatchRecord({}, {})
    for values_path, record_path in zip(values, records, strict=True):
        record = load(record_path, BatchRecord)
        batches[values_path] = np.array([row_of[scan] for scan in record.summaries], int)
        whole = whole.joined(record)
    return batches, whole


def gather(batches: dict[Path, Array], columns: Array, rows: int, scale: float) -> Array:
    """An ROI's values (scans, points) in the measure's units. `batches` gives each file's rows among the study's."""
    values = np.full((rows, len(columns)), np.nan, working_type(rows * len(columns)))
    if not values.size:
        return values
    wanted = slice(columns[0], columns[-1] + 1) if (np.diff(columns) == 1).all() else columns
    for path, batch_rows in batches.items():
        with np.errstate(invalid="ignore"):  # some programs write signalling NaNs
            values[batch_rows] = np.load(path, mmap_mode="r")[:, wanted]
    if scale != 1:
        values /= scale
    return values

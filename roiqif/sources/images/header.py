"""The one place that opens an image's header and decides where its voxels lie."""

import logging
import math
import os
import warnings
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import nibabel as nib
import numpy as np
from nibabel import orientations

from roiqif._linalg import Array
from roiqif._problems import refuse
from roiqif.sources.images.grid import Grid
from roiqif.sources.images.other_formats import refuse_other_format, refuse_vertices
from roiqif.study import limits
from roiqif.study.tables import text

_LAS = orientations.axcodes2ornt("LAS")
_ALIGNED = 2  # NIfTI's code for a space that it cannot name
_MILLIMETRES = {1: 1e3, 3: 1e-3}  # in a metre and a micron, by NIfTI's code
_LARGEST_VOXEL_MM = 100
_SPACE_UNIT_BITS = 7  # of xyzt_units
COPY_AGAIN = "Copy or export it again."

Doubt = tuple[str, str]  # the cause and remedy of a warning


@dataclass(frozen=True)
class Stamp:
    """A file's size, times and inode, which show without reading it that it was replaced, even by an older one."""

    path: str
    size: int
    modified: int
    changed: int
    inode: int  # files from one archive can agree in all else

    @classmethod
    def of(cls, path: Path | str) -> "Stamp":
        status = os.stat(path)
        return cls(str(path), status.st_size, status.st_mtime_ns, status.st_ctime_ns, status.st_ino)


@dataclass(frozen=True)
class Image:
    """A checked header: all that is needed to read the voxels and turn them to LAS.

    It holds no array, so that thousands are quick to store and compare.
    """

    files: tuple[Stamp, ...]  # the one with the voxels first
    shape: tuple[int, ...]
    affine: tuple[float, ...]
    volumes: int
    dtype: str
    offset: int
    slope: float
    intercept: float
    space_code: int
    doubt: Doubt | None

    @property
    def path(self) -> Path:
        return Path(self.files[0].path)

    def is_unchanged(self, on_this_machine: bool = True) -> bool:
        """Whether its files are still those that were checked. A cluster's nodes need not agree on an inode."""
        try:
            now = [Stamp.of(stamp.path) for stamp in self.files]
        except OSError:
            return False
        if not on_this_machine:
            now = [replace(found, inode=stamp.inode) for found, stamp in zip(now, self.files, strict=True)]
        return tuple(now) == self.files

    @property
    def stored(self) -> Grid:
        return _placement(self.shape, self.affine)[0]

    @property
    def grid(self) -> Grid:
        return _placement(self.shape, self.affine)[1]

    @property
    def volume_bytes(self) -> int:
        return math.prod(self.shape) * np.dtype(self.dtype).itemsize

    @property
    def half_step(self) -> float:
        """Just over half the step between the scaled values of neighbouring whole numbers."""
        return 0.501 * abs(self.slope)

    def as_las(self, volume: Array) -> Array:
        return orientations.apply_orientation(volume, _placement(self.shape, self.affine)[2])

    def scaled(self, stored_values: Array) -> Array:
        unscaled = (self.slope, self.intercept) == (1, 0)
        return stored_values if unscaled else stored_values.astype(float) * self.slope + self.intercept


@lru_cache(256)
def _placement(shape: tuple[int, ...], numbers: tuple[float, ...]) -> tuple[Grid, Grid, Array]:
    """The grid as stored, the same grid turned to LAS, and the orientation transform from one to the other."""
    affine = np.reshape(numbers, (4, 4))
    to_las = orientations.ornt_transform(orientations.io_orientation(affine), _LAS)
    turned = tuple(shape[i] for i in np.argsort(to_las[:, 0]))
    return Grid(shape, affine), Grid(turned, affine @ orientations.inv_ornt_aff(to_las, shape)), to_las


def from_las(volume: Array, stored: Grid) -> Array:
    """Turns a volume back to the orientation in which the maps are stored."""
    turn = orientations.ornt_transform(_LAS, orientations.io_orientation(stored.affine))
    return orientations.apply_orientation(volume, turn)


def open_image(path: Path, where: str) -> Image:
    """Reads and checks an image's header. `where` names the file in messages."""
    image = _load(path, where)
    shape = tuple(int(size) for size in image.shape)
    _check_shape(shape, where)
    proxy = image.dataobj
    if proxy.dtype.kind not in "iuf":
        raise refuse(where, "The voxels are colours or complex numbers.", "Give a map of one real number per voxel.")
    named = {kind: Path(holder.filename) for kind, holder in image.file_map.items()}
    if not named["image"].is_file():
        raise refuse(where, f"Its other half, {named['image']}, does not exist.", "Keep .hdr and .img together.")
    files = dict.fromkeys(file for file in (named["image"], *named.values()) if file.is_file())
    affine, code, doubt = _choose_affine(image, where, oriented="mat" in named and named["mat"] in files)
    least_offset = image.header.single_vox_offset if getattr(image.header, "is_single", False) else 0
    return Image(
        files=tuple(Stamp.of(file) for file in files),
        shape=shape[:3],
        affine=tuple(affine.ravel().tolist()),
        volumes=math.prod(shape[3:]),
        dtype=proxy.dtype.str,
        offset=max(int(proxy.offset), least_offset),
        slope=float(proxy.slope),
        intercept=float(proxy.inter),
        space_code=code,
        doubt=doubt,
    )


def _check_shape(shape: tuple[int, ...], where: str) -> None:
    if len(shape) < 3 or min(shape) < 1:
        raise refuse(where, f"The image has shape {shape}.", "Give a 3-D volume.")
    if math.prod(shape[:3]) > limits.VOXELS or math.prod(shape[3:]) > limits.SUBJECTS:
        claimed = " × ".join(f"{size:,}" for size in shape)
        cause = f"The header claims {claimed} voxels, above the limit of 512³ a volume and {limits.SUBJECTS:,} volumes."
        raise refuse(where, cause, "If it is not damaged, crop or resample it.")
    refuse_vertices(shape, where)


def _load(path: Path, where: str) -> Any:
    """Opens the file with nibabel, and refuses all but a NIfTI, Analyze or MGH volume."""
    logging.getLogger("nibabel.global").setLevel(logging.CRITICAL)  # we word our own warnings
    if path.suffix == ".zst":
        raise refuse(
            where, "Files compressed with zstd are not supported.", "Unpack it with unzstd, or save as .nii.gz."
        )
    try:
        text.refuse_dangling(path, where)
        if not path.exists():
            raise refuse(where, "The file does not exist.", "Correct the path.")
        if path.stat().st_size == 0:
            raise refuse(where, "The file is empty.", COPY_AGAIN)
        refuse_other_format(path, where)
    except OSError as error:
        raise refuse(where, f"The file cannot be opened ({error.strerror}).", "Check the path.") from None
    try:
        with warnings.catch_warnings(action="ignore"):
            image = _load_despite_offset(path)
    except Exception as error:  # nibabel passes on whatever a damaged header provokes
        cause = f"The file is damaged, cut off or not an image ({error})."
        raise refuse(where, cause, f"{COPY_AGAIN} NIfTI, Analyze and MGH are read.") from None
    if not isinstance(image, nib.AnalyzeImage | nib.MGHImage):
        raise refuse(where, "The file is not a NIfTI, Analyze or MGH volume.", "Convert it to NIfTI.")
    if isinstance(image, nib.MGHImage) and not _mgh_is_oriented(path):
        cause = "The MGH header has no orientation, so left and right are unknown."
        raise refuse(where, cause, "Export it again from the program that registered it.")
    return image


def _load_despite_offset(path: Path) -> Any:
    """Loads an image even if its data offset is too small.

    By nifti1.h, that means the least offset. nibabel mends it only if told not to stop.
    """
    try:
        return nib.load(path)
    except nib.spatialimages.HeaderDataError as error:
        if "vox offset" not in str(error):
            raise
        with nib.imageglobals.ErrorLevel(logging.CRITICAL):
            return nib.load(path)


def _mgh_is_oriented(path: Path) -> bool:
    """Reads goodRASFlag from the file itself: where it is 0, nibabel makes up an orientation, and then sets it."""
    with nib.openers.ImageOpener(str(path)) as file:
        return int.from_bytes(file.read(30)[28:], signed=True) > 0


def _choose_affine(image: Any, where: str, oriented: bool) -> tuple[Array, int, Doubt | None]:
    """The affine in mm, the code of its space, and any doubt of it. `oriented` says that SPM's .mat file is there."""
    affine = np.array(image.affine, dtype=float)
    code = _ALIGNED
    doubt = None
    if isinstance(image, nib.Nifti1Pair):
        sform = int(image.header["sform_code"])
        qform = int(image.header["qform_code"])
        code = sform or qform
        if not code:
            cause = "The header has neither an sform nor a qform, so its orientation, left and right, is unknown."
            raise refuse(where, cause, "Export it again from the program that registered it.")
        if sform and qform and not _qform_agrees(image):
            doubt = "The qform and sform disagree; the sform was used.", "Check left and right in a viewer."
        unit = _MILLIMETRES.get(int(image.header["xyzt_units"]) & _SPACE_UNIT_BITS, 1.0)
        # Some programs write the code for metres over sizes in millimetres.
        if unit * np.abs(affine[:3, :3]).max() < _LARGEST_VOXEL_MM:
            affine[:3] *= unit
    if not np.isfinite(affine).all() or np.linalg.matrix_rank(affine[:3, :3]) < 3:
        raise refuse(where, "The header's orientation matrix is singular or not finite.", COPY_AGAIN)
    if isinstance(image, nib.AnalyzeImage) and not isinstance(image, nib.Nifti1Pair) and not oriented:
        side = "right (radiological)" if affine[0, 0] < 0 else "left (neurological)"
        cause = f"Analyze stores no orientation; the first voxel of a row was assumed to be on the subject's {side}."
        doubt = cause, "If that is wrong, left and right are swapped: convert to NIfTI with the right orientation."
    return affine, code, doubt


def _qform_agrees(image: Any) -> bool:
    try:
        return Grid(image.shape[:3], image.affine).matches(Grid(image.shape[:3], image.header.get_qform()))
    except (ValueError, nib.spatialimages.HeaderDataError):
        return False

"""Reads an image's voxels, volume by volume, in one pass that also takes the file's checksum."""

import bz2
import hashlib
import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from isal import igzip, isal_zlib

from roiqif._linalg import Array
from roiqif._problems import Problems, refuse
from roiqif.sources.images.header import COPY_AGAIN, Image, open_image

_CHUNK = 2**22
_MOST_SURPLUS = 2**16  # bytes after the voxels that raise no doubt


class _Hashing(io.RawIOBase):
    """A file that takes its own checksum as it is read."""

    def __init__(self, file: io.BufferedReader) -> None:
        self._file = file
        self.digest = hashlib.sha256()

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        count = self._file.readinto(buffer)
        self.digest.update(memoryview(buffer)[:count])
        return count


def _compression(path: Path) -> str:
    return {".gz": "gz", ".mgz": "gz", ".bz2": "bz2"}.get(path.suffix.lower(), "")


@contextmanager
def _damage_named(where: str) -> Iterator[None]:
    """Turns a failure to unpack a file into a message that names it."""
    try:
        yield
    except (EOFError, OSError, isal_zlib.error) as error:  # type: ignore[misc]
        if getattr(error, "errno", None):
            raise  # the disk's fault, not the file's
        raise refuse(where, "The file is cut off or damaged.", COPY_AGAIN) from None


def read_volumes(image: Image, where: str, checksums: dict[str, str]) -> Iterator[Array]:
    """Each volume as stored, not scaled, turned to LAS. Fills in `checksums` after the last."""
    with image.path.open("rb") as file, _damage_named(where):
        raw = _Hashing(file)
        openers: dict[str, Any] = {"gz": igzip.open, "bz2": bz2.open, "": io.BufferedReader}
        stream = openers[_compression(image.path)](raw)
        for skipped in range(0, image.offset, _CHUNK):
            if not stream.read(min(_CHUNK, image.offset - skipped)):
                raise EOFError
        for _ in range(image.volumes):
            content = stream.read(image.volume_bytes)
            if len(content) < image.volume_bytes:
                raise EOFError
            yield image.as_las(np.frombuffer(content, image.dtype).reshape(image.stored.shape, order="F"))
        while stream.read(_CHUNK):  # gzip checks its CRC only at the end
            pass
    checksums[str(image.path)] = raw.digest.hexdigest()
    checksums |= {stamp.path: hashlib.sha256(Path(stamp.path).read_bytes()).hexdigest() for stamp in image.files[1:]}


def require_complete(image: Image, where: str, may_read: bool) -> None:
    """Finds a cut-off file from its size, so that it is listed with the problems of the headers."""
    expected = image.offset + image.volumes * image.volume_bytes
    size = image.files[0].size
    if not _compression(image.path):
        if size < expected:
            raise refuse(where, f"The file is cut off: {size:,} of {expected:,} bytes.", COPY_AGAIN)
    elif may_read and _compression(image.path) == "gz":
        with image.path.open("rb") as file:
            file.seek(max(size - 4, 0))
            surplus = (int.from_bytes(file.read(), "little") - expected) % 2**32
        # gzip ends with the unpacked size, but only that of its last member if it has several.
        if surplus > _MOST_SURPLUS:
            for _ in read_volumes(image, where, {}):
                pass


def read_single(path: Path, what: str, problems: Problems, checksums: dict[str, str]) -> tuple[Image, Array]:
    """Reads an atlas or a mask: its header, and its one volume, scaled."""
    where = f"{path} ({what})"
    image = open_image(path, where)
    if image.volumes > 1:
        cause = f"The image is 4-D, with {image.volumes} volumes, as a probabilistic atlas is."
        raise refuse(where, cause, "Give one volume; or, for an atlas, write masks in place of image.")
    if image.doubt:
        problems.warn(where, *image.doubt)
    (volume,) = read_volumes(image, where, checksums)
    return image, image.scaled(volume)

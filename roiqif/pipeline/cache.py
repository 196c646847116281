"""The cache in `work/`. A job's folder is named for a digest of its inputs, so modification times are ignored.

Each folder is written whole or not at all, with a marker that lists its files. Nothing without a marker is removed.
"""

import json
import re
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import Any

from roiqif._files import remove, replacing
from roiqif._problems import refuse
from roiqif.pipeline.jobs import Job
from roiqif.pipeline.paths import MANIFEST_COPY, MESSAGES, RECEIPTS, REPLACED, RUN, SETTINGS, WORK

_MARKER = ".made-by-roiqif.json"
_UNFINISHED = re.compile(r"\.(?P<job>(.*-)?[0-9a-f]{16}(\.\d+)?)\.\d+\.partial")
# For each earlier cache: a file that only roiqif would have put there, and what else it wrote beside that.
_EARLIER = {
    "roiqif-1": (
        "shared/plan-*.pkl",
        "errors.txt extract fit index pages profiles provenance published qc screen shared specs sweep tabulate",
    ),
    "roiqif-2": ("analysis-code.txt", "atlas lock measures models plan.npz published study *-code.txt"),
    "roiqif-3": ("run/plan.npz", "atlas batches fits info models qc run screens search search-batches study tfce"),
}


@contextmanager
def making(root: Path, job: Job) -> Iterator[Path]:
    """Yields a temporary folder for a job's outputs, which becomes its own folder only if the block succeeds."""
    with replacing(root / job.folder) as partial:
        partial.mkdir()
        yield partial
        sizes = {str(path.relative_to(partial)): path.stat().st_size for path in partial.rglob("*") if path.is_file()}
        (partial / _MARKER).write_text(json.dumps({"labels": job.labels, "code": job.code, "sizes": sizes}), "utf-8")


def marker_of(folder: Path) -> dict[str, Any]:
    """The contents of a folder's marker; or {} if a file is missing or has another size, as after a cut-off copy."""
    with suppress(OSError, ValueError, KeyError, TypeError):
        marker = json.loads((folder / _MARKER).read_text("utf-8"))
        if all((folder / name).stat().st_size == size for name, size in marker["sizes"].items()):
            return marker
    return {}


class Cache:
    """The folders that earlier runs left."""

    def __init__(self, root: Path) -> None:
        require_no_dangling_link(root / path for path in (WORK.parent, WORK, "results", "logs"))
        self._root = root
        self._names = {path.name for path in (root / WORK).glob("*/*")}
        self.whole: set[str] = set()  # the names, among those that `name_for` gave out, whose folders are complete

    def name_for(self, rule: str, stem: str) -> str:
        """A job's folder's name: that of a complete folder, or else an unused one, so a damaged one is skipped."""
        for name in sorted(name for name in self._names if name.startswith(stem)):
            if marker_of(self._root / WORK / rule / name):
                self.whole.add(name)
                return name
        attempts = (f"{stem}.{number}" if number > 1 else stem for number in count(1))
        return next(name for name in attempts if name not in self._names)


def require_no_dangling_link(paths: Iterable[Path]) -> None:
    for path in paths:
        if path.is_symlink() and not path.exists():
            cause = f"It is a link to {path.readlink()}, which does not exist."
            raise refuse(path, cause, "Create that folder, or remove the link.")


def write_settings(root: Path, files: dict[Path, bytes]) -> None:
    """Writes the settings files. Their names hold their digests, so an existing one is rewritten only if damaged."""
    for path, content in files.items():
        if not (root / path).is_file() or (root / path).read_bytes() != content:
            with replacing(root / path) as partial:
                partial.write_bytes(content)


def prune(root: Path, kept: Collection[str], kept_models: Collection[str] = ()) -> None:
    """Removes roiqif's folders with their logs and settings, except those named in `kept` or of the `kept_models`."""
    for folder in (root / WORK).glob("*/*"):
        if unfinished := _UNFINISHED.fullmatch(folder.name):
            # A job of this run may still be writing it.
            if unfinished["job"] not in kept or folder.with_name(unfinished["job"]).exists():
                remove(folder)
        elif folder.name not in kept and (folder / _MARKER).exists():
            model = (marker_of(folder).get("labels") or [None])[0]
            if model not in kept_models:
                (root / "logs" / folder.parent.name / f"{folder.name}.log").unlink(missing_ok=True)
                remove(folder)
    for path in (root / SETTINGS).glob("*.*"):
        if path.name.rpartition(".")[0] not in kept and path.suffix != ".partial":
            path.unlink(missing_ok=True)
    _remove_earlier_caches(root)


def _remove_earlier_caches(root: Path) -> None:
    for name, (proof, patterns) in _EARLIER.items():
        earlier = root / WORK.parent / name
        if any(earlier.glob(proof)):
            for path in [path for pattern in patterns.split() for path in earlier.glob(pattern)]:
                remove(path)
            _remove_if_empty(earlier)


def remove_cache(root: Path) -> None:
    prune(root, ())
    for path in (*RECEIPTS.values(), MESSAGES, MANIFEST_COPY, REPLACED, RUN / "results.lock"):
        (root / path).unlink(missing_ok=True)
    _remove_if_empty(*(root / WORK).glob("*"), root / WORK)


def _remove_if_empty(*folders: Path) -> None:
    for folder in folders:
        with suppress(OSError):
            folder.rmdir()

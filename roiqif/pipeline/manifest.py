"""The record of which files in `results/` are roiqif's, so that only those are ever replaced or removed."""

import json
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from roiqif._files import replacing
from roiqif._problems import refuse
from roiqif.pipeline.paths import MANIFEST_COPY

FORMAT = 1
MANIFEST = Path("results/manifest.json")


@dataclass(frozen=True)
class Entry:
    target: str  # the first target that publishes the file: qc, tables, all or figures
    sha256: list[str]  # the file's checksum; during a publication, both the old and the new


Manifest = dict[str, Entry]  # by the file's name in results/


def read_manifest(path: Path) -> Manifest | None:
    """The files that a manifest lists. None if it is lost or damaged."""
    try:
        record = json.loads(path.read_text("utf-8"))
        if record["format"] <= FORMAT:
            return {name: Entry(**entry) for name, entry in record["files"].items() if _stays_inside(name)}
    except (FileNotFoundError, ValueError, KeyError, TypeError, AttributeError):
        return None
    raise refuse(path, "A newer roiqif wrote these results.", "Upgrade roiqif, or move results/ away.")


def write_manifest(root: Path, files: Manifest, paths: tuple[Path, ...] = (MANIFEST_COPY, MANIFEST)) -> None:
    """Writes the manifest, and a copy in the cache for when `results/` is restored or loses its own."""
    record = {"format": FORMAT, "runs": {}, "files": {name: vars(entry) for name, entry in sorted(files.items())}}
    for path in paths:
        with replacing(root / path) as partial:
            partial.write_text(json.dumps(record, indent=1), "utf-8")


def recorded(root: Path) -> Manifest:
    """The files that are listed in the manifest or in its copy in the cache."""
    return merged(read_manifest(root / MANIFEST_COPY) or {}, read_manifest(root / MANIFEST) or {})


def merged(first: Manifest, second: Manifest) -> Manifest:
    files = first | second
    for name in first.keys() & second.keys():
        files[name] = Entry(second[name].target, sorted({*first[name].sha256, *second[name].sha256}))
    return files


def _stays_inside(name: str) -> bool:
    path = PurePosixPath(name)
    return not path.is_absolute() and ".." not in path.parts

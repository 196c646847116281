"""Folders in `work/` whose files are bound for `results/`. Each lists its own contents."""

import hashlib
import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field
from pathlib import Path

from roiqif._files import replacing

_CONTENTS = ".contents.json"


@dataclass
class Contents:
    """The list of an outgoing folder's files. A receipt has the same form."""

    part: str  # the target that publishes the files: qc, tables, figures, placebo, or `all` for the pages
    sha256: dict[str, str] = field(default_factory=dict)  # by the file's name in results/
    warnings: list[str] = field(default_factory=list)  # `warnings` and `findings` are printed when the run ends
    findings: list[str] = field(default_factory=list)
    folders: list[str] = field(default_factory=list)  # in a receipt, the names of the jobs that made the files

    @classmethod
    def read(cls, path: Path) -> "Contents":
        return cls(**json.loads(path.read_text("utf-8")))

    def write(self, path: Path) -> None:
        with replacing(path) as partial:
            partial.write_text(json.dumps(asdict(self)), "utf-8")


@dataclass
class Outgoing:
    folder: Path
    warnings: list[str] = field(default_factory=list)
    findings: list[str] = field(default_factory=list)

    def write(self, name: str, text: str) -> None:
        (self.folder / name).parent.mkdir(parents=True, exist_ok=True)
        (self.folder / name).write_text(text, "utf-8")


@contextmanager
def outgoing(folder: Path, target: str) -> Iterator[Outgoing]:
    folder.mkdir(parents=True)
    files = Outgoing(folder)
    yield files
    listed = Contents(target, warnings=files.warnings, findings=files.findings)
    for path in sorted(filter(Path.is_file, folder.rglob("*"))):
        listed.sha256[path.relative_to(folder).as_posix()] = checksum(path)
    listed.write(folder / _CONTENTS)


def contents(folder: Path) -> Contents:
    return Contents.read(folder / _CONTENTS)


def checksum(path: Path) -> str:
    if not path.is_file():
        return ""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()

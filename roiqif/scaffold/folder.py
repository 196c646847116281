"""The files of the folder that a study is drafted from."""

import os
import re
from dataclasses import dataclass
from pathlib import Path

_DEEPEST = 7  # levels of folders
IMAGE = r"\.nii(\.gz)?$"


@dataclass(frozen=True)
class Folder:
    """A folder, with all the files in and below it that are not hidden."""

    path: Path
    files: list[Path]

    @classmethod
    def of(cls, path: Path) -> "Folder":
        files = []
        for parent, folders, names in os.walk(path, followlinks=True):
            deep = len(Path(parent).relative_to(path).parts) >= _DEEPEST
            folders[:] = [] if deep else [name for name in folders if not name.startswith(".")]
            files += [Path(parent, name) for name in names if not name.startswith(".")]
        return cls(path, sorted(files))

    def matches(self, pattern: str) -> list[tuple[Path, re.Match[str]]]:
        """The files in whose paths the regular expression is found, each with its match."""
        matcher = re.compile(pattern)
        found = []
        for file in self.files:
            match = matcher.search(str(file))
            if match:
                found.append((file, match))
        return found

    def matching(self, pattern: str) -> list[Path]:
        return [file for file, _ in self.matches(pattern)]


def is_browser_copy(folder: Path) -> bool:
    """Whether the folder lies in an AFQ-Browser site, which holds copies of the profiles and the subjects."""
    return any(re.fullmatch(r"(?i)afq[_-]browser", name) for name in folder.parts)

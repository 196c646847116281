"""One call of a step. A job's name holds a digest of all that it is given, and is also its folder's name."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from roiqif.pipeline.paths import SETTINGS, WORK

_SUFFIXES = {"values": ".npy", "folder": ""}


@dataclass(frozen=True)
class Job:
    name: str
    rule: str
    step: str  # its module in roiqif.steps
    labels: list[str]  # such as its model, measure and number
    title: str
    code: str  # the digest of roiqif's sources and libraries
    values: dict[str, Any]  # `values`, `files` and `makes` are the step's arguments
    files: dict[str, str | list[str]]  # the inputs' paths from the study's root
    makes: list[str]  # the names of the outputs

    @classmethod
    def read(cls, root: Path, name: str) -> "Job":
        return cls(**json.loads((root / SETTINGS / f"{name}.json").read_text("utf-8")))

    @property
    def card(self) -> Path:
        """The file from which the job learns what to do."""
        return SETTINGS / f"{self.name}.json"

    @property
    def folder(self) -> Path:
        return WORK / self.rule / self.name

    def __getitem__(self, output: str) -> Path:
        return self.folder / (output + _SUFFIXES.get(output, ".npz"))

    @property
    def inputs(self) -> list[Path]:
        """The job's settings files, and the folders of the jobs that it waits for."""
        given = [Path(path) for paths in self.files.values() for path in ([paths] if isinstance(paths, str) else paths)]
        return list(dict.fromkeys([self.card, *(path.parent if path.is_relative_to(WORK) else path for path in given)]))

"""The study's settings, however Snakemake was given them: a file, `configfile:`, `--config` or a module's `config:`."""

import sys
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from roiqif._problems import Problem, Problems, listing
from roiqif.study.config.schema import CONFIG_PATH, Config
from roiqif.study.config.yaml_text import read_yaml

Readings = list[tuple[Any, Any]]  # sections of a file as Snakemake read them, each beside our own reading


@dataclass(frozen=True)
class GivenSettings:
    raw: Any  # with every value as text
    files: list[Path]
    warnings: list[Problem]

    @property
    def main_file(self) -> Path:
        """The configuration file that messages name."""
        return self.files[0] if self.files else CONFIG_PATH

    @classmethod
    def from_file(cls, path: Path = CONFIG_PATH) -> "GivenSettings":
        problems = Problems()
        return cls(read_yaml(path, problems), [path], problems.warnings)

    @classmethod
    def from_snakemake(
        cls, config: Mapping[str, Any], files: Sequence[Path], overrides: Mapping[str, Any]
    ) -> "GivenSettings":
        """Turns Snakemake's `config` into the study's settings. `overrides` holds the settings from `--config`.

        Settings that name the subjects are a whole study. Any others amend config/config.yaml.
        """
        from snakemake.common.configfile import load_configfile

        problems = Problems()
        files = list(dict.fromkeys(files)) if config else []
        readings = [(load_configfile(path), read_yaml(path, problems)) for path in reversed(files)]
        sections = [section for theirs, ours in readings for section in _sections(theirs, ours)]
        study_files = [ours for _, ours in readings if isinstance(ours, dict) and "subjects" in ours]
        given = _without_foreign_keys(_as_typed(config, sections), study_files)

        only_swaps_subjects = "subjects" in overrides and not study_files and CONFIG_PATH.exists()
        if "subjects" in given and not only_swaps_subjects:
            return cls(given, files, problems.warnings)
        base = cls.from_file()
        all_files = list(dict.fromkeys(base.files + files))
        return cls(_amended(base.raw, given), all_files, base.warnings + problems.warnings)


def _without_foreign_keys(given: dict[str, Any], study_files: list[dict[str, Any]]) -> dict[str, Any]:
    """The settings without the keys of the user's other rules.

    A key stays, and is then refused, if it is in the study's own file or looks like one of ours mistyped.
    """
    foreign = []
    for key in given:
        looks_like_ours = get_close_matches(key, Config.model_fields, n=1, cutoff=0.8)
        if not looks_like_ours and not any(key in file for file in study_files):
            foreign.append(key)
    if foreign:
        print(f"These settings are not roiqif's, and are left to other rules: {listing(foreign)}.", file=sys.stderr)
    return {key: value for key, value in given.items() if key not in foreign}


def _sections(theirs: Any, ours: Any) -> Iterator[tuple[Any, Any]]:
    """Yields a file and each of its nested sections in both readings, since a module's `config` can be any of them."""
    if isinstance(theirs, dict) and isinstance(ours, dict):
        yield theirs, ours
        for key, value in theirs.items():
            yield from _sections(value, ours.get(str(key)))


def _as_typed(value: Any, readings: Readings) -> Any:
    """A value as it was typed, looked up again in its file. Snakemake's loader reads 001 as 1, and 010 as 8."""
    for theirs, ours in readings:
        if theirs == value and ours is not None:
            return ours
    if isinstance(value, Mapping):
        sections = [(theirs, ours) for theirs, ours in readings if isinstance(theirs, dict) and isinstance(ours, dict)]
        typed = {}
        for key, item in value.items():
            under_key = [(theirs[key], ours.get(str(key))) for theirs, ours in sections if key in theirs]
            typed[str(key)] = _as_typed(item, under_key)
        return typed
    if isinstance(value, list | tuple):
        return [_as_typed(item, []) for item in value]
    return None if value is None else str(value)


def _amended(base: Any, changes: dict[str, Any]) -> Any:
    if not isinstance(base, dict):
        return changes or base
    amended = dict(base)
    for key, value in changes.items():
        amended[key] = _amended(base.get(key), value) if isinstance(value, dict) else value
    return amended

"""Turns a configuration's text into a Config, with a message for all that is wrong with it."""

import re
from copy import deepcopy
from pathlib import Path
from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from roiqif._problems import Problems, nearest, refuse
from roiqif.study.config.like import with_inherited_keys
from roiqif.study.config.schema import (
    AtlasConfig,
    Config,
    DisplayConfig,
    Exclusion,
    IndividualsConfig,
    MeasureConfig,
    ModelConfig,
    ProfileColumns,
    Section,
    Stack,
    TableConfig,
)

_TAKEN_FOLDERS = ("qc", "index.html", "provenance.json", "manifest.json")
_UNSAFE_FOLDER = re.compile(r'[\x00-\x1f/\\:*?"<>|]|^[. ]|[. ]$|^$')
_MOST_NAME_BYTES = 100
_UNION_BRANCH = re.compile(r"Stack|str|(list|dict|function-\w+)\[.*")
# For each section, how many keys deep `_drop` removes a faulty setting.
_DROP_DEPTHS = {"models": 3, "measures": 3, "atlas": 2, "images": 2, "display": 2}


def parse_config(raw: Any, path: Path, problems: Problems) -> Config:
    """The parsed configuration. An optional setting with a mistake is dropped, and the mistake goes into `problems`."""
    if not isinstance(raw, dict):
        raise refuse(path, "The file holds no 'key: value' settings.", "Start from the one that `roiqif init` writes.")
    if isinstance(raw.get("models"), dict):
        _check_model_names(list(raw["models"]), path, problems)
        _check_individuals_folder(raw, path, problems)
        raw = raw | {"models": with_inherited_keys(raw["models"], path, problems)}
    raw = _normalised(raw)
    _check_sources(raw, path, problems)
    _check_visits(raw, path, problems)
    return _validated(raw, path, problems)


def _normalised(raw: dict[str, Any]) -> dict[str, Any]:
    """A copy without blank keys, in which an atlas that was given as a path is a section."""
    raw = _without_blanks(deepcopy(raw), Config)
    if isinstance(raw.get("atlas"), str):
        raw["atlas"] = {"image": raw["atlas"]}
    if isinstance(raw.get("atlas"), dict):
        raw["atlas"] = _without_blanks(raw["atlas"], AtlasConfig)
    if isinstance(raw.get("models"), dict):
        raw["models"] = {
            name: _without_blanks(model, ModelConfig) if isinstance(model, dict) else model
            for name, model in raw["models"].items()
        }
    return raw


def _validated(raw: dict[str, Any], path: Path, problems: Problems) -> Config:
    """The Config, after dropping faulty settings until the rest is valid, so that one run can show every problem."""
    reported = False
    while True:
        try:
            return Config.model_validate(raw)
        except ValidationError as failure:
            errors = [error for error in failure.errors() if not _other_branch(error)]
        if not reported:  # errors in later rounds are only caused by the dropping
            for error in errors:
                problems.error(*_explain(error, path))
            reported = True
        dropped = [_drop(raw, error) for error in errors]  # a list, since every drop must happen
        if not any(dropped):
            problems.stop_on_errors()


def _without_blanks(section: dict[str, Any], kind: type[Section]) -> dict[str, Any]:
    """Leaves out each known key with nothing after it, so that it takes its default."""
    return {key: value for key, value in section.items() if value is not None or key not in kind.model_fields}


def _check_sources(raw: dict[str, Any], path: Path, problems: Problems) -> None:
    """Checks that each measure has one kind of data, and that the keys about the data go together."""
    for measure in _measure_sections(raw):
        given = {key for key in ("images", "atlas", "profiles") if key in raw or measure.get(key)}
        if given not in ({"images", "atlas"}, {"profiles"}):
            cause = f"The data are given as: {', '.join(sorted(given)) or 'nothing'}."
            problems.error(path, cause, "Give either images and atlas, or profiles.")
    if "measure" in raw and "measures" in raw:
        problems.error(path, "Both measure and measures are given.", "Remove the line with measure.")
    if "tracts" in raw and "atlas" in raw:
        problems.error(path, "tracts applies only to profiles.", "For images, use rois under atlas.")
    if "profile_columns" in raw and "atlas" in raw:
        problems.error(path, "profile_columns applies only to profiles.", "Remove it.")
    if "nodes" in raw and "atlas" in raw:
        problems.error(path, "nodes applies only to profiles.", "For images, use mask under atlas.")
    if "lesions" in raw and "atlas" not in raw:
        cause = "lesions applies only to images: a profile's nodes have no place in a mask."
        problems.error(path, cause, "Remove it, leave the lesioned nodes' cells empty, and write max_missing: 0.5.")


def _check_visits(raw: dict[str, Any], path: Path, problems: Problems) -> None:
    if "visit_column" in raw:
        return
    remedy = "Name the column that tells a subject's scans apart."
    if "visits" in raw:
        problems.error(path, "visits needs visit_column.", remedy)
    if raw.get("by_visit"):
        problems.error(path, "by_visit needs visit_column.", f"{remedy} If no table has one, choose a new name.")
    tables = raw.get("tables")
    entries = tables if isinstance(tables, list) else [tables]
    if any(isinstance(entry, dict) and entry.get("visit_column") for entry in entries):
        problems.error(path, "A table under tables has a visit_column, but the study has none.", remedy)


def _measure_sections(raw: dict[str, Any]) -> list[dict[str, Any]]:
    """Each measure's own settings, or one empty section if none can have any."""
    measures = raw.get("measures")
    if not measures or not isinstance(measures, dict):
        return [{}]
    return [section if isinstance(section, dict) else {} for section in measures.values()]


def _check_model_names(names: list[str], path: Path, problems: Problems) -> None:
    taken = set(_TAKEN_FOLDERS)
    for name in names:
        unsafe = _UNSAFE_FOLDER.search(name) or len(name.encode()) > _MOST_NAME_BYTES
        if unsafe or name.casefold() in taken:
            cause = f"The model name '{name}' cannot name its own folder in results/."
            problems.error(path, cause, "Choose a short name, other than qc, of letters, digits and _.")
        taken.add(name.casefold())


def _check_individuals_folder(raw: dict[str, Any], path: Path, problems: Problems) -> None:
    if raw.get("individuals") and any(name.casefold() == "individuals" for name in raw["models"]):
        cause = "The key individuals and the model of that name would share a folder in results/."
        problems.error(path, cause, "Rename the model.")


def _other_branch(error: ErrorDetails) -> bool:
    """Whether pydantic is only saying that a list is not text, where either is allowed."""
    *keys, branch = error["loc"]
    given = error["input"]
    if branch == "Stack":
        return isinstance(given, str)
    return branch == "str" and isinstance(given, list if keys == ["subjects"] else dict | list)


def _keys(error: ErrorDetails) -> list[str]:
    """The keys that lead to the faulty value, without pydantic's names for the branches of a union."""
    keys = [f"entry {key + 1}" if isinstance(key, int) else key for key in error["loc"]]
    if keys[:1] == ["models"]:
        return keys
    return [key for key in keys if not _UNION_BRANCH.fullmatch(key)]


def _explain(error: ErrorDetails, path: Path) -> tuple[str, str, str]:
    """The place, cause and remedy of one of pydantic's errors."""
    keys = _keys(error)
    *parents, key = keys
    where = f"{path}, {'.'.join(keys)}"
    if error["type"] == "extra_forbidden":
        cause, remedy = _explain_unknown_key(key, parents)
        return where, cause, remedy
    if error["type"] == "missing":
        return where, f"The key '{key}' is required.", "Add it."
    if error["type"] == "value_error":
        return where, str(error["ctx"]["error"]), ""
    expected = "Input should be a block of 'key: value' lines" if error["type"] == "model_type" else error["msg"]
    return where, f"{expected}, not {str(error['input'])[:60]!r}.", "Correct the value."


def _explain_unknown_key(key: str, parents: list[str]) -> tuple[str, str]:
    """The cause and remedy for a key that is misplaced or misspelt."""
    sections: dict[str, type[Section]] = {
        "images": Stack,
        "atlas": AtlasConfig,
        "models": ModelConfig,
        "individuals": IndividualsConfig,
        "tables": TableConfig,
        "display": DisplayConfig,
        "profile_columns": ProfileColumns,
        "measures": Stack if "images" in parents else MeasureConfig,
    }
    section = sections.get(parents[0], Exclusion) if parents else Config
    known = list(section.model_fields)
    everywhere: list[type[Section]] = [Config, *sections.values()]
    if key not in known and any(key in kind.model_fields for kind in everywhere):
        return f"The key '{key}' does not belong at this level.", "Check its indentation."
    return f"The key '{key}' is unknown.", nearest(key, known)


def _drop(raw: dict[str, Any], error: ErrorDetails) -> bool:
    """Removes the key at fault, or the section that lacks one. False if there is nothing to remove."""
    keys = _keys(error)
    depth = _DROP_DEPTHS.get(keys[0], 1)
    if error["type"] == "missing":
        keys = keys[:-1]
    keys = keys[:depth]
    section: Any = raw
    for key in keys[:-1]:
        section = section.get(key) if isinstance(section, dict) else None
    if not keys or not isinstance(section, dict) or keys[-1] not in section:
        return False
    del section[keys[-1]]
    return True

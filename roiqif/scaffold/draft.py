"""A configuration in the making, with what was found and what is left to the user."""

import json
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from roiqif.study.scans.scans import Scan

_LONGEST_SHOWN = 300  # characters of a value
_NEEDS_NO_QUOTES = re.compile(r"[\w/$][\w/$.{}*-]*")


@dataclass
class Draft:
    kind: str
    root: Path  # the folder that holds this tool's files
    scans: list[Scan]
    options: dict[str, Sequence[object]] = field(default_factory=dict)  # by key, such as atlas.image
    hints: dict[str, str] = field(default_factory=dict)  # by key, what to tell the user if the key has no option
    files: dict[str, str] = field(default_factory=dict)  # to write into the study
    all_measures: list[str] = field(default_factory=list)  # empty unless there are several
    is_skeleton: bool = False
    remarks: list[str] = field(default_factory=list)
    tasks: list[str] = field(default_factory=list)  # for the user, besides choosing among options
    suggestions: dict[str, tuple[object, str]] = field(default_factory=dict)  # optional keys: a value and a comment
    orders: dict[str, list[str]] = field(default_factory=dict)  # by measure, the names of the maps in its stack
    knows_everyone: bool = True  # whether `scans` has all who are in the data
    elsewhere: dict[str, Path] = field(default_factory=dict)  # by subject, the folder of other results that they are in

    @property
    def stacked(self) -> list[str]:
        """The names of the maps in all the stacks."""
        return list(dict.fromkeys(name for names in self.orders.values() for name in names))

    def suggest_nodes(self, nodes: Sequence[float]) -> None:
        """Suggests leaving out a tenth of these nodes at each end."""
        if nodes:
            cut = len(nodes) // 10
            ends = [int(node) if node == int(node) else node for node in (nodes[cut], nodes[-1 - cut])]
            self.suggestions["nodes"] = (ends, "the first and last to analyse, since a tract's ends lie in grey matter")

    def offer(self, key: str, options: Sequence[object], hint: str = "") -> None:
        """Records the values that a key could take. Without a hint, a key that has no option is left out."""
        if options or hint:
            self.options[key] = options
            self.hints[key] = hint

    def to_do(self) -> list[str]:
        """The tasks that are left to the user, such as choosing among a key's options."""
        tasks = []
        for key, options in self.options.items():
            if not options:
                tasks.append(f"{key}: {self.hints[key]}")
            elif len(options) > 1:
                tasks.append(f"{key}: several could be meant. Remove the # before one:")
                tasks += [f"  {option}" for option in options]
        tasks += self.tasks
        return [*tasks, "models: remove the # before the last lines, with one blank after it, and write your formula."]

    def found(self) -> list[str]:
        """The settings that are beyond doubt."""
        return [
            f"{key}: {_typed(options[0])[:_LONGEST_SHOWN]}"
            for key, options in self.options.items()
            if len(options) == 1
        ]

    def configuration(self, columns: Sequence[str]) -> str:
        """The text of config.yaml. `columns` are the covariates in the subjects' table."""
        lines = [f"# Drafted from a {self.kind} folder. `roiqif check` tests this file.", ""]
        previous_section = ""
        for key in self.options:
            section, _, name = key.rpartition(".")
            if section and section != previous_section:
                lines.append(f"{section}:")
            previous_section = section
            indent = "  " if section else ""
            lines += [indent + line for line in self._setting(key, name)]
        if self.all_measures:
            lines.append(f"# measures: {_typed(self.all_measures)}   # in place of measure, for all of them")
        lines += [f"# {key}: {_typed(value)}   # {comment}" for key, (value, comment) in self.suggestions.items()]
        lines.append("test: broad   # or `focal`, for small lesions; choose before you see the results")
        lines.append("correction: closed   # or `maximum`, if you expect only one or two ROIs to differ")
        column_names = ", ".join(" ".join(column.split()) for column in columns)
        lines += ["", f"# The table's columns: {column_names or 'none yet'}.", ""]
        lines += ["# models:", "#   main:", *(f"#     {setting}" for setting in _example_model(columns))]
        if self.is_skeleton:
            lines.append("#     tfce: skeleton")
        return "\n".join([*lines, ""])

    def _setting(self, key: str, name: str) -> list[str]:
        """A key's lines of YAML, commented out unless it has just one option."""
        options = self.options[key]
        if not options:
            return [f"# {name}:   # {self.hints[key]}"]
        if len(options) == 1:
            return [f"{name}: {_typed(options[0])}"]
        return [f"# {name}: {_typed(option)}" for option in options]


def _example_model(columns: Sequence[str]) -> list[str]:
    """A model's settings, in the table's own columns where it has the usual ones."""
    by_key = {name.casefold(): name for name in columns or ("group", "age", "sex")}
    tested = next((by_key[key] for key in ("group", "diagnosis", "dx", "class") if key in by_key), "group")
    adjusted = [by_key[key] for key in ("age", "sex" if "sex" in by_key else "gender") if key in by_key]
    settings = [f"formula: {tested}"]
    if adjusted:
        settings.append(f"adjust: {' + '.join(adjusted)}")
    return settings


def _typed(value: object) -> str:
    """A value as one would type it in YAML. JSON is YAML too, and its quotes keep any name text."""
    if isinstance(value, Path):
        value = str(value)
    if isinstance(value, str) and _NEEDS_NO_QUOTES.fullmatch(value):
        return value
    return json.dumps(value, ensure_ascii=False)

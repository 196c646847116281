"""Paths with {placeholders} and *. Braces round any other name are plain text."""

import os
import re
from bisect import bisect_left
from collections.abc import Callable, Container, Iterator, Mapping
from itertools import product
from pathlib import Path

from roiqif._problems import Problems, listing, refuse
from roiqif.study.scans.matching import Matching, unlisted
from roiqif.study.scans.scans import Scan, Scans, visit_key
from roiqif.study.tables import text

_ANY = "\0"  # no path holds this, so a * in an ID stays a *
_PREFIXES = {"subject": "sub-", "visit": "ses-"}


def local_path(typed: str) -> Path:
    """A path as typed on any system."""
    typed = typed.strip()
    if os.path.lexists(typed):
        return Path(typed)
    typed = typed.replace("\\", "/")
    match = re.match(r"\$(FSLDIR|\{FSLDIR\})(?=/)", typed)
    if match:
        if not os.environ.get("FSLDIR"):
            raise refuse(typed, "FSLDIR is not set.", "Set up FSL in this terminal, or write the path in full.")
        typed = os.environ["FSLDIR"] + typed[match.end() :]
    return Path(os.path.expanduser(typed))


class PathPattern:
    """A path with placeholders and stars, and the files that fit it.

    `placeholder` gives what a name in braces stands for, if anything.
    """

    def __init__(self, path: Path, placeholder: Callable[[str], str | None]) -> None:
        self.path = path
        self._listings: dict[str, list[str]] = {}  # the sorted names in each folder that was listed
        # Each token as it was typed, and its name if it is a placeholder.
        self._tokens: list[tuple[str, str | None]] = []
        for i, token in enumerate(re.split(r"(\{[^{}]+\}|\*)", str(path))):
            in_braces = i % 2 == 1 and token != "*"  # the split puts what it matched at the odd positions
            self._tokens.append((token, placeholder(token[1:-1]) if in_braces else None))
        self.names = list(dict.fromkeys(name for _, name in self._tokens if name))

    def _filled(self, values: Mapping[str, str], star: str) -> str:
        """The path with `values` for its placeholders, and `star` for each *."""
        filled = ""
        for token, name in self._tokens:
            if name:
                filled += values[name]
            elif token == "*":
                filled += star
            else:
                filled += token
        return filled

    def find(self, values: Mapping[str, str], where: str = "") -> Path | None:
        """The one file that fits these values of the placeholders, if there is one."""
        found = self._find(values, where)
        return Path(found) if found else None

    def _find(self, values: Mapping[str, str], where: str) -> str | None:
        spellings = [self._spellings(name, values[name]) for name in self.names]
        for spelling in product(*spellings):
            chosen = dict(zip(self.names, spelling, strict=True))
            literal = self._filled(chosen, "*")
            if os.path.lexists(literal):
                return literal
            if "*" not in literal:
                continue
            found = [path for path in self._expand(self._filled(chosen, _ANY)) if os.path.lexists(path)]
            if len(found) > 1:
                cause = f"The * matches {len(found)} files: {listing(found, 4)}."
                raise refuse(f"{literal}{where}", cause, "Spell out more of the path, so that it matches one.")
            if found:
                return found[0]
        return None

    def _spellings(self, name: str, value: str) -> list[str]:
        """The ways to write a value: an ID and a visit may be with or without their BIDS prefixes."""
        prefix = _PREFIXES.get(name, "")
        bare = value.removeprefix(prefix)
        key = visit_key(value) if name == "visit" else bare
        return list(dict.fromkeys([value, bare, prefix + bare, key, prefix + key]))

    def expected(self, values: Mapping[str, str]) -> str:
        """The path at which the file for these values should be, for a message."""
        return re.sub(r"(sub-|ses-)\1", r"\1", self._filled(values, "*"))

    def on_disk(self, besides: Container[str] = ()) -> Iterator[dict[str, str]]:
        """The placeholders' values in every file that fits."""
        matcher = self._matcher()
        for path in self._expand(self._filled(dict.fromkeys(self.names, _ANY), _ANY)):
            if path in besides:
                continue
            match = matcher.fullmatch(path)
            if match and os.path.lexists(path):
                yield dict(zip(self.names, map(text.tidy, match.groups()), strict=True))

    def _matcher(self) -> re.Pattern[str]:
        """The path as a regular expression, with a group for each name. A repeated name must repeat its value."""
        expression = ""
        seen = set()
        for token, name in self._tokens:
            if name:
                group = f"g{self.names.index(name)}"
                expression += f"(?P={group})" if name in seen else f"(?P<{group}>[^/]+?)"
                seen.add(name)
            elif token == "*":
                expression += "[^/]*"
            else:
                expression += re.escape(token)
        return re.compile(expression)

    def _expand(self, pattern: str) -> list[str]:
        """Like glob, but lists each folder once, however many subjects it holds."""
        found = [""]
        for component in Path(pattern).parts:
            if _ANY not in component:
                found = [os.path.join(folder, component) for folder in found]
                continue
            literals = component.split(_ANY)
            matcher = re.compile(".*".join(map(re.escape, literals)))
            deeper = []
            for folder in found:
                for name in self._starting(folder, literals[0]):
                    if matcher.fullmatch(name):
                        deeper.append(os.path.join(folder, name))
            found = deeper
        return found

    def _starting(self, folder: str, start: str) -> Iterator[str]:
        """The names in a folder that begin with `start`. As in glob, a bare * finds no hidden ones."""
        if folder not in self._listings:
            readable = os.path.isdir(folder or ".") and os.access(folder or ".", os.R_OK)
            self._listings[folder] = sorted(os.listdir(folder or ".")) if readable else []
        names = self._listings[folder]
        for i in range(bisect_left(names, start), len(names)):
            name = names[i]
            if not name.startswith(start):
                break
            if start or not name.startswith("."):
                yield name


class ScanPattern(PathPattern):
    """A path that differs from scan to scan, by its ID, its visit or any column."""

    def __init__(self, path: Path, scans: Scans, *others: str) -> None:
        super().__init__(path, lambda name: _stands_for(name, scans, others))
        self._scans = scans
        everyone = range(len(scans.items))
        columns = [name for name in self.names if name not in ("subject", "visit", *others)]
        if "visit" in self.names and not scans.visit_column:  # then it is a column like any other
            columns.append("visit")
        self._columns = {column: scans.cells(column, everyone) for column in columns}
        self.by_scan = bool(set(self.names) - set(others))

    def locate(self, problems: Problems, **others: str) -> tuple[dict[int, str], Matching]:
        """Each scan's file, and what did not match."""
        paths = {}
        absent = {}
        for i, scan in enumerate(self._scans.items):
            values = {"subject": scan.subject, "visit": scan.visit, **others}
            values |= {name: cells[i] for name, cells in self._columns.items()}
            with problems.collect():
                path = self._find(values, f", subject {scan}")
                if path is None:
                    absent[i] = self.expected(values)
                else:
                    paths[i] = path
        strangers = self._strangers(set(paths.values()))
        return paths, Matching(str(self.path), absent, f"The file does not exist.{self._hint()}", strangers)

    def _strangers(self, located: Container[str]) -> list[Scan]:
        """The scans that have a file, but no row in the table."""
        scans = self._scans
        found = []
        for values in self.on_disk(besides=located):
            if "subject" in values:
                visit = values.get("visit", "") if scans.visit_column else ""
                found.append(Scan(values["subject"], visit))
        listed = {scan.key[0] for scan in scans.items}
        return [scan for scan in unlisted(scans, found) if scan.visit or scan.key[0] not in listed]

    def _hint(self) -> str:
        """A sentence on the first name in braces that stands for nothing, if there is one."""
        unknown = [token for token, name in self._tokens if not name and re.fullmatch(r"\{.*\}", token)]
        if not unknown:
            return ""
        needs = "visit_column to be set" if unknown[0] == "{visit}" else "a column of that name"
        return f" {unknown[0]} needs {needs}."


def _stands_for(name: str, scans: Scans, others: Container[str]) -> str | None:
    """What a name in braces stands for: the subject, the visit, one of `others`, a column, or nothing."""
    if name == "subject" or name in others or (name == "visit" and scans.visit_column):
        return name
    if not scans.table.has(name):
        return None
    for role, column in (("subject", scans.id_column), ("visit", scans.visit_column)):
        if column and scans.table.find(column) == scans.table.find(name):
            return role
    return name

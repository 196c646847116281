"""The one rule for when two cells are the same level, family or visit, and for when they only look so."""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from difflib import SequenceMatcher

from roiqif._problems import Problems, listing, nearest, refuse
from roiqif.study.config.yaml_text import as_setting
from roiqif.study.tables import text
from roiqif.study.tables.dates import hidden
from roiqif.study.tables.table import header_key

Key = str | float
_ALIKE = 0.85
_SHORTEST_TYPO = 5  # shorter names, such as MCI and EMCI, are alike by design
_MOST_COMPARED = 100  # levels, since each is compared with every other
_SEPARATOR = re.compile(r"(?<=[^\W\d])[-_./]+(?=\w)|(?<=\d)[-_./]+(?=[^\W\d])")
_PADDING = re.compile(r"(?<![\d.,])0+(?=\d)")
_ALLELES = re.compile(r"(?:([a-z])/?\1)+")


@dataclass(frozen=True)
class Spellings:
    """Case, blanks and a number's notation do not count, except in the columns under `case_sensitive`."""

    case_sensitive: Sequence[str] = ()

    def is_exact(self, column: str) -> bool:
        return header_key(column) in map(header_key, self.case_sensitive)

    def key(self, column: str) -> Callable[[str], Key]:
        """The function that turns a column's cells into keys, which are equal for cells of the same level."""
        return text.tidy if self.is_exact(column) else _usual_key

    def to_tell_apart(self, column: str) -> str:
        return f"If they differ, write {as_setting('case_sensitive', [*self.case_sensitive, column])}."

    def groups(self, column: str, cells: Iterable[str]) -> dict[Key, list[str]]:
        """The spellings of each of a column's levels, the commonest first."""
        key, counts = self.key(column), Counter(cells)
        groups = defaultdict(list)
        for cell in sorted(counts, key=lambda cell: (-counts[cell], cell)):
            groups[key(cell)].append(cell)
        return dict(groups)

    def joined(
        self, column: str, cells: Sequence[str], ids: Sequence[str], kind: str, where: str, problems: Problems
    ) -> list[str]:
        """The cells, each in the commonest spelling of its category or family. A warning says which were joined."""
        groups = self.groups(column, cells).values()
        names = {cell: group[0] for group in groups for cell in group}
        several = [group for group in groups if len(group) > 1]
        if several:
            cause = f"In '{column}', {_quoted(several[0])} differ only by case, blanks or notation, and were read "
            cause += f"as one {kind}, '{hidden(several[0][0])}'.{_likewise(several[1:])}"
            odd = [name for name, cell in zip(ids, cells, strict=True) if names[cell] != cell]
            problems.warn(where, cause, f"Spell them alike. {self.to_tell_apart(column)}", odd)
        return [names[cell] for cell in cells]

    def warn_if_kept_apart(self, column: str, cells: Iterable[str], kind: str, where: str, problems: Problems) -> None:
        """Warns of families or visits, such as F-01 and F1, that are kept apart and look like one."""
        if self.is_exact(column):
            return
        groups = defaultdict(list)
        for cell in sorted(set(cells)):
            groups[_loose_key(cell)].append(cell)
        several = [group for group in groups.values() if len(group) > 1]
        if several:
            cause = f"In '{column}', {_quoted(several[0])} look like one {kind}, but are kept apart."
            problems.warn(where, cause + _likewise(several[1:]), f"Spell them alike. {self.to_tell_apart(column)}")

    def named(self, column: str, cells: Iterable[str], wanted: Sequence[str], where: str) -> set[Key]:
        """The keys of the levels that a setting names, each of which some cell must have."""
        key = self.key(column)
        levels = {key(cell): cell for cell in sorted(set(cells))}
        for value in wanted:
            if key(value) not in levels:
                raise refuse(where, f"No subject has {column} '{value}'.", nearest(value, levels.values()))
        return set(map(key, wanted))

    def review_choice(
        self, column: str, cells: Iterable[str], wanted: Sequence[str], where: str, problems: Problems
    ) -> None:
        """Warns of other spellings that `subset` or `include` takes in, and of those that it may have been meant to."""
        if self.is_exact(column):
            return
        counts = Counter(cell for cell in cells if not text.is_missing(cell))
        groups = self.groups(column, counts.elements())
        meant = {_usual_key(value): value for value in wanted}
        for key, group in groups.items():
            if key not in meant or len(group) == 1 or set(group) <= set(wanted):
                continue
            cause = f"In '{column}', {_quoted(group)} differ only by case, blanks or notation, so choosing "
            cause += f"'{hidden(meant[key])}' takes them all."
            remedy = f"{self.to_tell_apart(column)} If not, spell them alike."
            if _case_has_meaning(group, is_only_level=len(groups) == 1):
                raise refuse(where, cause, remedy)
            problems.warn(where, cause, remedy)
        sizes = {group[0]: sum(counts[cell] for cell in group) for group in groups.values()}
        for pair in look_alikes(sizes):
            outside, inside = sorted(pair, key=lambda level: _usual_key(level) in meant)
            if _usual_key(inside) in meant and _usual_key(outside) not in meant:
                cause = f"The rows whose '{column}' is '{hidden(outside)}' are left out, but that looks like another "
                cause += f"spelling of '{hidden(inside)}'."
                problems.warn(where, cause, f"Spell them alike, if they are one level. {self.to_tell_apart(column)}")


def look_alikes(counts: Mapping[str, int]) -> list[tuple[str, str]]:
    """Each level that may be a commoner one in another spelling, with that one."""
    commonest_first = sorted(counts, key=lambda level: (-counts[level], len(level), level))
    words = [level for level in commonest_first if text.parse_number(level) is None]
    first: dict[Key, str] = {}
    pairs = []
    for position, level in enumerate(words):
        other = first.setdefault(_loose_key(level), level)
        if other == level and len(words) <= _MOST_COMPARED:
            other = next((word for word in words[:position] if _may_be(level, word, counts)), level)
        if other != level:
            pairs.append((level, other))
    return pairs


def _usual_key(cell: str) -> Key:
    return text.level_key(text.tidy(cell))


def _loose_key(cell: str) -> Key:
    """A cell's usual key, without accents, padding zeros and separators. Separators between digits are kept."""
    key = _usual_key(cell)
    if not isinstance(key, str):
        return key
    letters = unicodedata.normalize("NFKD", text.unpunctuated(key))
    return _SEPARATOR.sub("", _PADDING.sub("", re.sub("[\u0300-\u036f]", "", letters)))


def _may_be(level: str, commoner: str, counts: Mapping[str, int]) -> bool:
    if any(letter.isdigit() for letter in commoner):
        return False
    may_be_typo = counts[level] == 1 < counts[commoner] and len(commoner) >= _SHORTEST_TYPO
    if may_be_typo and SequenceMatcher(None, text.fold(level), text.fold(commoner)).ratio() >= _ALIKE:
        return True
    return _abbreviates(*sorted((level, commoner), key=len))


def _abbreviates(short: str, long: str) -> bool:
    """Whether one is the other cut short, as in F, pat, ctrl and HC; or is its singular."""
    short, words = text.unpunctuated(short), re.split(r"[ _-]+", long.casefold())
    if not (short.isalpha() and all(word.isalpha() for word in words)):
        return False
    if len(words) > 1:
        return short == "".join(word[0] for word in words)
    word = words[0]
    if not (long[1:].islower() or (long.isupper() and (len(long) > 4 or len(short) == 1 < len(long) - 1))):
        return False  # AB, ADHD and MCIc are names of their own
    if word.startswith(short):
        rest = word.removeprefix(short)
        return (len(short) == 1 and bool(set(rest) - set("iv"))) or (len(short) > 2 and (len(rest) > 2 or rest == "s"))
    return len(short) > 2 and short[0] == word[0] and bool(re.fullmatch(".*".join(short), re.sub("[aeiou]", "", word)))


def _case_has_meaning(spellings: list[str], is_only_level: bool) -> bool:
    """Whether the spellings' case probably matters: they are alleles, as in Aa and aa, or the column's only values."""
    are_alleles = _ALLELES.fullmatch(text.fold(spellings[0])) and not all(
        cell.islower() or cell.isupper() for cell in spellings
    )
    return bool(are_alleles) or (is_only_level and len(spellings) > 2 and len(set(map(str.lower, spellings))) == 1)


def _quoted(spellings: Iterable[str]) -> str:
    return listing([repr(hidden(cell)) for cell in sorted(spellings)])


def _likewise(groups: list[list[str]]) -> str:
    shown = [" and ".join(repr(hidden(cell)) for cell in sorted(group)) for group in groups]
    return f" The same holds for {listing(shown, 4)}." if shown else ""

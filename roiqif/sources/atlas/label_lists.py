"""Label lists that have no header: on each line a value, then a name, and perhaps what a viewer needs.

    plain        1,Left thalamus                        or with tabs, blanks, ; or |
    FreeSurfer   1  Left-Thalamus  0 118 14 0           a colour after the name
    MRtrix       1  L.TH  Left-Thalamus  0 118 14 255   a short name before it, too
    ITK-SNAP     1  0 118 14  1 1 1  "Left thalamus"    the name last, in quotes
    FSLeyes      1  0.0 0.46 0.05  Left thalamus        a colour before the name
    MRIcron      1  Thalamus_L  7101                    a code after the name

No line says which kind a list is, and one line alone could be of several. So the kind is what most rows show.
"""

import re
from dataclasses import dataclass
from itertools import dropwhile, takewhile
from pathlib import Path

from roiqif._problems import Problems, listing, refuse
from roiqif.study.tables import text
from roiqif.study.tables.table import plain_rows

Entry = tuple[int, str, str]  # the line, the value and the name
Words = list[str]  # what follows a row's value

_TAB = "\t"
_BLANKS = " "  # as a delimiter, any run of white space
_CELL_DELIMITERS = "\t;,|"
_VALUE_AND_DELIMITER = re.compile(r'\s*"?[+-]?[0-9]+(?:\.0+)?"?(\s*[\t;,|]|\s)')
_QUOTED_NAME = re.compile(r'[0-9. ]*"(.*)"[0-9. ]*(#.*)?')
_CHANNEL = re.compile(r"[0-9]{1,3}(\.[0-9]+)?[),;]?")  # one number of a colour
_OPAQUE_OR_CLEAR = ("0", "1", "0.0", "1.0", "255")  # what may follow a colour, and does not belong to a name
_RGB = 3
_RGBA = 4
_NEARLY_ALL = 0.75  # a share of the rows


@dataclass(frozen=True)
class _Row:
    line: int
    value: str
    cells: list[str]  # after the value
    width: int  # the number of cells as written, empty ones too


def list_entries(content: bytes, source: str, path: Path, problems: Problems) -> list[Entry]:
    """Reads a list of any of the kinds above. `source` is `content` as text, or empty for a workbook."""
    delimiter = _find_delimiter(source)
    rows = _label_rows(_split_lines(content, source, delimiter, path, problems), delimiter)
    if delimiter == ",":
        _require_one_width(rows, path)

    after_colours = _after_colours([" ".join(row.cells).split() for row in rows])
    if after_colours:
        return _entries(rows, _joined(after_colours), path)

    if delimiter == _BLANKS:
        words = [row.cells for row in rows]
    elif delimiter == _TAB:
        # With colours, the blanks and tabs of FreeSurfer's and MRtrix's tables mean the same.
        words = [" ".join(row.cells).split() for row in rows]
    else:
        return _entries(rows, _second_cells(rows), path)

    name_words = _without_colours(words)
    if name_words and _has_abbreviations(rows, name_words):
        return _mrtrix_entries(rows, name_words, path, problems)

    # Tabs set the name off, unless the only one comes after the value, and the colours share the name's cell.
    colours_in_name_cell = bool(name_words) and all(len(row.cells) <= 1 for row in rows)
    if delimiter == _TAB and not colours_in_name_cell:
        names = _second_cells(rows)
    elif _has_quoted_names(words):
        names = _itk_snap_names(words)
    elif name_words:
        names = _joined(name_words)
    else:
        names = _joined(_without_codes(words))
    return _entries(rows, names, path)


def _find_delimiter(source: str) -> str:
    """What follows the value on every line that starts with one; blanks if the lines disagree."""
    delimiters = set()
    for line in source.split("\n"):
        match = _VALUE_AND_DELIMITER.match(line)
        if match:
            mark = match[1][-1]
            delimiters.add(mark if mark in _CELL_DELIMITERS else _BLANKS)
    if not delimiters:
        return _TAB  # as for a workbook, whose cells are apart already
    return delimiters.pop() if len(delimiters) == 1 else _BLANKS


def _split_lines(
    content: bytes, source: str, delimiter: str, path: Path, problems: Problems
) -> list[tuple[int, list[str]]]:
    """The number and the cells of each line that is not empty."""
    if delimiter == _BLANKS:
        return [(number, line.split()) for number, line in enumerate(source.split("\n"), 1) if line.strip()]
    return list(plain_rows(content, path, delimiter, problems))


def _label_rows(split_lines: list[tuple[int, list[str]]], delimiter: str) -> list[_Row]:
    """The rows that should each hold a label: all but the comments and the title."""
    rows = []
    for line, written in split_lines:
        # Tabs only line the columns up, but between other delimiters an empty name must stay empty.
        if delimiter == _TAB:
            cells = [cell for cell in written if cell]
        else:
            cells = list(dropwhile(lambda cell: not cell, written))
        if not cells[0].startswith("#"):
            rows.append(_Row(line, cells[0], cells[1:], len(written)))
    # Text before the first value is a title; after it, it is a mistake.
    return list(dropwhile(lambda row: text.parse_number(row.value) is None, rows))


def _require_one_width(rows: list[_Row], path: Path) -> None:
    """Refuses a list in which a comma may have cut a name in two."""
    if len({row.width for row in rows if any(row.cells)}) > 1:
        raise refuse(path, "The rows have different numbers of cells.", "Put quotes round names with commas.")


def _second_cells(rows: list[_Row]) -> list[str]:
    return [row.cells[0] if row.cells else "" for row in rows]


def _joined(rows: list[Words]) -> list[str]:
    return [" ".join(words) for words in rows]


def _entries(rows: list[_Row], names: list[str], path: Path) -> list[Entry]:
    """Gives each row its name, unless all the names are numbers."""
    if len(names) > 1 and all(text.parse_number(name) is not None for name in names):
        raise refuse(path, "The second column holds numbers, not names.", "Head the columns 'index' and 'name'.")
    return [(row.line, row.value, name) for row, name in zip(rows, names, strict=True)]


def _after_colours(rows: list[Words]) -> list[Words] | None:
    """Each row's words after its colour. None unless most rows start with one, and the list is not ITK-SNAP's."""
    coloured = [words for words in rows if _first_channels(words) >= _RGB]
    if len(coloured) <= len(rows) / 2 or _has_quoted_names(rows):
        return None
    named = [words for words in coloured if _first_channels(words) < len(words)]
    if not named:
        return None
    width = _RGB
    while all(words[width] in _OPAQUE_OR_CLEAR for words in named):
        width += 1
    return [words[min(width, _first_channels(words)) :] for words in rows]


def _first_channels(words: Words) -> int:
    return len(list(takewhile(lambda word: text.parse_number(word) is not None, words)))


def _without_colours(rows: list[Words]) -> list[Words] | None:
    """Each row's words up to its colour or comment. None unless most rows end in a colour."""
    rows = [list(takewhile(lambda word: not word.startswith("#"), words)) for words in rows]
    for channels in (_RGBA, _RGB):
        coloured = sum(_final_channels(words) >= channels for words in rows)
        if coloured > len(rows) / 2:
            return [_without_colour(words, channels) for words in rows]
    return None


def _final_channels(words: Words) -> int:
    """How many of the last words could be a colour's numbers. The first word is always the name's."""
    return len(list(takewhile(_CHANNEL.fullmatch, reversed(words[1:]))))


def _without_colour(words: Words, channels: int) -> Words:
    """One row's words without its colour. An irregular row loses as much of a colour as it has."""
    found = _final_channels(words)
    if found >= channels:
        return words[:-channels]
    # The colour lacks its last number, or something follows it.
    for start in range(1, len(words) - _RGB + 1):
        if all(_CHANNEL.fullmatch(word) for word in words[start : start + _RGB]):
            return words[:start]
    # Two numbers are the rest of a colour, but one belongs to the name.
    return words[:-found] if found > 1 else words


def _has_abbreviations(rows: list[_Row], name_words: list[Words]) -> bool:
    """Whether the list is MRtrix's, which gives each value a short name of its own, and then a long one."""
    values = set()
    short_names = set()
    abbreviated = 0
    for row, words in zip(rows, name_words, strict=True):
        if len(words) != 2:
            continue
        short, long = words
        values.add(row.value)
        short_names.add(short)
        is_plain_word = short.istitle() and short.isalpha()  # as in "Left thalamus"
        if len(short) < len(long) and not is_plain_word:
            abbreviated += 1
    return abbreviated >= _NEARLY_ALL * len(rows) and len(short_names) >= max(len(values), 2)


def _mrtrix_entries(rows: list[_Row], name_words: list[Words], path: Path, problems: Problems) -> list[Entry]:
    """Takes the long names. A value that has several keeps its first."""
    first_names: dict[str, str] = {}
    passed_over = []
    for row, words in zip(rows, name_words, strict=True):
        name = " ".join(words[1:])
        first = first_names.setdefault(row.value, name)
        if name != first:
            passed_over.append(f"{row.value} ({first}, not {name})")
    if passed_over:
        cause = f"Some values have two names, and the first was used: {listing(passed_over, 4)}."
        problems.warn(path, cause, "Remove the rows that you do not want.")
    return [(row.line, row.value, first_names[row.value]) for row in rows]


def _has_quoted_names(rows: list[Words]) -> bool:
    """Whether the list is ITK-SNAP's: most rows have a name in quotes, and otherwise only numbers."""
    quoted = sum(bool(_QUOTED_NAME.fullmatch(line)) for line in _joined(rows))
    return quoted > len(rows) / 2


def _itk_snap_names(rows: list[Words]) -> list[str]:
    """What is in quotes, or in a row without a pair of them, what lies between the numbers."""
    names = []
    for line in _joined(rows):
        match = _QUOTED_NAME.fullmatch(line)
        names.append(match[1] if match else line.strip('0123456789. "'))
    return names


def _without_codes(rows: list[Words]) -> list[Words]:
    """Drops MRIcron's codes. One number that alone tells names apart, as in "Region 1", belongs to the name."""
    coded_names = [words[0] for words in rows if _ends_in_code(words)]
    if len(coded_names) < _NEARLY_ALL * len(rows) or len(set(coded_names)) < len(coded_names):
        return rows
    return [words[:1] if _ends_in_code(words) else words for words in rows]


def _ends_in_code(words: Words) -> bool:
    return len(words) == 2 and words[1].isdigit()

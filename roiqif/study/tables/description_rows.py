"""Rows under the header that describe the columns, as in the NIMH Data Archive's files, or give their units."""

from collections.abc import Container
from itertools import islice

from roiqif._problems import Problems
from roiqif.study.tables import text
from roiqif.study.tables.table import Table, header_key

_MOST_ROWS = 2
_SAMPLE = 200
_SENTENCE_WORDS = 3


def without_descriptions(table: Table, id_column: str, excluded: Container[str], problems: Problems) -> Table:
    """The table without the rows that describe its columns. A row whose ID is `excluded` is left for `exclude`."""
    for _ in range(_MOST_ROWS):
        if len(table.lines) < 2 or table.cells(id_column)[0] in excluded or not _describes(table, id_column):
            break
        cause = "The row describes the columns, and was not read as a subject."
        problems.warn(table.where(0), cause, "Remove the row, or correct it if it is a subject's.")
        table = table.select(range(1, len(table.lines)))
    return table


def _describes(table: Table, id_column: str) -> bool:
    """Whether the first row holds only words, and has no ID like the others'."""
    if any(text.parse_number(cells[0]) is not None for cells in table.columns):
        return False
    first, *others = table.cells(id_column)[:_SAMPLE]
    words = len(first.split())
    lengths = sorted(len(other.split()) for other in others)
    is_wordier = words > lengths[len(lengths) // 2]
    if header_key(first) == header_key(id_column) or (is_wordier and words >= _SENTENCE_WORDS):
        return True
    if not first and all(text.is_placeholder(cells[0]) or not cells[0] for cells in table.columns):
        return True  # a row of units in which no column has one
    return (is_wordier or not first) and any(map(_is_word_above_numbers, table.columns))


def _is_word_above_numbers(cells: list[str]) -> bool:
    if text.is_missing(cells[0]) or text.is_placeholder(cells[0]):
        return False
    below = [cell for cell in islice(cells, 1, _SAMPLE) if not text.is_missing(cell)]
    return 2 * sum(text.parse_number(cell) is not None for cell in below) > len(below)

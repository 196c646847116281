"""Lists the ways in which columns and pieces of the IDs group the scans. `qc/likeness.py` tests them on the data."""

import re
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from roiqif._linalg import Array
from roiqif._problems import Problems
from roiqif.study.scans.related import LARGEST_GROUP, warn_of_related
from roiqif.study.scans.scans import Scans
from roiqif.study.tables import text

_MOST_CELLS = 500_000  # of a huge table, only the first columns and the models' are looked at
_MOST_TOKENS = 10
# Two ways to split an ID: at punctuation, and into runs of digits or letters.
_TOKENS = (re.compile(r"[^\W_]+"), re.compile(r"\d+|[^\W\d_]+"))


@dataclass(frozen=True)
class Groupings:
    """Groupings of the scans.

    Each row of `by_column` and `by_id` has the rank of every scan's value, or -1 for none.
    """

    columns: tuple[str, ...]
    by_column: Array
    by_id: Array
    modelled: Array  # a mask of the columns that some model has as categories
    doubted: tuple[str, ...]  # the subjects whom the table alone shows to be related


def groupings_of(scans: Scans, used: Collection[str] = (), categories: Collection[str] = ()) -> Groupings:
    """The scans' groupings. `used` names the models' columns, and `categories` those of them that have levels."""
    table = scans.table
    n = len(scans.items)
    in_models = {table.find(name): name for name in used if table.has(name)}
    chosen = {*range(min(len(table.header), _MOST_CELLS // n)), *in_models} - {table.find(scans.id_column)}
    positions = [position for position in sorted(chosen) if table.header[position]]
    is_missing = cache(lambda cell: text.is_missing(cell) or text.is_placeholder(cell))
    by_column = [_ranks([*map(table.columns[i].__getitem__, scans.rows)], is_missing) for i in positions]

    by_id = []
    for guesses in _person_guesses([scan.key[0] for scan in scans.items]):
        if n / LARGEST_GROUP <= len(set(guesses)) < n:
            by_id.append(_ranks(guesses, lambda guess: not guess))

    told = Problems()
    warn_of_related(scans, told)
    return Groupings(
        columns=tuple(table.header[position] for position in positions),
        by_column=np.array(by_column, np.int32).reshape(-1, n),
        by_id=np.array(by_id, np.int32).reshape(-1, n),
        modelled=np.array([in_models.get(position) in categories for position in positions], bool),
        doubted=tuple(subject for warning in told.warnings for subject in warning.subjects),
    )


def _ranks(cells: Sequence[str], is_missing: Callable[[str], bool]) -> list[int]:
    values = sorted(cell for cell in set(cells) if cell[:1].isdigit() or not is_missing(cell))
    try:
        ordered = sorted(values, key=float)
    except ValueError:
        ordered = values
    ranks = {value: rank for rank, value in enumerate(ordered)}
    return [ranks.get(cell, -1) for cell in cells]


def _person_guesses(ids: Sequence[str]) -> Iterator[list[str]]:
    """Yields guesses at the text that names the person in each ID: its start, one token, or all tokens but one."""
    for digits in (1, 2):  # a visit's number may follow the person's with no mark
        yield [name[:-digits] for name in ids]
    earlier = None
    for pattern in _TOKENS:
        split = [pattern.findall(name) for name in ids]
        most = max(map(len, split))
        if most > 1 and split != earlier:
            yield ["".join(tokens[-1:]) for tokens in split]
            for k in range(min(most, _MOST_TOKENS)):
                alone = [tokens[k] if k < len(tokens) else "" for tokens in split]
                if len(set(alone)) > 1:
                    yield alone
                    yield [" ".join(tokens[: k + 1]) for tokens in split]
                    yield [" ".join(tokens[:k] + tokens[k + 1 :]) for tokens in split]
        earlier = split

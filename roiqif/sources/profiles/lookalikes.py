"""Refuses tables that are laid out as profiles are, but hold something else."""

import re
from collections.abc import Mapping

import numpy as np

from roiqif._problems import listing, refuse
from roiqif.sources.atlas.sides import named_side, partners
from roiqif.sources.profiles.curves import NODE_COLUMNS, names_any
from roiqif.study.tables import text
from roiqif.study.tables.table import Table

MEANS_REMEDY = "roiqif analyses values along tracts: give the tool's table of profiles, with many nodes per tract."
_MEASURES = {"fa", "md", "rd", "ad", "adc", "mk", "odi", "ndi", "icvf"}
_FEW_NODES = 15  # with this many numbered columns, they are nodes and not segments of a tract
_ALIKE = 2  # the factor within which tracts' means of one measure lie


def refuse_tract_means(table: Table, series: Mapping[str, Mapping[float, int]], id_position: int) -> None:
    """Refuses a table with one column for each tract, in which a few such as CC_1 to CC_7 only look like nodes.

    The sign is that other columns hold the same kind of value, and have no nodes.
    """
    longest = max(map(len, series.values()), default=0)
    numbered = {position for columns in series.values() for position in columns.values()}
    if not 0 < longest < _FEW_NODES:
        return
    level = float(np.median([_level(table.columns[position]) for position in numbered]))
    stems = tuple(text.fold(stem) for stem in series if stem)
    alone = {}
    for position, heading in enumerate(table.header):
        is_other = heading and position not in (id_position, *numbered) and not text.fold(heading).startswith(stems)
        if is_other and level / _ALIKE < _level(table.columns[position]) < level * _ALIKE:
            alone[position] = heading
    if partners(alone) or len(alone) >= max(longest, 3):
        segments = [table.header[position] for position in sorted(numbered)]
        cause = f"The table seems to have one mean per tract: {listing(list(alone.values()), 4)} have no nodes, "
        cause += f"so {listing(segments, 3)} are tracts too."
        raise refuse(table.source, cause, f"{MEANS_REMEDY} If those are nodes, remove the columns that have none.")


def _level(cells: list[str]) -> float:
    numbers = [abs(number) for number in map(text.parse_number, cells) if number is not None]
    return float(np.median(numbers)) if numbers else 0.0


def refuse_measures_as_tracts(table: Table, measure: str) -> None:
    """Refuses one tract's measures, in a subject's file whose columns would be taken for tracts."""
    headings = [name for name in table.header if name and not names_any([name], NODE_COLUMNS)]
    own = text.fold(measure)
    endings = {name: re.split(r"[\W_]+", name.casefold().strip(" )]"))[-1] for name in headings}
    measures = [name for name in headings if endings[name] in _MEASURES | {own} or text.fold(name) == own]
    are_several = len({endings[name] for name in measures}) > 1
    # Among tracts with sides, FA can be the frontal aslant tract.
    stands_alone = len(measures) == 1 < len(headings) and not any(map(named_side, headings))
    if are_several or stands_alone:
        cause = f"The columns {listing(headings, 8)} seem to be one tract's measures, and not tracts."
        remedy = "Write {tract} where the path has the tract's name, or name the measure's column as value under "
        raise refuse(table.source, cause, f"{remedy}profile_columns. If they are tracts, list them under tracts.")

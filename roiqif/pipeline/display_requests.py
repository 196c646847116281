"""Checks the key `display` against the study's table and measures."""

from roiqif._problems import Problems, nearest, refuse
from roiqif.outputs.display import Display, Words
from roiqif.study.config.schema import Config, DisplayConfig
from roiqif.study.formula.expression import FROM_MAPS, dates_of
from roiqif.study.scans.scans import Scans
from roiqif.study.tables import text
from roiqif.study.tables.table import header_key


def read_display(config: Config, scans: Scans, problems: Problems) -> Display:
    """The user's words. A name that is both a column and a measure gives its words to both."""
    table = scans.table
    known_measures = list(config.each_measure())
    columns: dict[str, Words] = {}
    measures: dict[str, Words] = {}
    for name, given in config.display.items():
        where = f"display, {name}"
        words = Words(text.tidy(given.name or ""), text.tidy(given.unit or ""))
        alike = [measure for measure in known_measures if header_key(measure) == header_key(name)]
        measures |= dict.fromkeys([name] if name in alike else alike, words)
        with problems.collect():
            if table.has(name):
                header = table.header[table.find(name)]
                if header in columns:
                    raise refuse(where, f"The column '{header}' is named twice.", "Keep one of them.")
                columns[header] = Words(words.name, words.unit, _levels(header, given, scans, where))
            elif not (alike or name in FROM_MAPS or table.has(dates_of(name) or name)):
                cause = f"'{name}' is neither a column of {table.source} nor a measure."
                raise refuse(where, cause, nearest(name, [*filter(None, table.header), *known_measures]))
            elif given.levels:
                raise refuse(where, f"'{name}' has no levels.", "Remove levels.")
            elif not alike:
                columns[name] = words
    # A column without words must not take those of one that differs from it only by case.
    twins = {header: Words() for header in table.header if header_key(header) in map(header_key, columns)}
    return Display(twins | columns, measures)


def _levels(column: str, given: DisplayConfig, scans: Scans, where: str) -> dict[str, str]:
    """The words for each spelling of the levels that have some."""
    if not given.levels:
        return {}
    cells = [cell for cell in scans.table.cells(column) if not text.is_missing(cell)]
    scans.spellings.named(column, cells, list(given.levels), where)
    key = scans.spellings.key(column)
    by_key = {key(level): text.tidy(words) for level, words in given.levels.items()}
    if len(by_key) < len(given.levels):
        raise refuse(where, "One level is named twice, in two spellings.", "Keep one of them.")
    shown = [by_key.get(level, spellings[0]) for level, spellings in scans.spellings.groups(column, cells).items()]
    for words in by_key.values():
        if not words or shown.count(words) > 1:
            cause = f"Two levels of '{column}' would both be called '{words}'." if words else "A level has no name."
            raise refuse(where, cause, "Give each level a name of its own. display does not join levels.")
    return {cell: by_key[key(cell)] for cell in sorted(set(cells)) if key(cell) in by_key}

"""The configuration as the results may show it: without dates, which identify people."""

from collections.abc import Container, Mapping, Sequence

from roiqif.study.config.schema import Config, Exclusion
from roiqif.study.tables import text
from roiqif.study.tables.dates import HIDDEN, hidden
from roiqif.study.tables.table import header_key


def shown_config(config: Config, id_column: str) -> Config:
    """A copy in which no value that could be a person's date is left."""
    dated = {header_key(column) for column in config.dated_columns()}
    for name, columns in config.by_visit.items():
        if header_key(name) in dated:
            dated.update(map(header_key, columns.values()))

    models = {}
    for name, model in config.models.items():
        models[name] = model.model_copy(
            update={"subset": _by_column(model.subset, dated), "exclude": _ids(model.exclude)}
        )
    changes: dict[str, object] = {"models": models, "exclude": _ids(config.exclude)}
    changes |= {"include": _by_column(config.include, dated)}
    if config.individuals:
        controls = _by_column(config.individuals.controls, dated)
        changes["individuals"] = config.individuals.model_copy(update={"controls": controls})
    if isinstance(config.subjects, list):
        changes["subjects"] = [_subject(entry, id_column, dated) for entry in config.subjects]
    return config.model_copy(update=changes)


def _ids(exclude: Sequence[Exclusion]) -> list[Exclusion]:
    return [entry.model_copy(update={"visit": entry.visit and hidden(entry.visit)}) for entry in exclude]


def _subject(entry: str | dict[str, str | None], id_column: str, dated: Container[str]) -> str | dict[str, str | None]:
    if isinstance(entry, str):
        return entry
    shown = dict(entry)
    for column, value in entry.items():
        if value and header_key(column) != header_key(id_column):
            shown[column] = _value(column, value, dated)
    return shown


def _by_column(values: Mapping[str, Sequence[str]], dated: Container[str]) -> dict[str, list[str]]:
    return {column: [_value(column, value, dated) for value in listed] for column, listed in values.items()}


def _value(column: str, value: str, dated: Container[str]) -> str:
    """The value, or HIDDEN if it is a date.

    A column that years() reads is hidden whole, since a mistyped date or a count of days identifies a person too.
    """
    return HIDDEN if header_key(column) in dated or hidden(text.tidy(value)) == HIDDEN else value

"""Reads the tables of subjects, visits and further columns that a configuration names."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from roiqif._problems import Problems, refuse
from roiqif.study.config.schema import Config, TableConfig
from roiqif.study.scans.build import ID_COLUMNS, Roles, id_column_of, required_id_column, scans_from, unwanted
from roiqif.study.scans.by_visit import a_row_a_visit, gathered, report_by_visit
from roiqif.study.scans.further_tables import Further, Join, add_table
from roiqif.study.scans.matching import unpadded
from roiqif.study.scans.paths import PathPattern, local_path
from roiqif.study.scans.scans import Scan, Scans
from roiqif.study.tables import text
from roiqif.study.tables.description_rows import without_descriptions
from roiqif.study.tables.joining import joined, stacked
from roiqif.study.tables.missing_codes import Codes
from roiqif.study.tables.spellings import Spellings
from roiqif.study.tables.table import Table, header_key, read_table


@dataclass(frozen=True)
class Origins:
    """Where the scans' columns came from."""

    config: Config
    files: list[Path]
    joins: list[Join]

    def report(self, scans: Scans, problems: Problems) -> list[str]:
        """Warns of the scans that the joins leave without values, and returns sentences for the methods."""
        sentences = [join.report(scans, problems) for join in self.joins]
        sentences += report_by_visit(scans, self.config.by_visit, self.config.per_subject, problems)
        if self.config.per_subject:
            sentences.append(f"A subject's one value of {', '.join(self.config.per_subject)} held for all their scans.")
        return sentences


def read_scans(config: Config, config_path: Path, problems: Problems) -> tuple[Scans, Origins]:
    """The scans, and where their columns came from."""
    reader = _TableReader(config, problems)
    table = reader.subjects(config_path)
    if config.visits and config.visit_column:
        table = reader.with_visits(table, config.visits, config.visit_column)
    elif config.by_visit and config.visit_column and not table.has(config.visit_column):
        table = a_row_a_visit(table, config.visit_column, config.by_visit)
    count = len(table.lines)
    joins = []
    of_tables = Problems()  # so that one run shows what is wrong with each
    for entry in config.tables:
        with of_tables.collect():
            further = reader.further(table, entry)
            table, join = add_table(reader.blanked(table), count, further, reader.roles, problems)
            joins.append(join)
    of_tables.stop_on_errors()
    if config.by_visit and config.visit_column:
        table = gathered(reader.blanked(table), config.visit_column, config.by_visit)
    scans = scans_from(table, reader.roles, problems, range(count, len(table.lines)))
    if config.dated_columns():
        scans = scans.with_dated_visits_numbered()
    return scans, Origins(config, reader.files, joins)


class _TableReader:
    """Reads a study's tables one by one, and keeps the list of their files."""

    def __init__(self, config: Config, problems: Problems) -> None:
        self._config = config
        self._problems = problems
        self.files: list[Path] = []
        self.roles = Roles(
            id_column=config.id_column,
            visit_column=config.visit_column,
            family_column=config.family_column,
            exclude=[Scan(text.tidy(entry.id), text.tidy(entry.visit or "")) for entry in config.exclude],
            include=config.include,
            codes=Codes(config.missing),
            per_subject=config.per_subject,
            date_order=config.date_order,
            spellings=Spellings(config.case_sensitive),
        )

    def subjects(self, config_path: Path) -> Table:
        """Reads the table of subjects. It settles which column has the IDs, so it must be read first."""
        given = self._config.subjects
        if isinstance(given, str):
            wanted = [self.roles.id_column] if self.roles.id_column else ID_COLUMNS
            table = self._read(local_path(given), wanted, "Name the ID column under id_column.")
        else:
            table = _table_from_list(given, str(config_path))
        self._id_column = required_id_column(table, self.roles.id_column)
        self.roles = replace(self.roles, id_column=self._id_column)
        return self._without_descriptions(table, self._id_column)

    def blanked(self, table: Table, *keys: str | None) -> Table:
        return self.roles.codes.blanked(table, self._id_column, self.roles.visit_column, *ID_COLUMNS, *keys)

    def with_visits(self, subjects: Table, typed: str, visit_column: str) -> Table:
        wanted = [visit_column, self._id_column, *ID_COLUMNS]
        visits = self._of_each_subject(typed, subjects, wanted, "visits", visit_column)
        if visits is None:
            visits = self._read(local_path(typed), wanted, "Rename the column.")
            visits = self._without_descriptions(visits, self._id_column_in(visits))
        return joined(self.blanked(subjects), self._id_column, self.blanked(visits), visit_column, self._problems)

    def further(self, study: Table, entry: TableConfig) -> Further:
        visit_column = entry.visit_column or self.roles.visit_column
        wanted = [entry.id_column] if entry.id_column else list(dict.fromkeys([self._id_column, *ID_COLUMNS]))
        headers = [*wanted, *filter(None, [visit_column]), *(entry.columns or ())]
        table = self._of_each_subject(entry.file, study, headers, "tables", visit_column)
        id_column = self._id_column
        if table is None:
            table, id_column = self._of_all_subjects(entry, study, wanted)
        if entry.visit_column:
            table.find(entry.visit_column)  # refuses one that the table lacks
        if not (self.roles.visit_column and visit_column and table.has(visit_column)):
            visit_column = None
        table = self.blanked(table, id_column, visit_column)
        return Further(table, id_column, visit_column, entry.columns, self._config.dated_columns())

    def _of_all_subjects(self, entry: TableConfig, study: Table, wanted: Sequence[str]) -> tuple[Table, str]:
        """A further table and its column of IDs. If there is a file for each visit, they are stacked into one."""
        pattern = self._pattern(entry.file)
        files = {pattern.path: ""}
        if pattern.names:
            files = {file: scan.visit for file, scan in self._files(pattern, study, "tables").items()}
        visit_column = entry.visit_column or self.roles.visit_column
        tables = []
        id_columns = []
        for file, visit in files.items():
            table = self._read(file, wanted, f"Name its column of IDs: {{file: {entry.file}, id_column: NAME}}.")
            id_column = entry.id_column or self._id_column_in(table)
            table = self._without_descriptions(table, id_column)
            if not entry.id_column:
                self._refuse_other_ids(study, id_column, entry.file)
            if not pattern.names:
                return table, id_column
            id_columns.append(id_column)
            table = table.with_cells(id_columns[0], table.cells(id_column), table.places())
            tables.append(_at_visit(table, str(visit_column), visit))
        return stacked(tables, str(pattern.path)), id_columns[0]

    def _refuse_other_ids(self, study: Table, column: str, file: str) -> None:
        """Refuses to guess if a table's IDs are under a name that the study has for other values."""
        if not study.has(column) or study.find(column) == study.find(self._id_column):
            return
        pairs = zip(study.cells(column), study.cells(self._id_column), strict=True)
        if any(cell and unpadded(Scan(cell)) != unpadded(Scan(subject)) for cell, subject in pairs):
            cause = f"Its IDs are under '{column}', but in {study.source} that is not the ID, '{self._id_column}'."
            remedy = f"If it holds the study's IDs, write {{file: {file}, id_column: {column}}}. "
            raise refuse(file, cause, f"{remedy}If not, add a column '{self._id_column}' to it.")

    def _read(self, path: Path, wanted: Sequence[str], remedy: str) -> Table:
        self.files.append(path)
        return read_table(path, wanted, self._problems, remedy)

    def _id_column_in(self, table: Table) -> str:
        return self._id_column if table.has(self._id_column) else id_column_of(table) or self._id_column

    def _without_descriptions(self, table: Table, id_column: str) -> Table:
        return without_descriptions(table, id_column, [scan.subject for scan in self.roles.exclude], self._problems)

    def _pattern(self, typed: str) -> PathPattern:
        """A table's path, in which the subject and the visit may also go by their columns' names."""
        path = local_path(typed)
        names = {header_key(self._id_column): "subject"}
        if self.roles.visit_column:
            names |= {header_key(self.roles.visit_column): "visit", "visit": "visit"}
        elif "{visit}" in typed and not path.exists():
            raise refuse(
                path, "{visit} needs visit_column to be set.", "Set it, or write one visit's name in the path."
            )
        names["subject"] = "subject"
        return PathPattern(path, lambda name: names.get(header_key(name)))

    def _files(self, pattern: PathPattern, study: Table, key: str) -> dict[Path, Scan]:
        """The files that fit a path, each with its subject or visit or both. A visit need not have a scan."""
        people = list(map(Scan, study.cells(self._id_column)))
        skipped = unwanted(study, people, self.roles)
        subjects = {scan.key[0]: scan.subject for row, scan in enumerate(people) if row not in skipped}
        column = self.roles.visit_column
        visits = study.cells(column) if column and study.has(column) else [""] * len(people)
        possible = [Scan(scan.subject, visit) for scan, visit in zip(people, visits, strict=True)]
        if "visit" in pattern.names:
            possible += [Scan(values.get("subject", ""), values["visit"]) for values in pattern.on_disk()]
        tried = {}
        for scan in possible:
            subject = subjects.get(scan.key[0]) if "subject" in pattern.names else ""
            visit = (scan.visit or None) if "visit" in pattern.names else ""
            if subject is not None and visit is not None:
                tried[subject, visit] = Scan(subject, visit)
        files: dict[Path, Scan] = {}
        for scan in tried.values():
            file = pattern.find({"subject": scan.subject, "visit": scan.visit})
            if file:
                files.setdefault(file, scan)
        if not files:
            raise refuse(pattern.path, f"No {' and '.join(pattern.names)} has such a file.", f"Correct {key}.")
        return files

    def _of_each_subject(
        self, typed: str, subjects: Table, wanted: Sequence[str], key: str, visit_column: str | None
    ) -> Table | None:
        """The subjects' own files as one table. None if the path does not hold {subject}."""
        pattern = self._pattern(typed)
        if "subject" not in pattern.names:
            return None
        everyone = {unpadded(Scan(subject)) for subject in subjects.cells(self._id_column)}
        tables = []
        for file, scan in self._files(pattern, subjects, key).items():
            table = self._read(file, wanted, "Rename the column.")
            self._refuse_others(table, Scan(scan.subject), everyone)
            table = table.with_cells(self._id_column, [scan.subject] * len(table.lines), table.places())
            tables.append(_at_visit(table, str(visit_column), scan.visit) if scan.visit else table)
        return stacked(tables, str(pattern.path))

    def _refuse_others(self, table: Table, scan: Scan, everyone: set[tuple[str, ...]]) -> None:
        """Refuses a subject's own file if its ID column names another subject.

        A column with another name than the study's ID column may hold a code, as long as that is nobody else's ID.
        """
        column = self._id_column_in(table)
        if not table.has(column):
            return
        for row, cell in enumerate(table.cells(column)):
            named = unpadded(Scan(cell))
            if text.is_missing(cell) or named == unpadded(scan):
                continue
            if column == self._id_column or named in everyone:
                cause = f"The file is that of {scan}, but its column '{table.header[table.find(column)]}' is '{cell}'."
                raise refuse(table.where(row), cause, "Correct the column; or rename it, if it is not the ID.")


def _at_visit(table: Table, column: str, visit: str) -> Table:
    """A visit's own file, with that visit in every row. It is refused if it names another."""
    if table.has(column):
        for row, cell in enumerate(table.cells(column)):
            if not text.is_missing(cell) and text.level_key(cell) != text.level_key(visit):
                cause = f"The file is that of visit {visit}, but its column '{column}' is '{cell}'."
                raise refuse(table.where(row), cause, "Correct the column; or rename it, if it is not the visit.")
    return table.with_cells(column, [visit] * len(table.lines), table.places())


def _table_from_list(entries: Sequence[Mapping[str, str | None] | str], source: str) -> Table:
    """Scans listed in the configuration, each a mapping or a bare ID."""
    records = [{"id": entry} if isinstance(entry, str) else entry for entry in entries]
    header = list(dict.fromkeys(key for record in records for key in record))
    columns = [[text.tidy(record.get(key) or "") for record in records] for key in header]
    return Table(f"{source}, subjects", header, columns, range(1, len(records) + 1))

"""Finds the files of tract profiles, and hands each to the reader of its layout."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from roiqif._problems import Problems, listing, nearest, refuse
from roiqif.sources.profiles.column_advice import unnamed_columns
from roiqif.sources.profiles.columns import Request, usual_columns
from roiqif.sources.profiles.curves import NODE_COLUMNS, TRACT_COLUMNS, Curve, TableCurves, names_any
from roiqif.sources.profiles.node_rows import read_node_rows
from roiqif.sources.profiles.orientation import subject_column
from roiqif.sources.profiles.subject_rows import has_node_columns, read_subject_rows
from roiqif.sources.sheets import sheets_as_text
from roiqif.study.config.schema import ProfileColumns
from roiqif.study.scans.build import ID_COLUMNS
from roiqif.study.scans.matching import Matching, match_listed
from roiqif.study.scans.paths import ScanPattern
from roiqif.study.scans.scans import Scan, Scans
from roiqif.study.tables import text
from roiqif.study.tables.table import Table, parse_table
from roiqif.study.tables.workbook import is_workbook


@dataclass(frozen=True)
class CurveSet:
    """All of one measure's curves."""

    items: list[Curve]
    matching: Matching
    files: list[Path]
    selection: str | None  # where the measure lies, if the files hold several
    unread: list[str]  # the columns beside the nodes' that were passed over
    statements: list[str]  # sentences on what was done to the rows


@dataclass(frozen=True)
class _Parsed:
    table: Table
    id_position: int | None = None  # the position of the column of IDs, if each row is a subject's whole profile


class ProfileReader:
    """Reads each file once, however many measures it holds."""

    def __init__(self, scans: Scans, problems: Problems, named: ProfileColumns | None, tracts_are_chosen: bool) -> None:
        self._scans = scans
        self._named = named or ProfileColumns.model_construct()
        self._tracts_are_chosen = tracts_are_chosen
        self._problems = problems
        self._parsed: dict[tuple[Path, str | None], _Parsed] = {}  # by file and sheet
        self._sheets: dict[Path, dict[str, str]] = {}

    def read(self, path: Path, measure: str) -> CurveSet:
        """Reads a measure's curves from every file that fits the path, which may name the scan and the tract."""
        pattern = ScanPattern(path, self._scans, "tract")
        tracts = sorted({fields["tract"] for fields in pattern.on_disk()}) if "tract" in pattern.names else [""]
        if not tracts:
            raise refuse(path, "No file fits this path.", "Correct it; relative paths start at the study directory.")
        requests = []
        files = []
        matchings = []
        for tract in tracts:
            scan_files: list[tuple[Path, Scan | None]]
            if pattern.by_scan:
                paths, matching = pattern.locate(self._problems, tract=tract)
                matchings.append(matching)
                scan_files = [(Path(file), self._scans.items[row]) for row, file in paths.items()]
            else:
                scan_files = [(pattern.find({"tract": tract}) or path, None)]
            for file, scan in scan_files:
                files.append(file)
                requests.append(Request(measure, scan, tract, self._scans, self._named, self._tracts_are_chosen))
        of_files = list(map(self._curves, files, requests))
        side = next((of_file.side for of_file in of_files if of_file.side), None)
        if side and not all(of_file.side for of_file in of_files):  # a file with one side must name it as the rest do
            of_files = list(map(self._curves, files, [replace(request, side=side) for request in requests]))
        statements = [f"The tracts' names end in their side, from the column '{side}'."] if side else []
        if self._named.average_over:
            statements.append(f"Each node is the mean of its rows, over the column '{self._named.average_over}'.")
        curves = [curve for of_file in of_files for curve in of_file.items]
        listed = list({curve.scan.key: curve.scan for curve in curves}.values())
        matching = match_listed(self._scans, listed, path)[1]
        if matchings:
            absent = {row: matchings[0].absent.get(row, str(path)) for row in matching.absent}
            matching = replace(matchings[0], absent=absent)
        unread = dict.fromkeys(name for of_file in of_files for name in of_file.unread)
        return CurveSet(curves, matching, files, of_files[-1].selection if of_files else None, list(unread), statements)

    def _curves(self, path: Path, request: Request) -> TableCurves:
        """The curves in one file, of any layout."""
        measure = request.measure
        sheet = self._sheet_of(path, measure)
        if (path, sheet) not in self._parsed:
            self._parsed[path, sheet] = self._parse(path, sheet, request)
        parsed = self._parsed[path, sheet]
        if parsed.id_position is None:
            curves = read_node_rows(parsed.table, request)
        else:
            if not sheet:
                self._refuse_several_sheets(path, measure)
            curves = read_subject_rows(parsed.table, parsed.id_position, measure, request.tract, self._scans)
        return replace(curves, selection=f"the sheet '{sheet}'") if sheet else curves

    def _sheet_of(self, path: Path, measure: str) -> str | None:
        """The title of the sheet that is named after the measure, if the file has one."""
        if path not in self._sheets:
            content = text.read_bytes(path)
            self._sheets[path] = sheets_as_text(content, path) if is_workbook(content) else {}
        return next((title for title in self._sheets[path] if text.fold(title) == text.fold(measure)), None)

    def _refuse_several_sheets(self, path: Path, measure: str) -> None:
        """Refuses several sheets of profiles of which none is named for the measure, since any could hold it."""
        titles = []
        for title, sheet in self._sheets[path].items():
            if parse_table(sheet.encode(), path, has_node_columns, self._problems):
                titles.append(title)
        if len(titles) > 1:
            cause = f"The sheets {listing(titles)} hold profiles, but none is named {measure}."
            raise refuse(path, cause, f"Set measure to a sheet's name. {nearest(measure, titles)}")

    def _parse(self, path: Path, sheet: str | None, request: Request) -> _Parsed:
        content = self._sheets[path][sheet].encode() if sheet else text.read_bytes(path)
        where = Path(f"{path}, sheet {sheet}") if sheet else path
        named = list(request.named_columns.values())
        if named:
            parsed = self._with_header(content, where, named)
        elif request.scan or request.tract:
            parsed = self._parse_by_path(content, where, request)
        else:
            parsed = self._parse_whole_study(content, where)
        if parsed:
            return parsed
        # A header is looked for more loosely, to say what is wrong with its columns.
        usual = [request.measure, self._scans.id_column, *ID_COLUMNS, *TRACT_COLUMNS, *NODE_COLUMNS]
        parsed = self._with_header(content, where, usual)
        table = parsed.table if parsed else parse_table(content, where, _could_be_header, self._problems)
        if table is None:
            raise refuse(where, "The file has no header with rows of numbers below it.", "Check the file.")
        if named or (parsed and usual_columns(table, request).node):
            return _Parsed(table)
        raise unnamed_columns(table, request)

    def _with_header(self, content: bytes, where: Path, names: Sequence[str]) -> _Parsed | None:
        table = parse_table(content, where, lambda row: names_any(row, names), self._problems)
        return _Parsed(table) if table else None

    def _parse_by_path(self, content: bytes, where: Path, request: Request) -> _Parsed | None:
        """Reads a file whose path gives the scan, the tract or both."""
        parsed = self._with_header(content, where, NODE_COLUMNS)
        if parsed is None and not request.scan:
            parsed = self._parse_subject_rows(content, where, may_be_columns=True)
        if parsed:
            return parsed
        table = parse_table(content, where, None, self._problems)
        return _Parsed(table) if table else None

    def _parse_whole_study(self, content: bytes, where: Path) -> _Parsed | None:
        """Reads a file whose path gives neither the scan nor the tract."""
        parsed = self._with_header(content, where, TRACT_COLUMNS)
        if parsed:
            return _Parsed(parsed.table, subject_column(parsed.table, self._scans, may_be_columns=False))
        return self._parse_subject_rows(content, where, may_be_columns=False)

    def _parse_subject_rows(self, content: bytes, where: Path, may_be_columns: bool) -> _Parsed | None:
        table = parse_table(content, where, has_node_columns, self._problems)
        id_position = subject_column(table, self._scans, may_be_columns) if table else None
        return _Parsed(table, id_position) if table and id_position is not None else None


def _could_be_header(row: list[str]) -> bool:
    names = [cell for cell in row if cell]
    return len(names) > 1 and all(text.parse_number(name) is None for name in names)

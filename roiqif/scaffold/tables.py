"""Finds the tables that go with a draft's data, and tells the subjects' table from the others."""

import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from roiqif._problems import InputError, Problems, listing
from roiqif.scaffold.draft import Draft
from roiqif.scaffold.folder import is_browser_copy
from roiqif.scaffold.layouts.patterns import has_visits
from roiqif.scaffold.names import loose_key, stacked_ids
from roiqif.study.scans.build import ID_COLUMNS, required_id_column
from roiqif.study.scans.scans import subject_key
from roiqif.study.tables.table import header_key, read_table

_TABLE_SUFFIXES = (".tsv", ".csv", ".txt", ".xlsx")
_LARGEST_TABLE = 2**26  # bytes
_LEVELS_UP = 3
_LEVELS_UP_TO_BIDS = 6  # QSIRecon nests derivatives within derivatives
_SESSION_COLUMNS = ("session_id", "session", "ses", "visit")
_QUALITY = re.compile(r"(?i)(?<![a-z])((image|mri|eddy)?qc|motion|confounds|iqms?)(?![a-z])|^group_(dwi|T1w|T2w|bold)$")


@dataclass(frozen=True)
class SeenTable:
    path: Path
    ids: list[str]
    covariates: list[str]
    session_column: str | None

    @property
    def is_participants(self) -> bool:
        return self.path.name == "participants.tsv"

    @property
    def is_extra(self) -> bool:
        """Whether it adds to a study's main tables, as questionnaires and measures of image quality do."""
        return self.path.parent.name == "phenotype" or bool(_QUALITY.search(self.path.stem))

    @property
    def repeats_ids(self) -> bool:
        ids = [subject_key(name) for name in self.ids if name]
        return len(set(ids)) < len(ids)


def offer_tables(draft: Draft, folder: Path, study: Path) -> list[SeenTable]:
    """Offers the tables of subjects and visits, and lists the others. Returns those that could be the subjects'."""
    seen = _tables_near(draft.root, folder, study)
    shared = {table.path: _shared_ids(table, draft) for table in seen}
    # Where the data name nobody, any table may be theirs.
    tables = [table for table in seen if shared[table.path] or not draft.scans]
    with_sessions = [table for table in tables if table.session_column] if has_visits(draft.scans) else []
    without_sessions = [table for table in tables if table not in with_sessions]
    if all(table.is_extra for table in without_sessions):
        subject_tables = _likeliest(tables, shared)
    else:
        subject_tables = _likeliest(without_sessions, shared)
    draft.offer("subjects", [table.path for table in subject_tables])
    if not subject_tables:
        _draft_participants(draft, seen)
    if has_visits(draft.scans):
        _offer_visits(draft, subject_tables, with_sessions)
    offered = [*draft.options["subjects"], *draft.options.get("visits", [])]
    _list_others(draft, [table for table in tables if table.path not in offered and table.covariates])
    return subject_tables


def _shared_ids(table: SeenTable, draft: Draft) -> int:
    """How many of the data's subjects the table has, however it pads their numbers."""
    scanned = {loose_key(scan.subject) for scan in draft.scans}
    return max(len(scanned & set(map(loose_key, table.ids))), len(stacked_ids(draft.stacked, table.ids)))


def _likeliest(tables: list[SeenTable], shared: dict[Path, int]) -> list[SeenTable]:
    """The tables that could be the subjects': participants.tsv, and any other that has more of them."""
    main = [table for table in tables if not table.is_extra and not table.repeats_ids]
    main = [table for table in main if table.covariates] or main
    main = main or [table for table in tables if not table.is_extra] or tables
    most = max((shared[table.path] for table in main if table.is_participants), default=-1)
    return [table for table in main if table.is_participants or shared[table.path] > most]


def _list_others(draft: Draft, others: list[SeenTable]) -> None:
    """Suggests the tables that can be joined, and names the rest."""
    visit_columns = draft.options.get("visit_column", [])
    joinable = []
    repeating = []
    for table in others:
        if table.repeats_ids and table.session_column not in visit_columns:
            repeating.append(table.path)
        else:
            joinable.append(table.path)
    if joinable:
        draft.suggestions["tables"] = (list(map(str, joinable)), "more columns, joined by ID")
        draft.remarks.append("Other tables of these subjects. For their columns, remove the # before tables:")
        draft.remarks += [f"  {path}" for path in joinable]
    if repeating:
        draft.remarks.append(f"Not used, since they have several rows per subject: {listing(repeating)}.")


def _draft_participants(draft: Draft, strange: list[SeenTable]) -> None:
    """Drafts a table of the subjects' IDs, in the order of the stack if there is one."""
    names = [scan.subject for scan in draft.scans]
    names = list(dict.fromkeys(names if draft.stacked else sorted(names)))
    draft.files["participants.tsv"] = "".join(f"{name}\n" for name in ["participant_id", *names])
    draft.offer("subjects", ["participants.tsv"])
    draft.remarks.append("No table of these subjects was found. Add your covariates to the new participants.tsv.")
    if strange:
        draft.remarks.append(f"To use one of these instead, write its IDs as the data have them ({listing(names, 3)}),")
        draft.remarks.append("and name it under subjects:")
        draft.remarks += [f"  {table.path}, with {listing(table.ids, 3)}" for table in strange]


def _offer_visits(draft: Draft, subject_tables: list[SeenTable], with_sessions: list[SeenTable]) -> None:
    """Offers the tables of visits, or drafts one if no table names the sessions."""
    with_sessions = [table for table in with_sessions if table in subject_tables or not table.is_extra]
    visit_tables = [table.path for table in with_sessions if table not in subject_tables]
    for folder in dict.fromkeys([draft.root, *(table.path.parent for table in subject_tables)]):
        if any(folder.glob("sub-*/*_sessions.tsv")):
            visit_tables.append(folder / "sub-{subject}/sub-{subject}_sessions.tsv")
    if visit_tables:
        draft.offer("visits", visit_tables)
    elif not with_sessions:
        rows = [("participant_id", "session_id"), *((scan.subject, scan.visit) for scan in draft.scans)]
        draft.files["sessions.tsv"] = "".join("\t".join(row) + "\n" for row in rows)
        draft.offer("visits", ["sessions.tsv"])
        draft.remarks.append("Subjects have several sessions. The new sessions.tsv lists them: add their times there.")
    draft.offer("visit_column", sorted({str(table.session_column) for table in with_sessions}) or ["session_id"])


def _tables_near(root: Path, folder: Path, study: Path) -> list[SeenTable]:
    """Finds tables of IDs: in the folder, just below and above it, and at the top of its BIDS data set."""
    between = [parent for parent in root.parents if parent.is_relative_to(folder)]
    folders = [root, *between, folder, study, *folder.parents[:_LEVELS_UP]]
    folders += [parent for parent in folder.parents[:_LEVELS_UP_TO_BIDS] if _is_bids_top(parent)]
    folders += [parent / "phenotype" for parent in folders]
    folders += [child for parent in {root, folder} for child in parent.glob("[!.]*") if child.name[:4] != "sub-"]
    if not is_browser_copy(root):
        folders = [candidate for candidate in folders if not is_browser_copy(candidate)]
    return list(filter(None, map(_seen_table, _table_paths(folders))))


def _is_bids_top(folder: Path) -> bool:
    with suppress(OSError):
        return (folder / "participants.tsv").exists()
    return False


def _table_paths(folders: Iterable[Path]) -> list[Path]:
    paths: set[Path] = set()
    for folder in set(folders):
        with suppress(OSError):  # a folder above the user's may be closed to them
            paths.update(path for path in folder.glob("[!.]*") if path.suffix.lower() in _TABLE_SUFFIXES)
    return sorted(paths)


def _seen_table(path: Path) -> SeenTable | None:
    """Reads the file, if it is a table of IDs and covariates, and not of a tool's results."""
    if "profiles" in path.name or path.name.startswith("combinedROItable"):
        return None
    with suppress(InputError, OSError):
        if path.stat().st_size < _LARGEST_TABLE:
            table = read_table(path, ID_COLUMNS, Problems())
            headings = [name for name in table.header if name]
            ids = table.cells(required_id_column(table, None))
            if ids and not table.has("nodeID") and (len(headings) > 1 or path.name == "participants.tsv"):
                covariates = [name for name in headings if header_key(name) not in map(header_key, ID_COLUMNS)]
                return SeenTable(path, ids, covariates, next(filter(table.has, _SESSION_COLUMNS), None))
    return None

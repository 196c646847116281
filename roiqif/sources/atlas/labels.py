"""The one reader for label tables: XML of FSL and SPM, tables with a header, and plain lists of value and name."""

import re
from collections.abc import Iterable
from pathlib import Path
from xml.etree import ElementTree

from roiqif._problems import Problems, refuse
from roiqif.sources.atlas.label_lists import Entry, list_entries
from roiqif.sources.atlas.sections import first_section
from roiqif.sources.atlas.side_columns import side_columns, side_entries
from roiqif.sources.sheets import sheets_as_text
from roiqif.study.tables import text
from roiqif.study.tables.table import Table, header_key, parse_table
from roiqif.study.tables.workbook import is_workbook

_VALUE_COLUMNS = ("index", "value", "labelvalue", "labelid", "roiid", "id", "no.", "number", "label", "roi")
_NAME_COLUMNS = ("name", "labelname", "roiname", "regionname", "region", "structure", "tract", "label", "roi")
_WORKBENCH_KEY = re.compile(r"(-?[0-9]+)(\s+[0-9.]+){4}")


def read_labels(path: Path, problems: Problems) -> dict[int, str]:
    """Reads a label table of any format. Returns the names by atlas value."""
    content = text.read_bytes(path)
    encoding = _declared_encoding(content)
    source = "" if is_workbook(content) else text.decode(content, path, problems, encoding)
    if source.lstrip().startswith("<"):
        return _by_value(_fsl_entries(source, path), path)
    whole = next(iter(sheets_as_text(content, path).values()), "") if is_workbook(content) else source
    section = first_section(whole, _NAME_COLUMNS)
    if section != whole:
        source = section
        content = section.encode()
    table = parse_table(content, path, lambda row: _columns(row) is not None, problems)
    if table is not None:
        return _by_value(_table_entries(table, path), path)
    entries = _workbench_entries(source) or list_entries(content, source, path, problems)
    return _by_value(entries, path)


def _declared_encoding(content: bytes) -> str | None:
    """The encoding that an XML file declares; None if it declares none, or a form of Unicode."""
    declared = re.match(rb"""\s*<\?xml[^>]*encoding=["']([\w.-]+)""", content)
    if not declared:
        return None
    encoding = declared[1].decode()
    if encoding.upper().startswith("UTF"):
        return None  # if the file really is Unicode, its bytes show that
    return encoding


def _columns(header: list[str]) -> tuple[int, int] | None:
    """The positions of the value and name columns, or None if the row is no header. A comment never is one."""
    keys = [header_key(cell) for cell in header]
    sides = _sides(header)
    value = sides[0] if sides else next((keys.index(key) for key in _VALUE_COLUMNS if key in keys), None)
    name = next((keys.index(key) for key in _NAME_COLUMNS if key in keys and keys.index(key) != value), None)
    if value is None or name is None or header[0].startswith("#") or text.parse_number(header[0]) is not None:
        return None
    return value, name


def _sides(header: list[str]) -> tuple[int, int] | None:
    return side_columns(header, may_be_bare=not any(header_key(cell) in _VALUE_COLUMNS for cell in header))


def _table_entries(table: Table, path: Path) -> Iterable[Entry]:
    """Reads a table with a header, unless a second column could hold the values too."""
    value_column, name_column = _columns(table.header) or (0, 1)
    if sides := _sides(table.header):
        return side_entries(table, name_column, sides)
    value_heading = table.header[value_column]
    values = table.columns[value_column]
    for heading, cells in zip(table.header, table.columns, strict=True):
        is_bids_extra = header_key(value_heading) == "index" and header_key(heading) == "id"
        could_be_values = header_key(heading) in _VALUE_COLUMNS and all(map(str.isdigit, cells))
        if could_be_values and cells != values and not is_bids_extra:
            cause = f"The columns '{value_heading}' and '{heading}' could each hold the atlas values."
            raise refuse(path, cause, "Keep only the one that does.")
    return zip(table.lines, values, table.columns[name_column], strict=True)


def _by_value(entries: Iterable[Entry], path: Path) -> dict[int, str]:
    """Checks the entries of any format, and gives the names by atlas value."""
    names: dict[int, str] = {}
    of_table = Problems()
    for line, cell, written_name in entries:
        where = f"{path}, row {line}"
        number = text.parse_number(cell)
        name = " ".join(text.tidy(written_name).split())
        if number is None or not number.is_integer() or text.doubtful_mark(cell):
            of_table.error(where, f"The label value '{cell}' is not a plain whole number.", "Correct it.")
        elif name and name != "n/a":
            first = names.setdefault(int(number), name)
            if first != name:
                of_table.error(where, f"The value {cell} has two names, '{first}' and '{name}'.", "Keep one of them.")
    of_table.stop_on_errors()
    if not names:
        remedy = "Give a value and a name on each line, since names are never matched by position."
        remedy += " In a table, head their columns 'index' and 'name'."
        raise refuse(path, "The file holds no labels.", remedy)
    return names


def _fsl_entries(source: str, path: Path) -> list[Entry]:
    """Reads the XML of FSL and SPM."""
    if "<!ENTITY" in source:
        raise refuse(path, "The XML defines entities, which no label table needs.", "Remove them.")
    try:
        root = ElementTree.fromstring(re.sub(r"^\s*<\?xml[^>]*>", "", source))
    except ElementTree.ParseError as error:
        raise refuse(path, f"The XML is broken: {error}.", "Write & as &amp; and < as &lt;.") from None
    kind = text.fold(root.findtext(".//{*}header/{*}type") or "")
    if not kind.startswith(("label", "prob")):
        cause = f"The atlas type is '{kind}', so it is unknown whether values start at 0 or at 1."
        raise refuse(path, cause, "Use FSL's XML of type Label or Probabilistic, or a table of index and name.")
    offset = 1 if kind.startswith("prob") else 0  # a probabilistic atlas's indices count its volumes from 0
    entries = []
    for number, label in enumerate(root.iterfind(".//{*}label"), 1):
        index = (label.get("index") or label.findtext("{*}index") or "").strip()
        value = str(int(index) + offset) if re.fullmatch("[0-9]{1,12}", index) else index
        entries.append((number, value, label.findtext("{*}name") or "".join(label.itertext())))
    return entries


def _workbench_entries(source: str) -> list[Entry]:
    """Reads Workbench's list: a line with the name, then one with the value and four colours. Empty for any other."""
    filled = [(number, line.strip()) for number, line in enumerate(source.split("\n"), 1) if line.strip()]
    if len(filled) % 2:
        return []
    entries = []
    for (number, name), (_, key_line) in zip(filled[::2], filled[1::2], strict=True):
        key = _WORKBENCH_KEY.fullmatch(key_line)
        if not key or _WORKBENCH_KEY.fullmatch(name):
            return []
        entries.append((number, key[1], name))
    return entries

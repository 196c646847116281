"""Writes tables as a workbook. A number is stored whole, and shown as Word prints it."""

import io
import math
import re
from pathlib import Path
from typing import Any

from openpyxl import Workbook
from openpyxl.styles import Alignment, Border, Font, Side
from openpyxl.utils import get_column_letter

from roiqif.report.manuscript.office import save_undated, storable
from roiqif.report.manuscript.table import Cell, Heading, Number, PrintedTable

_LONGEST_TAB = 31
_HEAD_ROW = 2  # under the caption
_BOLD = Font(name="Calibri", size=11, bold=True)


def write_excel(path: Path, numbered: list[PrintedTable], others: list[PrintedTable]) -> None:
    book = Workbook()
    book.remove(book.active)
    book.properties.creator = "roiqif"
    for number, table in enumerate([*numbered, *others], 1):
        tab = re.sub(r"[][:*?/\\']", " ", storable(f"{number} {table.name}"))
        tab = tab.encode("utf-16-le")[: 2 * _LONGEST_TAB].decode("utf-16-le", "ignore")  # as Excel counts
        label = f"Table {number}. " if number <= len(numbered) else ""
        _fill(book.create_sheet(tab.strip()), label + table.caption, table)
    content = io.BytesIO()
    book.save(content)
    save_undated(content, path)


def _fill(sheet: Any, caption: str, table: PrintedTable) -> None:
    marks = table.marks()
    _put(sheet.cell(1, 1), caption).font = _BOLD
    heads = [(title, column.is_text) for column in table.columns for title in _titles(column)]
    for position, (title, is_text) in enumerate(heads + [("Notes", True)] * bool(marks), 1):
        head = _put(sheet.cell(_HEAD_ROW, position), title)
        head.font, head.border = _BOLD, Border(top=Side("thin"), bottom=Side("thin"))
        head.alignment = Alignment(horizontal="left" if is_text else "right", vertical="bottom", wrap_text=True)
        sheet.column_dimensions[get_column_letter(position)].width = 32 if is_text else 14
    for line, cells in enumerate(table.rows, _HEAD_ROW + 1):
        values = [value for pair in zip(table.columns, cells, strict=True) for value in _values(*pair)]
        values.append(", ".join(marks[note] for cell in cells for note in cell.notes))
        for position, value in enumerate(values, 1):
            if value:
                _put(sheet.cell(line, position), value)
    notes = [*filter(None, table.notes), *(f"{mark}: {note}" for note, mark in marks.items())]
    for line, note in enumerate(notes, _HEAD_ROW + len(table.rows) + 2):
        _put(sheet.cell(line, 1), note)
    sheet.freeze_panes = f"B{_HEAD_ROW + 1}"


def _titles(column: Heading) -> list[str]:
    """A column's titles in Excel. They fit in one row, so that the sheet can be sorted and read by a program."""
    return [f"{column.over}: {title}" if column.over else title for title in column.titles or [column.title]]


def _values(column: Heading, cell: Cell) -> list[Number | str | None]:
    return list(cell.values) or [cell.text, *[None] * (len(column.titles) - 1)]


def _put(place: Any, value: Number | str) -> Any:
    if isinstance(value, str):
        place.value = storable(value)
        place.data_type = "s"  # or text that looks like a formula or an error would be stored as one
        if value.lstrip().startswith(("=", "+", "-", "@")):
            place.quotePrefix = True  # so that it stays text when it is edited, too
    elif math.isfinite(value.value):
        place.value = float(value.value)
        place.number_format = _format(value.text)
    return place


def _format(printed: str) -> str:
    if not printed:
        return "General"
    digits = re.search(r"\.(\d+)", printed)
    plain = f"0.{'0' * len(digits[1])}" if digits else "0"
    if printed[0] in "<≤":
        return f'[{printed.replace("≤", "<=")}]"{printed}";{plain}'
    return f"{plain}E+00" if "×" in printed or "e" in printed else plain

"""Writes tables, and the passages that follow them, as a Word file."""

import io
from itertools import groupby
from pathlib import Path
from typing import Any

import docx
from docx.document import Document
from docx.enum.section import WD_ORIENT
from docx.enum.style import WD_STYLE_TYPE
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.oxml import parse_xml
from docx.oxml.ns import nsdecls
from docx.shared import Mm, Pt, RGBColor

from roiqif.report.manuscript.office import save_undated, storable
from roiqif.report.manuscript.table import Cell, PrintedTable

_FONT = "Times New Roman"
_A4_MM = (210, 297)
_MARGIN_MM = 18
_LETTER_MM = 1.45  # in a table's type
_PADDING_MM = 2.4
_CELL_MARGINS = '<w:left w:w="50" w:type="dxa"/><w:right w:w="50" w:type="dxa"/>'  # in twentieths of a point
_LONGEST_NAME = 26  # letters: a longer text is broken
_RULE = 'w:val="single" w:sz="6" w:color="000000"'


def write_word(path: Path, title: str, tables: list[PrintedTable], sections: dict[str, list[str]]) -> None:
    """Writes the tables, and then the `sections`, which are paragraphs by their heading."""
    document = docx.Document()
    properties = document.core_properties
    properties.author, properties.comments = "roiqif", ""
    styles = _set_styles(document)
    widths = list(map(_widths, tables))
    line = _set_page(document, max(map(sum, widths)))
    document.add_heading(storable(title), 1)
    for number, (table, wanted) in enumerate(zip(tables, widths, strict=True), 1):
        caption = document.add_paragraph(style="Caption")
        caption.add_run(f"Table {number}. ").bold = True
        caption.add_run(storable(table.caption))
        _add_table(document, table, [width * line / sum(wanted) for width in wanted], styles)
        _add_notes(document, table)
    for heading, paragraphs in sections.items():
        document.add_heading(heading, 1)
        for paragraph in paragraphs:
            document.add_paragraph(storable(paragraph))
    content = io.BytesIO()
    document.save(content)
    save_undated(content, path)


def _set_styles(document: Document) -> dict[bool, Any]:
    """Returns the styles of cells, by whether they hold text."""
    for name in ("Table Text", "Table Number", "Table Note"):
        document.styles.add_style(name, WD_STYLE_TYPE.PARAGRAPH)
    sizes_and_gaps = {
        "Normal": (11, 0, 8),
        "Heading 1": (13, 16, 6),
        "Caption": (10, 18, 4),
        "Table Text": (9, 1.5, 1.5),
        "Table Number": (9, 1.5, 1.5),
        "Table Note": (8, 2, 0),
    }
    for name, (size, before, after) in sizes_and_gaps.items():
        style = document.styles[name]
        style.font.name, style.font.size, style.font.color.rgb = _FONT, Pt(size), RGBColor(0, 0, 0)
        layout = style.paragraph_format
        layout.space_before, layout.space_after, layout.line_spacing = Pt(before), Pt(after), 1
    document.styles["Caption"].font.bold = False
    document.styles["Caption"].paragraph_format.keep_with_next = True
    document.styles["Table Number"].paragraph_format.alignment = WD_ALIGN_PARAGRAPH.CENTER
    return {True: document.styles["Table Text"].style_id, False: document.styles["Table Number"].style_id}


def _widths(table: PrintedTable) -> list[float]:
    """What each column needs, in mm, so that no number and no word of a heading is broken."""
    widths = []
    for position, column in enumerate(table.columns):
        longest = max((len(row[position].text) + len(row[position].notes) for row in table.rows), default=0)
        word = 1 + max(map(len, column.title.split()), default=0)
        widths.append(_PADDING_MM + _LETTER_MM * max(word, min(longest, _LONGEST_NAME) if column.is_text else longest))
    return widths


def _set_page(document: Document, needed: float) -> float:
    """Turns the page if a table needs that, and returns the length of a line."""
    page = document.sections[0]
    width, height = _A4_MM
    if needed > width - 2 * _MARGIN_MM:
        page.orientation, width, height = WD_ORIENT.LANDSCAPE, height, width
    page.page_width, page.page_height = Mm(width), Mm(height)
    page.left_margin = page.right_margin = page.top_margin = page.bottom_margin = Mm(_MARGIN_MM)
    return width - 2 * _MARGIN_MM


def _add_table(document: Document, table: PrintedTable, widths: list[float], styles: dict[bool, Any]) -> None:
    grid = document.add_table(0, len(widths))
    grid.autofit = False
    grid._tbl.tblPr.insert_element_before(_element("tblCellMar", _CELL_MARGINS), "w:tblLook")
    for column, width in zip(grid.columns, widths, strict=True):
        column.width = Mm(width)
    has_overs = any(column.over for column in table.columns)
    head = [[Cell() for _ in widths]] * has_overs + [[Cell(column.title, bold=True) for column in table.columns]]
    marks = table.marks()
    rows = [*head, *table.rows]
    for position, cells in enumerate(rows):
        row = grid.add_row()
        for flag in ["cantSplit", "tblHeader"][: 2 if position < len(head) else 1]:
            row._tr.get_or_add_trPr().append(_element(flag))
        sides = ["top"] * (position == 0) + ["bottom"] * (position + 1 in (len(head), len(rows)))
        for place, cell, column in zip(row.cells, cells, table.columns, strict=True):
            paragraph = place.paragraphs[0]
            paragraph._p.style = styles[column.is_text]  # by its id: the public setter searches all styles each time
            _fill(paragraph, cell, marks)
            if sides:
                rules = "".join(f"<w:{side} {_RULE}/>" for side in sides)
                place._tc.get_or_add_tcPr().append(_element("tcBorders", rules))
            if sides or rows[position + 1][0].repeats:  # an ROI's rows stay on one page
                paragraph.paragraph_format.keep_with_next = True
    if has_overs:
        for over, shared in groupby(zip(table.columns, grid.rows[0].cells, strict=True), lambda pair: pair[0].over):
            places = [place for _, place in shared]
            if over:
                _fill(places[0].merge(places[-1]).paragraphs[0], Cell(over, bold=True), marks)


def _element(name: str, content: str = "") -> Any:
    """An XML element, for what python-docx lacks: cells' margins and borders, unbroken rows and repeated headers."""
    return parse_xml(f"<w:{name} {nsdecls('w')}>{content}</w:{name}>")


def _fill(paragraph: Any, cell: Cell, marks: dict[str, str]) -> None:
    if cell.text and not cell.repeats:
        run = paragraph.add_run(storable(cell.text))
        if cell.bold:
            run.bold = True
    if cell.notes:
        paragraph.add_run(",".join(marks[note] for note in cell.notes)).font.superscript = True


def _add_notes(document: Document, table: PrintedTable) -> None:
    document.add_paragraph(storable(" ".join(filter(None, table.notes))), "Table Note")
    for note, mark in table.marks().items():
        paragraph = document.add_paragraph(style="Table Note")
        paragraph.add_run(mark).font.superscript = True
        paragraph.add_run(f" {storable(note)}")

"""The tables around the results: participants, coefficients, joint tests, a comparison, and the ROI means."""

from collections.abc import Iterator
from math import isnan

from roiqif.outputs.collated import Collated, ModelResults
from roiqif.outputs.comparison import OneModel, compared_terms
from roiqif.outputs.curve_terms import shown_lines
from roiqif.outputs.display import Display
from roiqif.outputs.participants import Participants, Summary
from roiqif.outputs.table2 import Line, Table2
from roiqif.qc.screening import Screen
from roiqif.records.results import LEAD
from roiqif.report.manuscript.names import TableWords
from roiqif.report.manuscript.results import ROI, about_places, corrected_cell, estimate_cell, estimate_column
from roiqif.report.manuscript.table import Cell, Heading, Number, PrintedTable

_TERMS_A_TABLE = 3


def participants_table(participants: Participants, display: Display) -> PrintedTable:
    head, _ = participants.wide(display)
    columns = [Heading("Characteristic", is_text=True)]
    columns += [Heading(title, titles=tuple(f"{title}: {name}" for name in Summary.STATISTICS)) for title in head[1:]]
    rows = [[Cell(row[0].title(display)), *map(_summary_cell, row)] for row in participants.rows()]
    return PrintedTable(
        "Participants", "Participants.", columns, rows, ["Those who were analysed in at least one ROI."]
    )


def _summary_cell(summary: Summary) -> Cell:
    return Cell(summary.text, tuple(Number(*each) for each in summary.statistics))


def coefficient_tables(names: TableWords, results: ModelResults) -> Iterator[PrintedTable]:
    """The adjusted Table 2, cut to the page's width. Its tests are in the results."""
    table = Table2.adjusted(results)
    titles = list(map(names.term, table.terms))
    contrasts = {contrast.name for contrast in results.model.design.contrasts}
    # A pairwise contrast with the reference repeats a coefficient.
    again = [k for k, (name, _) in enumerate(table.coefficients) if name in contrasts and titles[k] in titles[:k]]
    with_decimals = zip(table.printed_columns(), table.useful_decimals(), strict=True)
    printed = [(column, decimals) for column, decimals in with_decimals if column.coefficient not in again]
    for start in range(0, len(printed), 2 * _TERMS_A_TABLE):
        shown = printed[start : start + 2 * _TERMS_A_TABLE]
        columns = [ROI, Heading(f"{names.info.study.point.capitalize()}s"), Heading("Method", is_text=True)]
        for column, _ in shown:
            columns.append(Heading(f"{column.title} {column.factor}".strip(), titles[column.coefficient]))
        rows = []
        for line in table.lines:
            numbers = [Number(column.value(line), column.rounded(line, n).replace("-", "−")) for column, n in shown]
            rows.append([*_line_labels(names, line), *(Cell.of("{}", number) for number in numbers)])
        cautions = (caution for hypothesis in results.hypotheses for caution in hypothesis.meaning.cautions)
        notes = [*table.for_readers, *about_places(names), *names.notes(cautions)]
        caption = f"{names.info.title}: coefficients that allow for anatomy{names.adjustment}"
        yield PrintedTable(
            f"Coefficients {names.info.name}", caption + (" (continued)." if start else "."), columns, rows, notes
        )


def _line_labels(names: TableWords, line: Line) -> list[Cell]:
    shared = [caution for meaning in names.model.design.meanings.values() for caution in meaning.cautions]
    notes = names.notes(each for estimate in line.coefficients for each in estimate.cautions if each not in shared)
    points = Cell.of("{}", Number.fixed(line.points)) if line.method == LEAD else Cell()
    return [Cell(line.region, repeats=line.method != LEAD), points, Cell(line.method, notes=notes)]


def joint_table(names: TableWords, collated: Collated) -> PrintedTable:
    columns = [ROI]
    for hypothesis in collated.measures[0].hypotheses:
        columns += [Heading(title, names.term(hypothesis.name)) for title in ("p", "Corrected p")]
    measures = list(map(names.display.measure, names.info.study.measures))
    rows = []
    for roi, tests in zip(collated.measures[0].rois, collated.joint, strict=True):
        row = [Cell(roi.name)]
        for joint in tests:
            lacking = ", ".join(name for position, name in enumerate(measures) if position not in joint.measures)
            p = Number.p(joint.test.p, joint.test.floor)
            row += [Cell.of("{}", p, notes=[f"Not tested: {lacking}."] * bool(lacking)), corrected_cell(joint.test)]
        rows.append(row)
    notes = ["p tests for an effect in any measure. Corrected p controls the family-wise error over the ROIs."]
    return PrintedTable("Joint tests", f"Joint tests of {', '.join(measures)}{names.adjustment}.", columns, rows, notes)


def comparison_tables(names: TableWords, own: ModelResults, base: ModelResults) -> Iterator[PrintedTable]:
    """Yields the table that compares two models in the terms that both have, if they share any."""
    shown = {line.term for line in shown_lines(own.rois[0].fit.lines(LEAD))}
    rows = []
    for each in compared_terms(own, base):
        if each.own.line.term in shown and not (isnan(each.own.n) or isnan(each.base.n)):
            term = Cell(names.term(each.own.line.term))
            rows.append([Cell(each.roi.name), term, *_model_cells(each.own), *_model_cells(each.base)])
    columns = [ROI, Heading("Term", is_text=True)]
    for over in (f"Model {own.name}", f"Model {base.name}"):
        columns += [Heading("n", over), estimate_column("Estimate", over), Heading("Corrected p", over)]
    if rows:
        caption = f"{names.info.title}: model {own.name} beside model {base.name}."
        notes = [
            "Corrected p is for all terms of a covariate together. The difference between the models is not tested."
        ]
        yield PrintedTable(f"Comparison {names.info.name}", caption, columns, rows, notes)


def _model_cells(one: OneModel) -> list[Cell]:
    return [Cell.of("{}", Number.fixed(one.n)), estimate_cell(one.line, one.test), corrected_cell(one.test)]


def means_table(names: TableWords, results: ModelResults, screen: Screen) -> PrintedTable:
    """A row for each of the model's scans, and a column for each ROI."""
    study = names.info.study
    has_visits = study.row == "scan"
    columns = [Heading(title, is_text=True) for title in ["Subject", "Visit"][: 1 + has_visits]]
    columns += [Heading(roi.name) for roi in results.rois]
    rows = []
    for row in results.model.rows:
        scan = study.scans[row]
        means = [Cell(values=(Number(roi.means[row], "") if roi.used[row] else None,)) for roi in screen.rois]
        rows.append([Cell(scan.subject), *[Cell(scan.visit)] * has_visits, *means])
    caption = f"{names.info.title}: each {study.row}'s mean over the ROI. Blank where it was left out for low coverage."
    return PrintedTable(f"ROI means {names.info.name}", f"{caption} {study.remark}".strip(), columns, rows)

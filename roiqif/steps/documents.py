"""Writes a model's tables for Word and Excel."""

from pathlib import Path

import numpy as np

from roiqif._linalg import Array
from roiqif.outputs.collated import Collated
from roiqif.outputs.info import MeasureInfo
from roiqif.outputs.model_files import DOCUMENTS
from roiqif.pipeline.staging import outgoing
from roiqif.qc.screening import Screen
from roiqif.records.results import RoiFit
from roiqif.records.storage import Shelf, load
from roiqif.report.manuscript import other_tables
from roiqif.report.manuscript.excel import write_excel
from roiqif.report.manuscript.names import TableWords
from roiqif.report.manuscript.passages import passages
from roiqif.report.manuscript.results import ResultsTable
from roiqif.report.manuscript.table import PrintedTable
from roiqif.report.manuscript.word import write_word


def run(infos: list[Path], screens: list[Path], results: Path, base: list[Path], folder: Path) -> None:
    """Writes the two files. `base` has the results of the model that this one is like, if any."""
    collated = load(results, Collated)
    measure_infos = [load(path, MeasureInfo) for path in infos]
    study = measure_infos[0].study
    others = [load(path, Collated) for path in base]
    of_results: list[PrintedTable] = []
    of_coefficients: list[PrintedTable] = []
    of_means = []
    for index, (info, path, measure) in enumerate(zip(measure_infos, screens, collated.measures, strict=True)):
        names = TableWords(info, measure.model)
        screen = load(path, Screen)
        analysed = _analysed(results, index, len(measure.rois))
        for hypothesis in measure.hypotheses:
            of_results += ResultsTable(names, measure, hypothesis, screen, analysed).tables()
        for other in others:
            of_results += other_tables.comparison_tables(names, measure, other.measures[index])
        of_coefficients += other_tables.coefficient_tables(names, measure)
        of_means.append(other_tables.means_table(names, measure, screen))
    if len(infos) > 1:
        of_results.append(other_tables.joint_table(names, collated))
    tables = [other_tables.participants_table(collated.participants, study.display), *of_results, *of_coefficients]
    for table in tables:
        table.notes.append(study.remark)
    with outgoing(folder, "all") as files:
        word, excel = (files.folder / collated.name / name for name in DOCUMENTS)
        write_word(word, f"Model {collated.name}", tables, passages(measure_infos, collated))
        write_excel(excel, tables, of_means)


def _analysed(results: Path, measure: int, rois: int) -> list[Array]:
    """For each ROI, a mask of the model's rows that it kept."""
    with Shelf([results]) as fits:
        return [np.isfinite(fits.get(f"{measure}-{roi}", RoiFit).means) for roi in range(rois)]

"""Writes a model's folder."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from roiqif.inference.design import Hypothesis
from roiqif.outputs import latex, rows
from roiqif.outputs.clusters import Corrected
from roiqif.outputs.collated import Collated, ModelResults
from roiqif.outputs.info import MeasureInfo, StudyInfo
from roiqif.outputs.participants import PARTICIPANT_COLUMNS
from roiqif.outputs.peaks import peak_columns
from roiqif.outputs.table2 import Table2
from roiqif.outputs.tsv import write_tsv
from roiqif.records.results import RoiFit
from roiqif.sources.regions import Regions

QC_TABLES = ("roi_means.tsv", "rois.tsv", "subjects.tsv", "warnings.tsv")  # in qc/, beside the models' folders
SUMMARY = "summary.tsv"
DOCUMENTS = ("tables.docx", "tables.xlsx")  # they come with the pages
_MEASURE_TABLES = (
    *(SUMMARY, "tests.tsv", "overall.tsv", "estimates.tsv", "effects.tsv", "peaks.tsv", "inference.tex"),
    *("table2_adjusted.tsv", "table2_adjusted.tex"),
)
_PAPER_TABLES = ("table2.tsv", "table2.tex")


def tfce_tables(has_images: bool) -> tuple[str, ...]:
    """Profiles have no maps, so a table holds their nodes."""
    return ("clusters.tsv",) if has_images else ("clusters.tsv", "tfce.tsv")


def model_tables(folders: Sequence[str], of_tfce: Sequence[str], with_paper: bool) -> list[str]:
    """The paths of a model's tables within its folder, given the measures' subfolders."""
    names = (*_MEASURE_TABLES, *(_PAPER_TABLES if with_paper else ()), *of_tfce)
    paths = [folder + name for folder in folders for name in names]
    paths += ["participants.tsv", "participants.tex"]
    if any(folders):
        paths.append("joint_tests.tsv")
    return paths


def linked_above(path: str) -> bool:
    """Whether a file has its own place on the page, and so is not in the list at the end of a model's section."""
    return Path(path).name == SUMMARY or Path(path).name.startswith("table2")


def write_shared_tables(folder: Path, study: StudyInfo, collated: Collated) -> None:
    """Writes the tables that cover all of a model's measures."""
    participants = collated.participants
    summary_rows = (
        vars(summary) | {"group": summary.group or "all", "note": study.remark} for summary in participants.summaries
    )
    write_tsv(folder / "participants.tsv", [*PARTICIPANT_COLUMNS, "note"], summary_rows)
    (folder / "participants.tex").write_text(latex.participants_tex(study, collated.name, participants), "utf-8")
    if study.has_measure_folders:
        write_tsv(folder / "joint_tests.tsv", rows.JOINT_COLUMNS, collated.joint_rows(study))


def write_tables(folder: Path, info: MeasureInfo, results: ModelResults) -> None:
    """Writes a model's tables for one measure."""
    tests = (row for roi in results.rois for row in roi.test_rows())
    estimates = (row for roi in results.rois for row in roi.estimate_rows())
    effects = (row for roi in results.rois for row in roi.effect_rows())
    peaks = (row for roi in results.rois for row in roi.peak_rows())
    write_tsv(folder / "tests.tsv", rows.TEST_COLUMNS, tests)
    write_tsv(folder / "overall.tsv", rows.OVERALL_COLUMNS, results.overall_rows(info.study.remark))
    write_tsv(folder / "estimates.tsv", rows.ESTIMATE_COLUMNS, estimates)
    write_tsv(folder / "effects.tsv", rows.EFFECT_COLUMNS, effects)
    write_tsv(folder / "peaks.tsv", peak_columns(info.study.space.place_columns), peaks)
    (folder / "inference.tex").write_text(latex.inference_tex(info, results), "utf-8")
    for table in filter(None, (Table2.adjusted(results), Table2.paper(results))):
        table.write(folder / f"{table.stem}.tsv", info.study.remark)
        (folder / f"{table.stem}.tex").write_text(latex.table2_tex(info, results, table), "utf-8")


def write_maps(
    folder: Path,
    info: MeasureInfo,
    regions: Regions,
    hypotheses: list[Hypothesis],
    fits: list[RoiFit],
    tfce: Corrected | None,
) -> list[str]:
    """Writes a measure's NIfTI maps, and returns their paths from `folder`. Tract profiles have none."""
    if not info.storage:
        return []
    from roiqif.outputs.nifti import MapWriter

    writer = MapWriter(regions, *info.storage, f"{info.study.remark} roiqif: {info.measure}".strip())
    paths = writer.write_all(folder, hypotheses, fits)
    if tfce:
        paths += replace(writer, regions=tfce.regions).write_tfce(folder, tfce.results.tests, tfce.maps)
    return paths

"""Corrects a model's tests across ROIs and measures, and writes its tables and maps."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from roiqif._problems import Problem
from roiqif._shares import by_measure
from roiqif.inference.multiplicity import correct_model, correction_for, joint_tests
from roiqif.inference.overall import overall
from roiqif.outputs.clusters import Corrected
from roiqif.outputs.collated import Collated, ModelResults, analysed_rows
from roiqif.outputs.info import MeasureInfo
from roiqif.outputs.model_files import write_maps, write_shared_tables, write_tables
from roiqif.outputs.model_warnings import warnings_after_fitting
from roiqif.outputs.participants import Participants
from roiqif.outputs.peaks import find_peaks
from roiqif.outputs.rows import RoiRows
from roiqif.pipeline.job_inputs import FitSettings
from roiqif.pipeline.staging import outgoing
from roiqif.records.results import RoiFit
from roiqif.records.storage import MAIN, Shelf, load, save_items
from roiqif.records.tfce import EnhancedMap, Search
from roiqif.report import findings, sides_text
from roiqif.report.summary import write_summary
from roiqif.sources.regions import Regions
from roiqif.study.formula.model import Model


def run(
    settings: list[Path],
    infos: list[Path],
    regions: Path,
    fits: list[Path],
    tfce: list[Path],
    correction: str,
    doubts: list[Path],
    results: Path,
    folder: Path,
) -> None:
    models = [load(path, FitSettings).model for path in settings]  # by measure, since global_mean() differs
    model = models[0]
    rois = load(regions, Regions)
    measure_infos = [load(path, MeasureInfo) for path in infos]
    used = correction_for(correction, len(rois.items))
    fits_by_measure = correct_model(
        [_load_fits(paths, len(rois.items)) for paths in by_measure(fits, len(infos))], used
    )
    tfce_by_measure = [_load_tfce(paths) if paths else None for paths in by_measure(tfce, len(infos))]
    with outgoing(folder, "tables") as files:
        root = files.folder / model.spec.name
        measures = []
        for info, own, measure_fits, corrected in zip(
            measure_infos, models, fits_by_measure, tfce_by_measure, strict=True
        ):
            measures.append(_tabulate(root / info.folder, info, own, rois, measure_fits, corrected))
        for index, path in enumerate(doubts):
            measures[index] = replace(measures[index], doubts=tuple(load(path, list[Problem])))
        collated = Collated(
            measures, joint_tests(fits_by_measure, used), Participants.of(model, analysed_rows(measures))
        )
        write_shared_tables(root, measure_infos[0].study, collated)
        files.findings.append(f"{findings.model_heading(measure_infos[0].study, measures)}:")
        if introduction := sides_text.introduction(measure_infos, model):
            files.findings.append(f"  {introduction}")
        for info, measure_results in zip(measure_infos, measures, strict=True):
            files.warnings += map(str, warnings_after_fitting(info, measure_results))
            files.findings += findings.terminal_summary(info, measure_results)
        for_figures = [(f"tfce-{index}", corrected) for index, corrected in enumerate(tfce_by_measure) if corrected]
        save_items(results, [(MAIN, collated), *_keyed_fits(fits_by_measure), *for_figures])


def _keyed_fits(fits_by_measure: list[list[RoiFit]]) -> Iterator[tuple[str, RoiFit]]:
    """The fits as they are saved for the figures, by measure and ROI."""
    for measure_index, fits in enumerate(fits_by_measure):
        for roi_index, fit in enumerate(fits):
            yield f"{measure_index}-{roi_index}", _without_draws(fit)


def _load_fits(paths: list[Path], count: int) -> list[RoiFit]:
    with Shelf(paths) as shelf:
        return [shelf.get(index, RoiFit) for index in range(count)]


def _load_tfce(paths: list[Path]) -> Corrected:
    """One measure's corrected TFCE maps. `paths` are the file of the observed maps, then those of the draws' parts."""
    with Shelf(paths) as shelf:
        observed = shelf.get("maps", list[EnhancedMap])
        largest = []
        for index, enhanced in enumerate(observed):
            keys = [f"{index}-{part}" for part in range(1, len(paths))] if enhanced.tested else []
            largest.append(np.concatenate([[], *(shelf.get(key, np.ndarray) for key in keys)]))
        return Corrected.of(shelf.get("regions", Regions), shelf.get(MAIN, Search), observed, largest)


def _without_draws(fit: RoiFit) -> RoiFit:
    return replace(fit, tests=[replace(test, draws=None) for test in fit.tests])


def _tabulate(
    folder: Path, info: MeasureInfo, model: Model, regions: Regions, fits: list[RoiFit], tfce: Corrected | None
) -> ModelResults:
    """Writes one measure's maps and tables, and returns what they hold."""
    rois = []
    for region, fit, peaks in zip(regions.items, fits, find_peaks(regions, fits), strict=True):
        summary = _without_draws(fit).summary()
        rois.append(RoiRows(region.roi, region.name, summary, info.study.cautions, tuple(peaks)))
    maps = write_maps(folder, info, regions, model.design.hypotheses(), fits, tfce)
    unused = np.flatnonzero(np.all([np.isnan(fit.means) for fit in fits], axis=0)).tolist()
    results = ModelResults(model, rois, overall(model.design, regions.unmerged(fits)), maps, unused=tuple(unused))
    write_tables(folder, info, results)
    write_summary(folder, results)
    if tfce is None:
        return results
    tfce.write_tables(folder, info.study.remark)
    return replace(results, tfce=tfce.results)

"""Encodes a model whose covariates come from the maps, now that one measure's have been read."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from roiqif._linalg import Array
from roiqif._problems import refuse
from roiqif.inference.missing import RoiData, fills
from roiqif.outputs.info import StudyInfo
from roiqif.pipeline.job_inputs import FitSettings, TfceSettings
from roiqif.qc.screening import Screen
from roiqif.records.storage import Shelf, load, save
from roiqif.sources.regions import Regions
from roiqif.study.formula.build import with_values_from_maps
from roiqif.study.formula.expression import GLOBAL_MEAN


def run(
    settings: list[Path], info: Path, regions: Path, screen: Path, data: Path, for_fits: Path, for_tfce: Path
) -> None:
    """Saves the settings again, with the encoded model. `settings` are those of the fits, and then any of TFCE."""
    of_fits = load(settings[0], FitSettings)
    study = load(info, StudyInfo)
    values = {}
    for name in of_fits.model.from_maps:
        values[name] = _global_means(load(regions, Regions), data) if name == GLOBAL_MEAN else _lesion_volumes(screen)
    model = with_values_from_maps(of_fits.model, study.scans, values, study.space.example_locations())
    save(for_fits, replace(of_fits, model=model))
    for path in settings[1:]:
        save(for_tfce, replace(load(path, TfceSettings), model=model))


def _lesion_volumes(screen: Path) -> Array:
    volumes = load(screen, Screen).lesion_ml
    assert volumes is not None
    return volumes


def _global_means(regions: Regions, data: Path) -> Array:
    """Each scan's mean over all analysed points. An ROI that a scan lacks is filled like a missing point."""
    columns = []
    points = []
    with Shelf([data]) as shelf:
        for index in regions.unmerged(range(len(regions.items))):
            roi = shelf.get(index, RoiData)
            column = np.full(len(roi.cleaning.rows), np.nan)
            if roi.observed.size:
                column[roi.cleaning.rows] = np.concatenate([block.mean(axis=1) for block in roi.blocks()])
                columns.append(column)
                points.append(roi.observed.shape[1])
    if len(columns) < 2:
        raise refuse(GLOBAL_MEAN, "Fewer than two ROIs have data.", "Remove it, or see qc/rois.tsv for the cause.")
    means = np.column_stack(columns)
    means[np.isnan(means)] = fills(means, np.isfinite(means))
    return np.average(means, axis=1, weights=points)

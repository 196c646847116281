"""Scores every scan against the controls in one measure, and writes the tables and maps."""

from pathlib import Path

import numpy as np
from scipy.special import stdtrit

from roiqif._linalg import Array
from roiqif.inference.individuals import ControlGroup, Prediction, RoiTotals, point_blocks, predict, roi_p, scan_p
from roiqif.inference.missing import RoiData
from roiqif.outputs.individuals import ScoredMeasure
from roiqif.outputs.info import MeasureInfo
from roiqif.pipeline.progress import Progress
from roiqif.pipeline.staging import outgoing
from roiqif.qc.screening import Screen
from roiqif.records.individuals import Individuals, IndividualScores
from roiqif.records.storage import Shelf, load, save
from roiqif.sources.regions import Regions
from roiqif.study.scans.scans import kinship_of


def run(
    settings: Path, info: Path, regions: Path, screen: Path, data: Path, scores: Path, values: Path, folder: Path
) -> None:
    people = load(settings, Individuals)
    measure = load(info, MeasureInfo)
    rois = load(regions, Regions)
    rois_used = np.sum([roi.used for roi in load(screen, Screen).rois], axis=0)
    family = kinship_of(measure.study.scans).cluster
    controls = ControlGroup.of(people.covariates, people.control, family, rois_used * people.encoded)
    with Shelf([data]) as shelf:
        found = _score(people, controls, rois, shelf, values, with_range=not measure.study.has_images)
    save(scores, found)
    scored = ScoredMeasure(people, measure, rois, found, values)
    with outgoing(folder, "tables") as files:
        scored.write(files.folder)
        files.warnings += map(str, scored.warnings)
        files.findings.append(scored.finding)


def _score(
    people: Individuals, controls: ControlGroup, regions: Regions, data: Shelf, point_values: Path, with_range: bool
) -> IndividualScores:
    """Scores the scans one ROI at a time. The values at the points go to a file, which `ScoredMeasure` describes."""
    others = ~people.control
    shape = (int(others.sum()), 4 if with_range else 1, int(regions.sizes.sum()))
    np.lib.format.open_memmap(point_values, "w+", np.float32, shape)
    progress = Progress("ROIs scored", len(regions.items))
    by_roi = []
    for index, end in enumerate(np.cumsum(regions.sizes)):
        roi = data.get(index, RoiData)
        places = np.flatnonzero(roi.cleaning.points)
        layers = np.full((*shape[:2], len(roi.cleaning.points)), np.nan, np.float32)
        totals = RoiTotals(controls)
        observed = np.zeros(len(others), int)
        for block in point_blocks(controls, len(places)):
            values = np.full((len(others), len(places[block])), np.nan)
            values[roi.cleaning.rows] = roi.observed[:, block]
            values[~people.encoded] = np.nan
            prediction = predict(controls, values)
            totals.add(values, prediction)
            observed += np.isfinite(values).sum(axis=1)
            layers[:, 0, places[block]] = prediction.t[others]
            if with_range:
                layers[:, 1:, places[block]] = _with_range(values, prediction)[others]
        np.load(point_values, mmap_mode="r+")[:, :, end - layers.shape[2] : end] = layers
        by_roi.append((*totals.scores(), totals.points, observed))
        progress.advance()
    mean, expected, t, deviations, points, observed = map(np.column_stack, zip(*by_roi, strict=True))
    deviation, p, rivals = scan_p(controls, deviations[:, regions.unmerged(range(len(regions.items)))])
    p_fwer = roi_p(controls, deviations)
    return IndividualScores(
        controls.counted, rivals, deviation, p, mean, expected, t, deviations, p_fwer, points, observed
    )


def _with_range(values: Array, prediction: Prediction) -> Array:
    """The values and the two ends of their 95% prediction intervals, as (scans, 3, points)."""
    quantiles = stdtrit(np.arange(max(prediction.df.max(), 0) + 1), 0.975)
    margin = quantiles[prediction.df.clip(0)] * prediction.se
    expected = values - prediction.error
    return np.stack([values, expected - margin, expected + margin], axis=1)

"""Checks and cleans all scans' values of a measure. Nothing is fitted if they cannot be right."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from roiqif._linalg import Array
from roiqif._problems import Problems
from roiqif.inference.missing import RoiData, is_present
from roiqif.pipeline.job_inputs import ScreenSettings
from roiqif.pipeline.progress import Progress
from roiqif.qc import screening
from roiqif.qc.alignment import check_overlap
from roiqif.qc.lesion_masks import check_lesions
from roiqif.qc.thumbnails import Thumbnail, unpacked
from roiqif.qc.two_sets import Comparison, asymmetries
from roiqif.records.storage import Shelf, load, save, save_items
from roiqif.sources.extracted import RowSummary, gather, join_batches
from roiqif.sources.regions import Regions
from roiqif.sources.spaces import Profiles, Volume

_MOST_THUMBNAILS = 3


def run(settings: Path, regions: Path, values: list[Path], records: list[Path], data: Path, screen: Path) -> None:
    config = load(settings, ScreenSettings)
    rois = load(regions, Regions)
    measure = config.measure
    batches, whole = join_batches(config.scans, values, records)

    problems = Problems(list(whole.problems))
    mean = None
    if isinstance(rois.space, Volume) and not problems.errors:
        has_data, mean = whole.mean_map(measure.scale)
        with problems.collect():
            check_overlap(has_data, rois.space)
        if whole.lesions and whole.preview_count is not None:
            check_lesions(whole.lesions, whole.preview_count, rois.space.grid, problems)
    summaries = {scan: whole.summaries.get(scan, RowSummary(np.nan, "")) for scan in config.scans}
    typical = {scan: summary.typical / measure.scale for scan, summary in summaries.items()}
    screening.check_units(typical, measure, problems)
    problems.stop_on_errors()

    measured = sum(bool(np.isfinite(summary.typical)) for summary in summaries.values())
    comparison = Comparison(config.scans, isinstance(rois.space, Profiles), len(rois.items))
    roi_screens = _clean_rois(config, rois, batches, measured, data, comparison)
    rows_by_record = dict(zip(records, batches.values(), strict=True))
    slices = ((rows, _slices(record)) for record, rows in rows_by_record.items())
    sets = comparison.sets([] if mean is None else asymmetries(slices, mean.shape, len(config.scans)))
    screened = screening.summarise(summaries, rois, roi_screens, measure.scale, whole, sets, problems)
    screened = replace(screened, sketch=comparison.sketch.result())
    if mean is not None:
        thumbnails = _farthest_thumbnails(screened, config.scans, rows_by_record, mean)
        screened = replace(screened, mean=mean, thumbnails=thumbnails)
    save(screen, screened)


def _clean_rois(
    config: ScreenSettings,
    regions: Regions,
    batches: dict[Path, Array],
    measured: int,
    data: Path,
    comparison: Comparison,
) -> list[screening.RoiScreen]:
    """Saves each ROI's cleaned values to `data`, and returns what was found in each."""
    roi_screens = []
    progress = Progress("ROIs checked", len(regions.items))
    ordered = isinstance(regions.space, Profiles)
    zeros = config.measure.zeros

    # A generator, so that the ROIs' values are never all in memory.
    def cleaned() -> Iterator[tuple[int, RoiData]]:
        for index, region in enumerate(regions.items):
            matrix = gather(batches, region.columns, len(config.scans), config.measure.scale)
            present = is_present(matrix, zeros)
            roi_screen, roi_data = screening.screen_roi(
                matrix, present, zeros, config.min_coverage, measured, ordered, config.max_missing
            )
            comparison.add(region, matrix, present, roi_data)
            roi_screens.append(roi_screen)
            yield index, roi_data
            progress.advance()

    save_items(data, cleaned())
    return roi_screens


def _farthest_thumbnails(
    screen: screening.Screen, scans: Sequence[str], rows_by_record: dict[Path, Array], mean: Array
) -> tuple[Thumbnail, ...]:
    """Thumbnails of the scans that lie farthest from the rest."""
    homes = {}  # by the study's row: its batch's record, and its row in that batch
    for record, rows in rows_by_record.items():
        for row_in_batch, row in enumerate(rows):
            homes[int(row)] = (record, row_in_batch)
    thumbnails = []
    for row in np.argsort(-screen.distance)[:_MOST_THUMBNAILS].tolist():
        if np.isfinite(screen.distance[row]):
            record, row_in_batch = homes[row]
            planes = unpacked(_slices(record)[row_in_batch], mean.shape, screen.typical[row])
            thumbnails.append(Thumbnail(scans[row], planes))
    return tuple(thumbnails)


def _slices(record: Path) -> Array:
    with Shelf([record]) as shelf:
        return shelf.get("thumbnails", np.ndarray)

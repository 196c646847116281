"""Turns a measure's cleaned ROIs into those of its asymmetry. The later steps take them like any measure's."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from roiqif._linalg import Array
from roiqif._problems import Problem, Problems, listing, refuse
from roiqif.inference.asymmetry import asymmetry, side_values
from roiqif.inference.missing import RoiData
from roiqif.pipeline.job_inputs import DeriveSettings
from roiqif.qc.opposite_sides import run_opposite_ways
from roiqif.qc.screening import Screen, screen_roi
from roiqif.records.numbers import counted
from roiqif.records.storage import Shelf, load, save, save_items
from roiqif.sources.extracted import BatchRecord, RowSummary
from roiqif.sources.pairs import SharedPoints, for_pairs, match_sides
from roiqif.sources.regions import Regions
from roiqif.sources.spaces import Profiles

_STRAY_SHARE = 0.01  # if a larger share of the values are not positive, the measure is no positive quantity
_LEAST_MATCHED = 0.5  # the least share of a side's voxels that must lie in bins which both sides reach


def run(
    settings: Path,
    of_regions: Path,
    of_screen: Path,
    of_data: Path,
    regions: Path,
    values: Path,
    record: Path,
    data: Path,
    screen: Path,
    doubts: Path,
) -> None:
    """Writes the asymmetry's ROIs, values and screen, from the measure's own, which are the `of_` files.

    `values` and `record` are one batch, as `extract` would make it.
    """
    config = load(settings, DeriveSettings)
    original = load(of_regions, Regions)
    paired, matchings = match_sides(original, config.pairs, config.midline)
    are_profiles = isinstance(original.space, Profiles)
    with Shelf([of_data]) as shelf:
        sides = list(_sides(config, matchings, shelf))
    problems = Problems()
    _check_matching(paired.names, matchings, are_profiles, problems)
    if are_profiles:
        _check_directions(paired.names, sides, problems)
    left, right = (np.hstack(side) for side in zip(*sides, strict=True))
    if config.kind == "index":
        _check_signs(left, right, config.values.measure.name, problems)

    response = asymmetry(left, right, config.kind)
    scans = config.values.scans
    np.save(values, response)
    summaries = dict(zip(scans, map(RowSummary.of, response), strict=True))
    measured = sum(bool(np.isfinite(summary.typical)) for summary in summaries.values())
    limits = config.values
    cleaned = []
    for region in paired.items:
        own = response[:, region.columns]
        cleaned.append(
            screen_roi(own, np.isfinite(own), "data", limits.min_coverage, measured, False, limits.max_missing)
        )
    roi_screens = [roi_screen for roi_screen, _ in cleaned]
    save_items(data, enumerate(roi_data for _, roi_data in cleaned))
    screened = load(of_screen, Screen)
    rois = tuple(region.roi for region in original.items)
    warnings = [for_pairs(warning, config.pairs, rois) for warning in screened.warnings]
    save(screen, replace(screened, rois=roi_screens, warnings=warnings, mean=None, thumbnails=()))
    save(record, BatchRecord(summaries, {}))
    save(regions, paired)
    save(doubts, problems.warnings)


def _sides(config: DeriveSettings, matchings: list[SharedPoints], data: Shelf) -> Iterator[tuple[Array, Array]]:
    for pair, matching in zip(config.pairs, matchings, strict=True):
        count = len(matching.shared)
        left = side_values(data.get(pair.left, RoiData), matching.left, count)
        yield left, side_values(data.get(pair.right, RoiData), matching.right, count)


def _check_matching(
    names: tuple[str, ...], matchings: list[SharedPoints], are_profiles: bool, problems: Problems
) -> None:
    least = 1 if are_profiles else _LEAST_MATCHED
    unlike = [
        name
        for name, matching in zip(names, matchings, strict=True)
        if any(np.count_nonzero(side >= 0) < least * len(side) for side in (matching.left, matching.right))
    ]
    if not unlike:
        return
    if are_profiles:
        cause = f"The sides of {listing(unlike)} have different nodes. Only those with the same number are compared, "
        cause += "and these may lie at different places."
        remedy = "Make both sides' profiles with the same nodes."
    else:
        cause = f"In {listing(unlike)}, most of one side lies beyond the other's ends, and is not compared."
        remedy = "Check that these ROIs mirror each other."
    problems.warnings.append(Problem("asymmetry", cause, remedy, rois=tuple(unlike)))


def _check_directions(names: tuple[str, ...], sides: list[tuple[Array, Array]], problems: Problems) -> None:
    opposite = [name for name, of_pair in zip(names, sides, strict=True) if run_opposite_ways(*of_pair)]
    if opposite:
        cause = f"The two sides of {listing(opposite)} seem to run in opposite directions: reversed, one's mean "
        cause += "profile fits the other's far better. Their nodes would then be paired with the wrong places."
        remedy = "If so, number one side's nodes from its other end in the files."
        problems.warnings.append(Problem("asymmetry", cause, remedy, rois=tuple(opposite)))


def _check_signs(left: Array, right: Array, measure: str, problems: Problems) -> None:
    both = np.isfinite(left) & np.isfinite(right)
    strays = int(np.count_nonzero(both & ((left <= 0) | (right <= 0))))
    cause = f"The index needs positive values, but {measure} is zero or less in {strays:,} of "
    cause += f"{counted(int(both.sum()), 'comparison')} of the sides."
    if strays > _STRAY_SHARE * both.sum():
        raise refuse("asymmetry: index", cause, "Write asymmetry: difference.")
    if strays:
        problems.warn("asymmetry", f"{cause} Those count as missing.", "To keep them, write asymmetry: difference.")

"""Checks that need the voxels: units, duplicates, outliers and coverage."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import compress

import numpy as np

from roiqif._linalg import Array, row_squares, total
from roiqif._problems import Problem, Problems, listing
from roiqif.inference.missing import Cleaning, RoiData, clean
from roiqif.qc.likeness import counted_twice
from roiqif.qc.reversed_profiles import mirror_distances, running_backwards
from roiqif.qc.thumbnails import Thumbnail
from roiqif.qc.two_sets import TwoSets, with_columns
from roiqif.sources.extracted import BatchRecord, RowSummary
from roiqif.sources.measure import Measure
from roiqif.sources.regions import Regions
from roiqif.sources.spaces import Profiles
from roiqif.study.scans.groupings import Groupings
from roiqif.study.scans.scans import Scan

_FA_RANGE = (0.02, 1.5)
_LOW_FA = 0.1
# Ratios of a subject's typical value to the usual one.
_OTHER_UNITS = 100
_OTHER_SCALE = 5
_SHIFTED = 1.5
# An outlier's distance is both so many SDs above the usual one, and so many times it.
_OUTLIER_SCORE = 5
_OUTLIER_RATIO = 1.5
_MAD_TO_SD = 1.4826
_MAY_BE_REAL = "In a patient, this may be the illness itself. In a healthy person,"


@dataclass(frozen=True)
class RoiScreen:
    """What the checks need to know of one ROI. Each array has a value for each scan."""

    cleaning: Cleaning
    means: Array  # over each subject's own non-missing voxels
    counts: Array
    above_one: Array
    below_zero: Array
    mirror: Array | None  # for a tract, its `mirror_distances`
    squared_distance: Array  # from the mean subject, summed over the analysed voxels

    @cached_property
    def used(self) -> Array:
        return self.cleaning.rows & self.cleaning.points.any()


@dataclass(frozen=True)
class Screen:
    """What the checks found for one measure."""

    rois: list[RoiScreen]
    typical: Array
    distance: Array
    outlying: Array
    warnings: list[Problem]
    checksums: dict[str, str]
    lesion_ml: Array  # for each scan; 0 without a mask
    lesion_count: Array | None = None  # at each voxel of the preview, the number of masks that cover it
    mean: Array | None = None  # the mean of the maps, at the grid's preview step
    thumbnails: tuple[Thumbnail, ...] = ()  # thumbnails of the scans that lie farthest from the rest
    sets: tuple[TwoSets, ...] = ()  # their warnings are among `warnings`
    sketch: Array | None = None  # the result of `Sketch`, which tells how alike two scans are

    def warnings_with(self, scans: Sequence[Scan], groupings: Groupings) -> list[Problem]:
        """The warnings, with what the table's columns add to them.

        The table is used only here, so that editing a column does not screen the values again.
        """
        named = {sets.warning: with_columns(sets, groupings) for sets in self.sets}
        twice = [] if self.sketch is None else counted_twice(self.sketch, scans, groupings)
        return [named.get(warning, warning) for warning in self.warnings] + twice


def screen_roi(
    values: Array, present: Array, zeros: str, min_coverage: float, measured: int, ordered: bool, max_missing: float
) -> tuple[RoiScreen, RoiData]:
    """Cleans one ROI's values, and measures them for the checks. `ordered` says that they are a profile's nodes."""
    n = len(values)
    counts = np.count_nonzero(present, axis=1)
    means = np.divide(values.sum(axis=1, where=present, dtype=float), counts, out=np.full(n, np.nan), where=counts > 0)
    data = clean(values, zeros, min_coverage, measured, max_missing)
    squared = np.zeros(n)
    if data.observed.size:
        centre = total(block.sum(axis=0) for block in data.blocks()) / len(data.observed)
        squared[data.cleaning.rows] = np.concatenate([row_squares(block - centre) for block in data.blocks()])
    above_one = np.count_nonzero(present & (values > 1), axis=1)
    below_zero = np.count_nonzero(present & (values < 0), axis=1)
    mirror = mirror_distances(data) if ordered else None
    return RoiScreen(data.cleaning, means, counts, above_one, below_zero, mirror, squared), data


def check_units(typical: dict[str, float], measure: Measure, problems: Problems) -> None:
    """Refuses values that are on the wrong scale. `typical` is each subject's median, after division by `scale`."""
    typical = {subject: value for subject, value in typical.items() if np.isfinite(value)}
    if not typical:
        return
    usual = float(np.median(list(typical.values())))
    low, high = _FA_RANGE if measure.is_fa else (usual / _OTHER_UNITS, usual * _OTHER_UNITS)
    ratios = np.abs(np.log(np.array(list(typical.values())) / usual))
    # Contrast maps differ severalfold between people, so only a measure that is otherwise alike can be judged finely.
    far = np.log(_OTHER_SCALE) if measure.is_fa else max(np.log(_OTHER_SCALE), 12 * np.median(ratios))
    odd = [
        subject
        for (subject, value), ratio in zip(typical.items(), ratios, strict=True)
        if not low <= value <= high or ratio > far
    ]
    if len(odd) == len(typical):
        cause = f"With scale: {measure.scale:g}, the median in the ROIs is {usual:.4g}, which is not an FA."
        remedy = "Set scale to the factor that the values were stored with, such as 1000 or 10000; or set measure."
        problems.error("scale", cause, remedy)
    elif odd:
        cause = f"The median {measure} in the ROIs is about {typical[odd[0]]:.4g}, where {usual:.4g} is usual: "
        cause += "these values are on another scale."
        problems.error(f"subject {listing(odd, 100)}", cause, "Store all subjects in the same units, or exclude these.")
    elif measure.is_fa and usual < _LOW_FA:
        problems.warn("scale", f"The median FA in the ROIs is only {usual:.2g}.", "Check scale and measure.")


def summarise(
    summaries: dict[str, RowSummary],
    regions: Regions,
    rois: list[RoiScreen],
    scale: float,
    record: BatchRecord,
    sets: list[TwoSets],
    problems: Problems,
) -> Screen:
    """Runs the checks that span all ROIs. `summaries` is in the order of the study's subjects."""
    ids = np.array(list(summaries))
    _warn_of_twins(summaries, problems)

    points = sum(roi.cleaning.rows * roi.cleaning.points.sum() for roi in rois)
    squared = sum(roi.squared_distance for roi in rois)
    used = np.asarray(points) > 0
    distance = np.sqrt(np.divide(squared, points, out=np.full(len(ids), np.nan), where=used))
    typical = np.array([summary.typical for summary in summaries.values()]) / scale
    outlying, shifted = _find_outliers(distance, typical, used)

    # An outlier with a likely cause gets that cause's warning, and not the general one.
    problems.warnings += [two.warning for two in sets]
    in_a_set = np.any([np.zeros(len(ids), bool), *(two.smaller for two in sets)], axis=0)
    backwards = _warn_of_reversals(list(summaries), regions, rois, sets, problems)
    cause = "The values are far larger or smaller throughout than the others'."
    _warn_of(ids[shifted].tolist(), cause, f"{_MAY_BE_REAL} look for a fault in the units or processing.", problems)
    unexplained = outlying & ~backwards & ~shifted & ~in_a_set
    cause = "The values lie far from the other subjects'."
    _warn_of(ids[unexplained].tolist(), cause, f"{_MAY_BE_REAL} check the {regions.space.alignment}.", problems)

    lesioned = np.array([summary.lesioned for summary in summaries.values()])
    _warn_of_missing_data(ids, rois, used, lesioned, in_a_set, problems)
    lesion_ml = np.array([record.lesions[scan].millilitres if scan in record.lesions else 0.0 for scan in summaries])
    return Screen(
        rois,
        typical,
        distance,
        outlying,
        problems.warnings,
        record.checksums,
        lesion_ml,
        record.lesion_count,
        sets=tuple(sets),
    )


def _warn_of(subjects: list[str], cause: str, remedy: str, problems: Problems) -> None:
    if subjects:
        problems.warn(f"subject {listing(subjects)}", cause, remedy, subjects)


def _warn_of_twins(summaries: dict[str, RowSummary], problems: Problems) -> None:
    """Warns of subjects whose values are identical. Having none does not count."""
    by_fingerprint = defaultdict(list)
    for subject, summary in summaries.items():
        if np.isfinite(summary.typical):
            by_fingerprint[summary.fingerprint].append(subject)
    for twins in by_fingerprint.values():
        if len(twins) > 1:
            cause = f"The data of {listing(twins)} are identical in all ROIs."
            _warn_of(twins, cause, "Check for a file copied twice.", problems)


def _find_outliers(distance: Array, typical: Array, used: Array) -> tuple[Array, Array]:
    """The subjects that lie far from the rest, and those of them whose values are larger or smaller throughout."""
    if not used.any():
        nobody = np.zeros(len(used), bool)
        return nobody, nobody
    usual = np.median(distance[used])
    spread = _MAD_TO_SD * np.median(np.abs(distance[used] - usual))
    outlying = distance > max(usual + _OUTLIER_SCORE * spread, _OUTLIER_RATIO * usual)
    log_ratio = np.log(typical / np.median(typical[used]))
    return outlying, outlying & (np.abs(log_ratio) > np.log(_SHIFTED))


def _warn_of_reversals(
    subjects: list[str], regions: Regions, rois: list[RoiScreen], sets: list[TwoSets], problems: Problems
) -> Array:
    """Warns of tract profiles that run backwards. Returns which subjects have any."""
    if not isinstance(regions.space, Profiles):
        return np.zeros(len(subjects), bool)
    backwards = running_backwards(np.array([roi.mirror for roi in rois]))
    for two in sets:  # where there are two sets, the median profile represents neither
        named = np.array([region.roi in two.warning.rois for region in regions.items])
        backwards &= ~np.outer(named, two.smaller | two.larger)
    has_any = np.asarray(backwards.any(axis=0))
    for row in np.flatnonzero(has_any):
        tracts = list(compress(regions.names, backwards[:, row]))
        cause = f"The profile of {listing(tracts, 5)} seems to run backwards: reversed, it fits the others'."
        problems.warn(f"subject {subjects[row]}", cause, "Check the order of its nodes.", [subjects[row]], tracts)
    return has_any


def _warn_of_missing_data(
    ids: Array, rois: list[RoiScreen], used: Array, lesioned: Array, explained: Array, problems: Problems
) -> None:
    """Warns of subjects that no ROI uses, and of ROIs that lack some subjects or all."""
    measured = np.any([roi.counts for roi in rois], axis=0)
    cause = "Left out of every ROI, for having no value."
    _warn_of(ids[~measured & ~lesioned].tolist(), cause, "Check that this is expected.", problems)
    cause = "Left out of every ROI, for too many missing values."
    _warn_of(ids[measured & ~used & ~lesioned & ~explained].tolist(), cause, "Check the data.", problems)
    cause = "Left out of every ROI, for having too few values outside the lesion."
    _warn_of(ids[~used & lesioned].tolist(), cause, "Report this, or lower min_coverage.", problems)

    analysed = [roi for roi in rois if not roi.cleaning.failure()]
    empty = len(rois) - len(analysed)
    if empty:
        problems.warn("ROIs", f"{empty} of {len(rois)} ROIs have no data to analyse.", "qc/rois.tsv gives the reasons.")
    partial = sum(not roi.cleaning.rows[used].all() for roi in analysed)
    if partial:
        cause = f"In {partial} of {len(rois)} ROIs, subjects below min_coverage are left out."
        problems.warn("ROIs", cause, "qc/rois.tsv names them.")

"""Which of a covariate's columns a report speaks of, and whether by its average or by its peak."""

from roiqif.outputs.rows import RoiRows
from roiqif.records.results import LEVEL


def leading_column(roi: RoiRows, name: str) -> int:
    """The position of the column to speak of, among a covariate's several.

    It is the clearest in the ROI's average, unless a peak is the better evidence. When an effect is focal, which
    average is the clearest is mostly chance.
    """
    test = roi.fit.test(name)
    peaks = roi.peaks_of(name)
    if peaks and not (test.p_mean < LEVEL and test.p_mean <= test.p_voxel):
        return peaks[0].column
    ratios = [abs(line.estimate / line.se) if line.se > 0 else 0 for line in roi.fit.lines("mean", name)]
    return ratios.index(max(ratios))


def average_shows_it(roi: RoiRows, name: str) -> bool:
    """Whether the leading column's average has a direction that its test, its interval and the peak all agree with."""
    column = leading_column(roi, name)
    line = roi.fit.lines("mean", name)[column]
    peaks = roi.peaks_of(name)
    against = bool(peaks) and peaks[0].column == column and peaks[0].effect * line.estimate < 0
    return roi.fit.test(name).p_mean < LEVEL and line.ci_low * line.ci_high > 0 and not against

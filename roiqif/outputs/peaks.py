"""Where in an ROI the effect passes the threshold for a difference from zero."""

from collections.abc import Iterator, Sequence

import numpy as np

from roiqif._linalg import Array
from roiqif.inference.draws import largest_t_anywhere, point_p
from roiqif.inference.neighbours import Graph
from roiqif.records.results import Peak, RoiFit
from roiqif.sources.regions import Region, Regions
from roiqif.sources.spaces import pieces

_CRUMB = 0.05  # a piece with less than this share of an ROI's points is not named


def peak_columns(place: tuple[str, ...]) -> tuple[str, ...]:
    return ("roi", "name", "covariate", "points", *place, "effect", "t", "p_fwer", "term", "note", "joint_t")


def find_peaks(regions: Regions, fits: Sequence[RoiFit]) -> list[list[Peak]]:
    """Finds each ROI's peaks. They come a hypothesis at a time, the strongest first."""
    tests_by_hypothesis = zip(*(fit.tests for fit in fits), strict=True)
    largest_by_hypothesis = [largest_t_anywhere(tests) for tests in tests_by_hypothesis]
    peaks_by_roi = []
    for region, fit in zip(regions.items, fits, strict=True):
        roi_peaks = []
        for test, largest_t in zip(fit.tests, largest_by_hypothesis, strict=True):
            if test.draws:
                peaks = _peaks(regions, region, fit, test.covariate, largest_t)
                roi_peaks += sorted(peaks, key=lambda peak: -peak.joint_t)
        peaks_by_roi.append(roi_peaks)
    return peaks_by_roi


def _peaks(regions: Regions, region: Region, fit: RoiFit, hypothesis: str, largest_t: Array) -> Iterator[Peak]:
    """The strongest point of each connected set of points that pass a hypothesis's threshold."""
    effects = fit.effects[hypothesis]
    clear = np.flatnonzero(effects.passing(fit.test(hypothesis).band_t))  # among the analysed points
    if not len(clear):
        return
    points = np.flatnonzero(fit.kept)[clear]  # the positions of those points among all the ROI's points
    positions = regions.positions(region)
    ends = regions.ends(region)
    indices = regions.indices(region)[:, points]
    t = np.nan_to_num(effects.t[:, clear])
    effect = effects.effect[:, clear]
    joint_t = effects.joint_t[clear]
    p = point_p(largest_t, joint_t)
    along = (positions[points] - positions.min()) / (np.ptp(positions) or 1)
    for members in _touching_sets(indices, t):
        member = int(joint_t[members].argmax())
        top = int(members[member])
        column = int(np.abs(t[:, top]).argmax())
        yield Peak(
            covariate=hypothesis,
            column=column,
            points=len(members),
            effect=effect[column, top],
            t=t[column, top],
            joint_t=joint_t[top],
            p_fwer=p[top],
            place=regions.space.place(regions.points_of(region)[points[members]], member),
            along=along[top],
            ends=ends,
            point=regions.space.point,
            span=(positions[points[members]].min(), positions[points[members]].max()),
            piece=_piece_name(positions, points[top], regions.space.least_gap(positions), ends),
        )


def _touching_sets(indices: Array, t: Array) -> Iterator[Array]:
    """The sets of points that touch, even at a corner, since a skeleton is that thin.

    `t` is (columns, points). An effect of one column has a direction, and each set keeps to one.
    """
    signs = np.sign(t[0]) if len(t) == 1 else np.ones(t.shape[1])
    for sign in np.unique(signs):
        points = np.flatnonzero(signs == sign)
        for members in Graph.of(indices[:, points], corners=True).components():
            yield points[members]


def _piece_name(positions: Array, point: int, least_gap: float, ends: tuple[str, ...]) -> str:
    """The name of the piece that holds a point; "" if the ROI is one piece, apart from very small ones."""
    piece = pieces(positions, least_gap)
    large = np.flatnonzero(np.bincount(piece) >= _CRUMB * len(piece))
    if len(large) < 2 or not ends:
        return ""
    if piece[point] <= large[0]:
        return ends[0]
    return ends[1] if piece[point] >= large[-1] else "middle"

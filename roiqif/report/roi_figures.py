"""The figures that show one hypothesis in one ROI."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable

from roiqif._linalg import Array
from roiqif.inference.design import Hypothesis
from roiqif.records.numbers import counted
from roiqif.report import brain, canvas, wording
from roiqif.report.canvas import BLUE, GREY, INK, MOST_DOTS, PALETTE, VERMILION, Drawing
from roiqif.report.covariate_figures import adjusted_scatter, curve_figures
from roiqif.report.grouping import Group, groups_of, mean_and_margin
from roiqif.report.leading import leading_column
from roiqif.report.views import Bins, RoiView

MOST_COLUMNS = 3  # the most columns of a covariate that are drawn; the tables hold the rest
_ZONE = "#d9d9d9"


def finding_figures(roi: RoiView, hypothesis: Hypothesis) -> Iterator[Drawing]:
    return _of_curve(roi, hypothesis) if hypothesis.meaning.curve else _of_columns(roi, hypothesis)


def _of_curve(roi: RoiView, hypothesis: Hypothesis) -> Iterator[Drawing]:
    """The figures of a curve. Its columns have no meaning one by one, so the statistic shows where its effect lies."""
    yield from curve_figures(roi, hypothesis)
    yield group_profiles(roi, hypothesis)
    if roi.fit.test(hypothesis.name).band_t > 0:
        yield statistic_profile(roi, hypothesis)
        if roi.whole.brain:
            yield statistic_slices(roi, roi.whole.brain, hypothesis)


def _of_columns(roi: RoiView, hypothesis: Hypothesis) -> Iterator[Drawing]:
    leading = leading_column(roi.result, hypothesis.name)
    columns = sorted(range(len(hypothesis.side.parts)), key=lambda j: j != leading)
    yield group_profiles(roi, hypothesis)
    effect_shows_threshold = len(columns) == 1 and not roi.bins.pool_points
    if roi.fit.test(hypothesis.name).band_t > 0 and not effect_shows_threshold:
        yield statistic_profile(roi, hypothesis)
    for column in sorted(columns[:MOST_COLUMNS]):
        yield effect_profile(roi, hypothesis, column)
        if roi.whole.brain:
            yield effect_slices(roi, roi.whole.brain, hypothesis, column)
    yield adjusted_scatter(roi, hypothesis)


def s_figures(roi: RoiView, hypotheses: list[Hypothesis]) -> Iterator[Drawing]:
    """Shows how a formula's s runs through the ROI, since in an image it is not a place along the tract."""
    background = roi.whole.brain
    if not background or "s" not in roi.model.locations:
        return
    indices = roi.whole.regions.indices(roi.region)
    scale = brain.colour_scale("viridis", 0, 1)
    overlay = background.projected(indices, roi.region.s, scale)
    axes = background.panels(brain.fullest_planes(indices), overlay, indices, "s views", titled=False)
    brain.colour_bar(axes, scale, "s")
    caption = "How the formula's s runs through the ROI. It counts voxels slice by slice upwards, so it need not "
    yield Drawing(axes.figure, "s", f"Three views of {roi.region.name}, coloured by s.", f"{caption}follow the tract.")
    shaped = [each for each in hypotheses if each.shape_columns != [""] and not each.meaning.curve]
    for hypothesis in shaped[:MOST_COLUMNS]:
        yield effect_profile(roi, hypothesis, leading_column(roi.result, hypothesis.name), along_s=True)


def profile_chart(roi: RoiView, y: str, key: list[tuple[str, str, str]], kind: str, along_s: bool = False) -> Axes:
    ends = () if along_s else roi.whole.regions.ends(roi.region)
    if along_s:
        x = "s"
    elif roi.info.study.has_images:
        x = "Along the ROI (mm)"
    else:
        x = "Node"
    axes = canvas.chart(x, y, top=canvas.key_height([name for *_, name in key]), kind=kind)
    canvas.key(axes.figure, key)
    for end, place, side in zip(ends, (0, 1), ("left", "right"), strict=False):
        axes.text(place, -0.2 / 1.65, end, ha=side, va="top", color=GREY, style="italic", transform=axes.transAxes)
    return axes


def group_curves(roi: RoiView, groups: list[Group]) -> list[tuple[Group, Array, Array]]:
    clusters = roi.model.design.kinship.cluster[roi.used]
    curves = []
    for group in groups[: len(PALETTE)]:
        rows = group.rows[roi.used]
        if rows.any():
            mean, margin = mean_and_margin(roi.curves[rows], clusters[rows])
            curves.append((group, roi.bins.line(mean), roi.bins.line(margin)))
    return curves


def group_profiles(roi: RoiView, hypothesis: Hypothesis) -> Drawing:
    groups = groups_of(roi.info, roi.model, hypothesis, hypothesis.about)
    at = roi.bins.line(roi.bins.at)
    curves = group_curves(roi, groups)
    axes = profile_chart(roi, roi.info.title, [("▬", group.colour, group.name) for group, *_ in curves], "groups")
    if roi.info.derived:
        axes.axhline(0, color=GREY, lw=0.6)
    for group, mean, margin in curves:
        axes.fill_between(at, mean - margin, mean + margin, color=group.colour, alpha=0.18, lw=0)
        axes.plot(at, mean, color=group.colour, ms=3, **roi.bins.markers)
    counts = ", ".join(str(np.count_nonzero(group.rows[roi.used])) for group, *_ in curves)
    what = wording.mean_of(roi.info)
    caption = f"{canvas.capital(what)} along {roi.region.name}, {wording.by_groups(roi.info, hypothesis)}, "
    caption += f"with 95% intervals ({counts} {roi.info.study.row}s). The curves are not adjusted for other covariates."
    if len(groups) > len(PALETTE):
        caption += f" Only the first {len(PALETTE)} groups are drawn."
    return Drawing(axes.figure, "profiles", f"Line chart of each group's {what} along the ROI.", caption)


def effect_profile(roi: RoiView, hypothesis: Hypothesis, column: int, along_s: bool = False) -> Drawing:
    """One column's effect along the ROI.

    The threshold is drawn around zero, because around the effect it would pass for a confidence interval. Each point
    has its own threshold, so their average is not drawn beside dots, which it could contradict.
    """
    effects = roi.fit.effects[hypothesis.name]
    threshold = roi.fit.test(hypothesis.name).band_t
    x = roi.region.s[roi.fit.kept] if along_s else roi.positions
    bins = Bins(x, 1 / 50) if along_s else roi.bins
    effect = effects.effect[column]
    at = bins.line(bins.at)
    is_alone = len(hypothesis.side.parts) == 1
    has_zone = threshold > 0 and not (is_alone and bins.pool_points)
    # With several columns, dots would suggest that each of them passes.
    has_dots = is_alone and effects.passing(threshold).any()
    shaped = effects.fitted is not None and hypothesis.shape_columns != [""]
    shaped &= along_s or not (roi.info.study.has_images and "s" in roi.model.locations)
    key = [("▬", BLUE, "effect")]
    key += [("■", _ZONE, "under the threshold")] if has_zone else []
    key += [("●", VERMILION, "over the threshold")] if has_dots else []
    key += [("╌", INK, "formula")] if shaped else []
    axes = profile_chart(roi, wording.short_quantity(roi.info, hypothesis, column), key, "effect", along_s)
    axes.axhline(0, color=GREY, lw=0.6)
    axes.plot(at, bins.line(bins.means(effect)), color=BLUE, ms=2, zorder=3, **bins.markers)
    if shaped and effects.fitted is not None:
        axes.plot(at, bins.line(bins.means(effects.fitted[column])), "--", color=INK, lw=0.9, zorder=4)

    point = roi.info.study.point
    what = wording.quantity(roi.info, hypothesis, column)
    caption = f"The {what} along {'s in ' if along_s else ''}{roi.region.name}."
    if bins.pool_points:
        caption += f" {'Line and zone are averages' if has_zone else 'The line is an average'} over nearby {point}s."
    if has_zone:
        _draw_zone(axes, bins, np.nan_to_num(threshold * effects.se[column]))
        caption += f" Outside the grey zone, {'it' if is_alone else 'this term alone'} differs from zero at p < 0.05, "
        caption += f"allowing for all of the ROI's {point}s. The zone is not a confidence interval."
    if is_alone:
        caption += _draw_passing(axes, roi, hypothesis, x, effect)
    return Drawing(axes.figure, f"effect{_number(hypothesis, column)}", f"Line chart of the {what}.", caption)


def _draw_zone(axes: Axes, bins: Bins, margins: Array) -> None:
    """Shades the effects that are too near zero to pass the threshold."""
    at = bins.line(bins.at)
    reach = bins.line(bins.means(margins))
    axes.fill_between(at, -reach, reach, color=_ZONE, lw=0)
    if bins.alone:  # there the shading has no width
        axes.vlines(at[bins.alone], -reach[bins.alone], reach[bins.alone], color=_ZONE, lw=3, zorder=1)


def _draw_passing(axes: Axes, roi: RoiView, hypothesis: Hypothesis, x: Array, y: Array) -> str:
    """Puts a dot on the points that pass the threshold. Returns their sentence, with a blank before it."""
    threshold = roi.fit.test(hypothesis.name).band_t
    if not threshold > 0:
        return " It could not be tested."
    passing = np.flatnonzero(roi.fit.effects[hypothesis.name].passing(threshold))
    shown = passing[:: len(passing) // MOST_DOTS + 1]
    axes.plot(x[shown], y[shown], ".", color=VERMILION, ms=5, mew=0, zorder=5)
    share = f"{len(passing):,} of {counted(len(x), roi.info.study.point)}"
    sentence = f" The threshold for a difference from zero is passed at {share}"
    if len(shown) < len(passing):
        return f"{sentence}, of which {len(shown)} are drawn as dots."
    return f"{sentence} (dots)." if len(shown) else f"{sentence}."


def statistic_profile(roi: RoiView, hypothesis: Hypothesis) -> Drawing:
    """The test statistic along the ROI. Unlike the effect, it has one threshold for all points and columns."""
    joint_t = roi.fit.effects[hypothesis.name].joint_t
    threshold = roi.fit.test(hypothesis.name).band_t
    point = roi.info.study.point
    bins = roi.bins
    name = wording.statistic(hypothesis)
    key = [("▬", BLUE, f"largest {name}" if bins.pool_points else name), ("╌", INK, "threshold")]
    axes = profile_chart(roi, f"Test statistic, {name}", key, "statistic")
    axes.axhline(0, color=GREY, lw=0.6)
    axes.plot(bins.line(bins.at), bins.line(bins.maxima(joint_t)), color=BLUE, ms=2, **bins.markers)
    axes.axhline(threshold, color=INK, ls="--", lw=0.9)
    what = wording.statistic_of(roi.info, hypothesis)
    caption = f"The {what} along {roi.region.name}."
    if bins.pool_points:
        caption += f" The solid line is the largest among nearby {point}s."
    caption += f" The dashed line is p = 0.05, allowing for all of the ROI's {point}s."
    caption += _draw_passing(axes, roi, hypothesis, roi.positions, joint_t)
    return Drawing(axes.figure, "statistic", f"Line chart of the {what}, with its threshold.", caption)


def _number(hypothesis: Hypothesis, column: int) -> str:
    return f"-{column + 1}" if len(hypothesis.side.parts) > 1 else ""


def effect_slices(roi: RoiView, background: brain.Brain, hypothesis: Hypothesis, column: int) -> Drawing:
    effect = roi.fit.effects[hypothesis.name].effect[column]
    limit = float(np.abs(effect).max()) or 1.0
    what = wording.quantity_in_units(roi.info, hypothesis, column)
    drawing = _slices(roi, background, hypothesis, effect, brain.colour_scale("RdBu_r", -limit, limit), what)
    return replace(drawing, name=f"slices{_number(hypothesis, column)}")


def statistic_slices(roi: RoiView, background: brain.Brain, hypothesis: Hypothesis) -> Drawing:
    joint_t = np.nan_to_num(roi.fit.effects[hypothesis.name].joint_t)
    scale = brain.colour_scale("Reds", 0, float(joint_t.max()) or 1.0)
    return _slices(roi, background, hypothesis, joint_t, scale, wording.statistic_of(roi.info, hypothesis))


def _slices(
    roi: RoiView, background: brain.Brain, hypothesis: Hypothesis, values: Array, scale: ScalarMappable, what: str
) -> Drawing:
    """Three slices through a hypothesis's clearest voxel, coloured by a value for each analysed voxel."""
    everywhere = roi.whole.regions.indices(roi.region)
    indices = everywhere[:, roi.fit.kept]
    peak = indices[:, roi.fit.effects[hypothesis.name].clearest].tolist()
    axes = background.panels(peak, background.painted(indices, scale.to_rgba(values, bytes=True)), everywhere, "slices")
    brain.colour_bar(axes, scale, canvas.capital(what))
    caption = f"The {what} at each voxel of {roi.region.name}, without a threshold, on the study's mean map. "
    caption += "The slices pass through the clearest voxel. L is the subject's left."
    return Drawing(axes.figure, "slices", f"Three brain slices, coloured by the {what}.", caption)

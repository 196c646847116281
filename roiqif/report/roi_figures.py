"""The figures that show one hypothesis in one ROI."""

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from roiqif._groups import Groups
from roiqif._linalg import Array
from roiqif.inference.design import Hypothesis
from roiqif.records.numbers import counted
from roiqif.report import brain, canvas, wording
from roiqif.report.canvas import BLUE, GREY, INK, PALETTE, VERMILION, Drawing
from roiqif.report.grouping import Group, groups_of, mean_and_margin
from roiqif.report.verdict import leading_column
from roiqif.report.views import Bins, RoiView

MOST_COLUMNS = 3  # of a covariate's effects; the tables hold the rest
_MOST_DOTS = 400
_ZONE = "#d9d9d9"


def finding_figures(roi: RoiView, hypothesis: Hypothesis) -> Iterator[Drawing]:
    leading = leading_column(roi.result, hypothesis.name)
    columns = sorted(range(len(hypothesis.side.parts)), key=lambda j: j != leading)
    if hypothesis.meaning.curve:  # the curve is the finding
        yield adjusted_scatter(roi, hypothesis)
    yield group_profiles(roi, hypothesis)
    # Otherwise the effect's own figure shows the threshold.
    if roi.fit.test(hypothesis.name).band_t > 0 and (len(columns) > 1 or roi.bins.pool_points):
        yield statistic_profile(roi, hypothesis)
    for column in sorted(columns[:MOST_COLUMNS]):
        yield effect_profile(roi, hypothesis, column)
        if roi.whole.brain:
            yield effect_slices(roi, roi.whole.brain, hypothesis, column)
    if not hypothesis.meaning.curve:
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
    shaped = [hypothesis for hypothesis in hypotheses if hypothesis.shape_columns != [""]]
    for hypothesis in shaped[:MOST_COLUMNS]:
        yield effect_profile(roi, hypothesis, leading_column(roi.result, hypothesis.name), along_s=True)


def _profile_chart(roi: RoiView, y: str, key: list[tuple[str, str, str]], kind: str, along_s: bool = False) -> Axes:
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
    groups = groups_of(roi.model, hypothesis, hypothesis.about)
    at = roi.bins.line(roi.bins.at)
    curves = group_curves(roi, groups)
    axes = _profile_chart(roi, roi.measure, [("▬", group.colour, group.name) for group, *_ in curves], "groups")
    for group, mean, margin in curves:
        axes.fill_between(at, mean - margin, mean + margin, color=group.colour, alpha=0.18, lw=0)
        axes.plot(at, mean, color=group.colour, ms=3, **roi.bins.markers)
    counts = ", ".join(str(np.count_nonzero(group.rows[roi.used])) for group, *_ in curves)
    caption = f"Mean {roi.measure} along {roi.region.name}, by {wording.grouping(hypothesis)}, "
    caption += f"with 95% intervals ({counts} {roi.info.study.row}s). The curves are not adjusted for other covariates."
    if len(groups) > len(PALETTE):
        caption += f" Only the first {len(PALETTE)} groups are drawn."
    return Drawing(axes.figure, "profiles", f"Line chart of each group's mean {roi.measure} along the ROI.", caption)


def _points_and_bins(roi: RoiView, along_s: bool) -> tuple[Array, Bins]:
    """Where the analysed points lie on a profile's x axis, and the bins in which they are drawn."""
    if not along_s:
        return roi.positions, roi.bins
    s = roi.region.s[roi.fit.kept]
    return s, Bins(s, 1 / 50)


def effect_profile(roi: RoiView, hypothesis: Hypothesis, column: int, along_s: bool = False) -> Drawing:
    """One column's effect along the ROI.

    The threshold is drawn around zero, because around the effect it would pass for a confidence interval. Each point
    has its own threshold, so a line that averages several points gets none.
    """
    effects = roi.fit.effects[hypothesis.name]
    threshold = roi.fit.test(hypothesis.name).band_t
    x, bins = _points_and_bins(roi, along_s)
    effect = effects.effect[column]
    at = bins.line(bins.at)
    is_alone = len(hypothesis.side.parts) == 1
    has_zone = threshold > 0 and not bins.pool_points
    has_dots = is_alone and effects.passing(threshold).any()  # with several columns, they would blame each of them
    shaped = effects.fitted is not None and hypothesis.shape_columns != [""]
    shaped &= along_s or not (roi.info.study.has_images and "s" in roi.model.locations)
    key = [("▬", BLUE, "effect")]
    key += [("■", _ZONE, "under the threshold")] if has_zone else []
    key += [("●", VERMILION, "over the threshold")] if has_dots else []
    key += [("╌", INK, "formula")] if shaped else []
    axes = _profile_chart(roi, wording.short_quantity(roi.measure, hypothesis, column), key, "effect", along_s)
    axes.axhline(0, color=GREY, lw=0.6)
    axes.plot(at, bins.line(bins.means(effect)), color=BLUE, ms=2, zorder=3, **bins.markers)
    if shaped and effects.fitted is not None:
        axes.plot(at, bins.line(bins.means(effects.fitted[column])), "--", color=INK, lw=0.9, zorder=4)

    point = roi.info.study.point
    what = wording.quantity(roi.measure, hypothesis, column)
    caption = f"The {what} along {'s in ' if along_s else ''}{roi.region.name}."
    if bins.pool_points:
        caption += f" The line is an average over nearby {point}s."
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
    shown = passing[:: len(passing) // _MOST_DOTS + 1]
    axes.plot(x[shown], y[shown], ".", color=VERMILION, ms=5, mew=0, zorder=5)
    share = f"{len(passing):,} of {counted(len(x), roi.info.study.point)}"
    sentence = f" The threshold for a difference from zero is passed at {share}"
    if len(shown) < len(passing):
        return f"{sentence}, of which {len(shown)} are drawn as dots."
    return f"{sentence} (dots)." if len(shown) else f"{sentence}."


def statistic_profile(roi: RoiView, hypothesis: Hypothesis, along_s: bool = False) -> Drawing:
    """The test statistic along the ROI. Unlike the effect, it has one threshold for all points and columns."""
    joint_t = roi.fit.effects[hypothesis.name].joint_t
    threshold = roi.fit.test(hypothesis.name).band_t
    point = roi.info.study.point
    x, bins = _points_and_bins(roi, along_s)
    name = wording.statistic(hypothesis)
    key = [("▬", BLUE, f"largest {name}" if bins.pool_points else name), ("╌", INK, "threshold")]
    axes = _profile_chart(roi, f"Test statistic, {name}", key, "statistic", along_s)
    axes.axhline(0, color=GREY, lw=0.6)
    axes.plot(bins.line(bins.at), bins.line(bins.maxima(joint_t)), color=BLUE, ms=2, **bins.markers)
    axes.axhline(threshold, color=INK, ls="--", lw=0.9)
    what = wording.statistic_of(roi.measure, hypothesis)
    caption = f"The {what} along {'s in ' if along_s else ''}{roi.region.name}."
    if bins.pool_points:
        caption += f" The solid line is the largest among nearby {point}s."
    caption += f" The dashed line is p = 0.05, allowing for all of the ROI's {point}s."
    caption += _draw_passing(axes, roi, hypothesis, x, joint_t)
    return Drawing(axes.figure, "statistic", f"Line chart of the {what}, with its threshold.", caption)


def _number(hypothesis: Hypothesis, column: int) -> str:
    return f"-{column + 1}" if len(hypothesis.side.parts) > 1 else ""


def effect_slices(roi: RoiView, background: brain.Brain, hypothesis: Hypothesis, column: int) -> Drawing:
    effects = roi.fit.effects[hypothesis.name]
    everywhere = roi.whole.regions.indices(roi.region)
    indices = everywhere[:, roi.fit.kept]
    effect = effects.effect[column]
    peak = indices[:, effects.clearest].tolist()
    limit = float(np.abs(effect).max()) or 1.0
    what = wording.quantity(roi.measure, hypothesis, column)
    scale = brain.colour_scale("RdBu_r", -limit, limit)
    axes = background.panels(peak, background.painted(indices, scale.to_rgba(effect, bytes=True)), everywhere, "slices")
    brain.colour_bar(axes, scale, canvas.capital(what))
    caption = f"The {what} at each voxel of {roi.region.name}, without a threshold, on the study's mean map. "
    caption += "The slices pass through the clearest voxel. L is the subject's left."
    return Drawing(
        axes.figure, f"slices{_number(hypothesis, column)}", f"Three brain slices, coloured by the {what}.", caption
    )


def adjusted_scatter(roi: RoiView, hypothesis: Hypothesis) -> Drawing:
    model = roi.model
    adjusted = roi.fit.effects[hypothesis.name].adjusted
    assert adjusted is not None
    numeric = [factor for factor in hypothesis.about if not model.factors[factor].levels]
    groups = groups_of(model, hypothesis, tuple(factor for factor in hypothesis.about if factor not in numeric[:1]))
    key = [("●", group.colour, group.name) for group in groups[: len(PALETTE)] if numeric and group.name]
    others = [
        side.name for side in model.design.sides if set(side.factors).isdisjoint(hypothesis.about) and side.factors
    ]
    x_label = wording.spoken(numeric[0]) if numeric else ""
    y_label = f"Mean {roi.measure}, adjusted" if others else f"Mean {roi.measure}"
    key_height = canvas.key_height([name for *_, name in key])
    axes = canvas.chart(x_label, y_label, top=key_height, kind=f"{bool(numeric)} dots")
    canvas.key(axes.figure, key)
    subjects = model.design.kinship.subject[roi.used]
    y, fitted = adjusted
    x = model.factors[numeric[0]].values[roi.used] if numeric else np.full(len(y), np.nan)
    shown = subjects % (len(y) // _MOST_DOTS + 1) == 0
    for k, group in enumerate(groups):
        rows = group.rows[roi.used]
        if not rows.any():
            continue
        if not numeric:
            x[rows] = k + (subjects[rows] * 0.618 % 1 - 0.5) * 0.4
            axes.plot([k - 0.3, k + 0.3], [fitted[rows].mean()] * 2, color=INK, zorder=4)
        elif len(numeric) == 1:
            order = np.flatnonzero(rows)[np.argsort(x[rows])]
            axes.plot(x[order], fitted[order], color=group.colour if key else INK, lw=1.4, zorder=4)
        dots = rows & shown
        axes.plot(x[dots], y[dots], "o", color=group.colour, ms=3.2 if len(y) < 150 else 2, alpha=0.7, mew=0)
    if not numeric:
        _name_groups(axes, groups)
    paths = _visit_paths(x[shown], y[shown], subjects[shown])
    if paths:
        axes.add_collection(LineCollection(paths, colors=GREY, linewidths=0.4, alpha=0.5, zorder=1))
    alt = f"Scatter plot of the ROI's mean {roi.measure} against {hypothesis.name}."
    caption = _scatter_caption(roi, others, shown, joined=bool(paths))
    if key and len(groups) > len(key):
        caption += f" The key names only the first {len(key)} groups, whose colours the others repeat."
    return Drawing(axes.figure, "scatter", alt, caption)


def _scatter_caption(roi: RoiView, adjusted_for: list[str], shown: Array, joined: bool) -> str:
    caption = f"Each {roi.info.study.row}'s mean {roi.measure} in {roi.region.name}, "
    if adjusted_for:
        caption += f"adjusted for {', '.join(adjusted_for)}, "
    caption += "with the fitted values."
    if joined:
        caption += " Thin lines join a subject's visits."
    if not shown.all():
        caption += f" {shown.sum()} of the {len(shown):,} are drawn."
    return caption


def _name_groups(axes: Axes, groups: list[Group]) -> None:
    """Names the groups along the x axis. Names that have no room below it stand inside the chart."""
    names = [canvas.wrap(group.name, 2.6 / len(groups)) for group in groups]
    axes.set_xlim(-0.6, len(groups) - 0.4)
    if max(name.count("\n") for name in names) < 2:
        axes.set_xticks(range(len(groups)), names)
        return
    axes.set_xticks([])
    for k, group in enumerate(groups):
        axes.text(k - 0.4, 0.01, group.name, rotation=90, ha="center", size=5.5, transform=axes.get_xaxis_transform())


def _visit_paths(x: Array, y: Array, subjects: Array) -> list[Array]:
    """For each subject with several visits, their dots from left to right."""
    points = np.column_stack([x, y])
    paths = []
    for same_size in Groups(subjects).by_size:
        if same_size.shape[1] > 1:
            paths += [points[visits[np.argsort(x[visits])]] for visits in same_size]
    return paths

"""The figures of an ROI's mean against a covariate."""

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from roiqif._groups import Groups
from roiqif._linalg import Array
from roiqif.inference.design import Hypothesis
from roiqif.inference.fitted_curve import FittedCurve
from roiqif.outputs.display import capital, with_unit
from roiqif.report import canvas, wording
from roiqif.report.canvas import GREY, INK, MOST_DOTS, PALETTE, SKY, Drawing
from roiqif.report.course import course_of
from roiqif.report.grouping import Group, groups_of
from roiqif.report.views import RoiView

_BAND = "The band is a 95% confidence band for the whole curve's shape. It leaves out the error of its overall level."


def curve_figures(roi: RoiView, hypothesis: Hypothesis) -> Iterator[Drawing]:
    """The scans with their fitted curves. An interaction is about one difference or slope, which is drawn as well."""
    course = course_of(roi.info, roi.result, hypothesis)
    is_plain = len(hypothesis.about) == 1
    yield adjusted_scatter(roi, hypothesis, course.curve if course and is_plain else None)
    if course and not is_plain:
        axes = canvas.chart(
            capital(course.variable), f"Effect on {roi.measure}, less its average", top=0.1, kind="curve"
        )
        _draw_band(axes, course.curve, 0)
        axes.plot(course.curve.at, course.curve.values, color=INK, lw=1.4)
        caption = f"The fitted {course.what} over {course.variable}, in the mean of {roi.region.name}. "
        caption += f"The curve is shifted to an average of zero. {_BAND}"
        yield Drawing(axes.figure, "curve", f"Line chart of the fitted {course.what}, with its band.", caption)


def _draw_band(axes: Axes, curve: FittedCurve, level: float) -> None:
    middle = level + curve.values
    axes.fill_between(curve.at, middle - curve.margins, middle + curve.margins, color=SKY, alpha=0.35, lw=0)


def adjusted_scatter(roi: RoiView, hypothesis: Hypothesis, curve: FittedCurve | None = None) -> Drawing:
    """Each scan's ROI mean, with the fitted values. `curve` gives those a band."""
    model = roi.model
    adjusted = roi.fit.effects[hypothesis.name].adjusted
    assert adjusted is not None
    numeric = [factor for factor in hypothesis.about if not model.factors[factor].levels]
    groups = groups_of(roi.info, model, hypothesis, tuple(name for name in hypothesis.about if name not in numeric[:1]))
    key = [("●", group.colour, group.name) for group in groups[: len(PALETTE)] if numeric and group.name]
    display = roi.info.study.display
    held = [side for side in model.design.sides if side.factors and set(side.factors).isdisjoint(hypothesis.about)]
    others = list(dict.fromkeys(" × ".join(map(display.factor, side.factors)) for side in held))
    x_label = display.axis(numeric[0]) if numeric else ""
    y_label = with_unit(capital(wording.mean_of(roi.info)), roi.info.unit) + (", adjusted" if others else "")
    key_height = canvas.key_height([name for *_, name in key])
    axes = canvas.chart(x_label, y_label, top=key_height, kind=f"{bool(numeric)} dots")
    canvas.key(axes.figure, key)
    subjects = model.design.kinship.subject[roi.used]
    y, fitted = adjusted
    x = model.factors[numeric[0]].values[roi.used] if numeric else np.full(len(y), np.nan)
    shown = subjects % (len(y) // MOST_DOTS + 1) == 0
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
    alt = f"Scatter plot of the ROI's {wording.mean_of(roi.info)} {wording.by_groups(roi.info, hypothesis)}."
    caption = _scatter_caption(roi, others, shown, joined=bool(paths))
    if curve:
        _draw_band(axes, curve, float(np.mean(fitted - np.interp(x, curve.at, curve.values))))
        caption += f" {_BAND}"
    if key and len(groups) > len(key):
        caption += f" The key names only the first {len(key)} groups, whose colours the others repeat."
    return Drawing(axes.figure, "scatter", alt, caption)


def _scatter_caption(roi: RoiView, adjusted_for: list[str], shown: Array, joined: bool) -> str:
    caption = f"Each {roi.info.study.row}'s {wording.mean_of(roi.info)} in {roi.region.name}, "
    if adjusted_for:
        caption += f"adjusted for {wording.joined(adjusted_for)}, "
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

"""The figures that show one hypothesis in all ROIs."""

from collections import Counter
from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes

from roiqif.inference.design import Hypothesis
from roiqif.outputs.display import with_unit
from roiqif.records.numbers import number, p_equals
from roiqif.records.results import HypothesisTest
from roiqif.report import canvas, wording
from roiqif.report.canvas import GREY, INK, LINE, VERMILION, WIDE, Drawing
from roiqif.report.forest import ForestRow, forest, row_heights
from roiqif.report.grouping import Group, groups_of
from roiqif.report.leading import leading_column
from roiqif.report.roi_figures import MOST_COLUMNS, group_curves
from roiqif.report.views import MeasureView, RoiView

_MOST_ROWS = 60
_TALLEST = 8.5  # inches of rows that fit on a journal's page
_CELL = 0.85


def forests(view: MeasureView, hypothesis: Hypothesis) -> Iterator[Drawing]:
    """A forest plot for each of a hypothesis's columns; if they are many, for those that lead the most findings.

    A plot that is too tall for a page comes in two halves on one scale. A curve gets none, since its columns mean
    nothing one by one.
    """
    if hypothesis.meaning.curve:
        return
    name = hypothesis.name
    everyone = view.results.rois
    by_p = np.argsort([roi.fit.test(name).p for roi in everyone], kind="stable")
    rois = [everyone[i] for i in sorted(by_p[:_MOST_ROWS])]
    columns = range(len(hypothesis.side.parts))
    findings_by_column = Counter(leading_column(roi, name) for roi in everyone if roi.fit.test(name).found)
    marks = "Diamonds mark corrected p < 0.05"
    if len(columns) > 1:
        marks += f" for {wording.topic(view.info, hypothesis)} as a whole, and not for this term alone"
    for column in sorted(sorted(columns, key=lambda j: -findings_by_column[j])[:MOST_COLUMNS]):
        rows = []
        for roi in rois:
            mean = roi.fit.lines("mean", name)[column]
            rows.append(ForestRow(roi.name, mean.estimate, mean.ci_low, mean.ci_high, roi.fit.test(name).found))
        ends = np.nan_to_num([0, *(end for row in rows for end in row[1:4])])
        what = wording.quantity_in_units(view.info, hypothesis, column)
        heights = row_heights([row.name for row in rows])
        half = int(np.abs(np.cumsum(heights) - heights.sum() / 2).argmin()) + 1
        caption = f"The {what}, averaged over each ROI, with uncorrected 95% intervals. {marks}."
        if len(rois) < len(everyone):
            caption += f" Only the {len(rois)} ROIs with the least p are drawn."
        room = 0.06 * np.ptp(ends) or 1
        plots = [rows[:half], rows[half:]] if LINE * heights.sum() > _TALLEST else [rows]
        for k, plot_rows in enumerate(plots):
            axes = forest(plot_rows, canvas.capital(what))
            axes.set_xlim(ends.min() - room, ends.max() + room)
            alt = f"Forest plot of the {what}, one row an ROI."
            yield Drawing(axes.figure, f"forest-{column + 1}{'ab'[k]}", alt, f"Continued. {caption}" if k else caption)


def tract_sheet(view: MeasureView, hypothesis: Hypothesis) -> Drawing:
    count = len(view.regions.items)
    groups = groups_of(view.info, view.results.model, hypothesis, hypothesis.about)
    across = count if count <= 5 else min((5, 4, 6, 3), key=lambda n: -count % n)
    plot = _CELL * (1.5 if across < 4 else 1)
    y_title = canvas.wrap(with_unit(canvas.capital(wording.mean_of(view.info)), view.info.unit), plot + 0.3)
    indent = 0.03 + LINE * (1 + y_title.count("\n"))
    width = (WIDE - indent) / max(across, 2)
    key = [("▬", group.colour, group.name) for group in groups[: len(canvas.PALETTE)]]
    titles = [canvas.wrap(name, width - 0.15) for name in view.regions.names]
    cell = plot + 0.27 + LINE * (2 + max(title.count("\n") for title in titles))
    top = -(-count // across) * cell
    axes = canvas.sheet(top + canvas.key_height([name for *_, name in key], WIDE) - LINE, width=WIDE)
    canvas.key(axes.figure, key)
    for i, title in enumerate(titles):
        row, column = divmod(i, across)
        in_row = min(across, count - row * across)
        left = (WIDE + indent - width * in_row) / 2 + column * width  # a short last row is centred
        bottom = top - (row + 1) * cell + 0.2
        middle = left + width / 2
        if not column:
            axes.text(left, bottom + plot / 2, y_title, rotation=90, ha="right", va="center", ma="center")
        fit = view.results.rois[i].fit
        _cell_heading(axes, title, fit.test(hypothesis.name), middle, bottom + plot)
        if fit.points and fit.n:
            _cell(axes, RoiView(view, i), hypothesis, groups, (left + 0.4, bottom, width - 0.5, plot))
        else:
            axes.text(middle, bottom + plot / 2, "no data", ha="center", color=GREY)
    measure = with_unit(wording.mean_of(view.info), view.info.unit)
    point = view.info.study.point
    along, tract = ("mm along the long axis", "ROI") if view.info.study.has_images else ("the node", "tract")
    caption = (
        f"{canvas.capital(measure)} against {along} in every {tract}, {wording.by_groups(view.info, hypothesis)}, "
        "with 95% intervals, not adjusted for other covariates. "
        "Under each name is its corrected p. Where that is below 0.05, a black bar "
        f"marks the {point}s that pass the {tract}'s threshold for a difference from zero."
    )
    if len(groups) > len(key):
        caption += f" Only the first {len(key)} groups are drawn."
    alt = f"A small line chart of the groups' {measure} for each {tract}."
    return Drawing(axes.figure, "overview", alt, caption)


def _cell_heading(axes: Axes, title: str, test: HypothesisTest, middle: float, above: float) -> None:
    """Writes a tract's name and its corrected p over its chart."""
    colour = VERMILION if test.found else INK
    axes.text(middle, above + 0.03 + LINE, title, ha="center", va="bottom", color=colour)
    p = p_equals(test.p_fwer, test.floor) if test.p_fwer >= 0 else "not tested"
    weight = "bold" if test.found else "normal"
    axes.text(middle, above + 0.05, p, ha="center", size=6, weight=weight, color=GREY)


def _cell(axes: Axes, roi: RoiView, hypothesis: Hypothesis, groups: list[Group], box: tuple[float, ...]) -> None:
    """Draws one tract's small chart in a box of the sheet."""
    left, bottom, width, height = box
    at = roi.bins.at
    curves = group_curves(roi, groups)
    if not curves:
        return
    low = min(np.nanmin(mean - margin) for _, mean, margin in curves)
    high = max(np.nanmax(mean + margin) for _, mean, margin in curves)

    def x(values: object) -> np.ndarray:
        return left + width * (np.asarray(values) - at[0]) / (np.ptp(at) or 1)

    def y(values: np.ndarray) -> np.ndarray:
        return bottom + 0.06 + (height - 0.06) * (values - low) / (high - low or 1)

    for group, mean, margin in curves:
        axes.fill_between(
            x(roi.bins.line(at)), y(mean - margin), y(mean + margin), color=group.colour, alpha=0.18, lw=0
        )
        axes.plot(x(roi.bins.line(at)), y(mean), color=group.colour, lw=0.8, ms=1, **roi.bins.markers)
    axes.plot([left, left, left + width], [bottom + height, bottom, bottom], color=GREY, lw=0.5)
    for value in (low, high):
        axes.text(left - 0.03, float(y(value)), number(value, high - low), ha="right", va="center", size=5.5)
    for node, side in ((at[0], "left"), (at[-1], "right")):
        axes.text(float(x(node)), bottom - 0.1, f"{node:.4g}", ha=side, size=5.5)
    x_title = "Position (mm)" if roi.info.study.has_images else "Node"
    axes.text(left + width / 2, bottom - 0.17, x_title, ha="center", size=6)
    if not roi.fit.test(hypothesis.name).found:
        return
    for peak in roi.result.peaks_of(hypothesis.name):
        axes.plot(x(peak.span), [bottom + 0.025] * 2, color=INK, lw=1.8)

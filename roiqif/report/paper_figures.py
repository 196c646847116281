"""The diagnostic figures of the estimator of Guha Niyogi and Zhong."""

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from roiqif._linalg import Array
from roiqif.outputs.curve_terms import shown_positions
from roiqif.report import canvas
from roiqif.report.canvas import BLUE, GREY, PALETTE, SKY, Drawing
from roiqif.report.roi_figures import MOST_COLUMNS
from roiqif.report.views import RoiView


def paper_figures(roi: RoiView) -> Iterator[Drawing]:
    eigenfunctions = roi.fit.eigenfunctions
    if eigenfunctions is None:
        return
    kappa = roi.fit.lines("proposed")[0].kappa or 0
    yield _scree_plot(eigenfunctions.fve, kappa)
    yield _eigenfunction_chart(eigenfunctions.s, eigenfunctions.functions, len(eigenfunctions.fve))

    sweep = roi.whole.sweep(roi.index)
    if not sweep or not np.isfinite(sweep.estimates).any():
        return
    modelled = {hypothesis.name for hypothesis in roi.whole.results.hypotheses}
    coefficients = roi.model.design.coefficients
    terms = [(j, coefficients[j][1]) for j in shown_positions(coefficients) if coefficients[j][0] in modelled]
    for j, term in terms[:MOST_COLUMNS]:
        yield _kappa_chart(term, sweep.kappas, sweep.estimates[:, j], sweep.errors[:, j], kappa)


def _scree_plot(fve: Array, kappa: int) -> Drawing:
    counts = np.arange(1, len(fve) + 1)
    axes = canvas.chart("Eigenfunction", "Variance explained (%)", kind="scree")
    axes.vlines(counts, 0, 100 * np.diff(fve, prepend=0), color=SKY, lw=min(9, 100 / len(counts)))
    axes.plot(counts, 100 * fve, "o-", color=BLUE, ms=2.5)
    axes.set_ylim(0, 104)
    _mark_kappa(axes, kappa, len(counts))
    caption = f"Scree plot, with the running total. The proposed estimate uses κ = {kappa} eigenfunctions (dotted)."
    return Drawing(axes.figure, "scree", "Scree plot of the residuals' eigenfunctions.", caption)


def _eigenfunction_chart(s: Array, functions: Array, count: int) -> Drawing:
    axes = canvas.chart("Rank of the point in the ROI, from 0 to 1", "Eigenfunction", kind="eigenfunctions")
    for function, colour in zip(functions.T, PALETTE, strict=False):
        axes.plot(s, function, color=colour)
    names = ["first", "second", "third"][:count]
    canvas.key(axes.figure, [("▬", PALETTE[k], name) for k, name in enumerate(names)])
    caption = "The leading eigenfunctions of the residuals. "
    caption += "Anatomy that the model of Guha Niyogi and Zhong leaves out shows up here."
    return Drawing(axes.figure, "eigenfunctions", "Line chart of the leading eigenfunctions.", caption)


def _kappa_chart(term: str, counts: list[int], estimates: Array, errors: Array, kappa: int) -> Drawing:
    margins = 1.96 * errors
    axes = canvas.chart("Number of eigenfunctions, κ", "Proposed estimate", kind="kappa")
    axes.vlines(counts, estimates - margins, estimates + margins, color=SKY, lw=2)
    axes.plot(counts, estimates, "o-", color=BLUE, ms=2.5, lw=0.6)
    _mark_kappa(axes, kappa, counts[-1])
    caption = (
        f"The proposed estimate of {term}, with its 95% interval, at some κ where the search soon comes to an end. "
        "Intervals that shrink while the estimate jumps about are too narrow."
    )
    return Drawing(axes.figure, "kappa", f"The estimate of {term} against κ.", caption)


def _mark_kappa(axes: Axes, kappa: int, most: int) -> None:
    axes.axvline(kappa, color=GREY, ls=":", lw=0.8)
    axes.set_xlim(0.4, most + 0.6)
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=True, min_n_ticks=1))

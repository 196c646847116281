"""The slice viewer of one ROI, for the peaks on its page."""

import numpy as np

from roiqif.inference.design import Hypothesis
from roiqif.report import brain, canvas, wording
from roiqif.report.viewer import Layer, viewer_data
from roiqif.report.views import RoiView


def roi_viewer(roi: RoiView, hypothesis: Hypothesis) -> str:
    """The viewer's data: the effect of the strongest peak's column, or a curve's statistic. "" if there is no peak."""
    peaks = roi.result.peaks_of(hypothesis.name)
    if not (peaks and roi.whole.brain):
        return ""
    effects = roi.fit.effects[hypothesis.name]
    if hypothesis.meaning.curve:
        values, what = effects.joint_t, wording.statistic_of(roi.info, hypothesis)
    else:
        column = peaks[0].column
        values, what = effects.effect[column], wording.quantity_in_units(roi.info, hypothesis, column)
    everywhere = roi.whole.regions.indices(roi.region)
    indices = everywhere[:, roi.fit.kept]
    layer = Layer(indices, values, np.zeros(len(values)), (roi.region.name,), canvas.capital(what), "No value")
    limit = float(np.nanmax(np.abs(values))) or 1.0
    scale = brain.colour_scale("RdBu_r", -limit, limit)
    return viewer_data(roi.whole.brain, layer, scale, indices[:, effects.clearest], everywhere)

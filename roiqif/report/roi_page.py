"""An ROI's page, for all its measures."""

from dataclasses import replace
from itertools import chain
from math import isnan
from typing import Any

import numpy as np

from roiqif.inference.design import Hypothesis
from roiqif.outputs.curve_terms import bends_along_roi, is_curve_coefficient, reported_lines
from roiqif.outputs.model_warnings import beside
from roiqif.records.results import JointTest
from roiqif.report import sides_text, tfce_text, wording
from roiqif.report.canvas import Picture
from roiqif.report.html import render
from roiqif.report.lesion_figures import scan_counts
from roiqif.report.paper_figures import paper_figures
from roiqif.report.roi_figures import finding_figures, s_figures
from roiqif.report.roi_viewer import roi_viewer
from roiqif.report.tfce_figures import TfceView
from roiqif.report.verdict import verdict
from roiqif.report.views import RoiView

_MOST_FIGURE_BYTES = 600_000  # for each measure, so that the page stays under 1 MB


def roi_page(measures: list[RoiView], joint: list[JointTest], files: list[str]) -> str:
    first = measures[0]
    names = first.whole.regions.names
    return render(
        "roi.html",
        remark=first.info.study.remark,
        study=first.info.study,
        model=first.model,
        region=first.region,
        response=sides_text.explanation([roi.info for roi in measures], first.model),
        warnings=list(dict.fromkeys(str(warning) for roi in measures for warning in roi.warnings)),
        joint=[test for test in joint if len(test.measures) > 1],
        measures=[_measure(roi, files) for roi in measures],
        previous=(files[first.index - 1], names[first.index - 1]) if first.index else None,
        following=(files[first.index + 1], names[first.index + 1]) if first.index + 1 < len(files) else None,
    )


def _finding_pictures(roi: RoiView, fitted: list[Hypothesis]) -> dict[str, list[Picture]]:
    """Each hypothesis's figures, from the least p on, until the page is full."""
    pictures = {}
    size = 0
    for hypothesis in sorted(fitted, key=lambda hypothesis: np.nan_to_num(roi.fit.test(hypothesis.name).p, nan=1)):
        if size < _MOST_FIGURE_BYTES:
            drawings = finding_figures(roi, hypothesis)
            if roi.whole.results.tfce:
                drawings = chain(drawings, TfceView(roi.whole, hypothesis).figures_of(roi))
            pictures[hypothesis.name] = [drawing.picture() for drawing in drawings]
            size += sum(len(picture.source) for picture in pictures[hypothesis.name])
    return pictures


def _measure(roi: RoiView, files: list[str]) -> dict[str, Any]:
    names = roi.whole.regions.names
    hypotheses = roi.whole.results.hypotheses
    screen = roi.whole.screen.rois[roi.index]
    rows = roi.model.rows
    # The data were cleaned for the whole study, but this page counts only the model's scans.
    cleaning = replace(screen.cleaning, rows=screen.cleaning.rows[rows], filled=screen.cleaning.filled[rows])
    fitted = [hypothesis for hypothesis in hypotheses if hypothesis.name in roi.fit.effects]
    # Drawing takes most of a run's time, so there are no figures where few would look. A model that is like another
    # would nearly repeat that one's.
    repeats = bool(roi.model.spec.like)
    pictures = _finding_pictures(roi, [each for each in fitted if not repeats or roi.fit.test(each.name).found])
    has_folded = bool(fitted) and not repeats and roi.index in roi.whole.clearest_rois
    covariates = [
        _covariate(roi, hypothesis) | {"pictures": pictures.get(hypothesis.name, [])} for hypothesis in hypotheses
    ]
    return {
        "info": roi.info,
        "roi": roi.result,
        "terms": roi.info.study.display.terms(roi.model.design),
        "covariates": covariates,
        "scan_counts": [drawing.picture() for drawing in scan_counts(roi, fitted[0])] if fitted else [],
        "about_s": [drawing.picture() for drawing in s_figures(roi, fitted)] if has_folded else [],
        "folded_on": [] if has_folded or repeats else [(files[i], names[i]) for i in roi.whole.clearest_rois],
        "has_paper": roi.model.fits_paper,
        "diagnostics": [drawing.picture() for drawing in paper_figures(roi)] if has_folded else [],
        "notes": list(dict.fromkeys((line.method, line.note) for line in roi.fit.estimates if line.note)),
        "size": roi.whole.regions.size(roi.region),
        "hides_terms": any(is_curve_coefficient(line.term) for line in roi.fit.estimates),
        "cleaning": cleaning,
        "above_one": int(screen.above_one[rows].sum()),
        "below_zero": int(screen.below_zero[rows].sum()),
        "low_coverage": np.array(roi.info.study.ids)[rows[~cleaning.rows]].tolist(),
    }


def _covariate(roi: RoiView, hypothesis: Hypothesis) -> dict[str, Any]:
    name = hypothesis.name
    meanings = wording.term_meanings(roi.info, hypothesis, roi.region.midline is not None)
    lines = zip(meanings, reported_lines(roi.fit, hypothesis), strict=True)
    tfce = ""
    if roi.whole.results.tfce:
        tfce = tfce_text.in_roi(roi.whole.tfce(), name, roi.index, roi.info.study.point)
    return {
        "tfce": tfce,
        "name": name,
        "heading": wording.subject(roi.info, hypothesis),
        "test": roi.fit.test(name),
        "fitted": name in roi.fit.effects,
        "verdict": verdict(roi.info, roi.result, hypothesis),
        "warnings": beside(roi.warnings, name),
        "terms": [(meaning, line) for meaning, line in lines if not isnan(line.estimate)],
        "has_more_terms": len(hypothesis.side.parts) > 1 or hypothesis.shape_columns != [""],
        "is_curve": bool(hypothesis.meaning.curve),
        "bends": bends_along_roi(hypothesis),
        "statistic": wording.statistic(hypothesis),
        "columns": hypothesis.side.columns,
        "viewer": roi_viewer(roi, hypothesis),
        "peaks": roi.result.peaks_of(name),
    }

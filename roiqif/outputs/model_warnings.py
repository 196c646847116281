"""The warnings about a model that depend on its ROIs. The model's own review knows only the subjects."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from roiqif._problems import Problem, listing
from roiqif.outputs.collated import ModelResults
from roiqif.outputs.info import MeasureInfo
from roiqif.outputs.roi_warnings import MOST_ROIS_NAMED, RoiCautions, roi_warnings
from roiqif.records.cautions import Flag, flagged
from roiqif.records.numbers import counted
from roiqif.records.results import LEVEL
from roiqif.records.tfce import TfceResults
from roiqif.study.formula.model import Model


def where_in(model: Model, info: MeasureInfo) -> str:
    """The `where` of a warning about a model's fit to a measure."""
    return f"model '{model.spec.name}', {info.measure}" if info.folder else f"model '{model.spec.name}'"


def too_few_draws(model: Model, rois: int) -> list[Problem]:
    """Warns if there are too few permutations for an effect in one ROI to be found.

    A lone finding's `p_fdr` is at least the number of ROIs divided by the number of draws.
    """
    options = model.spec.options
    if rois * options.floor < LEVEL:
        return []
    if options.floor < LEVEL:
        cause = f"With {options.permutations:,} permutations and {counted(rois, 'ROI')}, an effect in just one of them "
        cause += f"gets a p_fdr of at least {min(1, rois * options.floor):.2g}, however strong it is."
    else:
        cause = f"With {options.permutations:,} permutations, no p-value can fall below 0.05."
    needed = 1000 * math.ceil(rois / LEVEL / 1000)  # rounded up to whole thousands
    names = tuple(hypothesis.name for hypothesis in model.design.hypotheses())
    return [Problem(f"model '{model.spec.name}'", cause, f"Write permutations: {needed}, or more.", hypotheses=names)]


def about_response(model: Model, where: str, doubts: Sequence[Problem]) -> list[Problem]:
    """Doubts about a derived response, as warnings that stand beside all of a model's findings."""
    names = tuple(hypothesis.name for hypothesis in model.design.hypotheses())
    return [replace(doubt, where=where, hypotheses=names) for doubt in doubts]


def warnings_after_fitting(info: MeasureInfo, results: ModelResults) -> Iterator[Problem]:
    where = where_in(results.model, info)
    if results.model.from_maps:  # it was reviewed again once the maps had been read
        yield from results.model.warnings
    yield from about_response(results.model, where, results.doubts)
    for hypothesis in results.hypotheses:
        name = hypothesis.name
        tests = [(roi.name, roi.fit.test(name)) for roi in results.rois]
        untested = [roi for roi, test in tests if math.isnan(test.p)]
        if untested:
            cause = f"{name} could not be tested in {listing(untested, MOST_ROIS_NAMED)}."
            yield Problem(where, cause, "tests.tsv says why.")
        uneven = [roi for roi, test in tests if flagged(test.cautions, Flag.UNEQUAL_SPREAD)]
        if uneven:
            cause = f"The residual spread depends strongly on {name} in {listing(uneven, MOST_ROIS_NAMED)}."
            remedy = "There the p-values may be too small: remove variance: equal."
            yield Problem(where, cause, remedy, hypotheses=(name,))
    cautions = [RoiCautions.of(roi.roi, roi.name, roi.fit.tests) for roi in results.rois]
    yield from roi_warnings(results.model, where, cautions)
    if results.tfce:
        yield from _about_tfce(where, results, results.tfce)


def _about_tfce(where: str, results: ModelResults, tfce: TfceResults) -> Iterator[Problem]:
    yield from tfce.search.warnings
    unsearched = [results.rois[index].name for index in tfce.unsearched if results.rois[index].fit.points]
    if unsearched and tfce.search.kept.any():
        cause = f"TFCE did not search {listing(unsearched, MOST_ROIS_NAMED)}, which too many of its scans lack."
        remedy = "To search there too, raise max_missing, up to 0.5; or exclude those scans, which qc/rois.tsv names."
        yield Problem(where, cause, remedy)
    for test in tfce.tests:
        if math.isnan(test.least_p):
            yield Problem(where, f"{test.covariate} has no TFCE map.", test.note)


def beside(warnings: Sequence[Problem], hypothesis: str) -> list[Problem]:
    """The warnings to show beside a hypothesis's results."""
    return [warning for warning in warnings if hypothesis in warning.hypotheses]

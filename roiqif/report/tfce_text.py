"""TFCE's results in words."""

import math

import numpy as np

from roiqif.inference.design import Hypothesis
from roiqif.outputs.clusters import Corrected
from roiqif.outputs.collated import ModelResults
from roiqif.outputs.info import MeasureInfo
from roiqif.records.numbers import counted, head_count, p_equals, percent, same_counts
from roiqif.records.tfce import KINDS, Cluster, TfceResults
from roiqif.report import wording

REFERENCE = (
    "Smith SM, Nichols TE (2009). Threshold-free cluster enhancement: addressing problems of smoothing, threshold "
    "dependence and localisation in cluster inference. NeuroImage 44, 83–98."
)


def finding(info: MeasureInfo, results: ModelResults, tfce: TfceResults, hypothesis: Hypothesis) -> str:
    test = tfce.test(hypothesis.name)
    point = info.study.point
    if math.isnan(test.least_p):
        return f"{wording.effect_of(info, hypothesis)} could not be tested by TFCE."
    related, _ = wording.relation(info, hypothesis)
    searched = f"By TFCE over {counted(int(tfce.search.kept.sum()), point)}"
    if not same_counts(tfce.search.sample, results.sample):
        searched += f" in {head_count(tfce.search.sample)}"
    least = f"least corrected {p_equals(test.least_p, results.model.spec.options.floor)}"
    if not test.clusters:
        return f"{searched}, {wording.not_detected(info, hypothesis)} ({least})."
    points = counted(sum(cluster.points for cluster in test.clusters), point)
    return f"{searched}, {related} in {counted(len(test.clusters), 'cluster')}, of {points} in all ({least})."


def direction(info: MeasureInfo, hypothesis: Hypothesis, cluster: Cluster) -> str:
    """Which way the effect runs in a cluster."""
    if not cluster.sign:
        return "any"
    parts = hypothesis.side.parts[0]
    if len(parts) != 1 or parts[0].combined or parts[0].reference is None:
        return "positive" if cluster.sign > 0 else "negative"
    level, _ = wording.compared(info, hypothesis, parts[0])
    return f"{info.name} {'higher' if cluster.sign > 0 else 'lower'} in {level}"


def colours(info: MeasureInfo, hypothesis: Hypothesis, marks: str = "clusters") -> str:
    if len(hypothesis.side.parts) > 1:
        return "The covariate has several columns, so the colours give no direction."
    return f"The {wording.quantity(info, hypothesis, 0)} is positive in any red {marks}, and negative in any blue ones."


def in_roi(corrected: Corrected, hypothesis: str, index: int, point: str) -> str:
    """A sentence on the TFCE clusters inside one ROI."""
    region = corrected.regions.items[index]
    columns = region.columns
    whole = corrected.map_of(hypothesis)
    if np.isnan(whole.p[columns]).all():
        return "TFCE could not search this ROI."
    numbers = whole.cluster[columns]
    touching = np.unique(numbers[numbers > 0]).tolist()
    if not touching:
        return "No TFCE cluster reaches this ROI."
    clusters = f"cluster {touching[0]} covers" if len(touching) == 1 else f"{len(touching)} clusters cover"
    covered = np.count_nonzero(numbers)
    size = corrected.regions.size(region)
    share = f"{covered:,} of this ROI's {counted(size, point)} ({percent(covered / size)})"
    return f"By TFCE, {clusters} {share}. The evidence is for a cluster as a whole, and not for each of its {point}s."


def methods(info: MeasureInfo, tfce: TfceResults) -> str:
    search = tfce.search
    point = info.study.point
    height, extent, corners = KINDS[search.kind]
    neighbours = f"{26 if corners else 6} neighbours" if info.study.has_images else "adjacent nodes as neighbours"
    region = "the mask" if search.in_mask else "the union of the ROIs"
    return (
        f"We also tested {point}-wise maps by threshold-free cluster enhancement (TFCE; Smith and Nichols, 2009; "
        f"H = {height:g}, E = {extent:g}, {neighbours}; integrated exactly, with the Python package tfce). The search "
        f"region was {region} ({counted(int(search.kept.sum()), point)}; {head_count(search.sample)}), which was "
        "cleaned and fitted as one ROI. Each sign of t, or √(qF) for a covariate of q columns, was enhanced apart. For "
        "each covariate, two-sided p-values were corrected over the search region by the largest enhanced value of "
        "each of the same sign flips; they speak of clusters, and not of each point in them."
    )

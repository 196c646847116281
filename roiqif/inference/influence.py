"""Cautions about the few scans that an effect may rest on."""

from itertools import compress

import numpy as np

from roiqif._linalg import FIT_FAILURES, Array
from roiqif._options import MAX_MISSING
from roiqif.inference.design import Design, Hypothesis
from roiqif.inference.filling import surviving_shares
from roiqif.inference.regression import Baseline
from roiqif.records.cautions import Caution, Flag

FEW_CLUSTERS = 4
_SHRUNK_BY_FILLING = 0.2
_LEAST_GAPS = 2


def about_influence(baseline: Baseline, scans: tuple[str, ...]) -> list[Caution]:
    """Cautions for an effect that rests on one cluster or on few, and for scans of leverage 1."""
    leave_out = baseline.leave_out
    if leave_out.rests_on_one.any():
        return [Flag.RESTS_ON_ONE(", ".join(compress(scans, leave_out.irreplaceable)))]
    alone = np.isinf(baseline.slack)
    cautions = [Flag.LEVERAGE(", ".join(compress(scans, alone)))] if alone.any() else []
    if leave_out.effective_clusters.min() < FEW_CLUSTERS:
        cautions.append(Flag.FEW_CLUSTERS(leave_out.effective_clusters.min()))
    return cautions


def about_gaps(design: Design, hypothesis: Hypothesis, gaps: Array) -> list[Caution]:
    """Cautions if filled values, which have none of their point's own effect, shrink the effect at some points.

    `gaps` (2, gaps) holds the row and the point of each value that was filled in.
    """
    rows, points = gaps
    if not len(rows):
        return []
    tested = hypothesis.side.values
    try:
        contrast = Baseline.of(tested, hypothesis.nuisance, design.kinship.clusters).contrast
    except FIT_FAILURES:
        return []
    counts = np.bincount(points)
    many = counts > MAX_MISSING * len(tested)
    cautions = []

    # A few gaps shrink the effect by their rows' weight, which is large only if they are uneven.
    shrinkage = np.max([np.bincount(points, column[rows]) / column.sum() for column in np.square(contrast)], axis=0)
    shrunk = shrinkage[(shrinkage >= _SHRUNK_BY_FILLING) & (counts >= _LEAST_GAPS) & ~many]
    if len(shrunk):
        cautions.append(Flag.UNEVEN_GAPS(len(shrunk), float(shrunk.max())))

    # Many gaps shrink it wherever they fall, and by more than their weight: without one group, no effect is left.
    if many.any():
        missing = np.zeros((len(tested), len(counts)), bool)
        missing[rows, points] = True
        shrinkage = 1 - surviving_shares(hypothesis.nuisance, tested, contrast, missing[:, many])
        shrunk = shrinkage[shrinkage >= _SHRUNK_BY_FILLING]
        if len(shrunk):
            cautions.append(Flag.MANY_GAPS(len(shrunk), float(shrunk.max())))
    return cautions

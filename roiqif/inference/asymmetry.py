"""Asymmetry: one response from a left and a right ROI."""

import numpy as np

from roiqif._linalg import Array
from roiqif.inference.missing import RoiData


def side_values(data: RoiData, groups: Array, count: int) -> Array:
    """Each scan's mean in each of `count` groups of an ROI's points, as (scans, count).

    `groups` (points,) has the group of each of the ROI's points, or −1. Points differ in their usual values, so a mean
    with gaps is the group's usual mean plus the scan's mean deviation where it has values. It is NaN if the scan lacks
    more than half of the group's analysed points.
    """
    cleaning = data.cleaning
    means = np.full((len(cleaning.rows), count), np.nan)
    groups = groups[cleaning.points]
    for group in np.unique(groups[groups >= 0]):
        values = data.observed[:, groups == group].astype(float)
        present = np.isfinite(values)
        counts = present.sum(axis=1)
        usual = np.nanmean(values, axis=0)
        # Exactly zero for a scan without gaps, so that equal sides give a difference of exactly zero.
        lacking = np.where(present, 0, usual - usual.mean()).sum(axis=1)
        mean = (np.nansum(values, axis=1) + lacking) / np.maximum(counts, 1)
        means[cleaning.rows, group] = np.where(2 * counts >= values.shape[1], mean, np.nan)
    return means


def asymmetry(left: Array, right: Array, kind: str) -> Array:
    """For arrays of one shape: the difference L − R, or the index 2(L − R) / (L + R), which needs both positive."""
    if kind == "difference":
        return left - right
    positive = (left > 0) & (right > 0)
    return np.divide(2 * (left - right), left + right, out=np.full(left.shape, np.nan), where=positive)

"""Finds tract profiles that run backwards."""

import numpy as np

from roiqif._linalg import Array
from roiqif.inference.missing import RoiData

_LEAST_SCANS = 6
_LEAST_NODES = 10
# How many times as far from the median a profile lies as it would reversed, and as others do.
_BETTER = 1.5
_FAR_BETTER = 8
_LEAST_AGREEING_TRACTS = 6


def mirror_distances(data: RoiData) -> Array:
    """Each profile's squared distance from the median profile, as it is and reversed, as (2, scans).

    The distances are divided by the scans' median distance.
    """
    rows = data.cleaning.rows
    points = data.cleaning.points
    distances = np.full((2, len(rows)), np.nan)
    paired = points & points[::-1]
    if rows.sum() >= _LEAST_SCANS and paired.sum() >= _LEAST_NODES:
        curves = data.complete()[:, paired[points]]
        curves -= curves.mean(axis=1, keepdims=True)
        squares = np.square(np.array([curves, curves[:, ::-1]]) - np.median(curves, axis=0)).sum(axis=2)
        distances[:, rows] = squares / (np.median(squares[0]) or np.nan)
    return distances


def running_backwards(distances: Array) -> Array:
    """Which profiles run backwards, (tracts, scans), from each tract's `mirror_distances`.

    Real profiles are noisy and often nearly symmetric, so one tract must be far better reversed; less is enough when
    many of a scan's tracts agree.
    """
    forward = distances[:, 0]
    backward = distances[:, 1]
    better = (forward > _BETTER * backward) & (forward > _BETTER)
    far_better = (forward > _FAR_BETTER * backward) & (forward > _FAR_BETTER)
    agreeing = better.sum(axis=0)
    known = np.isfinite(forward).sum(axis=0)
    many_agree = (agreeing >= _LEAST_AGREEING_TRACTS) & (3 * agreeing > known)
    return far_better | (better & many_agree)

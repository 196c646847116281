"""Finds left and right tract profiles that run in opposite directions."""

import numpy as np

from roiqif._linalg import Array

_LEAST_NODES = 10
_BETTER = 2  # how many times as far apart the sides' mean profiles lie as they would with one reversed
_BEYOND_NOISE = 5


def run_opposite_ways(left: Array, right: Array) -> bool:
    """Whether one side's mean profile fits the other's far better reversed. Both are (scans, nodes), with NaN gaps."""
    known = (np.isfinite(left).sum(axis=0) > 1) & (np.isfinite(right).sum(axis=0) > 1)
    known = known & known[::-1]
    if known.sum() < _LEAST_NODES:
        return False
    profiles = []
    noise = 0.0
    for side in (left[:, known], right[:, known]):
        side = side[np.isfinite(side).any(axis=1)]
        side -= np.nanmean(side, axis=1, keepdims=True)
        profiles.append(np.nanmean(side, axis=0))
        noise += np.nanvar(side, axis=0).sum() / len(side)
    forward = np.square(profiles[0] - profiles[1]).sum()
    backward = np.square(profiles[0] - profiles[1][::-1]).sum()
    return bool(forward > _BETTER * backward and forward > _BEYOND_NOISE * noise)

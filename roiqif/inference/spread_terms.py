"""Chooses the columns from which the spread is modelled. Checking a study needs them, and must not wait for scipy."""

import numpy as np

from roiqif._linalg import Array
from roiqif.inference.design import Hypothesis, Side

_LEAST_LEVEL = 8  # the subjects or families that a level needs to get a spread of its own
_HARMLESS_SMALL_LEVELS = 2  # so few small levels add little noise, which the shrinkage of the weights takes out


def spread_terms(hypothesis: Hypothesis, clusters: Array) -> Array:
    """The columns (n, columns) that may predict a row's spread: A and Z, without Z's small levels.

    `clusters` (n,) has each row's cluster. The two members of a matched pair have residuals of the same size, so a
    spread for each pair would fit noise perfectly.
    """
    about = set(hypothesis.about)
    held = [
        side.values if about >= set(side.factors) else _without_small_levels(side, clusters) for side in hypothesis.held
    ]
    return np.hstack([*held, hypothesis.side.values])


def _without_small_levels(side: Side, clusters: Array) -> Array:
    """The side's columns (n, columns), with the rows of small levels set to the average of the other rows.

    The result therefore does not depend on which level is the reference.
    """
    levels = side.level_numbers()
    count = clusters.max() + 1
    clusters_by_level = np.bincount(np.unique(levels * count + clusters) // count)
    is_small = clusters_by_level < _LEAST_LEVEL
    if is_small.sum() <= _HARMLESS_SMALL_LEVELS:
        return side.values
    if is_small.all():
        return side.values[:, :0]
    in_small = is_small[levels]
    return np.where(in_small[:, None], side.values[~in_small].mean(axis=0), side.values)

"""The scans' ROI means with the other covariates taken out, for drawing."""

import numpy as np

from roiqif._groups import BlockDiagonal
from roiqif._linalg import Array, unit_columns
from roiqif.inference.design import Design, Hypothesis


def adjusted_means(design: Design, hypothesis: Hypothesis, whitening: BlockDiagonal, means: Array) -> Array:
    """The ROI `means` (n,) as if every other covariate were at its average.

    The result is (2, n): those adjusted means, and their fitted values.
    """
    about = set(hypothesis.about)
    sides = [side for side in design.sides if not about or not about < set(side.factors)]
    is_shown = np.concatenate([[set(side.factors) <= about] * len(side.parts) for side in sides])
    matrix = unit_columns(np.hstack([side.values for side in sides]))[0]
    slopes = np.linalg.lstsq(whitening @ matrix, whitening @ means[:, None])[0][:, 0]
    others = matrix[:, ~is_shown] @ slopes[~is_shown]
    return np.array([means, matrix @ slopes]) - (others - others.mean())

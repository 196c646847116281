"""The ridge QIF of `test: broad`: every component of the points' correlation counts, the weak ones less."""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammaincc, gammaln

from roiqif._linalg import Array, leading_eigenpairs, project_out
from roiqif.inference.regression import Baseline
from roiqif.inference.signflip import LEAST_TAIL

_RIDGE = 3  # times the mean eigenvalue
_COMPONENTS = 30
_LEAST_VARIANCE = 1e-12  # the least variance of the statistic, which is constant if every direction has the same weight


@dataclass(frozen=True)
class Ridge:
    """The statistic Σ hₖ |Qᵀvₖ|², and the gamma distribution that sets its scale.

    Q is an orthonormal basis of the drawn Ã, vₖ is a component's scores, and hₖ is that component's weight.
    """

    columns: Array  # (n, components): √hₖ vₖ
    mean: float
    variance: float

    @classmethod
    def of(cls, baseline: Baseline, unit_rows: Array) -> "Ridge":
        """The statistic for `unit_rows` (m, n): each point's residual on Z at length 1, or 0 if it is constant."""
        q = baseline.basis.shape[1]
        dimensions = baseline.row_df + q
        points = int(unit_rows.any(axis=1).sum())
        rank = max(min(dimensions, points), 1)
        eigenvalues, vectors = leading_eigenpairs(unit_rows, min(_COMPONENTS, rank))
        weights = eigenvalues / (eigenvalues + _RIDGE * points / rank)  # the eigenvalues sum to the points
        columns = project_out(vectors, baseline.nuisance) * np.sqrt(weights)

        mean_weight = weights.sum() / dimensions
        spread = np.square(weights).sum() / dimensions - mean_weight**2
        variance = 2 * q * (dimensions - q) / (dimensions - 1) * spread / (dimensions + 2)
        return cls(columns, q * mean_weight, max(variance, _LEAST_VARIANCE))

    def log_tail(self, statistic: Array) -> Array:
        """The log of the nominal tail probability of each `statistic` (draws,)."""
        shape = self.mean**2 / self.variance
        scaled = statistic * self.mean / self.variance
        tail = gammaincc(shape, scaled)
        logs = np.log(np.maximum(tail, LEAST_TAIL))
        underflow = tail < LEAST_TAIL
        x = scaled[underflow]
        logs[underflow] = (shape - 1) * np.log(x) - x - gammaln(shape) - np.log1p((1 - shape) / x)
        return logs

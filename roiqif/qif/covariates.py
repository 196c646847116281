"""The two forms of x(t) that the estimator takes."""

from dataclasses import dataclass

import numpy as np

from roiqif._linalg import Array, column_blocks, least_squares, times
from roiqif.qif.curves import Curves


@dataclass(frozen=True)
class DenseCovariates:
    """Any x(t), held as a value for every subject, point and coefficient."""

    x: Array  # (n, m, p)

    @property
    def names(self) -> list[str]:
        return [f"x[{j}]" for j in range(self.x.shape[2])]

    def least_squares(self, y: Array) -> tuple[Array, Array]:
        """The coefficients (p,) of `y` (n, m), and (XᵀX)⁻¹ (p, p)."""
        return least_squares(self.x.reshape(-1, self.x.shape[2]), y.ravel(), self.names)

    def residuals(self, y: Array, params: Array) -> Array:
        """The residuals (n, m) of `y` (n, m) at `params` (p,)."""
        return y - self.x @ params

    def fitted_squares(self, params: Array) -> float:
        """The sum of squares of the fitted values at `params` (p,)."""
        return float(np.square(self.x @ params).sum())

    def project(self, functions: Array, residuals: Curves) -> tuple[Array, Array]:
        """Each subject's mean over points of each function times x (n, k, p), and times the residual (n, k).

        `functions` is (m, k) on a common grid, and otherwise (n, m, k).
        """
        scores = (residuals.values[:, None, :] @ functions)[:, 0]
        counts = residuals.counts[:, None]
        return functions.mT @ self.x / counts[:, :, None], scores / counts


@dataclass(frozen=True)
class SeparableCovariates:
    """Covariates that are a subject's value times a point's value, on a common grid. No (n, m, p) array is built."""

    subject: Array  # (n, p)
    location: Array  # (m, p)
    names: list[str]

    def least_squares(self, y: Array) -> tuple[Array, Array]:
        """The coefficients (p,) of `y` (n, m), and (XᵀX)⁻¹ (p, p)."""
        # Rotating `subject` and `location` on to their own spans leaves a problem of at most p² rows.
        left, subject = np.linalg.qr(self.subject)
        right, location = np.linalg.qr(self.location)
        small = (subject[:, None, :] * location).reshape(-1, len(self.names))
        return least_squares(small, (times(left.T, y) @ right).ravel(), self.names)

    def residuals(self, y: Array, params: Array) -> Array:
        """The residuals (n, m) of `y` (n, m) at `params` (p,)."""
        residuals = np.empty_like(y)
        for points, block in column_blocks(y):
            residuals[:, points] = block - (self.subject * params) @ self.location[points].T
        return residuals

    def fitted_squares(self, params: Array) -> float:
        """The sum of squares of the fitted values at `params` (p,)."""
        return float(np.square((self.subject * params) @ np.linalg.qr(self.location)[1].T).sum())

    def project(self, functions: Array, residuals: Curves) -> tuple[Array, Array]:
        """Each subject's mean over points of each function times x (n, k, p), and times the residual (n, k).

        `functions` is (m, k).
        """
        functions = functions / len(self.location)
        return self.subject[:, None, :] * (functions.T @ self.location), times(residuals.values, functions)

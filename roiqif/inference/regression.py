"""The regression of every point on the tested columns A and the nuisance columns Z."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from roiqif._groups import Groups
from roiqif._linalg import RANK_TOLERANCE, Array, FitError, column_basis, project_out
from roiqif.inference.design import LEAST_DF
from roiqif.inference.leave_out import LeaveOut, slack_of


class CollinearError(FitError):
    """A column of A is constant, or follows from the other columns."""


@dataclass(frozen=True)
class Baseline:
    """The matrices of the regression that depend only on the design, and so serve every point."""

    nuisance: Array  # (n, z): an orthonormal basis of Z
    adjusted: Array  # (n, q): Ã
    basis: Array  # (n, q): an orthonormal basis of Ã
    contrast: Array  # (q, n): C
    clusters: Groups

    @classmethod
    def of(cls, tested: Array, nuisance: Array, clusters: Groups) -> "Baseline":
        """Prepares the regression on A (n, q) and Z (n, z), or raises a FitError if they cannot support one.

        Z may have redundant columns, as when an ROI loses a whole site: only its span counts.
        """
        nuisance = column_basis(nuisance)
        needed = tested.shape[1] + nuisance.shape[1] + LEAST_DF
        if clusters.count < needed:
            units = "subjects" if clusters.all_single else "independent subjects or families"
            raise FitError(f"Too few {units}: {clusters.count}, where this model needs {needed}.")
        adjusted = project_out(tested, nuisance)
        basis, triangle = np.linalg.qr(adjusted)
        if (np.abs(np.diagonal(triangle)) <= RANK_TOLERANCE * np.linalg.norm(tested, axis=0)).any():
            rows = f"{len(tested)} {'subjects' if clusters.all_single else 'scans'}"
            raise CollinearError(f"A covariate is constant, or collinear with others, among these {rows}.")
        return cls(nuisance, adjusted, basis, np.linalg.solve(triangle, basis.T), clusters)

    @cached_property
    def span(self) -> Array:
        """An orthonormal basis (n, z + q) of [Z, A]."""
        return np.hstack([self.nuisance, self.basis])

    @property
    def df(self) -> int:
        """The degrees of freedom ν: the number of clusters, less that of the columns."""
        return self.clusters.count - self.span.shape[1]

    @property
    def row_df(self) -> int:
        """The number of rows, less that of the columns."""
        return len(self.span) - self.span.shape[1]

    @cached_property
    def slack(self) -> Array:
        """Each row's 1 − leverage (n,)."""
        return slack_of(np.square(self.span).sum(axis=1))

    @cached_property
    def leave_out(self) -> LeaveOut:
        return LeaveOut.of(self.clusters, self.span, self.contrast)

    def residuals(self, y: Array) -> Array:
        """The residuals on [Z, A] of `y`, which is (n,) or (n, m)."""
        return project_out(y, self.span)

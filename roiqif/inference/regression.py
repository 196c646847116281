"""The regression of every voxel on one covariate A and its nuisance covariates Z."""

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
    """The part of the regression that depends only on the design, and so serves every point."""

    nuisance: Array  # orthonormal basis of Z
    adjusted: Array  # Ã
    basis: Array  # orthonormal basis of Ã
    contrast: Array  # C
    clusters: Groups

    @classmethod
    def of(cls, tested: Array, nuisance: Array, clusters: Groups) -> "Baseline":
        """Prepares the regression on A and Z, or raises a FitError if they cannot support one.

        Z may repeat itself, as when an ROI loses a whole site: only its span counts.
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
        """An orthonormal basis of [Z, A]."""
        return np.hstack([self.nuisance, self.basis])

    @property
    def df(self) -> int:
        """ν: the clusters, less the columns."""
        return self.clusters.count - self.span.shape[1]

    @property
    def row_df(self) -> int:
        """The rows, less the columns."""
        return len(self.span) - self.span.shape[1]

    @cached_property
    def slack(self) -> Array:
        return slack_of(np.square(self.span).sum(axis=1))

    @cached_property
    def leave_out(self) -> LeaveOut:
        return LeaveOut.of(self.clusters, self.span, self.contrast)

    def residuals(self, y: Array) -> Array:
        return project_out(y, self.span)

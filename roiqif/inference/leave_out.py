"""Sandwich errors that leave out one cluster at a time: HC3 for single scans, and CR3 for related ones."""

from dataclasses import dataclass

import numpy as np

from roiqif._groups import BlockDiagonal, Groups
from roiqif._linalg import Array

_FULL_LEVERAGE = 1 - 1e-9
_NO_WEIGHT = 1e-12  # a share of a column's weight that is zero but for rounding


def slack_of(leverage: Array) -> Array:
    """Each row's slack (n,), which is 1 − leverage.

    It is infinite at leverage 1, so that the row's zero residual drops out, as in a pseudo-inverse.
    """
    return np.where(leverage > _FULL_LEVERAGE, np.inf, 1 - leverage)


@dataclass(frozen=True)
class LeaveOut:
    """What leaving out each cluster does to a regression, without refitting it.

    Each cluster's rows are rotated, or "turned", on to the eigenvectors of its block of the hat matrix. The block is
    then diagonal, and leaving the cluster out divides each turned residual by its slack, 1 − leverage.
    """

    clusters: Groups
    turn: BlockDiagonal  # (n, n)
    slack: Array  # (n,), for the turned rows
    contrast: Array  # (q, n): C for the turned rows

    @classmethod
    def of(cls, clusters: Groups, basis: Array, contrast: Array) -> "LeaveOut":
        """Turns the rows of a regression, given an orthonormal `basis` (n, z + q) of [Z, A] and C (q, n)."""
        turn = BlockDiagonal.of(clusters, lambda rows: np.linalg.eigh(basis[rows] @ basis[rows].mT)[1].mT)
        leverage = np.square(turn @ basis).sum(axis=1)
        return cls(clusters, turn, slack_of(leverage), (turn @ contrast.T).T)

    @property
    def irreplaceable(self) -> Array:
        """A mask (n,) of the rows of the clusters without which some coefficient cannot be estimated."""
        return np.isin(self.clusters.codes, self.clusters.codes[np.isinf(self.slack)])

    @property
    def rests_on_one(self) -> Array:
        """A mask (q,) of the columns of A that depend on an irreplaceable cluster, and so have no standard error."""
        weights = np.square(self.contrast)
        return weights[:, np.isinf(self.slack)].sum(axis=1) > _NO_WEIGHT * weights.sum(axis=1)

    @property
    def effective_clusters(self) -> Array:
        """The effective number of clusters (q,) behind each column of A: (Σw)² / Σw², over the clusters' weights w."""
        weights = self.clusters.sums(np.square(self.contrast.T))
        return np.square(weights.sum(axis=0)) / np.square(weights).sum(axis=0)

    def errors(self, held_out: Array) -> Array:
        """The standard errors (q, T).

        `held_out` (n, T) is each turned residual times the weights made without its cluster.
        """
        errors = np.linalg.norm(self._shifts(held_out), axis=0)
        errors[self.rests_on_one] = np.nan
        return errors

    def covariance(self, held_out: Array) -> Array:
        """The covariance (q, q) of the estimates for one response. `held_out` (n, 1) is as for `errors`."""
        shifts = self._shifts(held_out)[:, :, 0]
        return shifts.T @ shifts

    def _shifts(self, held_out: Array) -> Array:
        """How far leaving out each cluster moves each estimate: (clusters, q, T)."""
        return self.clusters.sums(self.contrast.T[:, :, None] * (held_out / self.slack[:, None])[:, None, :])

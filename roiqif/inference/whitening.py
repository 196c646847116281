"""How alike related scans are, and the whitening that undoes it."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from roiqif._groups import BlockDiagonal, Groups
from roiqif._linalg import Array, column_basis
from roiqif.inference.centring import Centred
from roiqif.inference.clusters import Kinship

_MOST_CORRELATION = 0.99


@dataclass(frozen=True)
class Whitening:
    """The matrix that makes related rows independent, and the correlations that it assumes."""

    matrix: BlockDiagonal  # (n, n)
    rho_subject: float = np.nan  # NaN where there is no such pair of scans
    rho_family: float = np.nan

    @classmethod
    def of(cls, kinship: Kinship, design: Array, y: Array) -> "Whitening":
        """Estimates the correlations from the residuals of `y` (n, m) on `design` (n, columns)."""
        if kinship.clusters.all_single:
            return cls(BlockDiagonal())
        residuals = (block for _, block, _ in Centred(y).residual_blocks(column_basis(design)))
        rho_subject, rho_family = _correlations(kinship, residuals)

        def inverse_root(rows: Array) -> Array:
            same = kinship.subject[rows][:, :, None] == kinship.subject[rows][:, None, :]
            working = np.where(np.eye(rows.shape[1], dtype=bool), 1, np.where(same, rho_subject, rho_family))
            values, vectors = np.linalg.eigh(working)
            return vectors / np.sqrt(values)[:, None, :] @ vectors.mT

        return cls(BlockDiagonal.of(kinship.clusters, inverse_root), rho_subject, rho_family)


def _correlations(kinship: Kinship, residuals: Iterable[Array]) -> tuple[float, float]:
    """The correlation between one subject's scans, and that between relatives' scans.

    Each comes from the mean squared distance between a pair's residuals, against that of a residual from zero.
    """
    squares = np.zeros(len(kinship.subject))
    subject_totals = 0.0  # these two are sums of squares of the groups' summed residuals
    cluster_totals = 0.0
    for block in residuals:
        squares += np.einsum("ij,ij->i", block, block)
        subject_totals += np.square(kinship.subjects.sums(block)).sum()
        cluster_totals += np.square(kinship.clusters.sums(block)).sum()

    def pairs_and_distances(groups: Groups, totals: float) -> Array:
        """The number of pairs inside the groups, and the sum of their squared distances."""
        sizes = groups.sums(np.ones(len(squares)))
        return np.array([sizes @ (sizes - 1) / 2, sizes @ groups.sums(squares) - totals])

    def rho(pairs: float, distances: float, most: float) -> float:
        if not pairs:
            return np.nan
        return float(np.clip(1 - distances / pairs / 2 / (squares.mean() or 1), 0, most))

    same_subject = pairs_and_distances(kinship.subjects, subject_totals)
    relatives = pairs_and_distances(kinship.clusters, cluster_totals) - same_subject
    rho_subject = rho(same_subject[0], same_subject[1], _MOST_CORRELATION)
    rho_family = rho(relatives[0], relatives[1], np.fmin(rho_subject, _MOST_CORRELATION))
    return rho_subject, rho_family

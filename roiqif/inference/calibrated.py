"""The calibrated estimate, and the weights that it would have without each cluster, found without refitting.

W spans the shapes B and the leading κ eigenfunctions V. Split it into Q, an orthonormal basis of B, and N, which is V
less its projection on B. The weights (m, T) are then L = Q − N (NᵀMN)⁻¹ NᵀMQ with M = EᵀE: the robust estimate, less
its regression on the scores of N. Leaving out a cluster takes eᵢeᵢᵀ / slackᵢ from M for each of its turned rows (see
`LeaveOut`), which is a small eigenproblem in M's eigenbasis.
"""

import itertools
from typing import NamedTuple

import numpy as np

from roiqif._linalg import Array, Axes, principal_axes, row_squares, times
from roiqif.inference.leave_out import LeaveOut

EXACT_COMPONENTS = 60
_EXACT_FOR_CLUSTERS = 100
_BIN_GROWTH = 1.5
_INSIDE_SHAPES = 1e-11
_CHUNK_ROWS = 256
_SAMPLE_ROWS = 1000
_MOST_AUTO_COMPONENTS = 10
_DF_PER_AUTO_COMPONENT = 5


class _Bins(NamedTuple):
    """The components of M, reduced for each of some clusters to d directions D. `size` is a cluster's rows.

    Leaving out a cluster moves the eigenfunctions only along its own scores. So a bin of components with similar
    variances is reduced to the directions of those scores. That is exact if the bin has at most `size` components.
    """

    rows: Array  # (clusters, size, d): ED
    variances: Array  # (clusters, d, d): DᵀMD
    overlap: Array  # (clusters, d, T): DᵀQ
    cross: Array  # (clusters, d, T): DᵀMQ

    @classmethod
    def joined(cls, pieces: list["_Bins"]) -> "_Bins":
        """The pieces side by side. Their variances form a block diagonal."""
        rows = np.concatenate([piece.rows for piece in pieces], axis=2)
        variances = np.zeros((len(rows), rows.shape[2], rows.shape[2]))
        start = 0
        for piece in pieces:
            end = start + piece.rows.shape[2]
            variances[:, start:end, start:end] = piece.variances
            start = end
        overlap = np.concatenate([piece.overlap for piece in pieces], axis=1)
        cross = np.concatenate([piece.cross for piece in pieces], axis=1)
        return cls(rows, variances, overlap, cross)


def leading_axes(matrix: Array, requested: int | str, floor: float) -> Axes:
    """The principal axes of `matrix` (n, m). A huge matrix gets only enough for the requested components."""
    at_least = EXACT_COMPONENTS if isinstance(requested, str) else max(EXACT_COMPONENTS, 2 * requested)
    return principal_axes(matrix, at_least, floor)


def usable_components(requested: int | str, shapes: int, df: int, rank: int) -> int:
    """The number of eigenfunctions κ, lowered until κ plus `shapes` is at most ν − 2, and at most the data's rank."""
    automatic = max(1, min(_MOST_AUTO_COMPONENTS, df // _DF_PER_AUTO_COMPONENT))
    wanted = automatic if isinstance(requested, str) else int(requested)
    return max(0, min(wanted, df - 2 - shapes, rank - shapes))


def calibrate(
    effect: Array, residuals: Array, leave_out: LeaveOut, shapes: Array, axes: Axes, kappa: int
) -> tuple[Array, Array]:
    """The calibrated estimate (q, T), and the held-out residuals (n, T) that `LeaveOut.errors` takes.

    `effect` is (q, m), the turned `residuals` are (n, m), and `shapes` (m, T) is orthonormal. The estimate is `effect @
    L`. A held-out residual is a turned residual times the L that is made without its cluster.
    """
    on_shapes = times(residuals, shapes)
    if kappa == 0:
        return effect @ shapes, on_shapes
    scatter = on_shapes.T @ on_shapes
    overlap = axes.vectors.T @ shapes
    leading = overlap[:kappa]
    variances = axes.variances[:kappa]
    slopes = _slopes(variances, leading, variances[:, None] * leading, scatter)
    estimate = _controlled(effect @ shapes, effect @ axes.vectors[:, :kappa], leading, slopes)

    scores = times(residuals, axes.vectors)
    clusters = leave_out.clusters
    starts = _bin_starts(len(axes.variances), kappa, EXACT_COMPONENTS if clusters.all_single else _EXACT_FOR_CLUSTERS)
    remainder = None if axes.complete else _Remainder(residuals, scores, axes.vectors, shapes, clusters.codes)
    held_out = np.empty_like(on_shapes)
    for group in clusters.by_size:
        for rows in np.array_split(group, min(len(group), 1 + group.size // _CHUNK_ROWS)):
            pieces = _binned(scores[rows], axes.variances, overlap, starts)
            if remainder:
                pieces.append(remainder.bin(rows))
            held_out[rows] = _held_out(_Bins.joined(pieces), on_shapes[rows], leave_out.slack[rows], scatter, kappa)
    return estimate, held_out


def _bin_starts(rank: int, kappa: int, exact: int) -> Array:
    """The index of each bin's first component.

    If `rank` is at most `exact`, each component is a bin. Otherwise only the leading ones are, and later bins widen.
    """
    if rank <= exact:
        return np.arange(rank)
    starts = list(range(min(rank, 2 * kappa + 4)))
    width = 1.0
    while starts[-1] + round(width) < rank:
        starts.append(starts[-1] + round(width))
        width *= _BIN_GROWTH
    return np.array(starts)


def _binned(scores: Array, variances: Array, overlap: Array, starts: Array) -> list[_Bins]:
    """The bins of some clusters, from their `scores` (clusters, size, rank), `variances` (rank,) and VᵀQ (rank, T).

    The first piece holds the components before the first bin that is wider than a cluster, unreduced. Each later piece
    is one reduced bin.
    """
    count, size, rank = scores.shape
    wide = np.flatnonzero(np.diff(starts, append=rank) > size)
    edges = [*starts[wide[0] :], rank] if len(wide) else [rank]
    cross = variances[:, None] * overlap

    def for_each_cluster(matrix: Array) -> Array:
        return np.broadcast_to(matrix, (count, *matrix.shape))

    exact = slice(edges[0])
    pieces = [
        _Bins(
            rows=scores[:, :, exact],
            variances=np.diag(variances[exact]),
            overlap=for_each_cluster(overlap[exact]),
            cross=for_each_cluster(cross[exact]),
        )
    ]
    for start, end in itertools.pairwise(edges):
        directions = _directions(scores[:, :, start:end])
        shrunk = _Bins(
            rows=scores[:, :, start:end] @ directions.mT,
            variances=directions * variances[start:end] @ directions.mT,
            overlap=directions @ overlap[start:end],
            cross=directions @ cross[start:end],
        )
        pieces.append(shrunk)
    return pieces


def _directions(rows: Array) -> Array:
    """For each matrix in `rows` (clusters, size, width), orthonormal rows that span its rows."""
    if rows.shape[1] > 1:
        return np.linalg.qr(rows.mT)[0].mT
    lengths = np.linalg.norm(rows, axis=2, keepdims=True)
    return np.divide(rows, lengths, out=np.full(rows.shape, rows.shape[2] ** -0.5), where=lengths > 0)


class _Remainder:
    """One last bin, for the residuals of a huge matrix outside its leading axes. They are never formed whole."""

    def __init__(self, residuals: Array, scores: Array, axes: Array, shapes: Array, clusters: Array) -> None:
        self._residuals = residuals
        self._scores = scores
        self._axes = axes
        self._overlap = self._times(shapes)
        self._cross = self._times(times(self._overlap.T, residuals).T)
        # The other clusters' variance along each row, from a sample of them so that the cost stays linear.
        sample = np.arange(0, len(scores), max(1, len(scores) // _SAMPLE_ROWS))
        squares = np.zeros(len(scores))
        for some in np.array_split(sample, 1 + len(sample) // _CHUNK_ROWS):
            unrelated = clusters[:, None] != clusters[some]
            squares += np.square(self._times(self._rows(some).T)).sum(axis=1, where=unrelated)
        lengths = np.maximum(row_squares(residuals) - row_squares(scores), 1e-300)
        self._others = squares / len(sample) * len(scores) / lengths

    def _rows(self, rows: Array) -> Array:
        """The remainder's rows at these row numbers, as (rows, m)."""
        return self._residuals[rows] - self._scores[rows] @ self._axes.T

    def _times(self, matrix: Array) -> Array:
        """The remainder (n, m) times `matrix` (m, columns)."""
        return times(self._residuals, matrix) - self._scores @ (self._axes.T @ matrix)

    def bin(self, rows: Array) -> _Bins:
        """The bin of the clusters whose row numbers are `rows`, as (clusters, size)."""
        left_over = self._rows(rows.ravel()).reshape(*rows.shape, -1)
        values, vectors = np.linalg.eigh(left_over @ left_over.mT)
        values = np.where(values > _INSIDE_SHAPES * values[:, -1:], values, 0)[:, None, :]
        weights = (vectors / np.sqrt(np.where(values > 0, values, np.inf))).mT
        variances = (values + self._others[rows].mean(axis=1)[:, None, None]) * np.eye(rows.shape[1])
        return _Bins(vectors * np.sqrt(values), variances, weights @ self._overlap[rows], weights @ self._cross[rows])


def _held_out(bins: _Bins, on_shapes: Array, slack: Array, scatter: Array, kappa: int) -> Array:
    """Each cluster's turned residuals times the L that is made without it, as (clusters, size, T).

    `on_shapes` (clusters, size, T) is EQ, `slack` is (clusters, size), and `scatter` (T, T) is QᵀMQ.
    """
    removed = bins.rows.mT / slack[:, None, :]
    values, vectors = np.linalg.eigh(bins.variances - removed @ bins.rows)
    values = values[:, -kappa:]
    vectors = vectors[:, :, -kappa:]
    leading = vectors.mT @ bins.overlap
    cross = vectors.mT @ (bins.cross - removed @ on_shapes)
    slopes = _slopes(values, leading, cross, scatter - on_shapes.mT / slack[:, None, :] @ on_shapes)
    return _controlled(on_shapes, bins.rows @ vectors, leading, slopes)


def _slopes(variances: Array, overlap: Array, cross: Array, scatter: Array) -> Array:
    """The slopes (κ, T) of the scores of Q on those of N: (NᵀMN)⁻¹NᵀMQ.

    The arguments are the diagonal of VᵀMV (κ,), VᵀQ (κ, T), VᵀMQ (κ, T) and QᵀMQ (T, T), or stacks of them.
    """
    with_shapes = cross - overlap @ scatter
    among = variances[..., None] * np.eye(variances.shape[-1]) - overlap @ cross.mT - with_shapes @ overlap.mT
    sizes = np.sqrt(np.maximum(variances, _INSIDE_SHAPES * variances.max()))[..., None]
    values, vectors = np.linalg.eigh(among / sizes / sizes.mT)
    # An eigenfunction that lies inside B adds nothing to W.
    inverse = np.divide(1, values, out=np.zeros_like(values), where=values > _INSIDE_SHAPES)
    return (vectors * inverse[..., None, :]) @ (vectors.mT @ (with_shapes / sizes)) / sizes


def _controlled(on_shapes: Array, on_axes: Array, overlap: Array, slopes: Array) -> Array:
    """Some rows times L (rows, T), from the same rows times Q (rows, T) and times V (rows, κ)."""
    return on_shapes - (on_axes - on_shapes @ overlap.mT) @ slopes

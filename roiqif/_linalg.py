"""Rank, bases and principal axes, with one set of tolerances."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

RANK_TOLERANCE = 1e-10
VARIANCE_TOLERANCE = 1e-12
ROUNDING = 1e-20  # a share of variance that is zero but for rounding
_LARGEST_SVD = 150  # a matrix's smaller side; beyond it the axes come from the Gram matrix
_LARGEST_GRAM = 2500  # beyond this side, the axes come from Lanczos' method
_MOST_DOUBLES = 2**25  # an ROI with more values than this is held as float32
_BLOCK_VALUES = 2**21
_LEAST_BLOCK_COLUMNS = 64


class FitError(ValueError):
    """The data cannot support the requested fit. The message names the cause."""


# The errors that end one fit with a reason, and let the other ROIs go on.
FIT_FAILURES = (FitError, np.linalg.LinAlgError)


def unit_columns(matrix: Array) -> tuple[Array, Array]:
    """The columns scaled to length 1, so that units do not decide a rank; and their original lengths."""
    lengths = np.sqrt(np.einsum("ij,ij->j", matrix, matrix))
    lengths[lengths == 0] = 1.0
    return matrix / lengths, lengths


def column_basis(matrix: Array) -> Array:
    """An orthonormal basis of the columns' span."""
    scaled = unit_columns(matrix)[0]
    if scaled.shape[1] == 1:  # the commonest case, and an SVD's overhead shows in small ROIs
        return scaled[:, : int(scaled.any())]
    left, singular, _ = np.linalg.svd(scaled, full_matrices=False)
    return left[:, singular > RANK_TOLERANCE * singular.max(initial=0.0)]


def redundant_column(matrix: Array) -> int | None:
    """The index of the first column that the ones before it already span, or None."""
    if column_basis(matrix).shape[1] == matrix.shape[1]:
        return None
    return next(j for j in range(matrix.shape[1]) if column_basis(matrix[:, : j + 1]).shape[1] <= j)


def independent_columns(matrix: Array) -> list[int]:
    """The indices of the columns that the ones before them do not span."""
    basis = np.empty((len(matrix), 0))
    kept = []
    for j, column in enumerate(unit_columns(matrix)[0].T):
        rest = project_out(project_out(column, basis), basis)  # twice, to stay orthogonal despite rounding
        length = np.linalg.norm(rest)
        if length > 100 * RANK_TOLERANCE:
            basis = np.column_stack([basis, rest / length])
            kept.append(j)
    return kept


def project_out(matrix: Array, basis: Array) -> Array:
    """The columns of `matrix`, less their projection on an orthonormal basis."""
    return matrix - basis @ (basis.T @ matrix)


def least_squares(design: Array, response: Array, names: list[str]) -> tuple[Array, Array]:
    """The coefficients (p,) of `response` on `design`, and (XᵀX)⁻¹ (p, p). An error quotes the columns' `names`."""
    scaled, lengths = unit_columns(design)
    left, singular, right = np.linalg.svd(scaled, full_matrices=False)
    if len(singular) < len(names) or singular[-1] <= RANK_TOLERANCE * singular[0]:
        name = names[redundant_column(design) or 0]
        raise FitError(f"The design is collinear: {name} is zero or a combination of the terms before it.")
    root = right.T / singular / lengths[:, None]
    return root @ (left.T @ response), root @ root.T


@dataclass(frozen=True)
class Axes:
    """Right singular vectors in columns, and their squared singular values, largest first."""

    vectors: Array
    variances: Array
    complete: bool  # no axis with variance is left out


def principal_axes(matrix: Array, at_least: int = 60, floor: float = 0.0) -> Axes:
    """Every axis whose variance is above rounding error and `floor`. A huge matrix gets only the first `at_least`."""
    rows, columns = matrix.shape
    smaller = min(rows, columns)
    if smaller <= _LARGEST_SVD:
        _, singular, right = np.linalg.svd(matrix.astype(float, copy=False), full_matrices=False)
        variances = singular**2
        vectors = right.T
    elif smaller > max(_LARGEST_GRAM, 4 * at_least):
        variances, vectors = _lanczos(matrix, at_least, np.empty((columns, 0)))
    else:
        variances, vectors = np.linalg.eigh(_gram(matrix))
        variances = variances[::-1]
        vectors = vectors[:, ::-1]
        if columns > rows:
            vectors = unit_columns(times(vectors.T, matrix).T)[0]
    keep = variances > max(VARIANCE_TOLERANCE * variances[0], floor)
    complete = len(keep) == smaller or not keep.all()
    return Axes(vectors[:, keep], variances[keep], complete)


class LeadingAxes:
    """Finds a matrix's first principal axes, with or without some directions projected out, from one Gram matrix."""

    def __init__(self, matrix: Array, floor: float) -> None:
        self._matrix = matrix
        self._floor = floor
        rows, columns = matrix.shape
        self._gram = _gram(matrix) if _LARGEST_SVD < columns <= min(rows, _LARGEST_GRAM) else None

    def first(self, count: int, outside: Array) -> Array:
        """The first `count` axes outside the orthonormal columns of `outside`, of which there may be none."""
        matrix = self._matrix
        gram = self._gram
        if count == 0:
            return outside[:, :0]
        if gram is not None and 4 * count < len(gram):
            from scipy.linalg import eigh

            gram = project_out(project_out(gram, outside).T, outside)
            variances, vectors = eigh(gram, subset_by_index=(len(gram) - count, len(gram) - 1), overwrite_a=True)
            variances = variances[::-1]
            vectors = vectors[:, ::-1]
        elif min(matrix.shape) > max(_LARGEST_GRAM, 4 * count):
            variances, vectors = _lanczos(matrix, count, outside)
        else:
            return principal_axes(project_out(matrix.T, outside).T, count, self._floor).vectors[:, :count]
        return vectors[:, variances > max(VARIANCE_TOLERANCE * variances[0], self._floor)]


def leading_eigenpairs(matrix: Array, count: int) -> tuple[Array, Array]:
    """The largest eigenvalues of MᵀM that are above rounding, at most `count`, and their eigenvectors."""
    rows, columns = matrix.shape
    if min(rows, columns) > _LARGEST_GRAM:
        return _lanczos(matrix, count, np.empty((columns, 0)))
    gram = _gram(matrix)
    if len(gram) > _LARGEST_SVD:
        from scipy.linalg import eigh

        values, vectors = eigh(gram, subset_by_index=(len(gram) - count, len(gram) - 1), overwrite_a=True)
    else:
        values, vectors = np.linalg.eigh(gram)
    keep = np.flatnonzero(values > VARIANCE_TOLERANCE * values[-1])[::-1][:count]
    vectors = vectors[:, keep]
    if columns > rows:
        vectors = unit_columns(times(vectors.T, matrix).T)[0]
    return values[keep], vectors


def _gram(matrix: Array) -> Array:
    """The inner products of the rows or of the columns, whichever are fewer, in doubles."""
    wide = matrix.T if matrix.shape[1] <= len(matrix) else matrix
    return total(block @ block.T for _, block in column_blocks(wide))


def _lanczos(matrix: Array, count: int, outside: Array) -> tuple[Array, Array]:
    """The leading variances and axes outside some directions, without forming the Gram matrix."""
    from scipy.sparse.linalg import LinearOperator, eigsh

    size = matrix.shape[1]
    scale = float(np.abs(matrix[0]).max()) or 1.0  # squares of MD would underflow float32

    def apply(vector: Array) -> Array:
        scores = matrix @ (project_out(vector, outside) / scale).astype(matrix.dtype)
        return project_out((scores @ matrix).astype(float) / scale, outside)

    start = np.random.default_rng(0).standard_normal(size)
    tolerance = 100 * float(np.finfo(matrix.dtype).eps)
    operator = LinearOperator((size, size), apply, dtype=float)
    values, vectors = eigsh(operator, count, v0=start, ncv=min(size, 3 * count + 40), tol=tolerance)
    return values[::-1] * scale**2, vectors[:, ::-1]


def working_type(values: int) -> type[np.floating]:
    """The dtype for a working copy of an ROI with this many values.

    Products with a float32 copy are still summed in float64, except in the search for its principal axes.
    """
    return np.float32 if values > _MOST_DOUBLES else np.float64


def column_blocks(matrix: Array) -> Iterator[tuple[slice, Array]]:
    """Yields blocks of columns, each as its slice and its values in float64. The values may be a view."""
    step = max(_BLOCK_VALUES // max(len(matrix), 1), _LEAST_BLOCK_COLUMNS)
    for first in range(0, max(matrix.shape[1], 1), step):
        yield slice(first, first + step), matrix[:, first : first + step].astype(float, copy=False)


def times(left: Array, right: Array) -> Array:
    """`left @ right` in float64. Either may be a large array of float32, which numpy would convert whole."""
    if left.dtype == np.float32:
        return total(block @ right[columns] for columns, block in column_blocks(left))
    if right.dtype == np.float32:
        return np.concatenate([left @ block for _, block in column_blocks(right)], axis=-1)
    return left @ right


def row_squares(matrix: Array) -> Array:
    """Each row's sum of squares, in doubles."""
    return total(np.einsum("ij,ij->i", block, block) for _, block in column_blocks(matrix))


def total(arrays: Iterable[Array]) -> Array:
    """The sum of some arrays, taken one at a time."""
    return reduce(np.add, arrays)

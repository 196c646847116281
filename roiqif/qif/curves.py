"""Checks a caller's curves and covariates, and puts them in one rectangular form."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from roiqif._linalg import Array, FitError

_SHOWN_SHAPES = 4  # the most shapes that an error message lists


@dataclass(frozen=True)
class Curves:
    """The subjects' curves, one in each row, in order of t. Shorter rows are padded with zeros, which add to no sum."""

    values: Array  # (n, m)
    times: Array  # (m,) on a common grid, else (n, m)
    counts: Array  # (n,): each subject's number of points

    @property
    def common_grid(self) -> bool:
        return self.times.ndim == 1

    @property
    def observed(self) -> Array:
        """A mask (n, m) of the entries that are data, and not padding."""
        return np.arange(self.values.shape[1]) < self.counts[:, None]

    def with_values(self, values: Array) -> "Curves":
        return replace(self, values=values)

    @classmethod
    def on_grid(cls, values: Array, times: Array) -> "Curves":
        """Curves from `values` (n, m) at the shared `times` (m,)."""
        return cls(values, times, np.full(len(values), len(times)))


def read_curves(y: Any, t: Any, x: Any = None, name: str = "y") -> tuple[Curves, Array]:
    """Checks the input, and returns the curves and the covariates (n, m, p). Without `x`, p is 0."""
    values, counts = _rectangular(y, name, "(n, m)", 2)
    n, m = values.shape
    if n < 2 or counts.min() < 2:
        raise FitError(f"{name} needs at least 2 subjects, each with at least 2 points.")
    design = np.empty((n, m, 0))
    if x is not None:
        design, x_counts = _rectangular(x, "x", "(n, m, p)", 3)
        _require_same_counts(x_counts, counts, "x", name)
        if design.shape[2] == 0:
            raise FitError("x must have shape (n, m, p) with at least one covariate.")
    times = _read_times(t, counts, name)
    if times.min() == times.max():
        raise FitError("t is the same at every point.")
    if (np.diff(times) < 0).any():
        order = np.broadcast_to(np.argsort(times, kind="stable"), (n, m))
        values = np.take_along_axis(values, order, axis=1)
        design = np.take_along_axis(design, order[:, :, None], axis=1)
        times = np.sort(times)
    if times.ndim == 2 and (counts == m).all() and (times == times[0]).all():
        times = times[0]
    return Curves(values, times, counts), design


def _read_times(t: Any, counts: Array, name: str) -> Array:
    """The points, as (m,) if all subjects share them, else as (n, m)."""
    m = int(counts.max())
    if t is None:
        if (counts != m).any():
            raise FitError(f"The subjects of {name} have different numbers of points, so t is needed.")
        return np.linspace(0.0, 1.0, m)
    shared = np.iterable(t) and np.ndim(next(iter(t), 0)) == 0
    times, t_counts = _rectangular([t] if shared else t, "t", "(m,) or (n, m)", 2)
    _require_same_counts(np.repeat(t_counts, len(counts)) if shared else t_counts, counts, "t", name)
    if shared:
        return times[0]
    observed = np.arange(m) < counts[:, None]
    return np.where(observed, times, times[observed].max())  # so that padding sorts last


def _rectangular(data: Any, name: str, shape: str, ndim: int) -> tuple[Array, Array]:
    """The data as one finite array, and each subject's number of points (n,).

    `data` is an array of `ndim` axes, or a list with an array for each subject. Errors quote `name` and `shape`.
    """
    ragged = isinstance(data, list | tuple) or (isinstance(data, np.ndarray) and data.dtype == object)
    try:
        arrays = [_floats(subject) for subject in data] if ragged else [_floats(data)]
    except (TypeError, ValueError) as error:
        raise FitError(f"{name} must hold real numbers, in shape {shape}: {error}") from None

    wrong_shape = f"{name} must have shape {shape}, or be a list of one array per subject"
    if ragged:
        array, counts = _padded(arrays, ndim, wrong_shape)
    else:
        (array,) = arrays
        if array.ndim != ndim:
            raise FitError(f"{wrong_shape}; its shape is {array.shape}.")
        counts = np.full(len(array), array.shape[1])

    if not np.isfinite(array).all():
        subject, point = np.argwhere(~np.isfinite(array))[0][:2]
        raise FitError(
            f"{name} holds NaN or infinity, first at subject {subject}, point {point}. "
            "Leave such points out, and pass lists of per-subject arrays with t."
        )
    return array, counts


def _padded(subjects: list[Array], ndim: int, wrong_shape: str) -> tuple[Array, Array]:
    """The subjects' arrays stacked as (n, m, ...) and padded with zeros, and their lengths (n,)."""
    alike = all(subject.ndim == ndim - 1 and subject.shape[1:] == subjects[0].shape[1:] for subject in subjects)
    if not subjects or not alike:
        shapes = sorted({subject.shape for subject in subjects})
        raise FitError(f"{wrong_shape}; its items have shapes {shapes[:_SHOWN_SHAPES]}.")
    counts = np.array([len(subject) for subject in subjects])
    array = np.zeros((len(subjects), counts.max(), *subjects[0].shape[1:]))
    for row, subject in enumerate(subjects):
        array[row, : len(subject)] = subject
    return array, counts


def _floats(data: Any) -> Array:
    if np.iscomplexobj(data):
        raise TypeError("found complex numbers")
    if isinstance(data, np.ma.MaskedArray):
        return np.ma.filled(data.astype(float), np.nan)
    return np.asarray(data, dtype=float)


def _require_same_counts(found: Array, expected: Array, name: str, other: str) -> None:
    if len(found) != len(expected):
        raise FitError(f"The shapes differ: {name} has {len(found)} subjects, {other} has {len(expected)}.")
    if (found != expected).any():
        i = int(np.argmax(found != expected))
        raise FitError(f"The shapes differ: subject {i} has {found[i]} points in {name} and {expected[i]} in {other}.")

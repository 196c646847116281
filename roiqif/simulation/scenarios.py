"""The twelve error processes of Guha Niyogi and Zhong, and their covariates."""

from collections.abc import Callable
from functools import cache, partial

import numpy as np
from scipy.optimize import brentq

from roiqif._linalg import Array

BETA = np.array([1.0, 0.5])
TIMES = np.linspace(0.0, 1.0, 100)
_ORDERS = np.arange(1, 4)[:, None]
_LAGS = np.abs(TIMES[:, None] - TIMES)


def _brownian() -> Array:
    frequencies = (_ORDERS - 0.5) * np.pi
    return np.sqrt(2) * np.sin(frequencies * TIMES) / frequencies


def _linear(decay: int) -> Array:
    return np.sqrt(2) * np.cos(_ORDERS * np.pi * TIMES) / _ORDERS**decay


def _ornstein_uhlenbeck(rate: int) -> Array:
    def equation(w: float) -> float:
        return (w**2 - rate**2) * np.sin(w) - 2 * rate * w * np.cos(w)

    roots = np.array([[brentq(equation, k * np.pi + 1e-9, (k + 1) * np.pi)] for k in range(3)])
    amplitude = np.sqrt(2 * roots**2 / (2 * rate + rate**2 + roots**2))
    functions = amplitude * (np.cos(roots * TIMES) + rate / roots * np.sin(roots * TIMES))
    return np.sqrt(2 * rate / (roots**2 + rate**2)) * functions


def _root(covariance: Array) -> Array:
    # exp(-|s - t|^5) is not a covariance; dropping its negative eigenvalues reproduces the paper.
    values, vectors = np.linalg.eigh(covariance)
    keep = values > 1e-13 * values[-1]
    return (vectors[:, keep] * np.sqrt(values[keep]) * np.sign(vectors[0, keep])).T


def _power_exponential(shape: int) -> Array:
    return _root(np.exp(-(_LAGS**shape)))


def _rational_quadratic(shape: int) -> Array:
    return _root((1 + _LAGS**2) ** -shape)


SCENARIOS: dict[str, Callable[[], Array]] = {
    "brownian": _brownian,
    **{f"linear_{k}": partial(_linear, k) for k in (1, 2, 3)},
    **{f"ou_{k}": partial(_ornstein_uhlenbeck, k) for k in (1, 3)},
    **{f"powerexp_{k}": partial(_power_exponential, k) for k in (1, 2, 5)},
    **{f"ratquad_{k}": partial(_rational_quadratic, k) for k in (1, 2, 5)},
}


@cache
def error_loadings(scenario: str) -> Array:
    """The matrix F (components, times) for which zF, with standard normal z, has the errors' covariance FᵀF."""
    return SCENARIOS[scenario]()


def draw(scenario: str, n: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """Draws one data set: y of shape (n, 100), and x of shape (n, 100, 2)."""
    waves = np.sqrt(2) * np.array([0.85 * np.sin(np.pi * TIMES), 0.7 * np.cos(np.pi * TIMES)])
    shapes = np.vstack([np.ones_like(TIMES), waves])
    x = shapes.T @ (rng.standard_normal((n, 3, 2)) * [1, 2**-0.5])
    loadings = error_loadings(scenario)
    errors = rng.standard_normal((n, len(loadings))) @ loadings
    return x @ BETA + errors, x

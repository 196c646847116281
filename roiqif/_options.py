"""A model's settings, checked in one place for the library and the workflow."""

import math
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

from roiqif._linalg import FitError

MOST_PERMUTATIONS = 1_000_000
MAX_MISSING = 0.05  # by default, the share of scans that may lack a point


def _whole(value: Any, least: int) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool) and int(value) >= least


def _positive(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and 0 < float(value) < math.inf


# For each option: whether a value is allowed, and the words for what is.
_RULES = {
    "kappa": (lambda value: _whole(value, 1) or value in ("fve", "aic"), "fve, aic or a whole number from 1"),
    "fve": (lambda value: _positive(value) and value <= 1, "a share above 0 and at most 1, such as 0.99"),
    "fpca": (lambda value: value in ("smooth", "sample"), "smooth or sample"),
    "bandwidth": (lambda value: _positive(value) or value == "gcv", "gcv or a positive number"),
    "components": (lambda value: _whole(value, 1) or value == "auto", "auto or a whole number from 1"),
    "permutations": (
        lambda value: _whole(value, 1) and value <= MOST_PERMUTATIONS,
        f"a whole number from 1 to {MOST_PERMUTATIONS:,}",
    ),
    "seed": (lambda value: _whole(value, 0), "a whole number from 0"),
    "variance": (lambda value: value in ("modelled", "equal"), "modelled or equal"),
    "test": (lambda value: value in ("broad", "focal", "even"), "broad or focal"),
}


def check_max_missing(share: float) -> float:
    if not 0 <= share <= 0.5:
        cause = "A point that more than half of the scans lack is always dropped."
        raise FitError(f"max_missing must be a share from 0 to 0.5, not {share:g}. {cause}")
    return share


def check_option(name: str, value: Any) -> None:
    """Raises a FitError that says what is expected, unless the option can take this value."""
    accepts, expected = _RULES[name]
    if not accepts(value):
        raise FitError(f"{name} must be {expected}, not {value!r}.")


@dataclass(frozen=True)
class Options:
    """The keys that steer a fit. docs/configuration.md describes them."""

    kappa: int | str = "fve"
    fve: float = 0.99
    fpca: str = "smooth"
    bandwidth: float | str = "gcv"
    components: int | str = "auto"
    permutations: int = 5000
    seed: int = 0
    variance: str = "modelled"
    test: str = "even"  # the earlier name of focal

    @property
    def test_name(self) -> str:
        """The test's name in the manual, where "even" is called "focal"."""
        return "broad" if self.test == "broad" else "focal"

    @property
    def floor(self) -> float:
        """The least p that the draws can give."""
        return 1 / (self.permutations + 1)

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            check_option(name, value)

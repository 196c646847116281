"""Takes a factor apart into the variables that it multiplies, however it was written.

`I(age**2)`, `I(age * age)` and a column of squared ages all give age twice, each with the age at which it is zero.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from roiqif._linalg import Array
from roiqif.study.formula.expression import CURVES, Factor, dates_of, quoted
from roiqif.study.formula.review.draft import ModelDraft

_EXACT = 1e-8
# The most of a product column that rounding in a table may leave unexplained, once its factors are fitted.
_ROUNDED = 0.01
_LEAST_VALUES_OF_A_SQUARE = 5
_ZERO_SLACK = 1e-4  # a fitted zero may be off by this share of its column's range


@dataclass(frozen=True)
class Piece:
    """A variable, or a transform of one that is not a straight line."""

    name: str
    typed: str
    zero: str = ""  # where it vanishes, as in "at age 0"; empty if that needs no saying
    is_number: bool = True
    outside: bool = False  # the zero lies outside the range of the data
    made_from: str = ""  # the one column of which it is a smooth function


def pieces_by_factor(draft: ModelDraft) -> dict[str, list[Piece]]:
    """The pieces of each factor that is not a location, by its label."""
    reader = _Reader(draft)
    return {label: reader.pieces(factor) for label, factor in draft.parsed.items()}


class _Reader:
    def __init__(self, draft: ModelDraft) -> None:
        self._draft = draft
        self._numbers = {name: column.values for name, column in draft.covariates.items() if not column.levels}
        self._plain: dict[str, Array] = {}  # the numeric columns that are no product of others
        for name in sorted(self._numbers, key=len):
            if not self._as_product(name, self._numbers[name]):
                self._plain[name] = self._numbers[name]

    def pieces(self, factor: Factor) -> list[Piece]:
        if factor.label in self._draft.columns and self._draft.factors[factor.label].levels:
            reference = self._draft.columns[factor.label].parts[0][0].reference
            zero = "" if factor.transform else f"where {factor.label} is {reference}"
            return [Piece(factor.label, factor.typed(), zero, is_number=False)]
        if factor.transform not in CURVES:
            pieces = []
            for multiplicand in factor.multiplicands():
                pieces += self._of_multiplicand(multiplicand)
            return pieces
        if factor.settings.get("raw"):
            return self.pieces(factor.argument) * factor.settings.get("degree", 1)
        # A spline's columns all start from zero. An orthogonal polynomial's are zero on average.
        least = self._draft.factors[factor.label].values.min()
        zero = f"at {factor.variable.label} {_text(least)}" if factor.transform == "bs" else ""
        return [Piece(factor.label, factor.typed(), zero, is_number=False)]

    def _of_multiplicand(self, factor: Factor) -> list[Piece]:
        """The pieces of one multiplicand, judged by its values: a line in one column, a product, or a single piece."""
        values = self._values(factor)
        names = list(factor.names.values())
        if not np.isfinite(values).all() or not np.ptp(values):
            return []
        for name in self._plain.keys() & names:
            line = _fit(values, [self._plain[name]], _EXACT)
            if line is not None:
                intercept, slope = line
                return [self._variable(name, -intercept / slope)]
        return self._as_product(" ".join(names), values) or [self._as_transform(factor, values)]

    def _as_transform(self, factor: Factor, values: Array) -> Piece:
        """The piece for a factor that cannot be taken apart, such as log(age)."""
        typed = factor.typed() if factor.transform or factor.is_bare_name else f"I({factor.typed()})"
        if factor.transform == "within":
            return Piece(factor.label, typed, f"at each subject's mean {factor.argument.label}")
        if factor.transform in ("center", "scale"):
            name = factor.argument.label
            zero = float(np.polyfit(values, self._values(factor.argument), 1)[1])
        else:
            name = factor.label
            zero = 0.0
        outside = not values.min() <= 0 <= values.max()
        columns = list(factor.names.values())
        is_smooth = len(columns) == 1 and "within(" not in factor.source and "between(" not in factor.source
        made_from = columns[0] if is_smooth else ""
        return Piece(name, typed, f"at {name} {_text(zero)}", outside=outside, made_from=made_from)

    def _values(self, factor: Factor) -> Array:
        return factor.evaluate(self._numbers, self._draft.design.kinship.subjects).values[:, 0]

    def _variable(self, name: str, zero: float) -> Piece:
        values = self._plain[name]
        slack = _ZERO_SLACK * np.ptp(values)
        zero = 0 if abs(zero) < slack else zero
        outside = not values.min() - slack <= zero <= values.max() + slack
        place = f"at {name} {_text(zero)}"
        if dates_of(name):
            place = f"at {_text(zero)} years after the first scan" if zero else "at the first scan"
        return Piece(name, quoted(name), place, outside=outside, made_from=name)

    def _as_product(self, label: str, values: Array) -> list[Piece]:
        """The pieces, if these values are the square of a column, or the product of two."""
        return next(self._products(label.casefold(), values), [])

    def _products(self, label: str, values: Array) -> Iterator[list[Piece]]:
        for name, first in self._plain.items():
            if name.casefold() not in label:  # the search stays short, and finds no products by chance
                continue
            square = _fit(values, [first, first**2], _ROUNDED)
            if square is not None and len(np.unique(first)) >= _LEAST_VALUES_OF_A_SQUARE:
                vertex = -square[1] / square[2] / 2
                piece = self._variable(name, _snapped(vertex, first))
                yield [piece, piece]
            for other, second in self._partners(name):
                product = _fit(values, [first, second, first * second], _ROUNDED)
                if product is not None:
                    _, first_slope, second_slope, joint_slope = product
                    first_zero = -second_slope / joint_slope
                    second_zero = -first_slope / joint_slope
                    yield [self._variable(name, _snapped(first_zero, first)), self._partner(other, second_zero)]

    def _partners(self, name: str) -> Iterator[tuple[str, Array]]:
        """What a column may have been multiplied by: another plain column, or a category with two levels."""
        yield from ((other, values) for other, values in self._plain.items() if other != name)
        for label, factor in self._draft.factors.items():
            if len(factor.levels) == 2 and self._draft.parsed[label].is_bare_name:
                yield label, factor.values

    def _partner(self, name: str, zero: float) -> Piece:
        if name in self._plain:
            return self._variable(name, _snapped(zero, self._plain[name]))
        (category,) = self.pieces(self._draft.parsed[name])
        level = {0.0: 0, 1.0: 1}.get(round(zero, 2))
        if level is None:
            return replace(category, zero=f"at the zero of {name}'s coding", outside=not 0 < zero < 1)
        return replace(category, zero=f"where {name} is {self._draft.factors[name].levels[level]}")


def _fit(values: Array, columns: list[Array], tolerance: float) -> Array | None:
    """Fits the values to the columns, and gives the intercept and slopes if the last column completes the fit.

    It must be needed, and leave less than the share `tolerance` of what the others left.
    """
    design = np.column_stack([np.ones(len(values)), *columns])
    if len(values) <= design.shape[1] + 1 or not np.isfinite(design).all():
        return None
    scales = np.abs(design).max(axis=0).clip(1e-300)
    design = design / scales
    slopes = np.linalg.lstsq(design, values)[0]
    before = np.linalg.norm(values - design[:, :-1] @ np.linalg.lstsq(design[:, :-1], values)[0])
    needed = before > _EXACT * np.linalg.norm(values)
    if needed and np.linalg.norm(values - design @ slopes) < tolerance * before:
        return slopes / scales
    return None


def _snapped(zero: float, values: Array) -> float:
    """Puts a zero that is near 0 at 0, since rounding in a table moves it a little."""
    return 0.0 if abs(zero) < _ROUNDED * np.abs(values).max() else zero


def _text(value: float) -> str:
    digits = f"{value:z.4g}" if abs(value) < 1e4 else f"{value:.0f}"
    return digits.replace("-", "−")

"""Finds the values that a gap separates from the rest of their column.

The evidence is a sum of log odds: that the column's own tail would leave so wide a gap, and that real values beyond it
would repeat, look like codes, or be the others times a power of ten. `benchmarks/faults/values_apart.py` measures it.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from roiqif._linalg import Array

_LEAST_EVIDENCE = 5.5
_FOR_A_CODE = 4.5
_FOR_A_REPEAT = 2.0
_MOST_REPEATS = 3  # more repeats add no evidence, since a floor or a ceiling repeats too
_LEAST_REST = 8
_FEW_STEPS = 8  # a column with fewer values may be doses or planned months, whose steps widen
_MOST_CODES = 6
_FEW = 0.03  # a larger share of unlike values is a second group
_NO_GROUP = 10  # a gap of this many times the range of the rest is too wide for a group of people
_GAPS_TRIED = 6
_ROUNDS = 3
_TOP_OF_A_FIELD = re.compile(r"-?(7+|8+|9+|9+[4-8]|88+[5-7]|9+\.9+|8+\.8+)")


@dataclass(frozen=True)
class Apart:
    values: Array  # distinct, and sorted
    factor: float = 1  # the power of ten by which they differ from the others, if they do


def fills_a_field(value: float) -> bool:
    """Whether a number is one that forms keep for no answer, such as 9, 88 or 995."""
    return bool(_TOP_OF_A_FIELD.fullmatch(f"{value:.12g}"))


def values_apart(values: Array, is_explained: Callable[[Apart], bool]) -> Apart | None:
    """The values that stand apart, at either end, and are not explained. `values` must not repeat a subject's value."""
    rest = np.sort(values)
    found: list[Apart] = []
    while len(found) < _ROUNDS and (apart := _clearest(rest)):
        found.append(apart)
        rest = rest[~np.isin(rest, apart.values)]
    found = [apart for apart in found if not is_explained(apart)]
    if not found:
        return None
    return Apart(np.unique(np.concatenate([apart.values for apart in found])), found[0].factor)


def _clearest(ordered: Array) -> Apart | None:
    gaps = np.diff(ordered)
    best, most = None, _LEAST_EVIDENCE
    for cut in np.argsort(-gaps, kind="stable")[:_GAPS_TRIED]:
        low, high = ordered[: cut + 1], ordered[cut + 1 :]
        for rest, beyond in ((low, high), (high, low)):
            # Only one repeated value can outnumber the real ones, as "not asked" does.
            is_minor = len(beyond) <= len(rest) or beyond[0] == beyond[-1]
            if gaps[cut] > 0 and is_minor and len(rest) >= _LEAST_REST and rest[0] < rest[-1]:
                evidence, apart = _weigh(rest, beyond)
                if evidence > most:
                    best, most = apart, evidence
    return best


def _weigh(rest: Array, beyond: Array) -> tuple[float, Apart]:
    """The evidence that the values beyond a gap do not belong with the rest. Both are sorted."""
    distinct, steps = np.unique(beyond), np.diff(np.unique(rest))
    factor, for_factor = _power_of_ten(rest, distinct)
    apart = Apart(distinct, factor)
    gap = max(beyond[0] - rest[-1], rest[0] - beyond[-1])
    are_codes = len(distinct) <= _MOST_CODES and all(_may_be_a_code(value, rest) for value in distinct)
    is_group = len(distinct) > 2 and len(beyond) > _FEW * len(rest) and gap < _NO_GROUP * np.ptp(rest)
    are_close = len(distinct) <= _MOST_CODES and np.ptp(distinct) < min(gap, np.ptp(rest)) / 10
    if gap < 2.5 * np.median(steps) or (is_group and not (are_codes or are_close or factor != 1)):
        return 0, apart
    if len(steps) < _FEW_STEPS and gap <= (2 * steps.max() if are_codes else 3 * np.ptp(rest)):
        return 0, apart
    outward = rest if beyond[0] > rest[-1] else -rest[::-1]
    evidence = _surprise(outward, gap, float(np.median(steps)))
    repeats = min(len(beyond) - len(distinct), _MOST_REPEATS)
    return evidence + _FOR_A_REPEAT * repeats + max(_FOR_A_CODE * are_codes, for_factor), apart


def _may_be_a_code(value: float, rest: Array) -> bool:
    return (value <= 0 <= rest[0] and value.is_integer()) or fills_a_field(value)


def _surprise(ordered: Array, gap: float, step: float) -> float:
    """Minus the log of the chance of such a gap above these values, were their tail a power law.

    That tail is as heavy as those of counts and incomes get. Its index comes from the highest values.
    """
    count = min(max(round(1.5 * len(ordered) ** 0.5), 6), len(ordered) - 1)
    origin = ordered[0] - max(np.median(ordered) - ordered[0], ordered.std(), step)
    top = ordered[-count - 1 :] - origin
    # Rounding hides up to a step of each value's excess.
    excess = np.log(top[1:] / top[0]).sum() + count * np.log1p(step / 2 / top[-1])
    return float(count * np.log1p(np.log1p(gap / top[-1]) / excess))


def _power_of_ten(rest: Array, distinct: Array) -> tuple[float, float]:
    """The power of ten that moves most of the values in among the rest, if all can be moved, and the evidence."""
    rest = rest[rest != 0]  # no factor changes a zero
    if len(rest) < _LEAST_REST or rest[0] < 0 or distinct[0] <= 0 or rest[0] == rest[-1]:
        return 1, 0
    low, high = np.log10(rest[[0, -1]])
    logs = np.log10(distinct)
    powers = np.round(logs - (low + high) / 2)
    reach = 0.5 * (high - low) * (1 + 4 / len(rest) ** 0.5)
    is_near = abs(logs - powers - (low + high) / 2) <= reach
    is_wide = 2 * reach >= 1  # the rest span a power of ten, so any number can be moved in among them
    if not (powers.all() and is_near.all()) or (is_wide and abs(powers).min() < 2):
        return 1, 0
    return 10 ** np.sort(powers)[len(powers) // 2], 0 if is_wide else 2 - len(distinct) * np.log(2 * reach)

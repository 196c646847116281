"""Numbers for readers: as many digits as their uncertainty supports."""

import math
from collections.abc import Sequence

from roiqif.records.results import LEVEL, Sample

_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
# Outside these, a number is written with a power of ten. Negative decimals round to tens, hundreds and so on.
_FEWEST_DECIMALS = -4
_MOST_DECIMALS = 6
_SMALLEST_PLAIN_TICK = 5e-4
_LARGEST_PLAIN_TICK = 1e6

_MOST_TICK_DECIMALS = 8
_ROUNDING_NOISE = 1e-9


def power_of_ten(exponent: int) -> str:
    return f"10{str(exponent).translate(_RAISED)}"


def number(value: float, uncertainty: float = math.nan, signed: bool = False) -> str:
    """Prints a number to the second digit of its uncertainty, or else to three digits."""
    if not math.isfinite(value):
        return "n/a"
    step = uncertainty if uncertainty > 0 else (abs(value) / 10 or 1)
    decimals = 1 - math.floor(math.log10(step))
    sign = "+" if signed else ""
    if decimals > _MOST_DECIMALS or decimals < _FEWEST_DECIMALS:
        exponent = math.floor(math.log10(max(abs(value), step)))
        text = f"{value / 10**exponent:{sign}z.{max(decimals + exponent, 0)}f}×{power_of_ten(exponent)}"
    else:
        text = f"{round(value, decimals):{sign}z.{max(decimals, 0)}f}"
    return text.replace("-", "−")


def at_most(value: float) -> str:
    """A positive limit to two digits, rounded up so that it stays true."""
    step = 10.0 ** (math.floor(math.log10(value)) - 1)
    return number(math.ceil(value / step - _ROUNDING_NOISE) * step, value)


def millimetres(value: float) -> str:
    """A coordinate, to a tenth of a millimetre, and with no needless decimal."""
    return f"{value:z.1f}".removesuffix(".0").replace("-", "−")


def percent(share: float) -> str:
    """Prints a share as a percentage. Only a share of exactly 1 gives 100%, and under 0.01 it gives "<1%"."""
    if share < 0.01:
        return "<1%"
    return ">99%" if 0.99 < share < 1 else f"{share:.0%}"


def interval(low: float, high: float) -> str:
    margin = (high - low) / 2
    return f"{number(low, margin)} to {number(high, margin)}" if math.isfinite(margin) else "n/a"


def p_text(p: float, floor: float = 0.0) -> str:
    """Prints a p-value. `floor` is the least p that the draws can give, which is only a bound."""
    if math.isnan(p):
        return "n/a"
    if p < 0.0001:
        return "<0.0001"
    decimals = _p_decimals(p)
    if p <= floor * (1 + _ROUNDING_NOISE):
        rounded_up = math.ceil(p * 10**decimals - 1e-6) / 10**decimals
        return f"≤{rounded_up:.{decimals}f}"
    return f"{p:.{decimals}f}"


def _p_decimals(p: float) -> int:
    if p < 0.01:
        decimals = 4
    elif p < 0.1:
        decimals = 3
    else:
        decimals = 2
    # Rounding must not move p across 0.05, since the words beside it depend on which side it lies.
    if (round(p, decimals) < LEVEL) != (p < LEVEL):
        return 6
    return decimals


def p_equals(p: float, floor: float = 0.0) -> str:
    """Prints a p-value for a sentence, as in "p = 0.012" or "p < 0.0001"."""
    text = p_text(p, floor)
    return f"p {text[0]} {text[1:]}" if text[0] in "<≤" else f"p = {text}"


def tick_labels(values: Sequence[float]) -> list[str]:
    """An axis's ticks, all with the same decimals; very small or large ones as powers of ten."""
    largest = max(map(abs, values), default=0)
    exponent = 0
    if largest and not _SMALLEST_PLAIN_TICK <= largest < _LARGEST_PLAIN_TICK:
        exponent = math.floor(math.log10(largest))
    ticks = [value / 10**exponent for value in values]
    decimals = _tick_decimals(ticks)
    power = f"×{power_of_ten(exponent)}" if exponent else ""
    labels = []
    for tick in ticks:
        if abs(tick) > _ROUNDING_NOISE:
            labels.append(f"{tick:.{decimals}f}{power}".replace("-", "−"))
        else:
            labels.append("0")
    return labels


def _tick_decimals(ticks: list[float]) -> int:
    """The fewest decimals that show every tick exactly; or three, if none do."""
    for decimals in range(_MOST_TICK_DECIMALS + 1):
        if all(abs(tick - round(tick, decimals)) < _ROUNDING_NOISE for tick in ticks):
            return decimals
    return 3


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def head_count(sample: Sample) -> str:
    """Counts a sample's subjects in words; and its scans and families, if their numbers differ from that."""
    text = counted(sample.n, "subject")
    if sample.scans != sample.n:
        text = f"{counted(sample.scans, 'scan')} of {text}"
    if sample.clusters != sample.n:
        noun = "family" if sample.clusters == 1 else "families"
        text += f" in {sample.clusters:,} {noun}"
    return text


def same_counts(first: Sample, second: Sample) -> bool:
    """Whether two samples have as many subjects, scans and families as each other."""
    return head_count(first) == head_count(second)

"""Sorts scans into the groups that a hypothesis compares, for drawing."""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from roiqif._groups import Groups
from roiqif._linalg import Array
from roiqif.inference.design import Hypothesis
from roiqif.outputs.display import Display, variable_of
from roiqif.outputs.info import MeasureInfo
from roiqif.report.canvas import PALETTE
from roiqif.study.formula.model import Model


@dataclass(frozen=True)
class Group:
    name: str
    colour: str
    rows: Array  # a mask of the model's rows


def groups_of(info: MeasureInfo, model: Model, hypothesis: Hypothesis, factors: tuple[str, ...]) -> list[Group]:
    """The groups to draw. A category gives its levels; a number its thirds, or beside another factor its halves."""
    groups = [("everyone" if hypothesis.against_zero else "", np.ones(len(model.rows), bool))]
    for factor in factors:
        classes = _split(info.study.display, model, factor, 3 if len(hypothesis.about) == 1 else 2)
        groups = [
            (", ".join(filter(None, [name, class_name])), rows & class_rows)
            for name, rows in groups
            for class_name, class_rows in classes
        ]
    occupied = [(name, rows) for name, rows in groups if rows.any()]
    shown = [Group(name, PALETTE[i % len(PALETTE)], rows) for i, (name, rows) in enumerate(occupied)]
    compared = True if hypothesis.levels is None else hypothesis.levels.any(axis=1)
    return [group for group in shown if (group.rows & compared).any()]


def _split(display: Display, model: Model, factor: str, most_ranges: int) -> list[tuple[str, Array]]:
    """The name and the rows of each of a category's levels, or of a number's ranges."""
    values = model.factors[factor].values
    levels = model.factors[factor].levels
    if levels:
        order = sorted(range(len(levels)), key=lambda k: levels[k] != model.references.get(factor))
        return [(display.group(factor, levels[k]), values == k) for k in order]
    return _split_number(display, factor, values, most_ranges)


def _split_number(display: Display, factor: str, values: Array, most_ranges: int) -> list[tuple[str, Array]]:
    tops = np.unique(values)
    if len(tops) > most_ranges:
        tops = np.unique(np.quantile(values, np.arange(1, most_ranges + 1) / most_ranges, method="lower"))
    codes = np.searchsorted(tops, values)
    if len(tops) == 1:  # most scans share the largest value
        codes = (values == tops[0]).astype(int)
    masks = [codes == code for code in np.unique(codes)]
    return [(_range_name(display, factor, _range_text(values[rows])), rows) for rows in masks]


def _range_name(display: Display, factor: str, ends: str) -> str:
    """A range's name, such as "age 50 to 61 years". Under within(), values are distances from the subject's mean."""
    name = display.factor(variable_of(factor))
    unit = display.unit(factor)
    text = f"{ends} {unit}" if unit and name.startswith(unit) else f"{name} {ends} {unit}".strip()
    if factor.startswith("within("):
        return f"{text} from own mean"
    return f"mean {text}" if factor.startswith("between(") else text


def _range_text(values: Array) -> str:
    ends = dict.fromkeys(f"{end:z.3g}" for end in (values.min(), values.max()))
    return " to ".join(ends).replace("-", "−")


def mean_and_margin(curves: Array, clusters: Array) -> tuple[Array, Array]:
    """The mean curve, and half the width of its 95% interval. Related scans are averaged first."""
    groups = Groups(clusters)
    means = groups.sums(curves) / groups.sums(np.ones((len(curves), 1)))
    count = groups.count
    margin = stdtrit(count - 1, 0.975) * means.std(axis=0, ddof=1) / np.sqrt(count) if count > 2 else 0 * means[0]
    return means.mean(axis=0), margin

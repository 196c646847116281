"""Sorts scans into the groups that a hypothesis compares, for drawing."""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from roiqif._groups import Groups
from roiqif._linalg import Array
from roiqif.inference.design import Hypothesis
from roiqif.report.canvas import PALETTE
from roiqif.report.wording import level_name, spoken
from roiqif.study.formula.model import Model


@dataclass(frozen=True)
class Group:
    name: str
    colour: str
    rows: Array  # which of the model's


def groups_of(model: Model, hypothesis: Hypothesis, factors: tuple[str, ...]) -> list[Group]:
    """The groups to draw. A category gives its levels; a number its thirds, or beside another factor its halves."""
    groups = [("everyone" if hypothesis.against_zero else "", np.ones(len(model.rows), bool))]
    for factor in factors:
        classes = _split(model, factor, 3 if len(hypothesis.about) == 1 else 2)
        groups = [
            (", ".join(filter(None, [name, class_name])), rows & class_rows)
            for name, rows in groups
            for class_name, class_rows in classes
        ]
    occupied = [(name, rows) for name, rows in groups if rows.any()]
    shown = [Group(name, PALETTE[i % len(PALETTE)], rows) for i, (name, rows) in enumerate(occupied)]
    compared = True if hypothesis.levels is None else hypothesis.levels.any(axis=1)
    return [group for group in shown if (group.rows & compared).any()]


def _split(model: Model, factor: str, most_ranges: int) -> list[tuple[str, Array]]:
    """The name and the rows of each of a category's levels, or of a number's ranges."""
    values = model.factors[factor].values
    levels = model.factors[factor].levels
    if levels:
        order = sorted(range(len(levels)), key=lambda k: levels[k] != model.references.get(factor))
        return [(level_name(factor, levels[k]), values == k) for k in order]
    return _split_number(factor, values, most_ranges)


def _split_number(factor: str, values: Array, most_ranges: int) -> list[tuple[str, Array]]:
    tops = np.unique(values)
    if len(tops) > most_ranges:
        tops = np.unique(np.quantile(values, np.arange(1, most_ranges + 1) / most_ranges, method="lower"))
    codes = np.searchsorted(tops, values)
    if len(tops) == 1:  # most scans share the largest value
        codes = (values == tops[0]).astype(int)
    masks = [codes == code for code in np.unique(codes)]
    if factor.startswith("within(") and len(masks) > 1:
        words = ["low", "middle", "high"] if len(masks) == 3 else ["low", "high"]
        variable = factor[len("within(") : -1]
        return [(f"{word} {variable}", rows) for word, rows in zip(words, masks, strict=True)]
    return [(f"{spoken(factor)} {_range_text(values[rows])}", rows) for rows in masks]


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

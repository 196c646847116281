"""Each group's n, mean and SD in an ROI."""

from dataclasses import dataclass
from itertools import product
from math import nan

import numpy as np

from roiqif._linalg import Array
from roiqif.inference.design import Hypothesis
from roiqif.qc.screening import RoiScreen
from roiqif.report.manuscript.names import TableWords
from roiqif.report.manuscript.table import Cell, Heading, Number
from roiqif.study.formula.model import Model


@dataclass(frozen=True)
class DescribedGroup:
    name: str  # empty for everyone
    rows: Array  # a mask of the model's rows

    @property
    def columns(self) -> list[Heading]:
        return [Heading("n", self.name), Heading("Mean (SD)", self.name, ("Mean", "SD"))]

    def cells(self, model: Model, screen: RoiScreen, analysed: Array) -> list[Cell]:
        """The group's cells of n, and of mean (SD).

        Each subject's scans are averaged first, so that all count subjects.
        """
        rows = self.rows & analysed
        _, subjects = np.unique(model.design.kinship.subject[rows], return_inverse=True)
        values = np.bincount(subjects, screen.means[model.rows[rows]]) / np.bincount(subjects)
        mean = values.mean() if len(values) else nan
        sd = values.std(ddof=1) if len(values) > 1 else nan
        spread = Cell.of("{} ({})", Number.of(mean, sd), Number.of(sd, sd))
        return [Cell.of("{}", Number.fixed(len(values))), spread]


def compared_groups(names: TableWords, hypothesis: Hypothesis) -> list[DescribedGroup]:
    """The combinations of the levels of a hypothesis's categories. Without any, that is everyone."""
    model = names.model
    splits = []
    for factor in hypothesis.about:
        category = model.factors[factor]
        levels = [(names.display.group(factor, level), category.values == k) for k, level in enumerate(category.levels)]
        if levels:
            # The reference comes last, as in the difference.
            last = [level == model.references.get(factor) for level in category.levels]
            splits.append([levels[k] for k in np.argsort(last, kind="stable")])
    compared = np.ones(len(model.rows), bool) if hypothesis.levels is None else hypothesis.levels.any(axis=1)
    groups = [
        DescribedGroup(", ".join(name for name, _ in levels), np.all([compared, *(rows for _, rows in levels)], axis=0))
        for levels in product(*splits)
    ]
    occupied = [group for group in groups if group.rows.any()]
    if hypothesis.levels is not None:  # a contrast has a reference of its own
        is_reference = hypothesis.levels.min(axis=1) < 0
        occupied.sort(key=lambda group: bool(is_reference[group.rows].all()))
    return occupied

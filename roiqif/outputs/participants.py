"""The table of who was analysed."""

from dataclasses import dataclass
from math import nan

import numpy as np

from roiqif._linalg import Array
from roiqif.inference.clusters import Kinship
from roiqif.outputs.display import Display, capital
from roiqif.records.numbers import number
from roiqif.study.formula.covariates import Covariate
from roiqif.study.formula.expression import GLOBAL_MEAN
from roiqif.study.formula.model import Model

PARTICIPANT_COLUMNS = ("variable", "level", "group", "n", "percent", "mean", "sd", "minimum", "maximum", "counts")
_MOST_GROUPS = 6


@dataclass(frozen=True)
class Summary:
    variable: str
    level: str
    group: str  # empty for everyone
    counts: str  # what n counts: a covariate that changes between visits is summarised over the scans
    n: int
    percent: float = nan
    mean: float = nan
    sd: float = nan
    minimum: float = nan
    maximum: float = nan

    STATISTICS = ("n", "%", "mean", "SD", "minimum", "maximum")

    def title(self, display: Display) -> str:
        if self.variable == self.counts:
            return self.variable.capitalize()
        what = f"{display.axis(self.variable)}, mean (SD) [range]"
        if self.level:
            what = f"{capital(display.factor(self.variable))}: {display.level(self.variable, self.level)}, n (%)"
        return f"{what}, of scans" if self.counts == "scans" else what

    @property
    def statistics(self) -> list[tuple[float, str]]:
        """Each of the `STATISTICS`, and how it is printed."""
        spread = [(value, number(value, self.sd / 3)) for value in (self.mean, self.sd)]
        ends = [(end, f"{end:.4g}".replace("-", "−")) for end in (self.minimum, self.maximum)]
        return [(self.n, f"{self.n:,}"), (self.percent, f"{self.percent:.0f}"), *spread, *ends]

    @property
    def text(self) -> str:
        n, percent, mean, sd, minimum, maximum = (text for _, text in self.statistics)
        if self.level and self.n:
            return f"{n} ({percent}%)"
        return n if np.isnan(self.mean) else f"{mean} ({sd}) [{minimum} to {maximum}]"


@dataclass(frozen=True)
class Participants:
    grouping: str  # the covariate that makes the groups, if there is one
    summaries: list[Summary]

    @classmethod
    def of(cls, model: Model, used: Array) -> "Participants":
        """Summarises a model's covariates, for everyone and by group. `used` marks the scans that some ROI kept."""
        covariates = {name: each for name, each in model.covariates.items() if name != GLOBAL_MEAN}
        groups = {"": used}
        grouping = _grouping(model)
        if grouping:
            category = covariates.pop(grouping)
            for code, level in enumerate(category.levels):
                groups[level] = used & (category.values == code)
        kinship = model.design.kinship
        summaries = []
        for group, rows in groups.items():
            summaries += _head_counts(kinship, group, rows)
            for name, covariate in covariates.items():
                summaries += _covariate_summaries(name, covariate, kinship, group, rows)
        return cls(grouping, summaries)

    @property
    def groups(self) -> list[str]:
        return list(dict.fromkeys(summary.group for summary in self.summaries))

    def rows(self) -> list[tuple[Summary, ...]]:
        """The summaries as the rows of a table with a column for each group."""
        columns = [[summary for summary in self.summaries if summary.group == group] for group in self.groups]
        return list(zip(*columns, strict=True))

    def wide(self, display: Display) -> tuple[list[str], list[list[str]]]:
        """A header and the `rows`, as text."""
        rows = [[row[0].title(display), *(summary.text for summary in row)] for row in self.rows()]
        return ["", *(display.group(self.grouping, group) if group else "All" for group in self.groups)], rows


def _grouping(model: Model) -> str:
    """The name of the formula's first category with few enough levels for a column each. Empty if there is none."""
    for hypothesis in model.design.covariates():
        for name in hypothesis.side.factors:
            if name in model.covariates and 0 < len(model.covariates[name].levels) <= _MOST_GROUPS:
                return name
    return ""


def _head_counts(kinship: Kinship, group: str, rows: Array) -> list[Summary]:
    """A group's subjects; and its scans and families, where the model has other counts of those."""
    everyone = kinship.sample
    sample = kinship.rows(rows).sample
    counts = {"subjects": sample.n}
    if everyone.scans != everyone.n:
        counts["scans"] = sample.scans
    if everyone.clusters != everyone.n:
        counts["families"] = sample.clusters
    return [Summary(unit, "", group, unit, count) for unit, count in counts.items()]


def _covariate_summaries(name: str, covariate: Covariate, kinship: Kinship, group: str, rows: Array) -> list[Summary]:
    """A covariate within a group: a summary for each level of a category, or one for a number."""
    values = covariate.values[rows]
    unit = "scans"
    same_at_each_visit = np.allclose(covariate.values, kinship.subjects.means(covariate.values), rtol=1e-12, atol=0)
    if same_at_each_visit:
        _, first_scans = np.unique(kinship.subject[rows], return_index=True)
        values = values[first_scans]
        unit = "subjects"
    total = len(values)

    if covariate.levels:
        summaries = []
        for code, level in enumerate(covariate.levels):
            count = int(np.count_nonzero(values == code))
            percent = 100 * count / total if total else nan
            summaries.append(Summary(name, level, group, unit, count, percent))
        return summaries
    if not total:
        return [Summary(name, "", group, unit, 0)]
    sd = values.std(ddof=1) if total > 1 else nan
    summary = Summary(
        name, "", group, unit, total, mean=values.mean(), sd=sd, minimum=values.min(), maximum=values.max()
    )
    return [summary]

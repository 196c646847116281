"""Each covariate's values, counted, so that a wrong code stands out."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from roiqif._linalg import Array
from roiqif.outputs.display import Display
from roiqif.study.formula.model import Model

_BINS = 10


@dataclass(frozen=True)
class Distribution:
    name: str
    bars: list[tuple[str, int]]  # a level or a range, and its count


def distributions(models: Iterable[Model], display: Display) -> list[Distribution]:
    """One for each column of the user's tables, from the model that has most scans with it."""
    found: dict[str, Distribution] = {}
    for model in sorted(models, key=lambda model: -len(model.rows)):
        for name, covariate in model.covariates.items():
            if name in found or name in model.from_maps:
                continue
            if covariate.levels:
                counts = np.bincount(covariate.values.astype(int), minlength=len(covariate.levels))
                bars = list(
                    zip((display.level(name, level) for level in covariate.levels), counts.tolist(), strict=True)
                )
            else:
                bars = number_bars(covariate.values)
            found[name] = Distribution(display.axis(name), bars)
    return list(found.values())


def number_bars(values: Array) -> list[tuple[str, int]]:
    """A bar for each of a few values, or else bins of one width. A bin is named for the values that it holds."""
    values = values[np.isfinite(values)]
    distinct = np.unique(values)
    if len(distinct) <= _BINS:
        groups = [values[values == value] for value in distinct]
    else:
        width = np.ptp(distinct) / _BINS
        if (distinct % 1 == 0).all():  # or some bins would hold more whole numbers than others
            width = np.floor(width) + 1
        bins = np.minimum((values - distinct[0]) // width, _BINS - 1).astype(int)
        groups = [values[bins == position] for position in range(bins.max() + 1)]
    return [(_range(group), len(group)) for group in groups]


def _range(values: Array) -> str:
    ends = (values.min(), values.max()) if len(values) else ()
    texts = (f"{end:z.0f}" if abs(end) >= 1000 else f"{end:z.4g}" for end in ends)
    return " to ".join(dict.fromkeys(texts)).replace("-", "−")

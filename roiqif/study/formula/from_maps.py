"""Covariates that come from the maps, such as global_mean().

The maps are read long after a model is checked. So it is checked with stand-in values, and encoded anew in a job.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np

from roiqif._linalg import Array
from roiqif._problems import refuse
from roiqif.inference.design import Design
from roiqif.records.cautions import Flag
from roiqif.study.formula.expression import FROM_MAPS, GLOBAL_MEAN, Factor
from roiqif.study.formula.model import Model
from roiqif.study.scans.scans import Scan, Scans
from roiqif.study.tables.missing_codes import Codes
from roiqif.study.tables.spellings import Spellings
from roiqif.study.tables.table import Table

_NEEDS = {
    GLOBAL_MEAN: "It needs a study with two ROIs or more.",
    "lesion_volume()": "It needs a study with the key lesions.",
}
_ID = "(scan)"


def with_stand_ins(scans: Scans, names: Collection[str], available: Collection[str], where: str) -> Scans:
    """The scans with a column of arbitrary numbers for each of the names that comes from the maps."""
    table = scans.table
    for number, name in enumerate(FROM_MAPS):
        if name not in names:
            continue
        if name not in available:
            raise refuse(where, f"{name} cannot be computed here.", _NEEDS[name])
        values = np.random.default_rng(number).uniform(1, 2, len(table.lines))
        table = table.with_cells(name, list(map(repr, values.tolist())), table.places())
    return replace(scans, table=table)


def check_global_mean(formula: Sequence[Sequence[Factor]], names: Collection[str], where: str) -> None:
    if any(GLOBAL_MEAN in factor.names.values() for term in formula for factor in term):
        cause = f"Every ROI is a part of {GLOBAL_MEAN}, so the two are related whatever the data."
        raise refuse(where, cause, "Move it from formula to adjust.")
    if GLOBAL_MEAN in names and not formula:
        cause = f"Adjusting for {GLOBAL_MEAN} would leave the mean as it is, and make its error too small."
        raise refuse(where, cause, "Remove it from adjust.")


def relative_to_global_mean(design: Design) -> Design:
    """The design, with "relative to the global mean" added to each hypothesis's condition, and a caution."""
    meanings = {}
    for hypothesis in design.hypotheses():
        meaning = hypothesis.meaning
        condition = ", ".join(filter(None, [meaning.condition, "relative to the global mean"]))
        meanings[hypothesis.name] = replace(meaning, condition=condition, cautions=(*meaning.cautions, Flag.RELATIVE()))
    return replace(design, meanings=meanings)


def scans_with_values(model: Model, scans: Sequence[Scan], values: Mapping[str, Array]) -> Scans:
    """The model's own scans and columns, with real values for its stand-ins. `scans` and `values` cover the study."""
    items = tuple(scans[row] for row in model.rows)
    columns = {_ID: list(map(str, items))}
    for name, covariate in model.covariates.items():
        numbers = (values[name][model.rows] if name in values else covariate.values).tolist()
        columns[name] = [covariate.levels[number] if covariate.levels else repr(number) for number in numbers]
    levels = {name: list(covariate.levels) for name, covariate in model.covariates.items() if covariate.levels}
    table = Table("the maps", list(columns), list(columns.values()), range(len(items)), categorical=levels)
    return Scans(table, items, tuple(range(len(items))), (), _ID, codes=Codes([]), spellings=Spellings(list(levels)))

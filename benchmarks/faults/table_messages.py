"""Reads a table and a model as a study does, and gives what the user would be told."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from roiqif._options import Options
from roiqif._problems import InputError, Problems
from roiqif.study.formula.build import build_model
from roiqif.study.formula.model import ModelSpec
from roiqif.study.scans.build import Roles, scans_from
from roiqif.study.tables.table import Table


def messages(
    frame: pd.DataFrame, formula: str, subset: Mapping[str, list[str]] | None = None, family: str | None = None
) -> str:
    """All warnings and errors. Each row is a subject."""
    columns = [[f"s{row:05}x" for row in range(len(frame))]]
    for _, column in frame.items():
        columns.append([f"{cell:.10g}" if isinstance(cell, float) else str(cell) for cell in column])
    table = Table("subjects", ["participant_id", *frame.columns], columns, range(len(frame)))
    problems = Problems()
    spec = ModelSpec("m", formula, None, dict(subset or {}), Options())
    try:
        scans = scans_from(table, Roles(family_column=family), problems)
        build_model(spec, scans, {"s": np.linspace(0, 1, 5)}, problems)
    except InputError as error:
        problems.errors += error.problems
    return "\n".join(map(str, problems.errors + problems.warnings))

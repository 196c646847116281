"""The key `individuals`, checked and encoded: who is a control, and what is expected to shift a person's values."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from roiqif._linalg import Array, column_basis
from roiqif._options import Options
from roiqif._problems import InputError, Problem, Problems, listing, refuse
from roiqif.inference.individuals import LEAST_RESIDUAL_DF
from roiqif.records.individuals import KEY, LEAST_CONTROLS, Individuals
from roiqif.study.formula.build import build_model
from roiqif.study.formula.choosing import outside_subset
from roiqif.study.formula.expression import FROM_MAPS, GLOBAL_MEAN
from roiqif.study.formula.model import Model, ModelSpec
from roiqif.study.formula.parse import parse_formula
from roiqif.study.scans.scans import Scans, kinship_of
from roiqif.study.tables import text
from roiqif.study.tables.dates import hidden

_MOST_GROUPS = 8


def build_individuals(
    controls: Mapping[str, list[str]], adjust: str | None, scans: Scans, locations: Mapping[str, Array]
) -> Individuals:
    problems = Problems()
    control = _choose_controls(controls, scans, problems)
    model = _encode(adjust, scans, locations)
    problems.warnings += map(_as_ours, model.warnings)
    encoded = np.isin(np.arange(len(control)), model.rows)
    basis = column_basis(np.hstack([np.ones((len(model.rows), 1)), model.design.hypotheses()[0].nuisance]))
    covariates = np.zeros((len(control), basis.shape[1]))
    covariates[model.rows] = basis
    _check_count(scans, control & encoded, covariates, problems)

    notes = [[f"Not scored: {model.left_out[scan]}."] if scan in model.left_out else [] for scan in scans.ids]
    for (cause, remedy), rows in _unlike_controls(model, control[model.rows]).items():
        ids = [scans.ids[row] for row in rows]
        problems.warn(f"{KEY}, subject {listing(ids)}", cause, remedy, ids)
        for row in rows:
            notes[row].append(cause)
    column = next(iter(controls))
    levels = _levels(column, scans, control)
    return Individuals(control, covariates, encoded, column, levels, notes, adjust or "", problems.warnings)


def _choose_controls(controls: Mapping[str, list[str]], scans: Scans, problems: Problems) -> Array:
    where = f"{KEY}, controls"
    wanted = {column: list(map(text.tidy, values)) for column, values in controls.items()}
    everyone = range(len(scans.ids))
    control = ~np.isin(everyone, list(outside_subset(wanted, scans, where, problems)))
    for column in controls:
        lacking = control & [text.is_missing(cell) for cell in scans.cells(column, everyone)]
        if lacking.any():
            ids = [scans.ids[row] for row in np.flatnonzero(lacking)]
            cause = f"Not taken as a control, for lack of '{column}': subject {listing(ids)}."
            problems.warn(where, cause, "Fill in the values of any controls among them.", ids)
        control &= ~lacking
    return control


def _encode(adjust: str | None, scans: Scans, locations: Mapping[str, Array]) -> Model:
    """Encodes `adjust` for all scans, as a model with nothing else."""
    where = f"{KEY}, adjust"
    terms = parse_formula(adjust, where) if adjust else []
    for name in (name for term in terms for factor in term for name in factor.names.values()):
        if name in FROM_MAPS:
            why = "would hide a person whose values differ everywhere"
            why = why if name == GLOBAL_MEAN else "needs its effect in healthy people, who have no lesions"
            raise refuse(where, f"Adjusting for {name} {why}.", "Remove it.")
        if name in locations and not scans.table.has(name):
            raise refuse(where, f"'{name}' is a location, and each point has its own fit already.", "Remove it.")
    try:
        return build_model(ModelSpec(KEY, "1", adjust, {}, Options(variance="equal")), scans, locations, Problems())
    except InputError as error:
        raise InputError(*map(_as_ours, error.problems)) from None


def _as_ours(problem: Problem) -> Problem:
    """A model's problem, reworded to be about the key `individuals`."""
    return replace(problem, where=problem.where.replace(f"model '{KEY}'", KEY), hypotheses=())


def _check_count(scans: Scans, control: Array, covariates: Array, problems: Problems) -> None:
    sample = kinship_of(scans.items).rows(control).sample if control.any() else None
    count = sample.clusters if sample else 0
    needed = (column_basis(covariates[control]).shape[1] if sample else 1) + LEAST_RESIDUAL_DF + 1
    if count < needed:
        cause = f"Too few unrelated controls have every covariate: {count}, where at least {needed} are needed."
        raise refuse(KEY, cause, "Add controls, widen the key controls, or adjust for less.")
    if count < LEAST_CONTROLS:
        cause = f"There are {count} unrelated controls, so there are scores but no p-values, and nobody is flagged."
        problems.warn(KEY, cause, f"A p of 0.05 needs {LEAST_CONTROLS} controls.")


def _unlike_controls(model: Model, control: Array) -> dict[tuple[str, str], list[int]]:
    """The rows of the scans whose covariates lie outside the controls' values, by the warning's cause and remedy."""
    found: dict[tuple[str, str], list[int]] = defaultdict(list)
    for name, covariate in model.covariates.items():
        values = covariate.values
        if covariate.levels:
            for code in np.setdiff1d(values, values[control]):
                cause = f"No control has {name} '{hidden(covariate.levels[code])}', so there is no score."
                remedy = f"Add such controls, or remove {name} from adjust if it does not affect the values."
                found[cause, remedy] += model.rows[values == code].tolist()
            continue
        low, high = values[control].min(), values[control].max()
        outside = (values < low) | (values > high)
        if outside.any():
            cause = f"The value of {name} lies outside the controls' range of {low:g} to {high:g}, "
            cause += "so the expected values are extrapolated, and a flag may be false."
            remedy = "Read these scores with care, or add controls like them."
            if low == high:
                cause = f"All controls have {name} {low:g}, so a person with another value has no score."
                remedy = f"Remove {name} from adjust."
            found[cause, remedy] += model.rows[outside].tolist()
    return found


def _levels(column: str, scans: Scans, control: Array) -> list[str]:
    """Each scan's level of `column`. It is empty for the controls, and for everyone if there are many levels."""
    cells = scans.cells(column, range(len(control)))
    key = scans.spellings.key(column)
    names: dict[str | float, str] = {}
    for cell, is_control in zip(cells, control, strict=True):
        if not is_control and not text.is_missing(cell):
            names.setdefault(key(cell), hidden(cell))
    if len(names) > _MOST_GROUPS:
        names = {}
    return ["" if own else names.get(key(cell), "") for cell, own in zip(cells, control, strict=True)]

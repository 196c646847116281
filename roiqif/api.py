"""`fit_roi`: the workflow's analysis of one ROI, for arrays and data frames."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from roiqif._linalg import Array, working_type
from roiqif._options import MAX_MISSING, Options, check_max_missing
from roiqif._problems import Problems
from roiqif.inference.missing import clean, is_present
from roiqif.inference.multiplicity import correct_model
from roiqif.inference.roi import Response, RoiFitter
from roiqif.outputs.model_warnings import too_few_draws
from roiqif.outputs.roi_warnings import RoiCautions, roi_warnings
from roiqif.outputs.rows import RoiRows
from roiqif.study.formula.build import build_model
from roiqif.study.formula.model import ModelSpec
from roiqif.study.scans.build import ID_COLUMNS, Roles, id_column_of, scans_from
from roiqif.study.scans.scans import Scans
from roiqif.study.tables import text
from roiqif.study.tables.missing_codes import Codes
from roiqif.study.tables.table import Table


@dataclass(frozen=True)
class ROIResult:
    """The results that `fit_roi` returns. `summary()` gives them as text.

    Attributes:
        estimates: A data frame with the columns of `estimates.tsv`, and a row for each method and term. Report the
            rows whose method is `robust`.
        tests: A data frame with the columns of `tests.tsv`, and a row for each covariate or contrast.
        effects: A data frame of effect sizes, with the columns of `effects.tsv`.
        warnings: Doubts about the model or the table, to be settled before a result is quoted.
    """

    estimates: pd.DataFrame = field(repr=False)
    tests: pd.DataFrame = field(repr=False)
    effects: pd.DataFrame = field(repr=False, default_factory=pd.DataFrame)
    warnings: tuple[str, ...] = field(repr=False, default=())

    def summary(self) -> str:
        """The warnings, estimates, tests and notes, as text."""
        estimates = self.estimates[["method", "term", "estimate", "se", "ci_low", "ci_high"]]
        tests = self.tests[["covariate", "p", "p_mean", "p_voxel", "p_qif", "p_shape"]]
        tables = [table.to_string(index=False, float_format="{:.4g}".format) for table in (estimates, tests)]
        notes = [*zip(self.estimates.method, self.estimates.note, strict=True)]
        notes += zip(self.tests.covariate, self.tests.note, strict=True)
        remarks = [f"{about}: {note}" for about, note in dict.fromkeys(notes) if note]
        return "\n\n".join([*(f"Warning: {warning}" for warning in self.warnings), *tables, *remarks])


def fit_roi(
    y: Any,
    subjects: pd.DataFrame,
    formula: str,
    adjust: str | None = None,
    locations: pd.DataFrame | None = None,
    permutations: int = 5000,
    seed: int = 0,
    *,
    subset: Mapping[str, Any] | None = None,
    kappa: int | str = "fve",
    fve: float = 0.99,
    fpca: str = "smooth",
    bandwidth: float | str = "gcv",
    components: int | str = "auto",
    zeros: str = "missing",
    min_coverage: float = 0.8,
    reference: Mapping[str, Any] | None = None,
    variance: str = "modelled",
    visit_column: str | None = None,
    family_column: str | None = None,
    contrasts: str | Mapping[str, str] | None = None,
    missing: Sequence[Any] | Mapping[str, Sequence[Any]] | None = None,
    test: str = "even",
    per_subject: str | Sequence[str] = (),
    date_order: str | None = None,
    max_missing: float = MAX_MISSING,
) -> ROIResult:
    """Fit and test one ROI, exactly as the workflow does.

    Args:
        y: The values of n scans at m points (voxels or nodes), of shape (n, m). NaN marks a missing value.
        subjects: The covariates, with n rows in the order of `y`. A row's random signs follow from its ID column, or
            else from its index.
        formula: The covariates to estimate and test, such as "group" or "lapses * s"; or "1" for the mean.
        adjust: The covariates to adjust for, such as "age + sex".
        locations: A data frame with m rows, whose columns the formula can name. Unless it has a column `s`, that
            location runs evenly from 0 to 1.
        permutations: The number of random sign flips behind each p-value.
        seed: The seed of the random sign flips.
        subset: The rows to analyse, as the allowed values of some columns, such as `{"site": ["A", "B"]}`.
        kappa: The number of eigenfunctions in the estimator of Guha Niyogi and Zhong (the method `proposed`), or the
            rule that chooses it: "fve" or "aic".
        fve: The fraction of variance that those eigenfunctions must explain under the rule "fve".
        fpca: How those eigenfunctions are found: "smooth" or "sample", as `method` of `fit_fpca`.
        bandwidth: The bandwidth of "smooth" in the units of `s`, or "gcv" for generalised cross-validation.
        components: The number of eigenfunctions in the calibrated estimate and the tests, or "auto".
        zeros: "missing" if a 0 in `y` means no value, or "data" if it is a real value.
        min_coverage: The share of the points that a scan must have. Scans with less are left out.
        reference: For each category, the level that the others are compared with, such as `{"group": "control"}`.
        variance: "modelled" lets the scans' spread depend on the covariates. "equal" assumes one spread for all scans.
        visit_column: The column that tells a subject's scans apart. The IDs then repeat.
        family_column: The column in which relatives have the same value.
        contrasts: Further comparisons to test: "pairwise" for every pair of a category's levels, or a mapping from
            each contrast's name to a weighted sum of terms.
        missing: The codes in `subjects` that mean no value: a list for all columns, or a list for each column by name.
        test: "broad" suits effects that cover much of the ROI. "focal" suits a small lesion. "even" is the earlier
            name of "focal".
        per_subject: The columns in which one value holds for all of a subject's scans.
        date_order: "dmy", "mdy" or "ymd": how to read the dates in `years()`, if their order is ambiguous.
        max_missing: The share of the scans that may lack a point, at most 0.5. Points that more scans lack are dropped.

    Returns:
        The estimates, tests, effect sizes and warnings. Each warning is also issued as a UserWarning.

    Raises:
        InputError: For a mistake in the table, the formula or the contrasts.
        FitError: For an option outside its range.
        ValueError: For arrays of the wrong shape. InputError and FitError are subclasses of it.

    Example:
        >>> import numpy as np, pandas as pd, roiqif
        >>> subjects = pd.DataFrame({"group": ["control", "patient"] * 20})
        >>> fa = np.random.default_rng(0).normal(0.5, 0.01, (40, 30))
        >>> fa[1::2] -= 0.03
        >>> roi = roiqif.fit_roi(fa, subjects, "group", permutations=999)
        >>> roi.estimates.query("method == 'robust'").estimate.round(2).item()
        -0.03
        >>> roi.tests.p.item()
        0.001
    """
    options = Options(kappa, fve, fpca, bandwidth, components, permutations, seed, variance, test)
    if zeros not in ("missing", "data") or not 0 <= min_coverage <= 1:
        raise ValueError("zeros must be 'missing' or 'data', and min_coverage must lie from 0 to 1.")
    if date_order not in (None, "dmy", "mdy", "ymd"):
        raise ValueError("date_order must be 'dmy', 'mdy' or 'ymd'.")
    frame = pd.DataFrame(subjects)
    y = _values(y, len(frame))
    places = _locations(locations, y.shape[1])
    order = np.argsort(places["s"], kind="stable")
    places = {name: values[order] for name, values in places.items()}

    problems = Problems()
    scans = _scans(frame, problems, visit_column, family_column, missing, _cells(per_subject))
    scans = replace(scans, date_order=date_order)
    problems.stop_on_errors()
    spec = ModelSpec(
        name="fit_roi",
        formula=formula,
        adjust=adjust,
        subset={column: _cells(values) for column, values in (subset or {}).items()},
        options=options,
        reference={column: _cell(level) for column, level in (reference or {}).items()},
        contrasts=contrasts if contrasts is None or isinstance(contrasts, str) else dict(contrasts),
    )
    model = build_model(spec, scans, places, problems)

    measured = int(is_present(y, zeros).any(axis=1).sum())
    data = clean(_in_order(y, scans.rows, order), zeros, min_coverage, measured, check_max_missing(max_missing))
    response = Response.of(data, model.rows, places["s"], model.shapes_at(places))
    cautions = tuple(data.cleaning.cautions(bool(visit_column)))
    del data  # it may be a second copy of y
    fit, _ = RoiFitter(model.design, options).fit(response, model.fits_paper)
    ((fit,),) = correct_model([[fit]])

    doubts = problems.warnings + too_few_draws(model, 1)
    doubts += roi_warnings(model, "model 'fit_roi'", [RoiCautions.of(1, "this ROI", fit.tests)])
    for doubt in doubts:
        warnings.warn(str(doubt), stacklevel=2)
    rows = RoiRows(1, "ROI.1", fit, cautions)
    return ROIResult(
        estimates=pd.DataFrame(rows.estimate_rows()).astype({"kappa": float, "q_df": float}),
        tests=pd.DataFrame(rows.test_rows()),
        effects=pd.DataFrame(rows.effect_rows()),
        warnings=tuple(map(str, doubts)),
    )


def _values(y: Any, scans: int) -> Array:
    """`y` as an array (n, m), with NaN where it was masked. float32 is kept, to spare a copy of twice the size."""
    dtype = np.float32 if getattr(y, "dtype", None) == np.float32 else float
    values: Array = np.ma.filled(np.ma.asarray(y, dtype=dtype), np.nan)
    if values.ndim != 2 or len(values) != scans or values.size == 0:
        raise ValueError(f"y must have shape (n, m), with the {scans} rows of subjects, not {values.shape}.")
    return values


def _in_order(y: Array, rows: Sequence[int], columns: Array) -> Array:
    ordered = np.empty((len(rows), len(columns)), working_type(y.size))
    for position, row in enumerate(rows):
        ordered[position] = y[row, columns]
    return ordered


def _locations(locations: pd.DataFrame | None, points: int) -> dict[str, Array]:
    places = {"s": np.arange(points) / max(points - 1, 1)}
    if locations is not None:
        frame = pd.DataFrame(locations)
        if len(frame) != points:
            raise ValueError(f"locations has {len(frame)} rows, but y has {points} columns.")
        places |= {str(name): column.to_numpy(dtype=float) for name, column in frame.items()}
    if not all(np.isfinite(values).all() for values in places.values()):
        raise ValueError("locations holds NaN or infinity.")
    if points > 1 and np.ptp(places["s"]) == 0:
        raise ValueError("The location s is the same at every point.")
    return places


def _cell(value: Any) -> str:
    if pd.isna(value):
        return ""
    return text.number_text(float(value)) if isinstance(value, float | np.floating) else text.tidy(str(value))


def _cells(values: Any) -> list[str]:
    return [_cell(value) for value in np.atleast_1d(values)]


def _scans(
    frame: pd.DataFrame,
    problems: Problems,
    visit: str | None = None,
    family: str | None = None,
    missing: Any = None,
    per_subject: Sequence[str] = (),
) -> Scans:
    """Reads a data frame as the workflow reads a table of subjects."""
    table = Table(
        "subjects",
        [text.tidy(str(name)) for name in frame.columns],
        [[_cell(value) for value in column] for _, column in frame.items()],
        range(len(frame)),
        categorical={
            text.tidy(str(name)): [_cell(level) for level in column.cat.categories]
            for name, column in frame.select_dtypes("category").items()
        },
    )
    id_column = id_column_of(table)
    if id_column is None:
        if visit and frame.index.is_unique:
            raise ValueError(f"visit_column needs a column of IDs, named {' or '.join(ID_COLUMNS)}.")
        labels = [str(label) for label in (frame.index if visit or frame.index.is_unique else range(len(frame)))]
        id_column = "(index)"
        table = replace(table, header=[*table.header, id_column], columns=[*table.columns, labels])
    if isinstance(missing, Mapping):
        missing = {column: _cells(codes) for column, codes in missing.items()}
    elif missing is not None:
        missing = _cells(missing)
    return scans_from(table, Roles(id_column, visit, family, codes=Codes(missing), per_subject=per_subject), problems)

"""One covariate's three estimates in one ROI, against a free baseline at every point."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import stdtrit

from roiqif._groups import Groups
from roiqif._linalg import Array, FitError, column_basis, row_squares, times
from roiqif.inference.calibrated import calibrate, leading_axes, usable_components
from roiqif.inference.centring import Rotated
from roiqif.inference.design import Hypothesis, join
from roiqif.inference.intervals import IntervalDf, interval_df
from roiqif.inference.regression import Baseline
from roiqif.records.cautions import Caution, Flag
from roiqif.records.results import LEVEL, Estimate

Numbers = tuple[float, float, float, float, float]  # an estimate, its standard error, its interval and that one's df


@dataclass(frozen=True)
class Estimates:
    """The rows for the tables, and what the tests and figures take from the same fit."""

    estimates: list[Estimate]
    robust: Array | None  # (q, T); None if the shapes are collinear
    rank: int  # the rank of the residuals


def unfitted_lines(hypothesis: Hypothesis, reason: Caution) -> list[Estimate]:
    """The hypothesis's estimates by every method, with the reason in place of numbers."""
    return [
        Estimate(method, hypothesis.name, term, cautions=(reason,))
        for method in ("mean", "robust", "calibrated")
        for term in _terms(hypothesis, method)
    ]


def _terms(hypothesis: Hypothesis, method: str) -> list[str]:
    shapes = [""] if method == "mean" else hypothesis.shape_columns
    return [join(column, shape) for column in hypothesis.side.columns for shape in shapes]


def _numbers(baseline: Baseline, df: IntervalDf, estimate: Array, held_out: Array) -> list[Numbers]:
    """Each of the `estimate` (q, T) with its error and interval. `held_out` (n, T) is what `LeaveOut.errors` takes."""
    errors = baseline.leave_out.errors(held_out)
    degrees = np.where(np.isnan(errors), np.nan, df.values[:, None])
    margin = stdtrit(degrees, 1 - LEVEL / 2) * errors
    numbers = np.stack([estimate, errors, estimate - margin, estimate + margin, degrees], axis=-1)
    return numbers.reshape(-1, 5).tolist()


def _regress(baseline: Baseline, df: IntervalDf, means: Array) -> list[Numbers]:
    """Each coefficient with its error and interval, in a regression of the ROI `means` (n, 1)."""
    coefficients = baseline.contrast @ means
    turned = baseline.leave_out.turn @ baseline.residuals(means)
    return _numbers(baseline, df, coefficients, turned)


def _lines(hypothesis: Hypothesis, method: str, df: IntervalDf, numbers: list[Numbers]) -> list[Estimate]:
    rows = zip(_terms(hypothesis, method), numbers, strict=True)
    return [Estimate(method, hypothesis.name, term, *row, cautions=df.cautions) for term, row in rows]


def mean_lines(hypothesis: Hypothesis, baseline: Baseline, means: Array) -> list[Estimate]:
    """The `mean` estimates, from the whitened ROI `means` (n, 1)."""
    df = interval_df(baseline, means)
    return _lines(hypothesis, "mean", df, _regress(baseline, df, means))


def intercept_line(design: Array, clusters: Groups, means: Array) -> Estimate:
    """The intercept of the regression of the ROI `means` (n, 1) on `design` (n, columns), whose first column it is."""
    baseline = Baseline.of(design[:, :1], design[:, 1:], clusters)
    numbers = _regress(baseline, interval_df(baseline, means), means)
    return Estimate("mean", "", "Intercept", *numbers[0])


def estimate(
    hypothesis: Hypothesis, baseline: Baseline, rotated: Rotated, means: Array, components: int | str | None
) -> Estimates:
    """The `mean`, `robust` and `calibrated` estimates of a hypothesis. `means` (n, 1) are the whitened ROI means.

    With `components` None, the calibrated estimate is skipped, which saves most of the time.
    """
    coordinates, residuals = rotated.data.split(baseline.span)
    effect = baseline.contrast @ baseline.span @ coordinates
    residuals = baseline.leave_out.turn.in_place(residuals)
    axes = leading_axes(residuals, components or "auto", rotated.floor)
    rank = len(axes.variances)
    if rank == 0:
        raise FitError("The covariates fit the data exactly, so there is no error to estimate.")

    average = rotated.ones / np.vdot(rotated.ones, rotated.ones)
    df = interval_df(baseline, means)
    mean_residuals = times(residuals, average)
    estimates = _lines(hypothesis, "mean", df, _numbers(baseline, df, effect @ average, mean_residuals))
    if hypothesis.meaning.curve:  # the errors of a curve's values depend on all of its coefficients together
        covariance = baseline.leave_out.covariance(mean_residuals).tolist()
        estimates = [replace(line, covariances=tuple(row)) for line, row in zip(estimates, covariance, strict=True)]

    shapes = rotated.shapes_of(hypothesis)
    if column_basis(shapes).shape[1] < shapes.shape[1]:
        estimates += [line for line in unfitted_lines(hypothesis, Flag.SHAPES_COLLINEAR()) if line.method != "mean"]
        return Estimates(estimates, None, rank)

    basis, triangle = np.linalg.qr(shapes)
    to_shapes = np.linalg.inv(triangle).T
    robust = effect @ basis @ to_shapes
    numbers = _numbers(baseline, df, robust, times(residuals, basis) @ to_shapes)
    estimates += _lines(hypothesis, "robust", df, numbers)
    if components is None:
        return Estimates(estimates, robust, rank)

    kappa = usable_components(components, shapes.shape[1], baseline.df, rank)
    cautions = _about_components(kappa, components)
    calibrated, held_out = calibrate(effect, residuals, baseline.leave_out, basis, axes, kappa)
    share = float(axes.variances[:kappa].sum() / row_squares(residuals).sum())
    numbers = _numbers(baseline, df, calibrated @ to_shapes, held_out @ to_shapes)
    for line in _lines(hypothesis, "calibrated", df, numbers):
        estimates.append(replace(line, kappa=kappa, fve=share).noting(*cautions))
    return Estimates(estimates, robust, rank)


def _about_components(kappa: int, requested: int | str) -> list[Caution]:
    """The cautions of a calibrated estimate that uses `kappa` eigenfunctions."""
    if kappa == 0:
        return [Flag.NO_COMPONENTS()]
    cautions = [Flag.ASSUMES_SHAPE()]
    if not isinstance(requested, str) and kappa < requested:
        cautions.append(Flag.FEWER_COMPONENTS(kappa, requested))
    return cautions

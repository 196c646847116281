"""Runs the estimator of Guha Niyogi and Zhong on one ROI, and gives its results as `Estimate` rows."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from roiqif._linalg import FIT_FAILURES, Array
from roiqif._options import Options
from roiqif.inference.design import Design, ShapeValues
from roiqif.qif import gmm
from roiqif.qif.covariates import SeparableCovariates
from roiqif.qif.curves import Curves
from roiqif.qif.estimator import Estimator
from roiqif.qif.fpca import FPCAResult
from roiqif.qif.moments import Projections
from roiqif.qif.summaries import Coefficients
from roiqif.records.cautions import Caution, Flag, flagged
from roiqif.records.results import PAPER_METHODS, Eigenfunctions, Estimate, KappaSweep

_LEAST_SWEEP = 10
_MOST_SWEEP = 30
_SWEPT = (1, 2, 3, 4, 5, 6, 8, 10, 14, 20, 30)
_DRAWN_POINTS = 200
_DRAWN_FUNCTIONS = 3


@dataclass(frozen=True)
class SweepInput:
    """What `sweep_kappa` needs in order to refit without the ROI's values."""

    initial: Array  # (p,): the least-squares coefficients
    projections: Projections
    known: KappaSweep  # the fit at the chosen κ, so that the figure agrees with the table


@dataclass(frozen=True)
class PaperFit:
    """The paper's estimates and, if the proposed one was found, what its figures show."""

    estimates: list[Estimate]
    eigenfunctions: Eigenfunctions | None = None
    sweep: SweepInput | None = None


def unfitted_lines(design: Design, reason: Caution, methods: tuple[str, ...] = PAPER_METHODS) -> list[Estimate]:
    """Every coefficient by each method, with the reason in place of numbers."""
    cautions = (Flag.NOT_FOR_INFERENCE(), reason)
    return [Estimate(method, *names, cautions=cautions) for method in methods for names in design.coefficients]


def fit_paper(y: Array, s: Array, design: Design, shapes: ShapeValues, options: Options) -> PaperFit:
    """The `initial` and `proposed` estimates of one ROI's values `y` (n, m). The locations `s` (m,) must rise."""
    covariates = SeparableCovariates(
        np.hstack([np.repeat(term.subject.values, len(term.shape.columns), axis=1) for term in design.terms]),
        np.hstack([np.tile(shapes[term.shape.name], len(term.subject.columns)) for term in design.terms]),
        [name for _, name in design.coefficients],
    )
    initial: list[Estimate] = []
    try:
        estimator = Estimator(Curves.on_grid(y, s), covariates)
        initial = _lines("initial", design, estimator.initial)
        basis = estimator.eigenbasis(options, lenient=True, clusters=design.kinship.cluster)
        fit = estimator.fit_proposed(basis, options)
    except FIT_FAILURES as error:
        failed = PAPER_METHODS[1:] if initial else PAPER_METHODS
        return PaperFit(initial + unfitted_lines(design, Flag.NOT_FITTED(str(error)), failed))

    kappa = fit.kappa or 0
    # If Q rejects the model, the least-squares estimates of that model are wrong too.
    misfit = [caution for caution in fit._cautions if caution.flag is Flag.MISFIT]
    initial = [line.noting(*misfit) for line in initial]
    proposed = [
        replace(line, kappa=kappa, fve=fit.fve or 0, q=fit.q, q_df=fit.q_df, q_p=fit.q_p).noting(*fit._cautions)
        for line in _lines("proposed", design, fit)
    ]
    shown = min(max(_LEAST_SWEEP, kappa + 2), _MOST_SWEEP)
    ended = np.nan if flagged(fit._cautions, Flag.NOT_CONVERGED) else 1
    known = KappaSweep([kappa], ended * fit.params[None], ended * fit.bse[None])
    sweep = SweepInput(fit.initial.params, basis.projections.first(shown), known)
    return PaperFit(initial + proposed, _for_drawing(basis.components, shown), sweep)


def _for_drawing(components: FPCAResult, count: int) -> Eigenfunctions:
    """The leading eigenfunctions on a thinned grid, and the FVE of the first `count` components."""
    step = math.ceil(len(components.grid) / _DRAWN_POINTS)
    functions = components.eigenfunctions[::step, :_DRAWN_FUNCTIONS]
    return Eigenfunctions(components.grid[::step], functions, components.fve[:count])


def sweep_kappa(start: SweepInput) -> KappaSweep:
    """The estimates at several κ: NaN where the moments are not fewer than the subjects, or the search is slow."""
    n = start.projections.groups.count
    _, count, p = start.projections.design.shape
    kappas = [kappa for kappa in sorted({*_SWEPT, *start.known.kappas}) if kappa <= count]
    estimates, errors = np.full((2, len(kappas), p), np.nan)
    for row, kappa in enumerate(kappas):
        if kappa in start.known.kappas:
            estimates[row] = start.known.estimates[0]
            errors[row] = start.known.errors[0]
            continue
        moments = start.projections.moments(kappa)
        with suppress(*FIT_FAILURES):  # this κ does not identify β
            solution = gmm.solve(moments, patient=False) if gmm.distinct_moments(moments) < n else None
            if solution and solution.stopped:
                estimates[row] = start.initial + solution.shift
                errors[row] = np.sqrt(np.diagonal(solution.covariance))
    return KappaSweep(kappas, estimates, errors)


def _lines(method: str, design: Design, fit: Coefficients) -> list[Estimate]:
    numbers = np.column_stack([fit.params, fit.bse, fit.conf_int()]).tolist()
    rows = zip(design.coefficients, numbers, strict=True)
    return [Estimate(method, *names, *row, cautions=(Flag.NOT_FOR_INFERENCE(),)) for names, row in rows]

"""The paper's estimator from start to end: least squares, eigenfunctions, κ, then Algorithm 1."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from roiqif._linalg import Array, FitError, row_squares
from roiqif._options import Options
from roiqif.qif import gmm
from roiqif.qif.covariates import DenseCovariates, SeparableCovariates
from roiqif.qif.curves import Curves, read_curves
from roiqif.qif.fpca import FPCAResult, eigenfunctions_at, residual_components
from roiqif.qif.moments import Projections, choose_kappa, classical_moments
from roiqif.qif.summaries import Coefficients, QIFResult
from roiqif.records.cautions import Cautions, Flag

_EXACT_FIT = 1e-26  # residuals with at most this share of the sum of squares are only rounding
_RUNAWAY = 1.5  # a fit gets a caution if its residuals are this many times those of least squares
_DIVERGED = 1e4  # and an error at this many times: Q is then so flat that rounding decides where the search ends


@dataclass(frozen=True)
class Eigenbasis:
    """The residuals' eigenfunctions and the projections on them, which every κ shares."""

    components: FPCAResult
    projections: Projections
    cautions: Cautions


class Estimator:
    """Holds the least-squares start, which every basis and every κ shares."""

    def __init__(self, curves: Curves, covariates: DenseCovariates | SeparableCovariates) -> None:
        self.covariates = covariates
        p = len(covariates.names)
        points = int(curves.counts.sum())
        if points <= p:
            raise FitError(f"{points} points are too few for {p} coefficients.")
        params, inverse = covariates.least_squares(curves.values)
        self.residuals = curves.with_values(covariates.residuals(curves.values, params))
        self._squares = row_squares(self.residuals.values).sum()
        if self._squares <= _EXACT_FIT * row_squares(curves.values).sum():
            raise FitError("The model fits the data exactly, so there is no error to estimate.")
        self.initial = Coefficients(params, inverse * self._squares / (points - p))

    def eigenbasis(self, options: Options, lenient: bool, clusters: Array | None = None) -> Eigenbasis:
        """Finds the residuals' eigenfunctions, and projects the design and the residuals on them.

        With `lenient`, curves that are too short to smooth get sample eigenfunctions. `clusters` (n,) gives related
        curves the same number.
        """
        if min(self.residuals.values.shape) < 2:
            raise FitError("The proposed estimate needs at least 2 subjects and 2 points.")
        components, cautions = residual_components(self.residuals, options, lenient)
        functions = eigenfunctions_at(components, self.residuals.times, len(components.eigenvalues))
        projections = Projections.cleaned(*self.covariates.project(functions, self.residuals), clusters)
        return Eigenbasis(components, projections, cautions)

    def fit_proposed(self, basis: Eigenbasis, options: Options) -> QIFResult:
        """The paper's estimate: chooses κ, and minimises Q on that many eigenfunctions."""
        kappa, cautions = choose_kappa(basis.projections, basis.components, self.residuals, options)
        solution = gmm.solve(basis.projections.moments(kappa))
        return self._result(solution, "fpca", (*basis.cautions, *cautions), basis.components, kappa)

    def fit_classical(self, basis: str) -> QIFResult:
        """Classical QIF, on the `exchangeable` or `ar1` basis."""
        assert isinstance(self.covariates, DenseCovariates)
        moments = classical_moments(self.covariates.x, self.residuals.values, basis)
        return self._result(gmm.solve(moments, halving=False), basis, ())

    def _result(
        self,
        solution: gmm.Solution,
        basis: str,
        cautions: Cautions,
        components: FPCAResult | None = None,
        kappa: int | None = None,
    ) -> QIFResult:
        return QIFResult(
            self.initial.params + solution.shift,
            solution.covariance,
            q=solution.q,
            q_df=solution.q_df,
            q_p=solution.q_p,
            kappa=kappa,
            fve=float(components.fve[kappa - 1]) if components and kappa else None,
            basis=basis,
            converged=solution.converged,
            _cautions=(*self._runaway(solution.shift), *solution.cautions(), *cautions),
            initial=self.initial,
            fpca=components,
        )

    def _runaway(self, shift: Array) -> Cautions:
        """A caution, or a FitError, if the estimate fits far worse than least squares.

        `shift` (p,) is the estimate less that of least squares. Q is bounded, and can keep falling towards absurd
        values.
        """
        ratio = float(np.sqrt(1 + self.covariates.fitted_squares(shift) / self._squares))
        if ratio > _DIVERGED:
            raise FitError("The search diverged: the model fits so badly that Q keeps falling as the estimate grows.")
        return (Flag.RUNAWAY(ratio),) if ratio >= _RUNAWAY else ()


def fit_qif(
    y: Any,
    x: Any,
    t: Any = None,
    kappa: int | str = "fve",
    fve: float = 0.99,
    fpca: str = "smooth",
    bandwidth: float | str = "gcv",
    basis: str = "fpca",
) -> QIFResult:
    """Fit y(t) = x(t)ᵀβ + e(t) by quadratic inference functions. No intercept is added.

    Args:
        y: The responses of n subjects at m points, of shape (n, m). If the subjects have different points, pass a list
            with an array for each subject, and `t` too.
        x: The p covariates at the same points, of shape (n, m, p); or a list with an array for each subject.
        t: The points, of shape (m,); or a list with an array for each subject. By default they run evenly from 0 to 1.
        kappa: The number of eigenfunctions, or the rule that chooses it: "fve" or "aic".
        fve: The fraction of variance that the eigenfunctions must explain under the rule "fve". The rule "aic" chooses
            at most as many as that takes.
        fpca: How the eigenfunctions are found: "smooth" or "sample", as `method` of `fit_fpca`.
        bandwidth: The smoother's bandwidth in the units of `t`, or "gcv" for generalised cross-validation. Under "gcv",
            curves on a common grid that are too short to smooth get sample eigenfunctions, and a note says so.
        basis: "fpca" for the estimator of Guha Niyogi and Zhong; or "exchangeable" or "ar1" for classical QIF, which
            uses no eigenfunctions.

    Returns:
        A `QIFResult`, with the estimate, its errors and the test of fit. Its `notes` say when not to trust it.

    Raises:
        FitError: A ValueError that names the cause, if the input is malformed or does not identify β, or if the
            search diverges.

    Example:
        >>> import numpy as np
        >>> import roiqif
        >>> rng = np.random.default_rng(0)
        >>> x = rng.normal(size=(100, 1, 2)) + rng.normal(size=(100, 50, 2))
        >>> y = x @ [1.0, 0.5] + rng.normal(size=(100, 50)).cumsum(axis=1) / 7
        >>> fit = roiqif.fit_qif(y, x, kappa=3)
        >>> fit.params.round(1).tolist()
        [1.0, 0.5]
        >>> fit.conf_int().shape
        (2, 2)
        >>> fit.converged
        True
    """
    options = Options(kappa=kappa, fve=fve, fpca=fpca, bandwidth=bandwidth)
    if basis not in ("fpca", "exchangeable", "ar1"):
        raise FitError(f"basis must be fpca, exchangeable or ar1, not {basis!r}.")
    if x is None:
        raise FitError("x must have shape (n, m, p), not be None.")
    curves, design = read_curves(y, t, x)
    estimator = Estimator(curves, DenseCovariates(design))
    if basis != "fpca":
        return estimator.fit_classical(basis)
    return estimator.fit_proposed(estimator.eigenbasis(options, lenient=bandwidth == "gcv"), options)

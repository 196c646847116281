"""What `fit_qif` returns."""

from dataclasses import dataclass, field

import numpy as np
from scipy.special import ndtr, ndtri

from roiqif._linalg import Array
from roiqif.qif.fpca import FPCAResult
from roiqif.records.cautions import Cautions


@dataclass(frozen=True)
class Coefficients:
    """Estimates with normal intervals."""

    params: Array  # (p,)
    _covariance: Array = field(repr=False)  # (p, p)

    @property
    def bse(self) -> Array:
        """The standard errors, of shape (p,)."""
        return np.sqrt(np.diagonal(self._covariance))

    def cov_params(self) -> Array:
        """The estimate's covariance, of shape (p, p)."""
        return self._covariance.copy()

    def conf_int(self, alpha: float = 0.05) -> Array:
        """The lower and upper limits of the 1 − `alpha` confidence intervals, of shape (p, 2)."""
        if not 0 < alpha < 1:
            raise ValueError(f"alpha must lie between 0 and 1, not {alpha!r}.")
        return self.params[:, None] + ndtri(alpha / 2) * self.bse[:, None] * np.array([1, -1])

    def summary(self) -> str:
        """A table of the coefficients, as text."""
        heads = ("estimate", "std. error", "z", "p", "95% from", "to")
        z = self.params / self.bse
        rows = np.column_stack([self.params, self.bse, z, 2 * ndtr(-np.abs(z)), self.conf_int()])
        table = [" " * 6 + "".join(f"{head:>12}" for head in heads)]
        for j, row in enumerate(rows):
            name = f"x[{j}]"
            table.append(f"{name:<6}" + "".join(f"{value:>12.4g}" for value in row))
        return "\n".join(table)


@dataclass(frozen=True)
class QIFResult(Coefficients):
    """The fit that `fit_qif` returns.

    `cov_params()` gives the estimate's covariance, `conf_int(alpha=0.05)` its normal intervals, and `summary()` the
    whole fit as text.

    Attributes:
        params: The estimate of β, of shape (p,) for p covariates.
        bse: The standard errors of `params`, of shape (p,).
        q: The quadratic inference function at the estimate, which tests the model's fit.
        q_df: The degrees of freedom of `q`: the distinct moments, less the coefficients.
        q_p: The p-value of `q`; NaN if there are no degrees of freedom.
        kappa: The number of eigenfunctions used; None for the classical bases.
        fve: The fraction of variance that those eigenfunctions explain; None for the classical bases.
        fpca: The `FPCAResult` of the least-squares residuals; None for the classical bases.
        basis: "fpca", "exchangeable" or "ar1".
        initial: The least-squares fit, with `params`, `bse`, `cov_params()` and `conf_int()`.
        converged: Whether the search reached a solution. One that stalls has not converged.
        notes: Sentences that say when not to trust the fit.
    """

    q: float
    q_df: int
    q_p: float
    kappa: int | None
    fve: float | None
    basis: str
    converged: bool
    _cautions: Cautions = field(repr=False)
    initial: Coefficients = field(repr=False)
    fpca: FPCAResult | None = field(repr=False)

    @property
    def notes(self) -> tuple[str, ...]:
        return tuple(map(str, self._cautions))

    def summary(self) -> str:
        """The basis, the coefficients, the test of fit and the notes, as text."""
        basis = f"{self.basis} basis"
        if self.fpca is not None:
            basis = f"kappa = {self.kappa} {self.fpca.method} eigenfunctions, FVE {self.fve:.2%}"
        fit = f"Q = {self.q:.4g} on {self.q_df} degrees of freedom"
        if self.q_df > 0:
            fit += f", p = {self.q_p:.3g}"
        notes = [f"Note: {note}" for note in self.notes]
        return "\n".join([f"Quadratic inference functions ({basis})", super().summary(), fit, *notes])

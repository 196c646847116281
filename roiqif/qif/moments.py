"""The extended score: its moments on the eigenfunctions or a classical basis, and how many to use."""

from bisect import bisect_right
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from roiqif._groups import Groups
from roiqif._linalg import RANK_TOLERANCE, Array, FitError
from roiqif._options import Options
from roiqif.qif import gmm
from roiqif.qif.curves import Curves
from roiqif.qif.fpca import FPCAResult, aic_scores
from roiqif.records.cautions import Cautions, Flag

_FVE_ROUNDING = 1e-12


@dataclass(frozen=True)
class Projections:
    """Each subject's mean over points of an eigenfunction times the design, and times the residual."""

    design: Array  # (n, k, p)
    residuals: Array  # (n, k)
    clusters: Array | None = None  # (n,): rows with the same number are related, and their moments are summed

    @classmethod
    def cleaned(cls, design: Array, residuals: Array, clusters: Array | None) -> "Projections":
        """The projections, with those set to zero that are only rounding error: scaling Ĉ would magnify them."""
        sizes = np.abs(design).max(axis=0)
        return cls(design * (sizes > RANK_TOLERANCE * sizes.max(axis=0)), residuals, clusters)

    @cached_property
    def groups(self) -> Groups:
        return Groups(np.arange(len(self.design)) if self.clusters is None else self.clusters)

    def first(self, count: int) -> "Projections":
        """The projections on the first `count` eigenfunctions."""
        return Projections(self.design[:, :count], self.residuals[:, :count], self.clusters)

    def moments(self, kappa: int) -> gmm.Moments:
        """The extended score on the first `kappa` eigenfunctions, summed within clusters."""
        design = self.design[:, :kappa]
        n, _, p = design.shape
        start = design * self.residuals[:, :kappa, None]
        slope = design[:, :, :, None] * design[:, :, None, :]
        return gmm.Moments(self.groups.sums(start.reshape(n, -1)), self.groups.sums(slope.reshape(n, -1, p)))


def choose_kappa(
    projections: Projections, components: FPCAResult, residuals: Curves, options: Options
) -> tuple[int, Cautions]:
    """The number of eigenfunctions κ, and a caution if it is not the number that the options asked for."""
    n = projections.groups.count
    _, available, p = projections.design.shape
    if not isinstance(options.kappa, str):
        if options.kappa <= available:
            return int(options.kappa), ()
        return available, (Flag.KAPPA_UNAVAILABLE(available, int(options.kappa)),)

    wanted = _kappa_by_rule(components, residuals, options, available)
    least = _least_identifying(projections, wanted)
    # An automatic κ gives at most n / 2 distinct moments, unless identifying β takes more.
    capped = wanted
    if wanted * p > n / 2:
        capped = bisect_right(range(1, wanted + 1), n / 2, key=lambda k: gmm.distinct_moments(projections.moments(k)))
    kappa = max(capped, least)
    if kappa < wanted:
        return kappa, (Flag.KAPPA_CAPPED(kappa, wanted),)
    if kappa > wanted:
        return kappa, (Flag.KAPPA_RAISED(wanted, kappa),)
    return kappa, ()


def _kappa_by_rule(components: FPCAResult, residuals: Curves, options: Options, available: int) -> int:
    """The least κ that reaches `fve`. Under "aic", the first minimum of the AIC among the κ up to that one."""
    by_fve = min(int(np.searchsorted(components.fve, options.fve - _FVE_ROUNDING)) + 1, available)
    if options.kappa != "aic":
        return by_fve
    rises = np.flatnonzero(np.diff(aic_scores(residuals, components, by_fve)) > 0)
    return int(rises[0]) + 1 if len(rises) else by_fve


def _least_identifying(projections: Projections, wanted: int) -> int:
    """The least κ that identifies the coefficients. The search ends at `wanted`, or at 2p if that is more."""
    _, available, p = projections.design.shape
    searched = range(1, min(available, max(wanted, 2 * p)) + 1)
    for kappa in searched:
        if gmm.identified(projections.moments(kappa)):
            return kappa
    raise FitError(f"The {p} coefficients are not identified by {searched[-1]} eigenfunctions.")


def classical_moments(x: Array, residuals: Array, basis: str) -> gmm.Moments:
    """The 2p moments of Qu, Lindsay and Li's QIF, from `x` (n, m, p) and `residuals` (n, m).

    The second basis matrix is applied to x, and never built.
    """
    if basis == "exchangeable":
        mixed = x.sum(axis=1, keepdims=True) - x
    else:
        mixed = np.zeros_like(x)
        mixed[:, 1:] += x[:, :-1]
        mixed[:, :-1] += x[:, 1:]
    instruments = np.concatenate([x, mixed], axis=2).mT
    return gmm.Moments((instruments @ residuals[:, :, None])[:, :, 0], instruments @ x)

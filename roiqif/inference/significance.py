"""One covariate's four tests in one ROI, and its effect at every point."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from roiqif._linalg import Array, LeadingAxes, column_basis, project_out, times
from roiqif._options import Options
from roiqif.inference import signflip
from roiqif.inference.calibrated import usable_components
from roiqif.inference.centring import Centred, Rotated
from roiqif.inference.design import Hypothesis
from roiqif.inference.draws import p_value
from roiqif.inference.regression import Baseline
from roiqif.inference.ridge import Ridge
from roiqif.inference.skew import needs_shuffles
from roiqif.records.cautions import Flag
from roiqif.records.results import LEVEL, Draws, HypothesisTest, PointEffects

# The least residual share of a point's variance, so that an exact fit has an error above zero.
_LEAST_UNEXPLAINED = 1e-15
_REASONS = {"p_mean": Flag.NO_MEAN_TEST, "p_qif": Flag.NO_PATTERN_TEST, "p_shape": Flag.NO_SHAPE_TEST}
# Each test's weight in the combined p. p_shape tests the formula's shape, and is not among them.
_WEIGHTS = {"focal": {"p_voxel": 1, "p_mean": 1, "p_qif": 1}, "broad": {"p_voxel": 1, "p_mean": 4, "p_qif": 4}}


class _Statistic(NamedTuple):
    """The trace between a drawn covariate and some columns."""

    columns: Array  # (n, columns)
    log_tail: Callable[[Array], Array]


def run_tests(
    hypothesis: Hypothesis,
    baseline: Baseline,
    y: Centred,
    rotated: Rotated,
    signs: signflip.Signs,
    options: Options,
    rank: int,
) -> tuple[HypothesisTest, PointEffects]:
    """Tests a hypothesis by sign flips, and finds its effect at every point. `rank` is that of the residuals."""
    df = baseline.row_df
    bases = _test_bases(hypothesis, baseline, rotated, options, rank)
    effects, unit_rows, observed_r2 = voxel_effects(baseline, y)
    statistics = {name: _pillai(baseline, basis) for name, basis in bases.items() if 0 < basis.shape[1] <= df - 2}
    if options.test == "broad" and unit_rows.any():
        ridge = Ridge.of(baseline, unit_rows)
        statistics["p_qif"] = _Statistic(ridge.columns, ridge.log_tail)
    columns = [statistic.columns for statistic in statistics.values()]
    shuffled = needs_shuffles(hypothesis, baseline, unit_rows)
    traces, largest_r2 = signflip.flipped_statistics(baseline, signs, columns, unit_rows, observed_r2, shuffled)

    weights = _WEIGHTS[options.test_name]
    p = dict.fromkeys(_REASONS, np.nan)
    log_tails = {"p_voxel": signflip.log_tail(largest_r2, baseline.basis.shape[1], 1, df)}
    for (name, statistic), trace in zip(statistics.items(), traces, strict=True):
        p[name] = p_value(trace, trace[0])
        if name in weights:
            log_tails[name] = statistic.log_tail(trace)
    cautions = [reason() for name, reason in _REASONS.items() if name not in statistics]
    if p["p_shape"] < LEVEL:
        cautions.append(Flag.SHAPE_MISSES())
    score = signflip.combined_score(log_tails, weights)
    largest_t = signflip.r2_as_t(largest_r2, df)
    test = HypothesisTest(
        hypothesis.name,
        p=p_value(score, score[0]),
        p_mean=p["p_mean"],
        p_voxel=p_value(largest_r2, largest_r2[0]),
        p_qif=p["p_qif"],
        p_shape=p["p_shape"],
        cautions=tuple(cautions),
        band_t=float(np.quantile(largest_t, 1 - LEVEL, method="higher")),
        draws=Draws(score, largest_t),
        floor=1 / len(score),
    )
    return test, effects


def _pillai(baseline: Baseline, basis: Array) -> _Statistic:
    log_tail = partial(signflip.log_tail, q=baseline.basis.shape[1], d=basis.shape[1], df=baseline.row_df)
    return _Statistic(basis, log_tail)


def _test_bases(
    hypothesis: Hypothesis, baseline: Baseline, rotated: Rotated, options: Options, rank: int
) -> dict[str, Array]:
    """For each test that uses Pillai's trace, its fixed orthonormal columns (n, columns)."""
    adjusted = rotated.data.split(baseline.nuisance)[1]
    shapes = rotated.shapes_of(hypothesis)
    leading = LeadingAxes(adjusted, rotated.floor)

    def scores(weights: Array) -> Array:
        """An orthonormal basis (n, columns) of the rows' scores on the patterns in `weights` (m, patterns)."""
        left, singular, _ = np.linalg.svd(times(adjusted, column_basis(weights)), full_matrices=False)
        return left[:, singular**2 > rotated.floor]

    def count(beside: Array) -> int:
        """How many eigenfunctions there is room for beside these columns."""
        return usable_components(options.components, beside.shape[1], baseline.df, rank)

    bases = {"p_mean": scores(rotated.ones)}
    if options.test_name == "focal":
        with_ones = column_basis(np.hstack([rotated.ones, shapes]))
        bases["p_qif"] = scores(np.hstack([with_ones, leading.first(count(with_ones), with_ones[:, :0])]))
    shape_basis = column_basis(shapes)
    outside = project_out(leading.first(max(count(shape_basis), 1), shape_basis), shape_basis)
    return bases | {"p_shape": column_basis(times(adjusted, outside))}


def voxel_effects(baseline: Baseline, y: Centred) -> tuple[PointEffects, Array, float]:
    """Least squares at each point; the points' residuals on Z at length 1 (m, n); and the largest R² of any point."""
    m = y.raw.shape[1]
    unit_rows = np.empty(y.raw.shape[::-1], np.float32)
    effect = np.empty((len(baseline.contrast), m))
    total = np.empty(m)
    r2 = np.empty(m)
    for points, adjusted, floor in y.residual_blocks(baseline.nuisance):
        squares = np.einsum("ij,ij->j", adjusted, adjusted)
        # In a subset of the subjects a voxel can be constant, and its rounding noise must not be tested.
        total[points] = np.where(squares > floor, squares, np.nan)
        effect[:, points] = baseline.contrast @ adjusted
        r2[points] = np.square(baseline.basis.T @ adjusted).sum(axis=0) / total[points]
        adjusted *= np.nan_to_num(total[points] ** -0.5)
        unit_rows[points] = adjusted.T
    variance = total * np.maximum(1 - r2, _LEAST_UNEXPLAINED) / baseline.row_df
    errors = np.sqrt(np.square(baseline.contrast).sum(axis=1)[:, None] * variance)
    effects = PointEffects(effect, errors, signflip.r2_as_t(r2, baseline.row_df))
    return effects, unit_rows, float(np.nan_to_num(r2).max())

"""Fits a model ROI by ROI: the paper's analysis, and the one with a free baseline at every point.

The workflow and `fit_roi` share this code.
"""

from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from roiqif._linalg import FIT_FAILURES, Array, working_type
from roiqif._options import Options
from roiqif.inference import paper
from roiqif.inference.adjusted import adjusted_means
from roiqif.inference.bends import about_bends
from roiqif.inference.centring import Centred, Rotated
from roiqif.inference.design import Design, Hypothesis, ShapeValues
from roiqif.inference.effect_sizes import effect_sizes, unknown_sizes
from roiqif.inference.estimates import estimate, intercept_line, unfitted_lines
from roiqif.inference.filling import filled_on
from roiqif.inference.influence import about_gaps, about_influence
from roiqif.inference.missing import RoiData, rarely_missing
from roiqif.inference.regression import Baseline
from roiqif.inference.signflip import Signs, draw_signs
from roiqif.inference.significance import run_tests, voxel_effects
from roiqif.inference.skew import about_symmetry
from roiqif.inference.spread import about_skew_with_spread, spread_ratio, spread_weights
from roiqif.inference.spread_terms import spread_terms
from roiqif.inference.untestable import about_constant_level, rules_out_test, why_unfitted
from roiqif.inference.whitening import Whitening
from roiqif.records.cautions import Caution, Cautions, Flag
from roiqif.records.results import LEVEL, METHODS, EffectSize, Estimate, HypothesisTest, PointEffects, RoiFit, Sample


@dataclass(frozen=True)
class Response:
    """An ROI ready to fit: the design's scans that it kept, and its kept points in order of s."""

    y: Array  # (n, m), with its gaps filled
    used: Array  # a mask of the design's scans, true for the n rows of y
    kept: Array  # a mask of the ROI's points, true for the m columns of y
    s: Array  # (m,)
    shapes: ShapeValues
    failure: Caution | None = None  # why nothing can be fitted
    cautions: Cautions = ()
    # (2, gaps): the rows and columns of y's filled values
    gaps: Array = field(default_factory=lambda: np.empty((2, 0), int))

    @classmethod
    def of(cls, data: RoiData, rows: Array, s: Array, shapes: ShapeValues) -> "Response":
        """Cuts a cleaned ROI down to one model's scans, whose positions among the study's scans are `rows`.

        `s` and `shapes` have a row for each of the ROI's points, kept or not.
        """
        cleaning = data.cleaning
        used = cleaning.rows[rows]
        kept = cleaning.points.copy()
        failure = cleaning.failure()
        if not failure and not used.any():
            failure = Flag.NOBODY_OF_MODEL_COVERED()

        data_rows = (np.cumsum(cleaning.rows) - 1)[rows[used]]  # `data` holds only the rows that cleaning kept
        y = data.complete(working_type(data.observed.size))
        if len(data_rows) != len(y):
            y = y[data_rows]

        cautions = []
        gaps = np.empty((2, 0), int)
        if not failure and len(data.fills):
            # A small subset must not be tested at points that were filled in for it.
            missing = np.isnan(data.observed)[data_rows]
            enough = rarely_missing(~missing, cleaning.max_missing)
            if not enough.all():
                y = y[:, enough]
                kept[cleaning.points] = enough
                cautions.append(Flag.POINTS_MISSING_IN_MODEL(100 * cleaning.max_missing, int((~enough).sum())))
                if not enough.any():
                    failure = Flag.ALL_MISSING_IN_MODEL(100 * cleaning.max_missing)
            gaps = np.array(np.nonzero(missing[:, enough]))

        shapes = {shape: values[kept] for shape, values in shapes.items()}
        if not all(np.isfinite(values).all() for values in shapes.values()):
            failure = failure or Flag.SHAPES_NOT_FINITE()
        return cls(y, used, kept, s[kept], shapes, failure, tuple(cautions), gaps)


class WhitenedRoi:
    """An ROI with the whitening that makes related rows independent. All of the model's hypotheses share it."""

    def __init__(self, design: Design, response: Response, whitening: Whitening | None = None) -> None:
        self.design = design
        self.response = response
        self.clusters = design.kinship.clusters
        self.raw_means = response.y.mean(axis=1, dtype=float)
        self.whitening = whitening or Whitening.of(design.kinship, design.matrix, response.y)

    def filled_for(self, hypothesis: Hypothesis) -> "WhitenedRoi":
        """The same ROI, with its gaps filled from this hypothesis's nuisance terms."""
        response = self.response
        if not response.gaps.size:
            return self
        y = filled_on(hypothesis.nuisance, response.y, response.gaps, not hypothesis.against_zero)
        return WhitenedRoi(self.design, replace(response, y=y), self.whitening)

    def whiten(self, matrix: Array) -> Array:
        return self.whitening.matrix @ matrix

    @property
    def y(self) -> Centred:
        return Centred(self.response.y, self.whitening.matrix, keeps_mean=self.design.is_one_sample)

    @cached_property
    def means(self) -> Array:
        """The whitened ROI means (n, 1)."""
        return self.whiten(self.raw_means[:, None])

    @cached_property
    def rotated(self) -> Rotated:
        return Rotated.of(self.y, self.response.shapes)

    def baseline(self, hypothesis: Hypothesis, weights: Array | float = 1.0) -> Baseline:
        """The regression on a hypothesis's whitened A and Z, with the rows multiplied by `weights` (n, 1)."""
        tested = weights * self.whiten(hypothesis.side.values)
        nuisance = weights * self.whiten(hypothesis.nuisance)
        return Baseline.of(tested, nuisance, self.clusters)

    def weighted(self, hypothesis: Hypothesis, baseline: Baseline) -> tuple[Baseline, Centred]:
        """The regression and the values, with the rows weighted so as to even out their spread."""
        covariates = spread_terms(hypothesis, self.design.kinship.cluster)
        weights = spread_weights(baseline, self.y, covariates)[:, None]
        return self.baseline(hypothesis, weights), replace(self.y, weights=weights)

    def cautions(self, hypothesis: Hypothesis, baseline: Baseline) -> list[Caution]:
        """The cautions that apply to every result about a hypothesis in this ROI."""
        return [
            *hypothesis.meaning.cautions,
            *about_symmetry(hypothesis, baseline, self.y),
            *about_skew_with_spread(baseline, self.y),
            *about_influence(baseline, self.design.scans),
            *about_gaps(self.design, hypothesis, self.response.gaps),
            *self.constant_level(hypothesis),
            *about_bends(hypothesis, baseline, self.whitening.matrix, self.means),
        ]

    def constant_level(self, hypothesis: Hypothesis) -> list[Caution]:
        return about_constant_level(hypothesis, self.response.y, self.raw_means, self.response.gaps)

    @property
    def sample(self) -> Sample:
        whitening = self.whitening
        return replace(self.design.kinship.sample, rho_subject=whitening.rho_subject, rho_family=whitening.rho_family)


@dataclass(frozen=True)
class _HypothesisFit:
    """The results of one hypothesis, from which a `RoiFit` is put together."""

    estimates: list[Estimate]
    test: HypothesisTest
    sizes: list[EffectSize]
    effects: PointEffects | None

    @classmethod
    def failed(cls, hypothesis: Hypothesis, reason: Caution, effects: PointEffects | None = None) -> "_HypothesisFit":
        """Rows for every table, with the reason in place of numbers."""
        estimates = unfitted_lines(hypothesis, reason)
        test = HypothesisTest(hypothesis.name).noting(reason)
        return cls(estimates, test, unknown_sizes(_of_roi_mean(estimates)), effects)


def _of_roi_mean(estimates: list[Estimate]) -> list[Estimate]:
    return [line for line in estimates if line.method == "mean"]


class RoiFitter:
    """Fits a model to one ROI after another, and holds what they share: the design and the sign flips."""

    def __init__(self, design: Design, options: Options, calibrated: bool = True) -> None:
        self.design = design
        self.options = options
        self._components = options.components if calibrated else None
        self._signs = draw_signs(design.kinship.clusters.count, options.permutations, options.seed)

    def fit(self, response: Response, with_paper: bool = True) -> tuple[RoiFit, paper.SweepInput | None]:
        """An ROI's fit by all methods, and what is needed to refit the paper's estimator at each κ."""
        design = self.design.rows(response.used)
        if not with_paper:
            paper_fit = paper.PaperFit([])
        elif response.failure:
            paper_fit = paper.PaperFit(paper.unfitted_lines(design, response.failure))
        else:
            paper_fit = paper.fit_paper(response.y, response.s, design, response.shapes, self.options)
        voxelwise = self.fit_voxelwise(response)
        estimates = [line.noting(*response.cautions) for line in (*paper_fit.estimates, *voxelwise.estimates)]
        tests = [test.noting(*response.cautions) for test in voxelwise.tests]
        fit = replace(voxelwise, estimates=estimates, tests=tests, eigenfunctions=paper_fit.eigenfunctions)
        return fit, paper_fit.sweep

    def fit_voxelwise(self, response: Response) -> RoiFit:
        """The analysis with a free baseline at every point, for each of the model's hypotheses.

        A hypothesis that cannot be fitted still gets its rows, which give the reason.
        """
        design = self.design.rows(response.used)

        # What describes the ROI as a whole. An ROI with no values keeps these blanks.
        sample = design.kinship.sample
        means = np.full(len(response.used), np.nan)
        intercept = Estimate("mean", "", "Intercept")
        if response.y.size:
            roi = WhitenedRoi(design, response)
            sample = roi.sample
            means[response.used] = roi.raw_means
            with suppress(*FIT_FAILURES):  # the hypotheses' rows give the reason
                intercept = intercept_line(roi.whiten(design.matrix), roi.clusters, roi.means)

        estimates = []
        tests = []
        sizes = []
        effects = {}
        filled_means = {}
        for hypothesis in design.hypotheses():
            if response.failure:  # always true for an ROI with no values, so `roi` exists below
                fit = _HypothesisFit.failed(hypothesis, response.failure)
            else:
                filled = roi.filled_for(hypothesis)
                fit = self._fit_hypothesis(hypothesis, filled)
                if filled is not roi:
                    filled_means[hypothesis.name] = means.copy()
                    filled_means[hypothesis.name][response.used] = filled.raw_means
            estimates += fit.estimates
            tests.append(fit.test)
            sizes += fit.sizes
            if fit.effects is not None:
                effects[hypothesis.name] = fit.effects
        estimates.sort(key=lambda line: METHODS.index(line.method))
        return RoiFit(
            sample, response.kept, intercept, estimates, tests, sizes, means, effects, filled_means=filled_means
        )

    def test_alone(self, response: Response, position: int) -> HypothesisTest:
        """The test of the model's hypothesis at this position. Skipping the estimates halves the time.

        A test that cannot be made has no p, and gives no reason.
        """
        design = self.design.rows(response.used)
        hypothesis = design.hypotheses()[position]
        if not response.failure:
            with suppress(*FIT_FAILURES):
                roi = WhitenedRoi(design, response).filled_for(hypothesis)
                baseline = roi.baseline(hypothesis)
                if not baseline.leave_out.rests_on_one.any():
                    full_rank = min(baseline.row_df, response.y.shape[1])
                    return self._test(hypothesis, baseline, roi, full_rank)[0]
        return HypothesisTest(hypothesis.name)

    def _fit_hypothesis(self, hypothesis: Hypothesis, roi: WhitenedRoi) -> _HypothesisFit:
        """Everything about one hypothesis, or the reason why the ROI cannot support it."""
        effects = None  # once found, they are kept even if a later step fails
        try:
            estimates, test, effects = self._estimate_and_test(hypothesis, roi)
            if self._components:
                adjusted = adjusted_means(roi.design, hypothesis, roi.whitening.matrix, roi.raw_means)
                effects = replace(effects, adjusted=adjusted)
            sizes = effect_sizes(hypothesis, roi.clusters, roi.raw_means, _of_roi_mean(estimates))
        except FIT_FAILURES as error:
            reason = why_unfitted(error, hypothesis, self.design, roi.response.used)
            return _HypothesisFit.failed(hypothesis, reason, effects)
        return _HypothesisFit(estimates, test, sizes, effects)

    def _estimate_and_test(
        self, hypothesis: Hypothesis, roi: WhitenedRoi
    ) -> tuple[list[Estimate], HypothesisTest, PointEffects]:
        """A hypothesis's estimates and test, with their cautions, and its effect at every point."""
        baseline = roi.baseline(hypothesis)
        fit = estimate(hypothesis, baseline, roi.rotated, roi.means, self._components)
        test, effects = self._test(hypothesis, baseline, roi, fit.rank)
        if fit.robust is not None:
            at_points = np.hstack([roi.response.shapes[shape.name] for shape in hypothesis.shapes])
            effects = replace(effects, fitted=fit.robust @ at_points.T)

        cautions = roi.cautions(hypothesis, baseline)
        if rules_out_test(cautions):
            test = HypothesisTest(test.covariate)
        test = test.noting(*cautions)
        estimates = [line.noting(*cautions) for line in fit.estimates]
        if test.p_shape < LEVEL:
            # Only the calibrated estimate needs the effect to have the formula's shape.
            estimates = [
                line.noting(Flag.SHAPE_MISSES()) if line.method == "calibrated" else line for line in estimates
            ]
        return estimates, test, effects

    def _test(
        self, hypothesis: Hypothesis, baseline: Baseline, roi: WhitenedRoi, rank: int
    ) -> tuple[HypothesisTest, PointEffects]:
        """Runs the sign-flip tests. An unequal spread is evened out by weights, or else warned of."""
        y = roi.y
        if roi.constant_level(hypothesis):
            return HypothesisTest(hypothesis.name), voxel_effects(baseline, y)[0]
        rotated = roi.rotated
        ratio = np.nan
        if self.options.variance == "modelled":
            baseline, y = roi.weighted(hypothesis, baseline)
            rotated = replace(rotated, data=replace(rotated.data, weights=y.weights))
        else:
            ratio = spread_ratio(baseline, rotated.data)
        signs = Signs(self._signs, roi.design.kinship.cluster)
        test, effects = run_tests(hypothesis, baseline, y, rotated, signs, self.options, rank)
        if ratio > 1:
            test = test.noting(Flag.UNEQUAL_SPREAD(ratio))
        return test, effects

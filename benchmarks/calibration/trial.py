"""One draw of a study, analysed by the workflow's own code."""

from collections.abc import Callable, Sequence
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from zlib import crc32

import numpy as np
import pandas as pd

from roiqif._options import Options
from roiqif._problems import Problems
from roiqif.api import _scans
from roiqif.inference import multiplicity
from roiqif.inference.missing import clean
from roiqif.inference.overall import overall
from roiqif.inference.roi import Response, RoiFitter
from roiqif.records.results import HypothesisTest, RoiFit
from roiqif.study.formula.build import build_model
from roiqif.study.formula.model import ModelSpec

from .real_data import Matrix

PERMUTATIONS = 199  # so that p ≤ 0.05 is attainable exactly
Outcome = dict[str, float]
_TEST = ContextVar("test", default="broad")


@dataclass(frozen=True)
class Setting:
    """A row of a table. `simulate` takes the data's folder, a generator and the labels' values."""

    simulate: Callable[..., Outcome]
    labels: dict[str, Any]

    def outcome(self, data: Path, draw: int, test: str = "broad") -> Outcome:
        """A draw has the same data and flips under either test."""
        rng = np.random.default_rng([crc32(repr(self.labels).encode()), draw])
        token = _TEST.set(test)
        try:
            return self.simulate(data, rng, *self.labels.values())
        finally:
            _TEST.reset(token)


class Trial:
    def __init__(
        self, table: pd.DataFrame, formula: str, adjust: str | None, seed: int, calibrated: bool = False, **options: Any
    ) -> None:
        contrasts = options.pop("contrasts", None)
        defaults = {"permutations": PERMUTATIONS, "seed": seed, "test": _TEST.get()}
        spec = ModelSpec("trial", formula, adjust, {}, Options(**defaults | options), {}, contrasts)
        self.scans = _scans(table, Problems(), *(name if name in table else None for name in ("visit", "family")))
        self.model = build_model(spec, self.scans, {"s": np.linspace(0, 1, 9)}, Problems())
        self.fitter = RoiFitter(self.model.design, spec.options, calibrated)

    def response(self, y: Matrix) -> Response:
        places, data = {"s": np.linspace(0, 1, y.shape[1])}, clean(y[list(self.scans.rows)], "data", 0.8)
        return Response.of(data, self.model.rows, places["s"], self.model.shapes_at(places))

    def fit(self, y: Matrix) -> RoiFit:
        return self.fitter.fit_voxelwise(self.response(y))

    def test(self, y: Matrix, which: int = -1) -> HypothesisTest:
        """The test of one hypothesis, in half the time of a fit."""
        return self.fitter.test_alone(self.response(y), which)

    def false_positives(self, fits: Sequence[RoiFit], which: int = -1) -> Outcome:
        """For a hypothesis that is true in every ROI."""
        tests = [fit.tests[which] for fit in fits if np.isfinite(fit.tests[which].p)]
        if not tests:
            return {}
        return {
            "p": np.mean([test.p <= 0.05 for test in tests]),
            "family-wise": float(min(test.p_fwer for test in multiplicity.correct(tests)) <= 0.05),
            "closed": float(min(test.p_fwer for test in multiplicity.correct(tests, "closed")) <= 0.05),
            "overall": float(overall(self.model.design, fits)[which].p <= 0.05),
            "coverage": coverage(fits, "robust", tests[0].covariate),
        }


def coverage(fits: Sequence[RoiFit], method: str, covariate: str, truth: Matrix | float = 0.0) -> float:
    lines = [e for fit in fits for e in fit.estimates if (e.method, e.covariate) == (method, covariate)]
    low, high = np.array([(line.ci_low, line.ci_high) for line in lines]).T
    return float(np.mean(((low <= truth) & (truth <= high))[known])) if (known := np.isfinite(low)).any() else np.nan


def seed_from(rng: np.random.Generator) -> int:
    return int(rng.integers(2**32))

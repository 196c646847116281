"""The saved results that figures are drawn from."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from roiqif._linalg import Array
from roiqif._problems import Problem
from roiqif.inference.missing import RoiData
from roiqif.outputs.clusters import Corrected
from roiqif.outputs.collated import ModelResults
from roiqif.outputs.info import MeasureInfo
from roiqif.outputs.model_warnings import warnings_after_fitting
from roiqif.qc.screening import Screen
from roiqif.records.results import KappaSweep, RoiFit, clearest_rois
from roiqif.report.brain import Brain
from roiqif.sources.regions import Regions
from roiqif.sources.spaces import pieces


@dataclass(frozen=True)
class MeasureView:
    """The results of one model in one measure. Large records are loaded on demand, by the ROI's position."""

    info: MeasureInfo
    results: ModelResults
    regions: Regions
    screen: Screen
    brain: Brain | None
    fit: Callable[[int], RoiFit]
    data: Callable[[int], RoiData]
    sweep: Callable[[int], KappaSweep | None]
    tfce: Callable[[], Corrected]  # if the results have TFCE

    @cached_property
    def warnings(self) -> list[Problem]:
        """Every warning about the study's input, this measure's values, the model and its fit."""
        about_data = [*self.info.study.warnings, *self.info.named(self.screen.warnings)]
        return [*about_data, *self.results.model.warnings, *warnings_after_fitting(self.info, self.results)]

    @cached_property
    def clearest_rois(self) -> list[int]:
        return clearest_rois(roi.fit.tests for roi in self.results.rois)


class RoiView:
    def __init__(self, whole: MeasureView, index: int) -> None:
        self.whole = whole
        self.index = index
        self.info = whole.info
        self.model = whole.results.model
        self.measure = whole.info.name
        self.region = whole.regions.items[index]
        self.fit = whole.fit(index)
        self.result = replace(whole.results.rois[index], fit=self.fit)
        self.used = np.isfinite(self.fit.means)

    @property
    def warnings(self) -> list[Problem]:
        """The warnings that bear on this ROI. One that names no ROI bears on all."""
        return [warning for warning in self.whole.warnings if not warning.rois or self.region.roi in warning.rois]

    @cached_property
    def positions(self) -> Array:
        """Where the analysed points lie along the ROI."""
        return self.whole.regions.positions(self.region)[self.fit.kept]

    @cached_property
    def bins(self) -> "Bins":
        regions = self.whole.regions
        return Bins(self.positions, regions.space.bin_width(self.positions), regions.least_gap(self.region))

    @cached_property
    def curves(self) -> Array:
        """The analysed scans' values, by bin."""
        data = self.whole.data(self.index)
        rows, columns = self._analysed(data)
        return np.vstack([self.bins.means(block[:, columns]) for block in data.blocks()])[rows]

    @property
    def observed(self) -> Array:
        """Which of the analysed scans' values at the analysed points were not filled in."""
        data = self.whole.data(self.index)
        return np.isfinite(data.observed)[np.ix_(*self._analysed(data))]

    def _analysed(self, data: RoiData) -> tuple[Array, Array]:
        """The model's rows and points among the cleaned ones."""
        rows = (np.cumsum(data.cleaning.rows) - 1)[self.model.rows[self.used]]
        return rows, np.flatnonzero(self.fit.kept[data.cleaning.points])


class Bins:
    """Points pooled by their position. With no width, each position is a bin."""

    def __init__(self, positions: Array, width: float, least_gap: float = np.inf) -> None:
        codes = np.floor((positions - positions.min()) / width + 0.5) if width else positions
        self._order = np.argsort(codes, kind="stable")
        _, self._starts, self._sizes = np.unique(codes[self._order], return_index=True, return_counts=True)
        self.at = self.means(positions)
        self.pool_points = len(self.at) < len(positions)  # whether some bin holds more than one
        self._after_gaps = 1 + np.flatnonzero(np.diff(self.means(pieces(positions, least_gap))))

    def means(self, values: Array) -> Array:
        return np.add.reduceat(values[..., self._order], self._starts, axis=-1, dtype=float) / self._sizes

    def maxima(self, values: Array) -> Array:
        return np.fmax.reduceat(values[self._order], self._starts)

    def line(self, means: Array) -> Array:
        """The bins' values with NaN in each gap, so that nothing is drawn where the ROI has no point."""
        return np.insert(means, self._after_gaps, np.nan)

    @cached_property
    def alone(self) -> list[int]:
        """The places in a `line` of the bins that have no neighbour to be joined to."""
        is_gap = np.isnan(np.pad(self.line(self.at), 1, constant_values=np.nan))
        return np.flatnonzero(is_gap[:-2] & is_gap[2:]).tolist()

    @property
    def markers(self) -> dict[str, Any]:
        """The keywords with which `plot` marks the bins that are `alone`, which a line would not show."""
        return {"marker": "o", "markevery": self.alone} if self.alone else {}

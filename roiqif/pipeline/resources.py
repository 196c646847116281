"""Splits scans and ROIs into jobs, and estimates what each job needs."""

import math
import os
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from roiqif._linalg import Array, working_type
from roiqif._problems import refuse
from roiqif._shares import share
from roiqif.pipeline.validate import Survey
from roiqif.records.placebo import FLIPS, SHUFFLES
from roiqif.records.results import CLEAREST_ROIS
from roiqif.records.tfce import BLOCK_DRAWS
from roiqif.study.formula.model import Model

_BASE_MB = 400
_BASE_MINUTES = 5
_TIME_MARGIN = 10
_MOST_DRAWS_A_JOB = 10_000


def _fit_seconds(model: Model, sizes: Array) -> Array:
    """A rough time for each ROI. The factors are seconds per operation; `make bench` compares requests with use."""
    n = len(model.design.scans)
    draws = model.spec.options.permutations
    columns = [len(hypothesis.side.columns) for hypothesis in model.design.hypotheses()]
    smaller = np.minimum(sizes, n).astype(float)
    flips = sum(columns) * draws * (sizes * (n + 15.0) * 2e-11 + n * 2e-9)
    axes = len(columns) * (sizes * n * smaller * 1.5e-10 + np.minimum(smaller, 2500) ** 3 * 5e-10 + n * 1e-4)
    return 0.02 + sizes * (n * 5e-8 + 3e-6) + flips + axes


def _fit_bytes(values: float) -> float:
    """The memory to fit an ROI of this many values: several copies in float64, or a few in float32 if it is huge."""
    return values * (64 if working_type(int(values)) is np.float64 else 24)


def fit_parts(model: Model, sizes: Array) -> list[list[int]]:
    """The ROIs of each fitting job: sets of about equal time, long enough to repay a job's start, yet easy to share."""
    seconds = _fit_seconds(model, sizes)
    count = math.ceil(seconds.sum() / np.clip(seconds.sum() / 16, 2.5, 300))
    batches: list[list[int]] = [[] for _ in range(min(count, len(seconds)))]
    loads = np.zeros(len(batches))
    for index in np.argsort(-seconds, kind="stable").tolist():
        batches[loads.argmin()].append(index)
        loads[loads.argmin()] += seconds[index]
    return [sorted(batch) for batch in batches]


def _draw_seconds(model: Model, points: int) -> float:
    """A rough time for one draw of TFCE, in all of a model's hypotheses."""
    n = len(model.design.scans)
    return sum(points * (2.5e-7 + 5e-11 * n * len(each.side.parts)) for each in model.design.hypotheses())


def tfce_parts(model: Model, points: int) -> list[tuple[int, int]]:
    """Each job's first draw, and the one after its last."""
    draws = 1 + model.spec.options.permutations
    seconds = draws * _draw_seconds(model, points)
    blocks = math.ceil(draws / BLOCK_DRAWS)
    count = min(blocks, math.ceil(max(seconds / np.clip(seconds / 16, 8, 600), draws / _MOST_DRAWS_A_JOB)))
    shares = [share(blocks, part, count) for part in range(1, count + 1)]
    return [(BLOCK_DRAWS * some.start, min(BLOCK_DRAWS * some.stop, draws)) for some in shares]


def _placebo_seconds(model: Model, sizes: Array) -> float:
    """A rough time for all shuffles of one measure. A test without its estimates takes about a fifth of a fit."""
    few_flips = replace(model.spec, options=replace(model.spec.options, permutations=FLIPS))
    return SHUFFLES * float(_fit_seconds(replace(model, spec=few_flips), sizes).sum()) / 5


def placebo_parts(model: Model, sizes: Array) -> int:
    seconds = _placebo_seconds(model, sizes)
    return min(SHUFFLES, math.ceil(seconds / np.clip(seconds / 16, 4, 300)))


def _search_bytes(scans: int, points: int) -> float:
    """The memory for TFCE's search region: a few copies of its values during cleaning, and the graph beside them."""
    value_bytes = np.dtype(working_type(scans * points)).itemsize
    return (3 * value_bytes + 4) * scans * points + 600 * points


def _machine_bytes() -> float:
    """This machine's memory, or that of the container."""
    limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    with suppress(OSError, ValueError):
        limits.append(int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return min(limits)


def require_memory(survey: Survey) -> None:
    """Refuses a search region that this machine cannot hold."""
    scans = len(survey.scans.ids)
    for name, request in survey.tfce.items():
        needed = _search_bytes(scans, request.points)
        if needed > _machine_bytes():
            cause = f"A search region of {request.points:,} points in {scans:,} scans needs about "
            cause += f"{needed / 2**30:.3g} GB of memory, and this machine has {_machine_bytes() / 2**30:.3g} GB."
            remedy = "Give a smaller atlas.mask, run on a cluster with --profile profiles/slurm, or remove the key."
            raise refuse(f"model '{name}', tfce", cause, remedy)


def page_parts(rois: int) -> int:
    return math.ceil(rois / min(max(24, rois / 8), 200))


@dataclass(frozen=True)
class Need:
    mem_mb: int
    minutes: int

    @classmethod
    def of(cls, memory_bytes: float, seconds: float) -> "Need":
        """A request for an estimated memory and time, with room for a slower machine and a shared disk."""
        return cls(_BASE_MB + math.ceil(memory_bytes / 2**20), _BASE_MINUTES + math.ceil(_TIME_MARGIN * seconds / 60))


@dataclass(frozen=True)
class Sizes:
    scans: int
    rois: Array  # each ROI's number of points
    grid_voxels: int
    models: int
    measures: int
    search: int  # the points of TFCE's search region, if a model asks for that

    @classmethod
    def of(cls, survey: Survey) -> "Sizes":
        grid_voxels = 0
        if survey.recipe:
            grid_voxels = max(math.prod(survey.recipe.grid.shape), math.prod(survey.recipe.source.shape))
        rois = survey.sizes.astype(float)
        search = max((request.points for request in survey.tfce.values()), default=0)
        return cls(len(survey.scans.ids), rois, grid_voxels, len(survey.models), len(survey.sources), search)

    def extraction(self, maps: int) -> Need:
        return Need.of(24 * self.grid_voxels + 80 * max(self.rois.sum(), self.search), 1e-8 * maps * self.grid_voxels)

    def study_needs(self) -> dict[str, Need]:
        cells = self.scans * len(self.rois) * self.measures
        points = self.rois.sum()
        writing = 0.1 * len(self.rois) * self.measures  # Word takes about a millisecond a cell
        drawn = 100 * (cells + points + self.search)
        return {
            "mask_rois": Need.of(60 * self.grid_voxels, 10),
            "screen": Need.of(24 * self.scans * self.rois.max() + 64 * cells, 3e-8 * self.scans * points),
            "encode": Need.of(24 * self.scans * self.rois.max() + 64 * cells, 1e-8 * self.scans * points),
            "derive": Need.of(32 * self.scans * self.rois.max() + 3000 * cells, 3e-8 * self.scans * points),
            "score_individuals": Need.of(
                2**27 + 32 * self.scans * self.rois.max() + 200 * cells + 20 * self.grid_voxels,
                self.scans * (3e-7 * points + 2e-8 * self.grid_voxels),
            ),
            "person_pages": Need.of(2**27 + 200 * cells + 200 * points, min(self.scans * self.measures, 200)),
            "qc_tables": Need.of(100 * cells, 2e-5 * cells),
            "provenance": Need.of(64 * cells, 0),
            "report": Need.of(2**28 + drawn + 5e4 * len(self.rois) * self.models, 5 * self.models),
            "compare": Need.of(1e5 * len(self.rois) * self.measures + 100 * cells, 1),
            "documents": Need.of(1e6 * len(self.rois) * self.measures + 500 * cells, 5e-5 * cells + writing),
            "publish": Need.of(0, 0.01 * len(self.rois) * self.models),
        }

    def model_needs(self, model: Model) -> dict[str, Need]:
        """By rule, what the jobs that follow a model's fits need."""
        n = len(model.design.scans)
        rois = len(self.rois)
        coefficients = len(model.design.coefficients)
        columns = self._columns(model)
        draws = model.spec.options.permutations
        tables = columns * (20.0 * rois * draws + 80 * (self.rois.sum() + self.search)) + 20 * self.grid_voxels
        largest_roi = self.rois.max() * (16 * self.scans + 200 * columns) + 40 * columns * self.search
        collating_seconds = columns * (0.01 * rois + 1e-7 * self.grid_voxels)
        one_fit = self.fit_need(model, self.rois).mem_mb - _BASE_MB
        shuffling = _placebo_seconds(model, self.rois) / placebo_parts(model, self.rois)
        return {
            "sweep": Need.of(1000 * n * coefficients**2 + largest_roi, 0.01 * rois + CLEAREST_ROIS * (0.1 + 1e-3 * n)),
            "collate": Need.of(tables + 64 * n * rois * self.measures, collating_seconds),
            "draw_figures": Need.of(2**28 + 60 * self.grid_voxels + largest_roi, columns * (10 + rois)),
            "pages": Need.of((64 * n + 2e4) * rois + largest_roi, columns * rois / page_parts(rois)),
            "shuffle": Need.of(2**20 * one_fit + SHUFFLES * FLIPS * (n + 20 * rois * columns), shuffling),
            "placebo_table": Need.of(100 * self.scans * self.measures, 0),
        }

    def tfce_needs(self, model: Model, parts: list[tuple[int, int]]) -> dict[str, Need]:
        values = self.scans * self.search
        hypotheses = len(model.design.hypotheses())
        draws = max(stop - start for start, stop in parts)
        maps = 4 * values + (200 + 20 * BLOCK_DRAWS) * self.search + self.scans * draws
        return {
            "tfce_observe": Need.of(_search_bytes(self.scans, self.search), 1e-7 * values * (1 + hypotheses)),
            "tfce_draws": Need.of(maps, draws * _draw_seconds(model, self.search)),
        }

    def _columns(self, model: Model) -> int:
        """The number of tested columns, summed over the hypotheses and the measures."""
        return self.measures * sum(len(hypothesis.side.parts) for hypothesis in model.design.hypotheses())

    def fit_need(self, model: Model, sizes: Array) -> Need:
        n = len(model.design.scans)
        options = model.spec.options
        eigenfunctions = min(n, 51 if options.fpca == "smooth" else 500)
        moments = 24 * n * len(model.design.coefficients) ** 2 * eigenfunctions
        flips = (2 * n + 100) * options.permutations + 20_000 * n * self._columns(model)
        values = max(_fit_bytes(n * points) + (8 * self.scans + 3000) * points for points in sizes)
        return Need.of(values + flips + moments, _fit_seconds(model, sizes).sum())

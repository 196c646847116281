"""Reads a pilot study's fits, and turns them into the sample sizes that an effect needs."""

import math
from collections.abc import Iterator
from contextlib import chdir
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from roiqif._problems import nearest, refuse
from roiqif.check import checked, surveyed
from roiqif.inference.design import Hypothesis
from roiqif.inference.sample_size import Pilot, level_for_one_roi
from roiqif.outputs.collated import Collated, ModelResults
from roiqif.outputs.info import MeasureInfo, StudyInfo
from roiqif.outputs.rows import RoiRows
from roiqif.pipeline.batches import earlier_batches
from roiqif.pipeline.cache import Cache
from roiqif.pipeline.jobs import Job
from roiqif.pipeline.plan import Plan, plan_study
from roiqif.pipeline.validate import Survey
from roiqif.pipeline.versions import code_digests
from roiqif.records.results import RoiFit
from roiqif.records.storage import MAIN, Shelf
from roiqif.steps.running import run_in_order


@dataclass(frozen=True)
class PilotTerm:
    """One column of a hypothesis, in one ROI and measure."""

    measure: str
    info: MeasureInfo  # of the response: the measure, or its asymmetry
    roi: RoiRows
    hypothesis: Hypothesis
    column: int
    pilot: Pilot
    sd: float  # of the ROI mean's residuals

    @property
    def term(self) -> str:
        return self.hypothesis.side.columns[self.column]


def read_pilot(study: Path, model: str) -> tuple[StudyInfo, list[PilotTerm]]:
    """Reads a model's fits from the study's cache, or fits it in a scratch folder if the cache is out of date."""
    survey = surveyed(study)
    if model not in survey.config.models:
        raise refuse("--model", f"The study has no model '{model}'.", nearest(model, survey.config.models))
    with chdir(study):
        cache = Cache(Path())
        job = _collating(plan_study(survey, cache, earlier_batches(Path(), code_digests()[0])), model)
    if job.name in cache.whole:
        return survey.info, _terms(study / job["results"], survey)
    with checked(study, headers_only=True) as found:
        job = _collating(found.plan, model)
        run_in_order(found.scratch, found.plan, [job])
        return survey.info, _terms(found.scratch / job["results"], survey)


def _collating(plan: Plan, model: str) -> Job:
    return next(job for job in plan.of_rule("collate") if job.labels == [model])


def _terms(results: Path, survey: Survey) -> list[PilotTerm]:
    terms: list[PilotTerm] = []
    with Shelf([results]) as shelf:
        for index, of_measure in enumerate(shelf.get(MAIN, Collated).measures):
            fits = [shelf.get(f"{index}-{roi}", RoiFit) for roi in range(len(of_measure.rois))]
            info = survey.measure_info(survey.sources[index])
            if survey.sides and (kind := of_measure.model.spec.asymmetry):
                info = survey.sides.info(info, kind)
            terms += _of_measure(survey.info.measures[index], info, of_measure, fits)
    return terms


def _of_measure(measure: str, info: MeasureInfo, results: ModelResults, fits: list[RoiFit]) -> Iterator[PilotTerm]:
    """Yields the terms that were tested, except a curve's, whose columns have no meaning one by one."""
    design = results.model.design
    for hypothesis in results.hypotheses:
        name = hypothesis.name
        tested = [index for index, fit in enumerate(fits) if not math.isnan(fit.test(name).p_mean)]
        if hypothesis.meaning.curve or not tested:
            continue
        level = level_for_one_roi(design, np.column_stack([fits[index].means for index in tested]))
        for index in tested:
            fit = fits[index]
            for column, (line, size) in enumerate(zip(fit.lines("mean", name), fit.sizes_of(name), strict=True)):
                if line.se > 0:
                    pilot = Pilot.of(line, fit.sample, design, level)
                    yield PilotTerm(measure, info, results.rois[index], hypothesis, column, pilot, size.sd)

"""Analyses some of the placebo's shuffled copies of a study."""

from pathlib import Path

from roiqif._shares import share
from roiqif.inference.multiplicity import correction_for
from roiqif.inference.placebo import count_false_findings
from roiqif.pipeline.job_inputs import FitSettings
from roiqif.records.placebo import SHUFFLES
from roiqif.records.storage import Shelf, load, save
from roiqif.sources.regions import Regions
from roiqif.steps.fit import response_in


def run(settings: Path, regions: Path, data: Path, part: int, parts: int, correction: str, counts: Path) -> None:
    model = load(settings, FitSettings).model
    rois = load(regions, Regions)
    with Shelf([data]) as shelf:
        responses = (response_in(index, model, rois, shelf) for index in range(len(rois.items)))
        shuffles, used = share(SHUFFLES, part, parts), correction_for(correction, len(rois.items))
        save(counts, count_false_findings(model.design, model.spec.options, responses, shuffles, used))

"""Fits a model to some of the ROIs."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from roiqif.inference.missing import RoiData
from roiqif.inference.roi import Response, RoiFitter
from roiqif.pipeline.job_inputs import FitSettings
from roiqif.records.storage import Shelf, load, save_items
from roiqif.sources.regions import Regions
from roiqif.study.formula.model import Model


def run(settings: Path, regions: Path, data: Path, part: int, fits: Path) -> None:
    with Shelf([data]) as shelf:
        save_items(fits, _fits(load(settings, FitSettings), load(regions, Regions), shelf, part))


def _fits(settings: FitSettings, regions: Regions, data: Shelf, part: int) -> Iterator[tuple[object, Any]]:
    """Fits this part's ROIs one at a time. Yields each fit, and what the sweep of κ needs, with their keys."""
    model = settings.model
    fitter = RoiFitter(model.design, model.spec.options)
    for index in settings.parts[part - 1]:
        fit, sweep_input = fitter.fit(response_in(index, model, regions, data), model.fits_paper)
        yield index, fit
        if sweep_input:
            yield f"sweep-{index}", sweep_input


def response_in(index: int, model: Model, regions: Regions, data: Shelf) -> Response:
    region = regions.items[index]
    shapes = model.shapes_at(regions.locations(region))
    return Response.of(data.get(index, RoiData), model.rows, region.s, shapes)

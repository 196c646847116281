"""Cleans the search region's values, enhances each hypothesis's observed map, and prepares its draws."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from roiqif._problems import Problems
from roiqif.inference.enhancement import Flippable, SearchRegion
from roiqif.inference.missing import RoiData, clean
from roiqif.inference.roi import Response
from roiqif.pipeline.job_inputs import ScreenSettings, TfceSettings
from roiqif.qc.screening import Screen
from roiqif.qc.thickness import wrong_kind
from roiqif.records.storage import MAIN, load, save_items
from roiqif.records.tfce import EnhancedMap, Search
from roiqif.sources.extracted import gather, join_batches
from roiqif.sources.regions import Regions


def run(
    settings: Path, search: Path, screen: Path, values: list[Path], records: list[Path], observed: Path, prepared: Path
) -> None:
    config = load(settings, TfceSettings)
    model = config.model
    regions = load(search, Regions)
    count = len(regions.points)
    data = _cleaned(config.values, values, records, count)
    response = Response.of(data, model.rows, np.zeros(count), {})
    cautions = (*data.cleaning.cautions(not model.design.kinship.subjects.all_single), *response.cautions)
    del data  # it may be a second copy of the values
    region = SearchRegion(model.design, response, model.spec.options, config.kind, regions.lattice())
    maps: list[EnhancedMap] = []

    # A generator, so that only one hypothesis's residuals are in memory.
    def flippables() -> Iterator[tuple[int, Flippable]]:
        for enhanced, flippable in region.observe():
            maps.append(enhanced)
            if flippable:
                yield len(maps) - 1, flippable
            del flippable

    save_items(prepared, flippables())
    mean_map = load(screen, Screen).mean
    warnings = wrong_kind(f"model '{model.spec.name}'", config.kind, config.mask_is_skeleton, mean_map)
    summary = Search(config.kind, config.in_mask, region.sample, response.kept, warnings, cautions=cautions)
    save_items(observed, [(MAIN, summary), ("regions", regions), ("maps", maps)])


def _cleaned(config: ScreenSettings, values: list[Path], records: list[Path], points: int) -> RoiData:
    batches, whole = join_batches(config.scans, values, records)
    Problems(list(whole.problems)).stop_on_errors()
    measured = sum(bool(np.isfinite(summary.typical)) for summary in whole.summaries.values())
    measure = config.measure
    # The values get no name here, so that `clean` can free them.
    return clean(
        gather(batches, np.arange(points), len(config.scans), measure.scale),
        measure.zeros,
        config.min_coverage,
        measured,
        config.max_missing,
    )

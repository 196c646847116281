"""Reads a batch of maps through the masks."""

import shutil
from pathlib import Path

from roiqif.pipeline.extraction import MapBatch, extract
from roiqif.pipeline.progress import Progress
from roiqif.records.storage import MAIN, load, save_items
from roiqif.sources.atlas.points import known_points
from roiqif.sources.atlas.rois import RoiRecipe
from roiqif.sources.regions import Regions


def run(settings: Path, regions: Path, early: bool, values: Path, record: Path, batch: Path) -> None:
    """Extracts one batch. An `early` job does not wait for the masks, so its `regions` file holds their recipe."""
    points = known_points(load(regions, RoiRecipe)) if early else load(regions, Regions).points
    shutil.copyfile(settings, batch)  # so that the next run can share out the maps as this one did
    maps = load(settings, MapBatch)
    # A stack is the only job of its stage, so it reports its own progress. Snakemake counts the batches of single maps.
    is_stack = len(maps.files) == 1
    advance = Progress("Maps read", len(maps.scans)).advance if is_stack else lambda: None
    batch_record, thumbnails = extract(maps, points, values, advance)
    save_items(record, [(MAIN, batch_record), ("thumbnails", thumbnails)])

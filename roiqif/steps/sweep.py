"""Refits the paper's model at several κ. Only the pages show this, so the target `tables` does not wait for it."""

from pathlib import Path

from roiqif._shares import share
from roiqif.inference.paper import SweepInput, sweep_kappa
from roiqif.records.storage import Shelf, save_items


def run(fits: list[Path], rois: int, part: int, parts: int, sweeps: Path) -> None:
    """Refits the ROIs of one part, which are those whose pages the `pages` job of the same number draws."""
    with Shelf(fits) as shelf:
        indices = [index for index in share(rois, part, parts) if f"sweep-{index}" in shelf]
        swept = ((index, sweep_kappa(shelf.get(f"sweep-{index}", SweepInput))) for index in indices)
        save_items(sweeps, swept)

"""Refits the paper's model at several κ. Only the pages show this, so the target `tables` does not wait for it."""

from pathlib import Path

from roiqif.inference.paper import SweepInput, sweep_kappa
from roiqif.records.results import RoiFit, clearest_rois
from roiqif.records.storage import Shelf, save_items


def run(fits: list[Path], rois: int, sweeps: Path) -> None:
    """Refits only the ROIs whose pages show the result."""
    with Shelf(fits) as shelf:
        shown = clearest_rois(shelf.get(index, RoiFit).tests for index in range(rois))
        indices = [index for index in shown if f"sweep-{index}" in shelf]
        save_items(sweeps, ((index, sweep_kappa(shelf.get(f"sweep-{index}", SweepInput))) for index in indices))

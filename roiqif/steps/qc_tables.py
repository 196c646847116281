"""Writes the QC tables."""

from pathlib import Path

from roiqif.outputs.info import MeasureInfo
from roiqif.outputs.quality import Quality
from roiqif.pipeline.job_inputs import ModelNotes
from roiqif.pipeline.staging import outgoing
from roiqif.qc.screening import Screen
from roiqif.records.storage import load
from roiqif.sources.regions import Regions


def run(infos: list[Path], notes: Path, regions: Path, screens: list[Path], folder: Path) -> None:
    model_notes = load(notes, ModelNotes)
    rois = load(regions, Regions)
    with outgoing(folder, "qc") as files:
        for info_path, screen_path in zip(infos, screens, strict=True):
            info = load(info_path, MeasureInfo)
            screen = load(screen_path, Screen)
            quality = Quality(info, rois, screen, model_notes.warnings, model_notes.left_out, model_notes.groupings)
            quality.write(files.folder / "qc" / info.folder)
            files.warnings += map(str, quality.warnings)
            files.findings = [info.study.remark]

"""Compares a model's results with those of the model that it names under `like`."""

from pathlib import Path

from roiqif.outputs.collated import Collated
from roiqif.outputs.comparison import write_comparison
from roiqif.outputs.info import MeasureInfo
from roiqif.pipeline.staging import outgoing
from roiqif.records.storage import load
from roiqif.report.comparison_text import changes


def run(infos: list[Path], results: Path, base: Path, folder: Path) -> None:
    own, other = load(results, Collated), load(base, Collated)
    with outgoing(folder, "tables") as files:
        files.findings.append(f"Model {own.name} beside model {other.name}:")
        for path, of_own, of_other in zip(infos, own.measures, other.measures, strict=True):
            info = load(path, MeasureInfo)
            write_comparison(files.folder / own.name / info.folder, of_own, of_other, info.study.remark)
            files.findings += [f"  {passage}" for passage in changes(info, of_own, of_other)]

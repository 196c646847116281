"""Adds up a model's shuffles, and writes its false-positive rates."""

from pathlib import Path

from roiqif._shares import by_measure
from roiqif.outputs.info import MeasureInfo
from roiqif.outputs.placebo import placebo_sentence, placebo_warnings, write_placebo
from roiqif.pipeline.staging import outgoing
from roiqif.records.placebo import Placebo, PlaceboCount
from roiqif.records.storage import load, save


def run(model: str, infos: list[Path], counts: list[Path], rates: Path, folder: Path) -> None:
    measures = []
    with outgoing(folder, "placebo") as files:
        files.findings.append(f"Placebo of model {model}:")
        for info_path, paths in zip(infos, by_measure(counts, len(infos)), strict=True):
            info = load(info_path, MeasureInfo)
            by_job = [load(path, list[PlaceboCount]) for path in paths]
            totals = [PlaceboCount.total(of_hypothesis) for of_hypothesis in zip(*by_job, strict=True)]
            write_placebo(files.folder / model / info.folder, totals, info.study.remark)
            files.findings += [f"  {placebo_sentence(info, count)}" for count in totals]
            files.warnings += map(str, placebo_warnings(model, info, totals))
            measures.append(totals)
    save(rates, Placebo(model, measures))

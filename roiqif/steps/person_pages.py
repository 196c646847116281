"""Draws the pages of some of the people who are not controls."""

from pathlib import Path

from roiqif._shares import share
from roiqif.pipeline.staging import outgoing
from roiqif.report.individuals import ScoredStudy
from roiqif.report.load import SavedStudy


def run(
    infos: list[Path],
    regions: Path,
    screens: list[Path],
    data: list[Path],
    people: Path,
    scores: list[Path],
    point_values: list[Path],
    part: int,
    parts: int,
    folder: Path,
) -> None:
    with SavedStudy(infos, regions, screens, data) as study, outgoing(folder, "all") as files:
        scored = ScoredStudy.open(study, people, scores, point_values)
        paths = list(scored.pages)
        for index in share(len(paths), part, parts):
            files.write(paths[index], scored.page(paths[index]))

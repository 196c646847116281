"""Draws some of a model's ROI pages from saved results."""

from pathlib import Path

from roiqif._shares import share
from roiqif.outputs.file_names import page_names
from roiqif.pipeline.staging import outgoing
from roiqif.report.load import SavedStudy
from roiqif.report.roi_page import roi_page
from roiqif.report.views import RoiView


def run(
    infos: list[Path],
    regions: Path,
    screens: list[Path],
    data: list[Path],
    results: Path,
    sweeps: list[Path],
    part: int,
    parts: int,
    folder: Path,
) -> None:
    with SavedStudy(infos, regions, screens, data) as study, outgoing(folder, "all") as files:
        collated, views = study.model(results, sweeps)
        names = page_names(study.regions)
        for index in share(len(names), part, parts):
            page = roi_page([RoiView(view, index) for view in views], collated.joint[index], names)
            files.write(f"{collated.name}/rois/{names[index]}", page)

"""Writes a model's overviews and each finding's figures as PDF and SVG, with their captions."""

from collections.abc import Iterator
from pathlib import Path

from roiqif.outputs.file_names import file_names, page_names
from roiqif.pipeline.staging import outgoing
from roiqif.report.canvas import Drawing
from roiqif.report.findings import found_rois
from roiqif.report.index_page import clearest_first, overview
from roiqif.report.load import SavedStudy
from roiqif.report.overview_figures import forests
from roiqif.report.roi_figures import finding_figures
from roiqif.report.sides_text import explanation
from roiqif.report.tfce_figures import TfceView
from roiqif.report.views import MeasureView, RoiView


def run(infos: list[Path], regions: Path, screens: list[Path], data: list[Path], results: Path, folder: Path) -> None:
    with SavedStudy(infos, regions, screens, data) as study, outgoing(folder, "figures") as files:
        collated, views = study.model(results, [])
        remark = study.info.remark
        captions = []
        for stem, drawing in _drawings(views):
            if remark:
                drawing.figure.text(1, 0, "Synthetic data", ha="right", va="bottom", size=5)
            drawing.save(files.folder / collated.name / "figures", stem)
            captions.append(f"{stem}\n{drawing.caption} {remark}".strip())
        if response := explanation(study.infos, collated.model):
            captions.insert(0, f"All figures\n{response}")
        text = "\n\n".join(captions) if captions else "Nothing could be tested."
        files.write(f"{collated.name}/figures/captions.txt", text + "\n")


def _drawings(views: list[MeasureView]) -> Iterator[tuple[str, Drawing]]:
    """Draws the figures one at a time, each with the stem of its files."""
    tested = list(clearest_first(views))
    roi_stems = [name.removesuffix(".html") for name in page_names(views[0].regions)]
    topics = file_names(f"{view.info.measure} {hypothesis.name}" for view, hypothesis in tested)
    for topic, (view, hypothesis) in zip(topics, tested, strict=True):
        yield f"{topic}_overview", overview(view, hypothesis)[0]
        for drawing in forests(view, hypothesis):
            yield f"{topic}_{drawing.name}", drawing
        if view.results.tfce:
            for drawing in TfceView(view, hypothesis).overviews():
                yield f"{topic}_{drawing.name}", drawing
        for index in found_rois(view.results, hypothesis.name):
            for drawing in finding_figures(RoiView(view, index), hypothesis):
                yield f"{topic}_{roi_stems[index]}_{drawing.name}", drawing

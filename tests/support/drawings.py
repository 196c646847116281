"""The figures of a study, as the lines and bands that they are made of."""

from dataclasses import dataclass

import numpy as np
from in_process import make_results
from matplotlib.collections import PolyCollection

from roiqif.report.canvas import Drawing


@dataclass
class Drawn:
    caption: str
    texts: list
    lines: list  # each is (points, 2), with NaN at a break
    dots: np.ndarray  # (dots, 2)
    bands: list  # the corners of each filled shape
    images: list  # the left, right, bottom and top of each


def drawn_figures(study, monkeypatch):
    """Runs the study, and returns what `snakemake figures` would draw, by the file's stem."""
    figures = {}

    def record(drawing, _folder, stem):
        axes = drawing.figure.axes[0]
        marks = [line.get_xydata() for line in axes.lines if line.get_linestyle() == "None"]
        filled = [each for each in axes.collections if isinstance(each, PolyCollection)]
        figures[stem] = Drawn(
            caption=drawing.caption,
            texts=[text.get_text() for text in (*drawing.figure.texts, *axes.texts, axes.xaxis.label)],
            lines=[line.get_xydata() for line in axes.lines if line.get_linestyle() != "None"],
            dots=np.vstack([np.empty((0, 2)), *marks]),
            bands=[path.vertices for each in filled for path in each.get_paths()],
            images=[image.get_extent() for image in axes.images],
        )

    monkeypatch.setattr(Drawing, "save", record)
    make_results(study.root, "figures")
    return figures

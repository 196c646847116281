"""Fills the HTML templates. Every value is escaped, whatever the template's name."""

import math
import re
from functools import cache
from itertools import groupby
from typing import Any
from urllib.parse import quote

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup, escape

from roiqif import __version__
from roiqif._problems import listing
from roiqif.outputs import curve_terms, spanning
from roiqif.outputs.display import capital
from roiqif.records import numbers
from roiqif.report.course import course_cell
from roiqif.report.leading import average_shows_it, leading_column
from roiqif.report.places import place_text
from roiqif.report.private_paths import without_folders
from roiqif.report.verdict import size_cell
from roiqif.report.viewer import viewer_id
from roiqif.report.wording import with_interval


def render(template: str, **values: Any) -> str:
    return _templates().get_template(template).render(**values)


def _figure_rows(pictures: list[Any]) -> list[list[Any]]:
    """The pictures in rows of two, or of three where one would be left over. A wide figure has a row to itself."""
    rows = []
    for wide, neighbours in groupby(pictures, key=lambda picture: picture.wide):
        run = list(neighbours)
        while run:
            if wide:
                count = 1
            elif len(run) == 3:
                count = 3
            else:
                count = 2
            rows.append(run[:count])
            del run[:count]
    return rows


def _with_peak_links(text: str, peaks: list[Any], viewer: str) -> Markup:
    """Links each peak that a text names to its place in the viewer at this address."""
    places = {place_text(peak): peak.place for peak in peaks if viewer and "x" in peak.place}
    if not places:
        return escape(text)
    pieces = re.split(f"({'|'.join(map(re.escape, places))})", text)
    for i in range(1, len(pieces), 2):
        at = ",".join(f"{places[pieces[i]][axis]:.4f}" for axis in "xyz")
        pieces[i] = Markup('<a class="peak" href="{}@{}">{}</a>').format(viewer, at, pieces[i])
    return Markup().join(pieces)


@cache
def _templates() -> Environment:
    environment = Environment(
        loader=PackageLoader("roiqif.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "p": numbers.p_text,
        "number": numbers.number,
        "counted": numbers.counted,
        "head_count": numbers.head_count,
        "percent": numbers.percent,
        "url": quote,
        "with_peak_links": _with_peak_links,
        "without_folders": without_folders,
        "listing": listing,
        "capital": capital,
        "sortable": lambda v: "" if math.isnan(v) else f"{v:.6g}",
    }
    environment.globals |= {
        "interval": numbers.interval,
        "p_equals": numbers.p_equals,
        "average_shows_it": average_shows_it,
        "course_cell": course_cell,
        "curve_terms": curve_terms,
        "figure_rows": _figure_rows,
        "leading_column": leading_column,
        "measure_names": lambda study: list(map(study.display.measure, study.measures)),
        "place_text": place_text,
        "size_cell": size_cell,
        "spanning": spanning,
        "with_interval": with_interval,
        "viewer_id": viewer_id,
        "version": __version__,
    }
    return environment

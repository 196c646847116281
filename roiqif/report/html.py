"""Fills the HTML templates. Every value is escaped, whatever the template's name."""

import math
from functools import cache
from itertools import groupby
from typing import Any
from urllib.parse import quote

from jinja2 import Environment, PackageLoader, StrictUndefined

from roiqif import __version__
from roiqif._problems import listing
from roiqif.outputs import curve_terms, spanning
from roiqif.records import numbers
from roiqif.report.course import course_cell
from roiqif.report.leading import average_shows_it, leading_column
from roiqif.report.places import place_text
from roiqif.report.verdict import size_cell
from roiqif.report.wording import with_interval


def render(template: str, **values: Any) -> str:
    return _templates().get_template(template).render(**values)


def _figure_rows(pictures: list[Any]) -> list[list[Any]]:
    """Rows of two, and of three where one would be left over. A wide figure has a row to itself."""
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
        "listing": listing,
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
        "place_text": place_text,
        "size_cell": size_cell,
        "spanning": spanning,
        "with_interval": with_interval,
        "version": __version__,
    }
    return environment

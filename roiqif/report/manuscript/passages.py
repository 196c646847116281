"""The methods and references that follow the tables."""

from roiqif.outputs.collated import Collated
from roiqif.outputs.info import MeasureInfo
from roiqif.report import tfce_text
from roiqif.report.methods_text import OF_CLOSED_TESTING, REFERENCES, methods_paragraph


def passages(infos: list[MeasureInfo], collated: Collated) -> dict[str, list[str]]:
    """Paragraphs, by their heading."""
    methods = [
        methods_paragraph(info, each, info.statements) for info, each in zip(infos, collated.measures, strict=True)
    ]
    references = [*REFERENCES, *OF_CLOSED_TESTING * (infos[0].study.correction == "closed")]
    references += [tfce_text.REFERENCE] * bool(collated.measures[0].tfce)
    return {"Methods": methods, "References": sorted(references)}

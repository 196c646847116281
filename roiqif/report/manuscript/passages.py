"""The methods and references that follow the tables."""

from roiqif.outputs.collated import Collated
from roiqif.outputs.info import MeasureInfo
from roiqif.report import tfce_text
from roiqif.report.methods_text import OF_CLOSED_TESTING, REFERENCES, main_methods, supplementary_methods


def passages(infos: list[MeasureInfo], collated: Collated) -> dict[str, list[str]]:
    """Paragraphs, by their heading."""
    analyses = list(zip(infos, collated.measures, strict=True))
    supplement = [f"{heading}. {text}" if heading else text for heading, text in supplementary_methods(analyses)]
    references = [*REFERENCES, *OF_CLOSED_TESTING * (infos[0].study.correction == "closed")]
    references += [tfce_text.REFERENCE] * bool(collated.measures[0].tfce)
    return {"Methods": [main_methods(analyses)], "Supplementary methods": supplement, "References": sorted(references)}

"""Which findings came or went between a model and the one that it is like."""

from roiqif._problems import listing
from roiqif.outputs.collated import ModelResults
from roiqif.outputs.comparison import compared_terms
from roiqif.outputs.info import MeasureInfo
from roiqif.records.numbers import counted
from roiqif.report import wording

_CHANGES = {
    "reversed": "The direction is the opposite in {}.",
    "gone": "No longer found: {}.",
    "untested": "No longer tested: {}.",
    "new": "Newly found: {}.",
}
CAVEAT = "A finding that comes or goes does not show that the two estimates differ. Compare them and their intervals."


def changes(info: MeasureInfo, own: ModelResults, base: ModelResults) -> list[str]:
    """A passage for each hypothesis that both models have, or one that says that there is none."""
    terms = list(compared_terms(own, base))
    passages = []
    for hypothesis in [each for each in own.hypotheses if each.name in {other.name for other in base.hypotheses}]:
        of_it = [term for term in terms if term.own.line.covariate == hypothesis.name]
        if not of_it:
            continue
        rois = {kind: {term.position: term.roi.name for term in of_it if term.change == kind} for kind in _CHANGES}
        before = {term.position for term in of_it if term.base.test.found}
        staying = before.difference(*rois.values())
        what = wording.subject(info, hypothesis)
        lead = f"Model {base.name} has no finding for {what}"
        if before:
            lead = f"Of model {base.name}'s {counted(len(before), 'finding')} for {what}, "
            lead += f"{len(staying)} {'stays' if len(staying) == 1 else 'stay'}"
        elif not rois["new"]:
            lead += ", and nor has this one"
        said = [text.format(listing(list(rois[kind].values()))) for kind, text in _CHANGES.items() if rois[kind]]
        passages.append(" ".join([f"{lead}.", *said]))
    return passages or [f"Model {base.name} shares no term with this one for {info.name}, so the two are not compared."]

"""Asymmetry in words: how the sides are paired, what that includes, and which side is higher."""

from roiqif._problems import listing
from roiqif.inference.design import Hypothesis
from roiqif.outputs.info import MeasureInfo
from roiqif.report import wording
from roiqif.study.formula.model import Model

_NODES = "The two sides are paired node with node."
_BINS = (
    "Voxels do not pair, so each side is averaged in bins along the long axis of both, folded at the midline, and "
    "the bins that both sides reach are paired. Every bin counts equally, and places are given on the left."
)
_SHAPES_COUNT = (
    "In this test against zero, any difference between the two labels' shapes, or the template's sides, counts as "
    "asymmetry. So a finding does not show by itself that the tissue differs."
)
_SHAPES_CANCEL = (
    "Differences between the two labels' shapes are the same in every scan, so they cancel in this model's "
    "comparisons. They do remain in the asymmetry of each group alone."
)


def explanation(infos: list[MeasureInfo], model: Model) -> str:
    """All that a reader must know about a model's response, in some of its measures."""
    derived = infos[0].derived
    if not derived:
        return ""
    passages = [info.definition for info in infos]
    if infos[0].study.has_images:
        passages += [_BINS, _SHAPES_COUNT if model.design.is_one_sample else _SHAPES_CANCEL]
    else:
        passages.append(_NODES)
    if derived.unpaired:
        passages.append(f"Left out, for having no partner: {listing(derived.unpaired, len(derived.unpaired))}.")
    return " ".join(passages)


def introduction(infos: list[MeasureInfo], model: Model) -> str:
    """The text that stands above an asymmetry model's findings."""
    other = model.spec.unlike
    apart = f"Model {other} gave this one its keys, but has another response, so the two are not set side by side."
    return f"{explanation(infos, model)} {apart if other else ''}".strip()


def higher_side(info: MeasureInfo, hypothesis: Hypothesis, column: int, effect: float) -> str:
    """What a column's effect on the asymmetry says about the sides. It has a blank before it, or is empty."""
    if not info.derived:
        return ""
    measure = info.study.display.measure(info.derived.source)
    side = "left" if effect > 0 else "right"
    if hypothesis.against_zero:
        return f" That is, {measure} is higher on the {side}."
    part, *others = hypothesis.side.parts[column]
    if others or part.combined or hypothesis.meaning.bends_over or (part.level is not None and part.reference is None):
        return f" Positive asymmetry means higher {measure} on the left."
    if part.level is None:
        when = f"with more {info.study.display.factor(part.label)}"
    else:
        when = f"in {wording.compared(info, hypothesis, part)[0]}"
    return f" That is a shift towards higher {measure} on the {side}, relative to the other side, {when}."

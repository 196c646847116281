"""Writes the table of sample sizes, a plot of power against n, and a sentence for a grant."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from roiqif._problems import listing, nearest, refuse
from roiqif.inference.sample_size import MOST_SUBJECTS
from roiqif.outputs.tsv import write_tsv
from roiqif.planning.pilot import PilotTerm, read_pilot
from roiqif.records.numbers import counted, head_count, number
from roiqif.report import canvas, wording

_COLUMNS = ("roi", "name", "term", "effect", "n", "n_cautious", "measure", "note")


@dataclass(frozen=True)
class Aim:
    size: float
    in_sds: bool
    power: float


@dataclass(frozen=True)
class _Planned:
    source: PilotTerm
    effect: float
    n: int | None
    n_cautious: int | None

    @classmethod
    def of(cls, term: PilotTerm, aim: Aim) -> "_Planned":
        effect = abs(aim.size) * (term.sd if aim.in_sds else 1)
        sizes = [pilot.subjects_for(effect, aim.power) for pilot in (term.pilot, term.pilot.cautious())]
        return cls(term, effect, *sizes)


def run_power(study: Path, model: str, aim: Aim, output: Path, term: str | None, measure: str | None) -> list[str]:
    """Runs `roiqif power`: writes the table and the plot, and returns what to tell the user."""
    if not 0 < aim.power < 1:
        raise refuse("--power", f"{aim.power:g} is not between 0 and 1.", "For 80%, write 0.8.")
    if not 0 < abs(aim.size) < np.inf:
        raise refuse(
            "--d" if aim.in_sds else "--effect",
            "It must be a number other than 0.",
            "Give the least effect that matters.",
        )
    if not output.parent.is_dir() or output.is_dir() or output.suffix in (".pdf", ".svg"):
        raise refuse("--output", f"'{output}' cannot hold the table.", "Name a .tsv file in a folder that exists.")
    info, terms = read_pilot(study, model)
    if not terms:
        cause = "The model has no tested difference or slope. A curve's coefficients mean nothing one by one."
        raise refuse(f"model '{model}'", cause, "Plan from a model with a difference or a slope.")
    measure = _one_of("--measure", measure, [each.measure for each in terms])
    term = _one_of("--term", term, [each.term for each in terms if each.measure == measure])
    plans = [_Planned.of(each, aim) for each in terms if (each.measure, each.term) == (measure, term)]

    rows = []
    for plan in plans:
        note = f"More than {MOST_SUBJECTS:,} are needed. " * (plan.n_cautious is None) + info.remark
        rows.append(vars(plan) | vars(plan.source.roi) | {"term": term, "measure": measure, "note": note})
    write_tsv(output, _COLUMNS, rows)
    ranked = sorted(plans, key=lambda plan: plan.n or MOST_SUBJECTS + 1)
    typical = ranked[len(ranked) // 2]
    _plot(ranked, typical, aim).save(output.parent, output.stem)
    written = f"Wrote {output}, and a plot as {output.with_suffix('.pdf')} and .svg."
    return [line for line in (info.remark, _sentence(ranked, typical, aim), written) if line]


def _one_of(flag: str, given: str | None, known: list[str]) -> str:
    """The term or measure that `flag` names, or the only one. An effect's size applies to just one of each."""
    names = list(dict.fromkeys(known))
    if given is None and len(names) > 1:
        raise refuse(flag, f"The model has several: {listing(names, 20)}.", f"Name one, as in {flag} '{names[0]}'.")
    if given is not None and given not in names:
        raise refuse(flag, f"The model has no '{given}' that was tested.", nearest(given, names))
    return given or names[0]


def _count(n: int | None) -> str:
    return f"{n:,}" if n else f"over {MOST_SUBJECTS:,}"


def _sentence(ranked: list[_Planned], typical: _Planned, aim: Aim) -> str:
    source = typical.source
    what = wording.quantity(source.info, source.hypothesis, source.column)
    size = f"{abs(aim.size):g} SD ({number(typical.effect)})" if aim.in_sds else f"{typical.effect:g}"
    sentence = f"If the {what} is {size} in size, {_count(typical.n)} subjects give {100 * aim.power:g}% power to "
    sentence += f"detect it in the mean of {source.roi.name}, at a two-sided "
    if len(ranked) == 1:
        sentence += "5% level."
    else:
        sentence += f"family-wise 5% over {counted(len(ranked), 'ROI')}. That ROI is the median one; the others need "
        sentence += f"{_count(ranked[0].n)} to {_count(ranked[-1].n)}."
    sentence += f" This assumes the variability and the mix of a pilot study of {head_count(source.pilot.sample)}. "
    return sentence + f"With the pilot's SD at its upper 80% confidence limit, it takes {_count(typical.n_cautious)}."


def _plot(ranked: list[_Planned], typical: _Planned, aim: Aim) -> canvas.Drawing:
    n = np.unique(np.linspace(1, 1.5 * (typical.n_cautious or MOST_SUBJECTS), 200).round())
    axes = canvas.chart("Subjects", "Power (%)", kind="power")
    for plan in ranked:
        axes.plot(n, 100 * plan.source.pilot.power(plan.effect, n), color=canvas.GREY, lw=0.4, alpha=0.5)
    pilot = typical.source.pilot
    axes.plot(n, 100 * pilot.power(typical.effect, n), color=canvas.BLUE)
    axes.plot(n, 100 * pilot.cautious().power(typical.effect, n), "--", color=canvas.BLUE)
    axes.axhline(100 * aim.power, color=canvas.INK, lw=0.6)
    axes.set_ylim(0, 102)
    key = [("▬", canvas.BLUE, "median ROI"), ("╌", canvas.BLUE, "cautious"), ("▬", canvas.GREY, "other ROIs")]
    canvas.key(axes.figure, key[: 2 + (len(ranked) > 1)])
    return canvas.Drawing(axes.figure, "power", "Line chart of power against n.", _sentence(ranked, typical, aim))

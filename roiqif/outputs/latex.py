"""Both forms of Table 2, and the table of estimates and tests, for pdflatex."""

import re
import unicodedata
from collections.abc import Iterable
from itertools import cycle
from typing import NamedTuple

from roiqif.inference.design import Hypothesis
from roiqif.outputs.collated import ModelResults
from roiqif.outputs.curve_terms import WHY_LEFT_OUT, bends_along_roi, reported_lines
from roiqif.outputs.display import TermNames, with_unit
from roiqif.outputs.info import MeasureInfo, StudyInfo
from roiqif.outputs.participants import Participants
from roiqif.outputs.spanning import SPANS_ZERO, is_needed, spans_zero
from roiqif.outputs.table2 import Column, Line, Table2
from roiqif.records import numbers
from roiqif.records.results import PAPER_METHODS, Estimate, HypothesisTest

_BLOCKS_A_TABLE = 3
_SIZING_ROWS = 3
_PARTICIPANTS_WIDTH = 0.85  # the share of the line's width for all columns together
_SYMBOLS = {
    **{char: f"\\{char}" for char in "&%$#{}"},
    **{char: f"{{{char}}}" for char in "[]*-`"},  # or they would join the command or letter before them
    **{char: f"${char}$" for char in "<>|"},
    "_": r"\_\allowbreak{}",
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    '"': r"\texttt{\char34}",
    "×": r"$\times$",
    "−": "$-$",
    "²": "$^2$",
    "³": "$^3$",
    "≤": r"$\le$",
    **dict(zip("ßøØłŁæÆœŒı–—‘’“”°µ±", "ßøØłŁæÆœŒı–—‘’“”°µ±", strict=True)),
}
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327",
        "`'^~=u.\"rHvc",
        strict=True,
    )
)
_OPEN = r"""% Compiles alone with pdflatex. It can also be \input into a document that loads longtable.
\expandafter\ifx\csname @nodocument\endcsname\relax
  \def\roiqifend{}
\else
  \documentclass{article}
  \usepackage[a4paper,margin=16mm]{geometry}
  \usepackage{longtable}
  \def\roiqifend{\end{document}}
  \begin{document}
\fi
\begingroup\footnotesize\setlength{\tabcolsep}{4pt}\renewcommand{\arraystretch}{1.15}\setlength{\LTcapwidth}{\linewidth}
"""
_CLOSE = "\\endgroup\n\\roiqifend\n"


def escape(text: str) -> str:
    """Makes any text safe for pdflatex, on one line."""
    return "".join(map(_character, " ".join(text.split())))


def _character(char: str) -> str:
    if char in _SYMBOLS or " " <= char <= "~":
        return _SYMBOLS.get(char, char)
    base, *marks = list(unicodedata.normalize("NFD", char))
    if base.isascii() and len(marks) == 1 and marks[0] in _ACCENTS:
        return f"\\{_ACCENTS[marks[0]]}{{{base}}}"
    if "α" <= char <= "ω" and char not in "ος":
        letter = unicodedata.name(char).split()[-1].lower().replace("lamda", "lambda")
        return f"$\\{letter}$"
    return f"{{[}}U+{ord(char):04X}{{]}}"  # pdflatex's standard fonts have no such letter


def _number(text: str) -> str:
    """Sets a printed number or interval in math mode."""
    text = re.sub("×10(\\S+)", lambda match: f"×10^{{{unicodedata.normalize('NFKC', match[1])}}}", text)
    text = text.replace("−", "-").replace("×", r"\times ").replace("≤", r"\le ")
    return text if text == "n/a" else f"${text}$".replace(" to ", "$ to $")


def _p_value(p: float, floor: float) -> str:
    return _number(numbers.p_text(p, floor))


def _row(cells: Iterable[str]) -> str:
    return " & ".join(cells) + r" \\"


def _wrapped(text: str) -> str:
    return rf"\raggedright {escape(text)}"


def _sizing_rows(rows: list[list[str]]) -> list[str]:
    """Unprinted rows ahead of the header. Without them its columns line up only after a second pdflatex run."""
    longest = [sorted(column, key=len)[-_SIZING_ROWS:] for column in zip(*rows, strict=True)]
    return [" & ".join(cells) + r" \kill" for cells in zip(*longest, strict=True)]


def _table(alignment: str, caption: str, head: list[str], body: list[list[str]], ends: list[str], footnote: str) -> str:
    """One longtable. The body's rows take each of `ends` in turn, after their line break."""
    header = [r"\hline", *head, r"\hline"]
    source = [
        rf"\begin{{longtable}}{{{alignment}}}",
        rf"\caption{{{caption}}} \\",
        *_sizing_rows(body),
        *header,
        r"\endfirsthead",
        *header,
        r"\endhead",
        *(_row(cells) + end for cells, end in zip(body, cycle(ends))),
        r"\hline",
        r"\end{longtable}",
        rf"\noindent {footnote}\par\bigskip",
    ]
    return "\n".join(source) + "\n"


def _about(info: MeasureInfo, results: ModelResults) -> str:
    """The start of a caption: which model was fitted to what."""
    spec = results.model.spec
    renamed = info.study.display.renamed
    tested = "against zero" if results.model.design.is_one_sample else f"on {renamed(spec.formula)}"
    adjusted = f", adjusted for {renamed(spec.adjust)}" if spec.adjust else ""
    fitted = f"Model {spec.name}: {with_unit(info.name, info.unit)} {tested}{adjusted}."
    return escape(f"{info.study.remark} {fitted} {info.definition}".strip())


def _factor(column: Column) -> str:
    if not column.power:
        return ""
    factor = "100" if column.power == 2 else f"10^{{{column.power}}}"
    return rf"$(\times {factor})$"


def table2_tex(info: MeasureInfo, results: ModelResults, table: Table2) -> str:
    """Either form of Table 2, cut into as many tables as the page's width needs."""
    terms = info.study.display.terms(results.model.design)
    first_method, second_method = table.methods
    caption = f"{_about(info, results)} Each ROI has a line of {first_method} estimates, then one of {second_method}."
    footnote = rf"{escape(terms.in_note(table.explanation))} $\dagger$~Read this line's note on the ROI's page first."
    blocks = _term_blocks(table, terms) + _test_blocks(table, terms)
    longtables = []
    for start in range(0, len(blocks), _BLOCKS_A_TABLE):
        shown = blocks[start : start + _BLOCKS_A_TABLE]
        alignment = r"p{0.2\linewidth}rl" + "rr" * len(shown)
        ends = ["*", "[3pt]"]  # no page break between an ROI's two lines, and a gap after them
        longtables.append(_table(alignment, caption, _table2_head(shown), _table2_body(table, shown), ends, footnote))
    return _OPEN + "".join(longtables) + _CLOSE


class _Block(NamedTuple):
    """Two columns under one title."""

    title: str
    heads: list[str]
    factors: list[str]
    rows: list[list[str]]


def _term_blocks(table: Table2, terms: TermNames) -> list[_Block]:
    """Each term's estimates and standard errors."""
    columns = table.printed_columns(as_in_paper=table.methods == PAPER_METHODS)
    blocks = []
    for j, term in enumerate(table.printed_terms):
        pair = columns[2 * j : 2 * j + 2]
        rows = [[_number(column.rounded(line)) for column in pair] for line in table.lines]
        title = rf"$\beta_{{{pair[0].coefficient}}}$: {escape(terms[term])}"
        blocks.append(_Block(title, [column.title for column in pair], list(map(_factor, pair)), rows))
    return blocks


def _test_blocks(table: Table2, terms: TermNames) -> list[_Block]:
    """Each hypothesis's two p-values, on the first of an ROI's lines."""
    blocks = []
    for k, name in enumerate(table.tested):
        rows = []
        for line in table.lines:
            if line.method == table.methods[0]:
                rows.append([_p_value(p, table.floor) for p in line.p_values[2 * k : 2 * k + 2]])
            else:
                rows.append(["", ""])
        blocks.append(_Block(escape(terms[name]), [r"$p_\mathrm{FWE}$", r"$p_\mathrm{shape}$"], ["", ""], rows))
    return blocks


def _table2_head(blocks: list[_Block]) -> list[str]:
    titles = ["", "", ""]
    heads = ["region", "points", "method"]
    factors = ["", "", ""]
    for block in blocks:
        titles.append(rf"\multicolumn{{2}}{{p{{8em}}}}{{\centering {block.title}}}")
        heads += block.heads
        factors += block.factors
    return [_row(titles), _row(heads), _row(factors)]


def _table2_body(table: Table2, blocks: list[_Block]) -> list[list[str]]:
    body = []
    for i, line in enumerate(table.lines):
        cells = _line_labels(table, line)
        for block in blocks:
            cells += block.rows[i]
        body.append(cells)
    return body


def _line_labels(table: Table2, line: Line) -> list[str]:
    """The region, points and method. Only the first of an ROI's lines names the ROI."""
    method = line.method
    if line.doubtful:
        method += r"$^\dagger$"
    if line.method == table.methods[0]:
        return [_wrapped(line.region), str(line.points), method]
    return ["", "", method]


def participants_tex(study: StudyInfo, model: str, participants: Participants) -> str:
    head, rows = participants.wide(study.display)
    caption = escape(f"{study.remark} The participants of model {model}.")
    body = [[rf"\raggedright {escape(cell)}\arraybackslash" for cell in row] for row in rows]
    alignment = rf"p{{{_PARTICIPANTS_WIDTH / len(head):.2f}\linewidth}}" * len(head)
    table = _table(alignment, caption, [_row(map(escape, head))], body, [""], "")
    return _OPEN + r"\providecommand{\arraybackslash}{\let\\\tabularnewline}" + "\n" + table + _CLOSE


def inference_tex(info: MeasureInfo, results: ModelResults) -> str:
    """A table of estimates and tests for each hypothesis."""
    return _OPEN + "".join(_inference(info, results, hypothesis) for hypothesis in results.hypotheses) + _CLOSE


def _inference(info: MeasureInfo, results: ModelResults, hypothesis: Hypothesis) -> str:
    name = hypothesis.name
    terms = info.study.display.terms(results.model.design)
    body = []
    for roi in results.rois:
        test = roi.fit.test(name)
        roi_cells = [_wrapped(roi.name), str(roi.fit.n)]
        p_cells = [
            _p_value(test.p, test.floor),
            _p_value(test.p_fwer, test.floor),
            _p_value(test.p_fdr, test.fdr_floor),
        ]
        # A curve has no estimate to print, but its ROI still needs a row.
        for cells in [_estimate_cells(line, test, terms) for line in reported_lines(roi.fit, hypothesis)] or [[]]:
            body.append([*roi_cells, *cells, *p_cells])
            # The name, n and p-values belong to the ROI, so only its first row has them.
            roi_cells = ["", ""]
            p_cells = ["", "", ""]
    estimate_heads = ["term", "estimate", r"95\% CI"]
    estimate_alignment = r"p{0.15\linewidth}rr"
    contents = f"Robust estimates and sign-flip tests of {escape(terms[name])}."
    footnote = "Intervals use leave-one-out sandwich errors, and are not corrected for the number of ROIs. "
    if hypothesis.meaning.curve:
        estimate_heads = []
        estimate_alignment = footnote = ""
        contents = f"Sign-flip tests of {escape(terms[name])}. {WHY_LEFT_OUT}"
    elif bends_along_roi(hypothesis):
        contents = f"Averages over each ROI, and sign-flip tests, of {escape(terms[name])}. {WHY_LEFT_OUT}"
    head = _row(["region", "$n$", *estimate_heads, "$p$", r"$p_\mathrm{FWE}$", r"$p_\mathrm{FDR}$"])
    caption = f"{_about(info, results)} {contents}"
    caption += "".join(f" {escape(terms.in_note(caution))}" for caution in hypothesis.meaning.cautions)
    if is_needed(results, hypothesis):
        footnote += rf"$\dagger$~{escape(SPANS_ZERO)} "
    footnote += "$p$ tests for any effect in the ROI. The ROI's page gives the reason for any n/a."
    return _table(rf"p{{0.25\linewidth}}r{estimate_alignment}rrr", caption, [head], body, [""], footnote)


def _estimate_cells(line: Estimate, test: HypothesisTest, terms: TermNames) -> list[str]:
    estimate = numbers.number(line.estimate, line.ci_high - line.estimate)
    interval = _number(numbers.interval(line.ci_low, line.ci_high)) + r"$^\dagger$" * spans_zero(line, test)
    return [_wrapped(terms[line.term]), _number(estimate), interval]

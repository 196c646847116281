"""The user's own words for columns, levels, measures and units. Pages, figures and formatted tables use them.

TSV files never do, so that scripts can rely on their names.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from roiqif.inference.design import INTERCEPT, Design, Part, join
from roiqif.study.formula.expression import dates_of
from roiqif.study.tables.table import header_key

YEARS = re.compile(r"(?<![\w.])years\((?:[^()]|\([^()]*\))+\)")  # a column's name may hold brackets
_NAME = re.compile(rf"{YEARS.pattern}|\w+\(\)|(?<![\w.])[^\W\d][\w.]*(?![\w.(=])")
_WRAPPED = re.compile(r"(?:poly|bs|center|scale)\((.*?)(?:, (?:[\d[]|True|False|\w+=)[^)]*)?\)")
_SPLIT = re.compile(r"(within|between)\((.*)\)")
_TIMES = ("years", "months", "weeks", "days", "hours")
_ANSWERS = ("true", "false", "yes", "no")
# A name that starts with one of these is no proper noun, so it loses its capital inside a sentence.
_COMMON_WORD = re.compile(
    r"(Age|Sex|Gender|Group|Diagnosis|Site|Scanner|Visit|Time|Years|Education|Disease|Treatment|Dose|Score|Total|"
    r"Mean|Radial|Axial|Fractional|Cortical|Grey|Gray|White|Lesion|Volume|Thickness|Area|Contrast)\b(?! [A-Z][a-z])"
)


@dataclass(frozen=True)
class Words:
    """What one column or measure is called."""

    name: str = ""
    unit: str = ""
    levels: dict[str, str] = field(default_factory=dict)  # by each spelling that the table has


_COMPUTED = {"global_mean()": Words("the global mean"), "lesion_volume()": Words("lesion volume", "ml")}
_ELAPSED = Words("years since the first scan", "years")


class TermNames(dict[str, str]):
    """Readable names by a term's name in the TSV files. An unknown term keeps its name."""

    def __missing__(self, term: str) -> str:
        return term

    def in_note(self, note: object) -> str:
        """A note with readable names in place of the TSV files' names for its terms."""
        named = r"(?<=The term ).+?(?= is (?:the effect|from the model) )|(?<=the model without ).+?(?=, and so )"
        return re.sub(named, lambda match: " or ".join(self[term] for term in match[0].split(" or ")), str(note))


@dataclass(frozen=True)
class Display:
    """Gives every name as it stands inside a sentence. `capital` makes it fit to start one, or to be a heading."""

    columns: dict[str, Words] = field(default_factory=dict)  # by the table's header
    measures: dict[str, Words] = field(default_factory=dict)

    def measure(self, measure: str) -> str:
        given = self.measures.get(measure, Words()).name
        return _in_sentence(given) or (measure.upper() if re.fullmatch("[a-z]{2}", measure) else measure)

    def measure_unit(self, measure: str) -> str:
        return self.measures.get(measure, Words()).unit

    def column(self, column: str) -> str:
        return _in_sentence(self._given(column).name) or _default(column).name or column

    def unit(self, factor: str) -> str:
        """The unit of a column, or of a factor that keeps its column's unit. Empty if it is not known."""
        column = variable_of(factor)
        return self._given(column).unit or _default(column).unit

    def level(self, factor: str, level: str) -> str:
        """A level alone, for a place where its column is named already."""
        return self._given(variable_of(factor)).levels.get(level, level)

    def group(self, factor: str, level: str) -> str:
        """A level's name, with its column's in front if it is a number, a letter or TRUE, which mean nothing alone."""
        name = self.level(factor, level)
        needs_column = len(name) == 1 or not re.search(r"[^\W\d]", name) or name.casefold() in _ANSWERS
        return f"{self.column(variable_of(factor))} {name}" if needs_column else name

    def factor(self, factor: str) -> str:
        """A formula's factor as a reader would say it.

        A curve, or a centred or scaled factor, is named by its variable.
        """
        if self._given(factor).name:
            return self.column(factor)
        if wrapped := _WRAPPED.fullmatch(factor):
            return self.factor(wrapped[1])
        if split := _SPLIT.fullmatch(factor):
            return f"{self.factor(split[2])} {split[1]} subjects"
        text = re.sub(r"^I\((.*)\)$", r"\1", factor)
        text = text.replace(" ** 2", "²").replace(" ** 3", "³").replace(" * ", " × ").replace(" - ", " − ")
        return self.renamed(text)

    def renamed(self, expression: str) -> str:
        """A formula, or a piece of one, with the user's name for each column."""
        pattern = rf"[^\W\d]\w*(?=[²³])|{_NAME.pattern}"  # a raised digit counts as a letter
        return re.sub(pattern, lambda match: self.column(match[0]), expression)

    def axis(self, factor: str) -> str:
        """A number's title in a figure or a table, such as "Age (years)"."""
        return with_unit(capital(self.factor(factor)), self.unit(factor))

    def per(self, factor: str) -> str:
        """The unit of a slope in words, such as "per year of age"."""
        if scaled := re.fullmatch(r"scale\(([^,]*)\)", factor):
            return f"per SD of {self.factor(scaled[1])}"
        if "scale(" in factor:
            return f"per unit of {self.renamed(factor)}"
        name = self.factor(factor)
        unit = self.unit(factor)
        variable = self.column(variable_of(factor))
        if unit and variable in (unit, _ELAPSED.name):
            return f"per {name.replace(variable, _singular(unit), 1)}"
        if factor.startswith("between(") and name.endswith(" between subjects"):
            name = f"a subject's mean {name.removesuffix(' between subjects')}"
        needs_brackets = not unit and re.search(r" [-+−/] ", name) and name[-1] not in ")²³"
        return f"per {_singular(unit) or 'unit'} of {f'({name})' if needs_brackets else name}"

    def coefficient(self, parts: Sequence[Part], shape: str = "") -> str:
        """One column of a model, such as "ALS − controls" or "(ALS − controls) × age"."""
        names = [self._part(part, bracketed=len(parts) > 1 or bool(shape)) for part in parts]
        return " × ".join(filter(None, [*names, shape]))

    def terms(self, design: Design) -> TermNames:
        """The name of each of a model's covariates, contrasts and coefficients."""
        names = TermNames()
        shapes = {"", *(column for term in design.terms for column in term.shape.columns)}
        for side in design.sides:
            names[side.name] = " × ".join(map(self.factor, side.factors))
        named = [(side, side.parts) for side in design.sides]
        for hypothesis in design.hypotheses():
            if hypothesis.is_contrast:
                (part,) = hypothesis.side.parts[0]
                is_pairwise = part.label.endswith(f"{part.level} - {part.reference}")
                own = Part(hypothesis.about[0], part.label, part.level, part.reference, combined=not is_pairwise)
                named.append((hypothesis.side, ((own,),)))
        for side, columns in named:
            for column, parts in zip(side.columns, columns, strict=True):
                for shape in shapes:
                    names[join(column if parts else "", shape)] = self.coefficient(parts, shape)
        names[INTERCEPT] = "mean" if design.is_one_sample else INTERCEPT
        return names

    def _part(self, part: Part, bracketed: bool) -> str:
        if part.combined:
            return part.label
        if part.level is None:
            is_plain = part.label == part.factor and "scale(" not in part.label
            return self.factor(part.label) if is_plain else self.renamed(part.label)
        if part.reference is None:
            return self.group(part.factor, part.level)
        difference = f"{self.group(part.factor, part.level)} − {self.group(part.factor, part.reference)}"
        if split := _SPLIT.fullmatch(part.factor):
            difference += f" {split[1]} subjects"
        return f"({difference})" if bracketed else difference

    def _given(self, column: str) -> Words:
        """The user's words for a column.

        As in a formula, case and blanks count only if two headers differ by no more.
        """
        alike = (words for header, words in self.columns.items() if header_key(header) == header_key(column))
        return self.columns.get(column) or next(alike, Words())


def variable_of(factor: str) -> str:
    """A factor without the transforms that leave its unit and levels as they are."""
    if split := _SPLIT.fullmatch(factor):
        return variable_of(split[2])
    wrapped = _WRAPPED.fullmatch(factor)
    return variable_of(wrapped[1]) if wrapped else factor


def factors_in(term: str) -> list[str]:
    """The factors in an interaction's name. A colon inside brackets belongs to a level."""
    return re.split(r":(?![^\[]*\]| )", term)


def capital(text: str) -> str:
    """Starts a text with a capital, unless its first word is a name such as fMRI or dti_fa."""
    return text[0].upper() + text[1:] if re.match(r"[a-zà-ÿ]+(?:[ ,:'-]|$)", text) else text


def with_unit(title: str, unit: str) -> str:
    return f"{title} ({unit})" if unit and unit not in title.casefold().split() else title


def _default(column: str) -> Words:
    if YEARS.fullmatch(column) and dates_of(column):
        return _ELAPSED
    return _COMPUTED.get(column, Words(unit=column if column in _TIMES else ""))


def _in_sentence(name: str) -> str:
    return name[0].lower() + name[1:] if _COMMON_WORD.match(name) else name


def _singular(unit: str) -> str:
    """The singular of a unit, such as "year" for "years". Symbols such as ms stay."""
    return re.sub(r"^([a-z]{2,}(?:ch|sh|x))es$|^([a-z]{2,}[^\Wsu])(?<!ie)s$", lambda match: match[1] or match[2], unit)

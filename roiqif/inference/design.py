"""A model as arrays. Each term is a function of the scan (a `Side`) times a function of the point (a `Shape`)."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import compress

import numpy as np

from roiqif._linalg import Array
from roiqif.inference.clusters import Kinship
from roiqif.records.cautions import Cautions

LEAST_DF = 4  # residual degrees of freedom that a fit needs
INTERCEPT = "Intercept"


@dataclass(frozen=True)
class Part:
    """What one factor contributes to a column of the design. A column of group:age has a part for each of the two."""

    factor: str
    label: str
    level: str | None = None  # the level, if the factor is a category
    reference: str | None = None  # the level that it is compared with, unless every level has its own column
    combined: bool = False  # true for a contrast that is not simply one level less another


@dataclass(frozen=True)
class Side:
    """The columns of a product of factors, with a row for each scan or each point. With no factor it is all ones."""

    factors: tuple[str, ...]
    parts: tuple[tuple[Part, ...], ...]  # for each column, its parts
    values: Array  # (rows, columns)

    @property
    def name(self) -> str:
        return ":".join(self.factors)

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(join(*(part.label for part in parts)) or INTERCEPT for parts in self.parts)

    @property
    def is_category(self) -> bool:
        """Whether it is one factor, with each level against the reference."""
        return len(self.factors) == 1 and self.parts[0][0].reference is not None

    @property
    def marks_levels(self) -> bool:
        """Whether it is a category whose columns hold only 0 and 1. Under within() they hold other values."""
        return self.is_category and bool(np.isin(self.values, (0, 1)).all())

    def level_numbers(self) -> Array:
        """A number for each row (n,), from 0, that the rows of one level share. A side with no category gives all 0."""
        if all(part.level is None for parts in self.parts for part in parts):
            return np.zeros(len(self.values), int)
        pattern = (self.values != 0) @ np.arange(1, len(self.parts) + 1) ** 2  # a level's rows use the same columns
        return np.unique(pattern, return_inverse=True)[1]

    def rows(self, keep: Array) -> "Side":
        return replace(self, values=self.values[keep])

    def select(self, columns: list[int]) -> "Side":
        return Side(self.factors, tuple(self.parts[j] for j in columns), self.values[:, columns])

    def times(self, other: "Side") -> "Side":
        """The interaction: each column times each of the other's."""
        values = self.values[:, :, None] * other.values[:, None, :]
        parts = tuple(left + right for left in self.parts for right in other.parts)
        return Side(self.factors + other.factors, parts, values.reshape(len(values), len(parts)))

    @classmethod
    def ones(cls, rows: int) -> "Side":
        return cls((), ((),), np.ones((rows, 1)))

    @classmethod
    def numeric(cls, name: str, values: Array) -> "Side":
        """A numeric factor, from one column or from a matrix whose columns are then numbered."""
        labels = [name] if values.ndim == 1 else [f"{name}[{k + 1}]" for k in range(values.shape[1])]
        return cls((name,), tuple((Part(name, label),) for label in labels), values.reshape(len(values), len(labels)))

    @classmethod
    def beside(cls, factors: tuple[str, ...], sides: list["Side"]) -> "Side":
        """The columns of several sides, as one."""
        parts = tuple(column for side in sides for column in side.parts)
        return cls(factors, parts, np.hstack([side.values for side in sides]))


def join(*names: str) -> str:
    """The name of an interaction. Empty names are left out."""
    return ":".join(name for name in names if name)


@dataclass(frozen=True)
class Shape:
    """A product of location factors, whose values differ from ROI to ROI."""

    factors: tuple[str, ...]
    columns: tuple[str, ...]

    @property
    def name(self) -> str:
        return ":".join(self.factors)


@dataclass(frozen=True)
class Term:
    """A subject side times a location shape."""

    subject: Side
    shape: Shape
    nuisance: bool = False
    implied: tuple[Side, ...] = ()  # simpler terms that the subject side spans, as site:age alone spans age
    against_zero: bool = False  # it is the intercept of a one-sample model, and so is tested

    @property
    def modelled(self) -> bool:
        return self.against_zero or (bool(self.subject.factors) and not self.nuisance)

    def rows(self, keep: Array) -> "Term":
        return replace(self, subject=self.subject.rows(keep), implied=tuple(side.rows(keep) for side in self.implied))

    @property
    def names(self) -> list[str]:
        columns = self.subject.columns if self.subject.factors else [""]
        return [join(column, shape) or INTERCEPT for column in columns for shape in self.shape.columns]


@dataclass(frozen=True)
class CurveTerm:
    """A factor of poly() or bs(), whose columns mean something only together."""

    factor: str
    variable: str
    at: Array  # (values,): some values of the variable, rising
    columns: Array  # (values, columns): the factor's columns at those values
    origin: str = ""  # for a raw polynomial, the value of the variable at which its coefficients apply


@dataclass(frozen=True)
class Meaning:
    """What a sentence about a hypothesis must say in order to be true."""

    condition: str = ""  # such as "at age 0"
    bends_over: str = ""  # the variable's name, if the hypothesis is its square and the model also has its slope
    curve: CurveTerm | None = None
    cautions: Cautions = ()  # for its rows in the tables


@dataclass(frozen=True)
class Hypothesis:
    """The null hypothesis that some columns have no effect. For a covariate, it covers all shapes in the formula."""

    name: str
    side: Side  # A
    shapes: tuple[Shape, ...]
    held: tuple[Side, ...]  # the sides that make up Z
    levels: Array | None = None  # (n, q), if each column is a difference of two levels: 1 and -1 in their rows, else 0
    about: tuple[str, ...] = ()  # the factors that it involves
    meaning: Meaning = Meaning()

    @cached_property
    def nuisance(self) -> Array:
        """Z (n, z). Beside a tested intercept it is centred, so that the intercept is that of the average scan."""
        columns = np.hstack([self.side.values[:, :0], *(side.values for side in self.held)])
        return columns - columns.sum(axis=0) / max(len(columns), 1) if self.against_zero else columns

    @property
    def against_zero(self) -> bool:
        """Whether this is a one-sample test of the mean.

        Z then has no intercept, and the values must not be centred.
        """
        return not self.side.factors

    @property
    def is_contrast(self) -> bool:
        return self.about != self.side.factors

    @property
    def shape_columns(self) -> list[str]:
        return [column for shape in self.shapes for column in shape.columns]


@dataclass(frozen=True)
class Contrast:
    """A weighted sum of coefficients, to be estimated and tested like a covariate."""

    name: str
    weights: dict[str, float]  # by subject-side column
    shapes: tuple[Shape, ...]
    covariate: str | None = None  # the category, if the contrast only compares its levels, and so takes its A and Z

    def hypothesis(self, sides: list[Side]) -> Hypothesis:
        """The contrast as a hypothesis.

        The columns that it weights are recoded, so that one coefficient is their weighted sum. All others go into Z.
        """
        involved = [side for side in sides if self.weights.keys() & side.columns]
        others = [side for side in sides if not self.weights.keys() & side.columns]
        about = tuple(dict.fromkeys(factor for side in involved for factor in side.factors))
        whole = Side.beside(about, involved)
        weights = np.array([self.weights.get(column, 0.0) for column in whole.columns])
        pivot = int(np.abs(weights).argmax())
        tested = whole.values[:, [pivot]] / weights[pivot]
        recoded = replace(whole, values=whole.values - tested * weights)
        rest = recoded.select([column for column in range(len(weights)) if column != pivot])

        part, levels = self._part_and_levels(involved, weights)
        side = Side((self.name,), ((part,),), tested)
        return Hypothesis(self.name, side, self.shapes, (*others, rest), levels, about)

    def _part_and_levels(self, sides: list[Side], weights: Array) -> tuple[Part, Array | None]:
        """What the tested column means, and `Hypothesis.levels` if it is one level less another."""
        combined = Part(self.name, self.name, combined=True)
        if not self.covariate:
            return combined, None
        (category,) = sides
        names = [part.level for (part,) in category.parts]
        names.append(category.parts[0][0].reference)
        by_level = np.append(weights, -weights.sum())
        if sorted(by_level[by_level != 0]) != [-1, 1]:
            return combined, None
        difference = Part(self.name, self.name, level=names[by_level.argmax()], reference=names[by_level.argmin()])
        if not category.marks_levels:
            return difference, None
        in_level = np.column_stack([category.values, 1 - category.values.sum(axis=1)])
        return difference, in_level @ by_level[:, None]


ShapeValues = dict[str, Array]  # by the shape's name, its columns (m, columns) at an ROI's points


@dataclass(frozen=True)
class Design:
    """A model's terms for its scans, and the hypotheses that they give."""

    scans: tuple[str, ...]
    terms: tuple[Term, ...]  # the intercept first
    kinship: Kinship  # the sign flips are keyed by its clusters' numbers
    contrasts: tuple[Contrast, ...] = ()
    meanings: dict[str, Meaning] = field(default_factory=dict)  # by hypothesis

    def rows(self, keep: Array) -> "Design":
        if keep.all():
            return self
        terms = tuple(term.rows(keep) for term in self.terms)
        return replace(self, scans=tuple(compress(self.scans, keep)), terms=terms, kinship=self.kinship.rows(keep))

    @property
    def coefficients(self) -> list[tuple[str, str]]:
        """The paper's model: each coefficient's covariate and name."""
        return [(term.subject.name, name) for term in self.terms for name in term.names]

    @property
    def sides(self) -> list[Side]:
        """The whole design on the subjects' side: the intercept, the nuisance terms, then the formula's."""
        ordered = sorted(self.terms, key=lambda term: term.modelled and not term.against_zero)
        return list({term.subject.name: term.subject for term in ordered}.values())

    @property
    def is_one_sample(self) -> bool:
        return self.terms[0].against_zero

    @property
    def matrix(self) -> Array:
        """The columns of all `sides`, as (n, columns)."""
        return np.hstack([side.values for side in self.sides])

    def hypotheses(self) -> list[Hypothesis]:
        """The formula's covariates, then the contrasts."""
        covariates = {hypothesis.name: hypothesis for hypothesis in self.covariates()}
        hypotheses = list(covariates.values())
        for contrast in self.contrasts:
            if contrast.covariate:
                category = covariates[contrast.covariate]
                hypotheses.append(contrast.hypothesis([*category.held, category.side]))
            else:
                hypotheses.append(contrast.hypothesis(self.sides))
        return [replace(each, meaning=self.meanings.get(each.name, Meaning())) for each in hypotheses]

    def interactions_of(self, factors: tuple[str, ...]) -> list[str]:
        """The names of the formula's terms that contain these factors and more.

        Such terms are left out of the model while the effect of these factors is estimated.
        """
        larger = [term for term in self.terms if term.modelled and set(factors) < set(term.subject.factors)]
        return list(dict.fromkeys(term.subject.name for term in larger))

    def covariates(self) -> list[Hypothesis]:
        """A hypothesis for each subject side of the formula."""
        modelled = {term.subject.name: term for term in self.terms if term.modelled}
        hypotheses = []
        for name, term in modelled.items():
            side = term.subject
            shapes = tuple(other.shape for other in self.terms if other.modelled and other.subject.name == name)
            held = self._held_beside(side, modelled)
            levels = None
            if side.marks_levels:
                in_reference = 1 - side.values.sum(axis=1, keepdims=True)
                levels = side.values - in_reference
            hypotheses.append(Hypothesis(name or INTERCEPT, side, shapes, held, levels, side.factors))
        return hypotheses

    def _held_beside(self, tested: Side, modelled: dict[str, Term]) -> tuple[Side, ...]:
        """Z: every side but the tested one and the formula's interactions that contain it."""
        factors = set(tested.factors)
        containing = {name: term for name, term in modelled.items() if factors <= set(term.subject.factors)}
        held = [side for side in self.sides if side.name not in containing]
        # The simpler terms that a left-out interaction spans are still adjusted for.
        for name, term in containing.items():
            if name != tested.name:
                held += [side for side in term.implied if not factors <= set(side.factors)]
        return tuple(held)

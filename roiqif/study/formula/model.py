"""A model as it was asked for, and as it was encoded for all ROIs."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from roiqif._linalg import Array
from roiqif._options import Options
from roiqif._problems import Problem
from roiqif.inference.design import Design, ShapeValues
from roiqif.study.formula.covariates import Covariate
from roiqif.study.formula.expression import FROM_MAPS, ExpressionError, Factor, shape_of


@dataclass(frozen=True)
class ModelSpec:
    """A model as the configuration asks for it."""

    name: str
    formula: str
    adjust: str | None
    subset: dict[str, list[str]]
    options: Options
    reference: dict[str, str] = field(default_factory=dict)  # levels by column, unless the formula names another
    contrasts: str | dict[str, str] | None = None
    paper: bool = True  # as asked for; `Model.fits_paper` decides
    like: str | None = None  # the model to compare it with, whose keys are already merged into this one
    exclude: tuple[tuple[str, str], ...] = ()  # subjects, each with a visit or "" for all
    asymmetry: str | None = None  # "difference" or "index", if the response is an asymmetry
    unlike: str | None = None  # holds the name under `like` instead, if that model has another response


@dataclass(frozen=True)
class Model:
    """A model that is checked and encoded, and so ready to be fitted in any ROI."""

    spec: ModelSpec
    design: Design
    shapes: dict[str, list[Factor]]  # the recipes, by the shape's name
    rows: Array  # the positions of the design's scans among the study's
    left_out: dict[str, str]  # the reason, by subject
    references: dict[str, str]  # the reference level, by categorical factor
    covariates: dict[str, Covariate]  # the columns that it uses, as they were given
    factors: dict[str, Covariate]  # by label, as figures show them
    warnings: tuple[Problem, ...] = ()
    blended: tuple[str, ...] = ()  # factors with one slope for differences between subjects and change within them

    @property
    def fits_paper(self) -> bool:
        """Whether the paper's own estimator runs, and so whether the model has its rows, files and figures."""
        return self.spec.paper and not self.design.is_one_sample and not self.spec.asymmetry

    @property
    def from_maps(self) -> list[str]:
        """The model's covariates that come from the maps. They hold stand-in values until the rule `encode` has run."""
        return [name for name in self.covariates if name in FROM_MAPS]

    @property
    def locations(self) -> set[str]:
        """The names of the locations that its shapes use."""
        names: set[str] = set()
        for recipe in self.shapes.values():
            for factor in recipe:
                names.update(factor.names.values())
        return names

    def shapes_at(self, locations: Mapping[str, Array]) -> ShapeValues:
        """Each shape at an ROI's points; NaN where the ROI is too small for its transform."""
        values = {}
        for shape in dict.fromkeys(term.shape for term in self.design.terms):
            try:
                values[shape.name] = shape_of(self.shapes[shape.name], locations).values
            except ExpressionError:
                values[shape.name] = np.full((len(locations["s"]), len(shape.columns)), np.nan)
        return values

"""The slices of a checked study that the steps read. Each has its own file, so an edit reruns only its readers."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from roiqif._problems import Problem
from roiqif.sources.measure import Measure
from roiqif.sources.pairs import Pair
from roiqif.study.formula.model import Model
from roiqif.study.scans.groupings import Groupings

if TYPE_CHECKING:  # no job needs its readers
    from roiqif.pipeline.validate import Survey


@dataclass(frozen=True)
class ScreenSettings:
    scans: tuple[str, ...]
    measure: Measure
    min_coverage: float
    max_missing: float


@dataclass(frozen=True)
class DeriveSettings:
    kind: str  # the kind of asymmetry
    pairs: list[Pair]
    midline: float
    values: ScreenSettings  # how to clean the derived values


@dataclass(frozen=True)
class FitSettings:
    model: Model
    parts: list[list[int]]  # the ROIs of each job


@dataclass(frozen=True)
class TfceSettings:
    model: Model
    values: ScreenSettings
    kind: str
    in_mask: bool
    mask_is_skeleton: bool
    parts: list[tuple[int, int]]  # each job's first draw, and the one after its last


@dataclass(frozen=True)
class ModelNotes:
    """What the QC tables say of the models, and need of the table."""

    warnings: list[Problem]
    left_out: dict[str, dict[str, str]]  # by model and scan, the reason
    groupings: Groupings


@dataclass(frozen=True)
class Provenance:
    configuration: dict[str, Any]
    versions: dict[str, str]
    sha256: dict[str, str]
    reference_levels: dict[str, dict[str, str]]  # by model; these four let `roiqif meta` compare sites
    roi_digests: dict[str, str]
    node_spans: dict[str, tuple[float, float]]  # by tract, the first and last node in the files
    covariates: dict[str, dict[str, dict[str, float]]]  # by model and numeric column, the mean and SD
    pairs: dict[str, tuple[str, str]]  # of asymmetry: the left and the right ROI

    @classmethod
    def of(cls, survey: "Survey", versions: dict[str, str]) -> "Provenance":
        levels = {model.spec.name: model.references for model in survey.models}
        return cls(
            configuration=survey.config.model_dump(),
            versions=versions,
            sha256=survey.checksums,
            reference_levels=levels,
            roi_digests=(survey.sides.digests(survey.roi_digests) if survey.sides else {}) | survey.roi_digests,
            node_spans=survey.sources[0].node_spans,
            covariates={model.spec.name: _spreads(model) for model in survey.models},
            pairs=survey.sides.named if survey.sides else {},
        )


def _spreads(model: Model) -> dict[str, dict[str, float]]:
    """Each numeric covariate's mean and SD, to four digits, which show its units."""
    spreads = {}
    for name, covariate in model.covariates.items():
        if not covariate.levels and name not in model.from_maps:
            mean = float(f"{covariate.values.mean():.4g}")
            sd = float(f"{covariate.values.std():.4g}")
            spreads[name] = {"mean": mean, "sd": sd}
    return spreads

"""What the tables and pages are told about a study and its measures."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property

from roiqif._options import MAX_MISSING
from roiqif._problems import Problem
from roiqif.outputs.display import Display, capital, with_unit
from roiqif.outputs.file_names import file_names
from roiqif.records.cautions import Cautions, Flag, sentences
from roiqif.records.results import Sample
from roiqif.sources.binned import BinnedSides
from roiqif.sources.images.grid import Grid
from roiqif.sources.measure import Measure, response_name
from roiqif.sources.spaces import Profiles, Volume, kind_of_space
from roiqif.study.scans.scans import Scan, kinship_of


@dataclass(frozen=True)
class StudyInfo:
    measures: tuple[str, ...]
    has_measure_folders: bool  # false under the single key `measure`
    synthetic: bool
    has_images: bool
    scans: tuple[Scan, ...]
    left_out: tuple[tuple[Scan, str], ...]  # the scans that are left out of the whole study, with the reason
    min_coverage: float
    warnings: list[Problem]  # about the data, not the models
    correction: str = field(default="maximum", kw_only=True)  # as asked for; `correction_for` decides which is used
    max_missing: float = MAX_MISSING
    binned: bool = False  # the voxels were averaged in bins
    display: Display = field(default_factory=Display, kw_only=True)

    @cached_property
    def ids(self) -> tuple[str, ...]:
        return tuple(map(str, self.scans))

    @cached_property
    def sample(self) -> Sample:
        return kinship_of(self.scans).sample

    @property
    def row(self) -> str:
        """The word for a row of the data: "scan" or "subject"."""
        return "scan" if self.scans[0].visit else "subject"

    @property
    def space(self) -> type[Volume] | type[Profiles]:
        return BinnedSides if self.binned else kind_of_space(self.has_images)

    @property
    def point(self) -> str:
        return self.space.point

    @property
    def cautions(self) -> Cautions:
        return (Flag.SYNTHETIC(),) if self.synthetic else ()

    @property
    def remark(self) -> str:
        return sentences(*self.cautions)


@dataclass(frozen=True)
class Derivation:
    """How a response comes from a measure."""

    kind: str  # the kind of asymmetry
    source: str  # the measure's name
    unpaired: tuple[str, ...]  # the ROIs that it leaves out


@dataclass(frozen=True)
class MeasureInfo:
    study: StudyInfo
    measure: Measure
    statements: list[str]  # what was done to the input
    storage: tuple[Grid, int] | None  # how the maps are stored, and their NIfTI space code
    derived: Derivation | None = None

    @cached_property
    def folder(self) -> str:
        """The measure's subfolder within a model's folder or qc/, with a slash. It may be empty."""
        if not self.study.has_measure_folders:
            return ""
        measures = self.study.measures
        name = file_names(measures)[measures.index(self.derived.source if self.derived else self.measure.name)]
        return f"{name}/"

    @property
    def name(self) -> str:
        """The response in the user's words, as it stands inside a sentence."""
        if self.derived:
            return response_name(self.study.display.measure(self.derived.source), self.derived.kind)
        return self.study.display.measure(self.measure.name)

    @property
    def unit(self) -> str:
        """The response's unit. Empty if it has none, or none was given."""
        if self.derived and self.derived.kind == "index":
            return ""
        return self.study.display.measure_unit(self.derived.source if self.derived else self.measure.name)

    @property
    def title(self) -> str:
        """The response with its unit, for an axis or a table's heading."""
        return with_unit(capital(self.name), self.unit)

    @property
    def definition(self) -> str:
        """What the response is. Empty if it is the measure itself."""
        if not self.derived:
            return ""
        formula = "2(L − R) / (L + R)" if self.derived.kind == "index" else "left minus right"
        source = self.study.display.measure(self.derived.source)
        return f"The {self.name} is {formula}, so it is positive where {source} is higher on the left."

    def named(self, problems: Iterable[Problem]) -> list[Problem]:
        """Adds the measure's name to problems of its values, if measures have folders of their own."""
        if not self.folder:
            return list(problems)
        return [replace(problem, where=f"{self.measure}, {problem.where}") for problem in problems]

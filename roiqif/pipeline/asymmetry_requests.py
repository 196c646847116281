"""Checks the models that ask for asymmetry, before any map is read."""

from dataclasses import dataclass, replace

import numpy as np

from roiqif._linalg import Array
from roiqif._problems import Problems, listing
from roiqif.outputs.info import Derivation, MeasureInfo
from roiqif.sources.atlas.rois import RoiRecipe
from roiqif.sources.atlas.sides import named_side
from roiqif.sources.measure import response_name
from roiqif.sources.pairs import Pair, find_pairs, for_pairs
from roiqif.sources.regions import Regions
from roiqif.sources.spaces import MOST_BINS
from roiqif.study.config.schema import Config


@dataclass(frozen=True)
class Sides:
    """A study's ROIs, as left and right partners."""

    pairs: list[Pair]
    rois: tuple[int | str, ...]  # `rois` and `names` cover all of the study's ROIs
    names: tuple[str, ...]
    sizes: Array  # the most points that each pair can have

    @classmethod
    def of(cls, recipe: RoiRecipe | None, regions: Regions | None, sizes: Array) -> "Sides":
        rois = recipe.rois if recipe else regions.items if regions else ()
        pairs = find_pairs([roi.name for roi in rois])
        smaller = np.array([min(sizes[pair.left], sizes[pair.right]) for pair in pairs])
        points = np.minimum(smaller, MOST_BINS + 1) if recipe else smaller
        return cls(pairs, tuple(roi.roi for roi in rois), tuple(roi.name for roi in rois), points)

    @property
    def unpaired(self) -> tuple[str, ...]:
        paired = {position for pair in self.pairs for position in (pair.left, pair.right)}
        return tuple(name for position, name in enumerate(self.names) if position not in paired)

    @property
    def named(self) -> dict[str, tuple[str, str]]:
        return {pair.name: (self.names[pair.left], self.names[pair.right]) for pair in self.pairs}

    def digests(self, of_rois: dict[str, str]) -> dict[str, str]:
        """A checksum of where each pair lies, so that `roiqif meta` can compare the sites' atlases."""
        ordered = [of_rois.get(str(roi), "") for roi in self.rois]
        return {pair.name: ordered[pair.left] + ordered[pair.right] for pair in self.pairs} if of_rois else {}

    def info(self, info: MeasureInfo, kind: str) -> MeasureInfo:
        """What the tables and pages are told about a measure's asymmetry."""
        warnings = [for_pairs(warning, self.pairs, self.rois) for warning in info.study.warnings]
        return replace(
            info,
            study=replace(info.study, warnings=warnings, binned=info.study.has_images),
            measure=replace(info.measure, name=response_name(info.measure.name, kind)),
            derived=Derivation(kind, info.measure.name, self.unpaired),
        )


def can_compare_sides(name: str, config: Config, sides: Sides, problems: Problems) -> bool:
    """Whether a model can have asymmetry. If not, the reason goes into `problems`."""
    where = f"model '{name}', asymmetry"
    errors = len(problems.errors)
    if config.atlas and config.atlas.bilateral:
        cause = "atlas.bilateral has joined left and right, so there are no sides to compare."
        problems.error(where, cause, "Remove bilateral. To analyse both sides as one ROI too, list them under merge.")
    elif not sides.pairs:
        cause = f"No two ROIs have names that differ only by left and right: {listing(sides.names, 5)}."
        remedy = "Name the sides like 'CST L' and 'CST R', and analyse both."
        problems.error(
            where, cause, f"{remedy} An atlas takes its names from atlas.labels." if config.atlas else remedy
        )
    elif lonely := [roi for roi in sides.unpaired if named_side(roi)]:
        cause = f"No partner on the other side was found for {listing(lonely, 20)}."
        problems.warn(where, cause, "To compare it, analyse both sides, with names that differ only by the side.")
    if config.atlas and config.models[name].tfce:
        cause = "TFCE needs voxels, and the two sides' voxels do not pair, so asymmetry is analysed in bins."
        problems.error(where, cause, "Remove tfce from this model. With like, write tfce: with nothing after it.")
    return len(problems.errors) == errors

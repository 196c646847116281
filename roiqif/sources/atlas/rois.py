"""Decides which ROIs are analysed: the atlas's own, their unions, and pairs of left and right."""

from collections.abc import Sequence
from dataclasses import dataclass

from roiqif._linalg import Array
from roiqif._problems import Problems, nearest
from roiqif.sources.atlas.sides import named_side, partners, without_any_side, without_side
from roiqif.sources.images.grid import Grid
from roiqif.sources.images.header import Image
from roiqif.study.tables import text


@dataclass(frozen=True)
class Roi:
    roi: int | str  # its atlas value; or the name of a pair, a union, or a mask that its file names
    name: str
    values: tuple[int, ...]  # the atlas values that it holds
    merged: bool = False
    pair: tuple[str, ...] = ()  # the names of its left and right side


@dataclass(frozen=True)
class RoiRecipe:
    """All that is needed to build the ROIs' masks."""

    rois: list[Roi]
    voxels: list[Array]  # each ROI's flat positions on the atlas's grid
    labelled: Array  # the flat positions of all labelled voxels
    source: Grid  # the atlas's grid
    midline: float
    mask: Image | None
    grid: Grid  # of the maps
    mask_threshold: float | None = None

    @property
    def points_are_known(self) -> bool:
        """Whether the masks will cover just the ROIs' voxels in the atlas, with nothing to resample or cut away."""
        return self.mask is None and self.source.matches(self.grid)


def choose_rois(
    known: list[Roi], present: set[int], wanted: list[str] | None, merge: dict[str, list[str]], problems: Problems
) -> list[Roi]:
    """The `wanted` ROIs, then the unions. `known` also has the values that only the label table names."""
    in_atlas = [roi for roi in known if roi.values[0] in present]
    merged = []
    for name, member_names in merge.items():
        is_whole = list(map(text.fold, member_names)) == ["all"]
        members = in_atlas if is_whole else _named(member_names, known, f"atlas.merge, {name}", problems)
        values = tuple(member.values[0] for member in members)
        merged.append(Roi(text.tidy(name), text.tidy(name), values, merged=True))
    chosen = in_atlas if wanted is None else _named(wanted, [*known, *merged], "atlas.rois", problems)
    return [roi for roi in chosen if not roi.merged] + merged


def _named(wanted: Sequence[str], known: list[Roi], where: str, problems: Problems) -> list[Roi]:
    """Finds ROIs by value, by name, or by the name that both sides share."""
    chosen = set()
    for item in wanted:
        key = text.fold(item)
        matches = (
            [roi for roi in known if roi.roi == text.parse_number(item)]
            or [roi for roi in known if key in (text.fold(roi.name), f"roi.{roi.roi}")]
            or [roi for roi in known if named_side(roi.name) and key in _shared_names(roi)]
        )
        if not matches:
            options = (str(roi.roi) if item.isdigit() else roi.name for roi in known)
            problems.error(where, f"The atlas has no ROI '{item}'.", nearest(item, options))
        chosen.update(matches)
    return [roi for roi in known if roi in chosen]


def _shared_names(roi: Roi) -> tuple[str, str]:
    return text.fold(without_side(roi.name)), text.fold(without_any_side(roi.name))


def pairs_among(rois: list[Roi]) -> dict[str, tuple[Roi, Roi]]:
    """The left and right partners, by their shared name."""
    return partners({roi: roi.name for roi in rois})


def paired(rois: list[Roi]) -> list[Roi]:
    """Joins left and right partners. A pair takes the place of its first partner."""
    by_position = dict(enumerate(rois))
    names = {position: roi.name for position, roi in by_position.items()}
    for name, positions in partners(names).items():
        left, right = (rois[position] for position in positions)
        merged = left.merged or right.merged
        by_position[min(positions)] = Roi(name, name, left.values + right.values, merged, (left.name, right.name))
        del by_position[max(positions)]
    return list(by_position.values())


def refuse_shared_names(rois: list[Roi], problems: Problems) -> None:
    """Refuses an ROI that goes by its name, if another has that name or value."""
    taken: set[str] = set()
    for roi in rois:
        if isinstance(roi.roi, int):
            taken |= {str(roi.roi), text.fold(roi.name)}
    named = [roi for roi in rois if isinstance(roi.roi, str)]
    for roi in named:
        if text.fold(roi.name) in taken:
            problems.error("atlas", f"Two ROIs would be named '{roi.name}'.", "Rename one, or leave it out with rois.")
        taken.add(text.fold(roi.name))

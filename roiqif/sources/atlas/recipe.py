"""Reads and checks the atlas, its names and its mask, and returns the recipe for the ROIs' masks."""

import hashlib
import re
from dataclasses import dataclass, replace

import numpy as np

from roiqif._linalg import Array
from roiqif._problems import Problems, listing, refuse
from roiqif.sources.atlas import label_checks
from roiqif.sources.atlas.labels import read_labels
from roiqif.sources.atlas.mask_values import check_mask, inside_mask
from roiqif.sources.atlas.mirroring import check_mirroring
from roiqif.sources.atlas.overlap import require_overlap
from roiqif.sources.atlas.read import Atlas, read_label_image, read_masks
from roiqif.sources.atlas.rois import Roi, RoiRecipe, choose_rois, paired, pairs_among, refuse_shared_names
from roiqif.sources.images.grid import Grid
from roiqif.sources.images.header import Image
from roiqif.sources.images.volumes import read_single
from roiqif.study.config.schema import AtlasConfig
from roiqif.study.scans.paths import local_path


@dataclass(frozen=True)
class AtlasReading:
    recipe: RoiRecipe
    sizes: Array  # each ROI's rough number of voxels on the maps' grid
    statements: list[str]
    digests: dict[str, str]  # by ROI, a checksum of where it lies, however the atlas is stored
    mask: Array | None  # for each voxel of atlas.mask, whether it is inside


def read_recipe(
    config: AtlasConfig, grid: Grid | None, problems: Problems, checksums: dict[str, str]
) -> AtlasReading | None:
    """Reads and checks all that the configuration gives under atlas.

    `grid` is that of the maps. Returns None if a problem went into `problems`.
    """
    _refuse_placeholders(config)
    names: dict[int, str] | None = None
    mask: Image | None = None
    inside: Array | None = None
    with problems.collect():
        names = read_labels(local_path(config.labels), problems) if config.labels else {}
    with problems.collect():
        if config.mask:
            mask, values = read_single(local_path(config.mask), "mask", problems, checksums)
            check_mask(values, config.mask_threshold, mask.path, problems)
            inside = inside_mask(values, config.mask_threshold)
    if config.masks:
        atlas = read_masks(local_path(config.masks), config.threshold, problems, checksums)
    else:
        atlas = read_label_image(local_path(config.image or ""), config.exact, problems, checksums)
    if names is None:
        return None
    from_zero = atlas.is_stack and label_checks.counts_from_zero(names, len(atlas.voxels))
    if from_zero:
        atlas = replace(atlas, voxels=dict(enumerate(atlas.voxels.values())))
    rois, middle, statements = _rois(config, atlas, names, problems)
    if from_zero:
        statements.append("The masks' volumes count from 0, as their label table does.")
    if grid is None or not rois:
        return None

    voxels = [atlas.union(roi.values) for roi in rois]
    labelled = atlas.union(atlas.voxels)
    if atlas.grid.matches(grid):
        grid = atlas.grid  # equal to the maps' but for rounding, and unchanged when subjects come and go
    else:
        _check_field_of_view(atlas, labelled, np.concatenate(voxels), grid)
        sizes = f"from its own grid ({atlas.grid.voxel_size}) to the maps' ({grid.voxel_size})"
        statements.append(f"The atlas was resampled by nearest neighbour {sizes}.")
    counts = list(map(len, voxels))
    if mask and inside is not None:
        how = "" if mask.grid.matches(grid) else ", resampled by nearest neighbour"
        least = "" if config.mask_threshold is None else f", thresholded at {config.mask_threshold:g}"
        statements.append(f"ROIs keep only the voxels inside the mask{least}{how}.")
        if mask.grid.matches(atlas.grid):
            flat = inside.ravel(order="F")
            counts = [int(np.count_nonzero(flat[roi_voxels])) for roi_voxels in voxels]
    rough_sizes = np.ceil(np.array(counts) * atlas.grid.spacing.prod() / grid.spacing.prod())
    digests = {str(roi.roi): _digest(atlas.grid, roi_voxels) for roi, roi_voxels in zip(rois, voxels, strict=True)}
    recipe = RoiRecipe(rois, voxels, labelled, atlas.grid, middle, mask, grid, config.mask_threshold)
    return AtlasReading(recipe, rough_sizes, statements, digests, inside)


def _refuse_placeholders(config: AtlasConfig) -> None:
    """Refuses a placeholder in an atlas's path, which would otherwise be reported only as a missing file."""
    for key in ("image", "masks", "mask", "labels"):
        typed = getattr(config, key)
        if not typed or local_path(typed).exists():
            continue
        for name in re.findall(r"\{[^{}]+\}", str(local_path(typed))):
            if name == "{roi}" and key == "image":
                raise refuse("atlas.image", "The path holds {roi}, but this is one file.", "Write masks, not image.")
            if name != "{roi}":
                cause = f"The path holds {name}, but one atlas and one mask serve all scans and measures, "
                cause += "since their maps are compared voxel by voxel."
                remedy = "Register the maps to one template, and give one file in that space."
                raise refuse(f"atlas.{key}", cause, remedy)


def _rois(
    config: AtlasConfig, atlas: Atlas, table_names: dict[int, str], problems: Problems
) -> tuple[list[Roi], float, list[str]]:
    """Names and chooses the ROIs. Returns them, the midline, and statements of what was done."""
    if atlas.file_names and table_names:
        raise refuse("atlas.labels", "The masks take their names from their files.", "Remove labels.")
    about_values = Problems()
    if table_names:
        label_checks.check_names(atlas, table_names, config.labels, about_values)
    names = {value: f"ROI.{value}" for value in atlas.voxels}
    # In a label image 0 is the background, but a mask can have that number.
    names |= {value: name for value, name in table_names.items() if value != 0 or value in atlas.voxels}
    names |= atlas.file_names
    label_checks.check_sides(atlas, names, about_values)

    known = [Roi(atlas.file_names.get(value, value), names[value], (value,)) for value in sorted(names)]
    rois = choose_rois(known, set(atlas.voxels), config.rois, config.merge, problems)
    statements = []
    if config.threshold is not None:
        statements.append(f"The masks were thresholded at {config.threshold:g}.")
    statements += [_union_statement(roi, atlas, names) for roi in rois if roi.merged]
    if config.bilateral:
        check_mirroring(atlas, pairs_among(rois), problems)
        rois = paired(rois)
        pairs = [" with ".join(roi.pair) for roi in rois if roi.pair]
        if not pairs:
            cause = "No two ROIs have names that differ only by left and right."
            problems.error("atlas.bilateral", cause, "Give labels with such names, or join ROIs with merge.")
        statements.append(f"Left and right were joined: {'; '.join(pairs)}.")
    refuse_shared_names(rois, problems)
    label_checks.warn_rois(about_values.warnings, rois, problems)
    return rois, label_checks.midline(atlas, names) or 0.0, statements


def _union_statement(roi: Roi, atlas: Atlas, names: dict[int, str]) -> str:
    if set(roi.values) == set(atlas.voxels):
        return f"{roi.name} is the union of all ROIs."
    return f"{roi.name} is the union of {listing([names[value] for value in roi.values], 12)}."


def _check_field_of_view(atlas: Atlas, labelled: Array, chosen: Array, grid: Grid) -> None:
    """Refuses an atlas that lies mostly outside the maps' grid."""
    to_maps = np.linalg.inv(grid.affine) @ atlas.grid.affine
    indices = to_maps[:3, :3] @ atlas.grid.indices(labelled) + to_maps[:3, 3:]
    inside = ((indices > -0.5) & (indices < np.array(grid.shape)[:, None] - 0.5)).all(axis=0)
    require_overlap(inside, np.isin(labelled, chosen), atlas.where, "inside the maps' field of view")


def _digest(grid: Grid, voxels: Array) -> str:
    """A checksum of where the voxels lie, in tenths of a millimetre."""
    # 0.37 keeps round coordinates away from the steps of floor().
    places = np.floor(10 * grid.world(grid.indices(voxels)) + 0.37).astype("<i4")
    return hashlib.sha256(places.tobytes()).hexdigest()[:16]

"""Checks that a label table belongs to its atlas.

The checks' warnings name atlas values. `warn_rois` passes them on to the ROIs that are analysed.
"""

import re

import numpy as np

from roiqif._problems import Problem, Problems, listing, refuse
from roiqif.sources.atlas.read import Atlas
from roiqif.sources.atlas.rois import Roi
from roiqif.sources.atlas.sides import may_be_no_side, named_side, partners

_MIDLINE_MM = 2.0  # a centre this near the midline is on neither side
_CENTRED = 0.15  # a grid whose middle is within this share of its width from x = 0 is in a standard space
_JHU_REACH_MM = 6
_BACKGROUND = re.compile(r"(?i)unclass|unknown|back\s*ground|\bclear|none|null|empty|unlabel|outside|^\?+$|^bg$")
# The last four of JHU's 48 labels, and their centres in MNI mm.
_JHU_END = {
    45: ("unc|uf", (34, 1, -16)),
    46: ("unc|uf", (-33, -1, -16)),
    47: ("tap", (29, -45, 14)),
    48: ("tap", (-27, -47, 14)),
}


def warn_rois(about_values: list[Problem], rois: list[Roi], problems: Problems) -> None:
    """Gives each warning about atlas values to every ROI that holds one of them.

    Tables and pages look a warning up by `Roi.roi`, which for a pair, a union or a named mask is no atlas value.
    """
    for warning in about_values:
        values = set(warning.rois)
        holders = [roi.roi for roi in rois if values.intersection(roi.values)]
        problems.warn(warning.where, warning.cause, warning.remedy, rois=holders)


def check_names(atlas: Atlas, names: dict[int, str], table: object, problems: Problems) -> None:
    """Compares the values that the label table names with those that the atlas has."""
    present = set(atlas.voxels)
    listed = {value for value, name in names.items() if value or not _BACKGROUND.search(name)}
    _refuse_offset(listed, present, table)
    unnamed = sorted(present - set(names))
    if unnamed:
        cause = f"The label table has no name for the atlas value {listing(unnamed)}."
        problems.warn(atlas.where, cause, "Check that the table belongs to this atlas.", rois=unnamed)
    absent = sorted(listed - present - {0})
    # A general table, such as FreeSurfer's, names many times more than any one atlas has.
    is_general = len(listed) > 1.5 * len(present) + 1
    if absent and not is_general:
        cause = f"The table names the value {listing(absent)}, which the atlas lacks."
        remedy = "If it is of another edition, other names are wrong too: use the atlas's own table."
        problems.warn(table, cause, remedy)
    if _is_jhu(atlas):
        _check_jhu_names(names, table, problems)


def counts_from_zero(names: dict[int, str], volumes: int) -> bool:
    """Whether the table has a name for each volume, from 0 on, and 0 is no background."""
    return volumes > 1 and set(names) == set(range(volumes)) and not _BACKGROUND.search(names[0])


def _refuse_offset(listed: set[int], present: set[int], table: object) -> None:
    """Refuses a table whose values are the atlas's, all shifted by one amount."""
    if len(listed) <= 1:
        return
    offset = min(present) - min(listed)
    if offset and {value + offset for value in listed} == present:
        cause = f"The table counts from {min(listed)} and the atlas from {min(present)}: "
        cause += f"with this offset of {offset}, every ROI would get another's name."
        raise refuse(table, cause, f"Add {offset} to every value in the table.")


def _is_jhu(atlas: Atlas) -> bool:
    """Whether this is the JHU atlas of 48 labels."""
    if set(atlas.voxels) != set(range(1, 49)):
        return False
    return all(_is_at(atlas, value, place) for value, (_, place) in _JHU_END.items())


def _is_at(atlas: Atlas, value: int, place: tuple[int, int, int]) -> bool:
    return value in atlas.centres and bool(np.linalg.norm(atlas.centres[value] - place) < _JHU_REACH_MM)


def _check_jhu_names(names: dict[int, str], table: object, problems: Problems) -> None:
    wrong = []
    for value, (pattern, _) in _JHU_END.items():
        if value in names and not re.search(pattern, names[value].casefold()):
            wrong.append(value)
    if wrong:
        cause = "In this JHU atlas 45 and 46 are the uncinate fasciculus, and 47 and 48 the tapetum, but the table "
        cause += f"has {listing([f'{value} as {names[value]}' for value in wrong])}."
        problems.warn(table, cause, "Use the JHU-labels.xml that FSL has for 48 labels.", rois=wrong)


def midline(atlas: Atlas, names: dict[int, str]) -> float | None:
    """Finds the midline's x in mm.

    It is 0 in a standard space, else halfway between left and right partners. None if nothing shows it.
    """
    pairs = partners({value: name for value, name in names.items() if value in atlas.centres}).values()
    halfway = [(atlas.centres[left][0] + atlas.centres[right][0]) / 2 for left, right in pairs]
    ends = atlas.grid.world(np.array([[0, 0, 0], atlas.grid.shape]).T)[0]
    middle = float(np.median(halfway or ends))
    if abs(middle) < _CENTRED * np.ptp(ends):
        return 0.0
    return middle if halfway else None


def check_sides(atlas: Atlas, names: dict[int, str], problems: Problems) -> None:
    """Warns of ROIs that lie on the other side from the one in their name."""
    x = {value: centre[0] for value, centre in atlas.centres.items() if value in names}
    wrong = sorted(_on_wrong_side(x, names, midline(atlas, names)))
    if wrong:
        shown = [f"'{names[value]}' (x = {x[value]:+.0f} mm)" for value in wrong]
        cause = f"These ROIs lie on the other side from the one in their name: {listing(shown, 4)}."
        remedy = "The atlas may be mirrored, or the label table wrong: check in a viewer."
        problems.warn(atlas.where, cause, remedy, rois=wrong)


def _on_wrong_side(x: dict[int, float], names: dict[int, str], middle: float | None) -> set[int]:
    """The values whose ROI lies on the wrong side. Partners are judged by each other, and the rest by the midline.

    `x` has each value's centre, rising to the right.
    """
    wrong: set[int] = set()
    unpaired = set(x)
    for left, right in partners({value: names[value] for value in x}).values():
        unpaired -= {left, right}
        if x[left] > x[right] + _MIDLINE_MM:
            wrong |= {left, right}
    if middle is not None:
        for value in unpaired:
            other_side = "left" if x[value] > middle else "right"
            is_across = abs(x[value] - middle) > _MIDLINE_MM and named_side(names[value]) == other_side
            if is_across and not may_be_no_side(names[value], names.values()):
                wrong.add(value)
    return wrong

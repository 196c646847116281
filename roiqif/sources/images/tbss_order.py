"""Checks the lists of IDs that go with TBSS's stacks.

TBSS merges FA in the order of the names ID_FA_to_target, but MD in that of ID_to_target_MD. So P1 comes before
P1_post in one stack, and after it in the other.
"""

import os
import re
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from roiqif._problems import Problems
from roiqif.sources.images.maps import spellings
from roiqif.study.scans.scans import Scan, subject_key

_STACK = re.compile(r"all_(.+?)(?:_skeletonised.*)?\.nii(?:\.gz)?")
_REGISTERED = re.compile(r"(.+?)(?:_FA_to_target|_to_target_\w+)(?:\.nii(?:\.gz)?)?")


@dataclass(frozen=True)
class ListedStack:
    stack: Path
    order: Path
    listed: list[Scan]  # as the file `order` spells them

    @cached_property
    def ending(self) -> str | None:
        """What TBSS added to the names of the maps that it merged. None if the stack is not named as TBSS's are."""
        match = _STACK.fullmatch(self.stack.name)
        if not match:
            return None
        return "_FA_to_target" if match[1] == "FA" else f"_to_target_{match[1]}"

    @cached_property
    def names(self) -> list[str]:
        """The listed scans, as their files would be named without TBSS's ending."""
        names = [f"{scan.subject}_{scan.visit}" if scan.visit else scan.subject for scan in self.listed]
        return [_without_ending(name) for name in names]

    @cached_property
    def merged(self) -> list[str]:
        """The names in TBSS's folder FA, in this stack's order. Empty unless there is one for each listed scan."""
        folder = Path(os.path.abspath(self.stack)).parent.parent / "FA"
        for ending in (self.ending, "_FA_to_target"):  # every measure's maps are named after FA's
            names = {_without_ending(file.name) for file in folder.glob(f"*{ending}.nii*")}
            if len(names) == len(self.listed):
                return self.in_order(list(names))
        return []

    def in_order(self, names: list[str]) -> list[str]:
        return sorted(names, key=lambda name: f"{name}{self.ending}")

    def in_other_order(self, names: list[str]) -> list[str]:
        """The names as FA would be merged if this stack is another measure's, and the reverse."""
        ending = "_to_target_" if self.ending == "_FA_to_target" else "_FA_to_target"
        return sorted(names, key=lambda name: name + ending)

    @property
    def remedy(self) -> str:
        remedy = "Give each measure its own list, with {measure} in the path under order. For this stack, run in "
        return remedy + f"TBSS's folder FA: imglob *{self.ending}.nii* | tr ' ' '\\n' > LIST"


def _without_ending(name: str) -> str:
    match = _REGISTERED.fullmatch(name)
    return match[1] if match else name


def _ids(names: list[str]) -> list[str]:
    """The names reduced to bare IDs, so that lists with different spellings can be compared."""
    return [subject_key(spellings(name)[-1]).replace("_ses-", "_") for name in names]


def check_orders(stacks: list[ListedStack], problems: Problems) -> None:
    """Reports each of TBSS's stacks whose list is, or may be, in another order than its volumes."""
    of_tbss = [stack for stack in stacks if stack.ending]
    for stack in of_tbss:
        sharing = [other for other in of_tbss if other.order == stack.order and other.ending != stack.ending]
        if not stack.merged:
            _check_by_ids(stack, bool(sharing), problems)
        elif sorted(_ids(stack.merged)) == sorted(_ids(stack.names)):
            _check_by_folder(stack, problems)
        elif stack.ending != "_FA_to_target":
            _check_shared_list(stack, sharing, problems)


def _check_by_folder(stack: ListedStack, problems: Problems) -> None:
    listed = _ids(stack.names)
    merged = _ids(stack.merged)
    if listed == merged:
        return
    cause = f"TBSS's folder FA shows another order than {stack.order}: {_first_difference(merged, listed)}."
    if listed == _ids(stack.in_other_order(stack.merged)):
        problems.error(stack.stack, f"{cause} The list is in the order of another measure's stack.", stack.remedy)
    else:  # the stack may have been merged by hand
        problems.warn(stack.stack, f"{cause} If TBSS merged this stack, subjects get others' maps.", stack.remedy)


def _check_shared_list(stack: ListedStack, sharing: list[ListedStack], problems: Problems) -> None:
    """Reports one list that serves two stacks of different orders, which is wrong whatever its IDs are."""
    for other in sharing:
        if sorted(other.merged) == sorted(stack.merged) and other.merged != stack.merged:
            cause = f"{stack.order} also lists {other.stack.name}, but TBSS's folder FA shows another order for "
            cause += f"this stack: {_first_difference(stack.merged, other.merged)}."
            problems.error(stack.stack, cause, f"{stack.remedy} Then write each line's ID as the table has it.")
            return


def _check_by_ids(stack: ListedStack, is_shared: bool, problems: Problems) -> None:
    """Judges the order from the IDs alone. It only warns, since the files may have had longer names that sort alike."""
    expected = stack.in_order(stack.names)
    other = stack.in_other_order(stack.names)
    if expected in (other, stack.names):
        return
    if is_shared or stack.names == other:
        cause = "TBSS merges these IDs in one order for FA, and in another for other measures, so "
        cause += f"{stack.order} is probably wrong for this stack: {_first_difference(expected, stack.names)}."
        problems.warn(stack.stack, cause, stack.remedy)


def _first_difference(right: list[str], wrong: list[str]) -> str:
    volume = next(i for i, name in enumerate(right) if name != wrong[i])
    return f"volume {volume + 1} is {right[volume]}, not {wrong[volume]}"

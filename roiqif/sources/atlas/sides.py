"""Left and right in ROIs' names."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from typing import TypeVar

from roiqif.study.tables import text

Key = TypeVar("Key")

_START = r"(?<![^\W_])"
_END = r"(?![^\W_])"
_WORD_ENDS = r"(?![a-z])(?![A-Z]{2})"
# The clearest first. In Thal_PuL_R and HIP-head-l-rh, the less clear mark stands for lateral.
_MARKS = (
    re.compile(
        rf"{_START}(?i:left|right){_END}|{_START}(?:[Ll]eft|[Rr]ight)(?=[A-Z])|(?<=[a-z])(?:Left|Right){_WORD_ENDS}"
    ),
    re.compile(rf"{_START}(?i:lh|rh){_END}"),
    re.compile(rf"{_START}[LR]{_END}"),
    re.compile(rf"{_START}[lr]{_END}"),
    re.compile(rf"(?<=[a-z])[LR]{_WORD_ENDS}"),
)
_ANY_MARK = re.compile("|".join(mark.pattern for mark in _MARKS))


def _clearest_mark(name: str) -> re.Pattern[str]:
    return next((mark for mark in _MARKS if mark.search(name)), _ANY_MARK)


def named_side(name: str) -> str | None:
    """The side that a name gives, "left" or "right". None if it gives neither, or both as clearly."""
    initials = {word[0].casefold() for word in _clearest_mark(name).findall(name)}
    if len(initials) != 1:
        return None
    return "left" if initials == {"l"} else "right"


def may_be_no_side(name: str, atlas_names: Iterable[str]) -> bool:
    """Whether the letter that gives a name's side could stand for another word, such as lateral or rostral."""
    mark = _clearest_mark(name).search(name)
    if not mark or len(mark[0]) > 1:
        return False
    before, after = name[: mark.start()], name[mark.end() :]
    ends_initials = re.search(rf"{_START}[^\W\d_]{{1,3}}\.[^\W\d_]{{1,3}}\.$", before)  # as in N.p.l
    is_spelt_out = re.search({"l": "later", "r": "rostr"}[mark[0].casefold()], name.casefold())
    if mark[0].islower() and (ends_initials or (is_spelt_out and before.count("(") > before.count(")"))):
        return True
    # The letter means lateral or rostral if the atlas has the same name with m (medial) or c (caudal).
    opposite = {"l": "m", "L": "M", "r": "c", "R": "C"}[mark[0]]
    return before + opposite + after in atlas_names


def without_side(name: str) -> str:
    """The name that both sides share."""
    return _without(_clearest_mark(name), name)


def without_any_side(name: str) -> str:
    """The name that both sides share, also where a name gives its side twice, as lh.L_V1 does."""
    initials = {word[0].casefold() for word in _ANY_MARK.findall(name)}
    return _without(_ANY_MARK, name) if len(initials) == 1 else without_side(name)


def _without(mark: re.Pattern[str], name: str) -> str:
    rest = mark.sub("", name)
    rest = re.sub(r"\(\s*\)|\[\s*\]", "", rest)  # the brackets that held the side
    rest = re.sub(r"([\s_.-])[\s_.-]+", r"\1", rest)  # the separators on either side of it
    return rest.strip(" _.,-") or name


def partners(names: Mapping[Key, str]) -> dict[str, tuple[Key, Key]]:
    """Pairs each left name with its right one, by their shared name.

    A name that occurs twice on one side has no pair.
    """
    pairs = _pairs(names, without_side)
    taken = {key for pair in pairs.values() for key in pair}
    others = {key: name for key, name in names.items() if key not in taken}
    return _pairs(others, without_any_side) | pairs


def _pairs(names: Mapping[Key, str], shared_name: Callable[[str], str]) -> dict[str, tuple[Key, Key]]:
    by_shared_name: dict[str, dict[str, list[Key]]] = defaultdict(lambda: {"left": [], "right": []})
    for key, name in names.items():
        side = named_side(name)
        if side:
            by_shared_name[text.fold(shared_name(name))][side].append(key)
    pairs = {}
    for sides in by_shared_name.values():
        if len(sides["left"]) == len(sides["right"]) == 1:
            (left,) = sides["left"]
            (right,) = sides["right"]
            pairs[shared_name(names[left])] = (left, right)
    return pairs

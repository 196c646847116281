"""Finds scans of one person, or of relatives, that would be counted as independent people."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping

from roiqif._problems import Problems
from roiqif.study.config.yaml_text import as_setting
from roiqif.study.scans.scans import Scan, Scans
from roiqif.study.tables import text

_VISIT_IN_ID = re.compile(
    r"(?i)(.+?)[_-]ses-?\w+"
    r"|(.*[0-9])[_.-]?(?:(?:session|visit|timepoint|tp|wave|run|scan|[vt])[_-]?[0-9]{1,2}"
    r"|pre|post|baseline|follow-?up[0-9]?|bl|fu[0-9]?|(?:re)?test)"
)
# These endings can also number the people of a site, as in NYU_M01, so the IDs as a whole must bear them out.
# One letter needs a mark before it, since the w in site750w01 belongs to a scanner's name.
_TIME = r"(?:mri?|dti|dwi|m|mo|months?|y|yr|years?|w|wk|weeks?|d|days?|time|visit|session|tp|wave|scan|v|t)"
_WORD = r"(?:sc|scmri|screening|base|init|rescan|repeat|before|after|pre|post|baseline|bl|fu)"
_MAYBE_VISIT_IN_ID = re.compile(
    rf"(?i)(.+?)(?:[_. -]|(?<=[0-9])(?=[a-z]{{2}}))(?:(?:mri?[_-])?{_TIME}[_-]?[0-9]+|[0-9]+{_TIME}|{_WORD})"
)
_COUNTER_IN_ID = re.compile(r"(?i)(.*[0-9])(?:[_.-](0?[0-9])|[_.-]?([a-z]))")
_COUNTERS = set("01234abc")

_NUMBERED = r"(?:id|ids|identifier|key|code|no|nr|num|number|label)"
_PERSON_COLUMN = re.compile(
    rf"(?:src|original|orig|study)?(?:subject|subj|sub|participant|person|patient|individual|animal){_NUMBERED}?"
    r"|id|rid|ptid|pid|iid|eid|guid|patno|naccid|recordid|oasisid|mrn"
)
_FAMILY_COLUMN = re.compile(
    rf"(?:rel)?(?:family|fam|twinpair|pair|sibship|pedigree|household|litter|kindred){_NUMBERED}?"
    rf"|(?:twin|sibling|mother|father|mom|dad){_NUMBERED}|fid"
)
_LEAST_VALUES = 3  # with fewer, a column such as patient is a yes or no
_LARGEST_MEAN_SIZE = 12


def warn_of_related(scans: Scans, problems: Problems) -> None:
    """Warns of a column of IDs or families that repeats, or else of IDs that differ only in their ending."""
    table = scans.table
    taken = [table.find(name) for name in (scans.id_column, scans.visit_column, scans.family_column) if name]
    warned = False
    for position, name in enumerate(table.header):
        word = re.sub(r"[\W_]", "", name.casefold())
        if position in taken or not (_PERSON_COLUMN.fullmatch(word) or _FAMILY_COLUMN.fullmatch(word)):
            continue
        groups = _groups_in(scans, [table.columns[position][row] for row in scans.rows])
        if groups:
            _warn_of_column(scans, name, bool(_PERSON_COLUMN.fullmatch(word)), groups, problems)
            warned = True
    if not warned:
        _warn_of_visits_in_ids(scans, problems)


def _groups_in(scans: Scans, cells: list[str]) -> list[list[str]]:
    """The subjects who share a value and are taken for unrelated. None do if the values are too few to be IDs."""
    sharing = defaultdict(list)
    for scan, cell in zip(scans.items, cells, strict=True):
        if not text.is_missing(cell) and cell != "0":  # 0 stands for no family, as in PLINK's files
            sharing[cell].append(scan)
    subjects = {scan.key[0] for group in sharing.values() for scan in group}
    if len(sharing) < _LEAST_VALUES or len(subjects) > _LARGEST_MEAN_SIZE * len(sharing):
        return []
    return _taken_for_unrelated(sharing.values())


def _taken_for_unrelated(groups: Iterable[list[Scan]]) -> list[list[str]]:
    """The IDs in each group that no one subject or family holds together."""
    split = []
    for group in groups:
        if len({scan.family or (scan.key[0],) for scan in group}) > 1:
            split.append(sorted({scan.subject for scan in group}))
    return split


def _warn_of_column(scans: Scans, name: str, is_person: bool, groups: list[list[str]], problems: Problems) -> None:
    subjects = [subject for group in groups for subject in group]
    cause = f"'{name}' repeats: {len(subjects):,} subjects share it with another, as {' and '.join(groups[0][:2])} do, "
    cause += "but they are analysed as unrelated people. That gives false findings."
    remedy = f"Write {as_setting('family_column', name)}."
    if scans.family_column:
        remedy = f"Give them one value in '{scans.family_column}'."
    if is_person and not scans.visit_column:
        remedy += " Or, to model change if each scan has its own file, name it under id_column and the visits under "
        remedy += f"visit_column, and write {{{scans.id_column}}} for {{subject}} in the path."
    remedy += " If they are unrelated, rename the column."
    problems.warn(scans.table.home(name).source, cause, remedy, subjects)


def _warn_of_visits_in_ids(scans: Scans, problems: Problems) -> None:
    """Warns of IDs such as 01_pre and 01_post, unless a family already joins them."""
    stems = _stems({scan.key[0] for scan in scans.items})
    people = defaultdict(list)
    for scan in scans.items:
        people[stems.get(scan.key[0], scan.key[0])].append(scan)
    twice = _taken_for_unrelated(people.values())
    if twice:
        cause = f"{len(twice)} {'people seem' if len(twice) > 1 else 'person seems'} to be counted twice, as in "
        cause += f"{' and '.join(twice[0][:2])}. Repeated scans taken for subjects give false findings."
        remedy = "Give each person one ID, and name the column of their visits under visit_column. "
        remedy += "Or keep the IDs, and name a column with the person under family_column."
        problems.warn(scans.table.home(scans.id_column).source, cause, remedy, [i for ids in twice for i in ids])


def _stems(ids: set[str]) -> dict[str, str]:
    """What is left of each ID that ends in a visit."""
    evident = {}
    possible = {}
    counted = {}
    counters = set()
    for name in ids:
        visit = _VISIT_IN_ID.fullmatch(name)
        maybe_visit = _MAYBE_VISIT_IN_ID.fullmatch(name)
        counter = _COUNTER_IN_ID.fullmatch(name)
        if visit:
            evident[name] = visit[1] or visit[2]
        elif maybe_visit:
            possible[name] = maybe_visit[1]
        elif counter:
            counted[name] = counter[1]
            counters.add((counter[2] or counter[3])[-1].casefold())
    stems = evident
    if _are_people(possible, ids):
        stems |= possible
    if counters <= _COUNTERS and counters != {"a", "c"} and _are_people(counted, ids):  # A and C: two groups
        stems |= counted
    return stems


def _are_people(stems: Mapping[str, str], ids: set[str]) -> bool:
    """Whether the stems are many, with few IDs each. Sites are few, with many."""
    distinct = len(set(stems.values()))
    people = distinct + len(ids) - len(stems)
    return distinct > 0 and len(stems) / distinct <= min(people / 2, _LARGEST_MEAN_SIZE)

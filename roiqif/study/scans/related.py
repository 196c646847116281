"""Finds scans of one person, or of relatives, that would be counted as independent people.

This is what the table shows by itself. `qc/likeness.py` finds the rest, from the data.
"""

import re
from collections import defaultdict
from collections.abc import Iterable

from roiqif._problems import Problems
from roiqif.study.config.yaml_text import as_setting
from roiqif.study.scans.scans import Scan, Scans
from roiqif.study.tables import text

_VISIT_IN_ID = re.compile(
    r"(?i)(.+?)[_-]ses-?\w+"
    r"|(.*[0-9])[_.-]?(?:(?:session|visit|timepoint|tp|wave|run|scan|[vt])[_-]?[0-9]{1,2}"
    r"|pre|post|baseline|follow-?up[0-9]?|bl|fu[0-9]?|(?:re)?test)"
)
_NUMBER = re.compile(r"[0-9]+")
_MOST_ENDINGS = 4  # more endings could number the people of a site, so only the data can tell

_NUMBERED = r"(?:id|ids|identifier|key|code|no|nr|num|number|label)"
_PERSON_COLUMN = re.compile(
    rf"(?:src|original|orig|study)?(?:subject|subj|sub|participant|person|patient|individual|animal){_NUMBERED}?"
    r"|id|rid|ptid|pid|iid|eid|guid|patno|naccid|recordid|oasisid|mrn"
)
_FAMILY_COLUMN = re.compile(
    rf"(?:rel)?(?:family|fam|twinpair|pair|sibship|pedigree|household|litter|kindred){_NUMBERED}?"
    rf"|(?:twin|sibling|mother|father|mom|dad){_NUMBERED}|fid"
)
_LEAST_VALUES = 3  # with fewer distinct values, a column such as patient is a yes or no
LARGEST_GROUP = 12  # the most scans of one person, or of one family
JOIN_THEM = (
    "Give each person one ID, and name the column of their visits under visit_column. "
    "Or keep the IDs, and name a column with the person under family_column."
)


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
    """The groups of subjects who share a value but are taken for unrelated; none if too few values to be IDs."""
    sharing = defaultdict(list)
    for scan, cell in zip(scans.items, cells, strict=True):
        if not text.is_missing(cell) and cell != "0":  # 0 stands for no family, as in PLINK's files
            sharing[cell].append(scan)
    subjects = {scan.key[0] for group in sharing.values() for scan in group}
    if len(sharing) < _LEAST_VALUES or len(subjects) > LARGEST_GROUP * len(sharing):
        return []
    return _taken_for_unrelated(sharing.values())


def _taken_for_unrelated(groups: Iterable[list[Scan]]) -> list[list[str]]:
    """The IDs of each group whose scans belong to more than one family, or more than one unrelated subject."""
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
        subjects = [subject for ids in twice for subject in ids]
        cause = f"{len(twice)} {'people seem' if len(twice) > 1 else 'person seems'} to be counted twice, under "
        cause += f"{len(subjects)} IDs that differ only after the person's part, as in {' and '.join(twice[0][:2])}. "
        cause += "Repeated scans taken for subjects give false findings."
        problems.warn(scans.table.home(scans.id_column).source, cause, JOIN_THEM, subjects)


def _stems(ids: set[str]) -> dict[str, str]:
    """For each ID that ends in a visit, the ID without that ending.

    An ending is a visit if it is named like one, as _ses-2 is, or if it is one of a few that many IDs share.
    """
    cuts: dict[int, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
    for name in ids:
        for count, number in enumerate(_NUMBER.finditer(name)):
            cuts[count][name[: number.end()]].append(name[number.end() :])
    for count in sorted(cuts):
        shared = {stem: endings for stem, endings in cuts[count].items() if len(endings) > 1}
        if _are_visits(list(shared.values()), len(ids)):
            return {stem + ending: stem for stem, endings in shared.items() for ending in endings}
    visits = filter(None, map(_VISIT_IN_ID.fullmatch, ids))
    return {visit[0]: visit[1] or visit[2] for visit in visits}


def _are_visits(groups: list[list[str]], ids: int) -> bool:
    """Whether the IDs' endings look like visits: few endings, on many stems. Sites are few stems with many endings."""
    endings = {ending for group in groups for ending in group}
    if len(groups) < _LEAST_VALUES or len(endings) > _MOST_ENDINGS:
        return False
    members = sum(map(len, groups))
    letters = {ending.strip("_.- ").casefold() for ending in endings}
    # Words alone may name groups that are numbered apart, as in 01_HC and 01_PD.
    counts = "" in endings or any(map(_NUMBER.search, endings)) or letters == set("abcd"[: len(letters)])
    return counts and 2 * members / len(groups) <= len(groups) + ids - members

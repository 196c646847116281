"""Matches the study's scans with the data that were found, and says what is missing on either side."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from roiqif._problems import Problems, listing
from roiqif.study.scans.scans import Scan, Scans

_MOST_NAMED = 20
PADDING_REMEDY = "It matches '{}' but for its zero padding. Write the IDs alike; spreadsheets drop leading zeros."


def unpadded(scan: Scan) -> tuple[str, ...]:
    """The scan's key without the zeros that lead its numbers."""
    return tuple(re.sub(r"(?<![0-9])0+(?=[0-9])", "", name) for name in scan.key)


@dataclass(frozen=True)
class Matching:
    """What did not match between the study's scans and one file or path pattern."""

    source: str
    absent: dict[int, str]  # by scan, where its data should have been
    cause: str
    unlisted: list[Scan]  # the scans that have data, but no row in the table


def match_listed(scans: Scans, listed: Sequence[Scan], source: object) -> tuple[dict[int, int], Matching]:
    """Each scan's position in another file's list of distinct scans."""
    positions = {scan.key: position for position, scan in enumerate(listed)}
    found = {i: positions[scan.key] for i, scan in enumerate(scans.items) if scan.key in positions}
    absent = {i: str(source) for i in range(len(scans.items)) if i not in found}
    cause = f"The {'scan' if scans.visit_column else 'subject'} is not in this file."
    return found, Matching(str(source), absent, cause, unlisted(scans, listed))


def unlisted(scans: Scans, others: Iterable[Scan]) -> list[Scan]:
    """The scans in `others` that the study neither analyses nor lists as left out."""
    known = {scan.key for scan in scans.items} | {scan.key for scan, _ in scans.left_out}
    return [scan for scan in dict.fromkeys(others) if known.isdisjoint([scan.key, (scan.key[0], "")])]


def missed_scans(scans: Scans, matchings: Sequence[Matching], problems: Problems) -> dict[int, str]:
    """The scans that have no data in any source, with the reason. It is an error if a subject has none at all."""
    missed = set.intersection(*(set(matching.absent) for matching in matchings)) if matchings else set()
    with_data = {scan.key[0] for i, scan in enumerate(scans.items) if i not in missed}
    for matching in matchings:
        if len(matching.absent) == len(scans.items):
            _nothing_matches(scans, matching, problems)
            continue
        _report_absent(scans, matching, with_data, problems)
        if matching.unlisted:
            cause = "These IDs have data but are not in the subject table, and are not analysed: "
            cause += f"{listing(matching.unlisted)}."
            problems.warn(matching.source, cause, "Add them to the table if they belong to the study.")
    return dict.fromkeys(sorted(missed), "It has no data.") if with_data else {}


def _report_absent(scans: Scans, matching: Matching, subjects_with_data: set[str], problems: Problems) -> None:
    """Reports the scans that one source lacks.

    It is an error if the subject has no data anywhere, or if only zero padding keeps the scan from its data.
    """
    alike = {unpadded(scan): scan for scan in matching.unlisted}
    wrong = []
    tolerated = []
    for i in matching.absent:
        scan = scans.items[i]
        if scan.key[0] not in subjects_with_data or unpadded(scan) in alike:
            wrong.append(i)
        else:
            tolerated.append(scans.ids[i])
    wrong.sort()

    remedy = "Add the data, or leave the subject out with exclude or include."
    for i in wrong[:_MOST_NAMED]:
        other = alike.get(unpadded(scans.items[i]))
        where = f"{matching.absent[i]}, subject {scans.ids[i]}"
        problems.error(where, matching.cause, PADDING_REMEDY.format(other) if other else remedy)
    more = [scans.ids[i] for i in wrong[_MOST_NAMED:]]
    if more:
        problems.error(matching.source, f"There are no data for {listing(more)} either.", remedy)
    if tolerated:
        cause = f"There are no data for subject {listing(tolerated)}. The subjects' other data are analysed."
        problems.warn(matching.source, cause, "Add the data, if they exist.", tolerated)


def _nothing_matches(scans: Scans, matching: Matching, problems: Problems) -> None:
    cause = f"No ID of {scans.table.source} has data here. The table has {listing(scans.ids, 3)}; "
    alike = {unpadded(scan): scan for scan in matching.unlisted}
    if not alike:
        cause += f"for the first, {matching.absent[0]} was tried. {matching.cause}"
        problems.error(matching.source, cause, "Correct the path; relative paths start at the study directory.")
        return
    example = next((scan for scan in scans.items if unpadded(scan) in alike), None)
    if example:
        remedy = f"One example is '{example}'. {PADDING_REMEDY.format(alike[unpadded(example)])}"
    else:
        remedy = "Write the IDs alike, or set id_column."
    problems.error(matching.source, f"{cause}the data have {listing(matching.unlisted, 3)}.", remedy)

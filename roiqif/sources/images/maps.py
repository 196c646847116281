"""Finds each scan's map, and checks that all of them share one grid."""

import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from roiqif._problems import Problems, listing, refuse
from roiqif.sources.images.grid import Grid
from roiqif.sources.images.header import Doubt, Image, open_image
from roiqif.sources.images.volumes import require_complete
from roiqif.study.scans.matching import Matching, match_listed
from roiqif.study.scans.paths import ScanPattern
from roiqif.study.scans.scans import Scan, Scans
from roiqif.study.tables import text
from roiqif.study.tables.table import plain_rows

_MOST_GRIDS = 20  # the most distinct grids that each map is compared with
_SUFFIX = re.compile(r"(?i)(\.nii(\.gz)?|_to_target(_\w+)?|_(FA|dti|dtifit|dwi))$")


@dataclass(frozen=True)
class MapFile:
    image: Image
    scans: dict[int, str]  # by volume

    @property
    def first_scan(self) -> str:
        return self.scans[min(self.scans)]

    @property
    def where(self) -> str:
        return _where(self.image.path, *self.scans.values()) if self.image.volumes == 1 else str(self.image.path)


def _where(path: Path | str, scan: str = "") -> str:
    return f"{path}, subject {scan}"


@dataclass(frozen=True)
class Opener:
    """Checks a map's header, unless an earlier run has and the file is the same."""

    may_read: bool = True  # whether a file of doubtful size may be read to its end
    known: Mapping[str, Image] = field(default_factory=dict)  # by path

    def open(self, path: Path | str, where: str) -> Image:
        known = self.known.get(str(path))
        # An image in several files is checked again, since a .mat file that orients it could have appeared.
        if known and len(known.files) == 1 and known.is_unchanged():
            return known
        image = open_image(Path(path), where)
        require_complete(image, where, self.may_read)
        return image


def find_maps(path: Path, scans: Scans, opener: Opener, problems: Problems) -> tuple[list[MapFile], Matching]:
    """Finds a 3-D map for each scan. Where a header cannot be read, the problem goes into `problems`."""
    pattern = ScanPattern(path, scans)
    if not pattern.by_scan:
        remedy = "Write {subject} where the ID goes; for a 4-D file, give stack and order."
        raise refuse("images", f"'{path}' does not contain {{subject}}.", remedy)
    paths, matching = pattern.locate(problems)
    maps = []
    doubts: dict[Doubt, list[str]] = defaultdict(list)
    owners: dict[str, str] = {}
    for row, file in paths.items():
        scan = scans.ids[row]
        where = _where(file, scan)
        other = owners.setdefault(file, scan)
        if other != scan:
            remedy = f"Write {'{visit}' if scans.visit_column else '{subject}'} in the path, to tell them apart."
            raise refuse(where, f"The same file is also the map of {other}.", remedy)
        with problems.collect():
            image = opener.open(file, where)
            if image.volumes > 1:
                raise refuse(where, f"The file holds {image.volumes} volumes.", "Give one 3-D map per scan.")
            maps.append(MapFile(image, {0: scan}))
            if image.doubt:
                doubts[image.doubt].append(scan)
    for doubt, names in doubts.items():
        problems.warn(f"{path}, subject {listing(names, 5)}", *doubt, subjects=names)
    return _on_one_grid(maps, problems), matching


def _on_one_grid(maps: list[MapFile], problems: Problems) -> list[MapFile]:
    """The maps on the most usual grid. Each of the others is an error."""
    groups: list[list[MapFile]] = []
    grids: list[Grid] = []
    for file in maps:
        grid = file.image.grid
        index = next((i for i, other in enumerate(grids[:_MOST_GRIDS]) if grid.matches(other)), len(groups))
        if index == len(groups):
            groups.append([])
            grids.append(grid)
        groups[index].append(file)
    usual = max(groups, key=len, default=[])
    for group in groups:
        if group is usual:
            continue
        for file in group:
            cause = f"The map is on a different grid ({file.image.grid}) from most others ({usual[0].image.grid})."
            problems.error(file.where, cause, "roiqif does not register: bring all maps into one space first.")
    return usual


def find_stack(
    stack: Path, order: Path, scans: Scans, opener: Opener, problems: Problems
) -> tuple[list[MapFile], Matching, list[Scan]]:
    """Finds each scan's volume in a 4-D file, by the IDs that the file `order` lists. Also returns that list."""
    image = None
    with problems.collect():
        image = opener.open(stack, str(stack))
        if image.doubt:
            problems.warn(stack, *image.doubt, subjects=scans.ids)
    listed = read_order(order, bool(scans.visit_column), problems)
    if image and len(listed) != image.volumes:
        cause = f"The stack has {image.volumes} volumes, but {order} lists {len(listed)} IDs."
        problems.error(stack, cause, "List one ID per volume, in the order of merging, with no header.")
    volumes, matching = match_listed(scans, _without_tbss_suffixes(listed, scans), order)
    if not image or not volumes:
        return [], matching, listed
    return [MapFile(image, {volume: scans.ids[row] for row, volume in volumes.items()})], matching, listed


def _without_tbss_suffixes(listed: list[Scan], scans: Scans) -> list[Scan]:
    """Turns files' names into IDs, unless two would become one. An ID that the table has as it stands is left alone."""
    known = {scan.key[0] for scan in scans.items} | {scan.key[0] for scan, _ in scans.left_out}

    def cleaned(scan: Scan) -> Scan:
        if scan.visit:
            return Scan(scan.subject, spellings(scan.visit)[-1])
        for spelling in spellings(scan.subject):
            candidate = Scan(spelling)
            if candidate.key[0] in known:
                return candidate
        return scan

    cleaned_up = list(map(cleaned, listed))
    return cleaned_up if len({scan.key for scan in cleaned_up}) == len(listed) else listed


def spellings(name: str) -> list[str]:
    """A name, then the same less each suffix that dtifit, TBSS or the file system adds."""
    names = [name, name.rpartition("/")[2]]
    while (shorter := _SUFFIX.sub("", names[-1])) not in ("", names[-1]):
        names.append(shorter)
    return names


def read_order(path: Path, with_visits: bool, problems: Problems) -> list[Scan]:
    """Reads the list of a stack's scans, one a line."""
    listed = []
    first_lines: dict[tuple[str, str], int] = {}
    for line, cells in plain_rows(text.read_bytes(path), path, "\t", problems):
        where = f"{path}, row {line}"
        scan = _listed_scan(cells, with_visits, where)
        first = first_lines.setdefault(scan.key, line)
        if first != line:
            remedy = "Repeated visits are not independent subjects: set visit_column, and give each line its visit."
            if with_visits:
                remedy = "Correct one."
            raise refuse(where, f"'{scan}' appears twice, also in row {first}.", remedy)
        listed.append(scan)
    return listed


def _listed_scan(cells: list[str], with_visits: bool, where: str) -> Scan:
    """The scan that one line of the list names."""
    cells = [cell for cell in cells if cell]
    if with_visits and len(cells) == 1:
        cells = [cell.strip('"') for cell in re.split(r"\s*[,;]\s*|\s+|_(?=ses-)", cells[0]) if cell]
    if len(cells) != (2 if with_visits else 1):
        remedy = "Give an ID and its visit per line." if with_visits else "Give one ID per line, or set visit_column."
        raise refuse(where, f"The row has {'several columns' if len(cells) > 1 else 'no visit'}.", remedy)
    return Scan(*cells)

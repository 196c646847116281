"""Finds where each scan's values are, without reading any voxel."""

from dataclasses import dataclass, field, replace
from itertools import combinations
from pathlib import Path

import numpy as np

from roiqif._linalg import Array
from roiqif._problems import Problems, listing
from roiqif.sources.images.header import Image
from roiqif.sources.images.lesions import find_lesions, lesion_statement
from roiqif.sources.images.maps import MapFile, Opener, find_maps, find_stack
from roiqif.sources.images.tbss_order import ListedStack, check_orders
from roiqif.sources.measure import Measure
from roiqif.sources.profiles import trim
from roiqif.sources.profiles.arrange import lay_out
from roiqif.sources.profiles.read import CurveSet, ProfileReader
from roiqif.sources.regions import Regions
from roiqif.study.config.schema import Config, Stack
from roiqif.study.scans.matching import Matching, missed_scans
from roiqif.study.scans.paths import local_path
from roiqif.study.scans.scans import Scans
from roiqif.study.tables import text


@dataclass(frozen=True)
class Source:
    """One measure's maps, or its profiles."""

    measure: Measure
    matching: Matching
    tables: list[Path]  # the text files that were read
    maps: list[MapFile] = field(default_factory=list)
    profiles: Array | None = None  # (scans, points)
    statements: list[str] = field(default_factory=list)
    stack: ListedStack | None = None
    # Where the measure lies in profiles' files that can hold several, such as "the column 'fa'".
    selection: str | None = None
    node_spans: dict[str, trim.Span] = field(default_factory=dict)  # by tract, as the files have them
    lesions: dict[str, Image] = field(default_factory=dict)  # the masks, by scan

    def lesions_with(self, positions: list[int]) -> dict[str, Image]:
        """The masks to read with these maps. The first map takes those of scans that lack this measure."""
        scans = {scan for i in positions for scan in self.maps[i].scans.values()}
        if 0 in positions:
            scans |= self.lesions.keys() - {scan for file in self.maps for scan in file.scans.values()}
        return {scan: self.lesions[scan] for scan in sorted(scans & self.lesions.keys())}


@dataclass(frozen=True)
class Discovery:
    scans: Scans  # less the missed visits
    sources: list[Source]
    regions: Regions | None  # None for a study of images


def discover(config: Config, scans: Scans, opener: Opener, problems: Problems) -> Discovery:
    """Finds every measure's maps or profiles, and drops the visits that were missed."""
    reader = ProfileReader(scans, problems, config.profile_columns, bool(config.tracts))
    of_measures = Problems([], problems.warnings)  # only these errors stop the search
    sources = []
    curve_sets = []
    for name, settings in config.each_measure().items():
        measure = Measure(name, settings.scale or 1.0, settings.zeros or "missing")
        with of_measures.collect():
            if settings.images and config.atlas:
                sources.append(_map_source(measure, settings.images, scans, opener, problems))
            elif settings.profiles:
                curves = reader.read(local_path(settings.profiles), name)
                curve_sets.append(curves)
                sources.append(_profile_source(measure, curves))
    of_measures.stop_on_errors()
    _compare_measures(sources, problems)
    check_orders([source.stack for source in sources if source.stack], problems)
    scans = scans.without(missed_scans(scans, [source.matching for source in sources], problems))
    if config.lesions and not curve_sets:
        masks = find_lesions(local_path(config.lesions), scans, opener, problems)
        sources = [_with_lesions(source, masks, scans) for source in sources]
    if not curve_sets:
        return Discovery(scans, sources, None)
    return _with_profiles(config, scans, sources, curve_sets, problems)


def _with_lesions(source: Source, masks: dict[str, Image], scans: Scans) -> Source:
    statements = [lesion_statement(masks, scans, file.image.grid) for file in source.maps[:1]]
    return replace(source, lesions=masks, statements=source.statements + statements)


def _with_profiles(
    config: Config, scans: Scans, sources: list[Source], curve_sets: list[CurveSet], problems: Problems
) -> Discovery:
    """Gives each source its values, at the chosen tracts and nodes."""
    regions, matrices = lay_out(curve_sets, config.tracts, scans, problems)
    spans = trim.node_spans(regions)
    statements = []
    if config.nodes:
        wanted = (config.nodes[0], config.nodes[1])
        statements.append(trim.statement(wanted))
        with problems.collect():
            regions, kept = trim.trim(regions, wanted, problems)
            matrices = [values.compress(kept, axis=1) for values in matrices]
    filled = []
    for source, values in zip(sources, matrices, strict=False):
        profiles = _without_missing_codes(values, scans)
        filled.append(replace(source, profiles=profiles, statements=source.statements + statements, node_spans=spans))
    return Discovery(scans, filled, regions)


def _without_missing_codes(values: Array, scans: Scans) -> Array:
    """Puts NaN for the numbers that the study uses to say that a value is missing."""
    numbers = map(text.parse_number, scans.codes.of(""))
    codes = [number for number in numbers if number is not None]
    return np.where(np.isin(values, codes), np.nan, values)


def _compare_measures(sources: list[Source], problems: Problems) -> None:
    """Refuses two measures that are on different grids, or that would hold the same values."""
    for first, second in combinations(sources, 2):
        where = f"measures {first.measure} and {second.measure}"
        if first.maps and second.maps and not first.maps[0].image.grid.matches(second.maps[0].image.grid):
            cause = f"Their maps are on different grids: {first.maps[0].image.grid}, and {second.maps[0].image.grid}."
            problems.error(where, cause, "Bring them into one space, or give each its own study.")
        if _share_files(first, second):
            remedy = "Write {measure} in the path" + (
                ", or in value under profile_columns." if first.selection else "."
            )
            problems.error(where, "They are read from the same files.", remedy)


def _share_files(first: Source, second: Source) -> bool:
    if first.maps:
        return bool({file.image.files for file in first.maps} & {file.image.files for file in second.maps})
    # Profiles may share their files if each measure has its own column, rows or sheet in them.
    are_apart = first.selection and second.selection and first.selection != second.selection
    return bool(first.tables) and first.tables == second.tables and not are_apart


def _map_source(measure: Measure, images: Stack | str, scans: Scans, opener: Opener, problems: Problems) -> Source:
    if isinstance(images, Stack):
        stack = local_path(images.stack)
        order = local_path(images.order)
        maps, matching, listed = find_stack(stack, order, scans, opener, problems)
        return Source(measure, matching, [order], maps, stack=ListedStack(stack, order, listed))
    maps, matching = find_maps(local_path(images), scans, opener, problems)
    return Source(measure, matching, [], maps)


def _profile_source(measure: Measure, curves: CurveSet) -> Source:
    statements = []
    if curves.selection:
        statements.append(f"{measure} was read from {curves.selection} of the tract profiles.")
    statements += curves.statements
    if curves.unread:
        statements.append(
            f"These columns of the tract profiles were not read as {measure}: {listing(curves.unread, 5)}."
        )
    return Source(measure, curves.matching, curves.files, statements=statements, selection=curves.selection)

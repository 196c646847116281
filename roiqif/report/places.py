"""Where in an ROI an effect stands out, in words."""

from roiqif.records.numbers import counted, millimetres
from roiqif.records.results import Peak
from roiqif.records.tfce import Cluster
from roiqif.report.wording import joined

_MOST_OTHERS_NAMED = 2


def place_text(peak: Peak | Cluster) -> str:
    if "node" in peak.place:
        first, last = peak.place["first_node"], peak.place["last_node"]
        return f"node {first}" if first == last else f"nodes {first} to {last}"
    return ", ".join(f"{axis} = {millimetres(mm)}" for axis, mm in peak.place.items()) + " mm"


def where(peak: Peak) -> str:
    """A peak's place in words, such as "at nodes 3 to 9", or "towards the left end, at x = …"."""
    if not peak.ends:
        return f"at {place_text(peak)}"
    if peak.piece:
        return f"in the ROI's {peak.piece} part, at {place_text(peak)}"
    if 1 / 3 <= peak.along <= 2 / 3:
        return f"in the middle of the ROI, at {place_text(peak)}"
    end = peak.ends[1] if peak.along > 0.5 else peak.ends[0]
    return f"towards the {end} end, at {place_text(peak)}"


def most_clearly(peaks: list[Peak], point: str) -> str:
    """A clause that gives the strongest of some peaks, which comes first, and then the others."""
    if not peaks:
        return f"with no single {point} standing out"
    strongest, *others = peaks
    also = f", and also {places_of(others)}" if others else ""
    return f"most clearly {where(strongest)}{also}"


def places_of(peaks: list[Peak]) -> str:
    """Names the largest of some peaks' sets of points, and counts the rest."""
    largest = sorted(peaks, key=lambda peak: -peak.points)[:_MOST_OTHERS_NAMED]
    places = []
    for peak in largest:
        extent = "" if "node" in peak.place else f"in {counted(peak.points, peak.point)} "
        places.append(f"{extent}at {place_text(peak)}")
    if len(peaks) > len(largest):
        places.append(f"in {counted(len(peaks) - len(largest), 'more place')}")
    return joined(places)

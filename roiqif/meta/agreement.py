"""Checks that sites' results belong together."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from itertools import combinations
from math import isclose, isfinite

from roiqif._problems import Problems, listing
from roiqif.meta.centres import centres_that_matter
from roiqif.meta.covariate_units import warn_of_covariate_units
from roiqif.meta.sites import Site, SiteEstimate, Span
from roiqif.study.formula.parse import parse_formula
from roiqif.study.tables import text

_OTHER_UNITS = 8  # medians that differ by more than this factor are not in the same units
_AGREE = "Have all sites run one configuration."
Disagreement = tuple[str, str]  # the cause and the remedy
_Check = Callable[[Site, Site], Iterator[Disagreement]]


def check_agreement(sites: list[Site], same_units: bool, problems: Problems) -> None:
    """Adds to `problems` each reason not to pool these sites, or to take care in doing so."""
    checks: list[_Check] = [_asymmetry, _atlas, _nodes, _measures, _formula, _references, _repeated, _units]
    if not same_units:
        checks.append(_scale)
    # A site that differs from all others is named once for each way that it does.
    reported: set[tuple[_Check, str]] = set()
    for first, second in combinations(sites, 2):
        where = f"{first.name} and {second.name}"
        for check in checks:
            if (check, first.name) in reported or (check, second.name) in reported:
                continue
            disagreement = next(check(first, second), None)
            if disagreement:
                problems.error(where, *disagreement)
                reported.add((check, second.name))
        if first is sites[0]:
            _warn_of_settings(first, second, where, problems)
            _warn_of_numbering(first, second, where, problems)
    _refuse_scaled_terms(sites[0], problems)
    _warn_of_old_d(sites, problems)
    _warn_of_assumed_df(sites, problems)
    _warn_of_unknown_design(sites, problems)
    _warn_of_centres(sites, problems)
    warn_of_covariate_units(sites, problems)


def _warn_of_settings(first: Site, second: Site, where: str, problems: Problems) -> None:
    for key in ("adjust", "subset"):
        ours = first.model[key] or "nothing"
        theirs = second.model[key] or "nothing"
        if text.fold(str(ours)) != text.fold(str(theirs)):
            problems.warn(where, f"Their {key} differs: {ours}, and {theirs}.", "Check that this is intended.")
    if first.model["lesions"] != second.model["lesions"]:
        cause = "One left lesions out and the other did not, so they may have measured different tissue."
        problems.warn(where, cause, "Set lesions at all sites whose scans have any, or at none.")
    elif first.model["max_missing"] != second.model["max_missing"]:
        cause = f"Their max_missing differs: {first.model['max_missing']}, and {second.model['max_missing']}."
        problems.warn(where, cause, "Check that this is intended.")


def _refuse_scaled_terms(site: Site, problems: Problems) -> None:
    for name in _hypothesis_names(site):
        if re.search(r"\b(scale|bs)\(|\bpoly\((?!.*raw=True)", name):
            cause = f"{name} is scaled by each site's own data, so its coefficients mean other things at each."
            remedy = "Use the plain column; or, for a curve, one centre at all sites: I(age - 60) + I((age - 60)**2)."
            problems.error(site.name, cause, remedy)


def _hypothesis_names(site: Site) -> list[str]:
    return sorted({estimate.covariate for estimate in site.estimates.values()})


def _warn_of_old_d(sites: list[Site], problems: Problems) -> None:
    outdated = []
    terms = set()
    for site in sites:
        wrong = {key.term for key, estimate in site.estimates.items() if estimate.too_small}
        if wrong:
            outdated.append(site.name)
            terms |= wrong
    if outdated:
        cause = "Release 0.2.0 made Cohen's d too small for three or more groups, "
        cause += f"so its d is left out for {listing(sorted(terms))}. The other estimates are not affected."
        problems.warn(", ".join(outdated), cause, "Rerun each site named here with this release.")


def _warn_of_assumed_df(sites: list[Site], problems: Problems) -> None:
    names = _sites_where(sites, lambda estimate: estimate.df_assumed)
    if names:
        cause = "estimates.tsv gives no df, as in releases before 0.3.0, so a third of the subjects or families was "
        cause += "assumed. If a group holds under a fifth of them, the intervals are too narrow."
        problems.warn(", ".join(names), cause, "Rerun each site named here with this release.")


def _warn_of_unknown_design(sites: list[Site], problems: Problems) -> None:
    names = _sites_where(sites, lambda estimate: not isfinite(estimate.design))
    if names:
        cause = "effects.tsv is missing or lacks an r, which tells a site's design. Where that is so, all sites are "
        cause += "weighted by their standard errors, and p is too small if the measure is skewed or a group is small."
        remedy = "Ask for effects.tsv, after a rerun if the site used release 0.1.0. Visits and families have no r: "
        remedy += "there, give roiqif the logarithm of a skewed measure."
        problems.warn(", ".join(names), cause, remedy)


def _sites_where(sites: list[Site], holds: Callable[[SiteEstimate], bool]) -> list[str]:
    """The names of the sites that have a usable estimate for which `holds` is true."""
    return [site.name for site in sites if any(each.usable and holds(each) for each in site.estimates.values())]


def _warn_of_centres(sites: list[Site], problems: Problems) -> None:
    names_by_call = defaultdict(list)
    for site in sites:
        for call in centres_that_matter(site):
            names_by_call[call].append(site.name)
    for call, names in names_by_call.items():
        cause = f"{call} subtracts each site's own mean, and this model has a term or contrast that is read at "
        cause += "that mean. It means something different at each site, unless their means are alike."
        remedy = "Subtract one fixed value at all sites instead, as in I(age - 60), and rerun them."
        problems.warn(listing(names), cause, remedy)


def _asymmetry(first: Site, second: Site) -> Iterator[Disagreement]:
    ours, theirs = (site.model.get("asymmetry") or "none" for site in (first, second))
    if ours != theirs:
        yield f"Their asymmetry differs: {ours}, and {theirs}.", _AGREE


def _atlas(first: Site, second: Site) -> Iterator[Disagreement]:
    ours = _roi_names(first)
    theirs = _roi_names(second)
    shared = [roi for roi in ours if roi in theirs]
    if (first.atlas is None) != (second.atlas is None):
        yield "One has an atlas, and the other tract profiles.", _AGREE
    if not shared:
        yield "They have no ROI in common, so their atlas or tracts differ.", _AGREE
    for roi in shared:
        if text.fold(ours[roi]) != text.fold(theirs[roi]):
            yield f"Their atlas differs: ROI {roi} is '{ours[roi]}' in one, and '{theirs[roi]}' in the other.", _AGREE
    if first.roi_digests and second.roi_digests:
        moved = [ours[roi] for roi in shared if first.roi_digests.get(roi) != second.roi_digests.get(roi)]
        if moved:
            yield f"Their atlas differs: {listing(moved, 3)} cover other voxels.", "Give all sites one atlas file."
    elif first.atlas != second.atlas:
        yield "Their atlas files differ.", "Give all sites one atlas file, or rerun them with this release."


def _roi_names(site: Site) -> dict[str, str]:
    return {key.roi: estimate.name for key, estimate in site.estimates.items()}


def _nodes(first: Site, second: Site) -> Iterator[Disagreement]:
    if first.nodes == second.nodes:
        return
    # A site whose files were trimmed beforehand has the same nodes without the key.
    shared = first.node_spans.keys() & second.node_spans
    if not shared or any(_analysed(first, tract) != _analysed(second, tract) for tract in shared):
        cause = f"They analysed different nodes of the profiles: {_range(first.nodes)}, and {_range(second.nodes)}."
        yield cause, "Give all sites the same range under nodes."


def _analysed(site: Site, tract: str) -> Span:
    first, last = site.node_spans[tract]
    if site.nodes is None:
        return first, last
    return max(first, site.nodes[0]), min(last, site.nodes[1])


def _range(span: Span | None) -> str:
    return f"{span[0]:g} to {span[1]:g}" if span else "all"


def _warn_of_numbering(first: Site, second: Site, where: str, problems: Problems) -> None:
    """Warns if the same range of nodes may be another stretch of a tract, since the sites number it differently."""
    if first.nodes is None or first.nodes != second.nodes:
        return
    for tract, ours in first.node_spans.items():
        theirs = second.node_spans.get(tract, ours)
        if ours != theirs:
            cause = f"The nodes of '{tract}' are {_range(ours)} at one and {_range(theirs)} at the other, "
            cause += f"so {_range(first.nodes)} may be different parts of it."
            problems.warn(where, cause, "Have all sites make profiles with the same nodes.")
            return


def _measures(first: Site, second: Site) -> Iterator[Disagreement]:
    if not first.measures.keys() & second.measures:
        ours = listing([units.name for units in first.measures.values()])
        theirs = listing([units.name for units in second.measures.values()])
        yield f"Their measure differs: {ours}, and {theirs}.", _AGREE


def _scale(first: Site, second: Site) -> Iterator[Disagreement]:
    for key, ours in first.measures.items():
        theirs = second.measures.get(key)
        if theirs and ours.scale != theirs.scale:
            remedy = "If each scale brings its site's values to the same units, pass --same-units."
            yield f"Their scale of {ours.name} differs: {ours.scale:g}, and {theirs.scale:g}.", remedy


def _units(first: Site, second: Site) -> Iterator[Disagreement]:
    for key, ours in first.measures.items():
        theirs = second.measures.get(key)
        if not theirs:
            continue
        low, high = sorted([ours.median or 0, theirs.median or 0])
        if low and high > _OTHER_UNITS * low:
            cause = f"{ours.name} is about {low:g} at one and {high:g} at the other, so they are on another scale."
            yield cause, "Set scale so that the units agree, and pass --same-units."


def _formula(first: Site, second: Site) -> Iterator[Disagreement]:
    if _terms(first) != _terms(second):
        yield f"Their formula differs: {first.model['formula']}, and {second.model['formula']}.", _AGREE
    ours = _named_contrasts(first)
    theirs = _named_contrasts(second)
    for name in ours:
        if name in theirs and text.fold(ours[name]) != text.fold(theirs[name]):
            yield f"Their contrast '{name}' differs: {ours[name]}, and {theirs[name]}.", _AGREE


def _terms(site: Site) -> set[frozenset[str]]:
    """The formula's terms, whatever their order or that of their factors."""
    terms = parse_formula(site.model["formula"], site.name)
    return {frozenset(factor.label for factor in term) for term in terms}


def _named_contrasts(site: Site) -> dict[str, str]:
    contrasts = site.model["contrasts"]
    return contrasts if isinstance(contrasts, dict) else {}


def _references(first: Site, second: Site) -> Iterator[Disagreement]:
    remedy = "Give all sites the same levels, and the same one under reference."
    if first.references is not None and second.references is not None:
        for name in sorted(first.factors()):
            ours = first.references.get(name, "none")
            theirs = second.references.get(name, "none")
            if text.fold(ours) != text.fold(theirs):
                yield f"Their reference level of {name} differs: {ours}, and {theirs}.", remedy
    # Release 0.1.0 did not record the reference levels, so there all other levels must agree.
    unrecorded = first.references is None or second.references is None
    for hypothesis in _hypothesis_names(first):
        our_terms = _mean_terms(first, hypothesis)
        their_terms = _mean_terms(second, hypothesis)
        if not their_terms or our_terms == their_terms:
            continue
        if unrecorded or our_terms.isdisjoint(their_terms):
            both = f"{listing(sorted(our_terms))}, and {listing(sorted(their_terms))}"
            yield f"Their reference level or levels differ: {both}.", remedy


def _mean_terms(site: Site, hypothesis: str) -> set[str]:
    """The terms of a hypothesis whose effect on the ROI mean a site estimated."""
    terms = set()
    for key, estimate in site.estimates.items():
        if estimate.covariate == hypothesis and key.kind == "mean":
            terms.add(key.term)
    return terms


def _repeated(first: Site, second: Site) -> Iterator[Disagreement]:
    # Intervals and d differ between releases, so they would hide a site that is given with its own rerun.
    same = []
    for key, ours in first.estimates.items():
        theirs = second.estimates.get(key)
        if theirs and key.kind != "d" and ours.se > 0:
            same.append(isclose(ours.estimate, theirs.estimate) and isclose(ours.se, theirs.se))
    if same and all(same):
        yield "They hold the same results, which would count twice.", "Give each site once."

"""Pools each quantity over the sites that have it."""

from collections import defaultdict
from dataclasses import dataclass, replace
from enum import Enum, auto
from math import isfinite, nan

import numpy as np

from roiqif._problems import listing
from roiqif.inference.multiplicity import step_up
from roiqif.inference.random_effects import Pooled, common_effect, pool
from roiqif.meta.sites import Quantity, Site, SiteEstimate
from roiqif.outputs.rows import Row
from roiqif.records.cautions import Flag, sentences
from roiqif.sources.measure import response_name

META_COLUMNS = (
    *("roi", "name", "measure", "term", "quantity", "sites", "n", "estimate", "se", "ci_low", "ci_high"),
    *("p", "p_fdr", "tau2", "i2", "note", "common_estimate", "common_se", "common_p", "common_p_fdr"),
    *("common_ci_low", "common_ci_high", "common_df", "weights"),
)
_ENOUGH_SITES = 5  # with fewer, Knapp and Hartung's test has almost no power
_READ_COMMON = "With fewer than five sites, read common_estimate and common_p_fdr, which speak of these sites only."
_READ_RANDOM = "With five sites or more, read estimate and p_fdr, which are those of random effects."


class Lead(Enum):
    COMMON = auto()
    RANDOM = auto()
    NEITHER = auto()  # nothing was pooled


@dataclass(frozen=True)
class PooledQuantity:
    key: Quantity
    name: str
    measure: str
    sites: dict[str, SiteEstimate]
    random: Pooled
    common: Pooled
    remarks: str  # sentences on the sites that it lacks, and on what their tables lack
    synthetic: bool
    p_fdr: float = nan
    common_p_fdr: float = nan

    @property
    def lead(self) -> Lead:
        """The model to read first."""
        if len(self.sites) < 2:
            return Lead.NEITHER
        return Lead.COMMON if len(self.sites) < _ENOUGH_SITES else Lead.RANDOM

    @property
    def weights(self) -> str | None:
        """What set the sites' weights: their `design`, or their `se`."""
        if self.lead is Lead.NEITHER:
            return None
        return "se" if _without_design(self.sites) else "design"

    @property
    def note(self) -> str:
        advice = {Lead.COMMON: _READ_COMMON, Lead.RANDOM: _READ_RANDOM}.get(self.lead)
        return sentences(self.remarks, advice, Flag.SYNTHETIC() if self.synthetic else None)

    def row(self) -> Row:
        return vars(self.random) | {
            "roi": self.key.roi,
            "name": self.name,
            "measure": self.measure,
            "term": self.key.term,
            "quantity": self.key.kind,
            "sites": len(self.sites),
            "n": sum(estimate.n for estimate in self.sites.values()),
            "p_fdr": self.p_fdr,
            "note": self.note,
            "common_estimate": self.common.estimate,
            "common_se": self.common.se,
            "common_p": self.common.p,
            "common_p_fdr": self.common_p_fdr,
            "common_ci_low": self.common.ci_low,
            "common_ci_high": self.common.ci_high,
            "common_df": self.common.df,
            "weights": self.weights,
        }


def pool_sites(sites: list[Site]) -> list[PooledQuantity]:
    """Pools each quantity that any site has. An ROI's quantities come together."""
    keys = list(dict.fromkeys(key for site in sites for key in site.estimates))
    roi_order = {roi: i for i, roi in enumerate(dict.fromkeys(key.roi for key in keys))}
    results = [_pool_one(key, sites) for key in sorted(keys, key=lambda key: roi_order[key.roi])]
    return _with_fdr(results)


def _with_fdr(results: list[PooledQuantity]) -> list[PooledQuantity]:
    """Corrects each quantity's p-values across the ROIs."""
    results = list(results)
    families = defaultdict(list)
    for i, result in enumerate(results):
        if isfinite(result.random.p):
            families[result.key._replace(roi="")].append(i)
    for members in families.values():
        random_fdr = step_up([results[i].random.p for i in members])
        common_fdr = step_up([results[i].common.p for i in members])
        for i, random_p, common_p in zip(members, random_fdr, common_fdr, strict=True):
            results[i] = replace(results[i], p_fdr=float(random_p), common_p_fdr=float(common_p))
    return results


def _pool_one(key: Quantity, sites: list[Site]) -> PooledQuantity:
    usable: dict[str, SiteEstimate] = {}
    lacking = []
    outdated = []
    for site in sites:
        reported = site.estimates.get(key)
        if reported and reported.too_small:
            outdated.append(site.name)
        elif reported and reported.usable:
            usable[site.name] = reported
        else:
            lacking.append(site.name)

    remarks = []
    if lacking:
        remarks.append(f"From {len(usable)} of {len(sites)} sites: there is none from {listing(lacking)}.")
    if outdated:
        remarks.append(
            f"The d from {listing(outdated)} is left out: release 0.2.0 made it too small for three or more groups."
        )
    if len(usable) == 1:
        remarks.append("This is one site's own estimate, and nothing was pooled.")
    elif unknown := _without_design(usable):
        remarks.append(
            f"The tables from {listing(unknown)} do not tell the design, so the sites are weighted by their standard "
            "errors. p is then too small if the measure is skewed or a group is small."
        )
    if assumed := [name for name, estimate in usable.items() if estimate.df_assumed]:
        remarks.append(f"There is no df from {listing(assumed)}, so a third of the subjects or families was assumed.")

    random, common = _both_models(usable)
    first = next(site for site in sites if key in site.estimates)
    name = first.estimates[key].name
    measure = response_name(first.measures[key.measure].name, first.model.get("asymmetry"))
    synthetic = any(site.synthetic for site in sites)
    return PooledQuantity(key, name, measure, usable, random, common, sentences(*remarks), synthetic)


def _without_design(sites: dict[str, SiteEstimate]) -> list[str]:
    return [name for name, estimate in sites.items() if not isfinite(estimate.design)]


def _both_models(sites: dict[str, SiteEstimate]) -> tuple[Pooled, Pooled]:
    """The random-effects estimate, and the common-effect one. A lone site's estimate stands for both, without a p."""
    if not sites:
        return Pooled(), Pooled()
    if len(sites) == 1:
        (site,) = sites.values()
        return site.alone(), site.alone()
    estimates, errors, df, variances = np.array([(s.estimate, s.se, s.df, s.design) for s in sites.values()]).T
    design = None if _without_design(sites) else variances
    return pool(estimates, errors, design), common_effect(estimates, errors, df, design)

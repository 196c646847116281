"""Pools each quantity over the sites that have it."""

from collections import defaultdict
from dataclasses import dataclass, replace
from math import isfinite, nan

import numpy as np

from roiqif._problems import listing
from roiqif.inference.multiplicity import step_up
from roiqif.inference.random_effects import Pooled, pool
from roiqif.meta.sites import Quantity, Site, SiteEstimate
from roiqif.results.cautions import Flag, sentences
from roiqif.results.tables.rows import Row

META_COLUMNS = (
    *("roi", "name", "measure", "term", "quantity", "sites", "n", "estimate", "se", "ci_low", "ci_high"),
    *("p", "p_fdr", "tau2", "i2", "note"),
)


@dataclass(frozen=True)
class PooledQuantity:
    key: Quantity
    name: str
    measure: str
    sites: dict[str, SiteEstimate]
    pooled: Pooled
    note: str
    p_fdr: float = nan

    def row(self) -> Row:
        counts = {"sites": len(self.sites), "n": sum(own.n for own in self.sites.values())}
        return (
            vars(self)
            | vars(self.pooled)
            | counts
            | {"roi": self.key.roi, "term": self.key.term, "quantity": self.key.kind}
        )


def pool_sites(sites: list[Site]) -> list[PooledQuantity]:
    keys = list(dict.fromkeys(key for site in sites for key in site.estimates))
    order = {roi: i for i, roi in enumerate(dict.fromkeys(key.roi for key in keys))}
    results = [_pool_one(key, sites) for key in sorted(keys, key=lambda key: order[key.roi])]
    families = defaultdict(list)
    for i, result in enumerate(results):
        if isfinite(result.pooled.p):
            families[result.key._replace(roi="")].append(i)
    for members in families.values():
        for i, p in zip(members, step_up([results[i].pooled.p for i in members]), strict=True):
            results[i] = replace(results[i], p_fdr=float(p))
    return results


def _pool_one(key: Quantity, sites: list[Site]) -> PooledQuantity:
    first = next(site for site in sites if key in site.estimates)
    have = {s.name: own for s in sites if (own := s.estimates.get(key)) and own.se > 0 and isfinite(own.estimate)}
    lacking, pooled, notes = [site.name for site in sites if site.name not in have], Pooled(), []
    if lacking:
        notes.append(f"From {len(have)} of {len(sites)} sites: there is none from {listing(lacking)}.")
    if len(have) > 1:
        pooled = pool(*np.array([(own.estimate, own.se) for own in have.values()]).T)
    for own in have.values() if len(have) == 1 else ():
        pooled = Pooled(own.estimate, own.se, own.ci_low, own.ci_high)
        notes.append("This is that site's own estimate, and nothing was pooled.")
    note = sentences(*notes, Flag.SYNTHETIC() if any(site.synthetic for site in sites) else None)
    return PooledQuantity(key, first.estimates[key].name, first.measures[key.measure].name, have, pooled, note)

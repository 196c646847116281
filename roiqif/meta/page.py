"""The page of a meta-analysis, with a forest plot for each ROI."""

from itertools import groupby

from roiqif.inference.random_effects import Pooled
from roiqif.meta.names import Names
from roiqif.meta.pooling import Lead, PooledQuantity
from roiqif.meta.sites import Site, SiteEstimate
from roiqif.records.cautions import Flag, sentences
from roiqif.records.numbers import interval, number, p_equals
from roiqif.report.canvas import BLUE, Drawing, Picture
from roiqif.report.forest import ForestRow, forest, row_heights
from roiqif.report.html import render

_NO_DIFFERENCE = 1e-6  # standard errors


def meta_page(model: str, sites: list[Site], results: list[PooledQuantity], warnings: list[str]) -> str:
    shown = _without_repeats(results)
    rois = [list(in_roi) for _, in_roi in groupby(shown, key=lambda result: result.key.roi)]
    names = Names.of(sites)
    adjustments = {site.model["adjust"] for site in sites}
    return render(
        "meta.html",
        remark=str(Flag.SYNTHETIC()) if any(site.synthetic for site in sites) else "",
        model=model,
        sites=sites,
        adjust=adjustments.pop() if len(adjustments) == 1 else None,
        references=names.references(),
        warnings=warnings,
        effect_name=names.effect,
        weights={result.weights for result in shown},
        few_sites=[result for result in shown if result.lead is Lead.COMMON],
        many_sites=[result for result in shown if result.lead is Lead.RANDOM],
        not_pooled=[result for result in shown if result.lead is Lead.NEITHER],
        places={in_roi[0].key.roi: place for place, in_roi in enumerate(rois, 1)},
        rois=[(in_roi[0].name, [_forest(each, names) for each in in_roi if each.sites]) for in_roi in rois],
    )


def _without_repeats(results: list[PooledQuantity]) -> list[PooledQuantity]:
    """Leaves out robust estimates that are the mean's, as they are without a location in the formula."""
    sites_by_key = {result.key: result.sites for result in results}
    shown = []
    for result in results:
        means = sites_by_key.get(result.key._replace(kind="mean"), {})
        if result.key.kind != "robust" or not _same(result.sites, means):
            shown.append(result)
    return shown


def _same(robust: dict[str, SiteEstimate], means: dict[str, SiteEstimate]) -> bool:
    if len(robust) != len(means):
        return False
    pairs = zip(robust.values(), means.values(), strict=True)
    return all(abs(first.estimate - second.estimate) < _NO_DIFFERENCE * first.se for first, second in pairs)


def _forest(result: PooledQuantity, names: Names) -> Picture:
    what = names.effect(result)
    rows = []
    for name, site in result.sites.items():
        own = site.alone()
        rows.append(ForestRow(f"{name} (n = {site.n:,})", own.estimate, own.ci_low, own.ci_high))
    caption = [f"{what}, with 95% intervals."]
    if result.lead is not Lead.NEITHER:
        models = [
            ("Common effect", "of these sites only", result.common),
            ("Random effects", "for sites like these", result.random),
        ]
        if result.lead is Lead.RANDOM:
            models.reverse()
        for place, (title, scope, pooled) in enumerate(models):
            rows.append(ForestRow(title, pooled.estimate, pooled.ci_low, pooled.ci_high, marked=place == 0))
            caption.append(f"{title}, {scope}: {_in_words(pooled)}.")
        caption.append(f"I² = {result.random.i2:.0%}.")
    axes = forest(rows, what)
    if result.lead is not Lead.NEITHER:
        # An open diamond, so that the second model is not taken for one more site.
        heights = row_heights([row.name for row in rows])
        axes.plot(rows[-1].estimate, heights.sum() - heights[-1] / 2, "D", color=BLUE, mfc="white", ms=3.6)
    alt = f"Forest plot of the sites' estimates in {result.name}."
    return Drawing(axes.figure, "forest", alt, sentences(*caption, result.remarks)).picture()


def _in_words(pooled: Pooled) -> str:
    estimate = number(pooled.estimate, pooled.ci_high - pooled.estimate, signed=True)
    return f"{estimate} (95% CI {interval(pooled.ci_low, pooled.ci_high)}), uncorrected {p_equals(pooled.p)}"

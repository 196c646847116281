"""From the sites' folders to `meta.tsv` and its page."""

import os
from pathlib import Path

from roiqif._files import replacing
from roiqif._problems import Problems, refuse
from roiqif.meta.agreement import check_agreement
from roiqif.meta.page import meta_page
from roiqif.meta.pooling import META_COLUMNS, Lead, PooledQuantity, pool_sites
from roiqif.meta.sites import read_site
from roiqif.outputs.tsv import write_tsv
from roiqif.records.numbers import counted


def run_meta(out: Path, folders: list[Path], model: str, same_units: bool) -> list[str]:
    """Pools a model over the sites' folders, and writes the results to `out`. Returns what to tell the user."""
    distinct = {folder.resolve() for folder in folders}
    if len(distinct) < 2 or len(distinct) < len(folders):
        raise refuse("meta", "It takes two sites or more, each once.", "Write: roiqif meta OUT RESULTS RESULTS ...")
    has_other_page = (out / "index.html").exists() and not (out / "meta.tsv").exists()
    if (out / "provenance.json").exists() or has_other_page:
        raise refuse(out, "This folder holds other results.", "Name a new folder first, and then the sites.")
    problems = Problems()
    sites = []
    for folder, name in zip(folders, _site_names(folders), strict=True):
        with problems.collect():
            sites.append(read_site(folder, name, model, problems))
    problems.stop_on_errors()
    check_agreement(sites, same_units, problems)
    problems.stop_on_errors()
    results = pool_sites(sites)
    warnings = list(map(str, problems.warnings))
    with replacing(out / "index.html") as page, replacing(out / "meta.tsv") as table:
        write_tsv(table, META_COLUMNS, (result.row() for result in results))
        page.write_text(meta_page(model, sites, results, warnings), "utf-8")
    rois = {result.key.roi for result in results if result.lead is not Lead.NEITHER}
    return [
        *(f"Warning: {warning}" for warning in warnings),
        *_what_to_read(results),
        f"Pooled {counted(len(rois), 'ROI')} over {len(sites)} sites. Report: {(out / 'index.html').resolve()}",
    ]


def _what_to_read(results: list[PooledQuantity]) -> list[str]:
    leads = {result.lead for result in results}
    advice = []
    if Lead.RANDOM in leads:
        advice.append("Where five sites or more are pooled, read the random-effects estimate (estimate, p_fdr).")
    if Lead.COMMON in leads:
        advice.append(
            "Where fewer than five sites are pooled, read the common-effect estimate (common_estimate, common_p_fdr). "
            "It speaks of these sites only. Random effects are given too, but have little power with so few."
        )
    return advice


def _site_names(folders: list[Path]) -> list[str]:
    """Names the sites by the piece of their paths that tells them apart."""
    paths = [Path(os.path.abspath(folder)) for folder in folders]
    studies = [path.parent if path.name == "results" else path for path in paths]
    if len(set(studies)) == len(studies):
        paths = studies
    names = [path.name for path in paths]
    if len(set(names)) == len(names):
        return names
    common = os.path.commonpath(paths)
    return [os.path.relpath(path, common) for path in paths]

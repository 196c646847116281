"""TFCE as rules of the workflow."""

import nibabel as nib
import numpy as np
from studies import OF_PAGES, SHAPE, fresh_results, nifti, rules_run, without_manifest
from web_pages import Page


def test_turning_it_on_and_off_refits_no_roi(study):
    sheets = np.indices(SHAPE)[2] % 2 == 0
    is_patient = iter(study.table.group == "patient")
    study.save_maps(lambda volume: nifti(volume - np.float32(0.2 * next(is_patient)) * (np.indices(SHAPE)[0] < 7)))
    nib.save(nifti(sheets.astype(np.uint8)), study.root / "mask.nii")
    study.set_atlas(mask="mask.nii", rois=[1])
    study.set_model(formula="group")
    study.first_run("tables")
    without = study.files()

    study.set_model(formula="group", tfce="skeleton")
    output = study.snakemake("results/m/clusters.tsv")
    assert {"mask_search", "extract_search", "tfce_observe", "tfce_draws"} <= set(rules_run(output))
    assert {"mask_rois", "extract", "screen", "fit"}.isdisjoint(rules_run(output))
    assert "By TFCE over 840 voxels, FA differs between patient and control in 5 clusters" in output
    afresh = fresh_results(study, "all", "figures")
    tables = {name: afresh[name] for name in afresh if not name.endswith(OF_PAGES) and "/figures/" not in name}
    assert tables == without_manifest(study.files())

    fresh = study.root.with_name("fresh")
    page = Page(fresh / "results/index.html").text
    for words in ("FA lower in patient", "It is two-sided", "H = 2, E = 1, 26 neighbours", "Smith SM, Nichols TE"):
        assert words in page
    assert "2 clusters cover 55 of this ROI's 55 voxels" in Page(fresh / "results/m/rois/1_Tract_R.html").text
    assert "thickened" in (fresh / "results/m/figures/captions.txt").read_text()

    study.set_model(formula="group")
    assert "fit" not in rules_run(study.snakemake("tables"))
    assert without_manifest(study.files()) == without_manifest(without)

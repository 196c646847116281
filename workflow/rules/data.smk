rule screen:
    """Checks a measure's values in all scans together, and cleans each ROI once for all models."""
    input:
        STUDY.settings,
        regions=STUDY.made_by("mask_rois"),
        batches=STUDY.made_by("extract"),
    output:
        directory(ROIQIF_WORK / "screen/{job}"),
    log:
        "logs/screen/{job}.log",
    resources:
        **STUDY.needs,
    params:
        title=STUDY.title,
    message:
        "{params.title}"
    shell:
        STUDY.run_job


rule derive:
    """Computes a measure's asymmetry, which the later rules take like another measure."""
    input:
        STUDY.settings,
        regions=STUDY.made_by("mask_rois"),
        values=STUDY.made_by("screen"),
    output:
        directory(ROIQIF_WORK / "derive/{job}"),
    log:
        "logs/derive/{job}.log",
    resources:
        **STUDY.needs,
    params:
        title=STUDY.title,
    message:
        "{params.title}"
    shell:
        STUDY.run_job


rule qc_tables:
    """Writes the tables of quality control."""
    input:
        STUDY.settings,
        regions=STUDY.made_by("mask_rois"),
        values=STUDY.made_by("screen"),
    output:
        directory(ROIQIF_WORK / "qc_tables/{job}"),
    log:
        "logs/qc_tables/{job}.log",
    resources:
        **STUDY.needs,
    params:
        title=STUDY.title,
    message:
        "{params.title}"
    shell:
        STUDY.run_job


rule provenance:
    """Records what was run, on which files."""
    input:
        STUDY.settings,
        values=STUDY.made_by("screen"),
    output:
        directory(ROIQIF_WORK / "provenance/{job}"),
    log:
        "logs/provenance/{job}.log",
    resources:
        **STUDY.needs,
    params:
        title=STUDY.title,
    message:
        "{params.title}"
    shell:
        STUDY.run_job

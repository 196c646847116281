rule sweep:
    """Refits the model of Guha Niyogi and Zhong at several numbers of eigenfunctions, for the pages' diagnostics."""
    input:
        STUDY.settings,
        fits=STUDY.made_by("fit"),
    output:
        directory(ROIQIF_WORK / "sweep/{job}"),
    log:
        "logs/sweep/{job}.log",
    priority: 1
    resources:
        **STUDY.needs,
    params:
        title=STUDY.title,
    message:
        "{params.title}"
    shell:
        STUDY.run_job


rule pages:
    """Draws a page for each ROI of a model."""
    input:
        STUDY.settings,
        regions=STUDY.made_by("mask_rois"),
        values=STUDY.made_by("screen", "derive"),
        results=STUDY.made_by("collate"),
        sweeps=STUDY.made_by("sweep"),
    output:
        report(
            directory(ROIQIF_WORK / "pages/{job}"),
            patterns=["folder/{model}/rois/{roi}.html"],
            category="Model {model}",
            subcategory="ROIs",
        ),
    log:
        "logs/pages/{job}.log",
    resources:
        **STUDY.needs,
    params:
        title=STUDY.title,
    message:
        "{params.title}"
    shell:
        STUDY.run_job


rule report:
    """Draws the study's page."""
    input:
        STUDY.settings,
        regions=STUDY.made_by("mask_rois"),
        values=STUDY.made_by("screen", "derive"),
        results=STUDY.made_by("collate"),
        scores=STUDY.made_by("score_individuals"),
        placebos=STUDY.made_by("placebo_table"),
    output:
        directory(ROIQIF_WORK / "report/{job}"),
    log:
        "logs/report/{job}.log",
    priority: 2
    resources:
        **STUDY.needs,
    params:
        title=STUDY.title,
    message:
        "{params.title}"
    shell:
        STUDY.run_job


rule documents:
    """Writes a model's tables for Word and Excel."""
    input:
        STUDY.settings,
        values=STUDY.made_by("screen", "derive"),
        results=STUDY.made_by("collate"),
    output:
        directory(ROIQIF_WORK / "documents/{job}"),
    log:
        "logs/documents/{job}.log",
    resources:
        **STUDY.needs,
    params:
        title=STUDY.title,
    message:
        "{params.title}"
    shell:
        STUDY.run_job


rule draw_figures:
    """Draws a model's figures for a manuscript, as PDF and SVG."""
    input:
        STUDY.settings,
        regions=STUDY.made_by("mask_rois"),
        values=STUDY.made_by("screen", "derive"),
        results=STUDY.made_by("collate"),
    output:
        directory(ROIQIF_WORK / "draw_figures/{job}"),
    log:
        "logs/draw_figures/{job}.log",
    resources:
        **STUDY.needs,
    params:
        title=STUDY.title,
    message:
        "{params.title}"
    shell:
        STUDY.run_job

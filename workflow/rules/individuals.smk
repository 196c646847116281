rule score_individuals:
    """Scores every scan against the controls, in one measure."""
    input:
        STUDY.settings,
        regions=STUDY.made_by("mask_rois"),
        values=STUDY.made_by("screen"),
    output:
        directory(ROIQIF_WORK / "score_individuals/{job}"),
    log:
        "logs/score_individuals/{job}.log",
    priority: 3
    resources:
        **STUDY.needs,
    params:
        title=STUDY.title,
    message:
        "{params.title}"
    shell:
        STUDY.run_job


rule person_pages:
    """Draws a page for each person who is not a control."""
    input:
        STUDY.settings,
        regions=STUDY.made_by("mask_rois"),
        values=STUDY.made_by("screen"),
        scores=STUDY.made_by("score_individuals"),
    output:
        directory(ROIQIF_WORK / "person_pages/{job}"),
    log:
        "logs/person_pages/{job}.log",
    resources:
        **STUDY.needs,
    params:
        title=STUDY.title,
    message:
        "{params.title}"
    shell:
        STUDY.run_job

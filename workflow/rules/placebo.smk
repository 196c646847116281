rule shuffle:
    """Tests one model and measure in a part of the shuffled copies of the study."""
    input:
        STUDY.settings,
        model=STUDY.made_by("encode"),
        regions=STUDY.made_by("mask_rois"),
        values=STUDY.made_by("screen", "derive"),
    output:
        directory(ROIQIF_WORK / "shuffle/{job}"),
    log:
        "logs/shuffle/{job}.log",
    priority: 3
    resources:
        **STUDY.needs,
    params:
        title=STUDY.title,
    message:
        "{params.title}"
    shell:
        STUDY.run_job


rule placebo_table:
    """Writes a model's false-positive rate: the share of shuffled copies with a finding."""
    input:
        STUDY.settings,
        counts=STUDY.made_by("shuffle"),
    output:
        directory(ROIQIF_WORK / "placebo_table/{job}"),
    log:
        "logs/placebo_table/{job}.log",
    priority: 2
    resources:
        **STUDY.needs,
    params:
        title=STUDY.title,
    message:
        "{params.title}"
    shell:
        STUDY.run_job

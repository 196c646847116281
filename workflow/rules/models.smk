rule encode:
    """Completes a model that has a covariate from the maps, such as global_mean()."""
    input:
        STUDY.settings,
        regions=STUDY.made_by("mask_rois"),
        values=STUDY.made_by("screen"),
    output:
        directory(ROIQIF_WORK / "encode/{job}"),
    log:
        "logs/encode/{job}.log",
    priority: 3
    resources:
        **STUDY.needs,
    params:
        title=STUDY.title,
    message:
        "{params.title}"
    shell:
        STUDY.run_job


rule fit:
    """Fits and tests one model and measure, in one part of the ROIs."""
    input:
        STUDY.settings,
        model=STUDY.made_by("encode"),
        regions=STUDY.made_by("mask_rois"),
        values=STUDY.made_by("screen", "derive"),
    output:
        directory(ROIQIF_WORK / "fit/{job}"),
    log:
        "logs/fit/{job}.log",
    priority: 3
    resources:
        **STUDY.needs,
    params:
        title=STUDY.title,
    message:
        "{params.title}"
    shell:
        STUDY.run_job


rule collate:
    """Corrects a model's tests over its ROIs, and writes its tables and maps."""
    input:
        STUDY.settings,
        model=STUDY.made_by("encode"),
        regions=STUDY.made_by("mask_rois"),
        derived=STUDY.made_by("derive"),
        fits=STUDY.made_by("fit"),
        tfce=STUDY.made_by("tfce_observe", "tfce_draws"),
    output:
        directory(ROIQIF_WORK / "collate/{job}"),
    log:
        "logs/collate/{job}.log",
    priority: 2
    resources:
        **STUDY.needs,
    params:
        title=STUDY.title,
    message:
        "{params.title}"
    shell:
        STUDY.run_job


rule compare:
    """Compares a model with the one that it names under `like`."""
    input:
        STUDY.settings,
        results=STUDY.made_by("collate"),
    output:
        directory(ROIQIF_WORK / "compare/{job}"),
    log:
        "logs/compare/{job}.log",
    resources:
        **STUDY.needs,
    params:
        title=STUDY.title,
    message:
        "{params.title}"
    shell:
        STUDY.run_job

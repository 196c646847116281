rule mask_search:
    """Lists all of the mask's voxels, inside the ROIs or not. Without atlas.mask, TFCE searches the ROIs."""
    input:
        STUDY.settings,
        regions=STUDY.made_by("mask_rois"),
    output:
        directory(ROIQIF_WORK / "mask_search/{job}"),
    log:
        "logs/mask_search/{job}.log",
    resources:
        **STUDY.needs,
    params:
        title=STUDY.title,
    message:
        "{params.title}"
    shell:
        STUDY.run_job


rule extract_search:
    """Reads a batch of maps through the whole mask."""
    input:
        STUDY.settings,
        search=STUDY.made_by("mask_search"),
    output:
        directory(ROIQIF_WORK / "extract_search/{job}"),
    log:
        "logs/extract_search/{job}.log",
    resources:
        **STUDY.needs,
    params:
        title=STUDY.title,
    message:
        "{params.title}"
    shell:
        STUDY.run_job


rule tfce_observe:
    """Enhances a model's observed maps of one measure, and prepares their draws."""
    input:
        STUDY.settings,
        model=STUDY.made_by("encode"),
        search=STUDY.made_by("mask_search", "mask_rois"),
        batches=STUDY.made_by("extract_search", "extract"),
        values=STUDY.made_by("screen", "derive"),
    output:
        directory(ROIQIF_WORK / "tfce_observe/{job}"),
    log:
        "logs/tfce_observe/{job}.log",
    priority: 3
    resources:
        **STUDY.needs,
    params:
        title=STUDY.title,
    message:
        "{params.title}"
    shell:
        STUDY.run_job


rule tfce_draws:
    """Finds the largest enhanced value in one part of the draws."""
    input:
        STUDY.settings,
        model=STUDY.made_by("encode"),
        prepared=STUDY.made_by("tfce_observe"),
    output:
        directory(ROIQIF_WORK / "tfce_draws/{job}"),
    log:
        "logs/tfce_draws/{job}.log",
    priority: 3
    resources:
        **STUDY.needs,
    params:
        title=STUDY.title,
    message:
        "{params.title}"
    shell:
        STUDY.run_job

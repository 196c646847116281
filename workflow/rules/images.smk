# The images are no rule's inputs, since their times say nothing that can be trusted. The settings hold the atlas's
# voxels, and each map's size, times and inode. Tract profiles are read with the configuration, and need neither rule.


rule mask_rois:
    """nilearn puts the atlas on the maps' grid, and lists each ROI's voxels."""
    input:
        STUDY.settings,
    output:
        directory(ROIQIF_WORK / "mask_rois/{job}"),
    log:
        "logs/mask_rois/{job}.log",
    priority: 4
    resources:
        **STUDY.needs,
    params:
        title=STUDY.title,
    message:
        "{params.title}"
    shell:
        STUDY.run_job


rule extract:
    """Reads a batch of maps through the masks: a row for each scan, and a column for each voxel.

    It waits for the masks only if the atlas must be resampled or cut by a mask.
    """
    input:
        STUDY.settings,
        regions=STUDY.made_by("mask_rois"),
    output:
        directory(ROIQIF_WORK / "extract/{job}"),
    log:
        "logs/extract/{job}.log",
    resources:
        **STUDY.needs,
    params:
        title=STUDY.title,
    message:
        "{params.title}"
    shell:
        STUDY.run_job

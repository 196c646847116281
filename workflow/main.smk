# mask_rois → extract → screen → fit → collate → report, each computing in work/. Then the publish rules copy to results/.
#
# The wildcard `job` ends with a digest of a job's settings, of roiqif's code and of the jobs that it reads. So a changed
# setting is simply a new folder to make, and inputs are `ancient` where their times would matter.
from pathlib import Path

from snakemake.utils import min_version

from roiqif._garbage import lasting_objects
from roiqif.pipeline.paths import DUE as ROIQIF_DUE
from roiqif.pipeline.paths import RECEIPTS
from roiqif.pipeline.paths import WORK as ROIQIF_WORK

min_version("9.22")

# Checks the study, and writes each job's settings to .snakemake/roiqif/. roiqif/pipeline/plan.py lists the jobs.
with lasting_objects():
    from roiqif.pipeline.snakefile import Launch

    STUDY = Launch(workflow, config)

# Every study's Snakefile names this, so it must stay.
ALL_RESULTS = "results/index.html"


rule tables:
    input:
        RECEIPTS["tables"],
        RECEIPTS["qc"],


rule qc:
    input:
        RECEIPTS["qc"],


rule figures:
    input:
        RECEIPTS["figures"],


rule placebo:
    input:
        STUDY.wants("placebo"),
        RECEIPTS["placebo"],
        RECEIPTS["all"],


include: "rules/images.smk"
include: "rules/data.smk"
include: "rules/tfce.smk"
include: "rules/models.smk"
include: "rules/individuals.smk"
include: "rules/placebo.smk"
include: "rules/report.smk"
include: "rules/publish.smk"

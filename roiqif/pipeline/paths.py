"""Where roiqif keeps its own files, from a study's root."""

from pathlib import Path

WORK = Path("work/roiqif-4")  # a folder for each job's outputs. The number is the cache's version
SETTINGS = Path(".snakemake/roiqif")  # what the jobs are told. A dry run writes here too

# Files that belong to no state of the study.
RUN = WORK / "run"
MESSAGES = RUN / "messages.txt"  # the jobs' messages, which are repeated when the run ends
MANIFEST_COPY = RUN / "manifest.json"
REPLACED = RUN / "replaced.json"  # the files that were last replaced in results/

# What each publishing job left in results/, by the name that the manifest gives its target.
RECEIPTS = {target: RUN / f"published-{target}.json" for target in ("qc", "tables", "all", "figures", "placebo")}

# The rule `due` sets off a publishing job. Its input REMINDER is always newer than its output DUE, so the rule runs
# unless that input is marked `ancient`.
REMINDER = SETTINGS / "reminder"
DUE = SETTINGS / "due-{target}"

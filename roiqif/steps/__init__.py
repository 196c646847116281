"""One module for each rule. Its `run` takes the files and values that `pipeline/plan.py` gives the job.

Work that is split among jobs is split into parts: `part` is a job's number, from 1, and `parts` is their count.
"""

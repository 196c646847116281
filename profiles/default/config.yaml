# Snakemake reads this file on every run.
logger: roiqif                         # a progress bar for each stage. Remove it to see every job
rerun-incomplete: true                 # the same command carries on after a kill
scheduler: greedy                      # the default one needs a solver that is built for Intel processors only
# All but source-cache, which Snakemake would keep in the home folder. That may be read-only, as on some clusters.
shared-fs-usage: [persistence, input-output, software-deployment, software-deployment-cache, sources, storage-local-copies]

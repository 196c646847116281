# A longitudinal study. `roiqif check` tests this file, and `snakemake --cores 8` runs it.

synthetic: true                        # labels every result as synthetic; remove it for real data

subjects: synthetic/participants.tsv   # a row a subject
visits: synthetic/sessions.tsv         # a row a scan
visit_column: session_id
images: synthetic/maps/sub-{subject}_ses-{visit}_FA.nii.gz

atlas:
  image: synthetic/atlas/labels.nii.gz
  labels: synthetic/atlas/labels.tsv

reference: {group: control}
test: broad                            # or `focal`, for small lesions; choose before you see the results
correction: closed                     # or `maximum`, if you expect only one or two ROIs to differ

models:
  change:
    formula: group * within(years)     # group:within(years) is the difference in change
    adjust: age + sex                  # age at the first visit; for the age at each scan, write between(age)

individuals:                           # scores each person against the controls, and draws the patients' pages
  controls: {group: control}
  adjust: age + sex

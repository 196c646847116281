# A roiqif study. Relative paths start at the study directory, the one that holds config/.
# `roiqif check` tests this file, and `snakemake --cores 8` runs it.

synthetic: true                        # labels every result as synthetic; remove it for real data

# A table with an ID column and the covariates: TSV, CSV or xlsx. Or list the subjects here:
#   subjects:
#     - {id: "001", lapses: 4, age: 41}
subjects: synthetic/participants.tsv
# id_column: participant_id            # default: participant_id, subjectID, subject, subject_id or id
# exclude: ["017"]
# include: {dwi: 1}                    # keeps the rows with this value
# missing: [-9999]                     # codes for no value
# visits: sessions.tsv                 # for repeated visits: a row a scan, and {visit} in images
# visit_column: session_id
# family_column: family                # for twins and siblings
# tables: [phenotype/iq.tsv]           # more columns, joined by ID
# by_visit:                            # a column a visit becomes one covariate
#   age: {1: age, 2: age_ses02}

# One map a subject, all in one space. {subject} stands for the ID.
images: synthetic/maps/sub-{subject}_FA.nii.gz
# images: {stack: all_FA_skeletonised.nii.gz, order: ids.txt}   # or a 4-D file and its IDs, one a line

atlas:
  image: synthetic/atlas/labels.nii.gz
  labels: synthetic/atlas/labels.tsv   # optional names: FSL XML, dseg.tsv, CSV or a plain list
  # masks: tracts/{roi}.nii.gz         # in place of image: masks that may overlap
  # mask: mean_FA_skeleton_mask.nii.gz # ROIs keep its non-zero voxels
  # rois: [6, 7, 8]                    # values or names; default: all
  # merge: {Corpus callosum: [3, 4, 5]}
  # bilateral: true                    # joins left and right

# profiles: nodes.csv                  # tract profiles in place of images and atlas
# nodes: [10, 89]                      # of every profile, the first and last to analyse

measure: FA                            # labels the results, and picks the column of the profiles
# measures: [FA, MD]                   # or several in its place, with {measure} in images
scale: 1                               # stored values are divided by this
zeros: missing                         # or `data`, if 0 is a real value
# min_coverage: 0.8                    # a subject with less of an ROI is left out of that ROI
# max_missing: 0.05                    # a point that more of the scans lack is dropped
# lesions: lesions/{subject}.nii.gz    # voxels to leave out of each scan; both limits above then default to 0.5
# reference: {group: control}          # the level that the others are compared with
test: broad                            # or `focal`, for small lesions; choose before you see the results
correction: closed                     # or `maximum`, if you expect only one or two ROIs to differ

# individuals:                         # scores each person against the controls
#   controls: {group: control}
#   adjust: age + sex

models:
  lapses:                              # any number of models; the name is the folder in results/
    formula: lapses:s                  # Guha Niyogi and Zhong's model: an effect that grows along the ROI
    tfce: volume                       # adds a TFCE map; `skeleton` for TBSS and tract profiles
    # adjust: age + sex                # nuisance covariates
    # subset: {group: patient}         # keeps subjects with this value, or with one of a list
    # contrasts: pairwise              # every pair of three or more groups
    # permutations: 5000
    # seed: 0
    # variance: modelled               # or `equal`, if the tests may assume one spread for all subjects
    # components: auto                 # or a number: eigenfunctions of the calibrated estimate
    # paper: true                      # Guha Niyogi and Zhong's own estimator, which the next four keys steer
    # kappa: fve                       # or `aic`, or a number of eigenfunctions
    # fve: 0.99
    # fpca: smooth                     # or `sample`
    # bandwidth: gcv                   # or a number, in units of s

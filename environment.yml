# In a clone: conda env create --file environment.yml && conda activate roiqif
name: roiqif
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python=3.11
  - pip
  # conda-forge has no Snakemake, so pip installs roiqif and all that it needs.
  - pip:
      - --constraint requirements.lock
      - .

# The locked environment, for those who get their Python from conda:
#     conda env create --file envs/environment.yaml && conda activate poisson-eb
#     pip install --no-deps --no-build-isolation --editable .
name: poisson-eb
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python=3.11
  - pip
  - pip:
      - --requirement requirements.txt

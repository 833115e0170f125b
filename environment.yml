# The conda-forge route. In a clone: conda env create --file environment.yml
# tests/test_packaging.py keeps the versions equal to those in pyproject.toml.
name: strand-r
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python>=3.11
  - r-base>=4.1
  - r-survival
  - charset-normalizer>=3.3
  - jinja2>=3.1
  - joblib>=1.4
  - matplotlib>=3.8
  - numpy>=1.26
  - openpyxl>=3.1
  - pandas>=2.2
  - rpy2>=3.5.17
  - scikit-learn>=1.6
  - scipy>=1.11
  - threadpoolctl>=3.1
  - tqdm>=4.66
  - pip
  - pip:
      - .  # with ripser and clevercsv, from their makers' wheels

# conda supplies Python; pyproject.toml is the one list of dependencies.
name: lidarkit
channels:
  - conda-forge
dependencies:
  - python=3.11
  - pip
  - pip:
      - --prefer-binary
      - -e .

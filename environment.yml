# conda env create -f environment.yml
# conda supplies Python. pip supplies the rest from pyproject.toml, so that there is one list of dependencies.
name: sensoralloc
channels:
  - conda-forge
dependencies:
  - python=3.11
  - pip
  - pip:
      - --constraint constraints.txt
      - --editable .[book,cluster,test]

{% set version = "1.2.0" %}

package:
  name: hpcfcm
  version: {{ version }}

source:
  # Bioconda needs the url and sha256 of a published release here, and about/home below.
  path: ../..

build:
  number: 0
  noarch: python
  entry_points:
    - hpcfcm = hpcfcm.cli:main
  script: {{ PYTHON }} -m pip install . --no-deps --no-build-isolation --no-cache-dir -vv
  run_exports:
    - {{ pin_subpackage("hpcfcm", max_pin="x") }}

requirements:
  host:
    - pip
    - python >=3.11
    - setuptools >=77
  run:
    - python >=3.11
    - biopython >=1.85
    - blake3 >=1.0
    - click >=8.1
    - h5py >=3.10
    - inflate64 >=1.0
    - python-isal >=1.6
    - matplotlib-base >=3.8
    - mpi4py >=4.1
    - numba >=0.61,<0.69
    - numpy >=1.26
    - pyfaidx >=0.8
    - tqdm >=4.66
    - python-xxhash >=3.4
    - zstandard >=0.22
  run_constrained:
    # It is optional, and one package serves all platforms.
    - rapidgzip >=0.14

test:
  imports:
    - hpcfcm
  commands:
    - hpcfcm --version
    - printf '>a\nMKVLEEFQPILWMKVLEEFQPILW\n' > a.faa
    - hpcfcm run a.faa -o a.h5 --codec cp
    - hpcfcm verify a.h5 --against a.faa

about:
  summary: Lossless genome archiver and information profiler for HPC clusters
  license: MIT
  license_family: MIT
  license_file: LICENSE

extra:
  notes: >-
    hpcfcm compiles its codecs for the CPU that runs them, on first use.
    Run `hpcfcm compile --shared` once to do that ahead, for all users of the environment.

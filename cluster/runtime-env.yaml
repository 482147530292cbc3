# For a Ray cluster whose nodes do not have this package. From the root of the checkout:
#   ray job submit --runtime-env cluster/runtime-env.yaml -- python -m refuel_dist solve examples/fleet.csv
working_dir: .
# The package travels apart from the fleets, so that its compiled kernels outlast a change to those.
py_modules: [refuel_dist]
excludes: [.git, .venv, __pycache__, /refuel_dist, /tests, /docs]
# The project's dependencies, but for Ray: the cluster's own is used.
pip:
  - charset-normalizer>=3.3.2
  - cloudpickle>=3.0
  - filelock>=3.13
  - lazy-loader>=0.4
  - matplotlib>=3.9
  - msgspec>=0.19
  - numba>=0.61
  - numpy>=2.0
  - openpyxl>=3.1
  - psutil>=6.0
  - pyarrow>=17
  - python-calamine>=0.3
  - rich>=13.8
  - scipy>=1.13
  - threadpoolctl>=3.5
  - typer>=0.20
  - xopen[zstd]>=2.1

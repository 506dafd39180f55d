channels:
  - conda-forge
  - nodefaults
dependencies:
  - python >=3.11,<3.14
  - anndata >=0.12
  - formulaic >=1.1
  - h5py >=3.11
  - jinja2 >=3.1
  - llvmlite >=0.44
  - numba >=0.61
  - numpy >=2.0
  - pandas >=2.2.2
  - pyarrow >=17
  - pydantic >=2.11
  - python-calamine >=0.3
  - scipy >=1.14
  - threadpoolctl >=3.5
  - xopen >=2.1
  - zarr >=3.1

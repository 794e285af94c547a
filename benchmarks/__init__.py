"""Run each benchmark from the repository's root, as `python -m benchmarks.NAME DATA_FOLDER`."""

import os

# One thread, for srfref and its peers alike. This must happen before numpy loads.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"):
    os.environ[variable] = "1"

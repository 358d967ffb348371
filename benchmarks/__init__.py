"""The project's measurements. `python -m benchmarks --help` lists what can be done with them."""

import os

# Each job has one core, so that times can be compared. NumPy reads these when it is imported.
for _variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "RAYON_NUM_THREADS"):
    os.environ.setdefault(_variable, "1")

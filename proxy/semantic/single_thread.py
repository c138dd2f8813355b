"""Imported before numpy, faiss or tokenizers, which size their thread pools as they load.

There is a worker for each core already, so a pool in each would only spin and take memory.
"""

import os

for _pool in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "RAYON_NUM_THREADS"):
    os.environ[_pool] = "1"
os.environ["TOKENIZERS_PARALLELISM"] = "false"

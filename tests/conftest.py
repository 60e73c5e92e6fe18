"""Settings that save time, and change no result."""

import gc
import os

# Each new process would start threads for linear algebra, which spin while the other tests run.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def pytest_collection_finish():
    """Spare the garbage collector all that has been imported."""
    gc.freeze()

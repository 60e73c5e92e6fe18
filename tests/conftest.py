"""Settings that save time, and change no result."""

import gc
import os

import pytest

# Each new process would start threads for linear algebra, which spin while the other tests run.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# And without bytecode files, it would parse the whole package again.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)


@pytest.fixture(scope="session", autouse=True)
def outside_the_checkout(tmp_path_factory):
    """A process that starts in the checkout imports that copy, and compiles its kernels again."""
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path_factory.mktemp("work"))
        yield


def pytest_collection_finish():
    """Spare the garbage collector all that has been imported."""
    gc.freeze()

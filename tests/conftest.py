import gc
import os
import shutil
import time
from pathlib import Path

import numpy as np
import psutil
import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")
gc.set_threshold(100_000)  # at the usual 700, collecting takes a tenth of the suite's time


@pytest.fixture(scope="session", autouse=True)
def one_blas_thread():
    """The tests run side by side, where threads only get in each other's way."""
    import scipy.linalg  # noqa: F401 (loads the BLAS that is to be limited)

    with threadpool_limits(1):
        yield


@pytest.fixture(autouse=True)
def own_state(monkeypatch, tmp_path_factory):
    """The app keeps its tables there, and not in the home folder."""
    state = tmp_path_factory.getbasetemp() / "state"
    monkeypatch.setenv("XDG_STATE_HOME", str(state))
    return state


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture(scope="session")
def root():
    return Path(__file__).parent.parent


@pytest.fixture(scope="session")
def data(root):
    return root / "tests" / "data"


@pytest.fixture
def no_report(monkeypatch):
    """Drawing a comparison takes longer than cheap runs, and other tests see to it."""
    monkeypatch.setattr("soakea.comparison.page.write_report", lambda *_: None)


@pytest.fixture
def eventually():
    """Waits for another process to make a condition true."""

    def wait(condition, seconds=60):
        deadline = time.monotonic() + seconds
        while not condition():
            assert time.monotonic() < deadline, "it never happened"
            time.sleep(0.01)

    return wait


@pytest.fixture
def is_gone():
    def is_gone(pid):
        try:
            return psutil.Process(int(pid)).status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    return is_gone


@pytest.fixture(scope="session")
def slurm(root, tmp_path_factory):
    """The folder of a real SLURM node on the loopback address, named by `SLURM_CONF`."""
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(root)
        from benchmarks.instrument.local_slurm import PROGRAMS, local_slurm

        if missing := [name for name in PROGRAMS if not shutil.which(name)]:
            pytest.skip(f"SLURM is not installed: there is no {missing[0]}")
        if os.geteuid():
            pytest.skip("SLURM's daemons need root")
        with local_slurm(tmp_path_factory.mktemp("slurm")) as folder:
            yield folder

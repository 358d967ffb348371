"""The filter example in the real ngspice, against the circuit's transfer function."""

import shutil

import numpy as np
import pytest
from scipy.optimize import minimize

import soakea
from soakea.files.study_file import load_study

pytestmark = pytest.mark.skipif(not shutil.which("ngspice"), reason="ngspice is not installed")


def closed_form(c1, c2):
    frequency = np.logspace(4, 5.5, 31)
    s, r, c1, c2 = 2j * np.pi * frequency, 10e3, c1 * 1e-12, c2 * 1e-12
    open_loop = 1e5 / (1 + s * 100e3 * 159.155e-9)
    k = open_loop / (1 + open_loop)
    gain = 20 * np.log10(abs(k / (1 + s * r * (2 * c2 + (1 - k) * c1) + s**2 * r**2 * c1 * c2)))
    miss = gain + 10 * np.log10(1 + (frequency / 100e3) ** 4)
    return {"error": np.sqrt(np.mean(miss**2)), "peak": gain.max()}


@pytest.fixture
def study(root, tmp_path):
    return load_study(root / "examples" / "filter", tmp_path)


@pytest.mark.parametrize(("c1", "c2"), [(225.0, 113.0), (47.0, 470.0), (1000 / 3, 22.0)])
def test_outputs_match_the_closed_form(study, c1, c2):
    assert study.simulator(c1=c1, c2=c2) == pytest.approx(closed_form(c1, c2), abs=1e-5)


def test_the_study_finds_the_best_capacitors(study):
    best = minimize(lambda c: closed_form(*c)["error"], [225, 113], method="Nelder-Mead")
    result = soakea.minimize(study.simulator, **study.settings | {"timeout": None})
    assert list(result.x.values()) == pytest.approx(best.x, rel=0.01)
    assert result.fun == pytest.approx(best.fun, rel=0.05)

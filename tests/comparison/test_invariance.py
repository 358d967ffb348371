"""What must not change a verdict: offsets, units, orders, workers and the studies' file names."""

import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import soakea

pytestmark = pytest.mark.filterwarnings("ignore:No study can have a winner")


class Sampled:
    """Uniform draws from a part of the square, which do not depend on any output."""

    def __init__(self, setup, *, reach):
        self.reach = reach

    def propose(self, trials, memory, rng):
        return soakea.Proposal(0.5 + self.reach * rng.uniform(-0.5, 0.5, 2))


VARIANTS = {f"v{r}": {"strategy": Sampled, "strategy_options": {"reach": r}} for r in (0.4, 0.5, 1)}


def studies(offset=0.0, unit=1.0):
    def bowl(x):
        return ((x - 0.45) ** 2).sum()

    def given(function, **goal):
        return soakea.Simulator(function, [(0, 1)] * 2, **goal)

    def two(x):
        return {"a": offset + unit * bowl(x), "b": offset + unit * x[0]}

    return {
        "smooth": given(lambda x: offset + unit * bowl(x)),
        "stepped": given(lambda x: offset - unit * np.floor(70 * bowl(x)), maximize=True),
        "two": given(two, objective=["a", "b"]),
    }


def claims(studies, variants=VARIANTS, **more):
    found = soakea.compare(studies, variants=variants, seeds=8, budget=3, **more)
    tests = {(t.study, *sorted([t.better, t.worse])): t.p_holm for t in found.tests().itertuples()}
    ranks = found.ranks()[["variant", "mean_rank", "friedman_p"]].to_numpy().tolist()
    return found.winners, found.winner, tests, ranks


@pytest.fixture(scope="module")
def usual():
    found = claims(studies())
    assert found[0]["smooth"] and len(set(found[2].values())) > 3
    return found


@settings(max_examples=8)
@given(
    st.sampled_from([1e-300, 1e-170, 0.01, 0.3, 1e170, 1e290]),
    st.sampled_from([0, 7, -1e6, 1e9]),
    st.permutations(list(VARIANTS)),
    st.permutations(list(studies())),
)
def test_offsets_units_and_orders_change_no_claim(usual, unit, offset, variants, names):
    changed = studies(offset * unit, unit)
    assert claims({n: changed[n] for n in names}, {n: VARIANTS[n] for n in variants}) == usual


def test_workers_change_no_claim(usual, monkeypatch):
    import cloudpickle

    cloudpickle.register_pickle_by_value(sys.modules[__name__])
    try:
        assert claims(studies(), workers=2) == usual
    finally:
        cloudpickle.unregister_pickle_by_value(sys.modules[__name__])


def test_a_large_offset_gets_the_digits_that_show_the_difference():
    found = soakea.compare(studies(1e9, 0.01)["smooth"], variants=VARIANTS, seeds=2, budget=3)
    assert " 1000000000.000" in str(found)


def write_studies(model, files):
    for name, least in (("old", 0), ("new", 100)):
        study = '[simulator]\npython = "model.py:f"\n[variables]\nx = [0, 1]\n'
        for file, text in (files | {"model.py": model, "study.toml": study}).items():
            Path(name, file).parent.mkdir(parents=True, exist_ok=True)
            Path(name, file).write_text(text.replace("LEAST", str(least)))


COST = "def cost(x): return LEAST + x / 10\n"
LAYOUTS = {
    "beside": ("import physics\ndef f(x): return physics.cost(x)", {"physics.py": COST}),
    "late": ("def f(x):\n import physics\n return physics.cost(x)", {"physics.py": COST}),
    "package": (
        "from physics.heat import cost\ndef f(x): return cost(x)",
        {"physics/heat.py": COST},
    ),
    "own path": (
        "import os, sys\nsys.path.append(os.path.dirname(__file__) + '/lib')\n"
        "def f(x):\n import physics\n return physics.cost(x)",
        {"lib/physics.py": COST},
    ),
}


@pytest.mark.parametrize(("layout", "workers"), [*((name, 1) for name in LAYOUTS), ("late", 2)])
def test_each_study_runs_its_own_modules(layout, workers, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_studies(*LAYOUTS[layout])
    path = list(sys.path)
    found = soakea.compare(["old", "new"], strategies="direct", seeds=2, budget=2, workers=workers)
    assert found.summary()["median"].round().tolist() == [0, 100]
    assert sys.path == path and "physics" not in sys.modules


def test_the_callers_own_module_of_that_name_is_neither_used_nor_lost(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_studies(*LAYOUTS["beside"])
    Path("physics.py").write_text(COST.replace("LEAST", "7"))
    monkeypatch.syspath_prepend(tmp_path)
    import physics

    found = soakea.compare(["old", "new"], strategies="direct", seeds=1, budget=2)
    assert found.summary()["median"].round().tolist() == [0, 100]
    assert sys.modules.pop("physics") is physics

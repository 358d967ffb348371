"""A stored run counts only for the problem that made it."""

import functools
import importlib
import shutil
import subprocess
import sys
import warnings
from collections import Counter
from datetime import date
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import sparse, stats
from scipy.interpolate import CubicSpline

import soakea
from soakea.files.study_file import load_study
from soakea.problem.trial import Outcome, SimulatorTimeout
from soakea.study.storage.spool import write_outcome

pytestmark = pytest.mark.filterwarnings("ignore:(the journal's trials|earlier):UserWarning")
A, LINE = {"a": (0, 1)}, {"x": (0, 1)}
PHYSICS = """
def cost(x): return (x - 0.5) ** 2 + {0}
def update(x): return (x - 0.5) ** 2 + {0}
class Beam:
    def solve(self): return (self.x - 0.5) ** 2 + {0}
"""
MODELS = {
    "an attribute": "import physics\ndef f(x): return physics.cost(x)",
    "an import within": "def f(x):\n    import physics\n    return physics.cost(x)",
    "by name": "import importlib\nf = lambda x: importlib.import_module('physics').cost(x)",
    "a method": "import physics\nb = physics.Beam()\ndef f(x):\n    b.x = x\n    return b.solve()",
    "update": "import physics\ndef f(x): return physics.update(x)",
    "two imports away": "def f(x):\n    import parts\n    return parts.cost(x)",
}


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [str(tmp_path), *sys.path])
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    yield
    forget_modules()


def forget_modules():
    for name in ("physics", "parts", "model"):
        sys.modules.pop(name, None)
    importlib.invalidate_caches()


def model(source, physics):
    Path("physics.py").write_text(physics)
    Path("parts.py").write_text("from physics import cost")
    Path("model.py").write_text(source)
    forget_modules()
    return importlib.import_module("model").f


def standings(result):
    return Counter(trial.standing for trial in result.trials)


def quietly():
    return warnings.catch_warnings(action="error")


def plant(a, overtime=0.0, lab=10.0):
    return (a - 0.3) ** 2 + 10 * (1 - overtime) + (lab - 10) ** 2


@pytest.mark.parametrize("source", MODELS.values(), ids=MODELS)
def test_an_edited_module_never_gives_the_old_answer(source):
    settings = {"seed": 0, "journal": "j", "strategy": "direct"}
    soakea.minimize(model(source, PHYSICS.format(0)), LINE, budget=5, **settings)
    reworded = '"""A docstring."""  # and a comment\n' + PHYSICS.format("(0)")
    with quietly():
        f = model(f"{source}\nif __name__ == '__main__':\n    print(1)", reworded)
        assert standings(soakea.minimize(f, LINE, budget=6, **settings)) == {"counts": 6}
    with pytest.warns(UserWarning, match=r"before an edit \(physics.py was edited\)"):
        result = soakea.minimize(model(source, PHYSICS.format(100)), LINE, budget=9, **settings)
    assert result.fun == pytest.approx((result.x["x"] - 0.5) ** 2 + 100) and result.success
    assert standings(result) == {"left_out": 6, "counts": 3}
    assert result.codes["left_out_runs"] == "6 stored runs are left out: physics.py was edited."
    stored = soakea.load_result("j")
    assert (stored.fun, stored.codes, stored.message) == (result.fun, result.codes, result.message)
    undone = soakea.minimize(model(source, PHYSICS.format(0)), LINE, budget=9, **settings)
    assert undone.fun < 1 and standings(undone) == {"counts": 6, "left_out": 3}


SCRIPT = """
import pathlib, warnings, soakea
HERE = pathlib.Path(__file__).parent
class Beam:
    def update(self, x): return (x - 0.5) ** 2 + {0} + len(HERE.parts) * 0
beam = Beam()
def f(x, table): return beam.update(x) + len(str(HERE)) * 0
def plot(): return {1}
warnings.simplefilter("ignore")
result = soakea.minimize(f, dict(x=(0, 1)), args=(HERE / "t.csv",), budget={1}, seed=0,
                         journal=HERE / "j", strategy="direct")
print(round(result.fun), sum(bool(trial.change) for trial in result.trials))
"""


def test_a_script_may_move_and_change_its_budget_but_not_its_model():
    def run(folder, term, budget):
        (script := Path(folder, "run.py").absolute()).write_text(SCRIPT.format(term, budget))
        return subprocess.check_output([sys.executable, script], text=True).split()

    Path("first").mkdir()
    assert run("first", 0, 5) == ["0", "0"]
    assert run(Path("first").rename("second"), 0, 6) == ["0", "0"]
    assert run("second", 100, 8) == ["100", "6"]


def test_an_edit_that_changes_nothing_costs_one_call():
    source, settings = MODELS["an attribute"], {"seed": 0, "journal": "j"}
    first = soakea.minimize(model(source, PHYSICS.format(0)), LINE, budget=8, **settings)
    f = model(source, PHYSICS.format(0) + "def plot(): pass")
    spent = soakea.minimize(f, LINE, budget=8, **settings)
    assert not spent.success and "outdated_answer" in spent.codes
    result = soakea.minimize(f, LINE, budget=9, **settings)
    assert (result.x, result.fun, result.success) == (first.x, first.fun, True)
    assert result.trials[-1].origin == "rerun" and standings(result) == {"guides": 8, "counts": 1}


@pytest.mark.parametrize("strategy", ["adaptive", "periodic", "direct", "assisted"])
@pytest.mark.parametrize("workers", [1, 2])
def test_other_args_lead_to_the_new_optimum(strategy, workers):
    def bowl(x, centre):
        return float(np.sum((x - centre) ** 2) + 5 * centre)

    settings = {"seed": 0, "journal": "j", "strategy": strategy}
    soakea.minimize(bowl, [(0, 1)] * 2, args=(0.2,), budget=10, **settings)
    for budget in (12, 24):  # so that its memory is taken up again
        result = soakea.minimize(
            bowl, [(0, 1)] * 2, args=(0.7,), budget=budget, workers=workers, **settings
        )
    assert result.nfev == 24 and result.fun == bowl(result.x, 0.7)
    assert result.fun < bowl(result.trials[10].x, 0.7)
    assert strategy != "adaptive" or result.x == pytest.approx([0.7, 0.7], abs=0.02)


def test_a_noisy_answer_is_measured_anew():
    def queue(x, rng, load):
        return (x - 0.4) ** 2 + load + rng.normal(0, 0.05)

    settings = {"seed": 0, "journal": "j", "noisy": True}
    soakea.minimize(queue, LINE, args={"load": 1}, budget=24, **settings)
    result = soakea.minimize(queue, LINE, args={"load": 3}, budget=48, **settings)
    assert result.interval[0] < (result.x["x"] - 0.4) ** 2 + 3 < result.interval[1]
    assert min(result.claims["value"].runs) >= 24 and standings(result)["left_out"] == 24


def test_a_pareto_set_holds_only_runs_of_the_present_simulator():
    def two(x, label):
        return {"f": x, "g": (1 - x) ** 2}

    settings = {"seed": 0, "objective": ["f", "g"]}
    old = soakea.minimize(two, LINE, args={"label": "a"}, budget=6, **settings)
    result = soakea.minimize(two, LINE, args={"label": "b"}, budget=4, earlier=old, **settings)
    assert [trial.origin for trial in result.pareto] == ["rerun"] * 4
    assert result.codes["unchecked_runs"].startswith("2 of the stored runs")


def test_every_point_of_a_small_space_is_run_again():
    def cost(n, cheap):
        return -1 if n == cheap else n

    settings = {"variables": {"n": soakea.Integer(0, 4)}, "seed": 0, "journal": "j"}
    assert soakea.minimize(cost, args={"cheap": 9}, **settings).stop == "exhausted"
    result = soakea.minimize(cost, args={"cheap": 3}, **settings)
    assert (result.x, result.stop, result.nfev) == ({"n": 3}, "exhausted", 10)


@pytest.mark.parametrize("as_earlier", [False, True])
def test_another_closure_is_checked_before_its_old_best_is_the_answer(as_earlier):
    def shifted(by):
        return lambda x: (x - 0.5) ** 2 + by

    old = soakea.minimize(shifted(0), LINE, budget=8, seed=0, journal="j")
    given = {"earlier": old, "budget": 4} if as_earlier else {"journal": "j", "budget": 12}
    result = soakea.minimize(shifted(1), LINE, seed=0, **given)
    assert result.fun == pytest.approx(1, abs=1e-3)


def test_failures_do_not_outlast_their_cause():
    def slow(x, mended):
        if x > 0.5 and not mended:
            raise SimulatorTimeout("too slow")
        return -x

    settings = {"seed": 0, "journal": "j", "args": {"mended": False}}
    first = soakea.minimize(slow, LINE, budget=6, timeout=50, **settings)
    failed = [trial.number for trial in first.trials if trial.status == "timeout"]
    for change in ({"timeout": 60}, {"timeout": 50, "args": {"mended": True}}):
        result = soakea.minimize(slow, LINE, budget=0, **settings | change)
        assert [t.number for t in result.trials if t.standing == "left_out"] == failed != []
    assert soakea.minimize(slow, LINE, budget=12, **settings | change).fun < -0.99


def test_a_result_that_waited_through_an_edit_is_the_old_simulators():
    def stopped(x, k):
        if Path("stop").exists():
            raise KeyboardInterrupt
        return x + k

    Path("stop").touch()
    with pytest.raises(KeyboardInterrupt):
        soakea.minimize(stopped, LINE, args=(0,), journal="j", seed=0)
    Path("stop").unlink()
    (trial,) = soakea.load_result("j").trials
    write_outcome(Path(f".j.0-{trial.seed}"), Outcome.of(trial.x["x"], 1, 1))
    result = soakea.minimize(stopped, LINE, args=(5,), journal="j", seed=0, budget=4)
    assert result.fun >= 5 and soakea.load_result("j").fun == result.fun


FORMS = {
    "journal": lambda result: "old.jsonl",
    "result": lambda result: result,
    "trials": lambda result: result.trials,
    "frame": lambda result: result.to_frame(),
    "table": lambda result: result.to_frame().to_csv("old.csv") or "old.csv",
    "arrays": lambda result: ([t.x for t in result.trials], [t.value for t in result.trials]),
}


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
@pytest.mark.parametrize("dropped", [{}, {"overtime": (0, 0)}], ids=["dropped", "fixed"])
def test_a_run_at_another_value_of_a_dropped_input_is_not_the_answer(form, dropped):
    variables, x0 = A | {"overtime": (0, 1)}, {"a": 0.9, "overtime": 0}
    old = soakea.minimize(plant, variables, x0=x0, budget=5, seed=0, journal="old.jsonl")
    with pytest.warns(UserWarning, match="another value of overtime"):
        result = soakea.minimize(plant, A | dropped, budget=2, seed=0, earlier=form(old))
    assert result.fun == plant(**result.x)
    assert result.trials[0].standing == "counts" and result.trials[5].origin == "rerun"


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_runs_without_a_new_input_count_at_the_value_that_they_had(form):
    old = soakea.minimize(plant, A, budget=3, seed=0, journal="old.jsonl")
    variables = A | {"lab": (5, 15)}
    with quietly():
        result = soakea.minimize(plant, variables, budget=0, earlier=form(old))
    assert (result.x, result.fun, result.success) == (old.x | {"lab": 10}, old.fun, True)
    assert "lab = 10" in result.codes["assumed_inputs"]
    with pytest.raises(ValueError, match="'shift' is a new input, say in earlier_inputs"):
        soakea.Study(A | {"shift": (0, 1)}, earlier=form(old))
    study = soakea.Study(variables, earlier=form(old), earlier_inputs={"lab": 12})
    assert [trial.x["lab"] for trial in study.trials] == [12] * 3


def test_the_args_of_the_old_runs_come_before_a_default():
    def mixer(a, lab=10.0, mode="slow"):
        return a + lab

    old = soakea.minimize(mixer, A, args={"lab": 12, "mode": "fast"}, budget=2, journal="j")
    variables = A | {"lab": (5, 15), "mode": soakea.Choice(["slow", "fast"])}
    with quietly():
        result = soakea.minimize(mixer, variables, budget=0, earlier="j")
    assert result.x == old.x | {"lab": 12, "mode": "fast"} and result.success
    assert "fast" not in Path("j").read_text()  # an argument may be a password
    with pytest.raises(ValueError, match="`args` had another 'lab'"):
        soakea.minimize(mixer, variables, earlier="j", earlier_inputs={"lab": 10})


def test_earlier_inputs_fill_a_short_row_and_empty_cells():
    study = soakea.Study([(0, 1)] * 3, earlier=([[0.1, 0.2]], [1]), earlier_inputs={"x2": 0.5})
    assert study.trials[0].x.tolist() == [0.1, 0.5, 0.2]
    table = pd.DataFrame({"a": [0.1, 0.2], "lab": [None, 7], "value": [1, 2]})
    study = soakea.Study(A | {"lab": (5, 15)}, earlier=table, earlier_inputs={"lab": 10})
    assert [trial.x["lab"] for trial in study.trials] == [10, 7]


@pytest.mark.parametrize(
    ("columns", "given", "complaint"),
    [
        (None, {"lab": 10}, "there are none"),
        (["a"], {"lag": 10}, "did you mean 'lab'"),
        (["a"], {"lab": "ten"}, "earlier_inputs: lab"),
        (["a", "lab"], {"lab": 10}, "have their own 'lab'"),
        (["a", "labour"], None, "unknown column 'lab'"),
    ],
)
def test_a_slip_in_earlier_inputs_is_refused(columns, given, complaint):
    table = columns and pd.DataFrame(dict.fromkeys([*columns, "value"], (0.5,)))
    with pytest.raises((ValueError, TypeError), match=complaint):
        soakea.minimize(plant, A | {"lab": (0, 15)}, earlier=table, earlier_inputs=given)


def test_a_table_of_trials_does_not_make_outdated_runs_current():
    old = soakea.minimize(plant, A, args={"overtime": 1}, budget=4, seed=0)
    mixed = soakea.minimize(plant, A, budget=1, seed=0, earlier=old)
    mixed.to_frame().to_csv("trials.csv")
    for earlier in ("trials.csv", mixed.to_frame(), mixed):
        assert soakea.minimize(plant, A, budget=0, earlier=earlier).fun == mixed.fun >= 10


def test_a_study_without_a_simulator_keeps_the_standings_of_its_source():
    old = soakea.minimize(plant, A, args={"overtime": 1}, budget=4, seed=0)
    mixed = soakea.minimize(plant, A, budget=1, seed=0, earlier=old)
    assert soakea.Study(A, earlier=mixed).result().fun == mixed.fun >= 10


VALUES = {
    "spline": lambda k: CubicSpline([0, 1, 2], [0, k, 4]),
    "distribution": lambda k: stats.norm(k),
    "sparse": lambda k: sparse.csr_array([[k, 0]]),
    "polynomial": lambda k: np.poly1d([1, k]),
    "decimal": Decimal,
    "date": lambda k: date(2020, 1, k),
    "labels": lambda k: pd.Series([1.0], [k]),
}


@pytest.mark.parametrize("make", VALUES.values(), ids=VALUES)
def test_a_librarys_object_among_the_args_counts_by_its_value(make):
    def ran(k):
        result = soakea.minimize(lambda x, _: x, LINE, args=(make(k),), budget=1, journal="j")
        return result.trials[0].standing

    assert [ran(1), ran(1), ran(2)] == ["counts", "counts", "guides"]


def test_an_argument_that_the_function_changes_is_still_watched():
    def total(x, p):
        p = dict(p)
        p["x"] = x
        return sum(p[name] for name in p)

    soakea.minimize(total, LINE, args=({"load": 0},), budget=4, seed=0, journal="j")
    assert soakea.minimize(total, LINE, args=({"load": 9},), budget=7, journal="j").fun >= 9


CELLS = {
    "static": "class M:\n @staticmethod\n def _g(): return {}\n def f(s, x): return x + s._g()",
    "constant": "class M:\n _K = {}\n def f(s, x): return x + s._K",
    "vectorized": "g = np.vectorize(lambda x: x + {})\nclass M:\n def f(s, x): return float(g(x))",
}


@pytest.mark.parametrize("cell", CELLS.values(), ids=CELLS)
def test_an_edit_to_a_private_part_of_a_notebooks_class_is_noticed(cell):
    def changes(k):
        exec(compile(cell.format(k), "<cell>", "exec"), names := {"__name__": "__main__", "np": np})
        return soakea.minimize(names["M"]().f, LINE, budget=1, journal="j").trials[0].change

    assert (changes(1), changes(1)) == ("", "") != (changes(2), "")


def test_a_dropped_column_that_the_function_no_longer_has():
    old = soakea.minimize(plant, A | {"overtime": (0, 1)}, budget=5, seed=0).to_frame()
    settings = {"simulator": lambda a: plant(a), "variables": A, "budget": 2, "seed": 0}
    assert soakea.minimize(**settings, earlier=old).fun >= 10
    foreign = soakea.minimize(**settings, earlier=old[["a", "overtime", "value"]])
    assert "whose overtime the simulator does not return" in foreign.codes["unknown_columns"]


@pytest.mark.filterwarnings("ignore:.*changed or deleted at their source")
def test_a_corrected_dropped_input_and_a_filtered_frame_are_followed():
    def best(table):
        return soakea.minimize(plant, A, budget=0, earlier=table, journal="j").fun

    table = pd.DataFrame({"a": np.arange(5) / 5, "overtime": 0, "value": [1, 2, 3, 14, 15]})
    assert (best(table), best(table.assign(overtime=[1, 0, 0, 0, 0])), best(table[3:])) == (
        1,
        2,
        14,
    )


def rows(*pairs):
    return pd.DataFrame(pairs, columns=["x", "value"])


def values(study):
    with study:
        told = sorted(trial.value for trial in study.trials if trial.status == "ok")
    assert told == sorted(t.value for t in soakea.load_result("j").trials if t.status == "ok")
    return told


@pytest.mark.filterwarnings("ignore:.*changed or deleted at their source")
@pytest.mark.parametrize("as_file", [False, True])
def test_a_resume_follows_the_table_as_it_is_now(as_file):
    def study(*pairs, name="old.csv"):
        rows(*pairs).to_csv(name, index=False)
        return soakea.Study(LINE, earlier=name if as_file else rows(*pairs), journal="j", seed=0)

    good = (0.1, 10), (0.5, 11)
    with study(*good, (0.9, 1.2)) as first:
        first.add({"x": 0.7}, 20)
        first.correct(0, 15)
    with pytest.warns(UserWarning, match="1 of the earlier results have been changed"):
        assert values(study(*good, (0.9, 12))) == [11, 12, 15, 20]
    assert values(study(*good, (0.8, 12))) == [11, 12, 15, 20]
    assert values(study(*good)) == [11, 15, 20]
    assert values(study(*good, (0.9, 1.2), (0.7, 20))) == [1.2, 11, 15, 20]
    with quietly():
        assert values(soakea.Study(LINE, journal="j")) == [1.2, 11, 15, 20]
        assert values(study((0.2, 30), name="other.csv")) == [1.2, 11, 15, 20, 30]


def resumed(**changes):
    forget_modules()
    study = load_study("study.toml")
    return soakea.minimize(study.simulator, **study.settings | changes, journal="j")


@pytest.mark.parametrize("release", ["0.1", "0.2"])
def test_a_journal_of_a_release_resumes_and_then_notices_edits(release, data):
    shutil.copytree(data / "resumed", ".", dirs_exist_ok=True)
    before = soakea.load_result(shutil.copy(f"release-{release}.jsonl", "j"))
    with quietly():
        assert resumed(budget=7).trials[:8] == before.trials
        Path("model.py").write_text("# A comment\n" + Path("model.py").read_text())
        assert standings(resumed(budget=7)) == {"counts": 9}
    Path("old.csv").write_text("a,b,value\n0.1,0.1,0.09\n")
    with pytest.warns(UserWarning, match="1 of the earlier results"):
        assert resumed(budget=7).trials[0].status == "withdrawn"
    Path("physics.py").write_text("def stress(a, load): return 50")
    assert resumed(budget=8).fun >= 50


def test_a_journal_with_edits_opens_as_it_was_written(data):
    result = soakea.load_result(data / "resumed/edited.jsonl")
    assert 1 <= result.fun < 1.01 and result.trials[0].status == "withdrawn"
    assert result.codes["left_out_runs"] == "7 stored runs are left out: physics.py was edited."


def test_one_variable_of_a_registered_simulator_is_changed_by_itself():
    def variables(name, text):
        Path("s.toml").write_text(f'[simulator]\nname = "{name}"\n[variables]\n{text}')
        return soakea.Study(load_study("s.toml").simulator.variables).result().variables

    branin = {"x1": soakea.Real(-5, 3), "x2": soakea.Real(0, 15)}
    assert soakea.minimize("branin", {"x1": (-5, 3)}, budget=1).variables == branin
    assert variables("branin", "x1 = [-5, 3]") == variables("branin", "x1.high = 3") == branin
    own = soakea.Study(soakea.load_simulator("queue").variables).result().variables
    queue = own | {"servers": soakea.Integer(own["servers"].low, 20)}
    assert variables("queue", "servers = { high = 20 }") == queue
    assert soakea.minimize("queue", {"servers": queue["servers"]}, budget=1).variables == queue
    optional = soakea.Simulator(plant, A | {"lab": (5, 15)})
    assert list(soakea.minimize(optional, A, budget=1).variables) == ["a"]


class Rig:
    def __init__(self, friction):
        self.friction = friction

    def set_friction(self, friction):
        self.friction = friction

    def __call__(self, x):
        return (x - self.friction) ** 2 + self.friction


def on_a_rig(friction):
    rig = Rig(0)

    def run(x):
        rig.friction = friction
        return rig(x)

    return run


def with_friction(friction):
    return functools.partial(lambda x, friction: Rig(friction)(x), friction=friction)


@pytest.mark.filterwarnings("ignore:earlier")
@pytest.mark.parametrize("make", [Rig, on_a_rig, with_friction])
def test_data_that_only_look_like_a_counter_are_compared(make):
    old = soakea.minimize(make(0.2), LINE, budget=6, seed=0)
    same = soakea.minimize(make(0.2), LINE, budget=0, earlier=old)
    assert not any(trial.change for trial in same.trials)
    new = soakea.minimize(make(0.8), LINE, budget=6, seed=0, earlier=old)
    assert new.fun == make(0.8)(**new.x)


@pytest.mark.filterwarnings("ignore:earlier")
def test_an_outdated_answer_is_neither_explained_nor_saved():
    old = soakea.minimize(plant, A, args={"lab": 1}, budget=6, seed=0)
    stale = soakea.minimize(plant, A, args={"lab": 2}, budget=0, earlier=old)
    for hand_over in (stale.explain, lambda: soakea.save_model(stale, "plant.model")):
        with pytest.raises(ValueError, match=r"none of the runs belongs.*another value of lab"):
            hand_over()
    assert "runs may no longer hold, since" in stale.model.notes[-1]


def test_a_frame_of_trials_keeps_an_input_named_value_and_a_label_none():
    def tree(value, depth):
        return (value - 3) ** 2 + 10 + (depth or 0)

    variables = {"value": (1, 5), "depth": soakea.Choice([None, 2, 5])}
    old = soakea.minimize(tree, variables, budget=8, seed=0)
    again = soakea.minimize(tree, variables, budget=0, earlier=old.to_frame())
    assert (again.x, again.fun, len(again.trials)) == (old.x, old.fun, 8)

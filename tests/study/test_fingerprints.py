"""Old results are not taken for new ones in silence."""

import sys
import warnings

import pytest
from sklearn.gaussian_process import GaussianProcessRegressor

import soakea
from soakea.extension.fingerprints import Survey, differ, fingerprint
from soakea_simulators import Program

LINE = [(0, 1)]
SOURCES = {
    "constant": "def f(x): return x[0] + {}",
    "default": "def f(x, k={}): return x[0] + k",
    "global": "K = {}\ndef f(x): return x[0] + K",
    "dict": "P = dict(k={})\ndef f(x): return x[0] + P['k']",
    "array": "import numpy\nA = numpy.full(3, {})\ndef f(x): return x[0] + A.sum()",
    "helper": "def g(): return {}\ndef f(x): return sum(g() + v for v in x)",
    "closure": "f = (lambda k: lambda x: x[0] + k)({})",
    "partial": "from functools import partial\nf = partial(lambda x, k: x[0] + k, k={})",
    "object": "class M:\n def __call__(s, x): return x[0] + s.k\nf = M()\nf.k = {}",
    "method": "class M:\n def run(s, x): return x[0] + {}\nf = M().run",
}
COUNTERS = [
    "calls = []\ndef f(x): calls.append(x); return x[0]",
    "n = 0\ndef f(x):\n global n\n n += 1\n return x[0]",
    "seen = dict(n=0)\ndef f(x): seen['n'] += 1; return x[0]",
    "class M:\n n = 0\n def __call__(s, x): s.n += 1; return x[0]\nf = M()",
]


def defined(source):
    """As a notebook's cell defines it."""
    exec(compile(source, "<cell>", "exec"), namespace := {"__name__": "__main__"})
    return namespace["f"]


@pytest.mark.parametrize("source", SOURCES.values(), ids=SOURCES)
def test_a_redefined_function_is_noticed(source, tmp_path):
    settings = {"budget": 3, "journal": tmp_path / "j"}
    with warnings.catch_warnings(action="error"):
        for comment in ("", "# only a comment\n\n"):
            soakea.minimize(defined(comment + source.format(1)), LINE, **settings)
    for _ in range(2):
        with pytest.warns(UserWarning, match="another simulator, or before an edit"):
            result = soakea.minimize(defined(source.format(2)), LINE, **settings)
    assert "3 of the runs came from another simulator" in result.message
    assert soakea.load_result(tmp_path / "j").message == result.message


@pytest.mark.parametrize("source", COUNTERS)
def test_a_function_that_counts_its_calls_stays_the_same(source):
    before = fingerprint(function := defined(source))
    function([0.5])
    assert fingerprint(function) == before


def test_another_python_is_no_change():
    assert not differ("py3.11:a-b", "py3.13:c-d")
    assert differ("py3.11:a-b", "files:c")


def test_a_changed_constraint_function_is_applied_to_old_trials(tmp_path):
    settings = {"budget": 8, "seed": 0, "journal": tmp_path / "j"}
    assert soakea.minimize(sum, LINE, constraints=[lambda x: x[0] > 0.1], **settings).fun < 0.5
    with pytest.warns(UserWarning, match="constraint function has changed"):
        result = soakea.minimize(sum, LINE, constraints=[lambda x: x[0] > 0.5], **settings)
    assert soakea.load_result(tmp_path / "j").fun == result.fun > 0.5


@pytest.mark.parametrize("edited", ["deck.in", "solver.py"])
def test_an_edited_template_or_program_is_noticed(edited, tmp_path):
    (tmp_path / "deck.in").write_text("{{a}}")
    (tmp_path / "solver.py").write_text("print(open('deck.in').read())")

    def run():
        program = Program(
            [sys.executable, tmp_path / "solver.py"], templates=["deck.in"], folder=tmp_path
        )
        soakea.minimize(program, {"a": (0, 1)}, budget=1, journal=tmp_path / "j")

    with warnings.catch_warnings(action="error"):
        run(), run()
    (tmp_path / edited).write_text((tmp_path / edited).read_text() + "\n")
    with pytest.warns(UserWarning, match="before an edit"):
        run()


def test_a_comparison_notices_changed_code_and_models(tmp_path, no_report):
    def calls(kind="constant", k=1, alpha=1e-6):
        options = {"model": GaussianProcessRegressor(alpha=alpha, optimizer=None)}
        simulator, costs = soakea.Simulator(defined(SOURCES[kind].format(k)), LINE), []
        soakea.compare(
            simulator,
            variants={"gp": {"strategy_options": options}},
            seeds=1,
            budget=5,
            out=tmp_path / kind,
            announce=costs.append,
        )
        return costs[0].calls

    assert (calls(), calls(), calls("global")) == (5, 0, 5)
    with pytest.warns(UserWarning, match="other settings or code"):
        assert calls(alpha=0.1) == 5
    assert (calls(k=2), calls(alpha=0.1), calls()) == (5, 0, 0)
    with pytest.warns(UserWarning, match="data that the simulator .* uses have changed"):
        calls("global", k=2)


def test_a_number_of_a_class_counts_if_only_its_instances_change_it():
    source = "class f:\n step = {}\n def tell(self): self.step *= 0.9"
    first, second = (Survey(defined(source.format(step))).seen_from(None) for step in (0.3, 0.01))
    assert first != second

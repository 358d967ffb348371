"""Dakota's drivers, with the same driver under soakea and under Dakota itself."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import soakea
from soakea import Choice, Integer, Ordered, Real
from soakea.files.study_file import load_study
from soakea.problem.trial import SimulatorError
from soakea_simulators import Dakota
from soakea_simulators.external.dakota_files import read_results

pytestmark = pytest.mark.skipif(os.name != "posix", reason="the drivers are shell scripts")
DAKOTA = shutil.which(os.environ.get("DAKOTA", "dakota"))
needs_dakota = pytest.mark.skipif(
    not DAKOTA, reason="there is no dakota on the PATH, or in $DAKOTA"
)
RESPONSES = ["cost", "load"]


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))


def script(body, name="driver", start="#!/bin/sh\n"):
    Path(name).write_text(f"{start}{body}\n")
    Path(name).chmod(0o755)


def run_dakota(points, variables, interface):
    """The responses at each point, with 77 for a failure."""
    study = f"""
        environment tabular_data output_precision 16
        method list_parameter_study list_of_points {points}
        variables {variables}
        interface {interface} failure_capture recover 77 77
        responses response_functions 2 descriptors 'cost' 'load' no_gradients no_hessians
    """
    Path("study.in").write_text(study)
    subprocess.run([DAKOTA, "-i", "study.in"], check=True, capture_output=True)
    rows = Path("dakota_tabular.dat").read_text().splitlines()[1:]
    return [dict(zip(RESPONSES, map(float, row.split()[-2:]), strict=True)) for row in rows]


@needs_dakota
@pytest.mark.parametrize("aprepro", [False, True])
def test_the_driver_gets_the_bytes_that_dakota_gives_it(aprepro, tmp_path):
    script(
        '(echo "$@" $DAKOTA_PARAMETERS_FILE $DAKOTA_RESULTS_FILE; cat $3) >> "$SEEN"\n'
        "awk '/ x( |$)/ { print $(NF == 2 ? 1 : 4), \"cost\", 2 }' $3 > $4"
    )
    command = "./driver 'two words' -i={PARAMETERS}"
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SEEN", str(tmp_path / "theirs"))
        theirs = run_dakota(
            "0.1 -1e-120 -3 1 1 0  123456.789 2 9 0 0 1",
            """continuous_design 2 descriptors 'x' 'a_rather_long_descriptor'
            discrete_design_range 1 lower_bounds -5 upper_bounds 9 descriptors 'n'
            discrete_design_set integer 1 elements 4 5 descriptors 'k'
                string 1 elements 'cast iron' 'steel' descriptors 'metal'
                real 1 elements 1 2.5 descriptors 'gauge'""",
            f"""analysis_drivers "{command}" analysis_components 'mesh.exo' 'fine'
            fork parameters_file 'params.in' results_file 'results.out' file_tag
            {"aprepro" * aprepro}""",
        )
    variables = {
        "gauge": Ordered([1, 2.5]),
        "metal": Choice(["cast iron", "steel"]),
        "k": Ordered([4, 5]),
        "x": (0, 1e6),
        "n": Integer(-5, 9),
        "a_rather_long_descriptor": (-1, 2),
    }
    points = [(1, "steel", 5, 0.1, -3, -1e-120), (2.5, "cast iron", 4, 123456.789, 9, 2)]
    driver = Dakota(
        command,
        RESPONSES,
        aprepro=aprepro,
        file_tag=True,
        analysis_components=["mesh.exo", "fine"],
        environment={"SEEN": tmp_path / "ours"},
    )
    x0 = [dict(zip(variables, point, strict=True)) for point in points]
    ours = soakea.minimize(driver, variables, objective="cost", x0=x0, budget=2, seed=0)
    assert Path("ours").read_text() == Path("theirs").read_text()
    assert [trial.outputs for trial in ours.trials] == theirs


@needs_dakota
@pytest.mark.parametrize("aprepro", [False, True])
def test_a_driver_written_with_dakotas_own_python_module_works(aprepro):
    python = Path(DAKOTA).with_name("python")
    if not python.exists():
        pytest.skip("this Dakota has no Python of its own")
    script(
        "import dakota.interfacing as di\n"
        "parameters, results = di.read_parameters_file()\n"
        "results['cost'].function = parameters['x'] * parameters['n']\n"
        "results['load'].function = len(parameters['metal'])\n"
        "parameters['n'] < 0 and results.fail()\n"
        "results.write()",
        start=f"#!{python} -E\n",
    )
    driver = Dakota("./driver", RESPONSES, aprepro=aprepro)
    assert driver(x=0.25, n=3, metal="steel") == {"cost": 0.75, "load": 5}
    with pytest.raises(SimulatorError, match=r"(?i)the driver reports fail"):
        driver(x=0.25, n=-1, metal="steel")


@needs_dakota
def test_results_are_read_as_dakota_reads_them():
    endings = [
        "echo 1.5 -2e-3 > $2",
        r"printf '  1.5E+00 cost\r\n\r\n\t2 load' > $2",
        "echo 3 f1 4 failure_load > $2",
        "echo 5 cost 6 > $2; exit 1",
        "echo FAIL > $2",
        "echo '  failed to mesh' > $2",
    ]
    cases = "".join(f"{n}) {ending};;\n" for n, ending in enumerate(endings))
    script(f"case $(awk '$2 == \"n\" {{ print $1 }}' $1) in\n{cases}esac", start="")
    theirs = run_dakota(
        "0 1 2 3 4 5",
        "discrete_design_range 1 lower_bounds 0 upper_bounds 9 descriptors 'n'",
        "analysis_drivers 'driver' fork",
    )
    driver = Dakota("driver", RESPONSES)
    assert [driver(n=n) for n in range(4)] == theirs[:4]
    for n in (4, 5):
        assert theirs[n] == {"cost": 77, "load": 77}
        with pytest.raises(SimulatorError, match=r"(?i)the driver reports fail"):
            driver(n=n)


@pytest.mark.parametrize(
    "text",
    [
        "1 cost\n2 load\n[ 3 4 ]\n[5 6]\n[[ 1 0\n 0 1 ]]\n",
        "2 LOAD\n1 cost\n",
        "0.1D+01 f[1]\n2. g-2\n",
    ],
)
def test_gradients_labels_and_fortran(text):
    assert read_results(text, RESPONSES) == {"cost": 1, "load": 2}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "0 values"),
        ("1 2 3", "3 values"),
        ("1 cost\nNaN load", "load: 'NaN' is not a finite"),
        ("1 nan 2", "not a finite"),
        ("1,5 cost\n2 load", "needs a decimal point"),
        ("1 cost\n load\n", "'load' is not a number"),
        ("1 load\n2 f", "labelled 'load', but response 1 is 'cost'"),
        ("1 2\nFAIL", "FAIL"),
        ("1 2\n[ 3 4", "closed brackets"),
    ],
)
def test_doubtful_results_are_refused(text, message):
    with pytest.raises(ValueError, match=message):
        read_results(text, RESPONSES)


def test_a_study_needs_only_the_driver_and_its_responses():
    Path("model.py").write_text("def cost(x): return (x - 1) ** 2")
    Path("driver.py").write_text(
        "import sys, model\n"
        "given = dict(line.split()[::-1] for line in open(sys.argv[1]))\n"
        "print(model.cost(float(given['x'])), given['eval_id'], file=open(sys.argv[2], 'w'))"
    )
    Path("study.toml").write_text(
        f'[simulator]\ndakota = "{sys.executable} -S driver.py"\nresponses = ["cost", "load"]\n'
        '[variables]\nx = [0, 3]\n[goal]\nminimize = "cost"\n'
    )
    simulator = load_study("study.toml").simulator
    result = soakea.minimize(simulator, objective="cost", budget=3, seed=0)
    for number, trial in enumerate(result.trials, start=1):
        assert trial.outputs == pytest.approx({"cost": (trial.x["x"] - 1) ** 2, "load": number})


def test_a_driver_with_fixed_names_finds_its_neighbours_but_no_old_result():
    script("test $# = 0 && solve", "driver")
    script("grep -q ' 1 n' in.txt && cat table > out.txt; echo no mesh >&2; exit 3", "solve")
    Path("table").write_text("1 2")
    Path("out.txt").write_text("8 9")
    names = {"parameters_file": "in.txt", "results_file": "out.txt"}
    with pytest.warns(UserWarning, match="the driver names table, so"):
        driver = Dakota("./driver", RESPONSES, verbatim=True, **names)
    assert driver(n=1) == {"cost": 1, "load": 2}
    with pytest.raises(SimulatorError, match=r"did not write it; driver exited .* 3: no mesh"):
        driver(n=2)


def test_an_order_of_ones_own_and_strict_statuses():
    script("awk 'NR == 2 || NR == 3 { print $1 }' $1 > $2; exit 1")
    assert Dakota("./driver", RESPONSES)(n=1, x=0.5) == {"cost": 0.5, "load": 1}
    assert Dakota("./driver", RESPONSES, order=["n", "x"])(n=1, x=0.5) == {"cost": 1, "load": 0.5}
    with pytest.raises(SimulatorError, match="status 1"):
        Dakota("./driver", RESPONSES, allowed_statuses=[0])(x=0.5)


@pytest.mark.parametrize(
    ("settings", "variables", "message"),
    [
        ({"responses": []}, {}, "responses"),
        ({"responses": ["a", "a"]}, {}, "listed twice"),
        ({"results_file": "../out"}, {}, "no folder"),
        ({"order": ["y"]}, {}, "each variable once"),
        ({}, {"wall thickness": (0, 1)}, "one word"),
        ({}, {"c": Choice(["a", "b"]), "y": Real(0, 1, when={"c": "a"})}, "has no value"),
    ],
)
def test_bad_settings_are_refused_before_any_run(settings, variables, message):
    script("exit 255")
    with pytest.raises(ValueError, match=message):
        driver = Dakota("./driver", **{"responses": ["cost"]} | settings)
        soakea.minimize(driver, {"x": (0, 1)} | variables, budget=1)


@pytest.fixture
def template_folder():
    Path("templatedir/mesh").mkdir(parents=True)
    Path("templatedir/mesh/size").write_text("7 cost\n")
    script("echo 2 load", "helper")
    script('(cat mesh/size; $(echo repleh | rev)) > "$2"', "templatedir/driver")


@pytest.mark.usefixtures("template_folder")
@pytest.mark.parametrize("key", ["links", "files"])
def test_a_pattern_puts_files_beside_the_driver_and_the_studys_folder_is_on_the_path(key):
    assert Dakota("driver", RESPONSES, **{key: ["templatedir/*"]})(x=1.0) == {"cost": 7, "load": 2}
    script('cat templatedir/mesh/size > "$2"', "released")
    assert Dakota("released", ["cost"], **{key: ["templatedir/mesh"]})(x=1.0) == {"cost": 7}


@needs_dakota
@pytest.mark.usefixtures("template_folder")
@pytest.mark.parametrize("key", ["link_files", "copy_files"])
def test_dakota_itself_does_so(key):
    interface = f"analysis_drivers 'driver' fork work_directory {key} 'templatedir/*'"
    assert run_dakota("1", "continuous_design 1", interface) == [{"cost": 7, "load": 2}]

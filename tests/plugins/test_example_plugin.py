"""The example plugin, built and installed as its users would, and run in other processes."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

SOURCE = Path(__file__).parents[2] / "plugins" / "example"


@pytest.fixture(scope="module")
def python(tmp_path_factory):
    """Runs Python with the plugin installed, and returns its standard output."""
    folder = tmp_path_factory.mktemp("example")
    environment = {**os.environ, "PYTHONPATH": str(folder / "site")}

    def run(*arguments):
        command = [sys.executable, *arguments]
        done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout

    shutil.copytree(SOURCE, folder / "source")
    offline = ["--no-index", "--no-deps", "--no-build-isolation", "--disable-pip-version-check"]
    run("-m", "pip", "install", *offline, "--no-cache-dir", "--target", "site", "./source")
    shutil.rmtree(folder / "source")
    return run


def test_passes_the_contract_checks_in_its_readme(python):
    (example,) = re.findall(r"```python\n(.*?)```", (SOURCE / "README.md").read_text(), re.DOTALL)
    assert python("-c", example) == ""


def test_cannon_without_drag_has_the_range_of_a_parabola(python):
    shot = (
        "from soakea_example import *; print(cannon(45, np.random.default_rng(0), 0)['distance'])"
    )
    assert float(python("-c", shot)) == pytest.approx(50**2 / 9.81, rel=0.005)


def test_is_listed_with_its_package(python):
    listing = json.loads(python("-m", "soakea", "list", "--json"))
    for kind, name in [("simulators", "cannon"), ("optimizers", "hill-climb")]:
        (entry,) = (entry for entry in listing[kind] if entry["name"] == name)
        assert entry["package"] == "soakea-example"
        assert entry["description"]


def test_its_optimizer_runs_its_simulator(python):
    command = "run cannon --optimizer hill-climb --strategy direct --budget 30 --json --out out"
    result = json.loads(python("-m", "soakea", *command.split()))
    assert result["success"]
    assert result["nfev"] == 30
    assert 30 < result["x"]["angle"] < 50  # drag puts the best angle a little below 45°

"""Pins the keys of every command's --json. They may grow, and UPDATE=1 then adds the new ones."""

import os
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import typer

from soakea.cli import app

COMMANDS = """
init lathe
list
run s.toml --check
run s.toml
report s.run
explain s.run
sensitivity s.run
compare branin --strategies direct,ego --seeds 2 --budget 4 --out two
ask lab.toml
tell lab.toml t.csv
fit t.csv --response wear --out m
predict m --grid 2
variogram t.csv --response wear
suggest t.csv --response wear
plan --variable heat=0:1 --levels 5 --size 3
validate t.csv t.csv --response wear
reduce t.csv --max-error 0.1 --out r
rebuild r --shape 3x3 --out back.csv
"""
PROBLEM = '[variables]\nheat = [0, 1]\nload = [0, 1]\n[goal]\nminimize = "wear"\n'
MODEL = "def f(heat, load):\n    return {'wear': (heat - 0.3) ** 2 + load}\n"
USERS_NAMES = {"heat", "load", "wear", "branin", "direct", "ego", "x1", "x2", "all directions"}


def keys(document, path):
    """Each key with those above it. A name of the user's is a star."""
    if isinstance(document, list):
        return {key for item in document for key in keys(item, f"{path}[]")}
    items = document.items() if isinstance(document, dict) else ()
    is_open = path.endswith((".codes", ".limits"))  # whose keys depend on the run
    named = [(f"{path}.{'*' if is_open or k in USERS_NAMES else k}", value) for k, value in items]
    return {key for own, value in named for key in {own} | keys(value, own)}


def test_no_key_is_lost_and_each_new_one_is_pinned(cli, data):
    Path("model.py").write_text(MODEL)
    Path("lab.toml").write_text(PROBLEM)
    run = "[run]\nbudget = 10\nseed = 0\nx0 = { heat = 0.5, load = 0.5 }\n"
    Path("s.toml").write_text(f'[simulator]\npython = "model.py:f"\n{PROBLEM}{run}')
    table = pd.DataFrame(np.random.default_rng(0).random((12, 2)), columns=["heat", "load"])
    table.assign(wear=table.heat**2 + table.load).to_csv("t.csv", index=False)
    found, lines = set(), COMMANDS.strip().splitlines()
    for line in lines:
        ran = cli(*shlex.split(line), "--json")
        assert ran.status == 0, line
        found |= keys(ran.json, line.split()[0] + " --check" * ("--check" in line))
    commands = typer.main.get_command(app).commands
    assert {line.split()[0] for line in lines} == set(commands) - {"app"}  # which only serves
    pinned = set((file := data / "json_keys.txt").read_text().splitlines())
    assert pinned - found == set()
    if os.environ.get("UPDATE"):
        file.write_text("".join(f"{key}\n" for key in sorted(found)))
    else:
        assert found - pinned == set()

"""What `soakea run` and `soakea compare` say while they work."""

import os
import re
import select
import signal
import struct
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import pytest

import soakea
from soakea.cli.run_watch import RunWatch
from soakea.study.progress import RunProgress
from soakea.study.storage.follower import JournalFollower
from soakea.study.storage.reader import Opening

MODEL = """\
import os, time
calls = []
def simulate(speed):
    calls.append(speed)
    if len(calls) == 2:
        raise RuntimeError("diverged\\n\\x1b[2J[bold]")
    if len(calls) == 4 and os.path.exists("hang"):
        time.sleep(3600)
    return {"cost": speed, "load": 4 - speed}
"""
STUDY = """\
simulator.python = "model.py:simulate"
variables.speed = [0, 4]
goal = { minimize = "cost", constraints = ["load <= 2"] }
run = { budget = 5, seed = 0, x0 = [{ speed = 1 }, { speed = 2 }, { speed = 4 }, { speed = 0 }] }
"""


@pytest.fixture
def study(cli, monkeypatch):
    monkeypatch.setattr("soakea.report.run.page.write_run_report", lambda *_: None)
    Path("model.py").write_text(MODEL)
    Path("study.toml").write_text(STUDY)


def test_a_file_gets_a_plain_line_per_trial_also_after_a_resume(cli, study):
    ran = cli("run", "study.toml", "--budget=3", "--json")
    first, second, third = ran.err.splitlines()
    assert ran.err.replace("\n", "").isprintable()
    assert first.startswith("[1/3] trial 0: cost 1 (breaks a constraint) after ")
    assert "at speed=1 | best: none feasible yet" in first
    assert re.match(r"\[2/3\] trial 1: failed after .*: RuntimeError: diverged", second)
    assert re.search(
        r"best: cost 4 \(trial 2\) \| failed: 1 \| elapsed: 0:00:.* remaining: ", third
    )
    assert ran.json["cautions"][0].startswith("The answer lies on a bound of speed (upper).")

    resumed = cli("run", "study.toml", "--budget=4")
    (line,) = resumed.err.splitlines()
    assert re.match(r"\[4/4\] trial 3: cost 0 .* cost 4 \(trial 2\) \| failed: 1 .* resume", line)
    assert f"Warning: {ran.json['cautions'][0]}" in resumed.out


def test_a_run_goes_on_where_its_journal_cannot_be_followed(cli, study, monkeypatch):
    def refuse(_):
        raise PermissionError

    monkeypatch.setattr(JournalFollower, "refresh", refuse)
    ran = cli("run", "study.toml", "--budget=3")
    assert ran.status == 0
    assert re.fullmatch(r"trial 2: cost 4 after .* at speed=4", ran.err.splitlines()[2])


def test_a_comparison_writes_a_line_per_run(cli, monkeypatch):
    monkeypatch.setattr("soakea.comparison.result.Comparison.save", lambda *_: None)
    arguments = "compare", "camel", "--strategies=direct", "--budget=4", "--json"
    cli(*arguments, "--seeds=1")
    ran = cli(*arguments, "--seeds=2")
    (line,) = ran.err.splitlines()[1:]
    value = ran.json["runs"][1]["value"]
    assert line.startswith(f"[2/2] direct on camel, seed 1: value {value:.6g} after 4 calls | ")
    assert re.search(r"elapsed: 0:00:\d\d \| remaining: about 0:00:00$", line)


def watched(tmp_path, simulator, variables, **settings):
    """The rows of the display at the end of a run."""
    settings |= {"journal": tmp_path / "journal.jsonl", "seed": 0}
    watch = RunWatch(settings["journal"], settings)
    result = soakea.minimize(simulator, variables, **settings)
    return result, watch.snapshot().tally, dict(watch.snapshot().rows)


def test_a_coarse_run_is_not_the_best(tmp_path):
    variables = {"a": (0, 1), "mesh": soakea.Fidelity({8: 0.1, 64: 1})}
    result, tally, rows = watched(tmp_path, lambda a, mesh: a + mesh, variables, budget=2)
    assert result.nfev > 2
    assert tally == f"{result.cost:g}/2 full runs"
    assert rows["best"].startswith(f"value {result.fun:.6g} ")
    assert rows["at"].endswith("mesh=64")
    assert not any("feasible" in caution for caution in result.cautions)


def test_several_objectives_show_their_front(tmp_path):
    both = {"objective": ["f", "g"], "budget": 3}
    result, _, rows = watched(tmp_path, lambda a: {"f": a, "g": -a}, {"a": (0, 1)}, **both)
    assert rows["best"].startswith(f"Pareto set of 3; its compromise has f {result.fun[0]:.6g}, g")


def test_after_a_resume_a_job_keeps_its_start_and_a_local_trial_does_not(tmp_path):
    settings = {"journal": tmp_path / "journal.jsonl", "strategy": "direct", "seed": 0}
    with soakea.Study([(0, 1)], **settings) as study:
        study.ask(3)
    written = re.sub(
        r'"started":[\d.]+', f'"started":{time.time() - 7200}', settings["journal"].read_text()
    )
    settings["journal"].write_text(written + '{"event":"job","trial":2,"job":"77"}\n')
    watch, seen = RunWatch(settings["journal"], {"budget": 3}), []
    with pytest.warns(UserWarning, match="batch jobs 77"):
        soakea.minimize(
            lambda x: seen.append(watch.snapshot()) or 1, [(0, 1)], budget=3, **settings
        )
    local, job = (text for _, text in seen[0].rows[3:])
    assert re.fullmatch(r"trial 0, since .* \(0:00:00\)", local)
    assert re.fullmatch(r"trial 2, job 77, queued or running since .* \(2:00:\d\d\)", job)


def test_the_time_left_stands_still_while_a_call_overruns():
    study = soakea.Study([(0, 1)], seed=0, strategy="direct", budget=10)
    *ended, last = (replace(t, started=10.0 * t.number, overhead=0) for t in study.ask(5))
    trials = [*(replace(trial, status="failed", seconds=10) for trial in ended), last]
    progress = RunProgress(study.result().problem, trials, Opening(0, budget=10))
    assert [progress.seconds_left(now) for now in (40, 45, 500)] == pytest.approx([60, 55, 50])
    assert RunProgress(progress.problem, trials, Opening(0, budget=5)).seconds_left(500) is None


@pytest.mark.skipif(os.name != "posix", reason="it needs a pseudo-terminal")
def test_a_narrow_terminal_ticks_and_an_interrupt_gives_the_best_so_far(study):
    import fcntl
    import termios

    Path("hang").touch()
    ours, theirs = os.openpty()
    fcntl.ioctl(ours, termios.TIOCSWINSZ, struct.pack("4H", 24, 50, 0, 0))
    # The report would take longer to draw than all the rest.
    script = "import sys, soakea.cli as c; sys.modules['matplotlib'] = None; c.main()"
    process = subprocess.Popen(
        [sys.executable, "-c", script, "run", "study.toml"],
        **dict.fromkeys(("stdin", "stdout", "stderr"), theirs),
        env={name: text for name, text in os.environ.items() if name != "COLUMNS"}
        | {"TERM": "xterm"},
    )
    os.close(theirs)

    def read_until(pattern):
        written = b""
        while not re.search(
            pattern, text := re.sub(r"\x1b\[[\d;?]*\w", "", written.decode(errors="ignore"))
        ):
            assert select.select([ours], [], [], 60)[0], text
            written += os.read(ours, 4096)
        return text

    try:
        shown = read_until(r"trial 3, since \d\d:\d\d:\d\d \(0:00:0[1-9]\)[^$]*line 6\)")
        process.send_signal(signal.SIGINT)
        ending = read_until("soakea run study.toml")
        assert process.wait() == 130
    finally:
        process.kill()
        os.close(ours)
    assert max(map(len, shown.splitlines())) < 50
    for row in ("3/5 calls", "elapsed +0:00:0", "remaining +about", "best +cost 4 ", "at +speed=4"):
        assert re.search(row, shown)
    assert re.search(r"failed +1; trial 1: RuntimeError:\s+diverged\\n\\x1b\[2J\[bold\]", shown)
    assert re.search(r"Best cost: 4\s+speed +4(.|\n)*resumes the run", ending)

"""How soon the app answers in Chromium: a what-if, and a trial that has just ended.

Beside the what-if stands scikit-learn's Gaussian process, asked in-process for the same points.
"""

import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd

import soakea
from benchmarks.instrument.experiment import Experiment, Job, Row, grid
from benchmarks.instrument.groups import groups

TRIALS, INPUTS, OUTPUTS = 500, 10, ("cost", "load", "wear", "heat")
GOAL = {"objective": "cost", "constraints": ["load <= 3", "wear >= 2"]}
NOISES = {"exact": 0, "noisy": 0.1}
MOVES, NEW_TRIALS, PEER_REPETITIONS = 50, 20, 20
NOTCHES, CHART_POINTS = 1000, 31  # of a slider, and along an axis of a chart
WAITS = {
    "numbers": "Every prediction, interval and verdict",
    "charts": "The contour and the curves too",
    "trial": "A trial that has ended",
    "opening": "The what-if page, whose models are fitted as it opens",
    "sklearn": "As many means as the charts need, by scikit-learn and without a page",
}
MOVE = """async ([slider, notch]) => {
  const part = id => document.getElementById(id), began = performance.now();
  const changed = (id, what) => new Promise(go => {
    const watcher = new MutationObserver(() => id === "board" && part(id).ariaBusy === "true"
      || (watcher.disconnect(), requestAnimationFrame(() => go(performance.now() - began))));
    watcher.observe(part(id), what);
  });
  const times = [changed("verdicts", { childList: true }), changed("board", { attributes: true })];
  part(`input-${slider}`).value = notch;
  part(`input-${slider}`).dispatchEvent(new Event("input"));
  return Promise.all(times);
}"""


def jobs() -> list[Job]:
    return grid(run=NOISES, seed=[0])


def simulate(x: np.ndarray, noise: float, rng: np.random.Generator) -> dict[str, float]:
    waves = [np.sin(3 * np.roll(x, k)) @ 0.8 ** np.arange(len(x)) + x[k] ** 2 for k in range(4)]
    return dict(zip(OUTPUTS, waves + noise * rng.normal(size=4), strict=True))


@contextmanager
def app_page(folder: str) -> Iterator:
    from playwright.sync_api import sync_playwright

    command = [sys.executable, "-m", "soakea", "app", folder, "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as app:
        try:
            url = app.stdout.readline().strip()
            with sync_playwright() as driver:
                browser = driver.chromium.launch(executable_path=shutil.which("chromium"))
                page = browser.new_context(base_url=url).new_page()
                page.goto(url)
                yield page
        finally:
            app.terminate()


def _since(began: float) -> float:
    return 1000 * (time.perf_counter() - began)


def what_if(page, run: str, rng: np.random.Generator) -> dict[str, list[float]]:
    began = time.perf_counter()
    page.goto(f"/what-if?path={run}")
    page.wait_for_selector("#board[aria-busy=false]", timeout=600_000)
    opening = _since(began)
    moves = [[int(rng.integers(INPUTS)), int(rng.integers(NOTCHES))] for _ in range(MOVES)]
    numbers, charts = np.transpose([page.evaluate(MOVE, move) for move in moves])
    return {"opening": [opening], "numbers": numbers, "charts": charts}


def peer(points: np.ndarray, costs: list[float], rng: np.random.Generator) -> list[float]:
    from sklearn.gaussian_process import GaussianProcessRegressor, kernels

    model = GaussianProcessRegressor(kernels.Matern(nu=2.5), optimizer=None, alpha=1e-6)
    model.fit(points, costs)
    asked, waits = rng.random((CHART_POINTS * (CHART_POINTS + INPUTS), INPUTS)), []
    for _ in range(PEER_REPETITIONS):
        began = time.perf_counter()
        for _ in OUTPUTS[:3]:  # the one that is drawn, and two that are constrained
            model.predict(asked)
        waits.append(_since(began))
    return waits


def watching(page, study: "soakea.Study", run: str, rng: np.random.Generator) -> list[float]:
    page.goto(f"/run?path={run}")
    waits = []
    for count in range(1, NEW_TRIALS + 1):
        trial = study.ask(1)[0]
        time.sleep(rng.random())
        study.tell(trial, simulate(trial.x, NOISES[run], rng))
        began = time.perf_counter()
        page.wait_for_selector(f"#now .value:text-is('{count}')")
        waits.append(_since(began))
    return waits


def measure(run: str, seed: int) -> list[Row]:
    rng, noise = np.random.default_rng(seed), NOISES[run]
    points = rng.random((TRIALS, INPUTS))
    outputs = [simulate(x, noise, rng) for x in points]
    with tempfile.TemporaryDirectory() as folder, app_page(folder) as page:
        settings = {
            "seed": seed,
            "noisy": bool(noise),
            "journal": Path(folder, run, "journal.jsonl"),
        }
        with soakea.Study([(0, 1)] * INPUTS, **settings, **GOAL) as study:
            for x, each in zip(points, outputs, strict=True):
                study.add(x, each)
            waits = what_if(page, run, rng)
            waits["sklearn"] = peer(points, [each["cost"] for each in outputs], rng)
            waits["trial"] = watching(page, study, run, rng)
    return [{"wait": name, "milliseconds": round(ms, 1)} for name in waits for ms in waits[name]]


def waits(rows: pd.DataFrame) -> pd.DataFrame:
    cells = {}
    for run, own in groups(rows, run=NOISES):
        by_wait = own.groupby("wait")["milliseconds"]
        cells[f"{run.capitalize()}: median"] = by_wait.median()
        cells[f"{run.capitalize()}: slowest"] = by_wait.max()
    table = pd.DataFrame(cells).reindex(list(WAITS)).rename(WAITS).map("{:,.0f}".format)
    return table.rename_axis("From a change until the page shows")


EXPERIMENT = Experiment("How soon the app answers", jobs, measure, {"waits": waits}, alone=True)

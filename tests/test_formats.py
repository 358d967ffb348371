"""What version 1 of each format has stored must open whole in every later release."""

import shutil

import numpy as np
import pytest

import soakea


def test_a_finished_journal(data):
    result = soakea.load_result(data / "journal-1/noisy.jsonl")
    assert result.x == {"speed": 1.2817990736874627, "servers": 4, "policy": "sjf"}
    assert result.fun == pytest.approx(5.6430088653060375)
    assert (result.nfev, result.stop, result.constraints) == (18, "budget", {"wait <= 2": True})
    assert sum("the queue is unstable" in trial.reason for trial in result.trials) == 2


def test_an_interrupted_journal_resumes(data, tmp_path):
    journal = shutil.copy(data / "journal-1/interrupted.jsonl", tmp_path)
    before, calls = soakea.load_result(journal).trials, []
    result = soakea.minimize(
        lambda x: calls.append(x) or np.sum((x - 0.5) ** 2),
        [(-1, 1), (0, 2)],
        budget=12,
        journal=journal,
    )
    assert [trial.origin for trial in before[:2]] == ["earlier", "design"]
    assert result.trials[:10] == before[:10]
    assert (len(calls), calls[0].tolist()) == (3, before[10].x.tolist())


def test_a_saved_model(data):
    model = soakea.load_model(data / "model-1.json")
    mean, deviation = model.predict({"a": [0.2, 0.9], "b": [1, 7], "kind": ["p", "r"]}, True)
    assert mean == pytest.approx([0.40864677, 3.17673682], rel=1e-6)
    assert deviation == pytest.approx([0.01613776, 0.01125652], rel=1e-4)


def test_a_study_file(data, tmp_path):
    from soakea.files.study_file import load_study

    study = load_study(data / "study-1.toml", tmp_path)
    assert study.simulator.variables == {
        "servers": soakea.Integer(3, 8),
        "service_rate": soakea.Real(4, 9, log=True),
    }
    result = soakea.minimize(study.simulator, **study.settings | {"timeout": None})
    assert (result.nfev, result.seed, list(result.constraints)) == (6, 3, ["wait <= 5"])

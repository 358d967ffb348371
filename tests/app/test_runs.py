"""The pages of runs and of what-if, without a browser."""

import json
import re
import shutil

import pytest

import soakea
from soakea.study.execution.batch.waits import Waits


def run(journal, **more):
    more = {"budget": 6, "seed": 0, "strategy": "direct"} | more
    return soakea.minimize(lambda x: float(x @ x), [(-1, 1)] * 2, journal=journal, **more)


def state_of(client, name):
    return re.search(r'class="badge[^>]*>([^<]*)', client.get(f"/run?path={name}").text)[1]


def test_a_run_is_running_then_interrupted_then_finished(client, served):
    states = []

    def look(trial):
        states.append(state_of(client, "a"))
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run(served / "a" / "journal.jsonl", callback=look)
    states.append(state_of(client, "a"))
    text = (served / "a" / "journal.jsonl").read_text()
    (served / "b.jsonl").write_text(re.sub('"host":"[^"]*"', '"host":"node7"', text))
    run(served / "a" / "journal.jsonl")
    soakea.Study([(0, 1)], journal=served / "c.jsonl").close()
    states += [state_of(client, name) for name in ("a", "b.jsonl", "c.jsonl")]
    assert states == ["running", "interrupted", "finished", "on node7", "open"]


def test_watching_writes_nothing_and_an_unchanged_page_is_not_sent_again(client, served):
    run(served / "journal.jsonl")
    before = {path: path.read_bytes() for path in served.rglob("*")}
    for page in ("/", "/run", "/run/figures", "/what-if", "/what-if/models"):
        assert client.get(f"{page}?path=.").status_code == 200
    assert {path: path.read_bytes() for path in served.rglob("*")} == before
    seen = {"path": ".", "seen": client.get("/run?path=.").headers["x-digest"]}
    assert client.get("/run", params=seen).status_code == 204
    run(served / "journal.jsonl", budget=7)
    assert "7 of 7" in client.get("/run", params=seen).text


def test_a_damaged_journal_hides_no_other(client, served):
    run(served / "good.jsonl")
    (served / "bad.jsonl").write_text((served / "good.jsonl").read_text() + "oops\n")
    (served / "other.jsonl").write_text("{}\n")
    page = client.get("/").text
    assert ("is damaged" in page, "6 of 6" in page, "other.jsonl" in page) == (True, True, False)


def test_released_journals_are_shown(client, served, data):
    journals = sorted(data.glob("journal-*/*.jsonl"))
    for journal in journals:
        shutil.copy(journal, served)
        assert "Full report" in client.get(f"/run?path={journal.name}").text
    assert client.get("/").text.count('type="checkbox"') == len(journals) > 1


def test_a_studys_code_is_not_run(client, served):
    run(served / "journal.jsonl", constraints=[lambda x: True])
    (served / "study.toml").write_text(
        '[simulator]\npython = "model.py:f"\n[variables]\nx = [0, 1]'
    )
    (served / "model.py").write_text(f"open({str(served / 'ran')!r}, 'w')")
    for page in ("/", "/what-if", "/tables", "/laboratory"):
        assert client.get(page).status_code == 200
    assert "no code is run" in client.get("/what-if/models?path=.").json()["cautions"][-1]
    assert not (served / "ran").exists()


def test_a_bad_question_gets_a_message(client, served):
    run(served / "journal.jsonl")
    models = client.get("/what-if/models?path=.").json()
    good = {"version": models["version"], "x": models["start"], "output": "value"}
    assert client.post("/what-if/answer", json=good).json()["trials"]
    slips = [{"x": [0]}, {"x": [0, "a"]}, {"x": [0, float("nan")]}, {"output": "mass"}]
    slips += [{"axes": ["x1", "x9"]}, {"axes": 3}, {"moved": [[]]}, {"version": "0"}]
    for slip in slips:
        response = client.post("/what-if/answer", content=json.dumps(good | slip))
        assert (response.status_code, bool(response.json()["error"])) == (400, True), slip


def test_a_run_on_a_cluster_says_what_each_trial_waits_for(client, served):
    (folder := served / "wing.run").mkdir()
    with soakea.Study([(0, 1)], journal=(journal := folder / "journal.jsonl")) as study:
        study.ask()
    elsewhere = '"event":"start","host":"login-7","pid":1'
    journal.write_text(journal.read_text().replace('"event":"start"', elsewhere))
    Waits(folder / "jobs").note("trial 0", "job 7 waits in the queue")
    page = client.get("/run?path=wing.run").text
    assert "on login-7" in page
    assert "job 7 waits in the queue, for <span data-since" in page

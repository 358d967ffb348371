"""Every result that was acknowledged is on disk once, whatever befalls the journal."""

import errno
import os
import shutil
import warnings
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path

import numpy as np
import pytest

import soakea
from soakea.files import append_only

LINE, JOURNAL = [(0, 1)], Path("run/j.jsonl")


def replaced(content):
    JOURNAL.with_suffix(".new").write_bytes(content)
    JOURNAL.with_suffix(".new").replace(JOURNAL)


MISHAPS = {
    "replaced by a copy": lambda now: replaced(now),
    "replaced by an old copy": lambda now: replaced(now[: len(now) // 2]),
    "saved with other line ends": lambda now: replaced(now.replace(b"\n", b"\r\n")),
    "overwritten in place": lambda now: JOURNAL.write_bytes(now[: len(now) // 2]),
    "appended to": lambda now: JOURNAL.write_bytes(now + b"a remark\n"),
    "deleted": lambda now: JOURNAL.unlink(),
    "its folder deleted": lambda now: shutil.rmtree("run"),
    "its folder renamed": lambda now: Path("run").rename(f"moved-{len(os.listdir())}"),  # noqa: PTH208
}


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@contextmanager
def failing_disk(share):
    """It takes this share of a write and then fails, as a full one does."""

    def write(file, content):
        file.write(content[: int(share * len(content))])
        raise OSError(errno.ENOSPC, "No space left on device")

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(append_only, "_write", write)
        yield


@pytest.mark.parametrize("mishap", MISHAPS.values(), ids=MISHAPS)
@pytest.mark.parametrize("when", [5, 12])
def test_a_run_writes_its_journal_again(mishap, when):
    def watch(trial):
        if trial.number + 1 == when:
            mishap(JOURNAL.read_bytes())

    settings = {"budget": 12, "strategy": "direct", "journal": JOURNAL, "callback": watch}
    with pytest.warns(UserWarning, match="j.jsonl was .* written there again") as said:
        result = soakea.minimize(sum, LINE, **settings)
    assert len(said) == 1 and soakea.load_result(JOURNAL).trials == result.trials


def test_an_edit_by_hand_is_kept_beside_it():
    with soakea.Study(LINE, journal=JOURNAL) as study:
        study.add([0.5], 1.25)
        replaced(edited := JOURNAL.read_bytes().replace(b"1.25", b"7"))
        with pytest.warns(UserWarning, match="kept as .*j.replaced-1.jsonl"):
            study.add([0.6], 2)
    assert Path("run/j.replaced-1.jsonl").read_bytes() == edited
    assert [trial.value for trial in soakea.load_result(JOURNAL).trials] == [1.25, 2]


@pytest.mark.parametrize("is_running", [False, True])
def test_another_study_in_its_place_is_left_alone(is_running):
    first = soakea.Study(LINE, journal=JOURNAL, seed=1)
    first.add([0.5], 1)
    JOURNAL.unlink()
    with soakea.Study(LINE, journal=JOURNAL, seed=1 if is_running else 2) as second:
        second.add([0.1], 9)
        if not is_running:
            second.close()
        with pytest.warns(UserWarning, match="written to .*j.rescued-1.jsonl"):
            first.close()
    assert soakea.load_result(JOURNAL).fun == 9
    assert soakea.load_result("run/j.rescued-1.jsonl").fun == 1


def test_a_place_that_is_gone_for_good_gives_way_to_a_temporary_one(tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    with soakea.Study(LINE, journal=JOURNAL) as study:
        shutil.rmtree("run")
        Path("run").touch()
        with pytest.warns(UserWarning, match="written to .*soakea-"):
            study.add([0.5], 1)
    assert soakea.load_result(next(tmp_path.glob("soakea-*/j.jsonl"))).fun == 1


@pytest.mark.parametrize("strategy", ["adaptive", "periodic", "direct"])
def test_a_failed_ask_is_as_if_it_had_not_been_made(strategy):
    def run(journal, fails):
        with soakea.Study(LINE, seed=0, x0=[0.5], strategy=strategy, journal=journal) as study:
            for _ in range(8):
                for call in (study.ask, lambda: study.add([0.2], 3)) if fails else ():
                    with failing_disk(0.5), pytest.raises(OSError, match="No space"):
                        call()
                (trial,) = study.ask()
                study.tell(trial, np.sin(9 * trial.x[0]))
            return study.trials

    assert run("a", fails=True) == run("b", fails=False) == soakea.load_result("a").trials


@pytest.mark.parametrize("seed", range(12))
def test_asks_tells_failed_writes_and_mishaps_in_any_order(seed):
    rng, acknowledged = np.random.default_rng(seed), {}
    settings = {"seed": seed, "journal": JOURNAL, "strategy": ["direct", "adaptive"][seed < 2]}
    study = soakea.Study(LINE, **settings)

    def act(kind, value):
        pending = [trial for trial in study.trials if trial.status == "pending"]
        if kind == "tell" and pending:
            acknowledged[study.tell(rng.choice(pending), value).number] = value
        elif kind == "add":
            acknowledged[study.add([rng.random()], value).number] = value
        elif kind == "correct" and acknowledged:
            acknowledged[study.correct(rng.choice([*acknowledged]), value).number] = value
        elif kind == "withdraw" and study.trials:
            acknowledged.pop(study.withdraw(rng.choice(study.trials)).number, None)
        else:
            study.ask(rng.integers(1, 4))

    with warnings.catch_warnings(action="ignore"):
        for step in range(60):
            if rng.random() < 0.15 and JOURNAL.exists():
                rng.choice([*MISHAPS.values()])(JOURNAL.read_bytes())
            if rng.random() < 0.1:
                study.close()
                study = soakea.Study(LINE, **settings)
            kind = rng.choice(["ask", "ask", "tell", "tell", "tell", "add", "correct", "withdraw"])
            before, is_full = study.trials, rng.random() < 0.25
            with failing_disk(rng.choice([0, 0.5, 1])) if is_full else nullcontext():
                with suppress(OSError) if is_full else nullcontext():
                    act(kind, step + 0.5)
                assert not is_full or study.trials == before
        study.close()
    stored = soakea.load_result(JOURNAL).trials
    assert stored == study.trials
    assert {t.number: t.value for t in stored if t.status == "ok"} == acknowledged != {}
    assert all(JOURNAL.read_text().count(f'"value":{v}}}') == 1 for v in acknowledged.values())

"""A laboratory's sheets, as people and spreadsheets send them back."""

import csv
import io
import multiprocessing
import shutil
import sys
import time

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import soakea
from soakea.files.append_only import AppendOnlyFile
from soakea.files.table import TableFile
from soakea.study.laboratory.printed import as_printed, is_rounded_like, is_rounded_setting
from soakea.study.laboratory.reconciling import Disagreement
from soakea.study.laboratory.session import Laboratory
from soakea.study.laboratory.sheet import sheet_of
from soakea.study.laboratory.study_file import load_laboratory

STUDY = """
[variables]
"température" = [60, 120]
minutes = { low = 5, high = 60, step = 0.5 }
catalyst = { choices = ["none", "=Pd", "Pt"] }
[goal]
maximize = "yield"
constraints = ["impurity <= 2"]
[run]
seed = 0
"""
RESULTS = [(51.25, 1.5), (62.5, 2.25), (40.75, 0.5), (58.0, 1.75)]


class Bench:
    """Four runs are asked for. `rows` is their sheet with the results filled in."""

    def __init__(self, folder, text=STUDY):
        folder.mkdir(exist_ok=True)
        (folder / "s.toml").write_text(text, encoding="utf-8")
        self.laboratory, self.path = Laboratory(load_laboratory(folder / "s.toml")), folder / "r"
        self.asked = self.laboratory.ask(4).runs
        self.blank = sheet_of(self.asked, self.laboratory.problem).decode("utf-8-sig")
        self.header, *self.rows = csv.reader(io.StringIO(self.blank))
        count = len(self.laboratory.problem.goal.sources)
        for row, results in zip(self.rows, RESULTS, strict=True):
            row[-count:] = map(str, results[:count])

    def save(self, rows=None, header=None):
        with self.path.open("w", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows([header or self.header, *(rows or self.rows)])
        return TableFile(self.path)

    def tell(self, rows=None, header=None, **options):
        return self.laboratory.tell_sheet(self.save(rows, header), **options)

    @property
    def trials(self):
        return self.laboratory.trials()

    @property
    def journal(self):
        return self.laboratory.file.journal.read_bytes()


@pytest.fixture
def bench(tmp_path):
    return Bench(tmp_path)


def as_text(rows, separator=",", encoding="utf-8"):
    return "\r\n".join(separator.join(row) for row in rows).encode(encoding)


def as_workbook(rows):
    book, content = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append([float(f"{float(c):.15g}") if c[:1].isdigit() else c for c in row])
    book.save(content)
    return content.getvalue()


def rounded(rows, form):
    return [rows[0], *([row[0], format(float(row[1]), form), *row[2:]] for row in rows[1:])]


SAVED = {
    "workbook": lambda rows: as_workbook([["Week 12"], [], *rounded(rows, ".2f")]),
    "german": lambda rows: as_text([[c.replace(".", ",") for c in r] for r in rows], ";", "cp1252"),
    "utf-16": lambda rows: as_text(rows, "\t", "utf-16"),
    "one decimal": lambda rows: as_text(rounded(rows, ".1f")),
    "three digits": lambda rows: as_text(rounded(rows, ".2E")),
    "sorted and reordered": lambda rows: as_text([r[::-1] for r in [rows[0], *rows[:0:-1]]]),
    "upper case": lambda rows: as_text([[c.upper() for c in row] for row in rows]),
    "no labels": lambda rows: as_text([row[1:] for row in rounded(rows, ".2f")]),
    "no settings": lambda rows: as_text([[row[0], *row[4:]] for row in rows]),
    "a row twice": lambda rows: as_text([*rows, rows[1]]),
    "decorated": lambda rows: as_text(
        [
            ["Reactor 2", "week", "12"],
            rows[0],
            ["", "°C", "min", "", "%", "%"],
            *rows[1:3],
            [""] * 6,
            *rows[3:],
            ["Mean", "", "", "", "53.125", "1.5"],
        ]
    ),
}


@pytest.mark.parametrize("way", SAVED)
def test_a_saved_sheet_tells_the_same_and_only_once(bench, way):
    bench.path.write_bytes(SAVED[way]([bench.header, *bench.rows]))
    assert sorted(bench.laboratory.tell_sheet(TableFile(bench.path)).told) == [0, 1, 2, 3]
    assert [trial.x for trial in bench.trials] == [trial.x for trial in bench.asked]
    assert [tuple(trial.outputs.values()) for trial in bench.trials] == RESULTS
    journal = bench.journal
    assert bench.laboratory.tell_sheet(TableFile(bench.path)).known == bench.tell().known == 4
    assert bench.journal == journal


@settings(max_examples=25)
@given(st.floats(60, 120), st.sampled_from([".1f", ".4f", ".3g", ".6g", ".2E"]))
def test_any_fine_rounding_is_known_for_one(exact, form):
    text = format(exact, form)
    shown = as_printed(float(text), text)
    assert is_rounded_setting(shown, exact, soakea.Real(60, 120))
    assert is_rounded_like(shown, exact, [shown])


def test_changed_settings_are_told_and_rounded_ones_beside_them_are_not(bench):
    near = round(bench.asked[0].x["température"])
    bench.rows[0][1] = str(near)  # one cell, so a person did it
    bench.rows[1][2:4] = "33", "pt"
    bench.rows[2][1] = "121"
    receipt = bench.tell()
    first, second, third, _ = bench.trials
    assert first.x == bench.asked[0].x | {"température": near}
    assert second.x == bench.asked[1].x | {"minutes": 33, "catalyst": "Pt"}
    assert not third.allowed
    assert "cannot be the answer" in receipt.notes[-1]
    assert len(receipt.remarks) == 3
    bench.path.write_text(bench.blank, encoding="utf-8")
    assert not bench.laboratory.tell_sheet(TableFile(bench.path)).has_changes


def test_a_changed_mixture_adds_up_as_it_is_written(tmp_path):
    text = '[variables]\na = [0, 1]\nb = [0, 1]\nc = [0, 1]\n[goal]\nconstraints = "a + b + c == 1"'
    bench = Bench(tmp_path, text + "\n[run]\nseed = 0")
    a = round(bench.asked[0].x["a"], 2)
    bench.tell([[bench.rows[0][0], a, round(1 - a, 2), 0, 7]])
    assert (bench.trials[0].x["a"], bench.trials[0].allowed) == (a, True)
    short = [bench.rows[1][0], *(f"{x:.2f}" for x in bench.asked[1].x.values()), 8]
    assert "that was asked for, rounded" in bench.tell([short]).notes[0]
    assert bench.trials[1].x == bench.asked[1].x


def test_a_half_filled_sheet_leaves_runs_open_and_is_guarded(bench):
    bench.rows[1][4:] = "Failed: it boiled over", ""
    bench.rows[2][4:] = "", ""
    bench.rows[3][5] = "n/a"
    with pytest.raises(ValueError, match="first run `soakea tell"):
        bench.laboratory.require_told(bench.save())
    receipt = bench.tell()
    assert (receipt.told, receipt.failed) == ([0, 1], [1])
    assert bench.trials[1].reason == "Failed: it boiled over"
    assert receipt.remarks == ["Run 3 stays open until it has 'impurity' too."]
    assert list(bench.trials[3].outputs.values()) == [float(bench.rows[3][4])]
    bench.laboratory.require_told(bench.save())
    assert [trial.number for trial in bench.laboratory.ask().runs] == [2, 3]
    assert [trial.number for trial in bench.laboratory.ask(3).runs] == [2, 3, 4]
    assert [trial.number for trial in bench.laboratory.ask(1, new=True).runs] == [5]


def test_a_run_is_withdrawn_by_a_word(bench):
    bench.tell(bench.rows[:1])
    bench.rows[1][4] = "Withdrawn"
    assert bench.tell().withdrawn == [1]
    assert bench.tell().known == 4
    bench.rows[0][5] = "withdrawn"
    with pytest.raises(Disagreement, match="run 0 is withdrawn, but"):
        bench.tell()
    bench.tell(correct=True)
    assert [trial.status for trial in bench.trials] == ["withdrawn", "withdrawn", "ok", "ok"]


def test_a_stored_sheet_still_belongs_to_its_journal(data, tmp_path):
    home = shutil.copytree(data / "laboratory-1", tmp_path / "copy")
    (home / "run").rename(home / "study.run")
    laboratory = Laboratory(load_laboratory(home))
    assert laboratory.tell_sheet(TableFile(home / "sheet.csv")).told == [0, 1]
    assert [trial.value for trial in laboratory.trials()] == [1.5, 2.5]


def test_added_columns_mark_failures_or_are_kept(bench):
    added = [["ok", "Ana", "40"], ["crashed", "Bo", ""], ["", "", "42.5"], ["done", "Ana", ""]]
    rows = [row + more for row, more in zip(bench.rows, added, strict=True)]
    header = [*bench.header, "Status", "by", "humidity"]
    assert bench.tell(rows, header).failed == [1]
    assert bench.trials[0].outputs == {"yield": 51.25, "impurity": 1.5, "by": "Ana", "humidity": 40}
    assert "yield: 62.5" in bench.trials[1].log
    assert not bench.tell(rows, header).notes
    rows[3][-3] = "spoilt"
    assert "'spoilt' does not mark the run as failed" in bench.tell(rows, header).notes[0]
    rows[0][-2] = "Bo"
    assert "by = Bo in place of Ana" in bench.tell(rows, header).notes[1]


def test_runs_that_nobody_asked_for_are_added_once(bench):
    extra = ["", "70", "20", "Pt", "44", "1"]
    assert bench.tell([*bench.rows, extra, extra]).added == [4, 5]
    assert bench.tell([extra, extra, *bench.rows]).known == 6
    other = [*extra[:4], "45", "1"]
    with pytest.raises(Disagreement, match="yield = 45 in place of 44; if it is one more run"):
        bench.tell([other])
    assert bench.tell([["Repeat", *other[1:]]]).added == [6]
    assert bench.tell([["Repeat", *other[1:]]]).known == 1
    assert bench.trials[6].x == {"température": 70, "minutes": 20, "catalyst": "Pt"}


@pytest.mark.parametrize(
    ("column", "text", "said"),
    [
        (4, "15.25", "yield = 15.25 in place of 51.25"),
        (1, "61", "température = 61 in place of"),
        (4, "failed", "failed, but was told with a result"),
    ],
)
def test_another_value_needs_a_correction(bench, column, text, said):
    bench.tell(bench.rows[:2])
    bench.rows[0][column], journal = text, bench.journal
    with pytest.raises(Disagreement, match=f"row 2: run 0 has {said}"):
        bench.tell()
    assert bench.journal == journal
    receipt = bench.tell(correct=True)
    assert (receipt.corrected, receipt.told, receipt.known) == ([0], [2, 3], 1)
    assert bench.tell().known == 4


def test_a_rounded_result_keeps_its_digits_with_a_warning(bench):
    bench.tell()
    bench.rows[0][4] = "51.3"
    assert "taken for rounding" in bench.tell().notes[0]
    assert bench.trials[0].value == 51.25


@pytest.mark.parametrize(
    ("column", "text", "said"),
    [
        (4, "5o.1", "row 5, column 'yield': '5o.1' is not a number"),
        (5, "inf", "row 5, column 'impurity': 'inf' is not a finite number"),
        (1, "hot", "row 5, column 'température': 'hot' is not a number"),
        (1, "9000", "row 5: température: 9000.0 is far outside"),
        (3, "Ni", "row 5: column 'catalyst': unknown value 'Ni'"),
        (0, "R9-bcdfg", "row 5: R9-bcdfg is no run of this study"),
    ],
)
def test_a_bad_cell_is_named_and_nothing_is_told(bench, column, text, said):
    bench.rows[3][column], journal = text, bench.journal
    with pytest.raises(ValueError, match=said):
        bench.tell()
    assert bench.journal == journal


def test_a_copied_label_and_a_renamed_column_are_refused(bench):
    with pytest.raises(ValueError, match=r"row 3: R0-.* is also in row 2"):
        bench.tell([bench.rows[0], [bench.rows[0][0], *bench.rows[1][1:]]])
    with pytest.raises(ValueError, match="no column 'minutes'; is it 'minutes used'"):
        bench.tell(header=[name.replace("minutes", "minutes used") for name in bench.header])


def test_the_sheet_of_a_twin_study_is_refused(bench, tmp_path):
    twin = Bench(tmp_path / "twin")
    assert [trial.x for trial in twin.asked] == [trial.x for trial in bench.asked]
    with pytest.raises(ValueError, match="from another study"):
        bench.tell(twin.rows)


def test_text_is_no_formula_on_the_sheet(tmp_path):
    text = '[variables]\n"@x" = { choices = ["=1+1", "-a", "+b", "@c"] }\n[goal]\nminimize = "y"'
    bench = Bench(tmp_path, text)
    assert all(row[1].startswith("'") for row in [bench.header, *bench.rows])
    bench.tell()
    assert {t.x["@x"] for t in bench.trials if t.status == "ok"} == {"=1+1", "-a", "+b", "@c"}


def test_conditions_vectors_formulas_and_replications(tmp_path):
    bench = Bench(
        tmp_path,
        '[variables]\nrun = { choices = ["a", "b"] }\nv = { low = 0, high = 1, length = 2 }\n'
        'n = { low = 1, high = 9, type = "integer", when = { run = "a" } }\n'
        '[formulas]\ntotal = "cost + 2 * wait"\n[goal]\nminimize = "total"\n'
        "[run]\nreplications = 2\nseed = 1",
    )
    assert bench.header == ["run_", "run", "v[0]", "v[1]", "n", "cost", "wait"]
    assert bench.rows[0][1:5] == bench.rows[1][1:5] != bench.rows[2][1:5]
    bench.rows[0][1], bench.rows[0][4] = "a", "3"
    bench.rows[1][1], bench.rows[1][4] = "b", ""
    bench.tell()
    assert [trial.x["n"] for trial in bench.trials[:2]] == [3, None]
    assert [trial.value for trial in bench.trials] == [cost + 2 * wait for cost, wait in RESULTS]
    bench.rows[0][5] = "10"
    bench.tell(correct=True)
    assert bench.trials[0].value == 13


def test_a_study_in_python_shares_the_journal(tmp_path):
    bench = Bench(tmp_path, '[variables]\nx = [0, 1]\n[goal]\nminimize = "y"\n[run]\nbudget = 4')
    journal = bench.laboratory.file.journal
    with soakea.Study({"x": (0, 1)}, objective="y", journal=journal) as study:
        study.tell(study.ask()[0], 51.25)
        with pytest.raises(ValueError, match="in use"):
            Laboratory(bench.laboratory.file, patience=0).tell_sheet(bench.save())
    assert bench.tell().told == [1, 2, 3]
    assert soakea.load_result(journal).stop == "budget"
    runs, _, notes = bench.laboratory.ask()
    assert not runs
    assert "raise `budget`" in notes[0]


def test_an_edited_study_file_is_told_what_to_do(bench):
    bench.tell(bench.rows[:1])
    bench.laboratory.file.path.write_text(STUDY.replace("120", "130"), encoding="utf-8")
    edited = Laboratory(load_laboratory(bench.laboratory.file.path))
    with pytest.raises(ValueError, match=r'was 120.0 and is now 130.0.*earlier = "s.run"'):
        edited.tell_sheet(bench.save())
    anew = edited.file.path.with_name("wider.toml")
    anew.write_text(STUDY.replace("120", "130") + 'earlier = "s.run"', encoding="utf-8")
    (wider := Laboratory(load_laboratory(anew))).ask()
    assert wider.trials()[0].value == 51.25


@pytest.mark.skipif(sys.platform != "linux", reason="a fork spares the imports")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_two_processes_wait_their_turn_and_lose_nothing(bench, monkeypatch):
    context, extra = multiprocessing.get_context("fork"), ["", "70", "20", "Pt", "44", "1"]
    both_wait = context.Barrier(3)

    def tell(rows, name):
        def meet_once(_):
            monkeypatch.undo()
            both_wait.wait(60)

        monkeypatch.setattr(time, "sleep", meet_once)
        bench.path = bench.path.with_name(name)
        bench.tell([*rows, extra])

    held = AppendOnlyFile(bench.laboratory.file.journal)
    parts = (bench.rows[:3], "a"), (bench.rows[1:], "b")
    tellers = [context.Process(target=tell, args=part) for part in parts]
    for teller in tellers:
        teller.start()
    both_wait.wait(60)
    held.close()
    for teller in tellers:
        teller.join(60)
    assert [teller.exitcode for teller in tellers] == [0, 0]
    assert [tuple(trial.outputs.values()) for trial in bench.trials] == [*RESULTS, (44, 1)]
    assert bench.journal.count(b'"event":"tell"') == 5


def test_half_a_result_outside_the_bounds_stays_open(bench):
    label, _, *others, first, second = bench.rows[0]
    bench.tell([[label, "121", *others, first, ""]])
    bench.laboratory.ask(new=True)
    assert bench.tell([[label, "121", *others, first, second]]).told == [0]
    assert bench.trials[0].outputs["yield"] == 51.25 and not bench.trials[0].allowed


def test_a_copy_of_the_blank_sheet_does_not_undo_a_told_setting(bench):
    label, asked, *others, first, second = bench.rows[0]
    bench.tell([[label, "99", *others, first, ""]])
    with pytest.raises(Disagreement, match="100 in place of 99"):
        bench.tell([[label, "100", *others, "", second]])
    bench.tell([[label, asked, *others, "", second]])
    assert (bench.trials[0].status, bench.trials[0].x["température"]) == ("ok", 99)

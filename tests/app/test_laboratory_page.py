import re
import shutil
import tomllib

import pytest

import soakea
from soakea.app import workbooks
from soakea.report.run import page as run_page
from soakea.study.laboratory.sheet import label_of

STUDY = """
[variables]
heat = [60, 120]
"<b>mix</b>" = { choices = ["<img src=x onerror=alert(1)>", "=B"] }
[goal]
maximize = "yield"
constraints = ["impurity <= 2"]
[run]
seed = 0
"""
FORM = {
    "name": "curing",
    "inputs": [
        {"name": 'heat "°C"', "kind": "number", "low": "60", "high": "120", "step": "0,5"},
        {"name": "resin", "kind": "choices", "choices": "a, b\\c"},
    ],
    "outputs": [
        {"name": "pull-off force", "aim": "maximize"},
        {"name": "cost (€)", "aim": "at most", "limit": "9"},
    ],
    "budget": "20",
}


@pytest.fixture(autouse=True)
def study(served, monkeypatch):
    """Reports are slow, and have tests of their own."""
    monkeypatch.setattr(run_page, "write_run_report", lambda _, path, *__: path.write_text("made"))
    (served / "s.toml").write_text(STUDY)
    return served / "s.toml"


def trials(served, name="s"):
    return soakea.load_result(served / f"{name}.run").trials


def post(client, action, **sent):
    return client.post(f"/laboratory/{action}?path=s.toml", json=sent)


def test_asking_telling_and_correcting(client, served):
    html = post(client, "ask", count=3).json()["html"]
    assert "<img" not in html
    labels, asked = re.findall(r'data-label="(.+?)"', html), trials(served)
    first = {"label": labels[0], "settings": [None, None], "outputs": ["51,5", "1"]}
    second = {"label": labels[1], "settings": ["80", "1"], "outputs": ["", ""], "failed": True}
    doubtful = first | {"outputs": ["1,234", "1"]}
    assert "run 0, yield: 1,234 may be" in post(client, "tell", rows=[second, doubtful]).text
    assert trials(served) == asked
    assert "2 runs told; 1 failed" in post(client, "tell", rows=[first, second]).text
    told = trials(served)
    assert (told[0].x, told[0].value) == (asked[0].x, 51.5)
    assert (list(told[1].x.values()), told[1].status) == ([80, "=B"], "failed")
    assert {path.name for path in (served / "s.run").iterdir()} > {"report.html", "trials.csv"}
    mended = first | {"outputs": ["15.5", "1"]}
    assert "somebody has told it" in post(client, "tell", rows=[mended]).json()["error"]
    assert "1 run corrected" in post(client, "tell", rows=[mended], correct=True).text
    post(client, "withdraw", label=labels[2])
    assert [trial.status for trial in trials(served)] == ["ok", "failed", "withdrawn"]
    assert "/what-if?path=s.run" in client.get("/laboratory?path=s.toml").text


def test_the_list_leaves_out_simulators_and_runs_no_code(client, served):
    (served / "model.py").write_text(f"open({str(served / 'ran')!r}, 'w')")
    (served / "program.toml").write_text(f'[simulator]\npython = "model.py:f"\n{STUDY}')
    (served / "strategy.toml").write_text(STUDY + 'strategy = "model.py:f"')
    (served / "named.toml").write_text(STUDY + 'optimizer_options = { algorithm = "model.f" }')
    (served / "slip.toml").write_text(STUDY + "buget = 3")
    listed = client.get("/laboratory").text
    assert "program.toml" not in listed
    assert "did you mean &#39;budget&#39;" in listed
    for name, said in {"program": "has a", "strategy": "unknown", "named": "never does"}.items():
        assert said in client.post(f"/laboratory/ask?path={name}.toml", json={"count": 1}).text
    assert not (served / "ran").exists()


@pytest.mark.parametrize(
    "link",
    [
        "s.toml",
        "s.run",
        "s.run/journal.jsonl",
        "s.run/trials.csv",
        "s.run/failed/trial-0.log",
        "old",
        "old/journal.jsonl",
        None,
    ],
)
def test_nothing_outside_the_folder_is_touched(client, served, study, link):
    (outside := served.parent / "outside").write_text(STUDY)
    study.write_text(STUDY + f'earlier = "{"old" if link else "../outside"}"')
    if link:
        (served / link).parent.mkdir(parents=True, exist_ok=True)
        (served / link).unlink(missing_ok=True)
        (served / link).symlink_to(outside)
    assert post(client, "ask", count=1).status_code == 403
    assert client.get("/laboratory?path=s.toml").status_code == 403
    assert outside.read_text() == STUDY


def test_the_form_writes_a_study_once(client, served):
    assert client.post("/laboratory/start", json=FORM).json() == {"path": "curing.toml"}
    written = tomllib.loads((served / "curing.toml").read_text(encoding="utf-8"))
    assert written["variables"] == {
        'heat "°C"': {"low": 60, "high": 120, "step": 0.5},
        "resin": {"choices": ["a", "b\\c"]},
    }
    sheet = client.get("/laboratory/sheet?path=curing.toml").content.decode("utf-8-sig")
    assert sheet.endswith("resin,pull-off force,cost (€)\n")
    assert "already" in client.post("/laboratory/start", json=FORM | {"budget": "5"}).text
    assert tomllib.loads((served / "curing.toml").read_text(encoding="utf-8")) == written


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"name": "../up"}, "name the study"),
        ({"outputs": FORM["outputs"][1:]}, "at least one output"),
        ({"outputs": [{"name": "Resin", "aim": "minimize"}]}, "twice"),
        ({"inputs": [{"name": "t", "kind": "whole", "low": "9", "high": "1"}]}, "swapped"),
        ({"inputs": 3}, "expected a name"),
    ],
)
def test_a_slip_in_the_form_writes_nothing(client, served, change, said):
    assert said in client.post("/laboratory/start", json=FORM | change).json()["error"]
    assert [path.name for path in served.parent.rglob("*.toml")] == ["s.toml"]


@pytest.mark.browser
def test_a_study_from_its_form_to_its_answer(page, served):
    from playwright.sync_api import expect

    page.goto("/laboratory")
    page.get_by_label("Name").fill("glue")
    for label, text in {"Input": "<i>heat", "From": "60", "To": "120", "Output": "hold"}.items():
        page.get_by_label(label, exact=True).first.fill(text)
    page.get_by_label("Results scatter").uncheck()
    page.get_by_role("button", name="Start the study").click()
    page.get_by_role("button", name="Ask for the next runs").click()
    page.get_by_label("hold of run 0").fill("12,5")
    page.get_by_label("<i>heat of run 0").fill("75")
    page.get_by_label("Run 1 failed", exact=True).check()
    page.get_by_label("Why run 1 failed").fill("burnt")
    page.get_by_label("<i>heat of run 2").fill("90")
    page.get_by_role("button", name="Save results").click()
    expect(page.locator("#receipt")).to_contain_text("2 runs told; 1 failed", timeout=30_000)
    expect(page.get_by_label("<i>heat of run 2")).to_have_value("90")  # typed, and not told yet
    page.get_by_label("Correct run 0").click()
    page.locator("dialog").get_by_label("hold").fill("2l.5")
    page.keyboard.press("Enter")
    expect(page.locator("dialog")).to_contain_text("'2l.5' is not a plain number")
    page.locator("dialog").get_by_label("hold").fill("21.5")
    page.keyboard.press("Enter")
    expect(page.locator("#answer .value")).to_have_text("21.5")
    first, second, *_ = trials(served, "glue")
    assert (first.x, second.reason) == ({"<i>heat": 75}, "failed: burnt")
    page.set_viewport_size({"width": 390, "height": 800})
    assert page.evaluate("document.documentElement.scrollWidth") <= 390


@pytest.mark.browser
def test_a_sheet_goes_out_and_comes_back(page, served):
    from playwright.sync_api import expect

    def drop(text):
        script = (
            "t => { const d = new DataTransfer(); d.items.add(new File([t], 'r.csv')); return d }"
        )
        page.dispatch_event("#sheet", "drop", {"dataTransfer": page.evaluate_handle(script, text)})

    page.goto("/laboratory?path=s.toml")
    page.get_by_role("button", name="Ask for the next runs").click()
    with page.expect_download() as download:
        page.get_by_text("with decimal commas").click()
    sheet = download.value.path().read_text()
    drop(sheet.replace(";;\n", ";5x;1\n", 1))
    expect(page.locator("#problem")).to_contain_text("row 2, column 'yield'")
    filled = sheet.replace(";;\n", ";50,5;1\n", 2).encode()
    page.set_input_files("#filled", {"name": "r.csv", "mimeType": "text/csv", "buffer": filled})
    expect(page.locator("#receipt")).to_contain_text("2 runs told")
    drop(sheet.replace(";;\n", ";60,5;1\n", 1))
    expect(page.locator("#receipt")).to_contain_text("yield = 60.5 in place of 50.5")
    page.get_by_role("button", name="The sheet is right").click()
    expect(page.locator("#answer .value")).to_have_text("60.5")
    page.on("dialog", lambda question: question.accept())
    page.get_by_label("Withdraw run 3").click()
    expect(page.locator("#receipt")).to_contain_text("1 run withdrawn")
    assert [trial.status for trial in trials(served)] == ["ok", "ok", "pending", "withdrawn"]
    assert sorted(path.name for path in served.iterdir()) == ["s.run", "s.toml"]


def test_the_page_shows_earlier_results_a_raised_budget_and_one_correction(client, served, root):
    shutil.copytree(root / "examples" / "laboratory", served, dirs_exist_ok=True)
    study = (served / "study.toml").read_text()
    (served / "s.toml").write_text(study.replace("budget = 24", "budget = 1"))
    assert client.get("/laboratory?path=s.toml").text.count('<tr class="ok"') == 10
    [label] = re.findall(r'data-label="(.+?)"', post(client, "ask", count=1).json()["html"])
    post(client, "tell", rows=[{"label": label, "settings": [None, None], "outputs": ["70"]}])
    (served / "s.toml").write_text(study)
    assert "is spent" not in client.get("/laboratory?path=s.toml").text
    row = {"label": label_of(trials(served)[0]), "settings": ["91", None], "outputs": [""]}
    post(client, "tell", rows=[row], correct=True).raise_for_status()
    post(client, "ask", count=1)
    earlier = [t.x["temperature"] for t in trials(served) if t.origin == "earlier"]
    assert (len(earlier), earlier.count(91)) == (10, 1)


def test_retyped_shares_add_up_with_those_that_are_shown(client, served, study):
    blend = '[variables]\na=[0,100]\nb=[0,100]\nc=[0,100]\n[goal]\nmaximize="y"\n'
    study.write_text(blend + 'constraints=["a+b+c==100"]\n[run]\nseed=0')
    html = post(client, "ask", count=1).json()["html"]
    *_, c = map(float, re.findall(r'class="setting" value="([\d.]+)"', html))
    row = {"label": label_of(trials(served)[0]), "outputs": ["1"]}
    post(client, "tell", rows=[row | {"settings": ["0", f"{100 - c:.2f}", None]}])
    assert (trials(served)[0].allowed, trials(served)[0].x["c"]) == (True, c)


def test_candidates_and_percentages(client, served, study):
    (served / "list.csv").write_text("ligand,heat\nL1,40\nL1,60\nL2,40\nL2,60\n")
    study.write_text('candidates = "list.csv"\n[goal]\nmaximize = "yield"\n')
    post(client, "ask", count=3, fixed={"ligand": "1"})
    assert [trial.x["ligand"] for trial in trials(served)] == ["L2", "L2"]
    head, first, second = client.get("/laboratory/sheet?path=s.toml").text.splitlines()
    client.post("/laboratory/sheet?path=s.toml", content=f"{head}\n{first}41%\n{second}PENDING")
    assert [trial.status for trial in trials(served)] == ["ok", "pending"]
    refusal = client.post("/laboratory/sheet?path=s.toml", content=f"{head}\n{second}78")
    assert "write 78% or 0.78" in refusal.text


def test_a_workbook_is_read_under_a_cap(client, data, monkeypatch):
    monkeypatch.setattr(workbooks, "MAX_MEMORY", 5 * 10**6)
    refusal = client.post("/laboratory/sheet?path=s.toml", content=(data / "runs.xls").read_bytes())
    assert "takes over 5 MB of memory" in refusal.text


def test_a_damaged_journal_gets_a_row_of_its_own(client, served):
    soakea.minimize(sum, [(0, 1)], budget=2, journal=(good := served / "good.jsonl"))
    (served / "bad.jsonl").write_text(good.read_text().replace('"noisy":false,', ""))
    page = client.get("/").text
    assert "good.jsonl" in page
    assert "line 1 is damaged" in page

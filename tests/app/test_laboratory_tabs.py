"""Two tabs and the command line at one laboratory study, against the real server."""

import random
import shutil
import subprocess
import sys
import threading

import pandas as pd
import pytest

import soakea
from soakea.app.server import AppServer

pytestmark = pytest.mark.browser

STUDY = """
[variables]
heat = { low = 60, high = 120, step = 1 }
humidity = [20, 80]
[goal]
maximize = "strength"
constraints = ["shrinkage <= 2"]
[run]
seed = 0
"""
ADDRESS = "/laboratory?path=s.toml"


@pytest.fixture
def expect():
    from playwright.sync_api import expect

    expect.set_options(timeout=30_000)
    return expect


@pytest.fixture
def tabs(page, served, expect):
    (served / "s.toml").write_text(STUDY)
    page.goto(ADDRESS)
    page.get_by_role("button", name="Ask for the next runs").click()
    expect(page.locator("#receipt")).to_contain_text("4 runs")
    (other := page.context.new_page()).goto(ADDRESS)
    for tab in page, other:
        tab.on("dialog", lambda q: q.accept() if "Withdraw" in q.message else q.dismiss())
    return page, other


def trials(served):
    return soakea.load_result(served / "s.run").trials


def command(served, *arguments):
    line = [sys.executable, "-m", "soakea", *arguments]
    return subprocess.run(line, cwd=served, capture_output=True, text=True, check=False)


def click(tab, name):
    """Whether the server has acknowledged what the button asks for."""
    with tab.expect_response(
        lambda r: r.request.method == "POST" and "drafts" not in r.url
    ) as sent:
        tab.get_by_role("button", name=name, exact=True).click()
    tab.wait_for_selector("button.working", state="detached")
    return sent.value.ok


def type_in(tab, run, **results):
    for name, value in results.items():
        tab.get_by_label(f"{name} of run {run}", exact=True).fill(str(value))


def correct(tab, run, **results):
    tab.get_by_role("button", name=f"Correct run {run}", exact=True).click()
    for name, value in results.items():
        tab.locator("dialog").get_by_label(name).fill(str(value))
    return click(tab, "Save")


def test_stale_changes_are_refused_with_both_values(tabs, served, expect):
    a, b = tabs
    type_in(a, 0, strength=61, shrinkage=1)
    assert click(a, "Save results")
    assert not click(b, "Withdraw run 0")
    expect(b.locator("#problem")).to_contain_text("strength = 61")
    assert correct(a, 0, strength=62)
    assert not correct(b, 0, shrinkage=1.5)
    b.get_by_text("Use what was typed").click()
    assert click(b, "Save")
    assert trials(served)[0].outputs == {"strength": 62, "shrinkage": 1.5}

    type_in(b, 1, strength=50, shrinkage=1)
    type_in(b, 2, strength=40, shrinkage=1)
    type_in(a, 1, strength=55, shrinkage=1)
    assert click(a, "Save results")
    assert not click(b, "Save results")
    for _ in range(2):
        expect(b.locator("#unsaved tr").nth(1)).to_have_text("strength5055")
        expect(b.get_by_label("strength of run 2")).to_have_value("40")
        b.reload()


def test_slips_are_questioned_and_a_part_is_kept(tabs, served, expect):
    a, _ = tabs
    type_in(a, 0, strength=61, shrinkage=1)
    type_in(a, 1, strength=55, shrinkage=1.2)
    type_in(a, 2, strength=58)
    assert click(a, "Save results")
    assert (trials(served)[2].status, trials(served)[2].outputs) == ("pending", {"strength": 58})
    for slip in "610", "1e308", "(1.9)":
        type_in(a, 3, strength=slip, shrinkage=1)
        assert not click(a, "Save results")
        expect(a.locator("#problem")).to_contain_text("Run 3")
    assert not correct(a, 0, strength="")
    expect(a.locator("dialog")).to_contain_text("Run 0: its strength would be removed")
    assert [trial.status for trial in trials(served)] == ["ok", "ok", "pending", "pending"]


def test_typed_work_outlasts_the_app_and_conditions_hold(tabs, served, expect):
    a, b = tabs
    with a.expect_response("**/drafts*"):
        type_in(a, 1, strength=47)
    thread = threading.Thread(target=(server := AppServer(served)).run)
    thread.start()
    try:
        b.goto(server.url.replace("/?", f"{ADDRESS}&"))
        b.get_by_text("Use what was typed").click()
        expect(b.get_by_label("strength of run 1")).to_have_value("47")
        b.get_by_text("Conditions for the next runs").click()
        b.get_by_label("humidity, fixed").fill("41,5")
        b.get_by_label("The same heat for all").check()
        b.get_by_label("How many").fill("1")
        assert click(b, "Ask for more runs")
        b.goto("about:blank")
    finally:
        server.stop()
        thread.join()
    assert trials(served)[4].x["humidity"] == 41.5
    a.bring_to_front()
    expect(a.locator("#stale")).to_be_visible()
    assert not click(a, "Ask for more runs")


def test_after_random_actions_the_journal_holds_what_was_acknowledged(tabs, served):
    rng, held = random.Random(0), dict.fromkeys(range(4), "pending")
    for _ in range(30):
        tab, value = rng.choice(tabs), rng.randint(40, 70)
        rows = tab.locator("tr[data-label]").all()
        waiting = [int(row.get_attribute("data-number")) for row in rows]
        told = [int(head.inner_text()) for head in tab.locator("#told tr.ok th").all()]
        action = rng.choice(["ask", "sheet"] + ["tell", "tell", "out"] * bool(rows) + ["mend"] * 2)
        if action == "tell":
            type_in(tab, run := rng.choice(waiting), strength=value, shrinkage=1)
            held[run] = value if click(tab, "Save results") else held[run]
        elif action == "out":
            run = rng.choice(waiting)
            held[run] = "withdrawn" if click(tab, f"Withdraw run {run}") else held[run]
        elif action == "mend" and told:
            run = rng.choice(told)
            held[run] = value if correct(tab, run, strength=value) else held[run]
        elif action == "ask":
            if click(tab, "Ask for more runs" if rows else "Ask for the next runs"):
                held |= dict.fromkeys(range(len(held), len(held) + 4), "pending")
        elif action == "sheet":
            (sheet := served / "sheet.csv").unlink(missing_ok=True)
            command(served, "ask", "s.toml", "--new", "--fix", "humidity=41", "--out", sheet)
            pd.read_csv(sheet).assign(strength=value, shrinkage=1).to_csv(sheet, index=False)
            assert command(served, "tell", "s.toml", sheet).returncode == 0
            held[len(held)] = value
        assert {t.number: t.outputs.get("strength", t.status) for t in trials(served)} == held


@pytest.mark.skipif(not shutil.which("soffice"), reason="there is no LibreOffice")
def test_a_sheet_comes_back_from_libreoffice(tabs, served, expect):
    a, _ = tabs
    with a.expect_download() as download:
        a.get_by_text("Download the sheet").click()
    (served / "runs.csv").write_text(download.value.path().read_text().replace(",,\n", ",61.5,1\n"))
    asked, profile = trials(served), f"-env:UserInstallation={(served.parent / 'office').as_uri()}"
    subprocess.run(["soffice", profile, "--convert-to", "xlsx", "runs.csv"], cwd=served, check=True)
    a.set_input_files("#filled", served / "runs.xlsx")
    expect(a.locator("#receipt")).to_contain_text("4 runs told")
    assert [(t.x, t.value) for t in trials(served)] == [(t.x, 61.5) for t in asked]

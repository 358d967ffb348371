"""The Tables page in Chromium, with real workers."""

import numpy as np
import pandas as pd
import psutil
import pytest

import soakea

pytestmark = pytest.mark.browser

RUNS = (
    "speed;<img src=x>metal;wear;note\n0,5;tin;1,2;3\n1,5;=zinc;2,9;1\n3;tin;2,1;4\n4,5;=zinc;4;2\n"
)
DROP = """([name, text]) => {
  const dataTransfer = new DataTransfer();
  dataTransfer.items.add(new File([text], name));
  document.body.dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true }));
}"""


def downloaded(page, text):
    with page.expect_download() as download:
        page.get_by_text(text).click()
    return download.value.path()


def fits_a_phone(page):
    page.set_viewport_size({"width": 390, "height": 800})
    width = page.evaluate("document.documentElement.scrollWidth")
    page.set_viewport_size({"width": 1280, "height": 900})
    return width <= 390


def test_from_a_dropped_file_to_downloads_and_a_stopped_fit(page, server, served, monkeypatch):
    (served / "queue.py").write_text("raise SystemExit('a study must never be imported')")
    monkeypatch.chdir(served)
    rows = np.random.default_rng(0).random((400, 9))
    pd.DataFrame(rows, columns=list("abcdefghy")).to_csv(served / "large.csv", index=False)
    page.set_default_timeout(120_000)
    page.goto("/tables")
    page.evaluate(DROP, ["<b>May.csv", RUNS])
    page.check("[data-column=wear][value=response]")
    page.check("[data-column=note][value=unused]")
    page.select_option("[name=covariance]", "exponential")
    page.select_option("[name=range_kind]", "units")
    page.fill("[name=ranges][data-key=speed]", "2.5")
    assert page.inner_text("h1") == "<b>May.csv"
    assert fits_a_phone(page)
    page.get_by_text("Fit the model").click()

    assert "2.5 in speed" in page.inner_text(".fitted")
    assert page.inner_text(".lead") == "wear from speed, <img src=x>metal"
    assert page.locator(".fitted [aria-label='Sobol indices'] svg").is_visible()
    assert fits_a_phone(page)
    model = soakea.load_model(downloaded(page, "Download the model"))
    page.get_by_role("link", name="Predict", exact=True).click()
    points = {"name": "new.csv", "mimeType": "text/csv"}
    page.set_input_files("[type=file]", points | {"buffer": b"speed,<img src=x>metal\n9,=zinc\n"})
    assert "Extrapolation: 1 of 1" in page.inner_text(".predicted")
    assert fits_a_phone(page)
    found = pd.read_csv(downloaded(page, "Download the predictions"))
    assert found.iloc[0, 1] == "'=zinc"
    expected = model.predict({"speed": 9, "<img src=x>metal": "=zinc"})
    assert found["mean"][0] == pytest.approx(expected)
    assert "soakea-equations" in downloaded(page, "Download the equations").read_text()

    page.goto("/tables")
    page.get_by_text("large.csv").click()
    page.get_by_text("Fit the model").click()
    page.wait_for_selector("#clock:has-text('0:0')")
    [worker] = [one for one in psutil.Process().children() if "-P" in one.cmdline()]
    assert page.goto("/").ok
    page.goto("/tables")
    page.locator("li:has(.working) a").click()
    page.get_by_text("Stop").click()
    page.wait_for_selector(".roles")
    assert not worker.is_running()


def test_two_tabs_lose_nothing_and_download_what_they_show(page, served):
    from playwright.sync_api import expect

    table = served / "runs.csv"
    table.write_text("x,note,y\n1,7,3\n2,1,5\n3,4,7\n4,2,9\n5,9,11.5\n")
    page.set_default_timeout(120_000)
    expect.set_options(timeout=60_000)
    page.goto("/tables")
    page.get_by_text("runs.csv").click()
    page.wait_for_selector(".roles")
    (other := page.context.new_page()).goto(page.url)
    page.check("[data-column=note][value=unused]")
    page.select_option("[name=drift]", "linear")
    page.get_by_role("link", name="Model").click()
    page.get_by_role("link", name="Columns", exact=True).click()
    expect(page.locator("[name=drift]")).to_have_value("linear")
    other.click("[data-column=x][value=unused]")
    expect(other.locator("#problem")).to_contain_text(
        "note: not chosen on this page, but now unused"
    )
    expect(other.locator("[data-column=note][value=unused]")).to_be_checked()

    page.get_by_text("Fit the model").click()
    page.get_by_role("link", name="Predict", exact=True).click()
    page.fill("[name=grid]", "3")
    page.keyboard.press("Tab")
    page.wait_for_selector(".predicted")
    page.fill("[name=grid]", "7")
    assert len(pd.read_csv(downloaded(page, "Download the predictions"))) == 7
    shown = downloaded(page, "Download the predictions").read_text()

    table.write_text(table.read_text().replace("11.5", "111"))
    other.goto(page.url.replace("predictions", "model"))
    expect(other.locator("#step")).to_contain_text("the file has changed")
    other.get_by_text("Fit it again").click()
    other.get_by_text("Fit the model").click()
    expect(other.locator("#fits tbody tr")).to_have_count(2)
    page.bring_to_front()
    expect(page.locator("#stale")).to_be_visible()
    assert downloaded(page, "Download the predictions").read_text() == shown
    other.goto("/tables")
    other.get_by_label("Close runs.csv").click()  # whose question is dismissed
    other.reload()
    expect(other.get_by_text("fitted", exact=True)).to_be_visible()

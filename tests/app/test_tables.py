"""The Tables page, with its worker's jobs done in this process."""

import html
import io
import json
import re
import shutil
import stat
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from PIL import Image
from starlette.testclient import TestClient

import soakea
from soakea.app.folder import ServedFolder
from soakea.app.server import make_app
from soakea.app.tables import jobs, workers
from soakea.app.tables.choices import ChosenFile
from soakea.app.tables.messages import for_page
from soakea.app.tables.workspace import MAX_OPEN, Workspace
from soakea.cli import app

RUNS = "Trial of May\n\nrun;=speed;<b>wear\n1;0,5;1,2\n2;1,5;2,9\n3;3;2,1\n4;4,5;4\n"
PNG = b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR"
WIDE = "id,metal,load,wear,wear_se\n7,tin,1,2,0.1\n3,zinc,2,3,0.1\n9,tin,4,7,0.2\n5,zinc,3,1,0.1\n"


class InProcess(workers.TableWorker):
    is_alive = True
    exchange = staticmethod(jobs.answer_to)

    def __init__(self):
        pass

    def kill(self):
        pass

    close = kill


@pytest.fixture(autouse=True)
def temporary(monkeypatch, tmp_path):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path))
    monkeypatch.setattr(workers, "TableWorker", InProcess)
    return tmp_path / "soakea" / "tables"


def upload(client, content, name="runs.csv"):
    return client.post("/tables", params={"upload": name}, content=content).json()["address"]


def roles(page):
    found = re.findall(r'value="(\w+)" data-column="(.*?)" data-again checked', page.text)
    return {html.unescape(name): role for role, name in found}


def fitted(client, table, **choices):
    client.post(f"{table}/fit", json=choices).raise_for_status()
    while client.get(f"{table}/progress").json()["running"]:
        time.sleep(0.05)
    return client.get(f"{table}/model").text


def command(capfd, *arguments):
    with pytest.raises(SystemExit):
        app([*map(str, arguments), "--json"])
    return json.loads(capfd.readouterr().out)


def test_downloads_and_warnings_are_those_of_the_commands(client, served, capfd):
    (runs := served / "runs.csv").write_text(RUNS)
    (points := served / "points.csv").write_text("note,=speed\na,2\nb,\nc,9\n")
    model, predictions, equations = (served / name for name in ("m", "p.csv", "e.json"))
    options = ["--response", "<b>wear", "--covariance", "gaussian", "--range", "=speed=2"]
    fit = command(capfd, "fit", runs, *options, "--out", model)
    options = ["--level", "0.9", "--out", predictions, "--equations", equations]
    predict = command(capfd, "predict", model, points, *options)

    assert fit["ranges"] == pytest.approx({"=speed": 2})

    table = upload(client, RUNS, "../<i>May.csv")
    page = fitted(client, table, covariance="gaussian", range_kind="units", ranges={"=speed": 2})
    client.post(f"{table}/points", json={"path": "points.csv"})
    shown = client.post(f"{table}/predict", json={"level": 0.9}).text
    client.post(f"{table}/equations", json={"response": "<b>wear"}).raise_for_status()

    written = {"fit.model": model, "predictions.csv": predictions, "equations.json": equations}
    for name, path in written.items():
        download = client.get(f"{table}/files/{name}")
        assert download.content == path.read_bytes()
        assert "''%3Ci%3EMay" in download.headers["content-disposition"]
    assert predictions.read_text().startswith("'=speed,")
    for text, said in ((page, fit["warnings"]), (shown, predict["warnings"])):
        assert len(said) >= 2
        assert all(warning[1:] in html.unescape(text) for warning in said)
        assert not re.search("<[bi]>", text)
    assert "Ranking" in page
    assert "<svg" in page


def test_roles_are_suggested_and_can_be_overruled(client):
    table = upload(client, WIDE)
    suggested = {"id": "unused", "metal": "input", "load": "input", "wear": "response"}
    assert roles(client.get(table)) == suggested | {"wear_se": "unused"}
    assert "wear_se, by its name" in client.get(table).text
    decided = {"id": "input", "metal": "unused", "load": "response", "wear_se": "unused"}
    page = client.post(f"{table}/columns", json={"roles": decided})
    assert roles(page) == decided | {"wear": "input"}


def test_an_ambiguous_file_is_settled_by_the_pages_controls(client):
    table = upload(client, "Größe;y\n1,234;1\n2,345;5\n3,456;2\n".encode("cp850"))
    page = client.get(table).text
    assert "runs.csv: row 2" in page
    assert "choose the decimal mark" in page
    assert "choose another encoding" in page
    reading = {"decimal": ",", "encoding": "cp850"}
    page = client.post(f"{table}/columns", json={"reading": reading})
    assert roles(page) == {"Größe": "input", "y": "response"}
    assert "1.234 to 3.456" in page.text


def test_a_sheet_can_be_chosen(client, served):
    with pd.ExcelWriter(served / "book.xlsx") as book:
        for sheet, names in (("first", "ab"), ("second", "cd")):
            frame = pd.DataFrame([[1.5, 2], [2, 5], [4, 3]], columns=list(names))
            frame.to_excel(book, sheet_name=sheet, index=False)
    assert 'data-path="book.xlsx"' in client.get("/tables").text
    table = client.post("/tables", json={"path": "book.xlsx"}).json()["address"]
    assert '<option value="second">' in client.get(table).text
    page = client.post(f"{table}/columns", json={"reading": {"sheet": "second"}})
    assert roles(page) == {"c": "input", "d": "response"}


def test_what_cannot_be_read_or_fitted_says_why(client):
    assert "photo.png: it is a picture" in client.get(upload(client, PNG, "photo.png")).text
    table = upload(client, RUNS)
    assert "type the range" in client.post(f"{table}/fit", json={"range_kind": "sd"}).text
    assert "a drift of 4 terms needs more" in fitted(client, table, drift="cubic")
    assert client.get(f"{table}/files/fit.model").status_code == 404


def test_no_message_of_the_reader_or_the_fit_names_a_flag():
    root, texts = Path(soakea.__file__).parent, []
    for pattern in ("analysis/fitting/*.py", "files/table.py", "files/tables/*.py"):
        for path in root.glob(pattern):
            joined = re.sub(r'"\s+f?"', "", path.read_text())  # a string that goes on below
            texts += re.findall(r'"([^"\n]*[ (]--[a-z][^"\n]*)"', joined)
    assert len(texts) >= 8
    reworded = for_page(texts, ChosenFile(name="a.csv", path="/a.csv"))
    # The page always says whose errors a column holds, so it never meets that message.
    assert [text for text in reworded if "--" in text and "--errors" not in text] == []


def test_nothing_outside_the_folder_is_read(client, served):
    (served.parent / "secret.csv").write_text(WIDE)
    assert client.post("/tables", json={"path": "../secret.csv"}).status_code == 403
    (own := served / "own.csv").write_text(RUNS)
    table = client.post("/tables", json={"path": "own.csv"}).json()["address"]
    own.unlink()
    own.symlink_to(served.parent / "secret.csv")
    assert client.post(f"{table}/columns", json={}).status_code == 403


def test_uploads_are_private_and_bounded(client, served, temporary):
    first, *_, last = [upload(client, "a,b\n1,2\n") for _ in range(MAX_OPEN + 1)]
    [private] = temporary.iterdir()
    assert stat.S_IMODE(private.stat().st_mode) == 0o700
    assert client.get(first).status_code == 404
    client.post(f"{last}/close")
    large = client.post("/tables?upload=a", content=b"", headers={"content-length": str(10**9)})
    assert large.status_code == 413
    assert len(list(private.iterdir())) == MAX_OPEN - 1
    assert list(served.iterdir()) == []


def test_finished_fits_outlast_a_failed_one_bad_files_and_the_app(client, served):
    table = upload(client, WIDE)
    fitted(client, table, roles={"wear": "response"}, drift="ordinary")
    model = client.get(f"{table}/files/fit.model").content
    assert 'id="fits"' in fitted(client, table, roles={"wear": "response"}, covariance="none")
    for _ in range(MAX_OPEN + 3):
        upload(client, PNG)
    with TestClient(make_app(served, "new"), base_url="http://127.0.0.1:8001") as again:
        assert table in again.get("/tables?token=new").text
        assert again.get(f"{table}/files/fit.model").content == model
        assert roles(again.get(table))["wear"] == "response"


def test_a_stored_table_of_version_1_opens(client, served, data):
    home = Workspace(ServedFolder(served)).home
    shutil.copytree(data / "app-table-1", home / "abc")
    assert "ordinary" in client.get("/tables/abc/model").text
    assert "at 3 points" in client.post("/tables/abc/predict", json={"grid": 3}).text


def test_a_file_that_is_mended_on_disk_is_read_again(client, served):
    (served / "a.csv").write_bytes(PNG)
    table = client.post("/tables", json={"path": "a.csv"}).json()["address"]
    assert "it is a picture" in client.get(table).text
    (served / "a.csv").write_text(WIDE)
    assert roles(client.get(table))["wear"] == "response"


def test_a_variogram_is_drawn_used_and_downloaded(client):
    rows = "".join(f"{x},{(x - 4) ** 2 % 7}\n" for x in range(12))
    page = fitted(
        client, table := upload(client, f"x,y\n{rows}"), variogram="spherical", roles={"x": "input"}
    )
    assert "spherical variogram, as given" in page
    assert "<figcaption>Variogram of y: spherical" in page
    assert client.get(f"{table}/files/variogram.json").json()["inputs"] == ["x"]


def test_runs_are_suggested_and_a_picture_is_reduced(client, tmp_path):
    def made(table, action, name, **asked):
        client.post(f"{table}/{action}", json=asked).raise_for_status()
        [link] = re.findall(rf'href="([^"]+/{name}[^"]+)"', client.get(f"{table}/further").text)
        return pd.read_csv(io.BytesIO(client.get(link).content))

    table = upload(client, "x,y\n0,1\n0.1,1.4\n0.25,1.1\n0.3,2\n1.05,3\n")
    runs = made(table, "suggest", "next-runs", criterion="variance", count=1)
    assert 0.4 < runs["x"][0] < 0.95
    Image.fromarray(np.indices((9, 9)).sum(axis=0).astype(np.uint8)).save(tmp_path / "a.png")
    picture = upload(client, (tmp_path / "a.png").read_bytes(), "a.png")
    assert len(made(picture, "reduce", "kept-points", max_error=0.1, drift=1)) <= 4  # a plane

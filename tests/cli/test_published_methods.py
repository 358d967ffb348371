"""Variograms, further kinds of Kriging, Barnes's rules and pictures, from the command line."""

import zlib

import numpy as np
import pandas as pd
import pytest
from PIL import Image

import soakea
from soakea.files.tables import pictures


@pytest.fixture
def field(tmp_path):
    """A Gaussian field with an exponential covariance, of range 30 along x and 10 along y."""
    rng = np.random.default_rng(0)
    points = rng.random((700, 2)) * 100
    covariance = 4 - soakea.Variogram("exponential", 4, (30, 10)).between(points, points)
    table = pd.DataFrame(points, columns=["x", "y"])
    table["z"] = np.linalg.cholesky(covariance) @ rng.normal(size=len(points))
    table.to_csv(tmp_path / "field.csv", index=False)
    table[:60].to_csv(tmp_path / "few.csv", index=False)
    return table


def test_a_variogram_is_found_by_direction_and_used_as_it_was_saved(cli, field):
    flags = ["--response", "z", "--model", "exponential", "--by-input", "--direction", 45]
    found = cli(
        "variogram", "field.csv", *flags, "--out", "v.json", "--plot", "v.png", "--json"
    ).json
    assert found["ranges"] == pytest.approx([30, 10], rel=0.3)
    assert found["sill"] == pytest.approx(4, rel=0.25)
    assert list(found["measured"]) == ["along x", "along y", "45°"]
    flags = ["--response", "z", "--inputs", "y,x", "--variogram", "v.json", "--out", "m"]
    assert cli("fit", "few.csv", *flags).status == 0
    variogram = soakea.Variogram("exponential", found["sill"], found["ranges"])
    few, asked = field[:60].to_numpy(), field[60:70]
    direct = soakea.Kriging(covariance=variogram).fit(few[:, :2], few[:, 2])
    expected = direct.predict(asked.to_numpy()[:, :2])
    assert soakea.load_model("m").predict(asked) == pytest.approx(expected, abs=1e-6)
    assert "of z over x, y" in cli("fit", "few.csv", "--response", "x", "--variogram", "v.json").err
    assert (
        cli("reduce", "field.csv", "--variogram", "v.json", "--max-error", 2, "--out", "r").status
        == 0
    )
    errors = soakea.load_reduced("r").rebuild(at=field[["x", "y"]].to_numpy()) - field["z"]
    assert errors.abs().max() <= 2


def test_stored_files_of_this_release_open(data):
    table = pd.DataFrame({"x": [0, 1, 2, 3.0], "y": [0, 2, 1, 3.0], "z": [1, 2, 4, 3.0]})
    found = soakea.fit(table, "z", variogram=data / "variogram-1.json")
    assert found.model.kriging.structure_ == "exponential variogram, as given"
    rows, columns = np.indices((12, 12))
    rebuilt = soakea.load_reduced(data / "reduced-3.soakea").rebuild()
    assert rebuilt == pytest.approx(rows**2 + rows * columns, abs=0.5)


def test_detrended_and_penalized_kriging_are_ranked_and_kept(cli, tmp_path):
    table = pd.DataFrame(np.random.default_rng(0).random((30, 3)), columns=["heat", "time", "idle"])
    table.assign(wear=4 * table.heat + 2 * table.time).to_csv(tmp_path / "t.csv", index=False)
    flags = ["--response", "wear", "--drift", "linear", "--rank", "detrended", "--out", "m"]
    found = cli("fit", "t.csv", *flags, "--keep", "penalized", "--report", "r.html", "--json").json
    assert found["chosen"] == "Penalized Kriging"
    assert "Detrended Kriging" in [score["name"] for score in found["ranking"]]
    assert "drift terms: heat, time\n" in (tmp_path / "r.html").read_text()
    assert cli("fit", "t.csv", *flags, "--keep", "detrended", "--report", "r.html").status == 0
    assert soakea.load_model("m").predict([0.5, 0.5, 0.5]) == pytest.approx(3)


def test_the_exponent_is_used_or_refused(cli, tmp_path):
    (tmp_path / "t.csv").write_text("x,y\n0,0\n1,3\n2,1\n4,5\n")
    cli("fit", "t.csv", "--response=y", "--covariance=power", "--exponent=1", "--out=m")
    assert soakea.load_model("m").predict([[3]]) == pytest.approx(3)  # it then joins the points
    assert "needs the covariance power" in cli("fit", "t.csv", "--response=y", "--exponent=1").err


def test_barness_rules_are_offered(cli, tmp_path):
    x = np.repeat([0, 0.1, 0.2, 0.3, 0.4, 1.0], 4)
    noise = np.random.default_rng(0).normal(0, 0.01, len(x))
    pd.DataFrame({"x": x, "y": np.sin(9 * x) + noise}).to_csv(tmp_path / "t.csv", index=False)
    command = ["suggest", "t.csv", "--response=y", "--variable=x=0:1", "--json", "--criterion"]
    assert cli(*command, "variance").json["runs"][0]["x"] == pytest.approx(0.72, abs=0.12)
    assert len(cli(*command, "bootstrap", "--count=2").json["runs"]) == 2


@pytest.mark.parametrize("name", ["hill.png", "hill.tif"])
def test_a_grey_picture_is_reduced_with_a_drift(cli, name, monkeypatch):
    rows, columns = np.indices((20, 30))
    Image.fromarray((hill := 50 * rows + columns**2).astype(np.uint16)).save(name)
    flags = [name, "--max-error", 1, "--out", "r", "--json"]
    plain = cli("reduce", *flags).json["kept"]
    curved = cli("reduce", *flags, "--drift", 2, "--neighbours", 16, "--points", "p.csv").json
    assert curved["kept"] < plain / 2
    assert soakea.load_reduced("r").rebuild() == pytest.approx(hill, abs=1)
    kept = pd.read_csv("p.csv").to_numpy().astype(int)
    assert kept[:, 2].tolist() == hill[kept[:, 0], kept[:, 1]].tolist()
    monkeypatch.setattr(pictures, "MAX_CELLS", 599)
    assert "limit of 599 pixels" in cli("reduce", *flags[:-1]).err


def test_a_picture_loses_neither_its_gaps_nor_half_its_bits(tmp_path):
    levels = np.arange(12, dtype=np.uint8).reshape(3, 4)
    Image.fromarray(levels).save(path := tmp_path / "hill.png", transparency=5)
    assert np.argwhere(np.isnan(soakea.read_grid(path))).tolist() == [[1, 1]]

    Image.fromarray(levels).convert("RGBA").save(path)
    png = path.read_bytes()  # its 32 bits per pixel become 16 of grey and 16 of opacity
    header = png[12:24] + bytes([16, 4]) + png[26:29]
    path.write_bytes(png[:12] + header + zlib.crc32(header).to_bytes(4) + png[33:])
    with pytest.raises(ValueError, match="16 bits in several channels"):
        soakea.read_grid(path)

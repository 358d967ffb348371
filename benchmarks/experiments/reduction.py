"""Reduces matplotlib's Jacksboro terrain, beside greedy insertion into a Delaunay triangulation."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import soakea
from benchmarks.instrument.experiment import Experiment, Job, Row
from benchmarks.instrument.groups import groups
from benchmarks.instrument.manual import cell
from benchmarks.instrument.readings import peak_megabytes, timed

PEER = "pydelatin"
CASES = (  # the copies of the terrain, the method, and the largest error allowed in metres
    (1, "error", 20),
    (1, PEER, 20),
    (1, "error", 50),
    (1, PEER, 50),
    (1, "variance", 50),
    (10, "error", 50),
)


def jobs() -> list[Job]:
    return [
        Job({"copies": n, "method": method, "limit": limit}, peer=PEER if method == PEER else None)
        for n, method, limit in CASES
    ]


def terrain(copies: int) -> np.ndarray:
    """Further copies are its mirror images, in two rows."""
    from matplotlib.cbook import get_sample_data

    heights = get_sample_data("jacksboro_fault_dem.npz")["elevation"].astype(float)
    if copies == 1:
        return heights
    rows, columns = heights.shape
    return np.pad(heights, [(0, rows), (0, (copies // 2 - 1) * columns)], "symmetric")


def measure(copies: int, method: str, limit: int) -> Row:
    heights = terrain(copies)
    found = delaunay(heights, limit) if method == PEER else ours(heights, method, limit)
    return {"points": heights.size} | found


def ours(heights: np.ndarray, method: str, limit: int) -> Row:
    reduced, reducing = timed(soakea.reduce, heights, max_error=limit, method=method)
    with tempfile.TemporaryDirectory() as folder:
        reduced.save(path := Path(folder, "terrain.soakea"))
        rebuilt, rebuilding = timed(lambda: soakea.load_reduced(path).rebuild())
        size = path.stat().st_size
    return {
        "kept": round(reduced.share * heights.size),
        "reduce": reducing,
        "largest_error": np.abs(rebuilt - heights).max(),
        "rmse": np.sqrt(np.mean((rebuilt - heights) ** 2)),
        "bytes": size,
        "rebuild": rebuilding,
        "megabytes": peak_megabytes(),
    }


def delaunay(heights: np.ndarray, limit: int) -> Row:
    from pydelatin import Delatin

    rows, columns = heights.shape
    mesh, cpu = timed(Delatin, heights.astype("f4"), width=columns, height=rows, max_error=limit)
    return {"kept": len(mesh.vertices), "reduce": cpu}


def _line(row: pd.Series) -> Row:
    line = {
        "Points": row["points"],
        "Method": row["method"] if row["method"] == PEER else f"`{row['method']}`",
        "`--max-error`, m": row["limit"],
        "Kept": f"{row['kept'] / row['points']:.2%}",
        "Reduce, s": cell(row["reduce"]),
    }
    if row["method"] == PEER:
        return line
    return line | {
        "Largest error, m": f"{row['largest_error']:.3f}",
        "RMSE, m": f"{row['rmse']:.2f}",
        "Bytes": f"{row['bytes']:,.0f}",
        "Rebuild, s": f"{row['rebuild']:.1f}",
        "Memory, MB": f"{row['megabytes']:,.0f}",
    }


def terrains(rows: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame(
        _line(own.iloc[0])
        for copies, method, limit in CASES
        for *_, own in groups(rows, copies=[copies], method=[method], limit=[limit])
    )


EXPERIMENT = Experiment(
    "Data reduction of a terrain, beside a triangulation",
    jobs,
    measure,
    {"terrains": terrains},
    alone=True,
)

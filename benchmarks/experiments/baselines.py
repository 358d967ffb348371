"""Our EGO, TuRBO and DYCORS beside egobox, BoTorch's TuRBO and pySOT, on ten problems."""

import pandas as pd

from benchmarks.instrument import searches
from benchmarks.instrument.experiment import Experiment, Job
from benchmarks.instrument.ratios import ratio
from benchmarks.instrument.scores import scored
from benchmarks.solvers import PEERS

PAIRS = {"ego": "egobox", "turbo": "botorch_turbo", "dycors": "pysot"}
DEFAULT = "adaptive"
# One from each of BBOB's five groups in two inputs, another three in five, and two real simulators.
PROBLEMS = "bbob2/f03,f08,f10,f17,f21 bbob5/f01,f09,f15 field/hymod,column_pid"
SEEDS = range(51, 54)


def jobs() -> list[Job]:
    return searches.jobs([DEFAULT, *PAIRS, *PAIRS.values()], PROBLEMS, SEEDS)


def beside_peers(rows: pd.DataFrame) -> pd.DataFrame:
    rows = scored(rows)
    cells = [
        (
            f"`{ours}`",
            PEERS[peer][0],
            str(ratio(rows, ours, peer)),
            ratio(rows, ours, peer, "overhead").value,
            str(ratio(rows, DEFAULT, ours)),
        )
        for ours, peer in PAIRS.items()
    ]
    columns = ["Baseline", "Peer", "Gap over the peer's", "CPU over the peer's"]
    return pd.DataFrame(cells, columns=[*columns, f"Gap of `{DEFAULT}` over the baseline's"])


EXPERIMENT = Experiment(__doc__, jobs, searches.measure, {"beside_peers": beside_peers})

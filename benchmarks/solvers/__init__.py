"""Every solver at its documented defaults, behind one signature.

A solver gets a `Meter` and a seed. It returns its answer, or None for the best run that it made.

A name is a peer's, or else one of soakea's strategies. That may be followed by options and by a git
revision, as in `adaptive:optimizer=ga,region=whole@b09af06`.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from benchmarks.problems.meter import Meter
from benchmarks.solvers import evolution, local, ours, surrogates

Solver = Callable[[Meter, int], np.ndarray | None]

# Each peer's name in tables, its package, and its function.
PEERS: dict[str, tuple[str, str, Solver]] = {
    "slsqp": ("SciPy's SLSQP", "scipy", local.slsqp),
    "cobyqa": ("SciPy's COBYQA", "scipy", local.cobyqa),
    "least_squares": ("SciPy's `least_squares`", "scipy", local.least_squares),
    "dfols": ("DFO-LS", "DFO-LS", local.dfols),
    "pybads": ("PyBADS", "pybads", local.pybads),
    "nomad": ("NOMAD", "PyNomadBBO", local.nomad),
    "astro_df": ("ASTRO-DF", "simoptlib", partial(local.simopt, "ASTRODF")),
    "strong": ("STRONG", "simoptlib", partial(local.simopt, "STRONG")),
    "lq_cma": ("lq-CMA-ES", "cma", evolution.lq_cma),
    "autosaea": ("AutoSAEA", "ddmtolab", partial(evolution.ddmtolab, "AutoSAEA")),
    "lsade": ("LSADE", "ddmtolab", partial(evolution.ddmtolab, "LSADE")),
    "saealib": ("saealib", "saealib", evolution.saealib),
    "pymoo_pso": ("pymoo's PSO", "pymoo", evolution.pymoo_pso),
    "pymoo_ga": ("pymoo's GA", "pymoo", evolution.pymoo_ga),
    "random": ("Random search", "numpy", evolution.random),
    "smoother": ("Uniform runs and a smoother", "numpy", evolution.smoother),
    "optuna_gp": ("Optuna's GP sampler", "optuna", surrogates.optuna_gp),
    "botorch": ("BoTorch", "botorch", surrogates.botorch),
    "botorch_turbo": ("BoTorch's TuRBO", "botorch", surrogates.botorch_turbo),
    "egobox": ("egobox", "egobox", surrogates.egobox),
    "smt_ego": ("SMT", "smt", surrogates.smt_ego),
    "smt_mfk": ("SMT's MFK", "smt", surrogates.smt_mfk),
    "pysot": ("pySOT", "pysot", surrogates.pysot),
}


def find(name: str) -> Solver:
    if name in PEERS:
        return PEERS[name][2]
    strategy, _, options = name.partition("@")[0].partition(":")
    if strategy == "four_seeds":
        return ours.four_seeds
    pairs = (option.partition("=")[::2] for option in options.split(",") if option)
    given = {key: int(value) if value.isdigit() else value for key, value in pairs}
    return partial(ours.search, strategy=strategy, **given)

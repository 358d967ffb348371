"""The default strategy beside release 0.2 and the peers, on every kind of problem."""

from benchmarks.experiments.searches import evolution
from benchmarks.experiments.searches.tables import OURS, RELEASE, TABLES
from benchmarks.instrument import searches
from benchmarks.instrument.experiment import Experiment, Job

FIRST_SEED = 51  # those before it were used to tune, or to decide what to delete
_THIRTY_INPUTS = " ".join(
    f"{suite}/ellipsoid30,rosenbrock30,ackley30,griewank30,rastrigin30"
    for suite in ("shifted", "rotated")
)
# The problems on which both versions run, with their numbers of seeds.
PAIRED = {
    "binary flaky noisy noisy_constraints random_fits field_residuals": 6,
    "walled multimodal_fits": 8,
    "liu bbob2": 4,
    "bbob5 constraints fronts batches least_squares least_squares_noisy field mf2 mf2_useless": 3,
    "monte_carlo wide": 2,
    "rugged": 3,
    "bbob10 bbob20/f01,f02,f05,f06,f08,f09,f10,f11,f12,f13,f14": 1,
}
OURS_ALONE = {
    _THIRTY_INPUTS: 1,
    "sound": 6,
    "mf2_fine field_coarse field_fine": 3,
    "bbob5_long bbob10_long bbob20/f03,f04,f07,f15,f16,f17,f18,f19,f20,f21,f22,f23,f24": 1,
}
# Our other strategies.
VARIANTS = {
    ("assisted assisted:optimizer=ga assisted:optimizer=uniform", "rugged"): 3,
    ("direct direct:optimizer=ga direct:optimizer=cmaes", "rugged"): 3,
    ("assisted:optimizer=cmaes gpeme", "rugged"): 1,
    ("assisted", "shifted rotated"): 1,
}
# The peers' other rows are in the same file, from seed 1 on. Some of them took hours.
PEERS = {
    ("dfols", "least_squares least_squares_noisy"): 3,
    ("dfols", "field_residuals"): 6,
    ("least_squares", "field_residuals"): 6,
    ("smoother", "binary"): 6,
    ("astro_df", "monte_carlo"): 2,
    ("cobyqa", "constraints"): 3,
    ("pymoo_ga", "constraints fronts"): 3,
    ("optuna_gp", "constraints fronts"): 1,
    ("lq_cma lsade saealib", "rugged"): 2,
    ("pysot autosaea", "rugged"): 1,
    ("lq_cma lsade saealib", "shifted rotated"): 1,
    ("pysot autosaea", _THIRTY_INPUTS): 1,
}


def jobs() -> list[Job]:
    plan = [
        *(([OURS, RELEASE], selection, count) for selection, count in PAIRED.items()),
        *(([OURS], selection, count) for selection, count in OURS_ALONE.items()),
        *((names.split(), on, count) for (names, on), count in (VARIANTS | PEERS).items()),
    ]
    return [
        job
        for solvers, selection, count in plan
        for job in searches.jobs(solvers, selection, range(FIRST_SEED, FIRST_SEED + count))
    ]


EXPERIMENT = Experiment(__doc__, jobs, searches.measure, TABLES | evolution.TABLES)

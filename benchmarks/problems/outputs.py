"""pymoo's problems with constraints that cost a run, and with several objectives."""

from functools import lru_cache, partial

import numpy as np

from benchmarks.problems.problem import Problem, Suite

BUDGET, SLACK = 100, 1e-4
OPTIMA = {"g4": -30665.5387, "g6": -6961.8139, "g7": 24.3062, "g9": 680.6301, "g24": -5.508013}
FRONTS = {  # pymoo's options, and the point from which the hypervolume is measured
    "zdt1": ({"n_var": 6}, (1.1, 1.1)),
    "zdt3": ({"n_var": 6}, (1.1, 1.1)),
    "dtlz2": ({"n_var": 6, "n_obj": 3}, (1.1, 1.1, 1.1)),
    "welded_beam": ({}, (40, 0.015)),
}
# The hypervolumes of the whole fronts. DTLZ2's is a cube less an eighth of a ball, and ZDT1's an
# integral. The other two are the greatest that NSGA-II reached with 1,000 members, rounded up.
VOLUMES = {"zdt1": 0.21 + 2 / 3, "zdt3": 1.332, "dtlz2": 1.1**3 - np.pi / 6, "welded_beam": 0.513}


def _outputs(name: str, **options):
    from pymoo.problems import get_problem

    source = get_problem(name, **options)
    run = lru_cache(1)(lambda x: source.evaluate(np.array(x), return_values_of=["F", "G"]))
    g = (lambda x: run(tuple(x))[1]) if source.n_ieq_constr else None
    return lambda x: run(tuple(x))[0], g, np.column_stack([source.xl, source.xu])


def constrained(name: str, seed: int) -> Problem:
    """The objective is in units of its optimum's size."""
    (f, g, bounds), unit = _outputs(name), abs(OPTIMA[name])
    return Problem(lambda x: f(x)[0] / unit, bounds, BUDGET, OPTIMA[name] / unit, g=g, slack=SLACK)


def front(name: str, seed: int) -> Problem:
    options, reference = FRONTS[name]
    f, g, bounds = _outputs(name, **options)
    return Problem(f, bounds, BUDGET, -VOLUMES[name], g=g, slack=SLACK, reference=reference)


SUITES = {
    "constraints": Suite({name: partial(constrained, name) for name in OPTIMA}, floor=1e-5),
    "fronts": Suite({name: partial(front, name) for name in FRONTS}, floor=1e-3),
}

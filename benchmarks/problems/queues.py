"""Queues to be staffed at the least cost, under a limit on their mean wait in minutes."""

import heapq
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

FRESH_RUNS = 300


class Staffing(NamedTuple):
    """A whole-numbered pair of bounds is a count. `cost` is that of the best plan that is known."""

    day: Callable[..., dict[str, float]]
    bounds: dict[str, tuple[float, float]]
    limit: float
    cost: float

    def truth(self, plan: dict[str, Any]) -> tuple[float, float]:
        days = [self.day(**plan, rng=np.random.default_rng(s)) for s in range(FRESH_RUNS)]
        return tuple(np.mean([[day["cost"], day["wait"]] for day in days], axis=0))


def _serve(arrivals: np.ndarray, work: np.ndarray, servers: int) -> tuple[np.ndarray, float]:
    free, starts = [0.0] * servers, []
    for arrival, length in zip(arrivals, work, strict=True):
        starts.append(max(arrival, free[0]))
        heapq.heapreplace(free, starts[-1] + length)
    return np.array(starts) + work, (np.array(starts) - arrivals).sum()


def two_stages(nurses: int, doctors: int, triage: float, fast: float, rng: Any) -> dict[str, float]:
    """A longer triage spares repeated visits, and a `fast` share needs no doctor."""
    count = rng.poisson(120)
    arrivals = np.sort(rng.uniform(0, 600, count))
    ends, first = _serve(arrivals, rng.gamma(4, (triage + 10 * fast) / 4, count), nurses)
    ends = np.sort(ends[rng.random(count) > fast])
    visits = rng.geometric(1 - 0.35 * np.exp(-triage / 6), len(ends))
    second = _serve(ends, rng.gamma(3 * visits, 14 / 3), doctors)[1]
    cost = 400 * nurses + 1200 * doctors + 15 * (visits - 1).sum() + 60 * fast**2 * count
    return {"cost": cost, "wait": (first + second) / count}


def laboratory(
    clerks: int, analysts: int, reviewers: int, pace: float, rng: Any
) -> dict[str, float]:
    """In Ciw. Samples that are analysed at a higher `pace` are more often sent back."""
    import ciw

    again = 0.1 * pace**3
    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Exponential(1 / 4), None, None],
        service_distributions=[ciw.dists.Exponential(1 / m) for m in (5, 16 / pace, 6)],
        routing=[[0.0, 1.0, 0.0], [0.0, 0.0, 1.0], [0.0, again, 0.0]],
        number_of_servers=[clerks, analysts, reviewers],
    )
    ciw.seed(int(rng.integers(2**31)))
    simulation = ciw.Simulation(network)
    simulation.simulate_until_max_customers(80, method="Finish")
    records = simulation.get_all_records()
    wait = sum(record.waiting_time for record in records) / len({r.id_number for r in records})
    return {"cost": 200 * clerks + 500 * analysts + 350 * reviewers + 400 * pace**2, "wait": wait}


def depot(bays: int, washers: int, shift: float, rng: np.random.Generator) -> dict[str, float]:
    """In SimPy. Ninety lorries are loaded and washed. More hours of `shift` spread them."""
    import simpy

    world, waits = simpy.Environment(), []
    stations = simpy.Resource(world, bays), simpy.Resource(world, washers)

    def lorry(arrival: float, *minutes: float) -> Any:
        yield world.timeout(arrival)
        for station, length in zip(stations, minutes, strict=True):
            with station.request() as turn:
                yield turn
                yield world.timeout(length)
        waits.append(world.now - arrival - sum(minutes))

    times = 60 * shift * rng.beta(2, 2, 90), rng.lognormal(3.1, 0.6, 90), rng.exponential(9, 90)
    for own in zip(*times, strict=True):
        world.process(lorry(*own))
    world.run()
    return {"cost": 500 * bays + 300 * washers + 20 * shift**2, "wait": float(np.mean(waits))}


QUEUES = {
    "Two stages": Staffing(
        two_stages,
        {"nurses": (1, 5), "doctors": (2, 7), "triage": (2.0, 10.0), "fast": (0.0, 0.3)},
        15,
        5007,  # at 2, 3, 5 and 0.22
    ),
    "A laboratory, in Ciw": Staffing(
        laboratory,
        {"clerks": (1, 5), "analysts": (2, 10), "reviewers": (1, 5), "pace": (0.8, 1.5)},
        15,
        4290,  # at 2, 5, 3 and about 0.92, found by trying the plans near the limit
    ),
    "A depot, in SimPy": Staffing(
        depot,
        {"bays": (2, 12), "washers": (1, 6), "shift": (6.0, 14.0)},
        12,
        5748,  # at 7, 3 and 8.2
    ),
}

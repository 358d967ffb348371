"""One day in a call centre with three shifts, two kinds of call and impatient callers."""

import numpy as np
import simpy

SHIFT_MINUTES = 240
CALLS_PER_MINUTE = (1.4, 2.4, 1.0)  # in the morning, afternoon and evening
WAGE_PER_SHIFT = (80, 80, 104)
SHORT_CALL, LONG_CALL, PATIENCE = 2.0, 7.0, 3.0  # mean minutes
PROMPT_ANSWER = 20 / 60
LOST_CALL_COST = 6


def simulate(morning, afternoon, evening, routing, coaching, rng):
    """`coaching` is the day's spending on coaches, which shortens calls by up to a quarter."""
    pace = 1 - 0.25 * coaching / (coaching + 100)
    staff = (morning, afternoon, evening)
    # A stream per shift keeps the callers the same when the staffing changes.
    shifts = zip(staff, CALLS_PER_MINUTE, rng.spawn(3), strict=True)
    waits = np.concatenate(
        [shift(agents, rate, routing, pace, own) for agents, rate, own in shifts]
    )
    lost = np.isinf(waits)
    return {
        "cost": np.dot(staff, WAGE_PER_SHIFT) + coaching + LOST_CALL_COST * lost.sum(),
        "service_level": np.mean(waits <= PROMPT_ANSWER),
        "abandoned": lost.mean(),
    }


def shift(agents, rate, routing, pace, rng):
    """Each caller's wait in minutes, which is infinite for those who hang up."""
    count = rng.poisson(rate * SHIFT_MINUTES)
    arrivals = rng.uniform(0, SHIFT_MINUTES, count)
    is_long = rng.random(count) < 0.4
    lengths = pace * np.where(is_long, LONG_CALL, SHORT_CALL) * rng.exponential(size=count)
    patience = rng.exponential(PATIENCE, count)
    priority = {"in order": arrivals, "short first": is_long, "newest first": -arrivals}[routing]
    clock, waits = simpy.Environment(), np.full(count, np.inf)
    desks = simpy.PriorityResource(clock, agents)

    def call(i):
        yield clock.timeout(arrivals[i])
        with desks.request(priority=float(priority[i])) as turn:
            if turn in (yield turn | clock.timeout(patience[i])):
                waits[i] = clock.now - arrivals[i]
                yield clock.timeout(lengths[i])

    for i in range(count):
        clock.process(call(i))
    clock.run()
    return waits

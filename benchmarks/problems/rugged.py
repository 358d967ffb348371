"""Rugged problems on other people's simulators, at 600 runs. See `requirements.txt`."""

import math

import numpy as np

from benchmarks.problems.problem import Problem, real_suite

BUDGET = 600


def linear_policy(task: str, steps: int) -> Problem:
    """Minus the reward of a MuJoCo robot whose actions are a matrix times what it senses."""
    import gymnasium

    env = gymnasium.make(task, max_episode_steps=steps, disable_env_checker=True)
    shape = env.action_space.shape[0], env.observation_space.shape[0]

    def loss(x, rng):
        gains, total, over = np.reshape(x, shape), 0.0, False
        seen, _ = env.reset(seed=int(rng.integers(2**31)))
        while not over:
            seen, reward, fell, timed_out, _ = env.step(np.clip(gains @ seen, -1, 1))
            total, over = total + reward, fell or timed_out
        return -float(total)

    return Problem(loss, [(-1, 1)] * math.prod(shape), BUDGET, noisy=True)


def hopper():
    """Random, with cliffs: 33 gains of a hopping robot, over 200 steps."""
    return linear_policy("Hopper-v5", 200)


def yagi():
    """Resonant: minus the gain (dBi) of a nine-element Yagi antenna, mismatch to 50 ohm included.

    Inputs: nine lengths and eight spacings, in wavelengths.
    """
    import PyNEC

    def loss(x):
        nec = PyNEC.nec_context()
        for tag, (length, place) in enumerate(
            zip(x[:9], np.cumsum([0, *x[9:]]), strict=False), start=1
        ):
            nec.get_geometry().wire(
                tag, 7, place, 0, -length / 2, place, 0, length / 2, 0.003, 1, 1
            )
        nec.geometry_complete(0)
        nec.ex_card(0, 2, 4, 0, 1, 0, 0, 0, 0, 0)
        nec.fr_card(0, 1, 299.8, 0)
        nec.rp_card(0, 1, 1, 0, 0, 0, 0, 90, 0, 0, 0, 0, 0)
        z = nec.get_input_parameters(0).get_impedance()[0]
        accepted = max(1 - abs((z - 50) / (z + 50)) ** 2, 1e-6)
        return -float(
            np.ravel(nec.get_radiation_pattern(0).get_gain())[0] + 10 * np.log10(accepted)
        )

    return Problem(loss, [(0.36, 0.56)] * 9 + [(0.08, 0.45)] * 8, BUDGET)


def trajectory(mission: str) -> Problem:
    """The change of speed (km/s) that one of ESA's GTOP missions needs."""
    from fcmaes import astro

    route = getattr(astro, mission)()
    return Problem(
        lambda x: float(route.fun(x)), np.column_stack([route.bounds.lb, route.bounds.ub]), BUDGET
    )


def cassini():
    """Narrow valleys among many basins: a route to Saturn by four fly-bys, 22 inputs."""
    return trajectory("Cassini2")


SUITES = {"rugged": real_suite(hopper, yagi, cassini, kept_back=("hopper", "yagi", "cassini"))}

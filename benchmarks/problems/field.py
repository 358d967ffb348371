"""Twelve problems on other people's simulators, at 15 runs per input. See `requirements.txt`."""

import functools
import math
import os
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.problems.problem import Problem, Suite, real_suite

# The measured solar cell, in units of 0.0001.
_CELL_VOLTS = """-2057 -1291 -588 57 646 1185 1678 2132 2545 2924 3269 3585 3873 4137 4373 4590
4784 4960 5119 5265 5398 5521 5633 5736 5833 5900"""
_CELL_AMPS = """7640 7620 7605 7605 7600 7590 7570 7570 7555 7540 7505 7465 7385 7280 7065 6755
6320 5730 4990 4130 3165 2120 1035 -100 -1230 -2100"""


def _problem(f, bounds, **extra) -> Problem:
    return Problem(f, bounds, min(250, max(60, 15 * len(bounds))), **extra)


def _shared(simulate):
    """Remember the last run, so that asking for f and then g simulates once."""
    cached = functools.lru_cache(maxsize=1)(lambda key: simulate(np.array(key)))
    return lambda x: np.array(cached(tuple(map(float, x))), dtype=float)


def _calibration(simulate, bounds, **extra) -> Problem:
    """From `simulate(x) -> residuals`."""
    run = _shared(simulate)
    return _problem(lambda x: float(np.sum(run(x) ** 2)), bounds, residuals=run, **extra)


def _constrained(simulate, bounds, **extra) -> Problem:
    """From `simulate(x) -> [objective, *constraints]`."""
    run = _shared(simulate)
    return _problem(lambda x: float(run(x)[0]), bounds, g=lambda x: run(x)[1:], **extra)


def hymod():
    """Fit HYMOD to the four years of measured daily discharge that spotpy ships.

    Inputs, with spotpy's bounds: cmax, bexp, alpha, Ks, Kq. f is the mean squared
    error in (l/s)^2. Coarse: only the first year after the warm-up year.
    """
    from spotpy.examples.hymod_python.hymod import hymod as model
    from spotpy.examples.spot_setup_hymod_python import spot_setup

    site, warm_up = spot_setup(), 366
    measured = np.array(site.trueObs)

    def misfit(x, days=None):
        days = days or len(measured)
        flow = site.Factor * np.array(model(site.Precip[:days], site.PET[:days], *map(float, x)))
        return (flow - measured[:days])[warm_up:] / math.sqrt(days - warm_up)

    bounds = [(1, 500), (0.1, 2), (0.1, 0.99), (0.001, 0.1), (0.1, 0.99)]
    return _calibration(
        misfit,
        bounds,
        coarse=lambda x: float(np.sum(misfit(x, 731) ** 2)),
        coarse_cost=0.4,
    )


def solar_cell():
    """Fit the single-diode model to the measured RTC France cell (Easwarakhanthan 1986).

    Inputs: photocurrent (A), log10 saturation current (A), series resistance,
    log10 shunt resistance (ohm), ideality. f is the sum of squared errors in A^2.
    """
    from pvlib.pvsystem import i_from_v

    volts, amps = (np.array(text.split(), float) / 1e4 for text in (_CELL_VOLTS, _CELL_AMPS))
    thermal_volts = 8.617333e-5 * 306.15

    def misfit(x):
        return i_from_v(volts, x[0], 10 ** x[1], x[2], 10 ** x[3], x[4] * thermal_volts) - amps

    return _calibration(misfit, [(0, 1), (-9, -5), (0, 0.5), (0, 2.5), (1, 2)])


def airfoil():
    """Least drag (counts) at Re 1e6 with CL >= 0.8, thickness >= 12%, CM >= -0.1.

    Inputs: 8 upper and 8 lower Kulfan weights, the leading-edge weight, alpha (deg).
    The tail must also keep some thickness, and NeuralFoil must trust its answer.
    Coarse: the smallest network in place of the largest.
    """
    import neuralfoil

    chord = np.linspace(0.01, 0.99, 99)[:, None]
    k = np.arange(8)
    shapes = (
        np.sqrt(chord)
        * (1 - chord)
        * [math.comb(7, i) for i in k]
        * chord**k
        * (1 - chord) ** (7 - k)
    )

    def analyse(x, size="xxxlarge"):
        section = {
            "upper_weights": x[:8],
            "lower_weights": x[8:16],
            "leading_edge_weight": x[16],
            "TE_thickness": 0.0,
        }
        aero = neuralfoil.get_aero_from_kulfan_parameters(
            section, alpha=x[17], Re=1e6, model_size=size
        )
        drag, lift, moment, trust = (
            aero[key].item() for key in ("CD", "CL", "CM", "analysis_confidence")
        )
        thickness = shapes @ (x[:8] - x[8:16])
        return [
            1e4 * drag,
            1 - lift / 0.8,
            1 - thickness.max() / 0.12,
            -1 - moment / 0.1,
            1 - thickness[89] / 0.014,
            1 - trust / 0.9,
        ]

    bounds = [(0.08, 0.4)] * 8 + [(-0.25, -0.03)] * 2 + [(-0.25, 0.15)] * 6 + [(-0.2, 0.4), (0, 8)]
    return _constrained(
        analyse,
        bounds,
        coarse=lambda x: analyse(np.asarray(x), "xxsmall")[0],
        coarse_cost=0.45,
    )


def truss():
    """The lightest (lb) ten-bar cantilever truss: stress <= 25 ksi, deflection <= 2 in.

    Inputs: the ten cross-sections in square inches.
    """
    from anastruct import SystemElements

    joints = {1: (720, 360), 2: (720, 0), 3: (360, 360), 4: (360, 0), 5: (0, 360), 6: (0, 0)}
    bars = [(5, 3), (3, 1), (6, 4), (4, 2), (4, 3), (2, 1), (5, 4), (6, 3), (3, 2), (4, 1)]
    lengths = np.array([math.dist(joints[a], joints[b]) for a, b in bars])

    def analyse(areas):
        frame = SystemElements(mesh=5)
        members = [
            frame.add_truss_element([joints[a], joints[b]], EA=1e4 * area)
            for (a, b), area in zip(bars, areas, strict=True)
        ]
        node = {joint: frame.find_node_id(place) for joint, place in joints.items()}
        frame.add_support_hinged([node[5], node[6]])
        for joint in (2, 4):
            frame.point_load(node[joint], Fy=-100)
        frame.solve()
        forces = np.array([frame.get_element_results(member)["Nmax"] for member in members])
        sag = np.array([frame.get_node_displacements(node[joint])["uy"] for joint in (1, 2, 3, 4)])
        return [0.1 * lengths @ areas, *(abs(forces) / areas / 25 - 1), *(abs(sag) / 2 - 1)]

    return _constrained(analyse, [(0.1, 35)] * 10)


def column_pid():
    """Tune two PID loops on the Wood-Berry distillation column for least ITAE.

    Inputs, all log10, for each loop: gain, integral time, derivative time (minutes).
    Each set point is stepped in turn. An unstable loop fails. Coarse: a time step
    of 1 minute in place of 0.1, and first-order delays in place of fourth-order.
    """
    import control

    channels = [
        (12.8, 16.7, 1),
        (-18.9, 21.0, 3),
        (6.6, 10.9, 7),
        (-19.4, 14.4, 3),
    ]  # gain, lag, delay

    def column(order):
        paths = [
            control.ss(control.tf(gain, [lag, 1]) * control.tf(*control.pade(dead, order)))
            for gain, lag, dead in channels
        ]
        return (
            np.array([[1, 1, 0, 0], [0, 0, 1, 1]])
            * control.append(*paths)
            * np.tile(np.eye(2), (2, 1))
        )

    def pid(gain, reset, rate):  # the derivative is filtered at a tenth of its time
        return control.ss(
            [[0, 0], [0, -10 / rate]], [[1], [10 / rate]], [[gain / reset, -10 * gain]], 11 * gain
        )

    def itae(plant, step, x):
        p = 10 ** np.asarray(x)
        loop = control.feedback(plant * control.append(pid(*p[:3]), pid(-p[3], *p[4:])), np.eye(2))
        if loop.poles().real.max() >= 0:
            return math.nan
        t = np.linspace(0, 150, round(150 / step) + 1)
        error = control.step_response(loop, t).outputs - np.eye(2)[:, :, None]
        return float(np.trapezoid(t * abs(error).sum(axis=(0, 1)), t))

    return _problem(
        functools.partial(itae, column(4), 0.1),
        [(-1.5, 0.5), (0, 2), (-1.3, 0.7), (-2, 0), (0, 2), (-1.3, 0.7)],
        coarse=functools.partial(itae, column(1), 1.0),
        coarse_cost=0.2,
    )


def lander():
    """Tune twelve gains and thresholds of a rule-based pilot for LunarLander-v3.

    The problem of Eriksson et al. (2019), but f is minus the mean reward of only
    five random landings, each cut off at 500 steps. Coarse: one landing.
    """
    import gymnasium

    env = gymnasium.make("LunarLander-v3", max_episode_steps=500, disable_env_checker=True)
    coast, left, main, right = range(4)

    def pilot(w, x, y, vx, vy, tilt, spin, *legs):
        if any(legs):
            turn, climb = w[8], -w[9] * vy
        else:
            wanted_tilt = max(-w[2], min(w[2], w[0] * x + w[1] * vx))
            turn = w[4] * (wanted_tilt - tilt) - w[5] * spin
            climb = w[6] * (w[3] * abs(x) - y) - w[7] * vy
        if climb > max(abs(turn), w[10]):
            return main
        if abs(turn) <= w[11]:
            return coast
        return left if turn > 0 else right

    def loss(landings, x, rng):
        w, total = [float(v) for v in x], 0.0
        for _ in range(landings):
            seen, _ = env.reset(seed=int(rng.integers(2**31)))
            over = timed_out = False
            while not (over or timed_out):
                seen, reward, over, timed_out, _ = env.step(pilot(w, *seen.tolist()))
                total += reward
        return -float(total) / landings

    return _problem(
        functools.partial(loss, 5),
        [(0, 2)] * 12,
        noisy=True,
        coarse=functools.partial(loss, 1),
        coarse_cost=0.2,
    )


def coating():
    """Rugged: sixteen layers (nm) on glass that pass green light, and reflect blue and red."""
    import tmm

    indices = [1, *[2.35, 1.38] * 8, 1.52]
    waves = np.linspace(440, 660, 12)
    wanted = np.abs(waves - 550) < 45

    def misfit(x):
        layers = [np.inf, *x, np.inf]
        passed = np.array([tmm.coh_tmm("s", indices, layers, 0, wave)["T"] for wave in waves])
        return float(100 * np.sqrt(np.mean((passed - wanted) ** 2)))

    return _problem(misfit, [(10, 160)] * 16)


def grid():
    """Partly failing: the IEEE 39-bus grid's least cost ($/h), with a fine for straying voltages.

    Inputs: the power (MW) of nine generators, and the voltage of all ten. The slack generator makes
    up the rest. A run fails where the power flow has no solution.
    """
    from pypower.api import case39, ppoption, runpf

    options, slack = ppoption(VERBOSE=0, OUT_ALL=0), 1

    def cost(x):
        network = case39()
        network["gen"][np.arange(10) != slack, 1], network["gen"][:, 5] = x[:9], x[9:]
        solved, converged = runpf(network, options)
        if not converged:
            return math.nan
        fuel = sum(map(np.polyval, solved["gencost"][:, 4:], solved["gen"][:, 1]))
        strays = np.maximum(np.abs(solved["bus"][:, 7] - 1) - 0.05, 0)
        return float(fuel + 1e5 * strays.sum()) - 40_000

    return _problem(cost, [(0, 1000)] * 9 + [(0.9, 1.1)] * 10)


def clinic():
    """Random and discrete: the staff and the waiting room of eight stations in a row.

    A full room holds up the station before it. f is a day's wages and rent, and the cost of
    patients who wait or are turned away.
    """
    import ciw

    minutes, day = [6, 14, 9, 20, 5, 16, 11, 7], 480
    wages = np.array([3, 6, 4, 9, 2, 7, 5, 3])

    def cost(x, rng):
        staff, seats = np.rint(x).astype(int).reshape(2, -1)
        network = ciw.create_network(
            arrival_distributions=[ciw.dists.Exponential(1 / 5), *[None] * 7],
            service_distributions=[ciw.dists.Exponential(1 / mean) for mean in minutes],
            routing=np.eye(8, k=1).tolist(),
            number_of_servers=staff.tolist(),
            queue_capacities=seats.tolist(),
        )
        ciw.seed(int(rng.integers(2**31)))
        simulation = ciw.Simulation(network)
        simulation.simulate_until_max_time(day)
        served = simulation.get_all_records(only=["service"])
        waits = sum(record.waiting_time + record.time_blocked for record in served)
        turned_away = len(simulation.get_all_records(only=["rejection"]))
        return float(wages @ staff + 0.5 * seats.sum() + waits / 50 + 4 * turned_away)

    bounds = [(1, 10)] * 8 + [(0, 12)] * 8
    return _problem(cost, bounds, noisy=True, whole=True)


def wake_loss(turbines):
    """The share (%) of their power that turbines lose to each other, given all x and then all y."""
    from py_wake.examples.data.hornsrev1 import V80
    from py_wake.literature.gaussian_models import Bastankhah_PorteAgel_2014
    from py_wake.site import UniformSite

    farm = Bastankhah_PorteAgel_2014(UniformSite(), V80(), k=0.0325)
    directions, shares = [20, 75, 150, 205, 250, 280, 325], np.array([1, 1, 2, 3, 5, 3, 1]) / 16

    def loss(x):
        if len(np.unique(np.reshape(x, (2, turbines)), axis=1).T) < turbines:
            return math.nan  # PyWake refuses two turbines at one place
        power = farm(*np.split(x, 2), wd=directions, ws=9, return_simulationResult=False)[2]
        return float(100 - 100 * power.mean(axis=(0, 2)) @ shares / V80().power(9))

    return loss


def wind_farm():
    """Rugged: where ten turbines on 800 m by 800 m lose the least to each other's wakes."""
    return _problem(wake_loss(10), [(0, 800)] * 20)


def pipes():
    """Discrete: the cheapest of eight sizes for each of the 40 pipes of EPANET's second network.

    No junction's pressure may fall below 14 m, nor may the pumping station's exceed 150 m.
    """
    import wntr

    network = wntr.network.WaterNetworkModel("Net2")
    network.options.time.duration, network.options.quality.parameter = 0, "NONE"
    inches, links = np.array([4, 6, 8, 10, 12, 14, 16, 20]), [pipe for _, pipe in network.pipes()]
    lengths = np.array([pipe.length for pipe in links])

    def analyse(x):
        sizes = inches[np.rint(x).astype(int)]
        for pipe, size in zip(links, sizes, strict=True):
            pipe.diameter = 0.0254 * size
        with tempfile.TemporaryDirectory() as folder:
            results = wntr.sim.EpanetSimulator(network).run_sim(os.fspath(Path(folder, "run")))
        pressure = results.node["pressure"][network.junction_name_list].to_numpy()
        return [lengths @ sizes**1.3 / 1e3, 1 - pressure.min() / 14, pressure.max() / 150 - 1]

    return _constrained(analyse, [(0, 7)] * 40, whole=True)


def swimmer():
    """Random: minus the reward of MuJoCo's swimmer in 200 steps, under 16 linear gains."""
    import gymnasium

    env = gymnasium.make("Swimmer-v5", max_episode_steps=200, disable_env_checker=True)

    def loss(x, rng):
        gains, total, over = np.reshape(x, (2, 8)), 0.0, False
        seen, _ = env.reset(seed=int(rng.integers(2**31)))
        while not over:
            seen, reward, _, over, _ = env.step(np.clip(gains @ seen, -1, 1))
            total += reward
        return -float(total)

    return _problem(loss, [(-2, 2)] * 16, noisy=True)


def _changed(suite: Suite, change) -> Suite:
    problems = {
        name: lambda seed, make=make: change(make(seed)) for name, make in suite.problems.items()
    }
    return replace(suite, problems=problems)


def _plain(problem: Problem) -> Problem:
    return replace(problem, residuals=None, coarse=None)


def _halved(problem: Problem) -> Problem:
    return replace(problem, residuals=None, budget=problem.budget // 2)


_TUNED = (hymod, solar_cell, airfoil, truss, column_pid, lander, coating, grid, clinic)
_ALL = real_suite(*_TUNED, wind_farm, pipes, swimmer, kept_back=("wind_farm", "pipes", "swimmer"))
_TWO_LEVELS = _changed(real_suite(hymod, airfoil, column_pid, lander), _halved)
SUITES = {
    "field": _changed(_ALL, _plain),
    "field_residuals": _changed(real_suite(hymod, solar_cell), lambda p: replace(p, coarse=None)),
    "field_coarse": _TWO_LEVELS,
    "field_fine": _changed(_TWO_LEVELS, _plain),
}

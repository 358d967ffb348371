"""Peers that search a surrogate model."""

from contextlib import suppress

import numpy as np

from benchmarks.problems.meter import Meter


def optuna_gp(meter: Meter, seed: int) -> None:
    import optuna

    def objective(trial: optuna.Trial) -> list[float]:
        suggest = trial.suggest_int if problem.whole else trial.suggest_float
        bounds = problem.bounds.astype(int if problem.whole else float).tolist()
        run = meter.finite([suggest(f"x{i}", *ends) for i, ends in enumerate(bounds)])
        trial.set_user_attr("g", run.g.tolist())
        return np.ravel(run.f).tolist()

    problem = meter.problem
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    limits = (lambda trial: trial.user_attrs["g"]) if problem.g else None
    sampler = optuna.samplers.GPSampler(
        seed=seed, deterministic_objective=not problem.noisy, constraints_func=limits
    )
    directions = ["minimize"] * len(problem.reference or [None])
    study = optuna.create_study(sampler=sampler, directions=directions)
    study.optimize(objective, n_trials=problem.budget)


def botorch(meter: Meter, seed: int) -> np.ndarray:
    """SingleTaskGP with LogEI. Under noise its answer is the run of the best posterior mean."""
    import torch
    from botorch.acquisition import LogExpectedImprovement
    from botorch.fit import fit_gpytorch_mll
    from botorch.models import SingleTaskGP
    from botorch.optim import optimize_acqf
    from gpytorch.mlls import ExactMarginalLogLikelihood

    torch.manual_seed(seed)
    problem, (low, high), d = meter.problem, meter.problem.bounds.T, len(meter.problem.bounds)
    cube = torch.stack([torch.zeros(d), torch.ones(d)]).double()
    units = torch.quasirandom.SobolEngine(d, scramble=True, seed=seed).draw(2 * d + 2).double()
    gains = [-meter.value(low + (high - low) * u.numpy()) for u in units]
    while True:
        model = SingleTaskGP(units, torch.tensor(gains).double()[:, None])
        fit_gpytorch_mll(ExactMarginalLogLikelihood(model.likelihood, model))
        means = model.posterior(units).mean.detach().ravel()
        if len(gains) == problem.budget:
            return low + (high - low) * units[means.argmax()].numpy()
        gain = LogExpectedImprovement(model, means.max() if problem.noisy else max(gains))
        new, _ = optimize_acqf(gain, cube, q=1, num_restarts=10, raw_samples=512)
        units = torch.cat([units, new])
        gains.append(-meter.value(low + (high - low) * new[0].numpy()))


def botorch_turbo(meter: Meter, seed: int) -> None:
    """TuRBO-1 on BoTorch's model and Thompson sampling, set up as its tutorial is.

    The tutorial waits for ten successes and ends at the first restart. This one follows Eriksson et
    al. (2019) in both: it waits for three, and starts afresh.
    """
    import torch

    torch.manual_seed(seed)
    (low, high), d = meter.problem.bounds.T, len(meter.problem.bounds)
    while True:
        units = torch.quasirandom.SobolEngine(d, scramble=True).draw(2 * d).double()
        gains = [-meter.value(low + (high - low) * u.numpy()) for u in units]
        side, streak = 0.8, 0  # successes in a row count upwards, and failures downwards
        while side >= 2**-7:
            new, best = _thompson_point(units, gains, side), max(gains)
            units = torch.cat([units, new])
            gains.append(-meter.value(low + (high - low) * new[0].numpy()))
            is_success = gains[-1] > best + 1e-3 * abs(best)
            streak = max(streak, 0) + 1 if is_success else min(streak, 0) - 1
            if streak in (3, -max(4, d)):
                side, streak = min(2 * side, 1.6) if is_success else side / 2, 0


def _thompson_point(units, gains: list[float], side: float):
    import gpytorch
    import torch
    from botorch.exceptions import ModelFittingError
    from botorch.fit import fit_gpytorch_mll
    from botorch.generation import MaxPosteriorSampling
    from botorch.models import SingleTaskGP
    from gpytorch.constraints import Interval

    d, values = units.shape[1], torch.tensor(gains).double()[:, None]
    matern = gpytorch.kernels.MaternKernel(
        nu=2.5, ard_num_dims=d, lengthscale_constraint=Interval(0.005, 4.0)
    )
    model = SingleTaskGP(
        units,
        values,
        covar_module=gpytorch.kernels.ScaleKernel(matern),
        likelihood=gpytorch.likelihoods.GaussianLikelihood(noise_constraint=Interval(1e-8, 1e-3)),
    )
    with gpytorch.settings.max_cholesky_size(float("inf")):
        with suppress(ModelFittingError):  # the step then uses the initial parameters
            fit_gpytorch_mll(gpytorch.mlls.ExactMarginalLogLikelihood(model.likelihood, model))
        model.eval()
        centre, scales = units[values.argmax()], matern.lengthscale.detach().ravel()
        reach = side / 2 * scales / scales.log().mean().exp()
        low, high = (centre - reach).clamp(0, 1), (centre + reach).clamp(0, 1)
        count = min(100 * d, 5000)
        moved = low + (high - low) * torch.quasirandom.SobolEngine(d, scramble=True).draw(count)
        is_moved = torch.rand(count, d) < 20 / d
        is_moved[torch.arange(count), torch.randint(d, (count,))] = True
        with torch.no_grad():
            return MaxPosteriorSampling(model)(torch.where(is_moved, moved, centre), num_samples=1)


def egobox(meter: Meter, seed: int) -> None:
    import egobox

    def outputs(rows: np.ndarray) -> np.ndarray:
        return np.array([[run.f, *run.g] for run in map(meter.finite, rows)])

    problem = meter.problem
    search = egobox.Egor(problem.bounds.tolist(), n_cstr=problem.limits, seed=seed)
    search.minimize(outputs, max_iters=problem.budget)


def smt_ego(meter: Meter, seed: int) -> None:
    from smt.applications import EGO
    from smt.design_space import DesignSpace
    from smt.surrogate_models import KRG

    bounds = meter.problem.bounds
    first = 2 * len(bounds) + 2
    model = KRG(design_space=DesignSpace(bounds), print_global=False)
    EGO(n_iter=meter.problem.budget - first, n_doe=first, surrogate=model, seed=seed).optimize(
        fun=lambda rows: np.array([[meter.value(x)] for x in rows])
    )


def smt_mfk(meter: Meter, seed: int) -> None:
    """SMT's MFK with expected improvement. Each fine run has a coarse one, since it must nest."""
    from scipy.stats import norm, qmc
    from smt.applications.mfk import MFK

    rng, (low, high) = np.random.default_rng(seed), meter.problem.bounds.T
    d = len(low)
    points = qmc.scale(qmc.LatinHypercube(d, rng=rng).random(10 * d), low, high)
    coarse = [meter.run(x, coarse=True) for x in points]
    fine = [meter.run(x) for x in points[: d + 2]]
    while True:
        model = MFK(theta0=[1.0] * d, print_global=False, n_start=2, nugget=1e-8)
        for runs, name in ((coarse, 0), (fine, None)):
            x, f = np.array([run.x for run in runs]), np.array([run.f for run in runs])
            model.set_training_values(x, f, name=name)
        model.train()
        near = rng.normal(size=(2000, d)) * 10 ** rng.uniform(-3, -0.5, (2000, 1)) * (high - low)
        points = np.vstack([rng.uniform(low, high, (2000, d)), x[f.argmin()] + near]).clip(
            low, high
        )
        gain = f.min() - model.predict_values(points)[:, 0]
        deviation = np.sqrt(model.predict_variances(points)[:, 0].clip(1e-20))
        expected = gain * norm.cdf(gain / deviation) + deviation * norm.pdf(gain / deviation)
        coarse.append(meter.run(points[expected.argmax()], coarse=True))
        fine.append(meter.run(points[expected.argmax()]))


def pysot(meter: Meter, seed: int) -> None:
    """DYCORS on a cubic radial basis surrogate."""
    from poap.controller import SerialController
    from pySOT.experimental_design import SymmetricLatinHypercube
    from pySOT.optimization_problems import OptimizationProblem
    from pySOT.strategy import DYCORSStrategy
    from pySOT.surrogate import CubicKernel, LinearTail, RBFInterpolant

    class Wrapped(OptimizationProblem):
        def eval(self, x: np.ndarray) -> float:
            return meter.value(x)

    np.random.seed(seed)
    bounds, budget = meter.problem.bounds, meter.problem.budget
    d, problem = len(bounds), Wrapped()
    problem.dim, problem.lb, problem.ub = d, bounds[:, 0], bounds[:, 1]
    problem.int_var, problem.cont_var = np.array([], dtype=int), np.arange(d)
    surrogate = RBFInterpolant(d, *bounds.T, kernel=CubicKernel(), tail=LinearTail(d))
    controller = SerialController(meter.value)
    design = SymmetricLatinHypercube(d, 2 * (d + 1))
    controller.strategy = DYCORSStrategy(budget, problem, design, surrogate)
    controller.run()

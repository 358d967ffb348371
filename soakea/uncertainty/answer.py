"""The answer of a study with uncertain inputs, with its claims. The trials alone decide it."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from soakea.claims.claim import MODEL, Claim
from soakea.claims.intervals import tail_of
from soakea.claims.remarks import Remark, listed
from soakea.claims.verdicts import Evidence, claims_of
from soakea.problem.definition import Problem
from soakea.problem.formulas import Formula
from soakea.problem.outputs import Outputs
from soakea.problem.risk import Probability
from soakea.problem.trial import Trial
from soakea.uncertainty.design import DesignModel
from soakea.uncertainty.estimation import DRAWS, Estimates, SampledStatistic, TailSampler
from soakea.uncertainty.outputs import CRASH, Values
from soakea.uncertainty.sampling import plain_sample
from soakea.values.arrays import TINY, Array
from soakea.values.display import with_interval

_OUTCOMES, _WHILE_REFINING = 2**17, 2**14  # in the sample of each statistic
_ROUNDS = 2  # rounds of estimating the statistics, and moving the design to keep its limits
# The margin from a limit is this multiple of its uncertainty, and at most so many units.
_ROOM, _MAX_ROOM = 1.4, 0.5
_SOBOL, _NEGLIGIBLE = 1024, 1e-12
_HARMLESS = 1e-3  # crashes that are rarer than this are taken not to move a mean or a quantile
_VAGUE = 0.25  # an interval whose half-width is this share of a probability gets a caution


class UncertainAnswer:
    """The best design on the models that keeps its limits with confidence, if one is near.

    Attributes:
        values: The goal's numbers at that design.
    """

    def __init__(self, trials: Sequence[Trial], problem: Problem, seed: int) -> None:
        self._rng, self._problem = np.random.default_rng(seed), problem
        self.model = model = DesignModel(trials, problem.goal, self._rng)
        self.space, self._tail = model.outputs.space, tail_of(problem.confidence)
        known = [trial.diagnostics["design"] for trial in trials if "design" in trial.diagnostics]
        known = [design for design in known if len(design) == model.space.dimension][-10:]
        designs = np.vstack([*known, *self.baselines, model.scattered[0]])
        design = model.best(designs[model.space.violation(designs) == 0])
        for _ in range(_ROUNDS if model.space.dimension else 0):
            estimates = model.estimates(design, _WHILE_REFINING)
            values, draws = self._draws(estimates)
            table = model.responses(draws, design[None]) - model.responses(values, design[None])
            error = np.quantile(table, 1 - self._tail, axis=0)
            room = np.minimum(_ROOM * error, _MAX_ROOM * model.units)
            design = model.refined(design, estimates, -room[1:].clip(0))
        self.design, self.estimates = design, model.estimates(design, _OUTCOMES)
        self.values, self.claims = self.judged(design, self.estimates)

    @property
    def baselines(self) -> Array:
        return self.model.space.points(self._problem.baseline)

    def judged(self, design: Array, estimates: Estimates) -> tuple[Outputs, dict[str, Claim]]:
        """The goal's numbers at a design, and the claims on its objective and constraints."""
        goal, outputs = self._problem.goal, self.model.outputs
        values, draws = (self.model.numbers(each, design[None]) for each in self._draws(estimates))

        def responses(numbers: Values) -> Array:
            violations = [each.violation(numbers) for each in goal.constraints]
            return np.array([goal.signs[0] * numbers[goal.needed[0]], *violations])

        centre = responses(values)[:, 0]
        ends = np.quantile(responses(draws), [self._tail, 1 - self._tail], axis=1)
        evidence = [
            Evidence(value, min(low, value), max(high, value), MODEL, outputs.worked)
            for value, low, high in zip(centre, *ends, strict=True)
        ]
        crashes = outputs.failed and self._crashes(design).value > _HARMLESS
        for at, each in enumerate(goal.constraints, start=1):
            # A probability counts the crashes. Any other statistic may hide in them.
            if crashes and not each.coefficients.keys() <= set(self.model.chances):
                evidence[at] = evidence[at]._replace(failed=outputs.failed, can_be_met=False)
            # About a fifth of the intervals of clipped margins have missed.
            if any(map(outputs.is_clipped, each.coefficients)):
                evidence[at] = evidence[at]._replace(can_be_met=False)
        claims = claims_of(evidence, goal, self._problem.confidence)
        return {name: values[name].item() for name in goal.needed}, claims

    def intervals(self, design: Array, estimates: Estimates) -> dict[str, Array]:
        """Each of the goal's numbers at a design, followed by the ends of its interval."""
        values, draws = (self.model.numbers(each, design[None]) for each in self._draws(estimates))
        tails, needed = [self._tail, 1 - self._tail], self._problem.goal.needed
        return {name: np.append(values[name], np.quantile(draws[name], tails)) for name in needed}

    def _draws(self, estimates: Estimates) -> tuple[Values, Values]:
        """Each statistic's score, and posterior draws of it that include the sampling error."""
        rng, values, draws = np.random.default_rng(0), {}, {}
        for name, each in estimates.items():
            own = _recentred(each.draws + each.error * rng.normal(size=DRAWS), each.value)
            if name in self.model.chances:  # no sample reaches beyond this
                own = own.clip(floor := _NEGLIGIBLE * rng.random(DRAWS), 1 - floor)
            values[name] = self.model.score(name, each.value)
            draws[name] = self.model.score(name, own)
        return values, draws

    def outcomes(self, formula: Formula, design: Array, normals: Array) -> Array:
        """A formula's predicted value at a design, under each row of standard normals."""
        points = self.space.realised(design[None], normals)
        return formula(self.model.outputs.means(formula.names, points))[:, 0]

    @cached_property
    def spreads(self) -> dict[str, Array]:
        """For each modelled output, each input's total Sobol index (Jansen, 1999)."""
        d = len(self.space.random)
        first, second = np.hsplit(plain_sample(_SOBOL, 2 * d, self._rng).normals, 2)
        mixed = np.vstack([first, *(np.where(np.arange(d) == i, second, first) for i in range(d))])
        found = {}
        for name in self.model.outputs.terms.keys() & self._problem.goal.sources:
            outcomes = self.outcomes(Formula("name", value=name), self.design, mixed)
            whole, *parts = outcomes.reshape(d + 1, -1)
            found[name] = np.square(parts - whole).mean(axis=1) / (2 * whole.var() + TINY)
        return dict(sorted(found.items()))

    @cached_property
    def failures(self) -> dict[str, Array]:
        """For each probability, each input's share in what makes its rare outcomes unusual.

        That is measured by the Kullback-Leibler divergence of a normal distribution with the mean
        and variance of those outcomes.
        """
        found = {}
        for name, (normals, weights) in self._rare_outcomes():
            normals = self.space.correlated(normals)
            mean = np.average(normals, axis=0, weights=weights)
            variance = np.average(np.square(normals - mean), axis=0, weights=weights).clip(1)
            distance = mean**2 + variance - 1 - np.log(variance)
            found[name] = distance / (distance.sum() + TINY)
        return found

    @cached_property
    def likeliest_failure(self) -> Any:
        """The inputs of the rare outcome nearest the medians, for the greatest probability."""
        from scipy.optimize import minimize

        rare = max(self._rare_outcomes(), key=lambda each: each[1][1].sum(), default=None)
        if rare is None:
            return None
        name, (normals, _) = rare
        start = normals[np.linalg.norm(normals, axis=1).argmin()]
        formula = self.model.statistics[name].formula
        ends = self.outcomes(formula, self.design, np.array([start, 0 * start]))

        def margin(at: Array) -> float:
            return self.outcomes(formula, self.design, at[None]).item() / (ends[0] - ends[1] or 1)

        settings = {"constraints": {"type": "ineq", "fun": margin}, "options": {"eps": 1e-4}}
        found = minimize(lambda at: at @ at, start, jac=lambda at: 2 * at, **settings).x
        found = found if margin(found) > -1e-3 and found @ found < start @ start else start
        return self.space.decode(self.space.realised(self.design[None], found[None])[0])

    def _rare_outcomes(self) -> Iterator[tuple[str, tuple[Array, Array]]]:
        for name, each in self.estimates.items():
            if name in self.model.chances and _NEGLIGIBLE < each.value < 1 - _NEGLIGIBLE:
                yield name, (each.sample.normals[each.in_tail], each.sample.weights[each.in_tail])

    def cautions(self) -> Iterator[Remark]:
        """The cautions on the answer, as clauses of a result's message."""
        claim = self.claims[name := self._problem.goal.needed[0]]
        half, rare = np.ptp(claim.check.interval) / 2, min(claim.value, 1 - claim.value)
        if name in self.model.unseen(self.estimates):
            said = f"no run has been in the rare region of {name}, so its value is an extrapolation"
            yield Remark("failure_not_seen", said)
        elif name in self.model.chances and half > _VAGUE * rare:
            yield Remark("vague_probability", "it takes more runs to know the probability well")
        if failed := len(self.model.outputs.failed):
            chance = self._crash_chance()
            said = f"{failed:,} of the runs failed, and the chance of that is {chance}"
            yield Remark("failed_outcomes", f"{said}, which counts against each prob() only")
        if self.model.outputs.plateaus:
            said = (
                "an output is clipped at the limit of a prob(), so the border is only roughly known"
            )
            yield Remark("clipped_margin", f"{said}; return the output without clipping it")
        random = self.space.random
        measured = [name for name in random if random[name].distribution.is_of_samples]
        if measured and self.model.has_tails:
            said = f"{listed(measured)} never lies beyond its samples, which may understate a tail"
            yield Remark("sampled_tails", said)

    def _crash_chance(self) -> str:
        """The probability that a run of the answer fails, as text with its interval."""
        found = self._crashes(self.design)
        low, high = np.quantile(_recentred(found.draws, found.value), [self._tail, 1 - self._tail])
        said = with_interval(found.value, max(low, 0), min(high, 1), 2)
        return said + " at the answer" * bool(self.design.size)

    def _crashes(self, design: Array) -> SampledStatistic:
        outputs, crash = self.model.outputs, Probability(Formula(">", (CRASH,)))
        sampler = TailSampler(outputs, crash, design, np.random.default_rng(0))
        return sampler.estimate(_WHILE_REFINING, outputs.no_points)


def _recentred(draws: Array, value: float) -> Array:
    """Model errors add outcomes to a tail and so bias the draws. Half of them are centred again."""
    draws = draws.copy()
    draws[::2] += value - np.median(draws)
    return draws

"""The trust region, the schedule, the state, the domain and the failure model, each by itself."""

import json
from dataclasses import replace

import numpy as np
import pytest

import soakea
from soakea.problem.definition import define_problem
from soakea.strategies.context import Context, recalled
from soakea.strategies.domain import Domain
from soakea.strategies.regions.trust_region import TrustRegion
from soakea.strategies.steps.deterministic import Successes
from soakea.surrogates.failures import FailureModel
from soakea.surrogates.kriging import Taylor
from soakea.surrogates.protocol import Response
from soakea.surrogates.region import SearchRegion
from soakea.testing import _setup

SQUARE = define_problem([(0, 1)] * 2, {"value": "min"}, [])


def trials_at(points, values, origins=None):
    origins = origins or ["design"] * len(values)
    rows = enumerate(zip(np.array(points, float), values, origins, strict=True))
    return [
        soakea.Trial(
            number=n, x=x, point=x, seed=7 * n, origin=origin, status="ok", outputs={"value": y}
        )
        for n, (x, y, origin) in rows
    ]


def context_of(trials, memory=None, variables=((0, 1), (0, 1))):
    setup, state = _setup(variables), recalled(json.loads(json.dumps(memory or {})), None)
    return Context(setup, Domain(setup.space), trials, state, np.random.default_rng(0))


def test_a_trust_region_grows_with_a_long_success_and_shrinks_after_failures():
    region = TrustRegion.about(0, 2, 0.2)
    region.record_success(7, np.array([0.2, 0.0]), is_local=True)
    assert (region.centre, region.radius) == (7, pytest.approx(0.3))
    region.record_failure(np.array([0.3, 0.0]))
    assert region.radius == pytest.approx(0.3)
    region.record_failure(np.array([0.3, 0.0]))
    assert region.radius == pytest.approx(0.18)


def test_a_trust_region_stretches_along_a_valley(rng):
    points, region = rng.uniform(0.3, 0.7, (15, 2)), TrustRegion.about(0, 2, 0.05)
    points[0] = 0.5
    values = 400 * (points[:, 0] - points[:, 1]) ** 2 + (points.sum(axis=1) - 1) ** 2
    context = context_of(trials_at(points, values))
    for _ in range(5):
        region.adjust(context, context.fit(Taylor(), local := region.locate(context)))
    along, across = (np.linalg.norm(local.box @ way) for way in ([1, 1], [1, -1]))
    assert along > 2.5 * across
    assert np.linalg.det(np.reshape(region.shape, (2, 2))) == pytest.approx(1)


def test_a_trust_region_lets_an_integer_move_however_small_it_is():
    trials = trials_at([[0.5, 0.5], [0.1, 0.1], [0.8, 0.9]], [1.0, 2.0, 3.0])
    context = context_of(trials, variables={"a": (0, 1), "n": soakea.Integer(1, 5)})
    ends = TrustRegion.about(0, 2, 1e-6).locate(context).place(np.array([[0.5, 0], [0.5, 1]]))
    assert [n for _, n in context.setup.space.keys(ends)] == [2, 4]


def test_the_search_follows_a_gain_and_favours_the_kind_of_step_that_made_it():
    points = [[0.1, 0.1], [0.9, 0.2], [0.5, 0.9], [0.2, 0.2], [0.9, 0.9]]
    trials = trials_at(points, [3.0, 4.0, 5.0, 1.0, 9.0], ["design"] * 3 + ["local", "global"])
    first = context_of(trials[:3])
    assert (TrustRegion.of(first).centre, Successes.of(first).rates["local"]) == (0, 0.5)
    later = context_of(trials, first.state)
    successes = Successes.of(later)
    assert TrustRegion.of(later).centre == 3
    assert successes.rates["local"] > 0.5 > successes.rates["global"]
    assert Successes.of(context_of(trials, later.state)) == successes  # each trial counts once
    successes.rates = {"local": 1.0, "global": 0.0}
    assert sum(successes.next_is_local(later, False) for _ in range(100)) == pytest.approx(
        90, abs=1
    )


def test_a_finished_basin_is_left_for_the_next_best():
    points = [[0.1, 0.1], [0.1001, 0.1], [0.1, 0.1001], [0.9, 0.9], [0.85, 0.9], [0.1, 0.9]]
    context = context_of(trials_at(points, [1.0, 1 + 1e-15, 1 + 2e-15, 2.0, 3.0, 4.0]))
    region = TrustRegion.of(context)
    assert (region.centre, region.retired) == (3, [0, 0]) and region.is_behind(context.observed)


def test_the_state_is_flat_and_has_a_version_and_a_slot_for_each_part():
    study = soakea.Study([(0, 1)] * 2, seed=0, budget=20)
    for _ in range(10):
        (trial,) = study.ask()
        study.tell(trial, float(np.sum(trial.x**2)))
    state = study._session.store.memory
    assert set(state) == {"version", "tolerance", "trust_region", "successes", "models"}
    assert recalled(state, None) == state
    assert recalled(state | {"version": 1}, None) == {"version": 2, "tolerance": 0}


def test_a_pending_run_leaves_the_mean_as_it_is_and_nothing_to_learn_there(rng):
    points = rng.random((8, 2))
    trials = trials_at(points, np.sin(6 * points).sum(axis=1))
    found = []
    for known in (trials[:-1], [*trials[:-1], replace(trials[-1], status="pending")]):
        context = context_of(known)
        region = SearchRegion.overall(context.observed, noisy=False)
        found.append(context.fit(Taylor(), region).loss(points[-1:]))
    assert found[1].mean == pytest.approx(found[0].mean, abs=1e-6)
    assert found[1].deviation < 0.1 * found[0].deviation


def test_the_observations_have_each_runs_seed():
    assert context_of(trials_at(np.eye(2), [1.0, 2.0])).observed.seeds.tolist() == [0, 7]


@pytest.mark.parametrize("name", ["adaptive", "ego", "turbo", "dycors"])
@pytest.mark.parametrize("kind", ["fixed", "listed"])
def test_a_search_keeps_to_its_domain_and_finds_the_best_in_it(name, kind, rng):
    setup, rows = replace(_setup([(0, 1)] * 2), budget=24), rng.random((60, 2))
    if kind == "fixed":
        domain, best = Domain(setup.space, fixed={"x2": np.array([0.9])}), [0.3, 0.9]
    else:
        domain, best = Domain(setup.space, listed=rows), rows[np.square(rows - 0.3).sum(1).argmin()]
    search, points, memory = setup.registry.find("strategy", name)(setup), [], {}
    for _ in range(24):
        values = [float(np.sum(np.square(point - 0.3))) for point in points]
        proposal = search.propose(trials_at(points, values), memory, rng, domain)
        points, memory = [*points, proposal.point], proposal.memory
    assert np.array_equal(domain.project(np.array(points)), points)
    assert len(np.unique(points, axis=0)) == 24
    assert np.abs(np.subtract(points, best)).max(axis=1).min() < 0.02


def failure_model(points, failed, recent):
    region = SearchRegion.whole(SQUARE.space, np.arange(0))

    def fit(sites):
        return Taylor().fit([Response(sites, {})], region)

    return FailureModel(points[~failed], points[failed], recent, fit)


def test_the_failure_model_carries_a_border_to_where_nothing_was_tried(rng):
    points = rng.uniform([-1, -1], [1, 0], (30, 2))
    model = failure_model(points, points[:, 0] > 0.2, recent=0.1)
    safe, beyond, untried = model.penalty(
        np.vstack([points[points[:, 0].argmin()], [0.7, -0.5], [0.8, 0.9]])
    )
    assert safe < 1 and min(beyond, untried) > 1e3


def test_the_failure_model_keeps_further_away_while_runs_fail(rng):
    points, line = rng.uniform(-1, 1, (30, 2)), rng.uniform(-1, 1, (2000, 2))
    calm, failing = (failure_model(points, points[:, 0] > 0.2, share) for share in (0, 0.6))
    assert np.sum(calm.penalty(line) < 10) > np.sum(failing.penalty(line) < 10) > 0

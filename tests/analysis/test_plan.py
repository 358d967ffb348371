from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.stats import qmc

import soakea
from soakea import Choice, Integer, Real, Variogram, plots
from soakea.analysis.planning.candidates import Grid
from soakea.analysis.planning.ordering import order
from soakea.problem.space import Space

DATA = Path(__file__).parents[1] / "data"
LINE, SQUARE = [Integer(1, 25)], [(0, 1), (0, 1)]


@cache
def barnes_plan(inputs, levels):
    return soakea.plan([Integer(1, levels)] * inputs)


def solved_variances(variogram, tested, places):
    """From the textbook system of ordinary Kriging."""
    count = len(tested)
    system = np.ones((count + 1, count + 1))
    system[:count, :count], system[count, count] = variogram.between(tested, tested), 0
    sides = np.vstack([variogram.between(tested, places), np.ones(len(places))])
    return (np.linalg.solve(system, sides) * sides).sum(axis=0)


def test_variances_and_drops_on_barnes_line():
    variances = barnes_plan(1, 25).steps.variance
    assert variances.loc[3:5].tolist() == pytest.approx([1.0786332, 0.6579682, 0.6571768], abs=1e-7)
    assert variances.sum() == pytest.approx(6.149814, abs=1e-6)
    drops = [soakea.plan(LINE, size=size).next_drop for size in (3, 4, 6, 10, 18)]
    assert drops == [4, 6, 10, 18, None]
    assert barnes_plan(2, 5).steps.variance[5] == pytest.approx(0.8761231, abs=1e-7)
    assert barnes_plan(3, 5).steps.variance[9] == pytest.approx(0.7836851, abs=1e-7)


@cache
def shares_from_middle_index(inputs, levels):
    """Barnes follows the corners with the middle index, which on an even grid is on an edge."""
    grid = Grid(Space([Integer(1, levels)] * inputs), None)
    corners, variogram = grid.corners().tolist(), Variogram("exponential", 1, inputs**0.5)
    _, variances = order(grid.places, variogram, [*corners, (grid.size - 1) // 2], grid.size)
    variances[: len(corners)] = 0
    return 100 * variances.cumsum() / variances.sum()


def test_barnes_pilot_sizes():
    for row in pd.read_csv(DATA / "barnes_pilot_sizes.csv").itertuples():
        shares = shares_from_middle_index(row.d, row.levels)
        assert np.sum(shares <= row.threshold_pct) == row.n_recomputed_plain
        if row.d == 1 or row.levels % 2:
            size = barnes_plan(row.d, row.levels).size_at(row.threshold_pct)
            assert size == row.n_recomputed_plain
            assert abs(size - row.n_printed) <= 1


@pytest.mark.parametrize(
    ("model", "sill", "worst"),
    [
        ("linear", 1, 0.444),
        ("spherical", 1, 0.756),
        ("exponential", 1, 1.006),
        ("gaussian", 1, 0.441),
        ("exponential", 9, 9.054),
    ],
)
def test_barnes_worst_variance_by_model(model, sill, worst):
    found = soakea.plan([Integer(1, 10)], variogram=Variogram(model, sill, 10 / 9))
    assert found.steps.variance.max() == pytest.approx(worst, abs=5e-4 * sill)


def smooth_sums(x, levels):
    """Summed variances and squared errors at the untested levels of Barnes's smooth function."""
    x, rest = np.c_[np.sort(x)], np.c_[np.setdiff1d(np.arange(1, levels + 1), x)]
    y, truth = (0.1 * at[:, 0] - 0.0005 * at[:, 0] ** 2 for at in (x, rest))
    variogram = soakea.empirical_variogram(x, y).fit("polynomial")
    mean, deviation = soakea.Kriging(covariance=variogram).fit(x, y).predict(rest, True)
    return np.sum(deviation**2), np.sum((mean - truth) ** 2)


def test_barnes_plan_fit_and_krige():
    designs = pd.read_csv(DATA / "barnes_pilot_designs.csv")
    rows = pd.read_csv(DATA / "barnes_smooth_benchmark.csv").merge(designs)
    assert len(rows) == 7
    for row in rows.itertuples():
        printed = pytest.approx((row.sum_variance_printed, row.sum_sq_error_printed), rel=1e-6)
        assert smooth_sums([int(x) for x in row.points.split(";")], row.levels) == printed
        ours = smooth_sums(barnes_plan(1, row.levels).points.x1.iloc[: row.n], row.levels)
        assert ours[1] == pytest.approx(row.sum_sq_error_printed, rel=1e-6)
        if row.threshold_pct == 25:  # later, Barnes breaks ties in another way
            assert ours == printed


@pytest.mark.parametrize("count", [150, 200])
def test_updates_agree_with_solving_afresh(count):
    places = np.random.default_rng(count).random((200, 3))
    variogram = Variogram("exponential", 2, (1, 2, 0.5), 0.1)
    chosen, variances = order(places, variogram, [7], count)
    assert len(set(chosen)) == count
    for step in (1, 2, 30, 129, 130, count - 1):
        solved = solved_variances(variogram, places[chosen[:step]], places)
        assert (variances[step], chosen[step]) == (pytest.approx(solved.max()), solved.argmax())


@pytest.mark.parametrize(
    ("costs", "balances"),
    [
        ({"cost": 0.1, "budget": 0.3}, [0.2, 0.1, 0]),
        ({"cost": 10, "cost_ratio": 2, "budget": 300}, [290, 270, 230, 150]),
        ({"cost": 10, "cost_increment": 5, "budget": 70}, [60, 45, 25, 0]),
        ({"cost_increment": 1, "replicates": 2, "budget": 30}, [27, 20, 9]),
    ],
)
def test_the_budget_is_never_overspent(costs, balances):
    found = soakea.plan(LINE, **costs)
    assert found.steps.balance.iloc[: found.size].tolist() == pytest.approx(balances)
    assert found.steps.balance[found.size + 1] < 0
    assert len(found.table()) == found.size * costs.get("replicates", 1)


def test_the_tightest_limit_sets_the_size():
    limits = [{}, {"share": 66, "budget": 12}, {"share": 66, "budget": 8}, {"budget": 99}]
    found = [soakea.plan(LINE, **limit) for limit in limits]
    assert [one.size for one in found] == [6, 10, 8, 25]
    assert [one.limited_by for one in found] == ["share", "share", "budget", "grid"]
    assert found[2].extra_cost == 2


def test_every_kind_of_input():
    inputs = {"rate": Real(1, 100, log=True), "gas": Choice(["a", "$b", "c"]), "fixed": (2, 2)}
    found = soakea.plan(inputs, levels=3, share=100)
    assert found.points.rate.tolist() == [1, 1, 1, 100, 100, 100, 10, 10, 10]
    assert len(found.points.drop_duplicates()) == 9
    assert len(plots.plan(found).axes) == 2
    assert soakea.plan(SQUARE, levels=2).size == 4
    assert barnes_plan(2, 10).points.loc[5].tolist() == [5, 5]


def test_a_large_grid_has_no_shares():
    found = soakea.plan(SQUARE, levels=101, size=9)
    assert set(found.table().x1) == {0, 0.5, 1}
    assert found.steps.share.isna().all()
    assert "shares are unavailable" in str(found)


def test_sampled_designs():
    lhs, optimized, sobol = (
        soakea.plan(SQUARE, design=design, budget=16, seed=3)
        for design in ("lhs", "optimized-lhs", "sobol")
    )
    for found in (lhs, optimized, sobol):
        points = found.points.to_numpy()
        assert (np.arange(16) == np.sort(points * 16, axis=0).astype(int).T).all()
        solved = solved_variances(Variogram("exponential", 1, 2**0.5), points[:-1], points[-1:])
        assert found.steps.variance[16] == pytest.approx(solved[0])
    assert qmc.discrepancy(optimized.points) < qmc.discrepancy(lhs.points)
    assert lhs.points.equals(soakea.plan(SQUARE, design="lhs", size=16, seed=3).points)
    assert not lhs.points.equals(soakea.plan(SQUARE, design="lhs", size=16, seed=4).points)
    with pytest.warns(UserWarning, match="only 3 of the 6"):
        repeated = soakea.plan([Integer(1, 3)], design="lhs", size=6)
    assert (repeated.steps.variance < 1e-9).sum() == 3


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"budget": 40, "cost": 10}, "5 points and cost 50, but the budget allows 4"),
        ({"levels": 501}, "251,001 points exceeds"),
        ({"levels": 71}, "shares need .* at most 5,000"),
        ({"levels": 500, "size": 401}, "at most 400 points"),
        ({"cost_ratio": 2, "cost_increment": 1}, "not by both"),
        ({"cost_ratio": -2}, "at least 0"),
        ({"design": "lsh"}, "did you mean 'lhs'"),
        ({"design": "lhs"}, "a size or a budget"),
        ({"design": "lhs", "budget": 0.5}, "below the cost of one point"),
        ({"design": "lhs", "budget": 1e9}, "over 5,000 points"),
        ({"design": "sobol", "share": 50}, "for the design 'variance'"),
        ({"variogram": Variogram("polynomial", coefficients=(0, 0, 1))}, "negative variances"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        soakea.plan(SQUARE, **options)

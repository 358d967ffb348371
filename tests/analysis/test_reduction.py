import json
import tracemalloc
import zlib
from pathlib import Path

import numpy as np
import pytest

import soakea
from soakea.analysis.reduction.by_variance import partition, pattern_variance
from soakea.analysis.reduction.model import MovingNeighbourhood, Surface
from soakea.analysis.reduction.selection import Selection, corners
from soakea.kriging.solver import KrigingSystem, solve_each

FIXTURE = Path(__file__).parents[1] / "data" / "reduced-1.soakea"


def waves(points):
    return 10 * np.sin(np.asarray(points) / 5).sum(axis=-1)


def wavy_grid(*shape):
    return waves(np.moveaxis(np.indices(shape), 0, -1))


def test_batched_solutions_are_those_of_the_one_system():
    rng = np.random.default_rng(0)
    sites, right = rng.random((4, 9, 2)), rng.normal(size=(4, 12))
    covariances = -np.linalg.norm(sites[:, None] - sites[:, :, None], axis=-1)
    terms = np.dstack([np.ones((4, 9)), sites])
    each = zip(covariances, terms, right, strict=True)
    expected = [KrigingSystem(K, F, definite=False).solve(v) for K, F, v in each]
    assert solve_each(covariances, terms, right) == pytest.approx(np.array(expected))


def test_the_worked_example_of_brodkin():
    model = MovingNeighbourhood((0, 0), (7, 7), (1, 1), sill=4)
    points, values = np.array([[3, 4], [6.3, 3.4], [2, 1.3]]), np.array([120.0, 103, 142])
    estimate, variance, _ = Surface(model, points, values).at(np.array([[3.0, 3]]))
    assert [*estimate, *variance] == pytest.approx([125.33, 5.283], abs=0.005)


@pytest.mark.parametrize(
    ("ranges", "sills", "nuggets", "printed"),
    [
        (
            (95.117, 102.994),
            (312.925, 571.15),
            (75.038, 32.231),
            [91.56, 85.72, 79.72, 73.5, 66.92],
        ),
        ((96.703, 117.257), (328.165, 814.124), (62.293, 0), [70.27, 63.73, 57.09, 50.24, 42.99]),
    ],
)
def test_the_ten_pattern_variances_of_brodkin(ranges, sills, nuggets, printed):
    sizes = {"sill": np.mean(sills), "nugget": np.mean(nuggets)}
    model = MovingNeighbourhood((0, 0), (266, 267), ranges, "spherical", linear_drift=True, **sizes)
    found = [pattern_variance(model, spacing) for spacing in (5, 4, 3, 2, 1)]
    assert found == pytest.approx(printed, abs=0.011)


@pytest.mark.parametrize("shape", [(30, 41), (9, 10, 11), (1, 40), (2, 2), (1, 12, 12)])
def test_a_saved_grid_with_holes_is_rebuilt_within_the_bound(shape, tmp_path):
    rng = np.random.default_rng(1)
    grid = wavy_grid(*shape) + rng.normal(0, 0.1, shape)
    grid[rng.random(shape) < 0.15] = np.nan
    soakea.reduce(grid, max_error=1).save(tmp_path / "file")
    reduced = soakea.load_reduced(tmp_path / "file")
    rebuilt, variance = reduced.rebuild(return_variance=True)
    assert np.array_equal(np.isnan(rebuilt), np.isnan(grid))
    assert np.nanmax(abs(rebuilt - grid)) == pytest.approx(reduced.max_error)
    assert reduced.max_error < 1
    assert np.sum(variance == 0) == len(reduced.values) < 10 + 0.3 * grid.size
    finer = reduced.rebuild(factor=2)[(slice(None, None, 2),) * len(shape)]
    assert finer == pytest.approx(rebuilt, nan_ok=True)


@pytest.mark.parametrize("axes", [2, 3])
def test_scattered_points_in_unlike_units_and_any_order(axes):
    points = np.random.default_rng(2).uniform(0, 15, (600, axes))
    values = waves(points)
    points[:, 0] = 5e6 + 1000 * points[:, 0]
    reduced = soakea.reduce(points, values, max_error=1)
    assert abs(reduced.rebuild(at=points) - values).max() <= 1
    assert reduced.share < 0.2
    assert np.array_equal(
        soakea.reduce(points[::-1], values[::-1], max_error=1).points, reduced.points
    )


def test_pruning_drops_points_and_keeps_the_bound_by_itself():
    points = np.argwhere(np.ones((40, 40))).astype(float)
    model, values = MovingNeighbourhood((0, 0), (39, 39), (1, 1), exponent=1.5), waves(points)
    selection = Selection(model, points, values, corners(points))
    selection.insert(0.5)
    kept = selection.prune(0.5)
    assert kept.sum() < selection.kept.sum()
    assert abs(Surface(model, points[kept], values[kept]).at(points)[0] - values).max() <= 0.5


def test_ties_do_not_depend_on_the_order_of_the_points():
    rng, model = np.random.default_rng(3), MovingNeighbourhood((0, 0), (19, 19), (1, 1))
    nodes = np.argwhere(np.ones((20, 20))).astype(float)
    points, values = nodes[(nodes % 2 == 0).all(axis=1)], rng.normal(size=100)
    order = rng.permutation(100)
    shuffled = Surface(model, points[order], values[order]).at(nodes)[0]
    assert np.array_equal(Surface(model, points, values).at(nodes)[0], shuffled)


@pytest.mark.parametrize("options", [{}, {"detrend": True, "partition": True}])
@pytest.mark.parametrize("shape", [(40, 45), (9, 10, 11), (1, 50)])
def test_the_variance_limit_holds_up_to_the_borders(shape, options, tmp_path):
    grid = wavy_grid(*shape)
    grid[..., 3:5] = np.nan
    soakea.reduce(grid, method="variance", max_variance=6, **options).save(tmp_path / "file")
    reduced = soakea.load_reduced(tmp_path / "file")
    rebuilt, variance = reduced.rebuild(return_variance=True)
    assert np.nanmax(variance) <= 6
    assert reduced.share < 0.7
    assert reduced.max_error == pytest.approx(np.nanmax(abs(rebuilt - grid)))


def test_an_error_and_a_probability_give_the_variance_limit():
    grid = wavy_grid(25, 25)
    by_error = soakea.reduce(grid, method="variance", max_error=2 * 1.644854, probability=0.9)
    direct = soakea.reduce(grid, method="variance", max_variance=4)
    assert np.array_equal(by_error.points, direct.points)


def test_a_quadratic_is_all_trend():
    x, y = np.indices((20, 30))
    reduced = soakea.reduce(x * y - 2.0 * x**2, method="variance", max_variance=1, detrend=True)
    assert reduced.max_error < 1e-8
    assert reduced.share < 0.3


def test_a_limit_below_the_nugget_keeps_everything():
    noise = np.random.default_rng(4).normal(size=(30, 30)) + wavy_grid(30, 30) / 20
    with pytest.warns(UserWarning, match="nugget"):
        assert soakea.reduce(noise, method="variance", max_variance=0.01).share == 1


def test_a_central_object_gives_nine_parts():
    assert partition(np.pad(np.ones((20, 20)), 20)) == [[19.5, 39.5]] * 2


@pytest.mark.parametrize("method", ["error", "variance"])
@pytest.mark.parametrize("shape", [(1, 1), (8, 9)])
def test_a_constant_needs_few_points(shape, method):
    reduced = soakea.reduce(np.full(shape, 7.0), max_error=1e-9, method=method)
    assert len(reduced.values) <= 20
    assert reduced.rebuild() == pytest.approx(7)


@pytest.mark.parametrize(
    ("data", "options", "cause"),
    [
        ([[[1, 2]]], {"max_error": 0}, "above 0"),
        ([[1, 2]], {"max_error": 1}, "2 or 3 dimensions"),
        ([[[1, np.inf]]], {"max_error": 1}, r"index \[0, 1\]"),
        ([[[np.nan]]], {"max_error": 1}, "no values"),
        ([[[1, 2]]], {"max_variance": 1}, "method 'variance'"),
        ([[[0, 0], [0, 0]], [1, 2]], {"max_error": 1}, "two values"),
    ],
)
def test_bad_input_is_named(data, options, cause):
    with pytest.raises(ValueError, match=cause):
        soakea.reduce(*data, **options)


def test_version_1_stays_readable():
    reduced = soakea.load_reduced(FIXTURE)
    errors = abs(reduced.rebuild() - wavy_grid(12, 15))
    assert np.argwhere(np.isnan(errors)).tolist() == [[3, 4]]
    assert np.nanmax(errors) == pytest.approx(reduced.max_error)
    with pytest.raises(ValueError, match="at most 30,000,000"):
        reduced.rebuild(factor=10**6)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"version": 4}, "newer"),
        ({"shape": [10**6, 10**6]}, "limit"),
        ({"kept": 3}, "size"),
        ({"models": []}, "parts"),
        ({"cuts": []}, "axes"),
    ],
)
def test_a_false_header_is_refused(change, cause, tmp_path):
    header, body = FIXTURE.read_bytes().split(b"\n", 1)
    (tmp_path / "file").write_bytes(json.dumps(json.loads(header) | change).encode() + b"\n" + body)
    with pytest.raises(ValueError, match=cause):
        soakea.load_reduced(tmp_path / "file")


def test_a_stream_is_not_inflated_beyond_its_announced_size(tmp_path):
    header = FIXTURE.read_bytes().split(b"\n")[0]
    (tmp_path / "file").write_bytes(header + b"\n" + zlib.compress(bytes(2 * 10**7), 1))
    load = soakea.load_reduced
    tracemalloc.start()
    with pytest.raises(ValueError, match="size"):
        load(tmp_path / "file")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2 * 10**6

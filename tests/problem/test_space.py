import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from soakea import Choice, Integer, Ordered, Real
from soakea.problem.space import Space


def intervals(kind, numbers, log):
    return st.lists(numbers, min_size=2, max_size=2).map(lambda ends: kind(*sorted(ends), log=log))


labels = st.lists(st.text(max_size=3) | st.integers(), min_size=1, max_size=5, unique=True)
variables = st.one_of(
    intervals(Real, st.floats(-1e12, 1e12, allow_subnormal=False), False),
    intervals(Real, st.floats(1e-12, 1e12), True),
    intervals(Integer, st.integers(-(10**9), 10**9), False),
    intervals(Integer, st.integers(1, 10**9), True),
    labels.map(Ordered),
    labels.map(Choice),
)


@given(st.lists(variables, min_size=1, max_size=5), st.integers(0, 99))
def test_round_trip(listed, seed):
    space = Space({f"v{i}": variable for i, variable in enumerate(listed)})
    points = np.random.default_rng(seed).uniform(-0.2, 1.2, (6, space.dimension))
    keys = space.keys(points)
    encoded = space.points(keys)
    assert np.all((encoded >= 0) & (encoded <= 1))
    for key, again in zip(keys, space.keys(encoded), strict=True):
        for variable, value, returned in zip(listed, key, again, strict=True):
            assert variable.accept(value) == value
            slack = 1e-12 * max(abs(variable.low), variable.high) if type(variable) is Real else 0
            assert returned == value or abs(returned - value) <= slack


@pytest.mark.parametrize("variable", [Integer(0, 3), Ordered([1, 5, 50, 51]), Choice(list("abcd"))])
def test_every_value_is_equally_likely(rng, variable):
    space = Space({"v": variable})
    _, counts = np.unique(space.keys(space.sample(4000, rng)), return_counts=True)
    assert counts == pytest.approx([1000] * 4, rel=0.1)


def test_the_middle_of_a_log_scale_is_the_geometric_mean():
    assert Space([Real(0.1, 1000, log=True)]).decode(np.array([0.5])) == pytest.approx([10])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Real(0, 1, log=True), "above 0"),
        (lambda: Integer(0.5, 3), "whole number"),
        (lambda: Choice("abc"), "a list"),
        (lambda: Choice([]), "at least 1"),
        (lambda: Choice(["a", "a"]), "twice"),
        (lambda: Choice([object()]), "must be text"),
        (lambda: Space([Choice(["a", "b"])]), "names in a dict"),
    ],
)
def test_bad_variables(make, message):
    with pytest.raises((ValueError, TypeError), match=message):
        make()

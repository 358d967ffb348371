"""Measurements are matched by name and axis. SciPy's fit of the plain arrays is the reference."""

import io

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import soakea

GRID = np.linspace(0, 10, 201)
HOURS = GRID[10::10]
NOISE = np.random.default_rng(0).normal(0, 0.03, (2, len(HOURS)))
VARIABLES = {"height": (0.5, 5), "rate": (0.05, 2)}


def decay(hours, height=2, rate=0.3):
    return height * np.exp(-rate * hours)


def reactor(height, rate):
    left = decay(GRID, height, rate)
    return {"time": GRID, "left": left, "made": height - left}


def at_hours(height, rate):
    return decay(HOURS, height, rate)


LEFT, MADE = decay(HOURS) + NOISE[0], 2 - decay(HOURS) + NOISE[1]


def fit(simulator, observed, **settings):
    settings = {"budget": 14, "seed": 0} | settings
    return soakea.calibrate(simulator, VARIABLES, observed=observed, **settings)


def agrees(result, residuals):
    expected = optimize.least_squares(lambda x: np.ravel(residuals(*x)), [2, 0.3]).x
    return list(result.x.values()) == pytest.approx(expected, rel=2e-3)


def both(height, rate):
    return at_hours(height, rate) - LEFT, height - at_hours(height, rate) - MADE


FORMS = {
    "column": lambda frame: frame,
    "index": lambda frame: frame.set_index("time"),
    "dict": lambda frame: {name: own.to_numpy() for name, own in frame.items()},
    "columns of one": lambda frame: {n: own.to_numpy()[:, None] for n, own in frame.items()},
    "series": lambda frame: dict(frame.set_index("time").items()),
    "units": lambda frame: frame.rename(columns=lambda name: f"{name.title()} (SI)"),
    "long": lambda frame: frame.melt("time", var_name="output").sample(frac=1, random_state=0),
    "petab": lambda frame: frame.melt("time", var_name="observableId", value_name="measurement"),
}


@pytest.mark.parametrize(("seed", "form"), list(enumerate(FORMS)))
def test_shuffled_rows_columns_and_shapes_give_the_same_fit(seed, form):
    frame = pd.DataFrame({"time": HOURS, "left": LEFT, "made": MADE})
    frame = frame.sample(frac=1, random_state=seed).sample(frac=1, random_state=seed, axis=1)
    result = fit(reactor, FORMS[form](frame))
    assert agrees(result, both)
    assert "matched_by_position" not in result.codes


def test_as_many_values_at_other_times_are_not_paired_by_position():
    own = np.linspace(10, 0, len(HOURS)) ** 1.2
    measured = pd.Series(decay(own[::-1] / 2), pd.Index(own[::-1] / 2, name="time"))
    result = fit(lambda height, rate: pd.Series(decay(own, height, rate), own), measured)
    assert result.x["rate"] == pytest.approx(0.3, rel=0.03)


@pytest.mark.parametrize("written", [lambda days: days, lambda days: days.strftime("%d.%m.%Y")])
def test_a_dated_record_is_matched_by_its_dates(written):
    days = pd.date_range("2024-02-20", periods=len(GRID))
    measured = pd.DataFrame({"Date": written(days[10::10]), "left": LEFT})[::-1]
    result = fit(
        lambda height, rate: pd.DataFrame({"left": decay(GRID, height, rate)}, days), measured
    )
    assert agrees(result, lambda *x: at_hours(*x) - LEFT)


def test_labels_on_one_side_get_a_caution():
    result = fit(at_hours, pd.Series(LEFT, pd.Index(HOURS, name="time")), budget=4)
    assert "matched_by_position" in result.codes
    assert "time from 0.5 to 10" in result.message


@pytest.mark.parametrize(
    ("simulator", "observed", "cause"),
    [
        (lambda height, rate: np.full((4, 5), rate), LEFT.reshape(5, 4), "shape (4, 5)"),
        (reactor, {"time": HOURS * 2, "left": LEFT}, "measured from 1 to 20"),
        (reactor, pd.DataFrame({"left": LEFT}, pd.date_range("2024", periods=20)), "at dates"),
    ],
)
def test_what_cannot_be_matched_is_refused_with_the_cause(simulator, observed, cause):
    try:
        said = fit(simulator, observed).message
    except ValueError as error:
        said = str(error)
    assert cause in said


def test_named_numbers_get_the_intervals_of_an_array():
    names = [f"y{i}" for i in range(len(HOURS))]
    result = fit(
        lambda height, rate: dict(zip(names, at_hours(height, rate), strict=True)),
        dict(zip(names, LEFT, strict=True)),
    )
    _, covariance = optimize.curve_fit(decay, HOURS, LEFT, [2, 0.3])
    widths = 2 * stats.t.ppf(0.975, 18) * np.sqrt(covariance.diagonal())
    assert np.ptp(list(result.x_interval.values()), axis=1) == pytest.approx(widths, rel=0.03)


def test_an_equality_leaves_parameters_determined():
    result = fit(at_hours, LEFT, constraints=["height + rate == 2.3"])
    assert not result.undetermined
    assert np.ptp(result.x_interval["rate"]) == pytest.approx(np.ptp(result.x_interval["height"]))


def test_its_own_frame_is_a_warm_start():
    first = fit(at_hours, LEFT)
    again = fit(at_hours, LEFT, earlier=first.to_frame(), budget=1)
    assert again.fun <= first.fun


def test_complex_values():
    def impedance(height, rate):
        return height / (1 + 1j * rate * HOURS)

    measured = impedance(2, 0.3) + NOISE[0] + 1j * NOISE[1]
    assert agrees(fit(impedance, measured), lambda *x: (impedance(*x) - measured).view(float))


def test_weights_of_each_measurement_and_a_mark_for_gaps():
    weights, measured = np.arange(20.0), LEFT.copy()
    measured[[0, 7]] = 99, -1.2345
    result = fit(at_hours, measured, weights=weights, missing=-1.2345)
    assert agrees(result, lambda *x: np.delete(np.sqrt(weights) * (at_hours(*x) - LEFT), 7))


def test_values_below_a_detection_limit_are_fitted_by_their_likelihood():
    is_low = LEFT < 0.4

    def misfit(x):
        model = stats.norm(at_hours(*x), 0.03)
        return -np.where(is_low, model.logcdf(0.4), model.logpdf(LEFT)).sum()

    written = ["<0.4" if low else value for low, value in zip(is_low, LEFT, strict=True)]
    result = fit(at_hours, written, sigma=0.03, budget=25)
    expected = optimize.minimize(misfit, [2, 0.3], method="Nelder-Mead").x
    assert list(result.x.values()) == pytest.approx(expected, rel=2e-3)


def test_experiments_share_parameters_and_have_their_own_conditions_and_times():
    def vessel(height, rate, heat):
        return {"time": GRID, "left": decay(GRID, height, rate * heat)}

    warm = decay(HOURS[:5], rate=0.6) + NOISE[1, :5]
    rows = [f"cold,left,{t},{y},0.03" for t, y in zip(HOURS, LEFT, strict=True)]
    rows += [f"warm,left,{t},{y},0.06" for t, y in zip(HOURS[:5], warm, strict=True)]
    table = pd.read_csv(io.StringIO("\n".join(["experiment,output,time,value,sigma", *rows])))
    result = fit(vessel, table, conditions={"warm": {"heat": 2}, "cold": {"heat": 1}})
    assert agrees(
        result, lambda h, r: [*(at_hours(h, r) - LEFT), *(decay(HOURS[:5], h, 2 * r) - warm) / 2]
    )


def test_ask_and_tell_resumes_and_gives_intervals(tmp_path):
    measured = pd.DataFrame({"time": HOURS, "left": LEFT, "made": MADE})
    for _ in range(2):
        with soakea.Study(VARIABLES, observed=measured, seed=0, journal=tmp_path / "j") as study:
            for _ in range(7):
                [trial] = study.ask()
                study.tell(trial, reactor(**trial.x))
            result = study.result()
    assert agrees(result, both)
    assert result.x_interval["rate"][0] < 0.3 < result.x_interval["rate"][1]


SHUFFLED = np.random.default_rng(1).permutation(len(HOURS))
MONTHS = pd.period_range("2024-01", periods=len(HOURS), freq="M")
LETTERS = pd.Index([f"well {number}" for number in range(len(HOURS))])


def named(**outputs):
    """A simulator of `y` and some other outputs, and exact measurements of them all."""

    def simulate(height, rate):
        own = {name: each(height) if callable(each) else each for name, each in outputs.items()}
        return own | {"y": decay(HOURS, height, rate)}

    return simulate, pd.DataFrame(simulate(2, 0.3))


@pytest.mark.parametrize("axis", ["hours", "minutes", "Time(s)", "t"])
def test_usual_names_of_a_time_are_axes(axis):
    simulate, wide = named(**{axis: HOURS})
    long = wide.rename(columns={"y": "value"}).assign(output="y")
    for observed in (wide, long):
        assert fit(simulate, observed.iloc[SHUFFLED]).x["rate"] == pytest.approx(0.3, abs=1e-3)


@pytest.mark.parametrize("names", [["T"], ["frequency"], ["output", "value"]])
def test_a_result_that_is_named_like_an_axis_or_a_role_is_fitted(names):
    simulate, wide = named(**dict.fromkeys(names, lambda height: height * HOURS))
    result = fit(simulate, {name: wide[name].to_numpy() for name in wide})
    assert len(result.residuals) == wide.size and result.x["height"] == pytest.approx(2, abs=1e-3)


@pytest.mark.parametrize("index", [MONTHS, LETTERS])
def test_frames_are_matched_by_their_labels(index):
    def simulate(height, rate):
        return pd.DataFrame({"y": decay(HOURS, height, rate)}, index)

    result = fit(simulate, simulate(2, 0.3).iloc[SHUFFLED])
    assert result.x["rate"] == pytest.approx(0.3, abs=1e-3) and not result.cautions


def test_a_long_table_names_its_unread_columns_and_takes_doses_as_experiments():
    def dosed(height, rate, dose):
        return {"time": HOURS, "y": dose * decay(HOURS, height, rate)}

    rows = [(d, "y", t, d * decay(t), 0.1) for d in (0.5, 1) for t in HOURS]
    long = pd.DataFrame(rows, columns=["experiment", "output", "time", "value", "sd"])
    result = fit(dosed, long, conditions={0.5: {"dose": 0.5}, 1.0: {"dose": 1}})
    assert result.x["rate"] == pytest.approx(0.3, abs=1e-3)
    assert "measured sd" in result.codes["unused_measurements"]


def test_a_measured_duration_is_fitted_and_other_texts_are_no_index():
    def simulate(height, rate):
        own = {"hours": height * HOURS + 1, "y": decay(HOURS, height, rate)}
        return own | {"ranking": list(LETTERS[SHUFFLED])}

    exact = simulate(2, 0.3)
    result = fit(simulate, {"hours": exact["hours"], "y": pd.Series(exact["y"], LETTERS)})
    assert result.x == pytest.approx({"height": 2, "rate": 0.3}, abs=1e-3)


def test_a_named_time_wins_over_the_row_numbers_of_a_sliced_frame():
    def simulate(height, rate):
        return dict(pd.DataFrame({"time": GRID, "y": decay(GRID, height, rate)}).iloc[1:].items())

    result = fit(simulate, {"y": decay(HOURS)}, times=HOURS)
    assert result.x["rate"] == pytest.approx(0.3, abs=1e-3)


@pytest.mark.parametrize("name", ["z", None])
def test_the_index_of_a_frame_is_no_residual(name):
    def simulate(height, rate):
        return pd.DataFrame({"y": decay(HOURS, height, rate)}, pd.Index(HOURS, name=name))

    for result in (
        fit(lambda height, rate: simulate(height, rate) - LEFT[:, None], None),
        fit(simulate, LEFT),
    ):
        assert result.residuals == pytest.approx(decay(HOURS, **result.x) - LEFT)


@pytest.mark.parametrize(
    "index",
    [
        pd.date_range("2024-01-01", periods=len(HOURS)),
        pd.to_timedelta(HOURS, "h"),
        np.arange(2, 2 + len(HOURS)),
    ],
)
def test_an_index_that_does_not_fit_leaves_the_position_with_a_caution(index):
    def simulate(height, rate):
        return pd.DataFrame({"y": decay(HOURS, height, rate)}, HOURS)

    result = fit(simulate, pd.DataFrame({"y": decay(HOURS)}, index))
    assert result.x["rate"] == pytest.approx(0.3, abs=1e-3)
    assert "matched_by_position" in result.codes


def test_a_calibration_with_an_axis_among_its_series_resumes(tmp_path):
    simulate, wide = named(time=HOURS)
    observed = {name: wide[name].to_numpy() for name in wide}
    whole = soakea.calibrate(simulate, VARIABLES, observed=observed, budget=8, seed=0)
    for budget in (5, 8):
        settings = {"budget": budget, "seed": 0, "journal": tmp_path / "run.jsonl"}
        resumed = soakea.calibrate(simulate, VARIABLES, observed=observed, **settings)
    assert resumed.nfev == 8 and len(resumed.residuals) == len(whole.residuals) == len(HOURS)


@pytest.mark.filterwarnings("ignore:the journal's trials")
def test_a_simulator_that_is_mended_to_give_its_times_is_paired_anew(tmp_path):
    observed = pd.Series(decay(HOURS / 2 + 0.25), pd.Index(HOURS / 2 + 0.25, name="time"))
    settings = {"observed": observed, "seed": 0, "journal": tmp_path / "run.jsonl"}

    def bare(height, rate):
        return {"y": decay(HOURS, height, rate)}

    def timed(height, rate):
        return {"time": HOURS, "y": decay(HOURS, height, rate)}

    assert "matched_by_position" in soakea.calibrate(bare, VARIABLES, budget=4, **settings).codes
    result = soakea.calibrate(timed, VARIABLES, budget=22, **settings)
    assert result.x["rate"] == pytest.approx(0.3, abs=0.01)
    assert soakea.load_result(settings["journal"]).fun == result.fun

import msgspec
import numpy as np
import pytest

from hangard.condition.drift.detector import Detector, detect_drift
from hangard.condition.drift.regimes import UNASSIGNED, find_regimes
from tests.simulated_drift import (
    HEALTHY,
    as_history,
    autocorrelated,
    in_regimes,
    under_load,
    white,
    with_gaps,
)

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def departures(values):
    return detect_drift(as_history(values), 30).departures


def causes_of(departure):
    return {cause.parameter: cause.direction for cause in departure.causes}


def readings(values):
    return [{f"p{n}": x for n, x in enumerate(row) if not np.isnan(x)} for row in values.tolist()]


def first_alarm(detector, values):
    for n, reading in enumerate(readings(values)):
        detector.add(reading)
        if detector.departed:
            return n
    return None


@pytest.mark.parametrize("kind", HEALTHY)
def test_a_healthy_item_is_evaluated_for_thousands_of_readings_without_an_alarm(rng, kind):
    chart = detect_drift(as_history(HEALTHY[kind](rng, 2000)), 30)
    assert chart.departures == []
    assert np.isfinite(chart.scores[100:]).all()


@pytest.mark.parametrize("simulate", [white, in_regimes, under_load, with_gaps, autocorrelated])
def test_a_step_is_flagged_with_its_parameters_and_their_directions(rng, simulate):
    values = simulate(rng, 300)
    values[200:, [2, 5]] += [8, -8]
    (departure,) = departures(values)
    assert 200 < departure.start < 220
    assert causes_of(departure) == {"p2": "up", "p5": "down"}


def test_a_slow_ramp_in_a_single_parameter_is_not_learned_as_noise(rng):
    (departure,) = departures(white(rng, 1000, 1) + np.linspace(0, 5, 1000)[:, None])
    assert departure.start < 600
    assert departure.end is None


@pytest.mark.parametrize("start", [10, 100])
def test_isolated_outliers_neither_raise_an_alarm_nor_hide_a_later_step(rng, start):
    values = white(rng, 300)
    values[start : start + 60 : 20, 0] += 1e9
    values[220:, 0] += 4
    (departure,) = departures(values)
    assert 220 < departure.start < 240


def test_a_constant_sensor_may_flicker_but_not_move(rng):
    values = np.column_stack([white(rng, 600, 2), np.full(600, 21.61)])
    values[100:400:3, 2] = 21.60
    values[500:, 2] = 22.5
    (departure,) = departures(values)
    assert (departure.start // 10, causes_of(departure)) == (50, {"p2": "up"})


def test_units_make_no_difference(rng):
    values = in_regimes(rng, 150)
    plain, scaled = (
        detect_drift(as_history(v), 30).scores for v in (values, values * np.geomspace(1e-12, 1e90, 8))
    )
    np.testing.assert_allclose(plain, scaled, rtol=1e-6)


def test_regimes_are_found_among_parameters_that_ignore_them(rng):
    truth = np.arange(30) % 5
    values = white(rng, 30, 20)
    values[:, :2] += 50 * np.column_stack([truth % 2, truth // 2])
    values[7, 9] = 1000
    labels = find_regimes(values, declared=False)
    assert np.flatnonzero(labels == UNASSIGNED).tolist() == [7]
    assert len(set(zip(np.delete(labels, 7), np.delete(truth, 7), strict=True))) == labels.max() + 1 == 5


def test_a_regime_first_met_later_is_learned_and_then_watched(rng):
    values = white(rng, 400)
    values[100:] += np.linspace(50, 200, 8)
    values[300:, 1] += 5
    chart = detect_drift(as_history(values), 30)
    assert (chart.regimes, [d.start // 20 for d in chart.departures]) == (2, [15])


def test_an_item_that_was_learned_standing_still_may_start(rng):
    values = white(rng, 400) + 100
    values[:60] = 0
    chart = detect_drift(as_history(values), 30)
    assert (chart.regimes, chart.departures) == (2, [])
    assert np.isfinite(chart.scores[-1])


def test_a_parameter_first_met_later_is_learned_and_then_watched(rng):
    values = white(rng, 400, 3)
    values[:100, 2] = np.nan
    values[300:, 2] -= 5
    (departure,) = departures(values)
    assert (departure.start // 20, causes_of(departure)) == (15, {"p2": "down"})


def test_a_departure_ends_when_the_item_recovers_but_not_when_it_stops(rng):
    values = white(rng, 500) + 100
    values[:30:2] = values[150:300] = 0
    values[100:150, 0] += 6
    values[300:400, 0] += 6
    (departure,) = departures(values)
    assert 420 <= departure.end < 460


def test_a_declared_condition_may_go_far_beyond_what_was_learned(rng):
    load = np.r_[rng.uniform(10, 20, 100), np.linspace(20, 80, 200), np.full(200, 80)]
    values = np.column_stack([load, 2 * load + 0.01 * load**2 + rng.normal(size=500)])
    values[450:, 1] += 8
    assert first_alarm(Detector(30), values) < 200
    assert 450 < first_alarm(Detector(30, ("p0",)), values) < 470


def test_with_a_declared_condition_a_jump_of_everything_else_is_no_regime(rng):
    values = white(rng, 150)
    values[100:, 1:] += 100
    assert 100 < first_alarm(Detector(30, ("p0",)), values) < 110


def test_a_detector_restored_at_every_reading_carries_on_the_same(rng):
    values = in_regimes(rng, 160, 4)
    values[rng.random(values.shape) < 0.05] = np.nan
    values[120:, 0] += 6
    kept, restored = Detector(30), Detector(30)
    for reading in readings(values):
        kept.add(reading)
        restored = msgspec.msgpack.decode(msgspec.msgpack.encode(restored), type=Detector)
        restored.add(reading)
        assert restored.score == kept.score
    assert restored.departed


def test_its_state_stops_growing(rng):
    detector, sizes = Detector(30), []
    for _ in range(2):
        assert first_alarm(detector, white(rng, 1000)) is None
        sizes.append(len(msgspec.msgpack.encode(detector)))
    assert sizes[0] == sizes[1]

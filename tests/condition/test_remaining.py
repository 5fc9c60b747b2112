"""Remaining life on simulated pumps, whose true life is known."""

import numpy as np
import pytest

from hangard.condition.remaining.discovery import discover_regimes
from hangard.condition.remaining.prediction import NetworkInput, network_output, prognosis
from hangard.condition.remaining.training import TARGET_SCALE, export_network, fit_network, train
from hangard.condition.remaining.trends import trend_features
from hangard.model.errors import InputError
from hangard.model.life_model import INPUTS_PER_SIGNAL, WINDOWS
from hangard.model.sensor_history import SensorHistory
from tests.lives import NAMES, WEARING, pumps, slice_of, trained

(PUMP,) = pumps(1, seed=5)


def trial(model, start=lambda end: 0, **options):
    """The RMSE, the coverage and the share flagged, on fresh pumps that are stopped at random."""
    random, results = np.random.default_rng(1), []
    for history in pumps(120, seed=9, rows=40, **options):
        end = random.uniform(0.05, 0.99)
        features = slice_of(history, start(end), end)
        result, truth = prognosis(model, features), min(history.ages[-1] - features.ages[-1], model.cap)
        remaining, low, high = result.figures.values()
        assert 0 <= low <= remaining <= high <= model.cap
        results.append(((remaining - truth) ** 2, low <= truth <= high, bool(result.flags.out_of_range)))
    square, coverage, flagged = np.mean(results, axis=0)
    return square**0.5, coverage, flagged


@pytest.mark.parametrize("options", [{}, {"duty": "continuous", "missing": 0.1}])
def test_new_items_are_predicted_with_calibrated_intervals(options):
    rmse, coverage, flagged = trial(trained(**options).model, **options)
    assert rmse < 9  # age alone gives about 13
    assert 0.83 <= coverage <= 0.98
    assert flagged <= 0.02


@pytest.mark.parametrize("start", [lambda end: 0.7 * end, lambda end: end], ids=["mid-life", "one row"])
def test_an_item_first_seen_late_has_a_calibrated_interval(start):
    rmse, coverage, _ = trial(trained().model, start)
    assert rmse < 11
    assert coverage >= 0.82


def test_validation_cannot_memorise_an_item():
    """Each item's sensors tell it apart from the others, and say nothing of its life."""
    random, histories = np.random.default_rng(0), []
    for life in random.uniform(50, 150, 15):
        values = random.normal(0, 1, 4) + random.normal(0, 0.01, (30, 4))
        histories.append(SensorHistory(np.linspace(0, life, 30), tuple("abcd"), values))
    assert train(histories, cap=150).rmse > 20  # the lives scatter by 29


@pytest.mark.parametrize(("duty", "regimes"), [("steady", 1), ("regimes", 3), ("continuous", 1)])
def test_regimes_are_counted(duty, regimes):
    assert len(discover_regimes(pumps(8, duty=duty, missing=0.05)).centres) == regimes


def test_continuous_conditions_are_found_and_wear_is_not_taken_for_one():
    assert sorted(trained(duty="continuous", missing=0.1).model.conditions) == ["load", "speed"]
    assert discover_regimes(pumps(8, duty="steady")).conditions == ()


def test_the_wearing_sensors_drive_the_model_and_the_item():
    assert set(list(trained().drivers)[:4]) == WEARING
    assert next(iter(prognosis(trained().model, PUMP).drivers)) in WEARING


def test_a_young_item_has_at_least_the_cap():
    young, old = (prognosis(trained().model, slice_of(PUMP, end=end)) for end in (0.1, 0.9))
    assert young.text.startswith("at least 60 ")
    assert not old.at_least


def test_the_unit_of_age_makes_no_difference():
    model = trained(unit=1024).model
    scaled = prognosis(
        model, slice_of(PUMP, end=0.7)._replace(ages=1024 * slice_of(PUMP, end=0.7).ages)
    ).figures
    plain = prognosis(trained().model, slice_of(PUMP, end=0.7)).figures
    assert {name: value / 1024 for name, value in scaled.items()} == pytest.approx(plain)


def test_columns_are_matched_by_name():
    reversed_columns = SensorHistory(PUMP.ages, NAMES[::-1], PUMP.values[:, ::-1])
    assert prognosis(trained().model, reversed_columns).figures == prognosis(trained().model, PUMP).figures


def test_a_prediction_uses_no_later_row():
    whole = prognosis(trained().model, PUMP, last=1000).curve
    early = prognosis(trained().model, slice_of(PUMP, end=0.7), last=1000).curve
    assert np.array(whole)[:, : len(early.ages)] == pytest.approx(np.array(early))


def test_trends_recover_a_straight_line_from_uneven_rows():
    lives = np.sort(np.random.default_rng(0).uniform(0, 1, 5000))
    features = trend_features(lives, (2 + 3 * lives)[:, None], np.array([4999]))[0, :, 0]
    assert features[1::3] == pytest.approx([5] * 3, rel=0.01)
    assert features[3::3] == pytest.approx([3 * window for window in WINDOWS], rel=0.02)


def test_an_exported_network_equals_scikit_learn():
    random = np.random.default_rng(0)
    features = NetworkInput(random.normal(1, 2, (300, INPUTS_PER_SIGNAL, 4)), random.uniform(0, 1, (300, 3)))
    indices, scaler, network = fit_network(features, np.tanh(features.trends[:, 1, 0]) ** 2, seed=0)
    expected = network.predict(scaler.transform(features.matrix(indices))) / TARGET_SCALE
    assert network_output(export_network(indices, scaler, network), features) == pytest.approx(
        expected, abs=1e-9
    )


@pytest.mark.parametrize("sensor", ["temperature", "voltage"])
def test_a_lasting_departure_is_flagged_and_a_spike_is_not(sensor):
    history = slice_of(PUMP, end=0.5)
    history.values[-1, NAMES.index(sensor)] = 1e100
    assert not any(prognosis(trained().model, history).flags)
    history.values[-5:, NAMES.index(sensor)] = 1000
    assert prognosis(trained().model, history).flags.out_of_range == (sensor,)


def test_other_duty_an_impossible_age_and_a_silent_sensor_are_flagged():
    model = trained().model
    assert "load" in prognosis(model, *pumps(1, duty="steady")).flags.out_of_range
    assert prognosis(model, PUMP._replace(ages=PUMP.ages * 10)).flags.out_of_range == ("age",)
    history = slice_of(PUMP)
    history.values[20:, NAMES.index("flow")] = np.nan
    assert prognosis(model, history).flags == ((), ("flow",))


def test_three_short_histories_suffice_and_the_cap_is_the_shortest_life():
    histories = pumps(3, rows=4)
    training = train([*histories, slice_of(PUMP, end=0)])
    assert training.items == 3
    assert training.model.cap == pytest.approx(min(h.ages[-1] for h in histories), rel=0.01)
    assert np.isfinite(prognosis(training.model, PUMP).curve).all()


def test_too_little_to_learn_from_is_refused():
    with pytest.raises(InputError, match="needs 3 items"):
        train(pumps(2))
    with pytest.raises(InputError, match="no sensor ever changes"):
        train([history._replace(values=np.ones_like(history.values)) for history in pumps(3)])


def test_no_cap_exceeds_the_longest_life():
    histories = pumps(3, rows=4)
    assert train(histories, cap=1e9).model.cap == max(history.ages[-1] for history in histories)

"""Predicts remaining life from a trained model. It needs only numpy.

Lives are in the unit of the training data's ages. Predictions stop at the model's cap.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hangard.condition.remaining.regimes import standardised_residuals
from hangard.condition.remaining.trends import thinned, trend_features
from hangard.model.life_model import COVERAGE_BOUNDS, Array, LifeModel, Network
from hangard.model.sensor_history import SensorHistory
from hangard.model.text.formatting import figure, first_few

ROWS_FOR_ALL_SENSORS = 3  # within this many rows, every sensor is expected to have given a value
# A larger share of the cap counts as the cap: a mean of capped lives never quite reaches it.
_AT_CAP = 0.975
_RUN_LENGTH = 7  # most of this many successive values must be out of bounds, so that a spike is not flagged
_SILENT_AFTER = 0.25  # typical lives without a value
_MAX_AGE = 1.5  # times the longest life in training
_MAX_DRIVERS = 5
_MIN_EFFECT = 0.02  # the share of the cap that a sensor must take off to be named as a driver


class NetworkInput(NamedTuple):
    """The features of some rows of a history, from which the networks predict."""

    trends: Array  # row × trend feature × sensor
    # Row × (age, age when first seen, share of a full history); ages in typical lives.
    context: Array

    def take(self, rows: Array) -> "NetworkInput":
        return NetworkInput(self.trends[rows], self.context[rows])

    def matrix(self, indices: Array) -> Array:
        """Row × network input: the trends of the health `indices` (sensor × index), then the context."""
        health = self.trends.reshape(-1, len(indices)) @ indices
        return np.hstack([health.reshape(len(self.trends), -1), self.context])

    @property
    def history_classes(self) -> Array:
        """Each row's class for calibration, by how complete its history is: 0 is scant, 1 partial and 2 full."""
        return np.asarray(np.searchsorted(COVERAGE_BOUNDS, self.context[:, -1]))


class LifeCurve(NamedTuple):
    """The remaining life as predicted at each of some ages, with its 90% interval."""

    ages: Array
    remaining: Array
    low: Array
    high: Array


class InputFlags(NamedTuple):
    """The ways in which an item's readings are unlike the training data."""

    out_of_range: tuple[str, ...]  # sensors out of bounds, and perhaps "age"
    missing: tuple[str, ...]  # sensors that the model needs and that give no values

    @property
    def text(self) -> str:
        """The flags as text, such as "load out of range; flow missing"."""
        causes = {"out of range": self.out_of_range, "missing": self.missing}
        return "; ".join(f"{first_few(names)} {cause}" for cause, names in causes.items() if names)


class Prognosis(NamedTuple):
    """One item's predicted remaining life, with the sensors that drive it and any flags on the input."""

    curve: LifeCurve
    drivers: dict[str, float]  # the life that each sensor takes off at the last row, greatest first
    flags: InputFlags
    cap: float  # the longest remaining life that the model predicts

    @property
    def at_least(self) -> bool:
        """Whether the last prediction is at the cap, so that the true life may be any longer."""
        return bool(self.curve.remaining[-1] == self.cap)

    @property
    def text(self) -> str:
        """The last prediction as text, such as "42 (90%: 30 to 55)"."""
        remaining, low, high = (figure(float(f"{value:.3g}")) for value in self.figures.values())
        upper = "or more" if self.curve.high[-1] == self.cap else f"to {high}"
        return f"{f'at least {figure(self.cap)}' if self.at_least else remaining} (90%: {low} {upper})"

    @property
    def figures(self) -> dict[str, float]:
        """The remaining life and the ends of its interval, at the last row."""
        return {name: float(getattr(self.curve, name)[-1]) for name in ("remaining", "low", "high")}


def prognosis(model: LifeModel, history: SensorHistory, last: int = 1) -> Prognosis:
    """Predict at each of the `last` rows of a history. The drivers and the flags are for the final row."""
    history = thinned(history)
    ages, values = history.ages, sensor_columns(history, model.sensors)
    residuals = standardised_residuals(model.regimes, values)
    rows = np.arange(len(ages))[-last:]
    features = network_input(model, ages, residuals, rows)
    curve = LifeCurve(
        ages[rows],
        *prediction_interval(model, ensemble_estimate(model.networks, features), features.history_classes),
    )
    life_lost = sensor_effects(model.networks, features.take(np.array([-1])))[0]
    ranked = (n for n in np.argsort(-life_lost)[:_MAX_DRIVERS] if life_lost[n] >= _MIN_EFFECT)
    drivers = {model.sensors[n]: float(life_lost[n] * model.cap) for n in ranked}
    return Prognosis(curve, drivers, _input_flags(model, ages, values, residuals), model.cap)


def sensor_columns(history: SensorHistory, sensors: Sequence[str]) -> Array:
    """Row × sensor: the values of these sensors, in this order. A sensor that the history lacks is NaN."""
    columns = dict(zip(history.names, history.values.T, strict=True))
    return np.column_stack([columns.get(name, np.full(len(history.ages), np.nan)) for name in sensors])


def network_input(model: LifeModel, ages: Array, residuals: Array, rows: Array) -> NetworkInput:
    """The features at the given `rows` of a history, from its ages and standardised residuals."""
    relative_ages = ages / model.life
    value_counts = np.isfinite(residuals[:, list(model.needed)]).sum(axis=1).cumsum()[rows]
    full_counts = np.maximum(ages[rows] - model.start, 0) * model.density
    oldest = model.longest / model.life
    context = [
        relative_ages[rows],
        np.full(len(rows), relative_ages[0]),
        (value_counts / np.maximum(full_counts, 1)).clip(0, 1),
    ]
    return NetworkInput(
        trend_features(relative_ages, residuals.clip(*model.bounds), rows),
        np.column_stack(context).clip(0, max(1, oldest)),
    )


def network_output(network: Network, features: NetworkInput) -> Array:
    """One network's prediction for each row, as a share of the cap."""
    hidden = np.maximum(features.matrix(network.indices) @ network.weights + network.biases, 0)
    return np.asarray(hidden @ network.outputs + network.offset)


def ensemble_estimate(networks: Sequence[Network], features: NetworkInput) -> Array:
    """The networks' mean prediction of the remaining life for each row, as a share of the cap."""
    return np.asarray(np.mean([network_output(network, features) for network in networks], axis=0).clip(0, 1))


def prediction_interval(model: LifeModel, shares: Array, classes: Array) -> tuple[Array, Array, Array]:
    """The remaining life and the ends of its 90% interval, in the unit of age, from `shares` of the cap."""
    steps = np.linspace(0, 1, model.calibration.shape[-1])
    ends = np.array([[np.interp(shares, steps, end) for end in table] for table in model.calibration])
    low, high = ends[classes, :, np.arange(len(shares))].T.clip(0, 1)
    shares = np.where(shares >= _AT_CAP, 1, shares)
    return shares * model.cap, np.minimum(low, shares) * model.cap, np.maximum(high, shares) * model.cap


def sensor_effects(networks: Sequence[Network], features: NetworkInput) -> Array:
    """Row × sensor: the share of the cap that would be gained if that sensor alone looked healthy."""
    rows, trend_count, sensors = features.trends.shape
    one_sensor_zeroed = features.trends[:, None] * (1 - np.eye(sensors))[:, None]
    variants = NetworkInput(
        one_sensor_zeroed.reshape(-1, trend_count, sensors), features.context.repeat(sensors, axis=0)
    )
    return np.asarray(
        ensemble_estimate(networks, variants).reshape(rows, sensors)
        - ensemble_estimate(networks, features)[:, None]
    )


def silent_sensors(ages: Array, values: Array, life: float) -> Array:
    """Row × sensor: whether the sensor has given no value for a quarter of the typical `life`, or none at all."""
    last_value_ages = np.maximum.accumulate(np.where(np.isfinite(values), ages[:, None], -np.inf))
    return np.asarray(ages[:, None] - last_value_ages > _SILENT_AFTER * life)


def _input_flags(model: LifeModel, ages: Array, values: Array, residuals: Array) -> InputFlags:
    out_of_bounds = (residuals < model.bounds[0]) | (residuals > model.bounds[1])
    out_of_range = [
        name
        for n, name in enumerate(model.sensors)
        if _is_persistent(out_of_bounds[np.isfinite(residuals[:, n]), n])
    ]
    if ages[-1] > _MAX_AGE * model.longest:
        out_of_range.append("age")
    is_silent = silent_sensors(ages, values, model.life)[-1]
    silent = tuple(model.sensors[n] for n in model.needed if is_silent[n])
    # In a very short history, a few sensors may simply not have reported yet.
    by_chance = len(ages) < ROWS_FOR_ALL_SENSORS and 3 * len(silent) <= len(model.needed)
    return InputFlags(tuple(out_of_range), () if by_chance else silent)


def _is_persistent(out_of_bounds: Array) -> bool:
    """Whether most values of some recent run were out of bounds.

    Any run among the last 28 values counts, so that a value that hovers at a bound stays flagged.
    """
    run = min(_RUN_LENGTH, len(out_of_bounds))
    return bool(
        out_of_bounds.any()
        and np.convolve(out_of_bounds[-4 * _RUN_LENGTH :], np.ones(run), "valid").max() > run / 2
    )

"""Remaining life from a trained model, with numpy alone."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hangard.condition.remaining.regimes import departures
from hangard.condition.remaining.trends import thinned, trends
from hangard.model.life_model import COVERED, Array, LifeModel, Network
from hangard.model.sensor_history import SensorHistory
from hangard.model.text.formatting import figure, some

ROWS_TO_HEAR_ALL = 3  # rows in which every sensor may be expected to have spoken
_AT_CAP = 0.975  # a mean of capped lives comes near the cap, and never quite to it
_RECENT = 7  # rows, most of which must be out of bounds: a spike is no reason for doubt
_SILENCE = 0.25  # of a typical life
_OLDEST = 1.5  # times the longest life
_DRIVERS, _LEAST_EFFECT = 5, 0.02  # at most so many, each worth so much of the cap


class View(NamedTuple):
    """Some rows of a history, as the networks see them."""

    trends: Array  # row × aspect × sensor
    circumstances: Array  # row × (age, age when first seen, share of a full history)

    def take(self, rows: Array) -> "View":
        return View(self.trends[rows], self.circumstances[rows])

    def inputs(self, indices: Array) -> Array:
        health = self.trends.reshape(-1, len(indices)) @ indices
        return np.hstack([health.reshape(len(self.trends), -1), self.circumstances])

    @property
    def classes(self) -> Array:
        return np.asarray(np.searchsorted(COVERED, self.circumstances[:, -1]))


class Course(NamedTuple):
    """The life left as it was judged at each of some ages, with its 90% interval."""

    ages: Array
    remaining: Array
    low: Array
    high: Array


class Doubts(NamedTuple):
    """The ways in which input is unlike the training data."""

    unlike: tuple[str, ...]  # sensors out of bounds, and perhaps "age"
    silent: tuple[str, ...]

    @property
    def words(self) -> str:
        causes = {"out of range": self.unlike, "missing": self.silent}
        return "; ".join(f"{some(names)} {cause}" for cause, names in causes.items() if names)


class Prognosis(NamedTuple):
    course: Course
    drivers: dict[str, float]  # the life that each sensor takes off at the last row, greatest first
    doubts: Doubts
    cap: float

    @property
    def at_least(self) -> bool:
        return bool(self.course.remaining[-1] == self.cap)

    @property
    def words(self) -> str:
        remaining, low, high = (figure(float(f"{value:.3g}")) for value in self.figures.values())
        reach = "or more" if self.course.high[-1] == self.cap else f"to {high}"
        return f"{f'at least {figure(self.cap)}' if self.at_least else remaining} (90%: {low} {reach})"

    @property
    def figures(self) -> dict[str, float]:
        """At the last row."""
        return {name: float(getattr(self.course, name)[-1]) for name in ("remaining", "low", "high")}


def prognosis(model: LifeModel, history: SensorHistory, last: int = 1) -> Prognosis:
    """The course over the `last` rows of a history, and what stands behind its end."""
    history = thinned(history)
    ages, values = history.ages, aligned(history, model.sensors)
    left = departures(model.regimes, values)
    rows = np.arange(len(ages))[-last:]
    seen = view(model, ages, left, rows)
    course = Course(ages[rows], *interval(model, estimate(model.networks, seen), seen.classes))
    taken = effects(model.networks, seen.take(np.array([-1])))[0]
    ranked = (n for n in np.argsort(-taken)[:_DRIVERS] if taken[n] >= _LEAST_EFFECT)
    drivers = {model.sensors[n]: float(taken[n] * model.cap) for n in ranked}
    return Prognosis(course, drivers, _doubts(model, ages, values, left), model.cap)


def aligned(history: SensorHistory, sensors: Sequence[str]) -> Array:
    """The values of these sensors, in this order."""
    columns = dict(zip(history.names, history.values.T, strict=True))
    return np.column_stack([columns.get(name, np.full(len(history.ages), np.nan)) for name in sensors])


def view(model: LifeModel, ages: Array, left: Array, rows: Array) -> View:
    lives = ages / model.life
    seen = np.isfinite(left[:, list(model.needed)]).sum(axis=1).cumsum()[rows]
    full = np.maximum(ages[rows] - model.start, 0) * model.density
    oldest = model.longest / model.life
    circumstances = [lives[rows], np.full(len(rows), lives[0]), (seen / np.maximum(full, 1)).clip(0, 1)]
    return View(
        trends(lives, left.clip(*model.bounds), rows), np.column_stack(circumstances).clip(0, max(1, oldest))
    )


def respond(network: Network, seen: View) -> Array:
    hidden = np.maximum(seen.inputs(network.indices) @ network.weights + network.biases, 0)
    return np.asarray(hidden @ network.outputs + network.offset)


def estimate(networks: Sequence[Network], seen: View) -> Array:
    """The life left, as a share of the cap."""
    return np.asarray(np.mean([respond(network, seen) for network in networks], axis=0).clip(0, 1))


def interval(model: LifeModel, shares: Array, classes: Array) -> tuple[Array, Array, Array]:
    """The life left and the ends of its interval, in the unit of age."""
    steps = np.linspace(0, 1, model.calibration.shape[-1])
    ends = np.array([[np.interp(shares, steps, end) for end in kind] for kind in model.calibration])
    low, high = ends[classes, :, np.arange(len(shares))].T.clip(0, 1)
    shares = np.where(shares >= _AT_CAP, 1, shares)
    return shares * model.cap, np.minimum(low, shares) * model.cap, np.maximum(high, shares) * model.cap


def effects(networks: Sequence[Network], seen: View) -> Array:
    """Row × sensor: the share of the cap that would be gained if that sensor alone looked healthy."""
    rows, aspects, sensors = seen.trends.shape
    healed = seen.trends[:, None] * (1 - np.eye(sensors))[:, None]
    others = View(healed.reshape(-1, aspects, sensors), seen.circumstances.repeat(sensors, axis=0))
    return np.asarray(estimate(networks, others).reshape(rows, sensors) - estimate(networks, seen)[:, None])


def silences(ages: Array, values: Array, life: float) -> Array:
    """Row × sensor: whether it has given no value for long, or none at all."""
    heard = np.maximum.accumulate(np.where(np.isfinite(values), ages[:, None], -np.inf))
    return np.asarray(ages[:, None] - heard > _SILENCE * life)


def _doubts(model: LifeModel, ages: Array, values: Array, left: Array) -> Doubts:
    wild = (left < model.bounds[0]) | (left > model.bounds[1])
    unlike = [name for n, name in enumerate(model.sensors) if _lasts(wild[np.isfinite(left[:, n]), n])]
    if ages[-1] > _OLDEST * model.longest:
        unlike.append("age")
    quiet = silences(ages, values, model.life)[-1]
    silent = tuple(model.sensors[n] for n in model.needed if quiet[n])
    by_chance = len(ages) < ROWS_TO_HEAR_ALL and 3 * len(silent) <= len(model.needed)
    return Doubts(tuple(unlike), () if by_chance else silent)


def _lasts(wild: Array) -> bool:
    """Whether most of some run of rows were wild, lately. So a value that hovers at a bound stays in doubt."""
    run = min(_RECENT, len(wild))
    return bool(wild.any() and np.convolve(wild[-4 * _RECENT :], np.ones(run), "valid").max() > run / 2)

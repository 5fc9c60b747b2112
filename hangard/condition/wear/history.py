"""Learns the law of a part's wear from the lives of its items.

The estimate is the mode of the posterior: the Kalman filter's likelihood of all readings, with weak priors that
hold a short history near a straight line. Fisher scoring finds it.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from hangard.condition.wear.course import Course, jumps
from hangard.condition.wear.forecast import Array
from hangard.condition.wear.wiener import Law, Shape, corrected
from hangard.model.settings.wear import Life

FEWEST_STEPS = 4  # from one reading to the next, in the whole history
MATURE = 0.75  # of the way to the limit: items that have gone so far show the shape of a life
MOST_ITEMS, MOST_READINGS = 200, 32  # more of either cost time and add little

# Each parameter's lognormal prior: the median, the standard deviation of the logarithm, and bounds.
_PRIORS = {
    "gain": (1, 2, 0.02, 500),
    "bend": (2, 1.5, 0.05, 500),
    "power": (1, 0.4, 0.2, 5),
    "rate": (1, 3, 1e-4, 1e4),
    "spread": (0.25, 0.7, 0.01, 3),  # relative to the rate
    "noise": (0.01, 2, 1e-4, 1),
    "diffusion": (0.02, 1.5, 1e-3, 1),
    "wander": (0.05, 1.5, 5e-3, 3),  # relative to the rate
}
_MEDIANS, _WIDTHS, _LEAST, _MOST = np.array(list(_PRIORS.values()), dtype=float).T
_STRIDES = np.array([0, 1 / 16, 1 / 4, 1 / 2, 1, 2])[:, None]
_NUDGE = 1e-5


class History(NamedTuple):
    law: Law
    new: float  # the wear that the law calls 0, signed as in a Course
    items: int
    seen: float  # the share of the way to the limit that its items have shown


def learn(lives: Sequence[Life], sign: int, limit: float) -> History | None:
    """None if the lives are too short to learn from, or do not lead towards the limit."""
    kept = (_usable(life, sign, limit) for life in lives[:: len(lives) // MOST_ITEMS + 1] if life.ages)
    courses = [course for course in kept if len(course.ages) > 1]
    if sum(len(course.ages) - 1 for course in courses) < FEWEST_STEPS:
        return None
    new = min(float(course.wear[0]) for course in courses)
    courses = [course.shares(new, sign * limit - new) for course in courses]
    gained, spent = np.sum([(c.wear[-1] - c.wear[0], c.ages[-1] - c.ages[0]) for c in courses], axis=0)
    if gained <= 0:
        return None
    table, life = _Table(courses), float(spent / gained)
    seen = min(1, *sorted(float(course.wear[-1]) for course in courses)[-3:])
    # Young items are no ground for trusting that wear slows down near the limit.
    least = np.log([_LEAST[0] if seen >= MATURE else 1, *_LEAST[1:]])
    law = _law(np.exp(_mode(table, life, least)).tolist(), life)
    return History(law._replace(start=_start(law, courses)), new, len(courses), seen)


def _usable(life: Life, sign: int, limit: float) -> Course:
    """A life up to its first reading past the limit, or up to a replacement that nobody recorded."""
    course = Course.of(life, sign)
    course = course.part(
        slice(min(jumps(course.wear, course.wear[0], sign * limit), default=None))
    ).screened()
    past = np.flatnonzero(course.wear >= sign * limit)
    return course.part(slice(past[0] + 1 if len(past) else None)).thinned(MOST_READINGS)


class _Table:
    """Courses side by side, by reading and item. A short one repeats its last reading, which does not count."""

    def __init__(self, courses: Sequence[Course]) -> None:
        sizes = np.array([len(course.ages) for course in courses])
        places = np.arange(sizes.max())
        padded = [course.part(np.minimum(places, len(course.ages) - 1)) for course in courses]
        self._ages, self._wear, self._counts = np.transpose(padded, (1, 2, 0))[:, :, None, :]
        # Noise is scaled where the neighbours put a reading. Its own value would let the shape fit the noise.
        self._near = self._wear.copy()
        self._near[1:-1] = (self._wear[:-2] + self._wear[2:]) / 2
        self._real = places[1:, None] < sizes

    def surprises(self, logs: Array, life: float) -> tuple[Array, Array]:
        """For each row of parameters: how far each reading is from its prediction, and the log of its variance."""
        law = _law(np.exp(logs).T[:, :, None], life)
        levels, slopes = law.shape.straighten(self._wear)
        variances = (law.noise * law.shape.straighten(self._near)[1]) ** 2 / self._counts
        steps = np.diff(law.exposure(self._ages), axis=0)
        track = levels[0], law.rate, variances[0], 0.0, law.spread**2
        errors, totals = [], []
        for step, level, variance in zip(steps, levels[1:], variances[1:], strict=True):
            track = law.ahead(track, step)
            errors.append(level - track[0])
            totals.append(track[2] + variance)
            track = corrected(track, level, variance)
        # Back on the scale of the readings, so that shapes can be compared.
        return self._rows(errors / slopes[1:]), np.log(self._rows(totals / slopes[1:] ** 2))

    def _rows(self, cube: Array) -> Array:
        return np.asarray(cube.transpose(1, 0, 2)[:, self._real])


def _law(parameters: Any, life: float) -> Law:
    gain, bend, power, rate, spread, noise, diffusion, wander = parameters
    return Law(Shape(gain, bend), life, power, rate, rate * spread, noise, diffusion, rate * wander)


def _mode(table: _Table, life: float, least: Array) -> Array:
    """The logarithms of the likeliest parameters."""
    prior = logs = np.log(_MEDIANS)
    for _ in range(60):
        errors, spreads = table.surprises(np.vstack([logs, logs + _NUDGE * np.eye(len(logs))]), life)
        scale = np.exp(-spreads[0] / 2)
        scores = errors[0] * scale
        by_error, by_spread = (errors[1:] - errors[0]) * scale / _NUDGE, (spreads[1:] - spreads[0]) / _NUDGE
        gradient = by_spread @ (scores**2 - 1) / 2 - by_error @ scores - (logs - prior) / _WIDTHS**2
        information = by_error @ by_error.T + by_spread @ by_spread.T / 2 + np.diag(_WIDTHS**-2)
        free = np.where(gradient > 0, logs < np.log(_MOST), logs > least)
        step = np.zeros_like(logs)
        step[free] = np.linalg.lstsq(information[np.ix_(free, free)], gradient[free])[0]
        tries = np.clip(logs + _STRIDES * step / max(1, np.abs(step).max()), least, np.log(_MOST))
        with np.errstate(all="ignore"):
            errors, spreads = table.surprises(tries, life)
            costs = (errors**2 * np.exp(-spreads) + spreads).sum(1) + (((tries - prior) / _WIDTHS) ** 2).sum(
                1
            )
        logs = tries[np.nanargmin(costs)]
        if costs[0] - np.nanmin(costs) < 0.01:
            break
    return np.asarray(logs)


def _start(law: Law, courses: Sequence[Course]) -> tuple[float, float] | None:
    """Trace each item back to age 0. None if they do not meet near new, as when ages are a vehicle's mileage."""
    ends = np.array([[course.ages[[0, -1]], course.wear[[0, -1]]] for course in courses])
    exposures, levels = law.exposure(ends[:, 0]).T, law.shape.straighten(ends[:, 1])[0].T
    starts = levels[0] - exposures[0] * (levels[1] - levels[0]) / np.maximum(
        exposures[1] - exposures[0], 1e-12
    )
    mean = float(starts.mean())
    variance = (float(((starts - mean) ** 2).sum()) + 0.02**2) / max(len(starts) - 1, 1)
    return (mean, variance) if mean > -0.5 and variance < 0.25**2 else None

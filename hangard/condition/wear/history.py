"""Fits a part's wear law to the lives of its items.

The estimate is the mode of the posterior, found by Fisher scoring. The likelihood is the Kalman filter's, over
all readings. Weak priors keep the law of a short history near a straight line.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from hangard.condition.wear.forecast import Array
from hangard.condition.wear.series import WearSeries, jumps
from hangard.condition.wear.wiener import Shape, WearLaw, update
from hangard.model.settings.wear import Life

MIN_STEPS = 4  # from one reading to the next, in the whole history
MATURE = 0.75  # of the wear range: items that have worn this far show the shape of a whole life
MAX_ITEMS, MAX_READINGS = 200, 32  # more of either cost time and add little

# The lognormal prior of each parameter of WearLaw and Shape: its median, the standard deviation of its
# logarithm, and its lower and upper bounds.
_PRIORS = {
    "gain": (1, 2, 0.02, 500),
    "curvature": (2, 1.5, 0.05, 500),
    "power": (1, 0.4, 0.2, 5),
    "rate": (1, 3, 1e-4, 1e4),
    "rate_sd": (0.25, 0.7, 0.01, 3),  # relative to the rate
    "noise": (0.01, 2, 1e-4, 1),
    "diffusion": (0.02, 1.5, 1e-3, 1),
    "rate_diffusion": (0.05, 1.5, 5e-3, 3),  # relative to the rate
}
_MEDIANS, _LOG_SDS, _LOWER, _UPPER = np.array(list(_PRIORS.values()), dtype=float).T
_STEP_LENGTHS = np.array([0, 1 / 16, 1 / 4, 1 / 2, 1, 2])[:, None]  # tried in the line search
_DELTA = 1e-5  # the step of the finite differences


class FittedHistory(NamedTuple):
    """A wear law, with a summary of the history that it was fitted to."""

    law: WearLaw
    new: float  # the value at which the law's wear is 0, signed so that wear rises
    items: int
    wear_reached: float  # the share of the wear range that three items have reached, or all if they are fewer


def fit_history(lives: Sequence[Life], sign: int, limit: float) -> FittedHistory | None:
    """Fit the law to these lives. None if they are too short, or do not lead towards the limit."""
    kept = (_usable(each, sign, limit) for each in lives[:: len(lives) // MAX_ITEMS + 1] if each.ages)
    all_series = [series for series in kept if len(series.ages) > 1]
    if sum(len(series.ages) - 1 for series in all_series) < MIN_STEPS:
        return None
    new = min(float(series.wear[0]) for series in all_series)
    all_series = [series.normalised(new, sign * limit - new) for series in all_series]
    gained, spent = np.sum([(s.wear[-1] - s.wear[0], s.ages[-1] - s.ages[0]) for s in all_series], axis=0)
    if gained <= 0:
        return None
    likelihood, typical_life = _Likelihood(all_series), float(spent / gained)
    wear_reached = min(1, *sorted(float(series.wear[-1]) for series in all_series)[-3:])
    # Young items are no evidence that wear slows down near the limit, so their gain must be at least 1.
    lower = np.log([_LOWER[0] if wear_reached >= MATURE else 1, *_LOWER[1:]])
    law = _law(np.exp(_posterior_mode(likelihood, typical_life, lower)).tolist(), typical_life)
    return FittedHistory(
        law._replace(start=_initial_level(law, all_series)), new, len(all_series), wear_reached
    )


def _usable(life: Life, sign: int, limit: float) -> WearSeries:
    """A life up to its first reading past the limit, or up to a replacement that nobody recorded."""
    series = WearSeries.of(life, sign)
    series = series.select(
        slice(min(jumps(series.wear, series.wear[0], sign * limit), default=None))
    ).without_outliers()
    past = np.flatnonzero(series.wear >= sign * limit)
    return series.select(slice(past[0] + 1 if len(past) else None)).thinned(MAX_READINGS)


class _Likelihood:
    """The terms of the Kalman filter's likelihood, for all items and several sets of parameters at once.

    The arrays are reading × 1 × item. A short series is padded with its last reading, and the padding is masked
    out.
    """

    def __init__(self, all_series: Sequence[WearSeries]) -> None:
        sizes = np.array([len(series.ages) for series in all_series])
        indices = np.arange(sizes.max())
        padded = [series.select(np.minimum(indices, len(series.ages) - 1)) for series in all_series]
        self._ages, self._wear, self._counts = np.transpose(padded, (1, 2, 0))[:, :, None, :]
        # Scale the noise at the mean of a reading's neighbours. Its own value would let the shape fit the
        # noise.
        self._neighbour_wear = self._wear.copy()
        self._neighbour_wear[1:-1] = (self._wear[:-2] + self._wear[2:]) / 2
        self._is_reading = indices[1:, None] < sizes

    def innovations(self, logs: Array, life: float) -> tuple[Array, Array]:
        """For each row of log parameters: each reading's prediction error, and the log of that error's variance."""
        law = _law(np.exp(logs).T[:, :, None], life)
        levels, slopes = law.shape.straighten(self._wear)
        variances = (law.noise * law.shape.straighten(self._neighbour_wear)[1]) ** 2 / self._counts
        steps = np.diff(law.exposure(self._ages), axis=0)
        state = levels[0], law.rate, variances[0], 0.0, law.rate_sd**2
        errors, totals = [], []
        for step, level, variance in zip(steps, levels[1:], variances[1:], strict=True):
            state = law.predict(state, step)
            errors.append(level - state[0])
            totals.append(state[2] + variance)
            state = update(state, level, variance)
        # Back on the scale of the readings, so that shapes can be compared.
        return self._rows(errors / slopes[1:]), np.log(self._rows(totals / slopes[1:] ** 2))

    def _rows(self, cube: Array) -> Array:
        """Reading × parameter set × item as one row for each parameter set, without the padding."""
        return np.asarray(cube.transpose(1, 0, 2)[:, self._is_reading])


def _law(parameters: Any, life: float) -> WearLaw:
    """The law for parameters in the order of _PRIORS. `life` is a typical life, in the part's unit of age."""
    gain, curvature, power, rate, rate_sd, noise, diffusion, rate_diffusion = parameters
    return WearLaw(
        Shape(gain, curvature), life, power, rate, rate * rate_sd, noise, diffusion, rate * rate_diffusion
    )


def _posterior_mode(likelihood: _Likelihood, life: float, lower: Array) -> Array:
    """The logarithms of the parameters at the posterior mode. `lower` holds their lower bounds, as logarithms too."""
    prior = logs = np.log(_MEDIANS)
    for _ in range(60):
        errors, log_variances = likelihood.innovations(
            np.vstack([logs, logs + _DELTA * np.eye(len(logs))]), life
        )
        scale = np.exp(-log_variances[0] / 2)
        standardised = errors[0] * scale
        # Derivatives with respect to each log parameter, by finite differences.
        d_error = (errors[1:] - errors[0]) * scale / _DELTA
        d_log_var = (log_variances[1:] - log_variances[0]) / _DELTA
        gradient = (
            d_log_var @ (standardised**2 - 1) / 2 - d_error @ standardised - (logs - prior) / _LOG_SDS**2
        )
        information = d_error @ d_error.T + d_log_var @ d_log_var.T / 2 + np.diag(_LOG_SDS**-2)
        free = np.where(gradient > 0, logs < np.log(_UPPER), logs > lower)
        step = np.zeros_like(logs)
        step[free] = np.linalg.lstsq(information[np.ix_(free, free)], gradient[free])[0]
        trials = np.clip(logs + _STEP_LENGTHS * step / max(1, np.abs(step).max()), lower, np.log(_UPPER))
        with np.errstate(all="ignore"):
            errors, log_variances = likelihood.innovations(trials, life)
            deviances = (errors**2 * np.exp(-log_variances) + log_variances).sum(1)
            costs = deviances + (((trials - prior) / _LOG_SDS) ** 2).sum(1)
        logs = trials[np.nanargmin(costs)]
        if costs[0] - np.nanmin(costs) < 0.01:
            break
    return np.asarray(logs)


def _initial_level(law: WearLaw, all_series: Sequence[WearSeries]) -> tuple[float, float] | None:
    """The mean and variance of the level z at age 0, from extrapolating each item back.

    None if the items do not meet near new, as when the ages are a vehicle's mileage.
    """
    ends = np.array([[series.ages[[0, -1]], series.wear[[0, -1]]] for series in all_series])
    exposures, levels = law.exposure(ends[:, 0]).T, law.shape.straighten(ends[:, 1])[0].T
    starts = levels[0] - exposures[0] * (levels[1] - levels[0]) / np.maximum(
        exposures[1] - exposures[0], 1e-12
    )
    mean = float(starts.mean())
    variance = (float(((starts - mean) ** 2).sum()) + 0.02**2) / max(len(starts) - 1, 1)
    return (mean, variance) if mean > -0.5 and variance < 0.25**2 else None

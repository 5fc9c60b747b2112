"""Fracture mechanics: how a crack grows, and how likely one flight is to break the part."""

import numpy as np
from numpy.typing import NDArray

from hangard.model.errors import InputError
from hangard.reliability.damage.problem import Geometry, Growth, Structure
from hangard.reliability.lives import Distribution, Lognormal, Normal, Weibull

Array = NDArray[np.float64]

SMALLEST, LARGEST = 1e-30, 1e30  # the range of crack sizes; a larger crack has run through the part
_MAX_LOG_INTENSITY = 8.0  # this many e-folds above the critical stress intensity, no strength is left


def quadrature(distribution: Distribution, lowest: float, highest: float, nodes: int) -> tuple[Array, Array]:
    """Nodes and weights of a distribution, evenly spaced in the standard normal variable so that tails count."""
    from scipy.special import log_ndtr

    z = np.linspace(lowest, highest, nodes)
    if isinstance(distribution, Lognormal):
        values = np.exp(distribution.mu + distribution.sigma * z)
    elif isinstance(distribution, Normal):
        values = distribution.mean + distribution.sd * z
    else:
        life = distribution if isinstance(distribution, Weibull) else Weibull(1, distribution.mttf)
        values = life.scale * (-log_ndtr(-z)) ** (1 / life.shape)
    weights = np.exp(-(z**2) / 2)
    return np.clip(values, SMALLEST, LARGEST), weights / weights.sum()


def grown(growth: Growth, sizes: Array, ages: Array) -> Array:
    """The size of each crack (columns) at each age (rows). One that has run through is infinite."""
    ages = ages[:, None]
    if growth.table:
        logs = _log_size_from_table(np.array(growth.table), np.log(sizes), ages)
    else:
        assert growth.coefficient is not None
        assert growth.exponent is not None
        power = 1 - growth.exponent
        # The growth relative to the initial size, if the initial rate held.
        linear = growth.coefficient * ages * sizes ** (growth.exponent - 1)
        logs = np.log(sizes) + (np.log1p(np.maximum(power * linear, -1)) / power if power else linear)
    return np.where(logs < np.log(LARGEST), np.exp(logs), np.inf)


def _log_size_from_table(table: Array, start: Array, ages: Array) -> Array:
    """The log of the crack size by a growth table, with exponential growth between its rows and before the first."""
    flights, logs = table[:, 0], np.log(table[:, 1])
    lead = max(logs[0] - np.log(SMALLEST), 0) + 1
    flights = np.r_[flights[0] - lead * (flights[1] - flights[0]) / (logs[1] - logs[0]), flights]
    logs = np.r_[logs[0] - lead, logs]
    return np.interp(np.interp(start, logs, flights, right=np.inf) + ages, flights, logs, right=np.inf)


def intensity(geometry: float | Geometry, sizes: Array) -> Array:
    """β·√(πa), the stress intensity per unit of stress, for each crack size a.

    A part never regains strength, so where this would fall with size, it keeps its highest value so far.
    """
    if not isinstance(geometry, Geometry):
        return geometry * np.sqrt(np.pi * sizes)
    order = np.argsort(sizes, axis=None)
    rising = np.minimum(sizes.ravel()[order], LARGEST)
    if geometry.table:
        known, factors = np.array(geometry.table).T
        factor = np.interp(rising, known, factors)
    else:
        factor = np.polyval(np.array(geometry.polynomial)[::-1], rising)
    highest = np.empty(sizes.size)
    highest[order] = np.maximum.accumulate(factor * np.sqrt(np.pi * rising))
    return highest.reshape(sizes.shape)


def single_flight_risk(structure: Structure, sizes: Array, nodes: int) -> Array:
    """For each crack size, the probability that the largest stress of one flight exceeds the residual strength."""
    from scipy.interpolate import CubicSpline

    toughness, weights = quadrature(structure.toughness.distribution, -12, 8, 2 * nodes)
    stress = structure.peak_stress.gumbel
    logs = np.log(intensity(structure.geometry_factor, sizes))
    if np.isnan(logs).any() or not np.isfinite(logs.min()):
        if np.isinf(sizes).all():
            raise InputError("'structure.growth': every crack has run through before the first flight")
        raise InputError("'structure.geometry_factor': it is not above 0 for the smallest cracks")
    # The chance depends on the intensity alone, so one curve serves every size and age.
    critical = np.log(toughness @ weights / stress.location)
    knots = np.linspace(min(logs.min(), critical), critical + _MAX_LOG_INTENSITY, 2400)
    margins = (np.outer(np.exp(-knots), toughness) - stress.location) / stress.scale
    chances = -np.expm1(-np.exp(-np.minimum(margins, 600))) @ weights
    curve = CubicSpline(knots, np.log(chances))
    return np.where(np.isinf(sizes), 1, np.exp(np.minimum(curve(np.minimum(logs, knots[-1])), 0)))

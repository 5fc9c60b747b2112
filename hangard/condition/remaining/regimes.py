"""Residuals of an item's readings from the healthy values for its regime and operating conditions."""

from itertools import combinations_with_replacement

import numpy as np

from hangard.model.life_model import DEGREE, Array, Regimes


def nearest_regime(values: Array, centres: Array, scales: Array) -> np.ndarray:
    """Each row's nearest regime. It uses the Cauchy loss, so that one outlying sensor cannot decide the regime."""
    losses = [np.nansum(np.log(np.hypot(1, (values - centre) / scales)), axis=1) for centre in centres]
    return np.asarray(np.argmin(losses, axis=0))


def polynomial_terms(conditions: Array) -> Array:
    """Each row's monomials of the conditions, the constant first."""
    columns = range(conditions.shape[1])
    factors = (list(c) for n in range(DEGREE + 1) for c in combinations_with_replacement(columns, n))
    clipped = conditions.clip(-1e6, 1e6)
    return np.column_stack([clipped[:, chosen].prod(axis=1) for chosen in factors])


def standardised_residuals(regimes: Regimes, values: Array) -> Array:
    """Row × sensor: z = (value − healthy value) / standard deviation, for the row's regime and conditions."""
    regime = nearest_regime(values, regimes.centres, regimes.scales)
    scaled = (values - regimes.centres[regime]) / regimes.scales
    design = polynomial_terms(scaled[:, list(regimes.conditions)])
    for number, response in enumerate(regimes.responses):
        scaled[regime == number] -= design[regime == number] @ response
    return np.asarray(scaled / regimes.spreads[regime])

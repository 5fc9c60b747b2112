"""Cuts for the branch and bound: lower bounds on the risk of every schedule, derived from one schedule.

A risk is a sum over the life histories that end in failure. The probability of each history is a product with
one factor for each point: the crack was missed there, or found. By Jensen's inequality, the log of the risk is
at least a sum with one term for each point. That bound is tight at the schedule that it came from. Nothing here
assumes that an inspection lowers the risk.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hangard.reliability.damage.fracture import Array
from hangard.reliability.damage.population import History, cumulative, step_sums

# A cut that leaves out cohorts must keep this share of the log of the factor by which its schedule exceeds the
# ceiling.
_MIN_VIOLATION_SHARE = 0.1


class Cut(NamedTuple):
    """A linear lower bound: for any choice, ln(risk) ≥ base + Σ slopes[point, option]."""

    base: float
    slopes: Array
    on_cumulative: float  # 1 for a cut on the cumulative probability, 0 on a risk, and between for a blend


def cut(history: History, point: int | None, ceiling: float) -> Cut:
    """A cut on the risk just before `point`, or with None on the cumulative probability. That exceeds `ceiling`.

    A cohort's term holds only for schedules that keep the inspection that created the cohort. So the cut counts
    as few cohorts as it needs.
    """
    counted = np.ones(len(history.cohorts), dtype=bool)
    whole, weights = _value_and_weights(history, history.cohort_shares, point)
    shares = history.cohort_shares * _contributions(history, weights, counted)
    enough = min(whole, ceiling * (whole / ceiling) ** _MIN_VIOLATION_SHARE)
    counted[1:] = False
    for n in np.argsort(-shares, kind="stable"):
        counted[n] = True
        cohort_shares = history.shares_of_cohorts(counted)
        value, weights = _value_and_weights(history, cohort_shares, point)
        if value >= enough:
            break
    slopes = _slopes(history, cohort_shares, weights, _contributions(history, weights, counted))
    slopes -= slopes[:, :1]
    base = np.log(value) - slopes[np.arange(len(slopes)), history.choice].sum()
    return Cut(float(base), slopes, float(point is None))


def _value_and_weights(history: History, cohort_shares: Array, point: int | None) -> tuple[float, Array]:
    """The risk before `point`, or the cumulative probability, and the derivative of its log by each risk."""
    risks, flights = history.risks_of(cohort_shares), history.population.flights
    weights = np.zeros_like(risks)
    if point is not None:
        weights[0, point] = 1
        return float(risks[0, point]), weights / risks
    sums, rise = step_sums(flights, risks)
    with np.errstate(all="ignore"):
        late = np.where(np.abs(rise) < 1e-4, 0.5 + rise / 12, -1 / np.expm1(-rise) - 1 / rise)
    weights[0, 1:], weights[1, :-1] = sums * late, sums * (1 - late)
    return cumulative(flights, risks), weights / sums.sum() / risks


def _contributions(history: History, weights: Array, counted: NDArray[np.bool_]) -> Array:
    """What one part of each cohort adds to the weighted risks, itself or through the parts that replace it."""
    own = np.einsum("csp,sp->c", history.failing, weights)
    contributions = np.zeros(len(own))
    for n in np.flatnonzero(counted)[::-1]:
        contributions[n] = own[n] + history.repairs[n] @ contributions
    return contributions


def _slopes(history: History, cohort_shares: Array, weights: Array, contributions: Array) -> Array:
    """For each point and option: the mean log probability of the failing histories' inspection results there."""
    population = history.population
    log_missed, log_found = population.logs
    slopes = np.zeros(population.allowed.shape)
    renewed = np.zeros(len(slopes))
    renewed[[cohort.point for cohort in history.cohorts]] = contributions
    for cohort, share in zip(history.cohorts, cohort_shares, strict=True):
        if not share:
            continue
        later, p_fail = slice(cohort.point + 1, None), population.failure_probability[cohort.rows]
        found = cohort.found * renewed[later, None]
        missed = cohort.missed * p_fail * weights[1, later, None]
        ending = cohort.arriving * p_fail * weights[0, later, None] + missed + found
        missed[:-1] += np.cumsum(ending[:0:-1], axis=0)[::-1]
        mean = log_missed[cohort.rows] @ missed[:, :, None] + log_found[cohort.rows] @ found[:, :, None]
        slopes[later] += share * mean[:, :, 0]
    return slopes

"""The cracks of a fleet on a grid, and what a schedule of inspections does to them.

A *point* is a flight at which the risk is worked out. A *cohort* is the parts built (point 0) or repaired at
a point. A *choice* gives each point an option: 0 for no inspection, or a technique counted from 1.
"""

from collections.abc import Iterable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hangard.model.errors import InputError
from hangard.reliability.damage.fracture import LARGEST, Array, grown, quadrature, single_flight_risk
from hangard.reliability.damage.problem import Detail, Inspection

Choice = NDArray[np.int64]

STEP = 1000  # flights, for the cumulative probability
_MAX_STEPS = 200
_MAX_CELLS = 12_000_000  # in one table: about 100 MB
_MIN_PROBABILITY, _MIN_RISK = 1e-50, 1e-40  # so that each has a logarithm


class GridSizeError(InputError):
    """The grid's tables would not fit in memory."""


class Population:
    """Tables of the probabilities that a crack fails in a flight, and that each technique finds or misses it.

    Each table has a row for each age and a column for each initial crack size. `rows` gives each cohort's rows.
    """

    def __init__(self, detail: Detail, inspections: Iterable[Inspection], nodes: int) -> None:
        self.nodes = nodes
        self.names = ["", *detail.techniques]
        offered = list(inspections)
        step = STEP * -(-detail.horizon // (STEP * _MAX_STEPS))
        times = [flight for flight, _ in offered + detail.candidates]
        self.flights = np.unique([*range(0, detail.horizon, step), *times, detail.horizon])
        self.allowed = np.zeros((len(self.flights), len(self.names)), dtype=bool)
        self.allowed[:, 0] = True
        for flight, name in offered:
            self.allowed[self.flights.searchsorted(flight), self.names.index(name)] = True
        with np.errstate(all="ignore"):
            self._tabulate(detail)

    def _tabulate(self, detail: Detail) -> None:
        structure, flights = detail.structure, self.flights
        repairs = np.flatnonzero(self.allowed[:, 1:].any(axis=1))
        ages = np.unique(np.concatenate([[0], *(flights[p:] - flights[p] for p in repairs)]))
        tables, cohorts = (len(flights) + len(ages)) * len(self.names), (len(flights) - repairs).sum()
        if max(tables, cohorts) * self.nodes > _MAX_CELLS:
            raise GridSizeError("'techniques': too many times: offer fewer, at multiples of a common step")
        self.rows = {p: len(flights) + ages.searchsorted(flights[p:] - flights[p]) for p in repairs.tolist()}
        self.rows[0] = np.arange(len(flights))
        built, self.weights = quadrature(structure.initial_crack.distribution, -8, 10, self.nodes)
        repaired, _ = quadrature(structure.repair_crack.distribution, -8, 10, self.nodes)
        sizes = np.vstack(
            [grown(structure.growth, built, 1.0 * flights), grown(structure.growth, repaired, 1.0 * ages)]
        )
        self.failure_probability = single_flight_risk(structure, sizes, self.nodes)
        curves = [technique.detection.distribution for technique in detail.techniques.values()]
        hazards = np.array(
            [np.zeros_like(sizes), *(c.cumulative_hazard(np.minimum(sizes, LARGEST)) for c in curves)]
        )
        hazards[1:, np.isinf(sizes)] = np.inf
        self.missed = np.maximum(np.exp(-hazards), _MIN_PROBABILITY)
        self.found = np.maximum(-np.expm1(-hazards), _MIN_PROBABILITY)
        if np.isnan(self.failure_probability).any() or np.isnan(hazards).any():
            raise InputError(
                "'structure' or 'techniques': a number is too large or too small to compute with"
            )

    @cached_property
    def logs(self) -> tuple[Array, Array]:
        """The logs of the probabilities of being missed and of being found, by age, option and crack."""
        return np.log(self.missed).swapaxes(0, 1).copy(), np.log(self.found).swapaxes(0, 1).copy()

    def choice(self, schedule: Iterable[Inspection]) -> Choice:
        """A schedule as an option for each point."""
        choice = np.zeros(len(self.flights), dtype=np.int64)
        for flight, name in schedule:
            choice[self.flights.searchsorted(flight)] = self.names.index(name)
        return choice

    def schedule(self, choice: Choice) -> tuple[Inspection, ...]:
        """The inspections that a choice stands for."""
        return tuple(Inspection(int(self.flights[p]), self.names[choice[p]]) for p in np.flatnonzero(choice))


class Cohort(NamedTuple):
    """The parts that were new at `point`. Each array has a share of them for each later point and each crack."""

    point: int
    rows: Choice  # in the population's tables, for each later point
    arriving: Array  # not yet found before the point's inspection
    missed: Array
    found: Array


class History:
    """The cohorts and the risks under one choice. `risks` has two rows: just before each point, and just after."""

    def __init__(self, population: Population, choice: Choice) -> None:
        self.population, self.choice = population, choice
        self.cohorts = [self._cohort(point) for point in [0, *np.flatnonzero(choice).tolist()]]
        points = [cohort.point for cohort in self.cohorts]
        self.failing = np.zeros((len(points), 2, len(choice)))
        found = np.zeros((len(points), len(choice)))
        for n, cohort in enumerate(self.cohorts):
            p_fail, later = population.failure_probability[cohort.rows], slice(cohort.point + 1, None)
            self.failing[n, 0, later] = np.einsum("pc,pc->p", cohort.arriving, p_fail)
            self.failing[n, 1, later] = np.einsum("pc,pc->p", cohort.missed, p_fail)
            self.failing[n, 1, cohort.point] = (
                population.failure_probability[population.rows[cohort.point][0]] @ population.weights
            )
            found[n, later] = cohort.found.sum(axis=1)
        self.failing[0, 0, 0] = self.failing[0, 1, 0]
        # The share of each cohort (row) that is repaired into each other cohort (column).
        self.repairs = found[:, points]
        self.cohort_shares = self.shares_of_cohorts(np.ones(len(points), dtype=bool))
        self.risks = self.risks_of(self.cohort_shares)
        # A repair may bring a larger crack, but the risk just after it is no more than at the next point.
        self.peak = float(self.risks[0].max())
        self.cumulative = cumulative(population.flights, self.risks)

    def _cohort(self, point: int) -> Cohort:
        population = self.population
        rows, options = population.rows[point][1:], self.choice[point + 1 :]
        left = np.empty((len(rows) + 1, population.nodes))
        left[0] = population.weights
        for n, (option, row) in enumerate(zip(options.tolist(), rows.tolist(), strict=True)):
            left[n + 1] = left[n] * population.missed[option, row] if option else left[n]
        return Cohort(point, rows, left[:-1], left[1:], left[:-1] * population.found[options, rows])

    def shares_of_cohorts(self, counted: NDArray[np.bool_]) -> Array:
        """The share of the fleet that passes through each cohort, if only the `counted` ones are followed."""
        cohort_shares = np.zeros(len(counted))
        cohort_shares[0] = 1
        for n in np.flatnonzero(counted[1:]) + 1:
            cohort_shares[n] = cohort_shares @ self.repairs[:, n]
        return cohort_shares

    def risks_of(self, cohort_shares: Array) -> Array:
        risks: Array = np.einsum("c,csp->sp", cohort_shares, self.failing)
        return np.minimum(np.maximum(risks, _MIN_RISK), 1)


def cumulative(flights: Choice, risks: Array) -> float:
    """The sum of the risk over all flights, taken as exponential within each step."""
    return float(step_sums(flights, risks)[0].sum())


def step_sums(flights: Choice, risks: Array) -> tuple[Array, Array]:
    """The sum over each step, and the log of the factor by which the risk rises in it."""
    start, end = risks[1, :-1], risks[0, 1:]
    rise = np.log(end / start)
    mean_over_start = np.divide(np.expm1(rise), rise, where=rise != 0, out=np.ones_like(rise))
    return np.diff(flights) * start * mean_over_start, rise

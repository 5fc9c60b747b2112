"""Evaluates a schedule of inspections, or finds the cheapest, on grids that are doubled until two agree."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from hangard.model.errors import InputError, quoted, suggestion
from hangard.reliability.damage.population import Choice, GridSizeError, History, Population
from hangard.reliability.damage.problem import MAX_TIMES, Detail, Inspection
from hangard.reliability.damage.search import search

NODES = 361  # crack sizes on the first grid
_MAX_NODES = 6000
_AGREEMENT = 0.005  # the relative tolerance between the figures of two grids
_COST_FIGURES = 12  # significant digits


class Risk(NamedTuple):
    """The probability of failure in a single flight, just before and just after any inspection."""

    flight: int
    before: float
    after: float


@dataclass(frozen=True)
class Schedule:
    """A schedule of inspections, with its cost and its risks."""

    inspections: tuple[Inspection, ...]
    cost: float
    peak: float  # the highest probability of failure in a single flight
    peak_flight: int
    cumulative: float  # the probability of failure, summed over all flights
    feasible: bool  # whether the peak is within the risk limit
    nodes: int  # crack sizes on the grid that gave these figures
    risks: tuple[Risk, ...] = field(repr=False)
    confirmed: bool = False  # a grid half as fine gave the same answer


@dataclass(frozen=True)
class InspectionPlan:
    """The result of `plan_inspections`."""

    schedule: Schedule  # the cheapest that was found under the limit, or else the safest
    bound: float | None  # no schedule under the limit costs less; None if there is none
    finished: bool  # no search was stopped

    @property
    def optimal(self) -> bool:
        return self.finished and self.schedule.feasible and self.schedule.confirmed


def evaluate_inspections(
    detail: Detail, inspections: Iterable[tuple[int, str]], *, nodes: int = NODES
) -> Schedule:
    """The risks under a schedule of flights and techniques. The flights need not be the techniques' own times."""
    given = _checked_inspections(detail, inspections)
    last = None
    for population in _grids(detail, given, nodes):
        schedule = _schedule(detail, History(population, population.choice(given)))
        if last and _agree(last, schedule):
            return replace(schedule, confirmed=True)
        last = schedule
    return schedule


def plan_inspections(
    detail: Detail, *, stop: Callable[[], bool] = lambda: False, nodes: int = NODES, confirm: bool = True
) -> InspectionPlan:
    """The cheapest schedule under the limit, and of those the one with the lowest cumulative probability.

    Each grid is searched afresh, because a coarse one may also have rejected a cheaper schedule.
    Once `stop()` is true, the best so far is the answer.
    """
    last = None
    for population in _grids(detail, detail.candidates, nodes):
        plan = _plan(detail, population, stop, last)
        if not confirm:
            break
        if not plan.finished:
            return _stopped_plan(detail, plan, last)
        if last and _same_answer(last.schedule, plan.schedule):
            return replace(plan, schedule=replace(plan.schedule, confirmed=True))
        last = plan
    return plan


def _plan(
    detail: Detail, population: Population, stop: Callable[[], bool], last: InspectionPlan | None
) -> InspectionPlan:
    """Search one grid, starting from the schedule that the `last` grid gave."""
    costs, unit = _integer_costs(detail)
    hints = [population.choice(last.schedule.inspections)] if last else []
    history, bound, finished = search(population, costs, detail.risk_limit, stop, hints)
    return InspectionPlan(
        _schedule(detail, history), None if bound is None else float(bound * unit), finished
    )


def _stopped_plan(detail: Detail, plan: InspectionPlan, last: InspectionPlan | None) -> InspectionPlan:
    """The plan after a search that was stopped early.

    The schedule's own figures are still confirmed on a finer grid. If the coarser grid gave the same answer,
    its bound is kept.
    """
    schedule = evaluate_inspections(detail, plan.schedule.inspections, nodes=plan.schedule.nodes)
    bound = last.bound if last and _same_answer(last.schedule, schedule) else plan.bound
    return InspectionPlan(
        schedule, min(bound or 0.0, schedule.cost) if schedule.feasible else bound, finished=False
    )


def _same_answer(coarse: Schedule, fine: Schedule) -> bool:
    """Whether two searches gave one answer. Where nothing is feasible, the answer is the lowest peak."""
    if coarse.feasible or fine.feasible:
        return coarse.cost == fine.cost and _agree(coarse, fine)
    return math.isclose(coarse.peak, fine.peak, rel_tol=_AGREEMENT)


def _grids(detail: Detail, inspections: list[Inspection], nodes: int) -> Iterator[Population]:
    """The population on ever finer grids, until a grid would be too large."""
    if not 11 <= nodes <= _MAX_NODES:
        raise InputError(f"'nodes': expected 11 to {_MAX_NODES}, got {nodes}")
    yield Population(detail, inspections, nodes)
    while (nodes := 2 * nodes - 1) <= _MAX_NODES:
        try:
            yield Population(detail, inspections, nodes)
        except GridSizeError:
            return


def _agree(coarse: Schedule, fine: Schedule) -> bool:
    return (
        coarse.feasible == fine.feasible
        and math.isclose(coarse.peak, fine.peak, rel_tol=_AGREEMENT)
        and math.isclose(coarse.cumulative, fine.cumulative, rel_tol=_AGREEMENT)
    )


def _schedule(detail: Detail, history: History) -> Schedule:
    population = history.population
    inspections, flights = population.schedule(history.choice), population.flights.tolist()
    return Schedule(
        inspections=inspections,
        cost=float(sum(Decimal(str(detail.techniques[name].cost)) for _, name in inspections)),
        peak=history.peak,
        peak_flight=flights[history.risks[0].argmax()],
        cumulative=history.cumulative,
        feasible=history.peak <= detail.risk_limit,
        nodes=population.nodes,
        risks=tuple(map(Risk, flights, *history.risks.tolist())),
    )


def _integer_costs(detail: Detail) -> tuple[Choice, Decimal]:
    """The cost of each option as a whole number of some unit, so that equal sums are equal."""
    costs = [Decimal(0), *(Decimal(str(technique.cost)) for technique in detail.techniques.values())]
    unit = Decimal(1).scaleb(max(costs).adjusted() - _COST_FIGURES)
    whole = [round(cost / unit) for cost in costs]
    common = math.gcd(*whole) or 1
    return np.array(whole) // common, unit * common


def _checked_inspections(detail: Detail, inspections: Iterable[tuple[int, str]]) -> list[Inspection]:
    given: dict[int, str] = {}
    for flight, name in inspections:
        if name not in detail.techniques:
            hint = suggestion(name, detail.techniques) if detail.techniques else "there are no 'techniques'"
            raise InputError(f"the technique {quoted(name)} is not known: {hint}")
        if not 0 < flight < detail.horizon or flight % 1:
            raise InputError(f"expected a flight from 1 to {detail.horizon - 1}, got {quoted(flight)}")
        if flight in given:
            raise InputError(f"flight {flight} has two inspections")
        given[int(flight)] = name
    if len(given) > MAX_TIMES:
        raise InputError(f"more than {MAX_TIMES} inspections")
    return [Inspection(*inspection) for inspection in sorted(given.items())]

"""Branch and bound for the cheapest schedule on one grid. Cuts only prune: each candidate is evaluated in full."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from hangard.reliability.damage.cuts import cut
from hangard.reliability.damage.population import Choice, History, Population
from hangard.reliability.damage.tree import Ceiling, Pool, Tree

_TIER_FACTOR = 2.0  # options whose costs are within this factor are decided together
_BUDGET_GROWTH = 1.3  # from one budget to the next
_FIRST_RESTART = 200  # batches before the first restart
_TIE = 1e-9  # cumulative probabilities this close are equal
_MIN_IMPROVEMENT = 1e-4  # a peak must be lower by this share to be worth a search


class _OutOfTimeError(Exception):
    """Unwinds the search once `stop()` is true."""


class SearchResult(NamedTuple):
    """The best schedule that a search found, and what the search proved."""

    history: History  # the best that is under the limit, or else the safest
    bound: int | None  # no schedule under the limit costs less; None if there is proved to be none
    finished: bool


def search(
    population: Population,
    costs: Choice,
    limit: float,
    stop: Callable[[], bool],
    hints: Iterable[Choice] = (),
) -> SearchResult:
    """Find the cheapest schedule under the risk `limit`. The search ends early once `stop()` is true.

    `costs` are whole numbers, one for each option. `hints` are schedules to try first.
    """
    state = _Search(population, costs, limit, stop, hints)
    with suppress(_OutOfTimeError):
        state.run()
        return SearchResult(state.best or state.safest, state.bound, finished=True)
    return SearchResult(state.best or state.safest, state.bound, finished=False)


class _Search:
    """The state of one search: the best and the safest schedule so far, the proven bound, and the cuts."""

    def __init__(
        self,
        population: Population,
        costs: Choice,
        limit: float,
        stop: Callable[[], bool],
        hints: Iterable[Choice],
    ) -> None:
        self.population, self.costs, self.limit, self.stop = population, costs, limit, stop
        self.pool = Pool(population.allowed.shape)
        self.bound: int | None = 0
        self.best: History | None = None
        self.safest = History(population, population.choice([]))
        self._record(self.safest)
        detection_rates = population.found.mean(axis=1) @ population.weights
        for choice in [(population.allowed * detection_rates).argmax(axis=1), *hints]:
            self._record(History(population, choice))

    def run(self) -> None:
        if not self.best:
            self._find_any()
        if self.best:
            self._improve_greedily()
            self._minimise_cost()
            self._break_ties()

    def _find_any(self) -> None:
        """Find a schedule under the limit, or else the safest."""
        free = np.zeros_like(self.costs)
        self._search_tree(free, lambda: Ceiling(-1 if self.best else 0, self.limit))
        if not self.best:
            self.bound = None
            self._search_tree(free, lambda: Ceiling(0, self.safest.peak * (1 - _MIN_IMPROVEMENT)))

    def _improve_greedily(self) -> None:
        """Drop or cheapen one inspection at a time, so that a search that is stopped early has a fair schedule."""
        for point in np.argsort(-self.costs[self._best.choice], kind="stable"):
            options = np.flatnonzero(self.population.allowed[point])
            for option in options[self.costs[options].argsort()]:
                choice = self._best.choice.copy()
                if self.costs[option] < self.costs[choice[point]]:
                    choice[point] = option
                    self._evaluate(choice, lambda: Ceiling(0, self.limit))

    def _minimise_cost(self) -> None:
        """Search under rising budgets, so that each budget without a solution is a proven lower bound."""
        self.bound = 0
        while self.bound < self._cost(self._best):
            budget = min(
                max(int(self.bound * _BUDGET_GROWTH), self._cost(self._best) // 8), self._cost(self._best) - 1
            )

            def cheaper(budget: int = budget) -> Ceiling:
                return Ceiling(min(budget, self._cost(self._best) - 1), self.limit)

            self._search_tree(self.costs, cheaper)
            self.bound = cheaper().cost + 1

    def _break_ties(self) -> None:
        """Among the schedules of the least cost, find that with the lowest cumulative probability."""
        cost = self._cost(self._best)
        self._search_tree(self.costs, lambda: Ceiling(cost, self.limit, self._best.cumulative * (1 - _TIE)))

    def _search_tree(self, costs: Choice, ceiling: Callable[[], Ceiling]) -> None:
        """Evaluate every schedule that may be under the ceiling.

        A pass that takes too many batches is restarted, with the points in an order that suits the cuts found
        so far.
        """
        max_batches = _FIRST_RESTART
        while ceiling().cost >= 0:
            tree = Tree(self.pool, self.population.allowed, costs, _tiers(costs), ceiling().cost)
            batches = 0
            for choice in tree.leaves(ceiling):
                if choice is not None:
                    self._evaluate(choice, ceiling)
                elif self.stop():
                    raise _OutOfTimeError
                elif (batches := batches + 1) > max_batches:
                    break
            else:
                return
            max_batches *= 2

    def _evaluate(self, choice: Choice, ceiling: Callable[[], Ceiling]) -> None:
        """Evaluate a schedule, and add cuts where it exceeds the ceiling."""
        if self.stop():
            raise _OutOfTimeError
        history = History(self.population, choice)
        self._record(history)
        _, risk, cumulative = ceiling()
        if len(over := np.flatnonzero(history.risks[0] > risk)):
            for point in {int(over[0]), int(history.risks[0].argmax())}:
                self.pool.add(cut(history, point, risk))
        elif history.cumulative > cumulative:
            self.pool.add(cut(history, None, cumulative))

    def _record(self, history: History) -> None:
        """Keep a schedule if it is the safest so far, or the best under the limit."""
        self.safest = min(self.safest, history, key=lambda history: history.peak)
        if history.peak <= self.limit:
            self.best = min(self.best or history, history, key=lambda h: (self._cost(h), h.cumulative))

    def _cost(self, history: History) -> int:
        return int(self.costs[history.choice].sum())

    @property
    def _best(self) -> History:
        assert self.best
        return self.best


def _tiers(costs: Choice) -> list[Choice]:
    """The options in groups of similar cost, the most expensive first."""
    tiers: list[list[int]] = []
    for option in sorted(range(1, len(costs)), key=lambda option: -costs[option]):
        if not tiers or costs[option] * _TIER_FACTOR < costs[tiers[-1][0]]:
            tiers.append([])
        tiers[-1].append(option)
    return [np.array(tier) for tier in tiers]

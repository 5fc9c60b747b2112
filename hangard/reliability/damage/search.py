"""Branch and bound for the cheapest schedule on one grid. Cuts only prune: a schedule is judged in full."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from hangard.reliability.damage.cuts import cut
from hangard.reliability.damage.population import Choice, History, Population
from hangard.reliability.damage.tree import Ceiling, Pool, Tree

_TIER = 2.0  # options whose costs are within this factor are decided together
_RAISE = 1.3  # from one budget to the next
_FIRST_RESTART = 200  # batches before the first restart
_TIE = 1e-9  # cumulative probabilities this close are equal
_LOWER = 1e-4  # a peak must be lower by this share to be worth a search


class _OutOfTimeError(Exception):
    pass


class Outcome(NamedTuple):
    history: History  # the best that is under the limit, or else the safest
    bound: int | None  # no schedule under the limit costs less; None if there is proved to be none
    finished: bool


def search(
    population: Population,
    costs: Choice,
    limit: float,
    stop: Callable[[], bool],
    hints: Iterable[Choice] = (),
) -> Outcome:
    """`costs` are whole numbers, one for each option. The search ends early once `stop()` is true."""
    state = _Search(population, costs, limit, stop, hints)
    with suppress(_OutOfTimeError):
        state.run()
        return Outcome(state.best or state.safest, state.bound, finished=True)
    return Outcome(state.best or state.safest, state.bound, finished=False)


class _Search:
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
        self._note(self.safest)
        keenness = population.found.mean(axis=1) @ population.weights
        for choice in [(population.allowed * keenness).argmax(axis=1), *hints]:
            self._note(History(population, choice))

    def run(self) -> None:
        if not self.best:
            self._find_any()
        if self.best:
            self._thin()
            self._cheapen()
            self._break_ties()

    def _find_any(self) -> None:
        """Find a schedule under the limit, or else the safest."""
        free = np.zeros_like(self.costs)
        self._walk(free, lambda: Ceiling(-1 if self.best else 0, self.limit))
        if not self.best:
            self.bound = None
            self._walk(free, lambda: Ceiling(0, self.safest.peak * (1 - _LOWER)))

    def _thin(self) -> None:
        """Drop or cheapen one inspection at a time, so that a search cut short has a fair schedule to give."""
        for point in np.argsort(-self.costs[self._best.choice], kind="stable"):
            options = np.flatnonzero(self.population.allowed[point])
            for option in options[self.costs[options].argsort()]:
                choice = self._best.choice.copy()
                if self.costs[option] < self.costs[choice[point]]:
                    choice[point] = option
                    self._try(choice, lambda: Ceiling(0, self.limit))

    def _cheapen(self) -> None:
        """Budgets rise, so that each one that fails is a proven bound."""
        self.bound = 0
        while self.bound < self._cost(self._best):
            budget = min(
                max(int(self.bound * _RAISE), self._cost(self._best) // 8), self._cost(self._best) - 1
            )

            def cheaper(budget: int = budget) -> Ceiling:
                return Ceiling(min(budget, self._cost(self._best) - 1), self.limit)

            self._walk(self.costs, cheaper)
            self.bound = cheaper().cost + 1

    def _break_ties(self) -> None:
        cost = self._cost(self._best)
        self._walk(self.costs, lambda: Ceiling(cost, self.limit, self._best.cumulative * (1 - _TIE)))

    def _walk(self, costs: Choice, ceiling: Callable[[], Ceiling]) -> None:
        """Try all that may be under the ceiling. A walk that drags starts again, in an order that suits its cuts."""
        patience = _FIRST_RESTART
        while ceiling().cost >= 0:
            tree = Tree(self.pool, self.population.allowed, costs, _tiers(costs), ceiling().cost)
            batches = 0
            for choice in tree.leaves(ceiling):
                if choice is not None:
                    self._try(choice, ceiling)
                elif self.stop():
                    raise _OutOfTimeError
                elif (batches := batches + 1) > patience:
                    break
            else:
                return
            patience *= 2

    def _try(self, choice: Choice, ceiling: Callable[[], Ceiling]) -> None:
        """Work out a schedule, and learn from each way in which it is not good enough."""
        if self.stop():
            raise _OutOfTimeError
        history = History(self.population, choice)
        self._note(history)
        _, risk, cumulative = ceiling()
        if len(over := np.flatnonzero(history.risks[0] > risk)):
            for point in {int(over[0]), int(history.risks[0].argmax())}:
                self.pool.add(cut(history, point, risk))
        elif history.cumulative > cumulative:
            self.pool.add(cut(history, None, cumulative))

    def _note(self, history: History) -> None:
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
    tiers: list[list[int]] = []
    for option in sorted(range(1, len(costs)), key=lambda option: -costs[option]):
        if not tiers or costs[option] * _TIER < costs[tiers[-1][0]]:
            tiers.append([])
        tiers[-1].append(option)
    return [np.array(tier) for tier in tiers]

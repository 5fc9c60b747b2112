"""Opportunity grouping: which items behind one access to replace together.

A strategy is one group, or none, with the other items on their own. A corrective group is wholly renewed at its
first failure. A preventive one is renewed at fixed intervals, and its items one by one as they fail in between.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from itertools import combinations
from typing import Literal

import numpy as np

from hangard.model.errors import InputError
from hangard.reliability.lives import Distribution
from hangard.reliability.policies.checks import check_not_negative
from hangard.reliability.policies.renewal import Lattice, Renewal, check_horizon

MAX_EXACT_ITEMS = 12  # items for which every strategy is tried
MAX_ITEMS = 50

Group = frozenset[str]


@dataclass(frozen=True)
class Strategy:
    """One choice of group, with its cost and its numbers of tasks."""

    kind: Literal["corrective", "preventive"]
    group: tuple[str, ...]
    cost: float  # over the horizon, as are the counts
    group_tasks: float
    tasks: float  # all tasks, including the group's
    every: float | None = None  # the interval of a preventive group
    # The intervals of other items that it pays to replace early.
    alone: dict[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Grouping:
    """The result of `group_items`."""

    best: Strategy
    ungrouped: Strategy  # every item runs to failure on its own
    exact: bool  # False if the heuristic was used
    corrective: tuple[Strategy, ...] = field(repr=False)  # all that were tried, the cheapest first
    preventive: tuple[Strategy, ...] = field(repr=False)


def group_items(
    items: Mapping[str, tuple[Distribution, float]], *, access: float, horizon: float, failure: float = 0.0
) -> Grouping:
    """Find which items to replace together, for the least cost over the `horizon`.

    `items` gives each item's life and the cost of its spare. Every task costs `access`, and an unplanned one
    costs `failure` on top.
    """
    if not 2 <= len(items) <= MAX_ITEMS:
        raise InputError(f"'items': expected 2 to {MAX_ITEMS} of them, got {len(items)}")
    check_not_negative(access=access, failure=failure)
    for name, (life, spare) in items.items():
        try:
            check_not_negative(spare=spare)
            check_horizon(life, horizon)
        except InputError as error:
            raise InputError(f"item {name!r}: {error}") from None
    costs = _Costs(items, access, failure, horizon)
    exact = len(items) <= MAX_EXACT_ITEMS
    by_life = sorted(items, key=lambda name: items[name][0].mttf)
    corrective, preventive = (
        sorted((every_group if exact else likely_groups)(by_life, strategy), key=_sort_key)
        for strategy in (costs.corrective, costs.preventive)
    )
    preventive = [strategy for strategy in preventive if strategy.group or strategy.alone]
    best = min(corrective[:1] + preventive[:1], key=_sort_key)
    return Grouping(best, costs.corrective(Group()), exact, tuple(corrective), tuple(preventive))


def every_group(names: list[str], strategy: Callable[[Group], Strategy]) -> Iterable[Strategy]:
    """All 2ⁿ − n strategies."""
    sizes = (0, *range(2, len(names) + 1))
    return [strategy(Group(group)) for size in sizes for group in combinations(names, size)]


def likely_groups(names: list[str], strategy: Callable[[Group], Strategy]) -> Iterable[Strategy]:
    """The strategies that a local search tries, for `names` in order of mean life.

    It starts with every run of neighbours. From the best, it adds, drops or swaps one item for as long as that
    saves.
    """
    tried: dict[Group, Strategy] = {}
    groups = {Group(), *(Group(names[start:end]) for start, end in combinations(range(len(names) + 1), 2))}
    while fresh := {group for group in groups if len(group) != 1} - tried.keys():
        tried |= {group: strategy(group) for group in sorted(fresh, key=sorted)}
        best = min(tried, key=lambda group: tried[group].cost)
        groups = {best ^ {name} for name in names}
        groups |= {best ^ {inside, name} for inside in best for name in names if name not in best}
    return tried.values()


def _sort_key(strategy: Strategy) -> tuple[float, int]:
    """Sorts by cost. Of two that cost the same but for rounding, the smaller group comes first."""
    return float(f"{strategy.cost:.9g}"), len(strategy.group)


class _Costs:
    """Computes the cost of each strategy for one set of items."""

    def __init__(
        self, items: Mapping[str, tuple[Distribution, float]], access: float, failure: float, horizon: float
    ) -> None:
        self._access, self._failure, self._horizon = access, failure, horizon
        self._spares = {name: spare for name, (_, spare) in items.items()}
        lives = {name: life for name, (life, _) in items.items()}
        self._lattice = Lattice(horizon, 2048)
        self._hazards = {name: self._lattice.hazards(life) for name, life in lives.items()}
        self._failures = {name: self._renewals([name]) for name in items}
        means = [life.mttf for life in lives.values()]
        longest = min(horizon, 2 * max(means))
        self._intervals = np.geomspace(min(longest, *means) / 1000, longest, 4000)
        self._failures_by_interval = {
            name: Renewal(life, longest)(self._intervals) for name, life in lives.items()
        }
        self._alone = cache(self._best_alone)

    def corrective(self, group: Group) -> Strategy:
        members, others = self._split(group)
        renewals = self._renewals(members) if members else 0.0
        cost = renewals * self._unplanned_cost(members)
        cost += sum(self._failures[name] * self._unplanned_cost([name]) for name in others)
        tasks = renewals + sum(self._failures[name] for name in others)
        return Strategy("corrective", members, cost, renewals, tasks)

    def preventive(self, group: Group) -> Strategy:
        members, others = self._split(group)
        cost, tasks, every = self._in_blocks(members) if members else (0.0, 0.0, None)
        alone = {name: self._alone(name) for name in others}
        return Strategy(
            "preventive",
            members,
            cost=cost + sum(own for own, _, _ in alone.values()),
            group_tasks=self._horizon / every if every else 0.0,
            tasks=tasks + sum(own for _, own, _ in alone.values()),
            every=every,
            alone={name: interval for name, (_, _, interval) in alone.items() if interval},
        )

    def _best_alone(self, name: str) -> tuple[float, float, float | None]:
        """The cost, the tasks and the interval of an ungrouped item. The interval is None if it runs to failure."""
        to_failure = self._failures[name] * self._unplanned_cost([name]), self._failures[name], None
        early = self._in_blocks([name])
        return early if early[0] < to_failure[0] else to_failure

    def _in_blocks(self, names: Sequence[str]) -> tuple[float, float, float]:
        """The cost and the tasks at the best interval, and that interval: [Σ Mⱼ(TP)·Ccⱼ + Cp] / TP."""
        planned = self._unplanned_cost(names) - self._failure
        rates = (
            planned + sum(self._failures_by_interval[name] * self._unplanned_cost([name]) for name in names)
        ) / self._intervals
        best = rates.argmin()
        every = float(self._intervals[best])
        tasks = 1 + sum(float(self._failures_by_interval[name][best]) for name in names)
        return self._horizon * float(rates[best]), tasks * self._horizon / every, every

    def _renewals(self, names: Sequence[str]) -> float:
        """The expected renewals over the horizon of a group that is renewed at its first failure."""
        return float(self._lattice.renewals(sum(self._hazards[name] for name in names))[-1])

    def _unplanned_cost(self, names: Sequence[str]) -> float:
        return self._access + self._failure + sum(self._spares[name] for name in names)

    def _split(self, group: Group) -> tuple[tuple[str, ...], list[str]]:
        members = tuple(name for name in self._spares if name in group)
        return members, [name for name in self._spares if name not in group]

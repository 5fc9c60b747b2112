"""The tree of all schedules, walked in batches and pruned by cuts."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hangard.reliability.damage.cuts import Cut
from hangard.reliability.damage.fracture import Array
from hangard.reliability.damage.population import Choice

Mask = NDArray[np.bool_]

_POOL_SIZE = 256  # cuts. Dropping one costs time, but never changes the answer.
_BATCH = 256  # branches that are evaluated at once
_SPENDING_LEVELS = 256  # distinct totals of cost that a bound tells apart
_BLEND_INTERVAL = 1024  # branches between blends
_ROUNDING = 1e-10


class Ceiling(NamedTuple):
    """The cost, the single-flight risk and the cumulative probability that a schedule must not exceed."""

    cost: int
    risk: float
    cumulative: float = 1e300


class Pool:
    """A fixed number of cuts. A new cut replaces the one that has gone longest without pruning a branch."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.bases = np.full(_POOL_SIZE, -np.inf)
        self.slopes = np.zeros((*shape, _POOL_SIZE))
        self.on_cumulative = np.zeros(_POOL_SIZE)
        self.prices = np.zeros(_POOL_SIZE)  # what a unit of cost is worth to each cut: a Lagrange multiplier
        self.added, self.used = np.zeros((2, _POOL_SIZE), dtype=np.int64)
        self.prunings = np.zeros(_POOL_SIZE)
        self.count = 0

    def add(self, cut: Cut, price: float = 0) -> None:
        place = self.used.argmin()
        self.count += 1
        self.bases[place], self.slopes[..., place], self.on_cumulative[place] = cut
        self.prices[place], self.prunings[place] = price, 0
        self.added[place] = self.used[place] = self.count

    def order(self, options: Choice) -> list[int]:
        """The order in which to branch on the points: the latest first.

        But points whose repairs a cut counts come before the rest, since that cut prunes nothing until they are
        decided.
        """
        counted = np.maximum(self.slopes[:, options].max(axis=1), 0) @ self.prunings
        return sorted(range(len(counted)), key=lambda point: (-counted[point], -point))

    def offsets(self, ceiling: Ceiling) -> Array:
        """Each cut's base minus the log of the ceiling that applies to it."""
        logs = self.on_cumulative * np.log(ceiling.cumulative) + (1 - self.on_cumulative) * np.log(
            ceiling.risk
        )
        offsets: Array = self.bases - logs
        return offsets

    def blend(self, places: Choice, shares: Array, price: float) -> None:
        """Add a weighted mean of cuts. It is a cut too, and can show that one budget cannot satisfy them all."""
        mean = (
            terms[..., places] @ shares / shares.sum()
            for terms in (self.bases, self.slopes, self.on_cumulative)
        )
        self.add(Cut(*mean), price)

    def excess(self, sums: Array, ceiling: Ceiling) -> Array:
        """For each row of sums of slopes, the log of the factor by which it must exceed the ceiling."""
        sums += self.offsets(ceiling)
        worst = sums.argmax(axis=1)
        excess: Array = sums[np.arange(len(sums)), worst] - _ROUNDING
        self.used[worst[excess > 0]] = self.count
        self.prunings += np.bincount(worst[excess > 0], minlength=_POOL_SIZE)
        return excess


class BranchingStep(NamedTuple):
    """One level of the tree: whether to use one of some options at a point. Each option is a column of a branch."""

    point: int
    options: Choice
    columns: slice


class Spending(NamedTuple):
    """The totals that the steps from one depth on can cost, and each cut's lowest sum of slopes for each total."""

    levels: Choice
    sources: Choice  # for each option and level: the level that remains for the next step, or -1
    lowest: Array
    priced: Array  # for each point, the lowest slope with its cost priced in, and in a last row the price


class Tree:
    """The search tree over schedules. A branch is a row of flags, one for each pair of point and option.

    Options are decided tier by tier: once the expensive ones are placed, the bounds on the cheap ones are
    tight.
    """

    def __init__(self, pool: Pool, allowed: Mask, costs: Choice, tiers: list[Choice], budget: int) -> None:
        self.pool, self.synced, self.size = pool, -1, len(allowed)
        self.steps: list[BranchingStep] = []
        columns: list[tuple[int, int]] = []
        self.tier_starts = []
        for tier in tiers:
            self.tier_starts.append(len(self.steps))
            for point in pool.order(tier):
                if len(options := tier[allowed[point, tier] & (costs[tier] <= budget)]):
                    self.steps.append(
                        BranchingStep(point, options, slice(len(columns), len(columns) + len(options)))
                    )
                    columns += [(point, option) for option in options]
        self.points, self.options = np.array(columns, dtype=np.int64).reshape(-1, 2).T
        self.costs = costs[self.options]
        self.places = np.eye(self.size)[self.points]
        self.spending = [_spending(np.zeros(1, dtype=np.int64), costs[:1], budget, self.size)]
        for step in reversed(self.steps):
            choices = np.r_[0, costs[step.options]]
            self.spending.insert(0, _spending(self.spending[0].levels, choices, budget, self.size))

    def leaves(self, ceiling: Callable[[], Ceiling]) -> Iterator[Choice | None]:
        """Each choice that the cuts do not rule out, and None between batches. Cuts may be added meanwhile."""
        stack = [(0, np.zeros((1, len(self.points)), dtype=bool))]
        unblended = 0
        while stack:
            yield None
            depth, branches = stack.pop()
            if depth == len(self.steps):
                while len(branches := self._promising(depth, branches, ceiling())):
                    choice = np.zeros(self.size, dtype=np.int64)
                    choice[self.points[branches[0]]] = self.options[branches[0]]
                    branches = branches[1:]
                    yield choice
                continue
            if (unblended := unblended + len(branches)) > _BLEND_INTERVAL:
                unblended = 0
                self._blend(depth, branches[len(branches) // 2], ceiling())
            branches = self._promising(depth + 1, self._split(self.steps[depth], branches), ceiling())
            stack += [
                (depth + 1, branches[n : n + _BATCH]) for n in reversed(range(0, len(branches), _BATCH))
            ]

    def _split(self, step: BranchingStep, branches: Mask) -> Mask:
        """The branches, plus a copy for each option of the step, of those that have no inspection at its point."""
        free = branches[~branches[:, self.points == step.point].any(axis=1)]
        taking = np.tile(free, (len(step.options), 1))
        taking[:, step.columns] = np.eye(len(step.options), dtype=bool).repeat(len(free), axis=0)
        return np.vstack([branches, taking])

    def _promising(self, depth: int, branches: Mask, ceiling: Ceiling) -> Mask:
        """The branches that may yet keep under the ceiling, the likeliest first."""
        self._sync()
        left = ceiling.cost - branches @ self.costs
        branches, left = branches[left >= 0], left[left >= 0]
        sums = branches.astype(float) @ self.slopes + self._lowest(depth, branches, left)
        excess = self.pool.excess(sums, ceiling)
        promising: Mask = branches[excess.argsort(kind="stable")[: np.count_nonzero(excess <= 0)]]
        return promising

    def _lowest(self, depth: int, branches: Mask, left: Choice) -> Array | float:
        """The least that the remaining steps can add to each cut, as the larger of two bounds.

        The knapsack bound respects the budget exactly, but ignores which points are taken. The priced
        (Lagrangian) bound respects the points, but relaxes the budget.
        """
        if depth == len(self.steps):
            return 0
        spending = self.spending[depth]
        knapsack = spending.lowest[spending.levels.searchsorted(left, side="right") - 1]
        free = branches.astype(float) @ self.places == 0
        priced = np.column_stack([free, -left]).astype(float) @ spending.priced
        lowest: Array = np.maximum(knapsack, priced, out=priced)
        return lowest

    def _blend(self, depth: int, branch: Mask, ceiling: Ceiling) -> None:
        """Blend the cuts so as to rule out this branch or, better, one that it stems from."""
        for ancestor in sorted({max(start for start in self.tier_starts if start <= depth), depth}):
            first = self.steps[ancestor].columns.start
            if self._blend_at(branch[:first], ceiling):
                return

    def _blend_at(self, taken: Mask, ceiling: Ceiling) -> bool:
        """Blend the cuts for a partial branch, and return whether the blend rules it out.

        The duals of the linear relaxation are the best weights, but any weights would give a valid cut.
        """
        from scipy.optimize import linprog

        first, places = len(taken), np.flatnonzero(self.pool.added)
        slopes, costs = self.slopes[:, places], self.costs[first:] / (scale := max(self.costs.max(), 1))
        rows = np.vstack([slopes[first:].T, costs, self.places[first:].T])
        limits = np.r_[
            -taken.astype(float) @ slopes[:first] - self.pool.offsets(ceiling)[places],
            (ceiling.cost - taken @ self.costs[:first]) / scale,
            1 - taken @ self.places[:first],
        ]
        excess = np.arange(len(rows)) < len(places)
        bounds = [(None, None)] + [(0, 1)] * len(costs)
        result = linprog(
            np.eye(len(bounds))[0], np.column_stack([-1.0 * excess, rows]), limits, bounds=bounds
        )
        if not result.success:
            return False
        duals = np.abs(result.ineqlin.marginals)
        self.pool.blend(places, duals[excess], duals[len(places)] / scale)
        return bool(result.fun > 0)

    def _sync(self) -> None:
        """Work out each new cut's bounds for every depth."""
        if self.synced == self.pool.count:
            return
        new = np.flatnonzero(self.pool.added > max(self.synced, 0))
        self.synced, self.slopes = self.pool.count, self.pool.slopes[self.points, self.options]
        slopes, prices = self.slopes[:, new], self.pool.prices[new]
        charged = slopes + np.outer(self.costs, prices)
        lowest, priced = np.zeros((1, len(new))), np.vstack([np.zeros((self.size, len(new))), prices])
        for (point, _, columns), spending in zip(self.steps[::-1], self.spending[-2::-1], strict=True):
            rest = np.vstack([lowest, np.full(len(new), np.inf)])[spending.sources]
            rest[1:] += slopes[columns, None]
            priced[point] = np.minimum(priced[point], charged[columns].min(axis=0))
            spending.lowest[:, new] = lowest = rest.min(axis=0)
            spending.priced[:, new] = priced


def _spending(later: Choice, costs: Choice, budget: int, points: int) -> Spending:
    """The levels of spending at one depth, from the `later` levels and the `costs` of this step's options.

    Where there are too many totals, one level stands for all up to the next, which can only loosen a bound.
    """
    totals = np.unique(later + costs[:, None])
    totals = totals[totals <= budget]
    firsts = np.arange(0, len(totals), -(-len(totals) // _SPENDING_LEVELS))
    most = totals[np.r_[firsts[1:], len(totals)] - 1]
    sources = later.searchsorted(most - costs[:, None], side="right") - 1
    return Spending(
        totals[firsts], sources, np.zeros((len(firsts), _POOL_SIZE)), np.zeros((points + 1, _POOL_SIZE))
    )

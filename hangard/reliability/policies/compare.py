"""Optimises each maintenance policy that an item allows, and compares them."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache, partial
from typing import Literal, get_args

import numpy as np

from hangard.model.errors import InputError, quoted, suggestion
from hangard.reliability.lives import Numbers
from hangard.reliability.policies import cycles, schedules
from hangard.reliability.policies.checks import TAIL, check_positive
from hangard.reliability.policies.item import Cycle, Figures, Item
from hangard.reliability.policies.renewal import Renewal, expected_failures

Goal = Literal["cost", "availability", "reliability"]
Policy = Literal["run-to-failure", "life-based", "inspection-based", "examination-based"]
Curve = tuple[tuple[float, Figures], ...]

MIN_GAIN = 1e-4  # a policy that saves a smaller share than this does not pay
_LISTED_SHARE = 0.999  # an uneven schedule is listed until this share has failed
_MAX_LISTED = 200  # and for at most this many inspections


@dataclass(frozen=True)
class Outcome:
    """One policy at one setting, with its expected cost, availability and failures."""

    policy: Policy
    cost: float  # per unit of use
    availability: float | None
    failures: float  # per unit of use
    life_used: float  # as a share of the mean life
    at: tuple[float, ...] = field(default=(), repr=False)  # the ages of the first inspections or examination
    every: float | None = None  # the interval between replacements, or between inspections after those


@dataclass(frozen=True)
class Comparison:
    """The result of `compare_policies`."""

    goal: Goal
    best: Outcome
    outcomes: tuple[Outcome, ...]  # run to failure comes first
    # Possible for the item, but in the long run no better than run to failure.
    futile: tuple[Policy, ...]
    tried: tuple[Outcome, ...] = ()  # life-based, at the intervals that were asked for
    curves: dict[Policy, Curve] = field(default_factory=dict, repr=False)  # the figures by interval


def compare_policies(
    item: Item,
    goal: Goal | None = None,
    *,
    reliability: float | None = None,
    horizon: float | None = None,
    intervals: Sequence[float] = (),
) -> Comparison:
    """Set each policy for the least cost, the best availability or a required `reliability`, and pick one.

    Over a `horizon`, run to failure is costed by the renewal function. The other policies use their long-run rates.
    """
    goal = goal or ("cost" if reliability is None else "reliability")
    _check_goal(item, goal, reliability)
    check_positive(horizon=horizon)
    search = _Search(item, goal, reliability)
    baseline = _run_to_failure(item, horizon)
    found = [*search.life_based(), *search.inspection_based(), *search.examination_based()]
    useful = [outcome for outcome in found if search.beats(outcome, _run_to_failure(item, None))]
    # From new, a short horizon may hold too few failures to be worth preventing.
    paying = [outcome for outcome in useful if reliability or search.beats(outcome, baseline)]
    return Comparison(
        goal=goal,
        best=min(
            paying, key=lambda o: (search.loss(o), -(o.availability or 0), o.failures), default=baseline
        ),
        outcomes=(baseline, *found),
        futile=tuple(policy for policy in search.curves if all(o.policy != policy for o in useful)),
        tried=tuple(_life_based_outcome(item, interval) for interval in intervals),
        curves=search.curves,
    )


def _check_goal(item: Item, goal: Goal, reliability: float | None) -> None:
    if goal not in get_args(Goal):
        raise InputError(f"'goal': {quoted(goal)} is not known: {suggestion(goal, get_args(Goal))}")
    if (goal == "reliability") != (reliability is not None):
        raise InputError("'reliability' goes with the goal 'reliability': give both, or neither")
    if reliability is not None:
        if not 0.5 <= reliability <= 0.999999:
            raise InputError(f"'reliability': expected a number from 0.5 to 0.999999, got {reliability}")
        if item.life.quantile(1 - reliability) < 1e-9 * item.life.mttf:
            raise InputError(
                f"'reliability': {reliability} is out of reach even of an item that is all but new"
            )
        return
    if goal == "availability" and not item.use_per_hour:
        raise InputError("'use_per_hour' is missing: availability needs it, to set use against hours down")
    # A task that is free would be best done all the time.
    measure, key = (item.charge, "cost") if goal == "cost" else (item.stop, "duration")
    for name in ("corrective", "preventive", "inspection"):
        if (task := getattr(item, name)) and not measure(task):
            raise InputError(f"'{name}.{key}': the goal '{goal}' needs one above 0")


def _run_to_failure(item: Item, horizon: float | None) -> Outcome:
    if item.undetected:  # nothing ever finds the failure
        return Outcome("run-to-failure", item.undetected, 0.0 if item.use_per_hour else None, 0.0, 1.0)
    cycle = Cycle(horizon, expected_failures(item.life, horizon)) if horizon else Cycle(item.life.mttf, 1.0)
    return Outcome("run-to-failure", *item.figures(cycle)._replace(life_used=1.0))


def _life_based_cycle(item: Item, longest: float) -> Callable[[float], Cycle]:
    """The cycle of life-based replacement, as a function of its interval, up to `longest`.

    A hidden failure brings no new item, so block replacement is then the same as replacement by age.
    """
    if not item.block or item.hidden:
        return lambda age: cycles.at_age(item, age)
    renewal = Renewal(item.life, longest)
    return lambda interval: cycles.in_blocks(renewal, interval)


def _life_based_outcome(item: Item, interval: float) -> Outcome:
    """The outcome of life-based replacement at an interval that the caller asked for."""
    if not item.preventive:
        raise InputError("'preventive' is missing: 'intervals' are those at which it would be done")
    if not 1e-9 < interval / item.life.mttf < 1e9:
        raise InputError(f"'intervals': {interval:g} is no interval for a mean life of {item.life.mttf:g}")
    return Outcome("life-based", *item.figures(_life_based_cycle(item, interval)(interval)), every=interval)


class _Search:
    """Finds the best setting of each policy. A policy that only improves as it nears run to failure has none."""

    def __init__(self, item: Item, goal: Goal, reliability: float | None) -> None:
        self._item, self._life, self._goal, self._reliability = item, item.life, goal, reliability
        self.curves: dict[Policy, Curve] = {}
        # A grid that is fine both in the ratio of ages and in the share failed, so that it misses no minimum.
        spread = np.geomspace(1e-6 * item.life.mttf, item.life.quantile(1 - TAIL), 200)
        shares = item.life.quantile(1 / (1 + np.geomspace(1e7, 1e-4, 80)))
        extra_ages = np.append(shares, item.warning)
        self._ages = np.union1d(spread, extra_ages[extra_ages > spread[0]])

    def loss(self, figures: Figures | Outcome) -> float:
        """What the goal minimises: the unavailability, or else the cost per unit of use."""
        return 1 - (figures.availability or 0) if self._goal == "availability" else figures.cost

    def beats(self, outcome: Outcome, baseline: Outcome) -> bool:
        if self._reliability:
            # Every policy meets this goal, but is useful only if it finds failures or makes them rarer.
            return self._item.hidden or outcome.failures < baseline.failures * (1 - MIN_GAIN)
        return self.loss(outcome) < self.loss(baseline) * (1 - MIN_GAIN)

    def life_based(self) -> Iterator[Outcome]:
        item = self._item
        if item.preventive:
            ages = self._ages[self._ages <= 5 * self._life.mttf] if item.block else self._ages
            cycle = _life_based_cycle(item, ages[-1])
            if age := self._choose_age("life-based", cycle, ages):
                yield Outcome("life-based", *item.figures(cycle(age)), every=age)

    def examination_based(self) -> Iterator[Outcome]:
        item = self._item
        if item.examination:
            earliest, latest = self._life.quantile([0.001, 0.5])
            ages = np.linspace(max(earliest, latest / 1000), latest, 60)
            if first := self._choose_age(
                "examination-based", lambda age: cycles.examined(item, age), ages, ends=True
            ):
                yield Outcome("examination-based", *item.figures(cycles.examined(item, first)), at=(first,))

    def inspection_based(self) -> Iterator[Outcome]:
        if not self._item.inspection:
            return
        every = self._choose_age("inspection-based", self._even_cycle, self._ages)
        if self._reliability:
            yield self._uneven_outcome(schedules.conditional(self._life, self._reliability))
        elif every:
            fixed = Outcome("inspection-based", *self._item.figures(self._even_cycle(every)), every=every)
            yield fixed
            flexible = self._late_start(every) if self._item.warning else self._free_times(fixed)
            if flexible and self.beats(flexible, fixed):
                yield flexible

    def _even_cycle(self, every: float, first: float | None = None) -> Cycle:
        return cycles.inspected(self._item, schedules.even(self._life, every, first))

    def _late_start(self, every: float) -> Outcome:
        """Inspection with a later first age. That age and the interval after it are optimised alternately."""
        first, ages = every, np.union1d(self._ages[::3], [every])
        for _ in range(2):
            first = self._minimise(partial(self._even_cycle, every), ages) or first
            every = self._minimise(partial(self._even_cycle, first=first), ages) or every
        return Outcome(
            "inspection-based", *self._item.figures(self._even_cycle(every, first)), (first,), every
        )

    def _free_times(self, outcome: Outcome) -> Outcome | None:
        """Inspection at Jardine's free times.

        An inspection's penalty depends on the cost that the schedule reaches, so this iterates three times.
        """
        item = self._item
        for _ in range(3):
            penalty = item.stop(item.inspection)
            if self._goal == "cost":
                margin = (item.undetected or 0) - outcome.cost
                penalty = (
                    (item.charge(item.inspection) - outcome.cost * penalty) / margin if margin > 0 else 0
                )
            if penalty <= 0 or not (schedule := schedules.free(self._life, penalty)):
                return None
            outcome = self._uneven_outcome(schedule)
        return outcome

    def _uneven_outcome(self, schedule: schedules.Schedule) -> Outcome:
        """The outcome of an uneven schedule: its first ages, and the shortest interval that comes after those."""
        end = self._life.quantile(_LISTED_SHARE)
        ages = schedule.age(np.arange(1, min(schedule.count - 1, _MAX_LISTED) + 1))
        listed = ages[: np.searchsorted(ages, end) + 1]
        later = np.geomspace(len(listed), schedule.count - 1, 500).round()
        later = later[: np.searchsorted(schedule.age(later), end) + 1]
        every = float(np.min(schedule.age(later + 1) - schedule.age(later)))
        figures = self._item.figures(cycles.inspected(self._item, schedule))
        return Outcome("inspection-based", *figures, at=tuple(listed.tolist()), every=every)

    def _choose_age(
        self, policy: Policy, cycle: Callable[[float], Cycle], ages: Numbers, *, ends: bool = False
    ) -> float | None:
        """The age that meets the goal. It also records the policy's figures at each of `ages` in `curves`."""
        cycle = cache(cycle)
        self.curves[policy] = tuple((age, self._item.figures(cycle(age))) for age in ages.tolist())
        if self._reliability:
            return float(self._life.quantile(1 - self._reliability))
        return self._minimise(cycle, ages, ends=ends)

    def _minimise(
        self, cycle: Callable[[float], Cycle], ages: Numbers, *, ends: bool = False
    ) -> float | None:
        """The age at the lowest local minimum of the loss, or None. The last age counts only with `ends`."""
        from scipy.optimize import minimize_scalar

        def loss(age: float) -> float:
            return self.loss(self._item.figures(cycle(age)))

        losses = np.array([loss(age) for age in ages.tolist()])
        later = np.append(np.maximum.accumulate(losses[::-1])[-2::-1], np.inf)
        minima = (losses <= np.append(np.inf, losses[:-1])) & (
            losses <= np.append(losses[1:], np.inf if ends else 0)
        )
        minima &= ends | (losses < later * (1 - 1e-7))  # rounding error on a level curve is no minimum
        if not minima.any():
            return None
        best = int(np.where(minima, losses, np.inf).argmin())
        low, high = ages[max(best - 1, 0)], ages[min(best + 1, len(ages) - 1)]
        found = minimize_scalar(loss, bounds=(low, high), method="bounded", options={"xatol": 1e-8 * low})
        return float(found.x if found.fun < losses[best] else ages[best])

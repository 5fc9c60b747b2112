"""The answers of `plan policy` for one item, and for one task."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass
from itertools import pairwise
from math import floor, log10
from typing import TYPE_CHECKING

from hangard.cli.plan.policy.answer import age_unit
from hangard.cli.plan.policy.file import ItemPlan
from hangard.cli.plan.tasks import Planned
from hangard.cli.terminal import print_line, print_table
from hangard.model.errors import InputError
from hangard.model.text.formatting import figure
from hangard.reliability.lives import Distribution
from hangard.reliability.policies.compare import Comparison, Outcome

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_QUANTILES = (0.2, 0.5, 0.8, 0.95)
_AGES_SHOWN = 10
_POLICY_NAMES = {
    "life-based": "Preventive replacement",
    "inspection-based": "Inspection",
    "examination-based": "Examination",
}


@dataclass(frozen=True)
class TaskAnswer:
    """The duration and cost of one corrective task, as an Answer."""

    plan: ItemPlan

    def show(self) -> None:
        print_line((self._recommendation(), "bold"))
        _print_tasks(self.plan)

    def record(self) -> dict[str, object]:
        return {"recommendation": self._recommendation(), "tasks": _task_records(self.plan)}

    def planned_tasks(self) -> list[Planned]:
        raise InputError("--tasks: the file has no 'life', so there is no interval to plan")

    def plot(self, title: str) -> "Figure":
        from hangard.plots.policies import task_plot

        return task_plot(title, self.plan.corrective.task)

    def _recommendation(self) -> str:
        task = self.plan.corrective.task
        enough = f"{figure(task.time(0.95), task.unit)} and a cost of {figure(task.price(0.95))}"
        return f"Allow {enough}, which is enough for 95% of these tasks."


@dataclass(frozen=True)
class ItemAnswer:
    """The comparison of one item's policies, as an Answer."""

    plan: ItemPlan
    comparison: Comparison

    def show(self) -> None:
        print_line((self._recommendation(), "bold"))
        self._tabulate(self.comparison.outcomes)
        if notes := list(self._notes()):
            print_line()
        for note in notes:
            print_line(note)
        if self.comparison.tried:
            self._tabulate(self.comparison.tried)
        _print_tasks(self.plan)

    def record(self) -> dict[str, object]:
        found = self.comparison
        return {
            "recommendation": self._recommendation(),
            "goal": found.goal,
            "unit": self.plan.unit,
            "best": self._record(found.best),
            "policies": [self._record(outcome) for outcome in found.outcomes],
            "never_pays": found.futile,
            "tried": [self._record(outcome) for outcome in found.tried],
            "tasks": _task_records(self.plan),
        }

    def planned_tasks(self) -> list[Planned]:
        best = self.comparison.best
        if best.policy == "run-to-failure":
            return []
        unit, scale = age_unit(self.plan.unit)
        name = {"life-based": "replacement"}.get(best.policy, best.policy.removesuffix("-based"))
        every, ages = best.every and best.every * scale, [age * scale for age in best.at]
        by_age = best.policy == "life-based" and not self._in_blocks
        return [Planned(name, unit, every, ages, self._recommendation(), replace=by_age)]

    def plot(self, title: str) -> "Figure":
        from hangard.plots.policies import policies_plot

        return policies_plot(title, self.plan.unit, self._span, self.comparison)

    @property
    def _in_blocks(self) -> bool:
        return bool(self.plan.preventive and self.plan.preventive.block)

    @property
    def _span(self) -> float:
        """The use for which costs and failures are shown."""
        return self.plan.horizon or max(1000, 10.0 ** floor(log10(self.plan.distribution.mttf)))

    def _use(self, amount: float | None) -> str:
        """An amount of use as text, with the plan's unit."""
        return figure(amount or 0, self.plan.unit)

    def _critical_level(self, outcome: Outcome) -> float | None:
        """For examination of a measured value: its mean at the first examination, past which the item is replaced."""
        wear = self.plan.wear
        return (
            wear.start + wear.rate * outcome.at[0] if wear and outcome.policy == "examination-based" else None
        )

    def _record(self, outcome: Outcome) -> dict[str, object]:
        record = asdict(outcome) | {"critical_level": self._critical_level(outcome)}
        if horizon := self.plan.horizon:
            record |= {"horizon_cost": outcome.cost * horizon, "horizon_failures": outcome.failures * horizon}
        return record

    def _recommendation(self) -> str:
        best, baseline = self.comparison.best, self.comparison.outcomes[0]
        if best is baseline:
            return f"Run it to failure: {self._why_not()}."
        otherwise = "if left alone" if self.plan.undetected else "if run to failure"
        if self.comparison.goal == "reliability":
            result = f"of the policies that hold a reliability of {self.plan.reliability}, none costs less"
        elif self.comparison.goal == "availability":
            better, worse = _percent(best.availability), _percent(baseline.availability)
            result = f"it is then available {better} of the time, against {worse} {otherwise}"
        else:
            better, worse = figure(best.cost * self._span), figure(baseline.cost * self._span)
            result = f"it then costs {better} in {self._use(self._span)}, against {worse} {otherwise}"
        return f"{self._action(best)}: {result}."

    def _why_not(self) -> str:
        """Why no policy beats running to failure."""
        found = self.comparison
        if any(outcome.policy not in found.futile for outcome in found.outcomes[1:]):
            return f"prevention does not pay within {self._use(self._span)}, though it would in the long run"
        if not found.futile:
            return "the file gives no preventive task, inspection or examination to compare with"
        if found.goal == "reliability":
            return "prevention never pays, as tasks timed for that reliability make failures no rarer"
        return "prevention never pays"

    def _action(self, outcome: Outcome) -> str:
        every = self._use(outcome.every)
        if outcome.policy == "life-based":
            return (
                f"Replace it every {every}, whatever its age"
                if self._in_blocks
                else f"Replace it at an age of {every}"
            )
        if outcome.policy == "examination-based":
            first, level = self._use(outcome.at[0]), self._critical_level(outcome)
            critical = "its critical level" if level is None else f"a reading of {figure(level)}"
            return f"Examine it first at {first}, then as its readings require, and replace it at {critical}"
        if len(outcome.at) > 1:
            return f"Inspect it at {', '.join(map(figure, outcome.at[:3]))} {self.plan.unit} and so on"
        return f"Inspect it {f'first at {self._use(outcome.at[0])} and then ' if outcome.at else ''}every {every}"

    def _when(self, outcome: Outcome) -> str:
        if len(outcome.at) > 1:
            return f"at {figure(outcome.at[0])}, {figure(outcome.at[1])}, …"
        first = [f"first at {figure(age)}" for age in outcome.at]
        if outcome.policy == "life-based" and not self._in_blocks:
            return f"at age {figure(outcome.every or 0)}"
        return ", ".join([*first, f"every {figure(outcome.every)}"] if outcome.every else first)

    def _tabulate(self, outcomes: tuple[Outcome, ...]) -> None:
        rows = [
            (
                ("* " if outcome is self.comparison.best else "  ") + outcome.policy,
                self._when(outcome),
                figure(outcome.cost * self._span),
                _percent(outcome.availability),
                figure(outcome.failures * self._span),
                f"{outcome.life_used:.0%}",
            )
            for outcome in outcomes
        ]
        print_table(
            [("  policy", self.plan.unit, "cost", "availability", "failures", "life used"), *rows],
            left=(0, 1),
        )

    def _notes(self) -> Iterator[str]:
        found = self.comparison
        yield f"Cost and failures are for {self._use(self._span)}{'' if self.plan.horizon else ', in the long run'}."
        if found.best.availability is None:
            yield "Give 'use_per_hour' for availability."
        if self.plan.undetected:
            yield "Run to failure, the item stays failed for good, as nothing finds the failure."
        elif found.goal == "reliability":
            yield "Run to failure holds no reliability."
        for policy in found.futile:
            yield f"{_POLICY_NAMES[policy]} never pays: it does no better than running to failure."
        for outcome in found.outcomes:
            if len(outcome.at) > 1:
                ages = outcome.at[:_AGES_SHOWN]
                gaps = ", ".join(figure(end - start) for start, end in pairwise((0, *ages)))
                yield f"The uneven inspections are {gaps}, … {self.plan.unit} apart."
            if outcome.policy == "examination-based":
                yield "Examination is at its best here: one reading is taken to foretell the critical level."


def _percent(share: float | None) -> str:
    """A share as a percentage, with enough decimals to tell it from 100%."""
    if share is None:
        return "-"
    places = min(max(2, -floor(log10(1 - share)) - 1), 7) if share < 1 else 0
    return f"{share:.{places}%}"


def _task_records(plan: ItemPlan) -> dict[str, object]:
    return {
        name: {
            "unit": task.unit,
            "duration": task.time(),
            "cost": task.price(),
            "lost_revenue": plan.revenue * task.hours_down,
            "quantiles": [{"share": s, "duration": task.time(s), "cost": task.price(s)} for s in _QUANTILES],
            "within": [
                {"time": time, "chance": task.done_by(time)} for time in plan.task_settings[name].within
            ],
        }
        for name, task in plan.tasks.items()
    }


def _print_tasks(plan: ItemPlan) -> None:
    """Print each task's duration and cost: the mean, and quantiles where the duration has a distribution."""
    tasks = plan.tasks
    shares = _QUANTILES if any(isinstance(task.duration, Distribution) for task in tasks.values()) else ()
    rows = [["task", "", "mean", *(f"{share:.0%}" for share in shares)]]
    for name, task in tasks.items():
        shown = (None, *shares) if isinstance(task.duration, Distribution) else (None,)
        amounts = {
            task.unit: [task.time(share) for share in shown],
            "cost": [task.price(share) for share in shown],
            "lost revenue": [plan.revenue * task.hours_down],
        }
        for what, values in amounts.items():
            if values[0]:
                rows.append([name, what, *map(figure, values), *[""] * (len(shares) + 1 - len(values))])
    print_table(rows, left=(0, 1))
    for name, task in tasks.items():
        for time in plan.task_settings[name].within:
            print_line(f"{task.done_by(time):.1%} of {name} tasks are done within {figure(time, task.unit)}.")

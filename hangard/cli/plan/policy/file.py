"""The files that `plan policy` reads: one item with its tasks, or several items behind one access."""

from pathlib import Path
from typing import Literal

from hangard.connectors.files.fleet_file import read_toml
from hangard.model.errors import InputError, quoted, within
from hangard.model.readings import Amount, Name, Number, Positive
from hangard.model.schema import validated
from hangard.model.settings.base import Settings
from hangard.reliability.distribution_settings import DistributionSettings
from hangard.reliability.lives import Distribution, Normal
from hangard.reliability.policies.compare import Comparison, Goal, compare_policies
from hangard.reliability.policies.grouping import Grouping, group_items
from hangard.reliability.policies.item import Item
from hangard.reliability.policies.tasks import Task

_PER_HOUR = {"hours": 1.0, "days": 1 / 24, "weeks": 1 / 168}


class TaskSettings(Settings, frozen=True, kw_only=True):
    """The table of one task, such as [corrective]. `cost` is one amount, or several by name."""

    cost: Amount | dict[str, Number] = 0.0
    duration: Amount | DistributionSettings = 0.0
    setup: Amount = 0.0
    delay: Amount = 0.0
    labour_rate: Amount = 0.0
    unit: Literal["hours", "minutes"] = "hours"
    within: tuple[Positive, ...] = ()  # times for which to report the share of tasks done

    def __post_init__(self) -> None:
        for name, amount in self.cost.items() if isinstance(self.cost, dict) else ():
            if amount < 0:
                raise ValueError(f"{quoted(f'cost.{name}')}: expected a number >= 0, got {amount:g}")

    @property
    def task(self) -> Task:
        cost = sum(self.cost.values()) if isinstance(self.cost, dict) else self.cost
        duration = (
            self.duration.distribution if isinstance(self.duration, DistributionSettings) else self.duration
        )
        return Task(cost, duration, self.setup, self.delay, self.labour_rate, self.unit)


class PreventiveSettings(TaskSettings, frozen=True, kw_only=True):
    """The table [preventive]. `intervals` are extra intervals at which to report the figures."""

    block: bool = False
    after_failure: bool = False
    intervals: tuple[Positive, ...] = ()


class InspectionSettings(TaskSettings, frozen=True, kw_only=True):
    """The table [inspection]. `warning` is the use between the first detectable sign and the failure."""

    warning: Amount = 0.0


class Predictor(Settings, frozen=True, kw_only=True):
    """The table [wear]: a measured value with mean start + rate × age. The item fails when it reaches `limit`."""

    start: Number
    rate: Number
    scatter: Positive
    limit: Number

    def __post_init__(self) -> None:
        if self.rate * (self.limit - self.start) <= 0:
            line = f"a start of {self.start:g} and a rate of {self.rate:g}"
            raise ValueError(f"{line} do not lead towards the limit of {self.limit:g}")

    @property
    def life(self) -> Normal:
        with within("'wear' gives no life"):
            return Normal((self.limit - self.start) / self.rate, self.scatter / abs(self.rate))


class ItemPlan(Settings, frozen=True, kw_only=True):
    """A file that describes one item and its tasks."""

    unit: Name = "hours"
    use_per_hour: Positive | None = None
    life: DistributionSettings | None = None
    wear: Predictor | None = None
    undetected: Positive | None = None
    revenue: Amount = 0.0
    horizon: Positive | None = None
    goal: Goal | None = None
    reliability: Number | None = None
    corrective: TaskSettings
    preventive: PreventiveSettings | None = None
    inspection: InspectionSettings | None = None
    examination: TaskSettings | None = None

    @property
    def task_settings(self) -> dict[str, TaskSettings]:
        names = ("corrective", "preventive", "inspection", "examination")
        return {name: settings for name in names if (settings := getattr(self, name))}

    @property
    def tasks(self) -> dict[str, Task]:
        tasks = {}
        for name, settings in self.task_settings.items():
            with within(quoted(name)):
                tasks[name] = settings.task
        return tasks

    def comparison(self) -> Comparison | None:
        """The comparison of the item's policies, or None for a file that only asks about its corrective task."""
        if self == ItemPlan(corrective=self.corrective, revenue=self.revenue):
            return None
        preventive = self.preventive or PreventiveSettings()
        item = Item(
            self.distribution,
            **self.tasks,
            revenue=self.revenue,
            use_per_hour=self.use_per_hour or _PER_HOUR.get(self.unit),
            warning=self.inspection.warning if self.inspection else 0.0,
            undetected=self.undetected,
            block=preventive.block,
            after_failure=preventive.after_failure,
        )
        return compare_policies(
            item,
            self.goal,
            reliability=self.reliability,
            horizon=self.horizon,
            intervals=preventive.intervals,
        )

    @property
    def distribution(self) -> Distribution:
        if self.life and not self.wear:
            return self.life.distribution
        if self.wear and not self.life:
            return self.wear.life
        raise InputError("give one of 'life' and 'wear'")


class Member(Settings, frozen=True, kw_only=True):
    """One item of a group, with the cost of its spare."""

    life: DistributionSettings
    spare: Amount = 0.0


class GroupPlan(Settings, frozen=True, kw_only=True):
    """A file that describes several items behind one access."""

    unit: Name = "hours"
    horizon: Positive
    access: Positive
    failure: Amount = 0.0
    items: dict[str, Member]

    def grouping(self) -> Grouping:
        items = {name: (member.life.distribution, member.spare) for name, member in self.items.items()}
        return group_items(items, access=self.access, horizon=self.horizon, failure=self.failure)


def read_plan(path: Path) -> ItemPlan | GroupPlan:
    given = read_toml(path)
    with within(path):
        return (
            validated(given, GroupPlan) if given.keys() & {"items", "access"} else validated(given, ItemPlan)
        )

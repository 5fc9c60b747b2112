"""The settings of a fleet file: its top level, and its tables of assets and parts."""

from datetime import tzinfo
from functools import cached_property
from typing import Annotated, NamedTuple, TypeVar
from zoneinfo import ZoneInfo

from msgspec import Meta, field
from msgspec.structs import replace

from hangard.model.errors import quoted
from hangard.model.readings import FLEET, Name, Positive
from hangard.model.settings.agents import AgentSettings, check_agents
from hangard.model.settings.area_tables import AreaTables
from hangard.model.settings.base import AgeUnit, Days, Hours, Settings, matches, without_wildcards
from hangard.model.settings.drift import Drift
from hangard.model.settings.faults import Faults
from hangard.model.settings.indicators import Indicator
from hangard.model.settings.notify import Route
from hangard.model.settings.programme import Programme
from hangard.model.settings.remaining import Remaining
from hangard.model.settings.retention import Retention
from hangard.model.settings.rules import RuleFile, TomlRule
from hangard.model.settings.schedule import Rogue, Span, Task
from hangard.model.settings.systems import System
from hangard.model.settings.topics import TopicMap, subscriptions
from hangard.model.settings.vibration import VibrationSettings
from hangard.model.settings.wear import Wear
from hangard.model.text.names import folded
from hangard.model.text.units import SAME, conversion

DEFAULT_LEAD_DAYS = 7

Scoped = TypeVar("Scoped", "Part", System, Route)  # a table that applies to some `assets`


class AssetSettings(Settings, frozen=True, kw_only=True):
    """The settings of an asset, or of all assets that fit a pattern.

    Each key and each task comes from the asset's own table, or else from the first pattern that sets it.
    """

    aliases: Annotated[
        tuple[Name, ...], Meta(description="Other names of this one asset, such as a former registration.")
    ] = ()
    silent_hours: Annotated[
        Hours | None, Meta(description="The most hours that the asset may go without reporting.")
    ] = None
    # None, not 7, so that an asset that sets 7 overrides a pattern. `Fleet.asset` supplies the default.
    lead_days: Annotated[
        Days | None,
        Meta(description="The days of notice before a task or a deferral falls due; by default 7."),
    ] = None
    tasks: Annotated[dict[str, Task], Meta(description="The asset's recurring tasks.")] = {}

    def __post_init__(self) -> None:
        _check_task_names(self.tasks)
        for name, task in self.tasks.items():
            if task.at or task.replace:
                raise ValueError(f"the task {quoted(name)} goes by the age of a unit, so give it to a part")


class MergedAssetSettings(NamedTuple):
    """The settings that apply to one asset, merged from its own table, the patterns that it fits and the defaults."""

    silent_hours: float | None
    lead_days: float
    tasks: dict[str, Task]


class Part(AreaTables, frozen=True, kw_only=True, dict=True):
    """A kind of item. An item belongs to the first part that lists it."""

    items: Annotated[
        tuple[Name, ...], Meta(description="Patterns of the part's items; by default, the part's name.")
    ] = ()
    assets: Annotated[tuple[Name, ...], Meta(description="Patterns of the assets that have the part.")] = (
        "*",
    )
    age: Annotated[
        AgeUnit | None,
        Meta(description="The unit of an item's age; by default days, or for a life limit its only unit."),
    ] = None
    daily_use: Annotated[
        Positive | None,
        Meta(
            description="The age gained on a busy day, in the unit of `age`; by default, learned from readings."
        ),
    ] = None
    lead_days: Annotated[Days, Meta(description="The days of notice before anything falls due.")] = (
        DEFAULT_LEAD_DAYS
    )
    safety: Annotated[
        bool, Meta(description="If false, a wear limit or a critical indicator warns and does not ground.")
    ] = True
    part_numbers: Annotated[
        tuple[Name, ...],
        Meta(
            description="Patterns of the part numbers that count as this part, for removal rates and serial numbers."
        ),
    ] = ()
    quantity: Annotated[
        Annotated[int, Meta(ge=1, le=100_000)] | None,
        Meta(
            description="The units per asset, for removal rates; by default, the number of `items` without "
            "wildcards, or 1."
        ),
    ] = None
    silent_hours: Annotated[
        Hours | dict[str, Hours] | None,
        Meta(
            description="The most hours that an item may go without reporting, overall or by parameter or channel."
        ),
    ] = None
    life: Annotated[Span | None, Meta(description="The life limit, which grounds.")] = None
    tasks: Annotated[dict[str, Task], Meta(description="The recurring tasks of each item.")] = {}
    wear: Annotated[dict[str, Wear], Meta(description="The parameters that wear towards a limit.")] = {}
    vibration: Annotated[VibrationSettings, Meta(description="How vibration is evaluated.")] = (
        VibrationSettings()
    )
    indicators: Annotated[dict[str, Indicator], Meta(description="The parameters that have bands.")] = {}
    drift: Annotated[Drift | None, Meta(description="Turns on the detection of drift.")] = None
    remaining: Annotated[Remaining | None, Meta(description="Turns on the prediction of remaining life.")] = (
        None
    )

    def __post_init__(self) -> None:
        _check_task_names(self.tasks)
        for name, wear in self.wear.items():
            unit = self.units.get(name.casefold())
            if wear.unit and unit and conversion(wear.unit, unit) != SAME:
                raise ValueError(f"{quoted(name)} has two units, {quoted(wear.unit)} and {quoted(unit)}")

    @cached_property
    def units(self) -> dict[str, str]:
        """The declared units, by the parameter's name in lower case."""
        tables: list[tuple[str, Wear | Indicator]] = [*self.wear.items(), *self.indicators.items()]
        return {name.casefold(): table.unit for name, table in tables if table.unit}


def _check_task_names(tasks: dict[str, Task]) -> None:
    """Refuse tasks whose names differ only in case: a record of one would count for both."""
    seen: dict[str, str] = {}
    for name in tasks:
        if (other := seen.setdefault(name.casefold(), name)) != name:
            raise ValueError(f"the tasks {quoted(other)} and {quoted(name)} differ only in case")


class Fleet(Settings, frozen=True, kw_only=True, dict=True):
    """The fleet file is TOML, and paths in it are relative to it.

    Without one, every reading is stored, and repetitive faults and rising vibration are watched.
    """

    zone: Annotated[
        str, Meta(description="The time zone for showing times, and for reading times that name none.")
    ] = "UTC"
    faults: Annotated[Faults, Meta(description="Critical codes, repetition, causes and advice.")] = Faults()
    assets: Annotated[
        dict[str, AssetSettings], Meta(description="Assets by name or pattern; an asset needs no entry.")
    ] = {}
    parts: Annotated[dict[str, Part], Meta(description="Kinds of item, and how each is watched.")] = {}
    systems: Annotated[dict[str, System], Meta(description="Redundant systems.")] = {}
    rogue: Annotated[Rogue, Meta(description="What makes a unit rogue.")] = Rogue()
    reliability: Annotated[Programme, Meta(description="Alert levels and target availability.")] = Programme()
    rules: Annotated[
        dict[str, TomlRule], Meta(description="Your own rules, named in small letters, digits and hyphens.")
    ] = {}
    notify: Annotated[dict[str, Route], Meta(description="Routes of notifications.")] = {}
    topics: Annotated[dict[str, TopicMap], Meta(description="Existing MQTT topics to read.")] = {}
    agents: Annotated[dict[str, AgentSettings], Meta(description="Agents that share the fleet.")] = {}
    retention: Annotated[Retention, Meta(description="What the journal keeps.")] = Retention()
    rule_files: Annotated[tuple[str, ...], Meta(description="Python files of your own rules.")] = ()
    rule_sources: tuple[RuleFile, ...] = field(default=(), name="_rule_sources")  # read from `rule_files`

    def __post_init__(self) -> None:
        try:
            ZoneInfo(self.zone)
        except (KeyError, ValueError, OSError):
            raise ValueError(f"'zone': {self.zone!r} is not a time zone such as 'Europe/Madrid'") from None
        subscriptions(self.topics.values())
        for name, part in self.parts.items():
            if part.tasks and part == Part(tasks=part.tasks):
                self._check_not_an_item(name)
        self._check_names()
        if self.agents:
            check_agents(self.agents, self._proper_names)
        self._add_aliases(self.parts)
        self._add_aliases(self.systems)
        self._add_aliases(self.notify)

    def _check_names(self) -> None:
        """Refuse a name or alias that is blank or belongs to two assets, and aliases with wildcards."""
        owners = {FLEET: FLEET}
        for name, table in self.assets.items():
            place = quoted(f"assets.{name}", 200)
            if table.aliases and len(without_wildcards({name, *table.aliases})) < len({name, *table.aliases}):
                raise ValueError(f"{place}: aliases are plain names of one asset, without *, ? or [")
            for spelling in (name, *table.aliases):
                if not folded(spelling):
                    raise ValueError(f"{place}: a name cannot be blank")
                if (other := owners.setdefault(folded(spelling), name)) != name:
                    raise ValueError(f"{place}: {quoted(spelling)} is already a name of {quoted(other)}")

    def _add_aliases(self, tables: dict[str, Scoped]) -> None:
        """Extend the `assets` of each table with aliases. The dict is changed in place, since Fleet is frozen."""
        tables |= {key: replace(t, assets=self._with_aliases(t.assets)) for key, t in tables.items()}

    def _with_aliases(self, patterns: tuple[str, ...]) -> tuple[str, ...]:
        """The patterns, plus the other names of each asset that they match.

        The journal may know an asset under an alias, and what is declared for any of its names applies to the
        asset.
        """
        named = ((name, *asset.aliases) for name, asset in self.assets.items() if asset.aliases)
        covered = (names for names in named if any(matches(name, patterns) for name in names))
        return (*patterns, *(name for names in covered for name in names if not matches(name, patterns)))

    def _check_not_an_item(self, name: str) -> None:
        """Refuse a part that has only tasks and is named after an item of another part.

        An item has only one part, so the tasks would either hide the other part's limits or never fall due.
        """
        for other, part in self.parts.items():
            if other != name and matches(name, part.items or (other,)):
                raise ValueError(
                    f"{quoted(f'parts.{name}.tasks', 200)}: {quoted(name)} is an item of the part "
                    f"{quoted(other)}, so put the tasks there"
                )

    @property
    def tzinfo(self) -> tzinfo:
        return ZoneInfo(self.zone)

    @property
    def declared_assets(self) -> list[str]:
        """The assets that the file names without wildcards. They exist even before their first reading."""
        return list(dict.fromkeys(self._proper_names.values()))

    @cached_property
    def _proper_names(self) -> dict[str, str]:
        """Each declared asset's name as the file spells it, by its folded name and folded aliases."""
        names = {folded(alias): name for name, table in self.assets.items() for alias in table.aliases}
        for name in without_wildcards(
            [*self.assets, *(name for part in self.parts.values() for name in part.assets)]
        ):
            if folded(name):
                names.setdefault(folded(name), name)
        return names

    @cached_property
    def _patterns(self) -> list[str]:
        """The keys of `assets` that have wildcards."""
        return [name for name in self.assets if not without_wildcards([name])]

    def _tables(self, asset: str) -> list[AssetSettings]:
        """The asset's own table, followed by those of the patterns that it fits."""
        name = self._proper_names.get(folded(asset), asset)
        keys = (name, *(pattern for pattern in self._patterns if matches(name, (pattern,))))
        return [self.assets[key] for key in keys if key in self.assets]

    def names_item(self, item: str | None) -> bool:
        """Whether some part lists exactly this item."""
        return any(item in (part.items or (name,)) for name, part in self.parts.items())

    @property
    def expects_reports(self) -> bool:
        """Whether any asset or part has `silent_hours`."""
        tables: list[AssetSettings | Part] = [*self.assets.values(), *self.parts.values()]
        return any(table.silent_hours for table in tables)

    def asset(self, name: str) -> MergedAssetSettings:
        """An asset's settings. Each key, and each task, comes from the first table that fits and sets it."""
        tables = self._tables(name)
        # Records name a task in any case, so two names that differ only in case are one task.
        tasks = {key.casefold(): (key, task) for t in reversed(tables) for key, task in t.tasks.items()}
        return MergedAssetSettings(
            silent_hours=next((t.silent_hours for t in tables if t.silent_hours is not None), None),
            lead_days=next((t.lead_days for t in tables if t.lead_days is not None), DEFAULT_LEAD_DAYS),
            tasks=dict(tasks.values()),
        )

    def systems_of(self, asset: str) -> dict[str, System]:
        return {name: system for name, system in self.systems.items() if matches(asset, system.assets)}

    def declared_items(self, asset: str) -> list[str]:
        """The items that an asset is known to have before any reading shows them.

        These are the items that parts name without wildcards, if `[assets]` or the part's own `assets` covers the
        asset.
        """
        known = bool(self._tables(asset))
        return [
            item
            for name, part in self.parts.items()
            for item in without_wildcards(part.items or (name,))
            if (known or part.assets != ("*",)) and self.part(asset, item) is part
        ]

    def part(self, asset: str, item: str | None) -> Part:
        """The first part that lists this item. An item of no part has the default settings."""
        for name, part in self.parts.items():
            if matches(asset, part.assets) and matches(item or "", part.items or (name,)):
                return part
        return Part()

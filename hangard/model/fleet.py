"""The fleet file: what the operator declares about faults and parts."""

from datetime import tzinfo
from functools import cached_property
from typing import Annotated, TypeVar
from zoneinfo import ZoneInfo

from msgspec import Meta, field
from msgspec.structs import replace

from hangard.model.errors import quoted
from hangard.model.readings import FLEET, Name, Positive
from hangard.model.settings.agents import Share, check_shares
from hangard.model.settings.area_tables import AreaTables
from hangard.model.settings.base import AgeUnit, Days, Settings, literal, matches
from hangard.model.settings.drift import Drift
from hangard.model.settings.faults import Faults
from hangard.model.settings.indicators import Indicator
from hangard.model.settings.notify import Route
from hangard.model.settings.programme import Programme
from hangard.model.settings.remaining import Remaining
from hangard.model.settings.retention import Retention
from hangard.model.settings.rules import RuleFile, SimpleRule
from hangard.model.settings.schedule import Rogue, Span, Task
from hangard.model.settings.systems import System
from hangard.model.settings.topics import TopicMap, subscriptions
from hangard.model.settings.vibration import VibrationSettings
from hangard.model.settings.wear import Wear
from hangard.model.text.names import folded
from hangard.model.text.units import SAME, conversion

Hours = Annotated[float, Meta(gt=0, le=876_000)]
Scoped = TypeVar("Scoped", "Part", System, Route)


class AssetSettings(Settings, frozen=True, kw_only=True):
    aliases: tuple[Name, ...] = ()
    silent_hours: Hours | None = None
    lead_days: Days = 7
    tasks: dict[str, Task] = {}

    def __post_init__(self) -> None:
        _check_distinct(self.tasks)
        for name, task in self.tasks.items():
            if task.at or task.replace:
                raise ValueError(f"the task {quoted(name)} goes by the age of a unit, so give it to a part")


class Part(AreaTables, frozen=True, kw_only=True, dict=True):
    items: tuple[Name, ...] = ()  # by default, the item that bears the part's name
    assets: tuple[Name, ...] = ("*",)
    age: AgeUnit | None = None
    daily_use: Positive | None = None
    lead_days: Days = 7
    safety: bool = True
    part_numbers: tuple[Name, ...] = ()
    quantity: Annotated[int, Meta(ge=1, le=100_000)] | None = None  # per asset
    silent_hours: Hours | dict[str, Hours] | None = None  # for the item, or by parameter or channel
    life: Span | None = None
    tasks: dict[str, Task] = {}
    wear: dict[str, Wear] = {}
    vibration: VibrationSettings = VibrationSettings()
    indicators: dict[str, Indicator] = {}
    drift: Drift | None = None
    remaining: Remaining | None = None

    def __post_init__(self) -> None:
        _check_distinct(self.tasks)
        for name, wear in self.wear.items():
            unit = self.units.get(name.casefold())
            if wear.unit and unit and conversion(wear.unit, unit) != SAME:
                raise ValueError(f"{quoted(name)} has two units, {quoted(wear.unit)} and {quoted(unit)}")

    @cached_property
    def units(self) -> dict[str, str]:
        """Those that are declared, by parameter in lower case."""
        tables: list[tuple[str, Wear | Indicator]] = [*self.wear.items(), *self.indicators.items()]
        return {name.casefold(): table.unit for name, table in tables if table.unit}


def _check_distinct(tasks: dict[str, Task]) -> None:
    """Records name a task in any case, so doing one of two such would pass for doing both."""
    seen: dict[str, str] = {}
    for name in tasks:
        if (other := seen.setdefault(name.casefold(), name)) != name:
            raise ValueError(f"the tasks {quoted(other)} and {quoted(name)} differ only in case")


class Fleet(Settings, frozen=True, kw_only=True, dict=True):
    zone: str = "UTC"
    faults: Faults = Faults()
    assets: dict[str, AssetSettings] = {}  # by name or pattern
    parts: dict[str, Part] = {}
    systems: dict[str, System] = {}
    rogue: Rogue = Rogue()
    reliability: Programme = Programme()
    rules: dict[str, SimpleRule] = {}
    notify: dict[str, Route] = {}
    topics: dict[str, TopicMap] = {}
    agents: dict[str, Share] = {}
    retention: Retention = Retention()
    rule_files: tuple[str, ...] = ()
    rule_sources: tuple[RuleFile, ...] = field(default=(), name="_rule_sources")  # read from `rule_files`

    def __post_init__(self) -> None:
        try:
            ZoneInfo(self.zone)
        except (KeyError, ValueError, OSError):
            raise ValueError(f"'zone': {self.zone!r} is not a time zone such as 'Europe/Madrid'") from None
        subscriptions(self.topics.values())
        for name, part in self.parts.items():
            if part.tasks and part == Part(tasks=part.tasks):
                self._check_unclaimed(name)
        self._check_names()
        if self.agents:
            check_shares(self.agents, self._proper_names)
        self._cover_aliases(self.parts)
        self._cover_aliases(self.systems)
        self._cover_aliases(self.notify)

    def _check_names(self) -> None:
        owners = {FLEET: FLEET}
        for name, table in self.assets.items():
            place = quoted(f"assets.{name}", 200)
            if table.aliases and len(literal({name, *table.aliases})) < len({name, *table.aliases}):
                raise ValueError(f"{place}: aliases are plain names of one asset, without *, ? or [")
            for spelling in (name, *table.aliases):
                if not folded(spelling):
                    raise ValueError(f"{place}: a name cannot be blank")
                if (other := owners.setdefault(folded(spelling), name)) != name:
                    raise ValueError(f"{place}: {quoted(spelling)} is already a name of {quoted(other)}")

    def _cover_aliases(self, tables: dict[str, Scoped]) -> None:
        tables |= {key: replace(t, assets=self._with_aliases(t.assets)) for key, t in tables.items()}

    def _with_aliases(self, patterns: tuple[str, ...]) -> tuple[str, ...]:
        """An asset may be on record under an alias, and what is declared for any of its names holds for it."""
        named = ((name, *asset.aliases) for name, asset in self.assets.items() if asset.aliases)
        covered = (names for names in named if any(matches(name, patterns) for name in names))
        return (*patterns, *(name for names in covered for name in names if not matches(name, patterns)))

    def _check_unclaimed(self, name: str) -> None:
        """An item has one part. Tasks under the item's name would hide its limits, or never fall due."""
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
        """Those that the file names outright, and so exist before they speak."""
        return list(dict.fromkeys(self._proper_names.values()))

    @cached_property
    def _proper_names(self) -> dict[str, str]:
        """By each folded name or alias."""
        names = {folded(alias): name for name, table in self.assets.items() for alias in table.aliases}
        for name in literal([*self.assets, *(name for part in self.parts.values() for name in part.assets)]):
            if folded(name):
                names.setdefault(folded(name), name)
        return names

    @cached_property
    def _patterns(self) -> list[str]:
        return [name for name in self.assets if not literal([name])]

    def _tables(self, asset: str) -> list[AssetSettings]:
        """Its own, and then those of the patterns that it fits."""
        name = self._proper_names.get(folded(asset), asset)
        keys = (name, *(pattern for pattern in self._patterns if matches(name, (pattern,))))
        return [self.assets[key] for key in keys if key in self.assets]

    def names_item(self, item: str | None) -> bool:
        return any(item in (part.items or (name,)) for name, part in self.parts.items())

    @property
    def expects_reports(self) -> bool:
        tables: list[AssetSettings | Part] = [*self.assets.values(), *self.parts.values()]
        return any(table.silent_hours for table in tables)

    def asset(self, name: str) -> AssetSettings:
        """Each key comes from the first table that fits the asset and sets it. Tasks add up."""
        tables, default = self._tables(name), AssetSettings()
        return AssetSettings(
            silent_hours=next((t.silent_hours for t in tables if t.silent_hours), None),
            lead_days=next(
                (t.lead_days for t in tables if t.lead_days != default.lead_days), default.lead_days
            ),
            tasks={name: task for table in reversed(tables) for name, task in table.tasks.items()},
        )

    def systems_of(self, asset: str) -> dict[str, System]:
        return {name: system for name, system in self.systems.items() if matches(asset, system.assets)}

    def declared_items(self, asset: str) -> list[str]:
        """The items that the file names outright, if it says that this asset has them or names the asset."""
        known = bool(self._tables(asset))
        return [
            item
            for name, part in self.parts.items()
            for item in literal(part.items or (name,))
            if (known or part.assets != ("*",)) and self.part(asset, item) is part
        ]

    def part(self, asset: str, item: str | None) -> Part:
        """The first part that lists this item. An item of no part has the default settings."""
        for name, part in self.parts.items():
            if matches(asset, part.assets) and matches(item or "", part.items or (name,)):
                return part
        return Part()

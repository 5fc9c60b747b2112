"""`[faults]`: which faults are critical, what makes one repetitive, and which faults cause others."""

from typing import Annotated, Any, Literal

from msgspec import Meta

from hangard.model.readings import Fault, Name
from hangard.model.settings.base import Days, Hours, Settings, matches
from hangard.model.text import codes
from hangard.model.text.formatting import counted

Count = Annotated[int, Meta(ge=2, le=1000)]
Flights = Annotated[int, Meta(ge=1, le=1_000_000)]
Grouping = Literal["code", "section", "chapter", "item"]

DEFAULT_DAYS = 5


class Window(Settings, frozen=True, kw_only=True):
    """A window in which reports make a fault repetitive.

    Give at most one of `days`, `hours` and `flights`; the default is 5 days.
    """

    count: Annotated[Count, Meta(description="How many reports make the fault repetitive.")] = 3
    days: Annotated[Days | None, Meta(description="The window's length in days.")] = None
    hours: Annotated[Hours | None, Meta(description="The window's length in flight hours.")] = None
    flights: Annotated[
        Flights | None,
        Meta(description="The window's length in consecutive flights."),
    ] = None
    by: Annotated[
        Grouping,
        Meta(
            description="What the reports share: the code, its first four or two ATA digits, or the item; a "
            "code without such digits stands alone."
        ),
    ] = "code"
    codes: Annotated[
        tuple[Name, ...], Meta(description="Limits the window to these codes, and overrides general windows.")
    ] = ()
    sources: Annotated[
        tuple[Literal["bite", "crew", "maintenance"], ...],
        Meta(description="Limits the window to these sources, and overrides general windows."),
    ] = ()
    burst_hours: Annotated[
        Hours | None, Meta(description="Reports count only if they are more than this many hours apart.")
    ] = None
    once_per_flight: Annotated[
        bool, Meta(description="Reports with the same `flight`, within 20 hours, count once.")
    ] = False

    def __post_init__(self) -> None:
        if sum(span is not None for span in (self.days, self.hours, self.flights)) > 1:
            raise ValueError(
                "give one of 'days', 'hours' and 'flights'; for more, add a [[faults.repetitive]]"
            )
        if self.once_per_flight and self.flights and self.flights < self.count:
            raise ValueError(
                f"{self.count} reports, one a flight, cannot fit in {counted(self.flights, 'flight')}"
            )
        _check_patterns("codes", self.codes)

    @property
    def metered(self) -> bool:
        """Whether the window is measured by the asset's meter of hours or flights."""
        return bool(self.hours or self.flights)

    @property
    def overrides(self) -> bool:
        """Whether the window is limited to some codes or sources."""
        return bool(self.codes or self.sources)

    @property
    def span(self) -> str:
        """The window's length in words, such as "5 days"."""
        if self.hours:
            return counted(self.hours, "flight hour")
        return counted(self.flights, "flight") if self.flights else counted(self.days or DEFAULT_DAYS, "day")

    def fits(self, code: str, source: str | None) -> bool:
        """Whether a report with this code and source may count in the window."""
        listed = not self.codes or codes.listed(code, self.codes)
        return listed and (not self.sources or source in self.sources)

    def __str__(self) -> str:
        group = f"{'on an' if self.by == 'item' else 'of a'} {self.by}"
        terms = [
            f"{self.count} reports {group} within {self.span}",
            self.codes and f"for {' and '.join(self.codes)}",
            self.sources and f"from {' and '.join(self.sources)}",
            self.burst_hours and f"counting those within {counted(self.burst_hours, 'hour')} once",
            self.once_per_flight and "counting one flight's once",
        ]
        return ", ".join(str(term) for term in terms if term)


class FixSettings(Settings, frozen=True, kw_only=True):
    """When a fix has held, and when it has failed."""

    soon_days: Annotated[
        Days, Meta(description="A fix failed if the fault returns once within this many days.")
    ] = 7
    hold_days: Annotated[
        Days,
        Meta(
            description="A fix held if the fault stays away for this many days. A return after `soon_days` "
            "shows that it failed only with three reports, counting this many days before and after the fix."
        ),
    ] = 30

    def __post_init__(self) -> None:
        if self.soon_days > self.hold_days:
            raise ValueError(
                f"'soon_days' ({self.soon_days:g}) cannot exceed 'hold_days' ({self.hold_days:g})"
            )


class Bus(Settings, frozen=True, kw_only=True):
    """When to suspect a unit on a bus. A report accuses its `item` on behalf of its `reporter`."""

    reporters: Annotated[
        Count, Meta(description="Suspect a unit that this many units accuse, under any codes.")
    ] = 3
    reporters_days: Annotated[Days, Meta(description="The days within which `reporters` are counted.")] = 5
    accused: Annotated[
        Count,
        Meta(description="Suspect a reporter that accuses this many units that nobody else reports on."),
    ] = 4
    accused_days: Annotated[
        Days,
        Meta(
            description="The days within which `accused` are counted, and other reports are sought on either side."
        ),
    ] = 2


class DeclaredCause(Settings, frozen=True, kw_only=True):
    """A fault that is known to cause others.

    A cause fits both `code` and `item`, where given; a consequence fits any of `codes` and `items`.
    """

    code: Annotated[Name | None, Meta(description="The code of the cause.")] = None
    item: Annotated[Name | None, Meta(description="The item of the cause.")] = None
    codes: Annotated[tuple[Name, ...], Meta(description="The codes of the consequences.")] = ()
    items: Annotated[tuple[Name, ...], Meta(description="The items of the consequences.")] = ()
    hours: Annotated[
        Hours, Meta(description="How many hours before or after the cause a consequence may come.")
    ] = 24

    def __post_init__(self) -> None:
        if not (self.code or self.item) or not (self.codes or self.items):
            raise ValueError(
                "name the cause with 'code' or 'item', and its consequences with 'codes' or 'items'"
            )
        _check_patterns("code", (self.code,) if self.code else ())
        _check_patterns("codes", self.codes)

    def is_cause(self, report: Fault) -> bool:
        if self.code and not codes.covers(self.code, report.code):
            return False
        return not self.item or _is_on(report, (self.item,))

    def may_follow(self, report: Fault) -> bool:
        """Whether the report is one of the declared consequences."""
        return (codes.listed(report.code, self.codes) or _is_on(report, self.items)) and not self.is_cause(
            report
        )

    def __str__(self) -> str:
        cause = " on ".join(name for name in (self.code, self.item) if name)
        return f"{cause} causes {', '.join(self.codes + self.items)} within {counted(self.hours, 'hour')}"


class Faults(Settings, frozen=True, kw_only=True):
    """How fault reports are treated. In codes, `*` and `?` are wildcards, and `3213` covers `32-13-01`."""

    critical: Annotated[tuple[Name, ...], Meta(description="The codes that ground an asset at once.")] = ()
    nuisance: Annotated[
        tuple[Name, ...],
        Meta(
            description="The codes that the fault rules ignore, unless the code is critical or the report is "
            "`significant`."
        ),
    ] = ()
    repetitive: Annotated[
        Window | tuple[Window, ...], Meta(description="One or more windows that make a fault repetitive.")
    ] = ()
    fixes: Annotated[FixSettings, Meta(description="When a fix has failed.")] = FixSettings()
    bus: Annotated[Bus, Meta(description="When to suspect a unit on a bus.")] = Bus()
    causes: Annotated[tuple[DeclaredCause, ...], Meta(description="Faults that cause others.")] = ()
    advice: Annotated[
        dict[str, Any],
        Meta(description="Text by code, added word for word to the advice of decisions about that code."),
    ] = {}

    def __post_init__(self) -> None:
        _check_patterns("nuisance", self.nuisance)
        _check_patterns("advice", tuple(self.advice))
        # The type of `advice` allows any value, so that this message can name the key.
        for pattern, text in self.advice.items():
            if not isinstance(text, str):
                raise ValueError(f"'advice': expected text for {pattern!r}, got {text!r}")

    def is_critical(self, code: str) -> bool:
        return codes.listed(code, self.critical)

    def is_nuisance(self, code: str) -> bool:
        return bool(self.nuisance) and codes.listed(code, self.nuisance) and not self.is_critical(code)

    @property
    def windows(self) -> tuple[Window, ...]:
        """The declared windows, plus the default window if all of them are limited to some codes or sources."""
        given = self.repetitive if isinstance(self.repetitive, tuple) else (self.repetitive,)
        return (*given, _DEFAULT_WINDOW) if all(window.overrides for window in given) else given

    def windows_for(self, code: str, source: str | None) -> list[Window]:
        """The windows that name the report's code or source, or else the windows that name none."""
        fitting = [window for window in self.windows if window.fits(code, source)]
        return [window for window in fitting if window.overrides] or fitting


def _is_on(report: Fault, items: tuple[str, ...]) -> bool:
    return report.item is not None and matches(report.item, items)


def _check_patterns(key: str, patterns: tuple[str, ...]) -> None:
    """Refuse several codes in one pattern: the pattern would never match, and nobody would notice."""
    for pattern in patterns:
        if "," in pattern or ";" in pattern:
            raise ValueError(f"'{key}': give each code of {pattern!r} its own quotes")


_DEFAULT_WINDOW = Window()

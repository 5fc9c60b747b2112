"""Which faults are critical, what makes one repetitive, and what the operator knows of their causes."""

from typing import Annotated, Any, Literal

from msgspec import Meta

from hangard.model.readings import Fault, Name
from hangard.model.settings.base import Days, Settings, matches
from hangard.model.text import codes
from hangard.model.text.formatting import counted

Count = Annotated[int, Meta(ge=2, le=1000)]
Hours = Annotated[float, Meta(gt=0, le=876_000)]
Grouping = Literal["code", "section", "chapter", "item"]

DEFAULT_DAYS = 5


class Window(Settings, frozen=True, kw_only=True):
    """So many reports within so many days, flight hours or flights make a fault repetitive."""

    count: Count = 3
    days: Days | None = None
    hours: Hours | None = None
    flights: Annotated[int, Meta(ge=1, le=1_000_000)] | None = None
    by: Grouping = "code"
    codes: tuple[Name, ...] = ()
    sources: tuple[Literal["bite", "crew", "maintenance"], ...] = ()
    burst_hours: Hours | None = None
    once_per_flight: bool = False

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
        return bool(self.hours or self.flights)

    @property
    def overrides(self) -> bool:
        return bool(self.codes or self.sources)

    @property
    def span(self) -> str:
        if self.hours:
            return counted(self.hours, "flight hour")
        return counted(self.flights, "flight") if self.flights else counted(self.days or DEFAULT_DAYS, "day")

    def fits(self, code: str, source: str | None) -> bool:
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


class Holding(Settings, frozen=True, kw_only=True):
    """When a fix has held, and when it has failed."""

    soon_days: Days = 7
    hold_days: Days = 30

    def __post_init__(self) -> None:
        if self.soon_days > self.hold_days:
            raise ValueError(
                f"'soon_days' ({self.soon_days:g}) cannot exceed 'hold_days' ({self.hold_days:g})"
            )


class Bus(Settings, frozen=True, kw_only=True):
    """How many must accuse a unit, or be accused by it alone, and within how long, for it to be suspected."""

    reporters: Count = 3
    reporters_days: Days = 5
    accused: Count = 4
    accused_days: Days = 2


class Causation(Settings, frozen=True, kw_only=True):
    """A fault of this `code`, or on this `item`, causes those of these `codes` or on these `items`."""

    code: Name | None = None
    item: Name | None = None
    codes: tuple[Name, ...] = ()
    items: tuple[Name, ...] = ()
    hours: Hours = 24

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
        return (codes.listed(report.code, self.codes) or _is_on(report, self.items)) and not self.is_cause(
            report
        )

    def __str__(self) -> str:
        cause = " on ".join(name for name in (self.code, self.item) if name)
        return f"{cause} causes {', '.join(self.codes + self.items)} within {counted(self.hours, 'hour')}"


class Faults(Settings, frozen=True, kw_only=True):
    critical: tuple[Name, ...] = ()
    nuisance: tuple[Name, ...] = ()
    repetitive: Window | tuple[Window, ...] = ()
    fixes: Holding = Holding()
    bus: Bus = Bus()
    causes: tuple[Causation, ...] = ()
    advice: dict[str, Any] = {}  # text, by code or pattern; checked below, where the key can be named

    def __post_init__(self) -> None:
        _check_patterns("nuisance", self.nuisance)
        _check_patterns("advice", tuple(self.advice))
        for pattern, text in self.advice.items():
            if not isinstance(text, str):
                raise ValueError(f"'advice': expected text for {pattern!r}, got {text!r}")

    def is_critical(self, code: str) -> bool:
        return codes.listed(code, self.critical)

    def is_nuisance(self, code: str) -> bool:
        return bool(self.nuisance) and codes.listed(code, self.nuisance) and not self.is_critical(code)

    @property
    def windows(self) -> tuple[Window, ...]:
        """Those of the file, and the default for the reports that they leave out."""
        given = self.repetitive if isinstance(self.repetitive, tuple) else (self.repetitive,)
        return (*given, _DEFAULT_WINDOW) if all(window.overrides for window in given) else given

    def windows_for(self, code: str, source: str | None) -> list[Window]:
        """A report counts in the windows that name its code or source, or else in those that name none."""
        fitting = [window for window in self.windows if window.fits(code, source)]
        return [window for window in fitting if window.overrides] or fitting


def _is_on(report: Fault, items: tuple[str, ...]) -> bool:
    return report.item is not None and matches(report.item, items)


def _check_patterns(key: str, patterns: tuple[str, ...]) -> None:
    """A pattern that can never match would fail in silence."""
    for pattern in patterns:
        if "," in pattern or ";" in pattern:
            raise ValueError(f"'{key}': give each code of {pattern!r} its own quotes")


_DEFAULT_WINDOW = Window()

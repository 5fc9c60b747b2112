"""A column of dates. What one cell leaves open, the others settle."""

import re
from collections.abc import Callable, Hashable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import MAXYEAR, UTC, datetime, time, tzinfo
from functools import cached_property, lru_cache
from itertools import groupby

from hangard.connectors.files.tabular.read_report import CellError, ReadReport
from hangard.model.errors import InputError, quoted
from hangard.model.text.dates import (
    SERIALS,
    Clock,
    Spelling,
    fraction_of_day,
    from_serial,
    spelling,
    time_of_day,
)
from hangard.model.text.times import DAY, parse_time

_SMALLEST_UNIX = 1e8  # early in 1973; in a column of serial numbers, less is a mistake
_FEWEST_IN_TEXT = 3  # ISO dates in a text file that could be swapped; fewer are as likely to be chance
_OF_DAYS = re.compile("date|fecha", re.IGNORECASE).search
_DOTTED = re.compile(r"(\d\d?)(?:[.,](\d\d?))?").fullmatch


def recognise(text: str) -> datetime | Spelling | float | None:
    """What a cell says on its own."""
    if text[4:5] == "-":
        try:
            return datetime.fromisoformat(text)
        except ValueError:
            pass
    if spelled := spelling(text):
        return spelled
    if text.replace(",", ".").replace(".", "", 1).isdecimal() and len(text) < 40:
        return float(text.replace(",", "."))
    with suppress(ValueError):
        return datetime.fromisoformat(text.upper())
    return None


def plain_date(text: str) -> datetime | None:
    """A rough reading of one cell, for telling columns apart."""
    found = recognise(text)
    with suppress(ValueError):
        if isinstance(found, Spelling):
            return found.time(month_first=found.month > 12)
        if isinstance(found, float):
            return from_serial(found) if int(found) in SERIALS else parse_time(text) if found > 1e9 else None
        return found
    return None


@lru_cache(maxsize=1440)
def clock_of(text: str) -> Clock | None:
    """A cell of a column for the time of day. A spreadsheet may have made it a number, or put it on a day."""
    found = recognise(text)
    if isinstance(found, float) and found < 1:
        return Clock(fraction_of_day(found))
    if isinstance(found, datetime) and found.year <= 1904:
        return time_of_day(found.time().isoformat())
    return time_of_day(text.zfill(4) if text.isdecimal() else text)


@dataclass
class _Survey:
    day_first: str = ""  # an example
    month_first: str = ""
    open_texts: int = 0  # such as 01/02/2026
    early_cells: set[tuple[int, int]] = field(default_factory=set)  # days up to 12, by month and day
    late_cells: int = 0
    dates: int = 0  # that are no bare numbers
    serials: int = 0
    other_numbers: int = 0

    def add(self, text: str) -> None:
        found = recognise(text)
        self.dates += isinstance(found, datetime | Spelling)
        if isinstance(found, float):
            serial = int(found) in SERIALS
            self.serials += serial
            self.other_numbers += not serial
            found = from_serial(found) if serial else None
        if isinstance(found, datetime):
            self.late_cells += found.day > 12
            if found.day <= 12 and found.day != found.month:
                self.early_cells.add((found.month, found.day))
        elif isinstance(found, Spelling) and found.gap:
            if found.month <= 12 < found.day <= 31:
                self.day_first = self.day_first or text
            elif found.day <= 12 < found.month <= 31:
                self.month_first = self.month_first or text
            else:
                self.open_texts += 1


class Dates:
    """`cells` gives the whole column. A text file of ISO dates has no need of it."""

    def __init__(
        self,
        place: object,
        header: str,
        cells: Callable[[], Iterable[str]],
        account: ReadReport,
        *,
        workbook: bool,
    ) -> None:
        self._place, self._header, self._cells, self._account = place, quoted(header), cells, account
        self._workbook, self._option = workbook, account.hints.dates
        self._month_first: bool | None = None
        self._swap = False
        if workbook or self._option == "swapped":
            self._swap = self._swapped()

    def read(self, text: str) -> datetime:
        """It has no zone unless the cell gives one. Raises CellError."""
        found = recognise(text)
        if isinstance(found, Spelling):
            return self._spelled(found, text)
        if isinstance(found, float):
            found = self._counted(found, text)
        if found is None:
            raise CellError(f"{quoted(text)} is not a date such as 2026-03-01 08:15, 1/3/2026 or 1 Mar 2026")
        if self._swap and not found.tzinfo:
            return found.replace(month=found.day, day=found.month)
        return found

    @cached_property
    def _monitor_set(self) -> _Survey:
        monitor_set = _Survey()
        for text, _ in groupby(self._cells()):
            monitor_set.add(text)
        if self._marked(monitor_set) and self._option not in ("swapped", "unswapped"):
            self._account.doubt(
                f"{self._place}: in {self._header} every date cell has a day up to 12 and every date in text a day "
                "above 12, the mark of a spreadsheet that swapped day and month. Give --dates swapped to swap them "
                "back, or --dates unswapped if they are right."
            )
        return monitor_set

    def _marked(self, monitor_set: _Survey) -> bool:
        """A spreadsheet that expects the other order takes for dates only those that it can swap."""
        enough = len(monitor_set.early_cells) >= (1 if self._workbook else _FEWEST_IN_TEXT)
        return (
            enough
            and bool(monitor_set.day_first or monitor_set.month_first)
            and not monitor_set.late_cells + monitor_set.open_texts
        )

    def _swapped(self) -> bool:
        monitor_set = self._monitor_set
        if self._option != "swapped":
            return False
        swap = not monitor_set.late_cells and (self._workbook or self._marked(monitor_set))
        done = (
            "were swapped back in its date cells" if swap else "were left alone: it shows no sign of a swap"
        )
        self._account.assume(f"Day and month of {self._header} {done}.")
        return swap

    def _spelled(self, found: Spelling, text: str) -> datetime:
        if found.gap and found.day != found.month and self._month_first is None:
            self._month_first = self._settle(found, text)
        try:
            return found.time(month_first=bool(self._month_first))
        except (ValueError, OverflowError):
            order = f", with the {'month' if self._month_first else 'day'} first" if found.gap else ""
            raise CellError(f"{quoted(text)} is not a day of the calendar{order}") from None

    def _settle(self, found: Spelling, text: str) -> bool:
        """Whether the month comes first."""
        monitor_set, options = self._monitor_set, "give --dates day-first or --dates month-first"
        if self._option in ("day-first", "month-first"):
            return self._option == "month-first"
        if monitor_set.day_first and monitor_set.month_first:
            both = f"{quoted(monitor_set.day_first)} and {quoted(monitor_set.month_first)}"
            raise InputError(f"{self._place}: {self._header} has day and month both ways, {both}: {options}")
        if example := monitor_set.day_first or monitor_set.month_first:
            first = "month" if monitor_set.month_first else "day"
            self._account.assume(f"{self._header} has the {first} first, as {quoted(example)} shows.")
        elif found.gap == ".":
            self._account.assume(
                f"{self._header} has the day first, as is usual with dots; --dates says otherwise."
            )
        elif max(found.day, found.month) > 12:
            raise CellError(f"{quoted(text)} is not a day of the calendar")
        else:
            raise InputError(
                f"{self._place}: nothing in {self._header} tells whether {quoted(text)} has the day or the month "
                f"first: {options}"
            )
        return bool(monitor_set.month_first)

    def _counted(self, number: float, text: str) -> datetime | None:
        if number < _SMALLEST_UNIX and self._monitor_set.serials > self._monitor_set.other_numbers:
            self._account.assume(f"The numbers in {self._header} are a spreadsheet's count of days.")
            return from_serial(number) if int(number) in SERIALS else None
        if number < _SMALLEST_UNIX and (self._monitor_set.dates or _OF_DAYS(self._header)):
            return None
        if number < _SMALLEST_UNIX:
            self._account.assume(f"The small numbers in {self._header} are seconds from 1970-01-01.")
        try:
            return parse_time(text.replace(",", "."))
        except InputError as error:
            raise CellError(str(error)) from None


def clock_speller(sample: Sequence[str], account: ReadReport) -> Callable[[str], str]:
    """Only its column tells 9 o'clock from 0009, and 0.30 from a fraction of a day."""

    def spelled(cell: str) -> str:
        return f"{match[1]}:{match[2] or '':0<2}" if (match := _DOTTED(cell)) else cell

    hours = [match for match in map(_DOTTED, sample) if match and 0 < int(match[1]) <= 24]
    if not hours or any(cell.isdecimal() and int(cell[:9]) > 24 for cell in sample):
        return str
    account.assume(f"As a time of day, {quoted(hours[0][0])} is {spelled(hours[0][0])}.")
    return spelled


def with_clock(day: datetime, text: str) -> datetime:
    if len(text) > 100 or (clock := clock_of(text)) is None or day.year == MAXYEAR:
        raise CellError(f"{quoted(text)} is not a time of day such as 08:15")
    return clock.on(day) if day.time() == time.min else day


class LocalClock:
    """Daylight saving. In the hour that it repeats, the order of a series' rows tells which pass is meant."""

    def __init__(self, zone: tzinfo, account: ReadReport) -> None:
        self._zone, self._account = zone, account
        self._utc = str(zone) == "UTC"
        self._last: dict[Hashable, tuple[datetime, bool]] = {}  # each series' time, and whether it runs back

    def place(self, local: datetime, series: Hashable, *, repeats: bool) -> datetime:
        """`repeats` says that the series may hold one time twice."""
        if "zone" not in self._account.assumed:
            self._account.assume(f"Times without a zone are in {self._zone}.", "zone")
        if self._utc or not 1 < local.year < MAXYEAR:
            return local.replace(tzinfo=UTC)
        chosen, other = (local.replace(tzinfo=self._zone, fold=fold).astimezone(UTC) for fold in (0, 1))
        last, backwards = self._last.get(series, (None, False))
        if chosen > other:
            shown = f"{local:%Y-%m-%d %H:%M} was skipped by daylight saving"
            self._account.assume(
                f"{shown}, and is read as if the clocks had not yet changed.", "skipped hour"
            )
        elif chosen < other:
            shown = f"{local:%Y-%m-%d %H:%M} came twice as daylight saving ended"
            self._account.assume(f"{shown}; the order of the rows tells which is meant.", "repeated hour")
            if last and abs(last - chosen) < DAY and not (repeats and last == chosen):
                falling = backwards or last > other
                second = (other < last or (repeats and other == last)) if falling else chosen <= last
                chosen = other if second else chosen
        self._last[series] = chosen, backwards if last in (None, chosen) else bool(last and chosen < last)
        return chosen

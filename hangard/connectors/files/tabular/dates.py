"""Parsing a table's dates and times of day. Where one cell is ambiguous, the rest of its column decides."""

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
    DateParts,
    TimeOfDay,
    fraction_of_day,
    from_serial,
    split_date,
    time_of_day,
)
from hangard.model.text.times import DAY, parse_time

_SMALLEST_UNIX = 1e8  # seconds, early in 1973; a smaller number may be a count of days instead
_FEWEST_IN_TEXT = 3  # ISO dates in a text file that could be swapped; fewer are as likely to be chance
_NAMES_A_DATE = re.compile("date|fecha", re.IGNORECASE).search
_DOTTED = re.compile(r"(\d\d?)(?:[.,](\d\d?))?").fullmatch


def recognise(text: str) -> datetime | DateParts | float | None:
    """Parse a cell on its own: a full date, a date whose order of day and month may be open, a number, or None."""
    if text[4:5] == "-":
        try:
            return datetime.fromisoformat(text)
        except ValueError:
            pass
    if spelled := split_date(text):
        return spelled
    if text.replace(",", ".").replace(".", "", 1).isdecimal() and len(text) < 40:
        return float(text.replace(",", "."))
    with suppress(ValueError):
        return datetime.fromisoformat(text.upper())
    return None


def rough_date(text: str) -> datetime | None:
    """A cell's date by a guess that ignores the other cells. It is good enough to tell columns apart."""
    found = recognise(text)
    with suppress(ValueError):
        if isinstance(found, DateParts):
            return found.time(month_first=found.month > 12)
        if isinstance(found, float):
            return from_serial(found) if int(found) in SERIALS else parse_time(text) if found > 1e9 else None
        return found
    return None


@lru_cache(maxsize=1440)
def clock_of(text: str) -> TimeOfDay | None:
    """The time of day in a cell. A spreadsheet may have stored it as a fraction of a day, or on a dummy date."""
    found = recognise(text)
    if isinstance(found, float) and found < 1:
        return TimeOfDay(fraction_of_day(found))
    if isinstance(found, datetime) and found.year <= 1904:
        return time_of_day(found.time().isoformat())
    return time_of_day(text.zfill(4) if text.isdecimal() else text)


@dataclass
class _DateEvidence:
    """What the cells of a column show about how its dates are written.

    A date cell is one in ISO form or a count of days, as a spreadsheet stores what it has recognised as a date.
    """

    day_first: str = ""  # a cell that can only have the day first
    month_first: str = ""  # a cell that can only have the month first
    ambiguous_texts: int = 0  # such as 01/02/2026
    early_cells: set[tuple[int, int]] = field(default_factory=set)  # (month, day) that could be swapped
    late_cells: int = 0  # date cells with a day above 12, which cannot have been swapped
    dates: int = 0  # cells that hold a date, not counting bare numbers
    serials: int = 0  # numbers that could be a spreadsheet's count of days
    other_numbers: int = 0

    def add(self, text: str) -> None:
        found = recognise(text)
        self.dates += isinstance(found, datetime | DateParts)
        if isinstance(found, float):
            serial = int(found) in SERIALS
            self.serials += serial
            self.other_numbers += not serial
            found = from_serial(found) if serial else None
        if isinstance(found, datetime):
            self.late_cells += found.day > 12
            if found.day <= 12 and found.day != found.month:
                self.early_cells.add((found.month, found.day))
        elif isinstance(found, DateParts) and found.gap:
            if found.month <= 12 < found.day <= 31:
                self.day_first = self.day_first or text
            elif found.day <= 12 < found.month <= 31:
                self.month_first = self.month_first or text
            else:
                self.ambiguous_texts += 1


class Dates:
    """The parser of one column of dates.

    `cells` gives the whole column. It is called only if there is need, which a text file of ISO dates has not.
    """

    def __init__(
        self,
        place: object,
        header: str,
        cells: Callable[[], Iterable[str]],
        report: ReadReport,
        *,
        workbook: bool,
    ) -> None:
        self._place, self._header, self._cells, self._report = place, quoted(header), cells, report
        self._workbook, self._option = workbook, report.hints.dates
        self._month_first: bool | None = None
        self._swap = False
        if workbook or self._option == "swapped":
            self._swap = self._should_swap_back()

    def read(self, text: str) -> datetime:
        """A cell's date and time, without a zone unless the cell gives one. A bad cell raises CellError."""
        found = recognise(text)
        if isinstance(found, DateParts):
            return self._read_spelling(found, text)
        if isinstance(found, float):
            found = self._read_number(found, text)
        if found is None:
            raise CellError(f"{quoted(text)} is not a date such as 2026-03-01 08:15, 1/3/2026 or 1 Mar 2026")
        if self._swap and not found.tzinfo:
            return found.replace(month=found.day, day=found.month)
        return found

    @cached_property
    def _evidence(self) -> _DateEvidence:
        evidence = _DateEvidence()
        for text, _ in groupby(self._cells()):
            evidence.add(text)
        if self._looks_swapped(evidence) and self._option not in ("swapped", "unswapped"):
            self._report.suspect_misreading(
                f"{self._place}: in {self._header} every date cell has a day up to 12 and every date in text a day "
                "above 12, the mark of a spreadsheet that swapped day and month. Give --dates swapped to swap them "
                "back, or --dates unswapped if they are right."
            )
        return evidence

    def _looks_swapped(self, evidence: _DateEvidence) -> bool:
        """Whether a spreadsheet that expected the other order has swapped day and month.

        It then makes date cells only of the dates with a day up to 12, and leaves the others as text.
        """
        enough = len(evidence.early_cells) >= (1 if self._workbook else _FEWEST_IN_TEXT)
        return (
            enough
            and bool(evidence.day_first or evidence.month_first)
            and not evidence.late_cells + evidence.ambiguous_texts
        )

    def _should_swap_back(self) -> bool:
        evidence = self._evidence
        if self._option != "swapped":
            return False
        swap = not evidence.late_cells and (self._workbook or self._looks_swapped(evidence))
        done = (
            "were swapped back in its date cells" if swap else "were left alone: it shows no sign of a swap"
        )
        self._report.assume(f"Day and month of {self._header} {done}.")
        return swap

    def _read_spelling(self, found: DateParts, text: str) -> datetime:
        if found.gap and found.day != found.month and self._month_first is None:
            self._month_first = self._is_month_first(found, text)
        try:
            return found.time(month_first=bool(self._month_first))
        except (ValueError, OverflowError):
            order = f", with the {'month' if self._month_first else 'day'} first" if found.gap else ""
            raise CellError(f"{quoted(text)} is not a day of the calendar{order}") from None

    def _is_month_first(self, found: DateParts, text: str) -> bool:
        """Whether the column has the month before the day. If nothing tells, raise an error that asks the user."""
        evidence, options = self._evidence, "give --dates day-first or --dates month-first"
        if self._option in ("day-first", "month-first"):
            return self._option == "month-first"
        if evidence.day_first and evidence.month_first:
            both = f"{quoted(evidence.day_first)} and {quoted(evidence.month_first)}"
            raise InputError(f"{self._place}: {self._header} has day and month both ways, {both}: {options}")
        if example := evidence.day_first or evidence.month_first:
            first = "month" if evidence.month_first else "day"
            self._report.assume(f"{self._header} has the {first} first, as {quoted(example)} shows.")
        elif found.gap == ".":
            self._report.assume(
                f"{self._header} has the day first, as is usual with dots; --dates says otherwise."
            )
        elif max(found.day, found.month) > 12:
            raise CellError(f"{quoted(text)} is not a day of the calendar")
        else:
            raise InputError(
                f"{self._place}: nothing in {self._header} tells whether {quoted(text)} has the day or the month "
                f"first: {options}"
            )
        return bool(evidence.month_first)

    def _read_number(self, number: float, text: str) -> datetime | None:
        """A bare number as a spreadsheet's count of days or as seconds since 1970, or None if it is neither."""
        if number < _SMALLEST_UNIX and self._evidence.serials > self._evidence.other_numbers:
            self._report.assume(f"The numbers in {self._header} are a spreadsheet's count of days.")
            return from_serial(number) if int(number) in SERIALS else None
        if number < _SMALLEST_UNIX and (self._evidence.dates or _NAMES_A_DATE(self._header)):
            return None
        if number < _SMALLEST_UNIX:
            self._report.assume(f"The small numbers in {self._header} are seconds from 1970-01-01.")
        try:
            return parse_time(text.replace(",", "."))
        except InputError as error:
            raise CellError(str(error)) from None


def clock_normaliser(sample: Sequence[str], report: ReadReport) -> Callable[[str], str]:
    """A function that rewrites a column's times of day such as `9` and `8.15` as `9:00` and `8:15`.

    Only the whole column tells 9 o'clock from 0009, and 0.30 from a fraction of a day.
    """

    def normalised(cell: str) -> str:
        return f"{match[1]}:{match[2] or '':0<2}" if (match := _DOTTED(cell)) else cell

    hours = [match for match in map(_DOTTED, sample) if match and 0 < int(match[1]) <= 24]
    if not hours or any(cell.isdecimal() and int(cell[:9]) > 24 for cell in sample):
        return str
    report.assume(f"As a time of day, {quoted(hours[0][0])} is {normalised(hours[0][0])}.")
    return normalised


def with_clock(day: datetime, text: str) -> datetime:
    """A date with the time of day in `text`, unless the date has a time of its own."""
    if len(text) > 100 or (clock := clock_of(text)) is None or day.year == MAXYEAR:
        raise CellError(f"{quoted(text)} is not a time of day such as 08:15")
    return clock.on(day) if day.time() == time.min else day


class LocalTimeConverter:
    """Converts a table's local times to UTC.

    In the hour that comes twice when daylight saving ends, the order of a series' rows tells which is meant.
    """

    def __init__(self, zone: tzinfo, report: ReadReport) -> None:
        self._zone, self._report = zone, report
        self._utc = str(zone) == "UTC"
        # The latest time of each series, and whether its rows run backwards in time.
        self._last: dict[Hashable, tuple[datetime, bool]] = {}

    def to_utc(self, local: datetime, series: Hashable, *, repeats: bool) -> datetime:
        """The UTC time of a series' next row. `repeats` says whether the series may hold the same time twice."""
        if "zone" not in self._report.assumed:
            self._report.assume(f"Times without a zone are in {self._zone}.", "zone")
        if self._utc or not 1 < local.year < MAXYEAR:
            return local.replace(tzinfo=UTC)
        chosen, other = (local.replace(tzinfo=self._zone, fold=fold).astimezone(UTC) for fold in (0, 1))
        last, backwards = self._last.get(series, (None, False))
        if chosen > other:
            shown = f"{local:%Y-%m-%d %H:%M} was skipped by daylight saving"
            self._report.assume(f"{shown}, and is read as if the clocks had not yet changed.", "skipped hour")
        elif chosen < other:
            shown = f"{local:%Y-%m-%d %H:%M} came twice as daylight saving ended"
            self._report.assume(f"{shown}; the order of the rows tells which is meant.", "repeated hour")
            if last and abs(last - chosen) < DAY and not (repeats and last == chosen):
                falling = backwards or last > other
                second = (other < last or (repeats and other == last)) if falling else chosen <= last
                chosen = other if second else chosen
        self._last[series] = chosen, backwards if last in (None, chosen) else bool(last and chosen < last)
        return chosen

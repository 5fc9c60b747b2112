"""Parsing of dates and times of day as people write them, in English and Spanish."""

import re
from datetime import datetime, timedelta, timezone, tzinfo
from functools import lru_cache
from typing import NamedTuple

from hangard.model.text.months import month_number

SERIALS = range(20_000, 80_000)  # a spreadsheet's count of days, from 1954 to 2119

_SERIAL_ZERO = datetime(1899, 12, 30)  # noqa: DTZ001
_CENTURY_PIVOT = 69  # a two-digit year from this up is 19xx, and any other is 20xx
_WEEKDAY = (
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun|lun|martes|mar(?=\.?,)|mi[eé]|jue|vie|s[aá]b|dom)[a-z]*\.?,? +)?"
)
_GAP = r"(?: del? |[-/., ]{0,3})"
_YEAR = r"(?P<year>\d{4}|\d\d)"
_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th)?"
_REST = r"(?:\.?(?:t|,? +(?:at |a las |- )?|_|(?<=\d{4}):)(?P<clock>\d.*))?"
_FORMS = [
    re.compile(_WEEKDAY + form, re.ASCII)
    for form in (
        rf"(?P<day>\d\d?) ?(?P<gap>[-/.]) ?(?P<month>\d\d?) ?(?P=gap) ?{_YEAR}{_REST}",
        rf"(?P<year>\d{{4}})[-/. ](?P<month>\d\d?|[a-z]{{3,10}})[-/. ](?P<day>\d\d?){_REST}",
        rf"{_DAY}{_GAP}(?P<month>[a-z]{{3,10}}){_GAP}{_YEAR}{_REST}",
        rf"(?P<month>[a-z]{{3,10}}){_GAP}{_DAY}[-/, ]+{_YEAR}{_REST}",
        rf"(?P<month>[a-z]{{3}}) +{_DAY} (?P<clock>\d\d:\S+(?: utc| gmt)?) (?P<year>\d{{4}})",
        r"(?P<year>(?:19|20)\d\d)(?P<month>\d\d)(?P<day>\d\d)(?:[t _]?(?P<clock>\d{4}(?:\d\d)?z?|\d\d?:.*))?",
    )
]
_LOCAL_ZONES = (None, "l", "lt", "local", "hrs", "horas")
_UTC_OFFSET_HOURS = {
    **dict.fromkeys(("z", "utc", "gmt", "wet"), 0),
    "bst": 1,
    "west": 1,
    "cet": 1,
    "cest": 2,
    "edt": -4,
    "est": -5,
    "cdt": -5,
    "cst": -6,
    "mdt": -6,
    "mst": -7,
    "pdt": -7,
    "pst": -8,
}
_CLOCK = re.compile(
    r"(?P<hour>\d\d?)(?:(?P<gap>[:h.]?)(?P<minute>\d\d)(?:(?P=gap)(?P<second>\d\d(?:[.,]\d{1,9})?))?)?"
    r" ?(?:(?P<half>[ap])\.? ?m\.?|h)? ?(?P<zone>[a-z]{1,5})?(?:(?P<sign>[-+])(?P<east>\d\d?):?(?P<more>\d\d)?)?",
    re.ASCII,
)


class TimeOfDay(NamedTuple):
    """A time of day, with its zone if the text named one."""

    since_midnight: timedelta = timedelta(0)
    zone: tzinfo | None = None

    def on(self, day: datetime) -> datetime:
        """This time of day on `day`, which must be a midnight."""
        return day.replace(tzinfo=self.zone or day.tzinfo) + self.since_midnight


class DateParts(NamedTuple):
    """The parts of a written date, before it is known whether the day or the month comes first."""

    year: int
    month: int
    day: int
    clock: TimeOfDay
    gap: str | None  # the separator in a date such as 01/02/2026, whose day and month may be swapped

    def time(self, *, month_first: bool = False) -> datetime:
        """The date and time. Raises ValueError if there is no such day."""
        month, day = (self.day, self.month) if month_first and self.gap else (self.month, self.day)
        return self.clock.on(datetime(self.year, month, day))  # noqa: DTZ001


@lru_cache(maxsize=256)
def split_date(text: str) -> DateParts | None:
    """Split a written date into its parts, or return None if the text is not a date."""
    text = " ".join(text.lower().split()) if len(text) < 100 else ""
    if not (match := next(filter(None, (form.fullmatch(text) for form in _FORMS)), None)):
        return None
    month = int(match["month"]) if match["month"].isdigit() else month_number(match["month"])
    clock = time_of_day(match["clock"]) if match["clock"] else TimeOfDay()
    if month is None or clock is None:
        return None
    year = int(match["year"])
    if len(match["year"]) == 2:
        year += 1900 if year >= _CENTURY_PIVOT else 2000
    return DateParts(year, month, int(match["day"]), clock, match.groupdict().get("gap"))


def time_of_day(text: str) -> TimeOfDay | None:
    """Parse a time such as 8:15, 08:15:30.5+01:00, 0815Z or 8:15 p.m., or return None."""
    match = _CLOCK.fullmatch(" ".join(text.lower().split()))
    if not match or not (match["minute"] or match["half"]):
        return None
    hour, minute = int(match["hour"]), int(match["minute"] or 0)
    second = float((match["second"] or "0").replace(",", "."))
    if match["half"]:
        if hour > 12:
            return None
        hour = hour % 12 + 12 * (match["half"] == "p")
    since = timedelta(hours=hour, minutes=minute, seconds=second)
    offset = timedelta(hours=int(match["east"] or 0), minutes=int(match["more"] or 0))
    if minute > 59 or second >= 60 or since > timedelta(days=1) or offset > timedelta(hours=14):
        return None
    if match["sign"]:
        return TimeOfDay(since, timezone(-offset if match["sign"] == "-" else offset))
    if match["zone"] in _UTC_OFFSET_HOURS:
        return TimeOfDay(since, timezone(timedelta(hours=_UTC_OFFSET_HOURS[match["zone"]])))
    return TimeOfDay(since) if match["zone"] in _LOCAL_ZONES else None


def fraction_of_day(days: float) -> timedelta:
    """Convert days to a timedelta in whole seconds, since spreadsheets round the numbers that they show."""
    return timedelta(seconds=round(days * 86_400))


def from_serial(days: float) -> datetime:
    """Convert a spreadsheet's count of days to a time without a zone."""
    return _SERIAL_ZERO + fraction_of_day(days)

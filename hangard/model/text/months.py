"""Calendar months, the periods of a reliability programme."""

import re
from datetime import UTC, datetime, tzinfo
from typing import NamedTuple

from hangard.model.errors import InputError, quoted

_NAMES = (
    "January", "February", "March", "April", "May", "June",
    "July", "August", "September", "October", "November", "December",
)  # fmt: skip
_SPANISH = (
    "enero", "febrero", "marzo", "abril", "mayo", "junio",
    "julio", "agosto", "septiembre", "octubre", "noviembre", "diciembre",
)  # fmt: skip
_NUMBERS = {
    name[:length].lower(): number
    for names in (_NAMES, _SPANISH)
    for number, name in enumerate(names, 1)
    for length in range(3, len(name) + 1)
}
_YEAR = r"(?P<year>(?:19|2\d)\d\d)"
_FORMS = (
    rf"{_YEAR}[-/. ](?P<month>\d\d?|[a-z]+)(?:[-/. ](?:0?[1-9]|[12]\d|3[01])(?:[t ].*)?)?",
    rf"{_YEAR}(?P<month>\d\d)",
    rf"(?P<month>\d\d?|[a-z]+)[-/., ]+(?:de )?{_YEAR}",
    r"(?P<month>[a-z]+)[-/.' ]+(?P<year>\d\d)",
    r"(?P<month>\d\d?|[a-z]+)\.?(?P<year>)",
)


class Month(NamedTuple):
    """One month of one year."""

    year: int
    number: int  # from 1

    @classmethod
    def of(cls, time: datetime, zone: tzinfo = UTC) -> "Month":
        local = time.astimezone(zone)
        return cls(local.year, local.month)

    def __str__(self) -> str:
        return f"{self.year:04}-{self.number:02}"

    @property
    def name(self) -> str:
        return _NAMES[self.number - 1]

    @property
    def title(self) -> str:
        return f"{self.name} {self.year}"

    def plus(self, months: int) -> "Month":
        years, index = divmod(self.number - 1 + months, 12)
        return Month(self.year + years, index + 1)

    def since(self, other: "Month") -> int:
        """The number of months from `other` to this one."""
        return 12 * (self.year - other.year) + self.number - other.number

    def through(self, last: "Month") -> list["Month"]:
        """Every month from this one to `last`, both included."""
        return [self.plus(n) for n in range(last.since(self) + 1)]

    def start(self, zone: tzinfo = UTC) -> datetime:
        return datetime(self.year, self.number, 1, tzinfo=zone).astimezone(UTC)

    def end(self, zone: tzinfo = UTC) -> datetime:
        """The start of the next month, in UTC."""
        return self.plus(1).start(zone)


def parse_month(text: str) -> tuple[int | None, int]:
    """Parse a month into its year, or None if the text has no year, and its number."""
    matches = (re.fullmatch(form, text.strip().lower(), re.ASCII) for form in _FORMS)
    if (match := next(filter(None, matches), None)) and (number := month_number(match["month"])):
        year = match["year"]
        return (int(year if len(year) == 4 else f"20{year}") if year else None), number
    raise InputError(f"{quoted(text)} is not a month such as 2025-01, 2025-01-31, Jan, January 2025 or 1")


def month_number(word: str) -> int | None:
    """The number of a month written in digits, or in lower case in English or Spanish; otherwise None."""
    if word.isdigit():
        return int(word) if 1 <= int(word) <= 12 else None
    return _NUMBERS.get(word)

"""Parsing numbers, with either decimal mark and any grouping of thousands."""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Iterable
from functools import cached_property

from hangard.connectors.files.tabular.grid import Grid, NumericCell
from hangard.connectors.files.tabular.read_report import ReadReport
from hangard.model.errors import InputError, quoted

NO_VALUE = frozenset(("", "-", "--", "—", "–", "nan", "na", "n/a", "#n/a", "#n/d", "null", "none", "nil"))

_AMBIGUOUS = re.compile(r"[-+−]?[1-9]\d{0,2}[.,]\d{3}").fullmatch
_SPACES = " \xa0\u202f\u2009'’"
_FORMS = {
    mark: re.compile(
        rf"[-+−]?(?:\d*|[1-9]\d{{0,2}}([{group}{_SPACES}])\d{{3}}(?:\1\d{{3}})*)(?:[{mark}]\d*)?(?:[eE][-+]?\d+)?",
        re.ASCII,
    ).fullmatch
    for mark, group in (".,", ",.")
}
_TO_PYTHON = {mark: str.maketrans(f"{mark}−", ".-", group + _SPACES) for mark, group in (".,", ",.")}
_HOURS_AND_MINUTES = re.compile(r"(\d{1,7}|\d{1,3}[,. ]\d{3}):([0-5]\d)(?::([0-5]\d))?", re.ASCII).fullmatch
_DURATIONS = ("hours", "age", "after")
_DECIMAL_MARKS = {"point": ".", "comma": ","}


def read_with(text: str, mark: str) -> float | None:
    """The number that the text is if `mark` is the decimal mark, or None."""
    try:
        return float(text.translate(_TO_PYTHON[mark])) if _FORMS[mark](text) else None
    except ValueError:
        return None


def is_number(text: str) -> bool:
    return read_with(text, ".") is not None or read_with(text, ",") is not None


class NumberParser:
    """The parser of one table's numbers.

    A number such as 1,234 is ambiguous. The other numbers in its column decide, or else those in its table. `cells`
    gives every cell that may hold a number, with its column, and is called only if there is need.
    """

    def __init__(
        self, place: object, grid: Grid, cells: Callable[[], Iterable[tuple[str, str]]], report: ReadReport
    ) -> None:
        self._place, self._grid, self._cells, self._report = place, grid, cells, report
        self._marks: dict[str, str] = {}
        self._point_only = not grid.commas and report.hints.decimal != "comma"

    def number(self, text: str, column: str) -> float | None:
        """The cell's number, or None unless it holds a finite one."""
        if not self._point_only and _AMBIGUOUS(text) and not isinstance(text, NumericCell):
            if column not in self._marks:
                self._marks[column] = self._decimal_mark(text, column)
            return read_with(text, self._marks[column])
        try:
            number: float | None = float(text)
        except ValueError:
            number = self._other_forms(text, column)
        return number if number is not None and math.isfinite(number) and "_" not in text else None

    def _other_forms(self, text: str, column: str) -> float | None:
        """A number that `float` does not read: with grouped thousands, a decimal comma, or hours and minutes."""
        if (number := read_with(text, ".")) is not None:
            return number
        if (number := read_with(text, ",")) is not None:
            self._report.assume("The decimal mark is a comma.")
        elif column in _DURATIONS and (match := _HOURS_AND_MINUTES(text)):
            self._report.assume(f"{quoted(column)} is in hours and minutes.")
            return int(re.sub(r"\D", "", match[1])) + int(match[2]) / 60 + int(match[3] or 0) / 3600
        return number

    def _decimal_mark(self, text: str, column: str) -> str:
        """The decimal mark of a column with an ambiguous number. If nothing tells, raise InputError."""
        if given := self._report.hints.decimal:
            return _DECIMAL_MARKS[given]
        marks = self._evidence.get(column) or set().union(*self._evidence.values())
        if not marks and self._grid.delimiter != ";" and ("." in text or self._grid.delimiter == ","):
            marks = {"."}
        if len(marks) != 1:
            raise InputError(
                f"{self._place}: nothing tells whether the mark in {quoted(text)}, under {quoted(column)}, is decimal "
                "or parts the thousands: give --decimal point or --decimal comma"
            )
        (mark,) = marks
        if mark not in text or not (self._evidence or self._grid.delimiter == ","):
            reading = f"{quoted(text)} under {quoted(column)} is {read_with(text, mark):g}"
            self._report.assume(f"{reading}; --decimal says otherwise.", "thousands")
        elif mark == ",":
            self._report.assume("The decimal mark is a comma.")
        return mark

    @cached_property
    def _evidence(self) -> dict[str, set[str]]:
        """The decimal marks in each column, as shown by the numbers that can be read only one way."""
        marks: dict[str, set[str]] = defaultdict(set)
        for column, text in self._cells():
            if ("," in text or "." in text) and not _AMBIGUOUS(text) and not isinstance(text, NumericCell):
                marks[column].update(
                    mark for mark in ".," if _FORMS[mark](text) and any(map(str.isdigit, text))
                )
        return {column: found for column, found in marks.items() if found}

"""Matching the headers of a table to the fields of a layout."""

import re
from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta
from itertools import permutations
from statistics import median

from hangard.connectors.files.tabular.dates import clock_of, rough_date
from hangard.connectors.files.tabular.grid import Row
from hangard.connectors.files.tabular.layouts import Layout, key, words
from hangard.connectors.files.tabular.read_report import ReadReport
from hangard.model.errors import InputError, quoted, suggestion

_NOT_THE_EVENT = re.compile(
    r"\b(install|manufact|fabrica|buil|deliver|due|next|proxim|expir|venc|last|ultim)"
)
_DURATION = re.compile(r"\b(flight|block|total|air|ground|elapsed|down|vuelo)\b")
_CHAPTER = re.compile(r"\b(ata|jasc|chapter|capitulo)\b")
# A reading of an hour meter, such as 12,345.6 or 12345:30.
_METER = re.compile(r"[\d,]{3,}[.,:]\d\d?").fullmatch
_LONGEST_PAPERWORK_DELAY = timedelta(days=60)  # dates further apart than this are not of one event
_MOST_CANDIDATES = 12


def count_known_fields(cells: Sequence[str], layout: Layout, chosen: Mapping[str, str]) -> int:
    """How many fields a row would name if it were the header. `chosen` has the user's header for a field."""
    header_words = {words(cell) for cell in cells if 0 < len(cell) < 100 and not cell[0].isdigit()}
    named = {layout.meanings.get(key(each), "") for each in header_words}
    by_keyword = {name for name, pattern in layout.keywords.items() if any(map(pattern.search, header_words))}
    given = {
        name for name, header in chosen.items() if header and header.casefold() in map(str.casefold, cells)
    }
    return len((named | by_keyword | given) - {"clock", ""})


class Columns:
    """The column of each field in a table.

    A field gets the column that the user names for it. Failing that, it gets the column whose header is the field's
    own name, or a synonym, or holds a keyword, in that order.
    """

    def __init__(
        self, place: str, headers: Sequence[str], sample: Sequence[Row], layout: Layout, report: ReadReport
    ) -> None:
        self.found: dict[str, int] = {}  # the index of each field's column
        self.code_columns: list[int] = []  # every column of fault codes, the chosen one first
        self._place, self._headers, self._layout, self._report = place, headers, layout, report
        self._sample = [row.cells for row in sample if len(row.cells) >= len(headers)]
        self._words = [words(header) for header in headers]
        self._keys = list(map(key, self._words))
        self._has_time_field = "clock" in layout.synonyms
        for name, header in report.hints.columns.items():
            self._take_chosen(name, header)
        if self._has_time_field:
            self._take_time()
        open_fields = [name for name in layout.synonyms if name not in report.hints.columns]
        for name in open_fields:
            self._take_by_own_name(name)
        for name in sorted(open_fields, key=lambda name: name == "code"):  # last: it depends on 'value'
            if name not in self.found and not (self._has_time_field and name in ("time", "clock")):
                self._take_by_other_name(name)
        if "code" in self.found:
            others = [] if "code" in report.hints.columns else self._candidates("code")[1]
            self.code_columns = [self.found["code"], *filter(self._holds_codes, others)]
        renamed = [
            f"{name} is {quoted(headers[index])}"
            for name, index in self.found.items()
            if self._keys[index] != key(name) and name not in report.hints.columns
        ]
        if renamed:
            report.assume(f"Columns: {', '.join(renamed)}.")

    def _take_chosen(self, name: str, header: str) -> None:
        """Give a field the column that the user named with --column."""
        if name not in self._layout.synonyms:
            raise InputError(
                f"--column: unknown field {quoted(name)}: {suggestion(name, self._layout.synonyms)}"
            )
        if not header:
            return
        exact = [n for n in self._free() if self._headers[n].casefold() == header.casefold()]
        if len(matches := exact or self._named(words(header))) != 1:
            among = quoted(", ".join(self._headers), 400)
            raise InputError(f"{self._place}: --column: no single {quoted(header)} among {among}")
        self.found[name] = matches[0]

    def _take_by_own_name(self, name: str) -> None:
        if name in self.found or name == "clock":
            return
        named = self._named(name)
        if len(named := [n for n in named if self._headers[n].lower() == name] or named) > 1:
            raise InputError(f"{self._place}: two columns are named {quoted(name)}")
        if named:
            self.found[name] = named[0]

    def _candidates(self, name: str) -> tuple[bool, list[int]]:
        """Whether any free column is headed by a synonym of the field, and all free columns that may hold it."""
        named = self._synonyms(name)
        found = list(dict.fromkeys(named + self._by_keyword(name)))
        if name == "code" and self.found.keys() >= {
            "parameter",
            "value",
        }:  # a parameter's chapter is no fault
            found = [n for n in found if not _CHAPTER.search(self._words[n])]
        return any(n in named for n in found), found

    def _take_by_other_name(self, name: str) -> None:
        named, candidates = self._candidates(name)
        if len(candidates) > 1 and (not named or (name == "item" and not self._has_time_field)):
            # As with `tail` and `position`, neither of which tells items apart on its own.
            raise self._ambiguity_error(name, candidates)
        if name == "asset":  # beside a registration, `Aircraft` is the type
            candidates.sort(key=lambda n: n not in self._by_keyword(name))
        if name == "code":  # beside a code, `Fault` is a description
            candidates.sort(key=lambda n: not self._holds_codes(n))
        if candidates:
            self._choose(name, candidates, "")

    def _take_time(self) -> None:
        """Choose the column of the date, by headers and cells, and then any column of the time of day."""
        if "time" not in self.found:
            own, named = self._named("time"), self._synonyms("time")
            by_keyword = [n for n in self._by_keyword("time") if not _NOT_THE_EVENT.search(self._words[n])]
            if len(own) > 1 and len({self._headers[n].lower() for n in own}) == 1:
                return  # refused as a duplicate
            if dated := list(filter(self._holds_dates, own + named)):
                self._choose("time", dated, "")
            elif dated := list(filter(self._holds_dates, by_keyword)):
                self._choose("time", self._earliest_first(dated), "the later ")
            elif own + named:
                self.found["time"] = (named + own)[0]
        if "time" in self.found and "clock" not in self._report.hints.columns:
            self._take_clock()

    def _take_clock(self) -> None:
        """Choose the column of the time of day: `Time` beside `Date`, or `Fault time` beside `Fault date`."""
        time_header = re.sub(
            r"\bfecha\b", "hora", re.sub(r"\bdate\b", "time", self._words[self.found["time"]])
        )
        named = [
            n
            for n in self._named(time_header) + self._synonyms("clock")
            if not self._holds_more_than_clocks(n)
        ]
        by_keyword = [n for n in self._by_keyword("clock") if self._holds_clocks(n)]
        dates = [
            cell for cell in self._cells(self.found["time"]) if (day := rough_date(cell)) and not day.hour
        ]
        if dates and (named or len(by_keyword) == 1):
            self.found["clock"] = (named or by_keyword)[0]
            pair = (quoted(self._headers[self.found[name]]) for name in ("time", "clock"))
            self._report.assume("The time is {} at {}.".format(*pair))
        elif dates and by_keyword:
            self._report.assume("No column is taken for the time of day; --column clock=HEADER names one.")

    def _earliest_first(self, candidates: list[int]) -> list[int]:
        """Columns of dates, with the earliest first: that is when the event happened, and the rest is paperwork."""
        if len(candidates) > _MOST_CANDIDATES:
            raise self._ambiguity_error("time", candidates)
        dates = {n: [rough_date(cells[n]) for cells in self._sample] for n in candidates}
        losers = {a for a, b in permutations(candidates, 2) if not _is_shortly_before(dates[a], dates[b])}
        if len(winners := [n for n in candidates if n not in losers]) != 1:
            raise self._ambiguity_error("time", candidates)
        return winners + sorted(losers)

    def _choose(self, name: str, candidates: list[int], kind: str) -> None:
        """Give a field the first of the candidates, and report the others that it was chosen over."""
        self.found[name], *others = candidates
        if others:
            chosen, rest = quoted(self._headers[candidates[0]]), self._list(others, " and ")
            self._report.assume(
                f"For {name} it chose {chosen} over {kind}{rest}; --column {name}=HEADER picks another."
            )

    def _ambiguity_error(self, name: str, candidates: list[int]) -> InputError:
        either = self._list(candidates, " or ")
        return InputError(f"{self._place}: '{name}' could be {either}: choose with --column {name}=HEADER")

    def _list(self, columns: list[int], separator: str) -> str:
        return separator.join(quoted(self._headers[n]) for n in columns[:_MOST_CANDIDATES])

    def _free(self) -> list[int]:
        """The columns that no field has yet."""
        taken = set(self.found.values())
        return [n for n in range(len(self._headers)) if n not in taken]

    def _named(self, *names: str) -> list[int]:
        """The free columns whose header is one of these names, in the order of the names."""
        free = self._free()
        return [n for each in dict.fromkeys(map(key, names)) for n in free if self._keys[n] == each]

    def _synonyms(self, name: str) -> list[int]:
        return self._named(*self._layout.synonyms[name])

    def _by_keyword(self, name: str) -> list[int]:
        pattern = self._layout.keywords.get(name)
        return [n for n in self._free() if pattern and pattern.search(self._words[n])]

    def _cells(self, column: int) -> list[str]:
        return [cells[column] for cells in self._sample if cells[column]]

    def _holds_dates(self, column: int) -> bool:
        """Whether most of a column's cells are dates.

        A bare number counts as a date only under a header that says so, since `Total time` is in hours.
        """
        cells, header_words = self._cells(column), self._words[column]
        may_count_days = header_words == "time" or re.search("date|fecha|stamp", header_words)
        dates = [cell for cell in cells if (day := rough_date(cell)) and day.year > 1904]
        accepted = [cell for cell in dates if may_count_days or len(cell) > 9 or not cell[:5].isdigit()]
        return 2 * len(accepted) > len(cells)

    def _holds_more_than_clocks(self, column: int) -> bool:
        """Whether a column holds dates or an airframe's hours, and so not times of day."""
        cells = self._cells(column)
        return self._holds_dates(column) or 2 * sum(map(bool, map(_METER, cells))) > len(cells)

    def _holds_codes(self, column: int) -> bool:
        cells = self._cells(column)
        return 2 * sum(len(cell) <= 20 and any(map(str.isdigit, cell)) for cell in cells) > len(cells)

    def _holds_clocks(self, column: int) -> bool:
        """Whether most of a column's cells are times of day, under a header that does not name a duration."""
        cells = self._cells(column)
        if _DURATION.search(self._words[column]):
            return False
        return 2 * sum(":" in cell and bool(clock_of(cell)) for cell in cells) > len(cells)


def _is_shortly_before(first: list[datetime | None], second: list[datetime | None]) -> bool:
    """Whether the first column's dates are mostly before the second's, and close enough to be of one event."""
    pairs = [
        (a.replace(tzinfo=None), b.replace(tzinfo=None))
        for a, b in zip(first, second, strict=True)
        if a and b
    ]
    gaps = [(b - a).total_seconds() for a, b in pairs]
    ahead = sum(gap > 0 for gap in gaps) > 2 * sum(gap < 0 for gap in gaps)
    return ahead and median(gaps) < _LONGEST_PAPERWORK_DELAY.total_seconds()

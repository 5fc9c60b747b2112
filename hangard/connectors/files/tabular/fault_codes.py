"""The fault codes of a row, wherever and however they were written."""

import re
from collections.abc import Iterable, Iterator

from hangard.connectors.files.tabular.layouts import words
from hangard.connectors.files.tabular.numbers import NO_VALUE
from hangard.connectors.files.tabular.read_report import CellError
from hangard.connectors.files.tabular.table import Table
from hangard.model.errors import quoted
from hangard.model.text.months import month_number

_WHOLE = re.compile(r"""(\d+)[.,]0|(\d{3,})[.,]00|="(.*)"|'(\d[^']*)""").fullmatch
_EXPONENT = re.compile(r"\d[.,]\d+E\+\d+|\d(?:\.\d+)?e\+\d+").fullmatch
_DATE_CELL = re.compile(r"(?:19|20)\d\d-\d\d-\d\d").fullmatch
_MONTH = re.compile(r"([a-z]{3})-([3-9]\d)", re.IGNORECASE).fullmatch
_LABEL = re.compile(r"^(?:ata|jasc)[ :]+(?=\d\d)", re.IGNORECASE)
_LIST = re.compile(r"\s*(?:[;\n&+/]|,\s|,(?=\d\d[-.]|\d{4})| and | y )\s*")
_CODE = re.compile(r"[\w.-]{0,20}\d[\w. -]{0,20}").fullmatch
_SECTION = re.compile(r"\b(?:sub|sec)")


def as_typed(cell: str) -> str:
    """Data frames and spreadsheets write 3230 and 0520 as 3230.0, ="0520" or '0520."""
    return whole[whole.lastindex or 0] if (whole := _WHOLE(cell)) else cell


def check_unmangled(cell: str, *, workbook: bool, month: bool = False) -> None:
    if month or _EXPONENT(cell) or (workbook and _DATE_CELL(cell)):
        raise CellError(f"a spreadsheet has turned it into {quoted(cell)}: format the column as text")


def _of_month(cell: str) -> str | None:
    """A spreadsheet takes 32-10 for October 1932."""
    month = (match := _MONTH(cell)) and month_number(match[1].lower())
    return f"{match[2]}-{month:02}" if match and month else None


def codes_among(cells: Iterable[str]) -> Iterator[str]:
    """Whatever may be a code, or may have been one."""
    for cell in cells:
        for part in _LIST.split(cell[:1000]):
            code = _of_month(part) or (part[2:] if _DATE_CELL(part) and part < "2" else part)
            if _CODE(code := _LABEL.sub("", as_typed(code))):
                yield code


class Codes:
    """A table may have several columns of codes, such as the maker's and the ATA chapter."""

    def __init__(self, table: Table) -> None:
        self._table, self._account = table, table.account
        self._chosen = table.fields.get("code")
        self._said = {n: words(table.headers[n]) for n in table.coded}
        self._section = next((n for n in self._said if n != self._chosen and self._is_section(n)), None)

    def of(self, cells: list[str]) -> list[str]:
        """The chosen column's first. Raises CellError if a spreadsheet has mangled that one."""
        found = {
            n: self._mended(cells[n], said)
            for n, said in self._said.items()
            if n < len(cells) and cells[n].lower() not in NO_VALUE
        }
        if self._chosen in found:
            cell = cells[self._chosen]
            check_unmangled(cell, workbook=self._table.grid.sheet is not None, month=bool(_of_month(cell)))
        if self._section in found:
            section = found.pop(self._section).zfill(2)
            found = {n: f"{code:0>2}-{section}" if len(code) <= 2 else code for n, code in found.items()}
        return list(found.values())

    def _is_section(self, column: int) -> bool:
        """`13` beside the chapter `32`."""
        cells = self._table.sampled(column)
        if not (_SECTION.search(self._said[column]) and cells and max(map(len, cells)) <= 2):
            return False
        self._account.assume(f"{quoted(self._table.headers[column])} is joined to the chapter.")
        return True

    def _mended(self, cell: str, header: str) -> str:
        code = _LABEL.sub("", as_typed(cell))
        if len(code) == 3 and code.isdecimal() and "jasc" in header:
            self._account.assume(f"A JASC code has four figures, so {code} is 0{code}.", "zeros")
            return f"0{code}"
        if len(code) == 4 and code[2] in ".," and code[:2].isdecimal() and "ata" in header.split():
            code = f"{code}0"
        if code != cell:
            self._account.assume(f"Under 'code', {quoted(cell)} is {quoted(code)}.", "whole code")
        return code

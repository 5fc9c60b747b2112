"""Reading the fault codes of a row, in whichever columns and however a spreadsheet has changed them."""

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
    """A name or code as it was typed. Data frames and spreadsheets write 3230 as 3230.0, and 0520 as '0520.

    They also write 0520 as the formula ="0520".
    """
    return whole[whole.lastindex or 0] if (whole := _WHOLE(cell)) else cell


def check_unmangled(cell: str, *, workbook: bool, month: bool = False) -> None:
    """Raise CellError if a spreadsheet has turned a name or code into a date or a number with an exponent."""
    if month or _EXPONENT(cell) or (workbook and _DATE_CELL(cell)):
        raise CellError(f"a spreadsheet has turned it into {quoted(cell)}: format the column as text")


def _code_from_month(cell: str) -> str | None:
    """The code that a spreadsheet has taken for a month, if any: it turns 32-10 into Oct-32."""
    month = (match := _MONTH(cell)) and month_number(match[1].lower())
    return f"{match[2]}-{month:02}" if match and month else None


def codes_among(cells: Iterable[str]) -> Iterator[str]:
    """Everything in the cells that may be a code, or may have been one before a spreadsheet changed it."""
    for cell in cells:
        for part in _LIST.split(cell[:1000]):
            code = _code_from_month(part) or (part[2:] if _DATE_CELL(part) and part < "2" else part)
            if _CODE(code := _LABEL.sub("", as_typed(code))):
                yield code


class CodeReader:
    """The reader of the fault codes in a table's rows.

    A table may have several columns of codes, such as the maker's code and the ATA chapter.
    """

    def __init__(self, table: Table) -> None:
        self._table, self._report = table, table.report
        self._chosen = table.fields.get("code")
        self._header_words = {n: words(table.headers[n]) for n in table.code_columns}
        self._section = next(
            (n for n in self._header_words if n != self._chosen and self._is_section(n)), None
        )

    def codes_in(self, cells: list[str]) -> list[str]:
        """A row's codes, with the chosen column's first. Raises CellError if a spreadsheet has mangled that one."""
        found = {
            n: self._cleaned(cells[n], header)
            for n, header in self._header_words.items()
            if n < len(cells) and cells[n].lower() not in NO_VALUE
        }
        if self._chosen in found:
            cell = cells[self._chosen]
            check_unmangled(
                cell, workbook=self._table.grid.sheet is not None, month=bool(_code_from_month(cell))
            )
        if self._section in found:
            section = found.pop(self._section).zfill(2)
            found = {n: f"{code:0>2}-{section}" if len(code) <= 2 else code for n, code in found.items()}
        return list(found.values())

    def _is_section(self, column: int) -> bool:
        """Whether a column holds the section that belongs to the chapter, such as `13` beside `32`."""
        cells = self._table.sample_of(column)
        if not (_SECTION.search(self._header_words[column]) and cells and max(map(len, cells)) <= 2):
            return False
        self._report.assume(f"{quoted(self._table.headers[column])} is joined to the chapter.")
        return True

    def _cleaned(self, cell: str, header: str) -> str:
        """A cell's code without a label such as `ATA`, and with the zeros that a spreadsheet has dropped."""
        code = _LABEL.sub("", as_typed(cell))
        if len(code) == 3 and code.isdecimal() and "jasc" in header:
            self._report.assume(f"A JASC code has four figures, so {code} is 0{code}.", "zeros")
            return f"0{code}"
        if len(code) == 4 and code[2] in ".," and code[:2].isdecimal() and "ata" in header.split():
            code = f"{code}0"
        if code != cell:
            self._report.assume(f"Under 'code', {quoted(cell)} is {quoted(code)}.", "whole code")
        return code

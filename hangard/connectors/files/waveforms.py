"""Reading vibration waveforms from WAV files and tables."""

import math
import re
from array import array
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hangard.connectors.files import wav
from hangard.connectors.files.streams import opened
from hangard.connectors.files.tabular.grid import Grid, Row
from hangard.connectors.files.tabular.layouts import split_unit, words
from hangard.connectors.files.tabular.numbers import NumberParser, is_number
from hangard.connectors.files.tabular.read_report import ReadReport
from hangard.connectors.files.tabular.table import grids_of
from hangard.model.errors import InputError, quoted, within

MOST_NUMBERS = 32_000_000

_TIME_HEADERS = ("t", "s", "seconds", "ms", "time s", "time ms", "time us", "timestamp", "tiempo", "segundos")
_SECONDS_PER_UNIT = {"s": 1, "sec": 1, "seconds": 1, "ms": 1e-3, "us": 1e-6, "µs": 1e-6, "μs": 1e-6}
_DECIMAL_COMMA_NUMBER = re.compile(r"[-+]?\d+(?:,\d+(?:[eE][-+]?\d+)?)?").fullmatch
_SHORTEST_AXIS = 32  # rows; a shorter column that only rises may be the signal itself


class Waveform(NamedTuple):
    """The samples of one channel, with their rate."""

    rate: float  # in Hz
    samples: np.ndarray  # little-endian float32; the full scale of integer PCM is ±1


def read_waveform(
    path: Path, channel: str | None = None, rate: float | None = None, report: ReadReport | None = None
) -> Waveform:
    """The waveform in a file. `channel` picks one of several, counting from 1.

    `rate`, in Hz, overrides the file's own, which in a WAV file can only be a whole number.
    """
    report = report or ReadReport()
    with opened(path) as content:
        if not (content.head().startswith(wav.SIGNATURES) or path.suffix.lower() == ".wav"):
            with grids_of(content, report) as grids:
                return _WaveformTable(path, grids, report).waveform(channel, rate)
        whole = content.whole()
    with within(path):
        own_rate, samples = wav.decode_wav(whole, channel)
    return Waveform(rate or own_rate, samples)


class _WaveformTable:
    """A table with a column of samples for each channel, after any columns for the time.

    A bad row is an error and is never skipped, since a missing sample would shift every frequency.
    """

    def __init__(self, path: Path, grids: Sequence[Grid], report: ReadReport) -> None:
        self._path, self._report = path, report
        self._grid, sample, self._start = _best_grid(path, _with_single_column(path, grids, report))
        first, above = sample[self._start].cells, sample[: self._start]
        self._used_columns = [n for n, cell in enumerate(first) if cell]
        fitting = [
            row.cells for row in above if all(n < len(row.cells) and row.cells[n] for n in self._used_columns)
        ]
        self._headers = [fitting[-1][n] if fitting else "" for n in self._used_columns]
        self._numbers = NumberParser(path, self._grid, self._cells, report)

    def waveform(self, channel: str | None, rate: float | None) -> Waveform:
        columns = list(self._table().T)
        headers, own_rate = list(self._headers), None
        while len(columns) > 1 and _is_axis(headers[0], columns[0]):
            header, axis = headers.pop(0), columns.pop(0)
            own_rate = own_rate if rate else self._rate(header, axis) or own_rate
        if not (rate := rate or own_rate):
            raise InputError(
                f"{self._path}: no column of seconds tells the rate: give --rate, or a 'rate' cell"
            )
        with within(self._path):
            samples = columns[wav.channel_index(channel, len(columns))]
        with np.errstate(over="ignore"):
            return Waveform(rate, samples.astype("<f4"))

    def _rows(self) -> Iterator[Row]:
        return islice(self._grid.rows(None), self._start, None)

    def _cells(self) -> Iterator[tuple[str, str]]:
        return (("samples", cell) for row in self._rows() for cell in row.cells)

    def _table(self) -> np.ndarray:
        numbers = array("d")
        for row in self._rows():
            cells = [cell for cell in row.cells if cell]
            if row.flaw or len(cells) != len(self._used_columns):
                raise self._mistake(
                    row, row.flaw or f"expected {len(self._used_columns)} cells, got {len(cells)}"
                )
            for cell in cells:
                if (number := self._numbers.number(cell, "samples")) is None:
                    raise self._mistake(row, f"expected a finite number, got {quoted(cell)}")
                numbers.append(number)
            if len(numbers) > MOST_NUMBERS:
                raise InputError(f"{self._path}: too many figures: the limit is {MOST_NUMBERS:,}")
            self._report.read += 1
        return np.frombuffer(numbers).reshape(-1, len(self._used_columns))

    def _mistake(self, row: Row, cause: str) -> InputError:
        return InputError(f"{self._path}, line {row.line}: {cause}; a waveform cannot do without a sample")

    def _rate(self, header: str, times: np.ndarray) -> float | None:
        """The rate in Hz by a column of times, or None for a column that only counts the samples."""
        name, unit = split_unit(header)
        unit = (unit or words(name).rpartition(" ")[2]).lower()
        with np.errstate(all="ignore"):
            steps, step = np.diff(times), (times[-1] - times[0]) / (len(times) - 1)
            if len(times) < 2 or (
                unit not in _SECONDS_PER_UNIT and ((steps == 1).all() or not _is_time(header))
            ):
                return None
            if not step > 0 or (uneven := np.abs(steps - step) > 0.75 * step).any():
                after = times[uneven.argmax() if step > 0 else 0]
                raise InputError(
                    f"{self._path}: the times are not evenly spaced after {after:g}; --rate overrules them"
                )
            rate = float(f"{1 / (step * _SECONDS_PER_UNIT.get(unit, 1)):.7g}")
        if not 0 < rate < math.inf:
            return None
        self._report.assume(
            f"The rate is {rate:g} Hz, by the times in {unit if unit in _SECONDS_PER_UNIT else 'seconds'}."
        )
        return rate


def _with_single_column(path: Path, grids: Sequence[Grid], report: ReadReport) -> Sequence[Grid]:
    """The grids, read as one column if lines such as `0,25` are numbers with a decimal comma and not pairs."""
    if [grid.delimiter for grid in grids] != [","] or not (sample := grids[0].sample()):
        return grids
    tail = [row.cells for row in sample[1:]]
    if not any(len(cells) == 2 for cells in tail) or not all(
        _DECIMAL_COMMA_NUMBER(",".join(cells)) for cells in tail[-100:]
    ):
        return grids
    named = len(sample[0].cells) == 2 and not any(map(is_number, sample[0].cells))
    if named or report.hints.decimal == "point":
        return grids
    if len(sample[0].cells) == 2 and not report.hints.decimal:
        raise InputError(
            f"{path}: {quoted(','.join(tail[-1]))} is two numbers, or one with a decimal comma: "
            "give --decimal point or --decimal comma"
        )
    rows = grids[0].rows
    return [Grid(lambda progress: (row._replace(cells=[",".join(row.cells)]) for row in rows(progress)), ";")]


def _best_grid(path: Path, grids: Sequence[Grid]) -> tuple[Grid, list[Row], int]:
    """The grid with the most rows of numbers, its first rows, and the index of the first row of numbers."""
    candidates = []
    for grid in grids:
        sample = grid.sample()
        numeric_rows = [n for n, row in enumerate(sample) if all(map(is_number, filter(None, row.cells)))]
        if numeric_rows:
            candidates.append((len(numeric_rows), grid, sample, numeric_rows[0]))
    if not candidates:
        raise InputError(f"{path}: neither a WAV file nor a table of figures")
    return max(candidates, key=lambda candidate: candidate[0])[1:]


def _is_time(header: str) -> bool:
    return not header or words(header) in ("time", *_TIME_HEADERS)


def _is_axis(header: str, column: np.ndarray) -> bool:
    """Whether a column holds times or a count of samples, and so is no channel."""
    rising = len(column) >= _SHORTEST_AXIS and bool((column[1:] > column[:-1]).all())
    return rising or (bool(header) and _is_time(header))

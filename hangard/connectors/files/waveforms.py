"""Waveforms in WAV files and in tables."""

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
from hangard.connectors.files.tabular.numbers import Figures, is_number
from hangard.connectors.files.tabular.read_report import ReadReport
from hangard.connectors.files.tabular.table import grids_of
from hangard.model.errors import InputError, quoted, within

MOST_FIGURES = 32_000_000

_TIMES = ("t", "s", "seconds", "ms", "time s", "time ms", "time us", "timestamp", "tiempo", "segundos")
_SECONDS = {"s": 1, "sec": 1, "seconds": 1, "ms": 1e-3, "us": 1e-6, "µs": 1e-6, "μs": 1e-6}
_CUT = re.compile(r"[-+]?\d+(?:,\d+(?:[eE][-+]?\d+)?)?").fullmatch
_FEWEST_TO_TELL = 32  # a shorter rise may be the signal's own


class Waveform(NamedTuple):
    rate: float  # in Hz
    samples: np.ndarray  # little-endian float32; the full scale of integer PCM is ±1


def read_waveform(
    path: Path, channel: str | None = None, rate: float | None = None, account: ReadReport | None = None
) -> Waveform:
    """`channel` picks one of several, from 1. `rate` overrules the file's: a WAV holds only whole hertz."""
    account = account or ReadReport()
    with opened(path) as content:
        if not (content.head().startswith(wav.MARKS) or path.suffix.lower() == ".wav"):
            with grids_of(content, account) as grids:
                return _Recording(path, grids, account).waveform(channel, rate)
        whole = content.whole()
    with within(path):
        own_rate, samples = wav.decode_wav(whole, channel)
    return Waveform(rate or own_rate, samples)


class _Recording:
    """A column for each channel, after any for the time. No row is skipped: that would shift every frequency."""

    def __init__(self, path: Path, grids: Sequence[Grid], account: ReadReport) -> None:
        self._path, self._account = path, account
        self._grid, sample, self._start = _best(path, _with_single_column(path, grids, account))
        first, above = sample[self._start].cells, sample[: self._start]
        self._used = [n for n, cell in enumerate(first) if cell]
        fitting = [row.cells for row in above if all(n < len(row.cells) and row.cells[n] for n in self._used)]
        self._headers = [fitting[-1][n] if fitting else "" for n in self._used]
        self._figures = Figures(path, self._grid, self._cells, account)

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
            if row.flaw or len(cells) != len(self._used):
                raise self._mistake(row, row.flaw or f"expected {len(self._used)} cells, got {len(cells)}")
            for cell in cells:
                if (number := self._figures.number(cell, "samples")) is None:
                    raise self._mistake(row, f"expected a finite number, got {quoted(cell)}")
                numbers.append(number)
            if len(numbers) > MOST_FIGURES:
                raise InputError(f"{self._path}: too many figures: the limit is {MOST_FIGURES:,}")
            self._account.read += 1
        return np.frombuffer(numbers).reshape(-1, len(self._used))

    def _mistake(self, row: Row, cause: str) -> InputError:
        return InputError(f"{self._path}, line {row.line}: {cause}; a waveform cannot do without a sample")

    def _rate(self, header: str, times: np.ndarray) -> float | None:
        """None for a column that only counts the samples."""
        name, unit = split_unit(header)
        unit = (unit or words(name).rpartition(" ")[2]).lower()
        with np.errstate(all="ignore"):
            steps, step = np.diff(times), (times[-1] - times[0]) / (len(times) - 1)
            if len(times) < 2 or (unit not in _SECONDS and ((steps == 1).all() or not _is_time(header))):
                return None
            if not step > 0 or (uneven := np.abs(steps - step) > 0.75 * step).any():
                after = times[uneven.argmax() if step > 0 else 0]
                raise InputError(
                    f"{self._path}: the times are not evenly spaced after {after:g}; --rate overrules them"
                )
            rate = float(f"{1 / (step * _SECONDS.get(unit, 1)):.7g}")
        if not 0 < rate < math.inf:
            return None
        self._account.assume(
            f"The rate is {rate:g} Hz, by the times in {unit if unit in _SECONDS else 'seconds'}."
        )
        return rate


def _with_single_column(path: Path, grids: Sequence[Grid], account: ReadReport) -> Sequence[Grid]:
    """`0,25` on every line is one column with decimal commas, or two of whole numbers."""
    if [grid.delimiter for grid in grids] != [","] or not (sample := grids[0].sample()):
        return grids
    tail = [row.cells for row in sample[1:]]
    if not any(len(cells) == 2 for cells in tail) or not all(_CUT(",".join(cells)) for cells in tail[-100:]):
        return grids
    named = len(sample[0].cells) == 2 and not any(map(is_number, sample[0].cells))
    if named or account.hints.decimal == "point":
        return grids
    if len(sample[0].cells) == 2 and not account.hints.decimal:
        raise InputError(
            f"{path}: {quoted(','.join(tail[-1]))} is two numbers, or one with a decimal comma: "
            "give --decimal point or --decimal comma"
        )
    rows = grids[0].rows
    return [Grid(lambda progress: (row._replace(cells=[",".join(row.cells)]) for row in rows(progress)), ";")]


def _best(path: Path, grids: Sequence[Grid]) -> tuple[Grid, list[Row], int]:
    """The way to see the file that gives most rows of figures, its first rows, and where the figures begin."""
    views = []
    for grid in grids:
        sample = grid.sample()
        figures = [n for n, row in enumerate(sample) if all(map(is_number, filter(None, row.cells)))]
        if figures:
            views.append((len(figures), grid, sample, figures[0]))
    if not views:
        raise InputError(f"{path}: neither a WAV file nor a table of figures")
    return max(views, key=lambda view: view[0])[1:]


def _is_time(header: str) -> bool:
    return not header or words(header) in ("time", *_TIMES)


def _is_axis(header: str, column: np.ndarray) -> bool:
    """A time, or a count of samples."""
    rising = len(column) >= _FEWEST_TO_TELL and bool((column[1:] > column[:-1]).all())
    return rising or (bool(header) and _is_time(header))

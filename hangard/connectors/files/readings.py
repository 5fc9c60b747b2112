"""Readings from files of any format."""

import os
import re
from collections.abc import Iterable, Iterator
from contextlib import nullcontext
from datetime import UTC, tzinfo
from functools import lru_cache
from itertools import islice
from pathlib import Path
from typing import Any, get_args

from hangard.connectors.files.streams import Progress, opened
from hangard.connectors.files.tabular import documents
from hangard.connectors.files.tabular.dates import recognise
from hangard.connectors.files.tabular.entries import TELLTALES, Entries
from hangard.connectors.files.tabular.fault_codes import codes_among
from hangard.connectors.files.tabular.grid import Row
from hangard.connectors.files.tabular.layouts import READINGS
from hangard.connectors.files.tabular.read_report import ReadReport
from hangard.connectors.files.tabular.table import NAMES, Table, grids_of, json_text, spilled
from hangard.connectors.files.text import Text
from hangard.connectors.files.waveforms import read_waveform
from hangard.model.decoding.decode import Decoder, Outcome, parse_json
from hangard.model.errors import InputError, quoted
from hangard.model.readings import Fault, Maintenance, Reject, Work
from hangard.model.text.dates import SERIALS, Spelling

_SAMPLE = 20
_WATCHED = 2**16  # bytes of a bad JSON object
_CODES_IN_JSON = re.compile(rb"""(?i)(?:code|ata|jasc)["']? *+: *+["']?([^"',}]{1,200})""").findall


def read_readings(
    path: Path,
    decoder: Decoder,
    *,
    asset: str | None = None,
    zone: tzinfo = UTC,
    account: ReadReport | None = None,
    progress: Progress = None,
) -> Iterator[Outcome]:
    """Each reading in a file, or the reason against it. Trouble with the whole file raises InputError.

    `asset` fills in where a record names none, `zone` is that of a table's times that name none,
    and `progress` is told how many more bytes have been read.
    """
    account = account or ReadReport()
    source = Source(path, decoder, asset, account)
    with opened(path) as content:
        text = json_text(content, account)
        if text and not account.hints.columns and _as_sent(text, asset):
            yield from _tallied(source.documents(documents.documents(text, progress)), account)
        else:
            with nullcontext([documents.grid(text)]) if text else grids_of(content, account) as grids:
                yield from _tallied(
                    source.table(Table(path, grids, READINGS, account), zone, progress), account
                )


def _as_sent(text: Text, asset: str | None) -> bool:
    """Whether JSON holds readings as they are sent on MQTT, and is not a table under other names."""
    records = list(islice(documents.records(text), _SAMPLE))
    keys = {key for record in records for key in record}
    if not records or keys & {"values", "samples", "key"}:
        return True
    times = (recognise(str(record.get("time"))) for record in records)
    spelled = any(isinstance(t, Spelling) or (isinstance(t, float) and int(t) in SERIALS) for t in times)
    return "time" in keys and bool((asset or "asset" in keys) and keys & {"kind", *TELLTALES}) and not spelled


def _tallied(rows: Iterable[list[Outcome]], account: ReadReport) -> Iterator[Outcome]:
    for outcomes in rows:
        if len(outcomes) == 1 and not isinstance(outcomes[0], Reject):
            account.read += 1
            yield outcomes[0]
            continue
        rejects = [outcome for outcome in outcomes if isinstance(outcome, Reject)]
        for reject in rejects:
            account.reject(reject)
        if rejects and len(rejects) == len(outcomes):
            account.skipped += 1
        else:
            account.read += 1
        yield from outcomes


class Source:
    """Completes the records of one file, and has them decoded. It gives a list of outcomes for each row."""

    def __init__(
        self, path: Path, decoder: Decoder, asset: str | None, account: ReadReport | None = None
    ) -> None:
        self._path = path
        self._account = account or ReadReport()
        self._decoder = decoder
        self._asset = asset
        self._telltales = TELLTALES
        self._only_kind: str | None = None
        self._is_critical = lru_cache(4096)(decoder.is_critical)

    def documents(self, contents: Iterable[tuple[int, bytes]]) -> Iterator[list[Outcome]]:
        for line, content in contents:
            place = f"{self._path}, line {line}"
            try:
                records = parse_json(content)
            except InputError as error:
                address = {"asset": self._asset} if self._asset and b"asset" not in content else {}
                outcomes = self._decoder.reject_unparseable(content, place, str(error), address)
                yield self._watched(outcomes, place, content)
            else:
                for record in records:
                    exported = isinstance(record, dict) and "key" in record
                    outcomes = self._decode(_tidied(record), place, textual=not exported)
                    yield self._watched(outcomes, place, content) if len(records) == 1 else outcomes

    def table(self, table: Table, zone: tzinfo, progress: Progress) -> Iterator[list[Outcome]]:
        entries = Entries(table, zone, asset_given=bool(self._asset))
        self._telltales = {name: kind for name, kind in TELLTALES.items() if name in table.fields}
        self._only_kind = kinds.pop() if len(kinds := set(self._telltales.values())) == 1 else None
        for row in table.rows(progress):
            outcomes = self._misshapen(table, entries, row) if row.flaw else self._row(table, entries, row)
            if table.coded and not any(map(self._grounds, outcomes)):
                self._watch(table, row, outcomes)
            yield outcomes

    def _row(self, table: Table, entries: Entries, row: Row) -> list[Outcome]:
        record, flaw = entries.entry(row.cells)
        place = table.place(row.line)
        if flaw or "time" not in record:
            reason = spilled(row) or flaw or "'time' is missing"
            return self._refuse(record, entries.codes, place, reason)
        if entries.wide:
            return _once(
                [o for each in entries.spread(record) for o in self._decode(each, place, textual=True)]
            )
        outcomes = self._decode(record, place, textual=True)
        if record["kind"] == "fault" and not self._is_critical(record.get("code") or ""):
            for code in self._critical(entries.codes)[:1]:
                outcomes += self._decode(record | {"code": code}, place, textual=True)
        return outcomes

    def _misshapen(self, table: Table, entries: Entries, row: Row) -> list[Outcome]:
        """A critical code must be found even where a comma in some text has pushed it out of its column."""
        place, reason = table.place(row.line), spilled(row) or str(row.flaw)
        first = self._refuse(entries.entry(row.cells)[0], entries.codes, place, reason)
        if len(first) == 1 and self._critical(row.cells):
            for cells in table.rejoined(row.cells):
                if len(outcomes := self._refuse(entries.entry(cells)[0], entries.codes, place, reason)) > 1:
                    return outcomes
        return first

    def _refuse(self, record: dict[str, Any], codes: list[str], place: str, reason: str) -> list[Outcome]:
        if not self._is_critical(record.get("code") or "") and (critical := self._critical(codes)):
            record["code"] = critical[0]
        return self._decoder.refuse(self._complete(record), place, reason, {})

    def _critical(self, cells: Iterable[str]) -> list[str]:
        return list(filter(self._is_critical, codes_among(cells)))

    def _grounds(self, outcome: Outcome) -> bool:
        return isinstance(outcome, Fault) and self._is_critical(outcome.code)

    def _watched(self, outcomes: list[Outcome], place: str, document: bytes) -> list[Outcome]:
        if len(outcomes) == 1 and isinstance(outcomes[0], Reject):
            codes = (code.decode(errors="replace") for code in _CODES_IN_JSON(document[:_WATCHED]))
            self._warn(place, codes, "its row is bad")
        return outcomes

    def _warn(self, place: str, cells: Iterable[str], cause: str) -> None:
        for code in self._critical(cells)[:1]:
            self._account.warn(f"{place}: the critical code {quoted(code)} grounds nothing: {cause}")

    def _watch(self, table: Table, row: Row, outcomes: list[Outcome]) -> None:
        """No critical code is passed over in silence, even among more bad rows than are listed."""
        place = table.place(row.line)
        if any(isinstance(outcome, Reject) for outcome in outcomes):
            cells = row.cells if row.flaw else table.code_cells(row.cells)
            self._warn(place, cells, "its row is bad")
        elif isinstance(outcomes[0], Maintenance) and "text" in table.fields and "kind" not in table.fields:
            cause = "with an action, its row is maintenance. If these are faults, give --column action="
            self._warn(place, [outcomes[0].code or ""], cause)

    def _decode(self, record: object, place: str, *, textual: bool) -> list[Outcome]:
        if isinstance(record, dict):
            self._complete(record)
            if record["kind"] == "vibration" and record.get("file") and not record.get("samples"):
                try:
                    self._load_waveform(record)
                except InputError as error:
                    return self._decoder.refuse(record, place, str(error), {})
        return self._decoder.record(record, place, {}, textual=textual)

    def _complete(self, record: dict[str, Any]) -> dict[str, Any]:
        if self._asset and record.get("asset") in (None, ""):
            record["asset"] = self._asset
        if record.get("kind") in (None, ""):
            record["kind"] = self._only_kind or self._kind(record)
        return record

    def _kind(self, record: dict[str, Any]) -> str | None:
        told = [
            kind
            for name, kind in self._telltales.items()
            if name in record and record[name] not in (None, "")
        ]
        if told[:2] == ["maintenance", "fault"] and str(record["action"]).lower() not in get_args(Work):
            del told[0]  # a fault log's column for what was done about it, in free text
        return told[0] if told else None

    def _load_waveform(self, record: dict[str, Any]) -> None:
        name, channel, rate = record["file"], record.get("channel"), record.get("rate")
        if not isinstance(name, str) or not name.isprintable():
            raise InputError("'file': expected the name of a WAV or CSV file")
        if (path := self._path.parent / name) == Path("-") or (os.path.exists(path) and not path.is_file()):  # noqa: PTH110
            raise InputError(f"{path}: not a file")
        stated = rate if isinstance(rate, int | float) else None
        waveform = read_waveform(path, None if channel is None else str(channel), stated)
        record["samples"] = waveform.samples.tobytes()
        if rate is None:
            record["rate"] = waveform.rate


def _tidied(record: object) -> object:
    """A data frame writes the code 3230 as 3230.0."""
    if isinstance(record, dict):
        for name in NAMES.intersection(record):
            if isinstance(value := record[name], float) and value.is_integer():
                record[name] = int(value)
        if isinstance(kind := record.get("kind"), str):
            record["kind"] = kind.strip().lower()
    return record


def _once(outcomes: list[Outcome]) -> list[Outcome]:
    """A flaw of a wide row is told once, and not for each of its figures."""
    return list({o.reason if isinstance(o, Reject) else id(o): o for o in outcomes}.values())

"""Reading the readings in a file of any format: JSON, CSV or a spreadsheet."""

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
from hangard.connectors.files.tabular.fault_codes import codes_among
from hangard.connectors.files.tabular.grid import Row
from hangard.connectors.files.tabular.layouts import READINGS
from hangard.connectors.files.tabular.read_report import ReadReport
from hangard.connectors.files.tabular.records import KIND_BY_FIELD, RecordBuilder
from hangard.connectors.files.tabular.table import (
    NAME_FIELDS,
    Table,
    grids_of,
    json_text,
    spilled_text_reason,
)
from hangard.connectors.files.text import Text
from hangard.connectors.files.waveforms import read_waveform
from hangard.model.decoding.decode import Decoder, Outcome, parse_json
from hangard.model.errors import InputError, quoted
from hangard.model.readings import Fault, Maintenance, Reject, Work
from hangard.model.text.dates import SERIALS, DateParts

_SAMPLE_RECORDS = 20
_SEARCHED_BYTES = 2**16  # of a bad JSON object, in search of a critical code
_CODES_IN_JSON = re.compile(rb"""(?i)(?:code|ata|jasc)["']? *+: *+["']?([^"',}]{1,200})""").findall


def read_readings(
    path: Path,
    decoder: Decoder,
    *,
    asset: str | None = None,
    zone: tzinfo = UTC,
    report: ReadReport | None = None,
    progress: Progress = None,
) -> Iterator[Outcome]:
    """Each reading in a file, or a Reject that says why it was refused. An unusable file raises InputError.

    `asset` is for records that name none, `zone` is for a table's times that have none, and `progress` is called
    with the number of bytes read since its last call.
    """
    report = report or ReadReport()
    source = FileDecoder(path, decoder, asset, report)
    with opened(path) as content:
        text = json_text(content, report)
        if text and not report.hints.columns and _is_message_format(text, asset):
            yield from _counted(source.documents(documents.documents(text, progress)), report)
        else:
            with nullcontext([documents.grid(text)]) if text else grids_of(content, report) as grids:
                yield from _counted(
                    source.table(Table(path, grids, READINGS, report), zone, progress), report
                )


def _is_message_format(text: Text, asset: str | None) -> bool:
    """Whether JSON holds readings as they are sent on MQTT. Other JSON is read as a table, by its keys."""
    records = list(islice(documents.records(text), _SAMPLE_RECORDS))
    keys = {key for record in records for key in record}
    if not records or keys & {"values", "samples", "key"}:
        return True
    times = (recognise(str(record.get("time"))) for record in records)
    has_table_dates = any(
        isinstance(t, DateParts) or (isinstance(t, float) and int(t) in SERIALS) for t in times
    )
    return (
        "time" in keys
        and bool((asset or "asset" in keys) and keys & {"kind", *KIND_BY_FIELD})
        and not has_table_dates
    )


def _counted(rows: Iterable[list[Outcome]], report: ReadReport) -> Iterator[Outcome]:
    """Pass on the outcomes of each row, and count the row in the report as read or skipped."""
    for outcomes in rows:
        if len(outcomes) == 1 and not isinstance(outcomes[0], Reject):
            report.read += 1
            yield outcomes[0]
            continue
        rejects = [outcome for outcome in outcomes if isinstance(outcome, Reject)]
        for reject in rejects:
            report.reject(reject)
        if rejects and len(rejects) == len(outcomes):
            report.skipped += 1
        else:
            report.read += 1
        yield from outcomes


class FileDecoder:
    """Completes and decodes the records of one file. Each row gives a list of outcomes: readings and rejects.

    A critical fault code must not be lost to a mistake elsewhere in its row. So a refused row is searched for one,
    and the user is warned of any that did not become a fault.
    """

    def __init__(
        self, path: Path, decoder: Decoder, asset: str | None, report: ReadReport | None = None
    ) -> None:
        self._path = path
        self._report = report or ReadReport()
        self._decoder = decoder
        self._asset = asset
        self._kind_by_field = KIND_BY_FIELD
        self._only_kind: str | None = None
        self._is_critical = lru_cache(4096)(decoder.is_critical)

    def documents(self, contents: Iterable[tuple[int, bytes]]) -> Iterator[list[Outcome]]:
        """The outcomes of JSON documents, each of which is given with its line number."""
        for line, content in contents:
            place = f"{self._path}, line {line}"
            try:
                records = parse_json(content)
            except InputError as error:
                address = {"asset": self._asset} if self._asset and b"asset" not in content else {}
                outcomes = self._decoder.reject_unparseable(content, place, str(error), address)
                yield self._warn_of_code_in_json(outcomes, place, content)
            else:
                for record in records:
                    exported = isinstance(record, dict) and "key" in record
                    outcomes = self._decode(_tidied(record), place, textual=not exported)
                    yield (
                        self._warn_of_code_in_json(outcomes, place, content)
                        if len(records) == 1
                        else outcomes
                    )

    def table(self, table: Table, zone: tzinfo, progress: Progress) -> Iterator[list[Outcome]]:
        """The outcomes of each row of a table."""
        builder = RecordBuilder(table, zone, asset_given=bool(self._asset))
        self._kind_by_field = {name: kind for name, kind in KIND_BY_FIELD.items() if name in table.fields}
        self._only_kind = kinds.pop() if len(kinds := set(self._kind_by_field.values())) == 1 else None
        for row in table.rows(progress):
            outcomes = (
                self._malformed_row(table, builder, row) if row.flaw else self._row(table, builder, row)
            )
            if table.code_columns and not any(map(self._is_critical_fault, outcomes)):
                self._warn_of_code_in_row(table, row, outcomes)
            yield outcomes

    def _row(self, table: Table, builder: RecordBuilder, row: Row) -> list[Outcome]:
        """Decode a row. A critical code in another of its code columns gives a second fault."""
        record, flaw = builder.build(row.cells)
        place = table.place(row.line)
        if flaw or "time" not in record:
            reason = spilled_text_reason(row) or flaw or "'time' is missing"
            return self._refuse(record, builder.codes, place, reason)
        if builder.wide:
            return _without_repeated_rejects(
                [o for each in builder.split_wide(record) for o in self._decode(each, place, textual=True)]
            )
        outcomes = self._decode(record, place, textual=True)
        if record["kind"] == "fault" and not self._is_critical(record.get("code") or ""):
            for code in self._critical_codes(builder.codes)[:1]:
                outcomes += self._decode(record | {"code": code}, place, textual=True)
        return outcomes

    def _malformed_row(self, table: Table, builder: RecordBuilder, row: Row) -> list[Outcome]:
        """Refuse a row whose cells do not fit the columns, but find a critical code that a comma has displaced."""
        place, reason = table.place(row.line), spilled_text_reason(row) or str(row.flaw)
        first = self._refuse(builder.build(row.cells)[0], builder.codes, place, reason)
        if len(first) == 1 and self._critical_codes(row.cells):
            for cells in table.rejoined_rows(row.cells):
                if len(outcomes := self._refuse(builder.build(cells)[0], builder.codes, place, reason)) > 1:
                    return outcomes
        return first

    def _refuse(self, record: dict[str, Any], codes: list[str], place: str, reason: str) -> list[Outcome]:
        """Refuse a record. It is given any critical code among `codes`, so that the decoder can salvage the fault."""
        if not self._is_critical(record.get("code") or "") and (critical := self._critical_codes(codes)):
            record["code"] = critical[0]
        return self._decoder.refuse(self._complete(record), place, reason, {})

    def _critical_codes(self, cells: Iterable[str]) -> list[str]:
        return list(filter(self._is_critical, codes_among(cells)))

    def _is_critical_fault(self, outcome: Outcome) -> bool:
        return isinstance(outcome, Fault) and self._is_critical(outcome.code)

    def _warn_of_code_in_json(self, outcomes: list[Outcome], place: str, document: bytes) -> list[Outcome]:
        """Warn of a critical code in a refused document. Return the outcomes unchanged."""
        if len(outcomes) == 1 and isinstance(outcomes[0], Reject):
            codes = (code.decode(errors="replace") for code in _CODES_IN_JSON(document[:_SEARCHED_BYTES]))
            self._warn_of_critical_code(place, codes, "its row is bad")
        return outcomes

    def _warn_of_critical_code(self, place: str, cells: Iterable[str], cause: str) -> None:
        for code in self._critical_codes(cells)[:1]:
            self._report.warn(f"{place}: the critical code {quoted(code)} grounds nothing: {cause}")

    def _warn_of_code_in_row(self, table: Table, row: Row, outcomes: list[Outcome]) -> None:
        """Warn of a critical code in a row that gave no critical fault.

        The report lists only the first rejects, so the user might otherwise never learn of it.
        """
        place = table.place(row.line)
        if any(isinstance(outcome, Reject) for outcome in outcomes):
            cells = row.cells if row.flaw else table.code_cells(row.cells)
            self._warn_of_critical_code(place, cells, "its row is bad")
        elif isinstance(outcomes[0], Maintenance) and "text" in table.fields and "kind" not in table.fields:
            cause = "with an action, its row is maintenance. If these are faults, give --column action="
            self._warn_of_critical_code(place, [outcomes[0].code or ""], cause)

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
        """Fill in the asset and the kind where the record lacks them."""
        if self._asset and record.get("asset") in (None, ""):
            record["asset"] = self._asset
        if record.get("kind") in (None, ""):
            record["kind"] = self._only_kind or self._infer_kind(record)
        return record

    def _infer_kind(self, record: dict[str, Any]) -> str | None:
        kinds = [
            kind
            for name, kind in self._kind_by_field.items()
            if name in record and record[name] not in (None, "")
        ]
        if kinds[:2] == ["maintenance", "fault"] and str(record["action"]).lower() not in get_args(Work):
            del kinds[0]  # a fault log's column for what was done about it, in free text
        return kinds[0] if kinds else None

    def _load_waveform(self, record: dict[str, Any]) -> None:
        """Put the samples of the file that a record names into the record. The name is relative to our own file."""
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
    """Put the kind in lower case, and undo a data frame's writing of a code such as 3230 as 3230.0."""
    if isinstance(record, dict):
        for name in NAME_FIELDS.intersection(record):
            if isinstance(value := record[name], float) and value.is_integer():
                record[name] = int(value)
        if isinstance(kind := record.get("kind"), str):
            record["kind"] = kind.strip().lower()
    return record


def _without_repeated_rejects(outcomes: list[Outcome]) -> list[Outcome]:
    """Report a flaw of a wide row once, and not for each of its values."""
    return list({o.reason if isinstance(o, Reject) else id(o): o for o in outcomes}.values())

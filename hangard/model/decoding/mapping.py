"""Decoding of messages on existing topics into readings, as the fleet file's `[topics]` describes."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from datetime import datetime
from functools import lru_cache
from itertools import islice
from typing import Any, NamedTuple

from hangard.model.decoding.bite import History, Observation, StatusWord
from hangard.model.decoding.decode import LARGEST_MESSAGE, MOST_READINGS, Decoder, parse_json
from hangard.model.decoding.extract import Scope, as_number, label, scopes_in_broken_json
from hangard.model.errors import InputError, quoted
from hangard.model.fleet import Fleet
from hangard.model.readings import Reading, Reject
from hangard.model.settings.base import matches
from hangard.model.settings.topics import PLACEHOLDER, WHOLE, TopicMap, scaled
from hangard.model.topic_filters import levels_of

Fields = dict[str, Any]


class Ignored(NamedTuple):
    """A valid message that gives no reading, with the reason."""

    reason: str
    in_history: bool = False  # the message went into the history of a status word


Result = Reading | Reject | Ignored


class _Table:
    """One `[topics.NAME]` table, with its defaults worked out once."""

    def __init__(self, name: str, settings: TopicMap, fleet: Fleet) -> None:
        self.name, self.settings = name, settings
        self.names = {key: text for key in ("asset", "item", "id") if (text := settings.template(key))}
        self.time, self.code = settings.template("time"), settings.template("code")
        self.quantities, self.meters = settings.quantities, settings.meters
        self.bits = StatusWord(settings.named_bits, fleet.faults)
        self.age = scaled(settings.age) if settings.age else None
        self.word = settings.word or WHOLE


MatchingTables = list[
    tuple[_Table, dict[str, str]]
]  # the tables that fit a topic, each with its named levels


class Mapper:
    """Turns messages on mapped topics into readings.

    `history` returns the stored history of the status word with a given name, which the mapper changes in place.
    """

    def __init__(self, fleet: Fleet, decoder: Decoder, history: Callable[[str], History]) -> None:
        self.fleet, self.decoder, self.history = fleet, decoder, history
        self._tables = [_Table(name, settings, fleet) for name, settings in fleet.topics.items()]
        self._cached_match = lru_cache(maxsize=10_000)(self._match)

    def message(self, topic: str, payload: bytes, now: datetime) -> Sequence[Result]:
        """The readings and rejects of a message, or the reason why it gives none."""
        if not (matching := self._tables_for(topic)):
            return [Ignored("no pattern in [topics] fits this topic")]
        if not payload:
            return [Ignored("it is empty, as when a retained message is withdrawn")]
        reader = _MessageReader(self, topic, payload, now)
        try:
            reader.read(matching)
        except InputError as error:
            return self.reject_unparseable(topic, payload, str(error), now)
        return reader.finish()

    def reread_status_words(self, topic: str, payload: bytes, now: datetime) -> Sequence[Result]:
        """Read only the status words of a message that was read before, since bits may have gained a meaning."""
        reader = _MessageReader(self, topic, payload, now, words_only=True)
        with suppress(InputError):
            reader.read([(table, levels) for table, levels in self._tables_for(topic) if table.settings.bits])
        return [result for result in reader.results if isinstance(result, Reading)]

    def reject_unparseable(
        self, topic: str, payload: bytes, reason: str, now: datetime
    ) -> list[Reading | Reject]:
        """Reject a message, but keep any critical fault that can be recognised in its text."""
        reader = _MessageReader(self, topic, payload, now)
        for table, levels in self._tables_for(topic):
            if table.code or table.settings.bits:
                text = payload[:LARGEST_MESSAGE].decode(errors="replace")
                for scope in islice(scopes_in_broken_json(levels, text), MOST_READINGS):
                    reader.read_record(table, scope, reason)
        faults = [result for result in reader.results if isinstance(result, Reading)]
        return [Reject(topic, reason, reader.content, recorded=bool(faults)), *faults]

    def _tables_for(self, topic: str) -> MatchingTables:
        # Long topics are not cached, to limit the cache's memory.
        return self._cached_match(topic) if len(topic) <= 200 else self._match(topic)

    def _match(self, topic: str) -> MatchingTables:
        if topic.startswith(("hangard/", "$")):
            return []
        fits = ((table, levels_of(topic, table.settings.topic)) for table in self._tables)
        return [(table, levels) for table, levels in fits if levels is not None]


class _MessageReader:
    """Applies the matching tables to one message, and collects the results."""

    def __init__(
        self, mapper: Mapper, topic: str, payload: bytes, now: datetime, *, words_only: bool = False
    ) -> None:
        self.results: list[Result] = []
        self._payload, self.content = payload, payload[:1000].decode(errors="replace")
        self._mapper, self._topic, self._now, self._words_only = mapper, topic, now, words_only
        self._first_table: dict[
            tuple[object, ...], _Table
        ] = {}  # the table that first gave each value or fault
        self._met_where: dict[
            _Table, bool
        ] = {}  # for each table that was tried, whether a record met `where`

    def read(self, matching: MatchingTables) -> None:
        """Apply each table to each record. If the message cannot be parsed, raise InputError and add nothing."""
        records = _records(self._payload) if matching else []
        for table, scopes in [(table, _scopes(table, levels, records)) for table, levels in matching]:
            for scope in scopes:
                try:
                    self.read_record(table, scope)
                except RecursionError:
                    self.refuse("the JSON is nested too deeply", table)

    def read_record(self, table: _Table, scope: Scope, flaw: str | None = None) -> None:
        """Apply one table to one record. From a record with a flaw, only critical faults are kept."""
        if not _meets_where(table.settings.where, scope):
            self._met_where.setdefault(table, False)
            return
        common, own_flaw = self._common_fields(table, scope)
        if flaw := flaw or own_flaw:
            self._read_flawed_record(table, scope, common, flaw)
            return
        steps = (
            (self._status_word,)
            if self._words_only
            else (self._status_word, self._fault, self._usage, self._measurements)
        )
        for step in steps:
            try:
                for fields in step(table, scope, common):
                    self.results += self._mapper.decoder.record(common | fields, self._topic, {}, self._now)
            except InputError as error:
                self.refuse(str(error), table)
        self._met_where[table] = True

    def refuse(self, reason: str, table: _Table | None = None) -> None:
        self.results.append(Reject(self._topic, _with_table_name(table, reason), self.content))

    def finish(self) -> list[Result]:
        """The final results. A table that found nothing gives a reject only if no table found anything."""
        if not self.results:
            for table in (table for table, met in self._met_where.items() if met):
                self.refuse(f"found nothing in {', '.join(map(label, _paths(table)))}", table)
        ignored = [Ignored(_with_table_name(table, "it does not meet 'where'")) for table in self._met_where]
        return self.results or [*ignored] or [Ignored("it is an empty list")]

    def _read_flawed_record(self, table: _Table, scope: Scope, common: Fields, flaw: str) -> None:
        found: list[Fields] = []
        if "asset" in common:
            with suppress(InputError):
                found += self._status_word(table, scope, common, flawed=True)
            with suppress(InputError):
                found += () if self._words_only else self._fault(table, scope, common)
        for fields in found:
            self.results += self._mapper.decoder.refuse(
                common | fields, self._topic, _with_table_name(table, flaw), {}, self._now
            )
        if not found:
            self.refuse(flaw, table)

    def _common_fields(self, table: _Table, scope: Scope) -> tuple[Fields, str | None]:
        """The fields that all readings of a record share, as far as they can be read, and the first error."""
        common, flaws = {}, []
        for key, template in table.names.items():
            try:
                common[key] = scope.text(template)
            except InputError as error:
                flaws.append(f"'{key}': {error}")
        if table.time:
            try:
                common["time"] = scope.time(
                    table.time, table.settings.time_format, self._mapper.fleet.tzinfo
                ).isoformat()
            except InputError as error:
                flaws.append(f"'time': {error}")
        return common, next(iter(flaws), None)

    def _is_first(self, table: _Table, common: Fields, *what: str) -> bool:
        """Whether no earlier table has given the same value or fault from this message."""
        return self._first_table.setdefault((common["asset"], common.get("item"), *what), table) is table

    def _measurements(self, table: _Table, scope: Scope, common: Fields) -> Iterator[Fields]:
        """Yield a record's measurements.

        Values with no unit share one reading, as some models need them together.
        """
        together = {}
        shared: Fields = {"kind": "measurement", "age": scope.number(table.age) if table.age else None}
        for name, value, unit in (*self._named_values(table, scope), *self._all_values(table, scope)):
            if not self._is_first(table, common, "measurement", name.casefold()):
                continue
            if unit:
                yield shared | {"parameter": name, "value": value, "unit": unit}
            else:
                together[name] = value
        if len(together) > 1:
            yield shared | {"values": together}
        else:
            yield from (shared | {"parameter": name, "value": value} for name, value in together.items())

    def _named_values(self, table: _Table, scope: Scope) -> Iterator[tuple[str, float, str | None]]:
        """Yield the parameter, value and unit of each quantity that the table names."""
        for parameter, wanted in table.quantities.items():
            try:
                if (value := scope.number(wanted)) is not None:
                    yield scope.text(parameter), value, wanted.unit and scope.text(wanted.unit)
            except InputError as error:
                self.refuse(str(error), table)

    def _all_values(self, table: _Table, scope: Scope) -> Iterator[tuple[str, float, None]]:
        """Yield every number in the object that `values` names, with its key as the parameter."""
        found = scope.find(table.settings.values) if isinstance(table.settings.values, str) else None
        for name, value in found.items() if isinstance(found, dict) else ():
            try:
                if type(value) in (int, float):
                    yield name, as_number(value, name), None
            except InputError as error:
                self.refuse(str(error), table)

    def _usage(self, table: _Table, scope: Scope, common: Fields) -> Iterator[Fields]:
        read = {
            name: value for name, meter in table.meters.items() if (value := scope.number(meter)) is not None
        }
        if totals := {name: value for name, value in read.items() if self._is_first(table, common, name)}:
            yield {"kind": "usage", **totals}

    def _fault(self, table: _Table, scope: Scope, common: Fields) -> Iterator[Fields]:
        if not table.code or any(scope.find(path) is None for path in PLACEHOLDER.findall(table.code)):
            return
        fields = {"kind": "fault", "code": scope.text(table.code)}
        with suppress(InputError):  # a report is worth having without its text
            fields["text"] = scope.text(table.settings.text or "")
        if self._is_first(table, common, "fault", fields["code"]):
            yield fields

    def _status_word(
        self, table: _Table, scope: Scope, common: Fields, *, flawed: bool = False
    ) -> Iterator[Fields]:
        if not table.settings.bits or (word := scope.word(table.word, table.settings.radix)) is None:
            return
        names = (common["asset"].strip().casefold(), common.get("item", "").strip().casefold())
        history = self._mapper.history(repr((table.name, self._topic, *names)))
        time = datetime.fromisoformat(common["time"]) if "time" in common else None
        newly_set = table.bits.newly_set(history, Observation(word, time, self._now, flawed))
        for bit in newly_set:
            if self._is_first(table, common, "fault", bit.code):
                yield {"kind": "fault", "code": bit.code, "source": "bite", "text": bit.text}
        if not (newly_set or flawed):
            reason = f"no named bit of {word & 2**64 - 1:#x} is newly set"
            self.results.append(Ignored(_with_table_name(table, reason), in_history=True))


def _records(payload: bytes) -> list[object]:
    """Parse a payload into records. A bare value stays text, since the code 32.10 is not the number 32.1."""
    content = payload.removeprefix(b"\xef\xbb\xbf").strip(b" \t\r\n\0")
    if content.startswith((b"{", b"[", b'"')) or len(content) > LARGEST_MESSAGE:
        return parse_json(content)
    try:
        return [content.decode()]
    except UnicodeDecodeError:
        raise InputError(f"{quoted(content)} is neither JSON nor UTF-8 text") from None


def _scopes(table: _Table, levels: Mapping[str, str], records: list[object]) -> list[Scope]:
    """A scope for each record, or for each member of its `each` list."""
    scopes: list[Scope] = []
    for record in records:
        members = Scope({}, record).find(table.settings.each) if table.settings.each else None
        if len(scopes) + (len(members) if isinstance(members, list) else 1) > MOST_READINGS:
            raise InputError(f"it holds more than {MOST_READINGS:,} records")
        if isinstance(members, list):
            scopes += [Scope(levels, member, record) for member in members]
        else:
            scopes.append(Scope(levels, record) if members is None else Scope(levels, members, record))
    return scopes


def _meets_where(conditions: Mapping[str, str], scope: Scope) -> bool:
    """Whether a record meets all the conditions of a table's `where`."""
    try:
        return all(
            matches(scope.text(f"{{{path.strip('{}')}}}"), (wanted,)) for path, wanted in conditions.items()
        )
    except InputError:
        return False


def _paths(table: _Table) -> list[str]:
    """The paths at which a table looks for values, codes and status words."""
    paths = [wanted.field for wanted in (*table.quantities.values(), *table.meters.values())]
    paths += [table.settings.values] if isinstance(table.settings.values, str) else []
    return [*paths, *PLACEHOLDER.findall(table.code or ""), *([table.word] if table.settings.bits else [])]


def _with_table_name(table: _Table | None, reason: str) -> str:
    """Put the table's name before a reason."""
    return f"topics.{table.name}: {reason}" if table else reason

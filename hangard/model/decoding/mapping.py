"""Messages on existing topics into readings, by the fleet file's `[topics]`."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from datetime import datetime
from functools import lru_cache
from itertools import islice
from typing import Any, NamedTuple

from hangard.model.decoding.bite import History, Observation, StatusWord
from hangard.model.decoding.decode import LARGEST_MESSAGE, MOST_READINGS, Decoder, parse_json
from hangard.model.decoding.extract import Scope, as_number, label, remains
from hangard.model.errors import InputError, quoted
from hangard.model.fleet import Fleet
from hangard.model.readings import Reading, Reject
from hangard.model.settings.base import matches
from hangard.model.settings.topics import PLACEHOLDER, WHOLE, TopicMap, scaled
from hangard.model.topic_filters import levels_of

Fields = dict[str, Any]


class Passed(NamedTuple):
    """Why a sound message gives no reading."""

    reason: str
    noted: bool = False  # it went into the history of a status word


Result = Reading | Reject | Passed


class _Table:
    """A mapping, with its defaults worked out once."""

    def __init__(self, name: str, given: TopicMap, fleet: Fleet) -> None:
        self.name, self.given = name, given
        self.names = {key: text for key in ("asset", "item", "id") if (text := given.template(key))}
        self.time, self.code = given.template("time"), given.template("code")
        self.quantities, self.meters = given.quantities, given.meters
        self.bits = StatusWord(given.named_bits, fleet.faults)
        self.age = scaled(given.age) if given.age else None
        self.word = given.word or WHOLE


Fitting = list[tuple[_Table, dict[str, str]]]  # each with the named levels of a topic


class Mapper:
    """`history` gives what is known of the status word with a name. It is changed in place."""

    def __init__(self, fleet: Fleet, decoder: Decoder, history: Callable[[str], History]) -> None:
        self.fleet, self.decoder, self.history = fleet, decoder, history
        self._tables = [_Table(name, given, fleet) for name, given in fleet.topics.items()]
        self._fitting = lru_cache(maxsize=10_000)(self._fit)

    def message(self, topic: str, payload: bytes, now: datetime) -> Sequence[Result]:
        """What a message gives, or why nothing."""
        if not (fitting := self._tables_for(topic)):
            return [Passed("no pattern in [topics] fits this topic")]
        if not payload:
            return [Passed("it is empty, as when a retained message is withdrawn")]
        sheet = _Sheet(self, topic, payload, now)
        try:
            sheet.fill(fitting)
        except InputError as error:
            return self.reject_unparseable(topic, payload, str(error), now)
        return sheet.conclude()

    def faults_anew(self, topic: str, payload: bytes, now: datetime) -> Sequence[Result]:
        """What the status words of a message give when it is read for a second time."""
        sheet = _Sheet(self, topic, payload, now, words_only=True)
        with suppress(InputError):
            sheet.fill([(table, levels) for table, levels in self._tables_for(topic) if table.given.bits])
        return [result for result in sheet.results if isinstance(result, Reading)]

    def reject_unparseable(
        self, topic: str, payload: bytes, reason: str, now: datetime
    ) -> list[Reading | Reject]:
        """Refuse a message, but for any critical fault that can be made out in it."""
        sheet = _Sheet(self, topic, payload, now)
        for table, levels in self._tables_for(topic):
            if table.code or table.given.bits:
                text = payload[:LARGEST_MESSAGE].decode(errors="replace")
                for scope in islice(remains(levels, text), MOST_READINGS):
                    sheet.take(table, scope, reason)
        faults = [result for result in sheet.results if isinstance(result, Reading)]
        return [Reject(topic, reason, sheet.content, recorded=bool(faults)), *faults]

    def _tables_for(self, topic: str) -> Fitting:
        return (
            self._fitting(topic) if len(topic) <= 200 else self._fit(topic)
        )  # long ones would swell the cache

    def _fit(self, topic: str) -> Fitting:
        if topic.startswith(("hangard/", "$")):
            return []
        fits = ((table, levels_of(topic, table.given.topic)) for table in self._tables)
        return [(table, levels) for table, levels in fits if levels is not None]


class _Sheet:
    """The work on one message."""

    def __init__(
        self, mapper: Mapper, topic: str, payload: bytes, now: datetime, *, words_only: bool = False
    ) -> None:
        self.results: list[Result] = []
        self._payload, self.content = payload, payload[:1000].decode(errors="replace")
        self._mapper, self._topic, self._now, self._words_only = mapper, topic, now, words_only
        self._givers: dict[tuple[object, ...], _Table] = {}
        self._idle: dict[_Table, bool] = {}  # whether a record was meant for it, though it held nothing

    def fill(self, fitting: Fitting) -> None:
        """InputError says that the message as a whole cannot be read, and then nothing has been taken."""
        records = _records(self._payload) if fitting else []
        for table, scopes in [(table, _scopes(table, levels, records)) for table, levels in fitting]:
            for scope in scopes:
                try:
                    self.take(table, scope)
                except RecursionError:
                    self.refuse("the JSON is nested too deeply", table)

    def take(self, table: _Table, scope: Scope, flaw: str | None = None) -> None:
        """Of a record with a flaw, only critical faults count."""
        if not _is_meant(table.given.where, scope):
            self._idle.setdefault(table, False)
            return
        common, own_flaw = self._common(table, scope)
        if flaw := flaw or own_flaw:
            self._take_flawed(table, scope, common, flaw)
            return
        steps = (
            (self._word,) if self._words_only else (self._word, self._fault, self._usage, self._measurements)
        )
        for step in steps:
            try:
                for fields in step(table, scope, common):
                    self.results += self._mapper.decoder.record(common | fields, self._topic, {}, self._now)
            except InputError as error:
                self.refuse(str(error), table)
        self._idle[table] = True

    def refuse(self, reason: str, table: _Table | None = None) -> None:
        self.results.append(Reject(self._topic, _by(table, reason), self.content))

    def conclude(self) -> list[Result]:
        """A table that finds nothing is no error if another found something."""
        if not self.results:
            for table in (table for table, meant in self._idle.items() if meant):
                self.refuse(f"found nothing in {', '.join(map(label, _paths(table)))}", table)
        unmeant = [Passed(_by(table, "it does not meet 'where'")) for table in self._idle]
        return self.results or [*unmeant] or [Passed("it is an empty list")]

    def _take_flawed(self, table: _Table, scope: Scope, common: Fields, flaw: str) -> None:
        found: list[Fields] = []
        if "asset" in common:
            with suppress(InputError):
                found += self._word(table, scope, common, flawed=True)
            with suppress(InputError):
                found += () if self._words_only else self._fault(table, scope, common)
        for fields in found:
            self.results += self._mapper.decoder.refuse(
                common | fields, self._topic, _by(table, flaw), {}, self._now
            )
        if not found:
            self.refuse(flaw, table)

    def _common(self, table: _Table, scope: Scope) -> tuple[Fields, str | None]:
        """As much as can be read of what all readings of a record share, and the first thing that cannot."""
        common, flaws = {}, []
        for key, template in table.names.items():
            try:
                common[key] = scope.text(template)
            except InputError as error:
                flaws.append(f"'{key}': {error}")
        if table.time:
            try:
                common["time"] = scope.time(
                    table.time, table.given.time_format, self._mapper.fleet.tzinfo
                ).isoformat()
            except InputError as error:
                flaws.append(f"'time': {error}")
        return common, next(iter(flaws), None)

    def _is_first(self, table: _Table, common: Fields, *what: str) -> bool:
        """Of tables that give the same thing from one message, the first in the file does."""
        return self._givers.setdefault((common["asset"], common.get("item"), *what), table) is table

    def _measurements(self, table: _Table, scope: Scope, common: Fields) -> Iterator[Fields]:
        """Values with no unit stay in one reading, since some models read parameters together."""
        together = {}
        shared: Fields = {"kind": "measurement", "age": scope.number(table.age) if table.age else None}
        for name, value, unit in (*self._listed(table, scope), *self._unlisted(table, scope)):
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

    def _listed(self, table: _Table, scope: Scope) -> Iterator[tuple[str, float, str | None]]:
        for parameter, wanted in table.quantities.items():
            try:
                if (value := scope.number(wanted)) is not None:
                    yield scope.text(parameter), value, wanted.unit and scope.text(wanted.unit)
            except InputError as error:
                self.refuse(str(error), table)

    def _unlisted(self, table: _Table, scope: Scope) -> Iterator[tuple[str, float, None]]:
        """Every number in an object, under its own name."""
        found = scope.find(table.given.values) if isinstance(table.given.values, str) else None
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
            fields["text"] = scope.text(table.given.text or "")
        if self._is_first(table, common, "fault", fields["code"]):
            yield fields

    def _word(self, table: _Table, scope: Scope, common: Fields, *, flawed: bool = False) -> Iterator[Fields]:
        if not table.given.bits or (word := scope.word(table.word, table.given.radix)) is None:
            return
        names = (common["asset"].strip().casefold(), common.get("item", "").strip().casefold())
        history = self._mapper.history(repr((table.name, self._topic, *names)))
        time = datetime.fromisoformat(common["time"]) if "time" in common else None
        news = table.bits.news(history, Observation(word, time, self._now, flawed))
        for bit in news:
            if self._is_first(table, common, "fault", bit.code):
                yield {"kind": "fault", "code": bit.code, "source": "bite", "text": bit.text}
        if not (news or flawed):
            reason = f"no named bit of {word & 2**64 - 1:#x} is newly set"
            self.results.append(Passed(_by(table, reason), noted=True))


def _records(payload: bytes) -> list[object]:
    """A bare payload stays text until it is known what it is for: the code 32.10 is not the number 32.1."""
    content = payload.removeprefix(b"\xef\xbb\xbf").strip(b" \t\r\n\0")
    if content.startswith((b"{", b"[", b'"')) or len(content) > LARGEST_MESSAGE:
        return parse_json(content)
    try:
        return [content.decode()]
    except UnicodeDecodeError:
        raise InputError(f"{quoted(content)} is neither JSON nor UTF-8 text") from None


def _scopes(table: _Table, levels: Mapping[str, str], records: list[object]) -> list[Scope]:
    scopes: list[Scope] = []
    for record in records:
        members = Scope({}, record).find(table.given.each) if table.given.each else None
        if len(scopes) + (len(members) if isinstance(members, list) else 1) > MOST_READINGS:
            raise InputError(f"it holds more than {MOST_READINGS:,} records")
        if isinstance(members, list):
            scopes += [Scope(levels, member, record) for member in members]
        else:
            scopes.append(Scope(levels, record) if members is None else Scope(levels, members, record))
    return scopes


def _is_meant(conditions: Mapping[str, str], scope: Scope) -> bool:
    try:
        return all(
            matches(scope.text(f"{{{path.strip('{}')}}}"), (wanted,)) for path, wanted in conditions.items()
        )
    except InputError:
        return False


def _paths(table: _Table) -> list[str]:
    """Where a table looks for what it yields."""
    paths = [wanted.field for wanted in (*table.quantities.values(), *table.meters.values())]
    paths += [table.given.values] if isinstance(table.given.values, str) else []
    return [*paths, *PLACEHOLDER.findall(table.code or ""), *([table.word] if table.given.bits else [])]


def _by(table: _Table | None, reason: str) -> str:
    return f"topics.{table.name}: {reason}" if table else reason

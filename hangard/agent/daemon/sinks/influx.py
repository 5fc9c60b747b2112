"""The InfluxDB sink: readings, monitors' metrics and decisions, as points for dashboards."""

import logging
from collections.abc import Callable, Sequence
from datetime import datetime
from typing import Self

from hangard.agent.daemon.resources import Resources
from hangard.agent.daemon.sinks.base import Rendered, Sink, SinkSettings
from hangard.agent.daemon.sinks.influx_lines import LineEncoder, decision_line
from hangard.agent.daemon.sinks.worker import BatchSender, SendError
from hangard.agent.effects import Effects
from hangard.connectors.influx.line_protocol import line
from hangard.connectors.influx.writer import Influx, UnavailableError, Writer
from hangard.connectors.store.corruption import checked_decoder
from hangard.connectors.store.journal import Entry, Journal, OutboxMessage
from hangard.model.readings import Reject

log = logging.getLogger("hangard")

_LINES_PER_MESSAGE = 5000
_SMALL_WRITE_INTERVAL = 0.2  # seconds between writes of fewer lines than that, so that lines gather


class InfluxSink(Sink):
    """Renders each batch as lines of InfluxDB's line protocol."""

    name = "influx"

    def __init__(self, settings: SinkSettings) -> None:
        super().__init__(settings)
        self._encoder = LineEncoder(settings.journal)

    @classmethod
    def enabled(cls, settings: SinkSettings) -> list[Self]:
        return [cls(settings)] if settings.influx else []

    def entry_collector(self) -> Callable[[Entry], None]:
        return self._encoder.add

    def render_effects(self, effects: Effects) -> Rendered:
        lines = self._encoder.take_lines()
        lines += filter(None, [*map(line, effects.points), *map(decision_line, effects.changes)])
        for start in range(0, len(lines), _LINES_PER_MESSAGE):
            yield "", "\n".join(lines[start : start + _LINES_PER_MESSAGE]).encode()

    def sender(self, resources: Resources) -> "InfluxSender":
        assert resources.influx
        return InfluxSender(resources.journal, resources.influx)


class InfluxSender(BatchSender):
    """Writes the queue to InfluxDB. A line that InfluxDB refuses becomes a reject, and blocks nothing."""

    def __init__(self, journal: Journal, influx: Influx) -> None:
        super().__init__(journal, InfluxSink.name, self._write, f"InfluxDB at {influx}")
        self._writer = Writer(influx)
        self._logged_reasons: set[str] = set()

    def _write(self, messages: Sequence[OutboxMessage]) -> list[Reject]:
        try:
            refused = self._writer.write(_lines_in(messages))
        except UnavailableError as error:
            raise SendError(str(error)) from None
        return [Reject("InfluxDB", reason, text[:1000]) for text, reason in refused]

    def _interval_after(self, messages: Sequence[OutboxMessage]) -> float:
        lines = sum(message.body.count(b"\n") + 1 for message in messages)
        return _SMALL_WRITE_INTERVAL if lines < _LINES_PER_MESSAGE else 0

    def _confirm(self, refused: Sequence[Reject], now: datetime) -> None:
        """Also log each kind of refusal once. The start of its reason tells the kind."""
        super()._confirm(refused, now)
        if refused and (kind := refused[0].reason[:40]) not in self._logged_reasons:
            self._logged_reasons.add(kind)
            log.warning("InfluxDB refused points: %s. `hangard rejected` lists them.", refused[0].reason)


@checked_decoder
def _lines_in(messages: Sequence[OutboxMessage]) -> list[str]:
    return b"\n".join(message.body for message in messages).decode().split("\n")

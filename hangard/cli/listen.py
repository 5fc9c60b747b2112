"""`listen`: shows what arrives at the broker, and what the daemon would make of it."""

from collections.abc import Iterator, Sequence
from datetime import UTC, datetime, tzinfo
from math import inf
from threading import Event
from time import monotonic
from typing import TYPE_CHECKING, Annotated, Any

import msgspec
from typer import Argument, Option

from hangard.cli import servers
from hangard.cli.options import FleetFile, Json
from hangard.cli.run import stop_on_signals
from hangard.cli.terminal import print_error, print_json, print_line
from hangard.model.errors import InputError
from hangard.model.readings import Reading, Reject
from hangard.model.settings.topics import subscriptions
from hangard.model.topic_filters import INBOX, disjoint, filter_of

if TYPE_CHECKING:
    from hangard.connectors.mqtt.client import Message, MqttClient
    from hangard.model.decoding.mapping import Result

_SHOWN_BYTES = 1000  # bytes of a payload


def listen(
    topics: Annotated[
        list[str] | None,
        Argument(metavar="[TOPIC]...", help="Such as 'plant/#'. Without any, those that the daemon takes."),
    ] = None,
    fleet_file: FleetFile = None,
    broker: servers.Url = None,
    broker_host: servers.Host = servers.HOST,
    broker_port: servers.Port = servers.PORT,
    broker_user: servers.User = None,
    broker_ca: servers.Authority = None,
    broker_cert: servers.Certificate = None,
    broker_key: servers.Key = None,
    seconds: Annotated[
        float | None, Option(min=0, metavar="N", help="Stop after so long. Without it, at Ctrl-C.")
    ] = None,
    json: Json = False,
) -> None:
    """Show each message that arrives, and the readings that it would become, or why none.

    It stores and publishes nothing, and is safe beside a running daemon. The secret is HANGARD_BROKER_PASSWORD.
    """
    stop = stop_on_signals()
    from hangard.agent.daemon.sources.intake import MessageDecoder
    from hangard.connectors.files.fleet_file import load_fleet
    from hangard.connectors.probes import temporary_client
    from hangard.connectors.store.journal import Journal

    fleet = load_fleet(fleet_file)
    filters = disjoint(map(filter_of, topics or [INBOX, *subscriptions(fleet.topics.values())]))
    where = servers.broker(broker, broker_host, broker_port, broker_user, broker_ca, broker_cert, broker_key)
    with Journal.scratch() as journal, temporary_client(servers.as_client(where)) as client:
        client.set_filters(filters)
        decoder = MessageDecoder(journal, fleet)
        for message in _messages(client, filters, stop, inf if seconds is None else seconds):
            now = datetime.now(UTC)
            record = _record(message, decoder.explain([message], now), now)
            if json:
                print_json(record)
            else:
                _show(record, fleet.tzinfo)


def _messages(
    client: "MqttClient", filters: Sequence[str], stop: Event, seconds: float
) -> Iterator["Message"]:
    """The messages, for `seconds` from the first connection. Each change of the connection goes to stderr."""
    end, was_online = inf, None
    while not stop.is_set() and monotonic() < end:
        messages = client.poll(0.1)
        if client.backoff.reason and not client.connections:
            raise InputError(f"cannot listen at {client.broker}: {client.backoff.reason}")
        if client.connections and was_online != (was_online := client.online):
            end = min(end, monotonic() + seconds)
            _report_connection(client, filters)
        client.acknowledge(messages)
        yield from messages


def _report_connection(client: "MqttClient", filters: Sequence[str]) -> None:
    if not client.online:
        print_error("The connection is lost, and what is published meanwhile will not be shown.")
    elif granted := [each for each in filters if each not in client.subscriptions.refused]:
        print_error(f"Listening to {', '.join(granted)} at {client.broker}.")
    else:
        raise InputError(f"cannot listen at {client.broker}: {client.subscriptions.refusal}")


def _record(message: "Message", results: Sequence["Result"], now: datetime) -> dict[str, Any]:
    """A message and what it decodes to, as `--json` prints it."""
    return {
        "time": now,
        "topic": message.topic,
        "retained": message.retained,
        "bytes": len(message.payload),
        "payload": message.payload[:_SHOWN_BYTES].decode(errors="replace"),
        "readings": [_fields(result) for result in results if isinstance(result, Reading)],
        "rejected": [result.reason for result in results if isinstance(result, Reject)],
        "ignored": [result.reason for result in results if not isinstance(result, Reading | Reject)],
    }


def _fields(reading: Reading) -> dict[str, Any]:
    """The fields to show. A waveform's samples, of four bytes each, are replaced by their number."""
    fields = msgspec.to_builtins(reading, builtin_types=[bytes])
    if "samples" in fields:
        fields["samples"] = len(fields["samples"]) // 4
    return {name: value for name, value in fields.items() if name not in ("key", "received")}


def _show(record: dict[str, Any], zone: tzinfo) -> None:
    marks = " (retained)" * record["retained"]
    payload = " ".join(record["payload"].split()) + "…" * (record["bytes"] > _SHOWN_BYTES)
    print_line(
        f"{record['time'].astimezone(zone):%H:%M:%S} ",
        (record["topic"], "bold"),
        marks,
        (f" {payload}", "dim"),
    )
    for fields in record["readings"]:
        rest = ", ".join(f"{name} {value}" for name, value in fields.items() if name != "kind")
        print_line((fields["kind"], "green"), f": {rest}", indent=2)
    for outcome, style in (("rejected", "red"), ("ignored", "yellow")):
        for reason in record[outcome]:
            print_line((outcome, style), f": {reason}", indent=2)

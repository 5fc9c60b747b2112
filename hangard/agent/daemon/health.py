"""The daemon's health, as the console and the status topic show it."""

from collections.abc import Mapping
from datetime import datetime

from msgspec import UNSET, Struct, UnsetType

from hangard.agent.daemon.pipeline import Counters
from hangard.agent.daemon.sinks.notify.route import ROUTE_PREFIX
from hangard.connectors.store.journal import Journal


class Health(Struct, frozen=True, kw_only=True):
    """The daemon's own condition. Each text is `ok`, or else says what is wrong."""

    accepted: int = 0
    duplicates: int = 0
    rejected: int = 0
    backlog: int = 0  # readings that are stored and not yet analysed
    lag: float = 0  # the seconds that the oldest of those has waited
    outbox: int = 0  # messages that are not yet delivered
    broker: str = "connecting"
    influx: str | None = None  # None if there is no InfluxDB
    notify: str | None = None  # None if there is no notification route
    journal: str = "ok"
    fleet: str = "ok"  # the result of the last reload
    # What is wrong with any other source or sink, by its name. Left out of the JSON while nothing is.
    problems: dict[str, str] | UnsetType = UNSET


def measure_health(
    journal: Journal,
    now: datetime,
    *,
    backlog: int,
    sources: Mapping[str, str],
    sinks: Mapping[str, str],
    journal_error: str | None,
    reload_error: str | None,
) -> Health:
    """`sources` and `sinks` give the health of each one by its name."""
    counters = Counters.stored(journal)  # after a failed transaction, the pipeline's own counters are ahead
    oldest = next(journal.entries(counters.analysed, page=1), None)
    waiting_since = oldest.reading.received if oldest else None
    sources, sinks = dict(sources), dict(sinks)
    broker, influx = sources.pop("mqtt"), sinks.pop("influx", None)
    routes = {name: sinks.pop(name) for name in list(sinks) if name.startswith(ROUTE_PREFIX)}
    return Health(
        accepted=counters.accepted,
        duplicates=counters.duplicates,
        rejected=counters.rejected,
        backlog=backlog,
        lag=max(0, round((now - waiting_since).total_seconds(), 1)) if waiting_since else 0,
        outbox=journal.outbox_depth(),
        broker=broker,
        influx=influx,
        notify=_summarise_routes(routes) if routes else None,
        journal=journal_error or "ok",
        fleet=reload_error or "ok",
        problems=_failing(sources) | _failing(sinks) or UNSET,
    )


def _summarise_routes(routes: Mapping[str, str]) -> str:
    failures = (f"{name.removeprefix(ROUTE_PREFIX)}: {reason}" for name, reason in _failing(routes).items())
    return "; ".join(failures) or "ok"


def _failing(healths: Mapping[str, str]) -> dict[str, str]:
    return {name: health for name, health in healths.items() if health != "ok"}

"""The daemon's metrics for Prometheus."""

from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from typing import get_args

from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from hangard.agent.agent import Agent
from hangard.agent.daemon.handle import DaemonHandle, StalledError
from hangard.agent.queries.assets import summaries
from hangard.model.decisions import Severity
from hangard.model.readings import Status

CONTENT_TYPE = "text/plain; version=0.0.4"
_QUERY_TIMEOUT = 1.0  # seconds, well within a scrape's timeout


class Metrics(Collector):
    """Collects the daemon's health and the counts of its assets and decisions.

    While the agent does not answer, the last counts are repeated. Until it first answers they are left out, not zero.
    """

    def __init__(self, handle: DaemonHandle) -> None:
        self._handle = handle
        self._fleet_gauges: list[Metric] = []
        self._registry = CollectorRegistry()
        self._registry.register(self)
        ProcessCollector(registry=self._registry)

    def exposition(self) -> bytes:
        """All metrics in Prometheus's text format."""
        return generate_latest(self._registry)

    def collect(self) -> Iterator[Metric]:
        with suppress(StalledError):
            self._fleet_gauges = self._handle.query(_count_fleet, _QUERY_TIMEOUT)
        yield from self._fleet_gauges
        health = self._handle.health
        for name, text, value in (
            ("accepted", "Readings stored and analysed.", health.accepted),
            ("duplicate", "Readings that repeated an earlier one.", health.duplicates),
            ("rejected", "Readings refused.", health.rejected),
        ):
            yield CounterMetricFamily(f"hangard_readings_{name}", text, value)
        for name, text, level in (
            ("backlog_readings", "Readings stored and not yet analysed.", health.backlog),
            ("lag_seconds", "How long the oldest of those has waited.", health.lag),
            ("outbox_depth", "Messages that wait to be delivered.", health.outbox),
            ("stalled", "1 if the agent does not answer or cannot write its journal.", self._handle.stalled),
        ):
            yield GaugeMetricFamily(f"hangard_{name}", text, level)
        links = {name: getattr(health, name) for name in ("broker", "influx", "notify", "journal")}
        up = {name: int(state == "ok") for name, state in links.items() if state}
        yield _labelled_gauge("link_up", "1 if the link works.", "link", up)


def _count_fleet(agent: Agent) -> list[Metric]:
    """Gauges of the open decisions by severity, and of the assets by status."""
    severities = Counter[str](dict.fromkeys(get_args(Severity), 0))
    severities.update(decision.severity for asset in agent.assets.values() for decision in asset.decisions)
    statuses = Counter[str](dict.fromkeys(get_args(Status), 0))
    statuses.update(summary.status for summary in summaries(agent))
    return [
        _labelled_gauge("open_decisions", "Decisions that are not closed.", "severity", severities),
        _labelled_gauge("assets", "Assets by their status.", "status", statuses),
    ]


def _labelled_gauge(name: str, text: str, label: str, values: dict[str, int]) -> Metric:
    gauge = GaugeMetricFamily(f"hangard_{name}", text, labels=[label])
    for key, value in values.items():
        gauge.add_metric([key], value)
    return gauge

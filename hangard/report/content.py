"""What the monthly report says, as plain data."""

from collections.abc import Mapping, Sequence
from datetime import datetime

from msgspec import Struct
from msgspec.structs import asdict

from hangard.agent.agent import Agent
from hangard.agent.logbook.logbook import Logbook
from hangard.agent.logbook.monthly_statistics import MonthlyStatistics, Series, last_metered
from hangard.agent.logbook.outages import MOVES, out_of_service_periods
from hangard.agent.queries.assets import AssetSummary
from hangard.agent.queries.due import DueItem, falling_due
from hangard.model.decisions import Decision, worst_first
from hangard.model.errors import InputError
from hangard.model.readings import FLEET, Reading
from hangard.model.text.months import Month
from hangard.model.text.times import DAY, HOUR, days
from hangard.reliability.rates import Alert, Rate
from hangard.reliability.uptime import Uptime
from hangard.report.shop import PartRecord, part_records

YEAR = 12
CHARTED = 24
DUE_WITHIN = 90 * DAY
_ALERT_RANK = {"red": 0, "yellow": 1, None: 2}


class MonthRate(Struct, frozen=True):
    month: str
    failures: float | None
    hours: float | None
    r1m: float | None
    r3m: float | None
    ucl: float | None
    alert: Alert | None
    note: str | None


class Period(Struct, frozen=True):
    failures: int
    rate: float | None  # per 1,000 unit hours of the whole period


class Trend(Struct, frozen=True, kw_only=True):
    """A system or a component."""

    name: str
    title: str
    quantity: int
    last_3: Period
    previous_3: Period
    last_12: Period
    months: list[MonthRate]


class Service(Struct, frozen=True, kw_only=True):
    """Of one asset or the fleet, in the month and in the twelve that end with it."""

    hours: float | None
    hours_12: float | None
    availability: float | None
    availability_12: float | None
    repairs_12: int
    hours_to_repair_12: float | None


class AssetRecord(AssetSummary, frozen=True):
    """An asset's summary, with its use and availability."""

    service: Service


class Report(Struct, frozen=True, kw_only=True):
    """Figures are of `month`. Statuses, decisions and what is due are as they stand at `as_of`."""

    month: str
    whole: bool  # the month is over
    as_of: datetime
    zone: str
    availability_target: float | None
    min_serviceable: int | None
    fleet: Service
    assets: list[AssetRecord]
    systems: list[Trend]  # the worst first
    components: list[Trend]
    unmetered: int  # faults and removals of the twelve months that have no hours to set against them
    parts: list[PartRecord]
    fleet_decisions: list[Decision]
    groundings: list[Decision]
    repetitive_faults: list[Decision]
    rogue_units: list[Decision]
    due: list[DueItem]


def gather(agent: Agent, month: Month | None = None, now: datetime | None = None) -> Report:
    """By default, of the last month that is over and has records, as of the latest time that the agent knows."""
    fleet, zone = agent.fleet, agent.fleet.tzinfo
    assets = {name: asset for name, asset in sorted(agent.assets.items()) if name != FLEET}
    if not assets:
        raise InputError("there is nothing to report: no asset has been heard of")
    now = now or max(asset.clock for asset in agent.assets.values())
    logbooks = {name: asset.logbook for name, asset in assets.items()}
    month = month or _default_month(agent, logbooks, now)
    if month > Month.of(now, zone):
        raise InputError(f"{month} has not begun: the records end in {Month.of(now, zone)}")
    whole = month.end(zone) <= now
    experience = MonthlyStatistics(fleet, logbooks, month)
    trends = {source: _trend(experience.series(source), experience, whole) for source in experience.sources}
    worst = sorted((s for s in trends if trends[s].last_12.failures), key=lambda s: _badness(trends[s]))
    standing = worst_first(decision for asset in agent.assets.values() for decision in asset.decisions)
    uptimes = {name: _uptimes(logbook, experience, now) for name, logbook in logbooks.items()}
    if not any(work.action in MOVES for logbook in logbooks.values() for work in logbook.maintenance):
        uptimes = {}  # a fleet that records no downtime is not thereby always available
    return Report(
        month=str(month),
        whole=whole,
        as_of=now,
        zone=fleet.zone,
        availability_target=fleet.reliability.availability,
        min_serviceable=fleet.reliability.min_serviceable,
        fleet=_service(list(assets), experience, uptimes),
        assets=[
            AssetRecord(**asdict(AssetSummary.of(asset)), service=_service([name], experience, uptimes))
            for name, asset in assets.items()
        ],
        systems=[trends[source] for source in worst if source.kind == "system"],
        components=[trends[source] for source in worst if source.kind == "component"],
        unmetered=sum(event.time >= experience.edges[-YEAR - 1] for event in experience.unmetered),
        parts=part_records(fleet, {**logbooks, FLEET: agent.stage.logbook}, experience, YEAR),
        fleet_decisions=[d for d in standing if d.asset == FLEET and d.rule != "rogue-unit"],
        groundings=[d for d in standing if d.critical and d.asset != FLEET],
        repetitive_faults=[d for d in standing if d.rule == "repetitive-fault"],
        rogue_units=[d for d in standing if d.rule == "rogue-unit"],
        due=[
            item
            for item in falling_due(agent.assets.values())
            if not item.time or item.time <= now + DUE_WITHIN
        ],
    )


def _default_month(agent: Agent, logbooks: Mapping[str, Logbook], now: datetime) -> Month:
    zone = agent.fleet.tzinfo
    running = Month.of(now, zone)
    times = [time for logbook in logbooks.values() for time in _extremes(logbook)]
    if not times or min(times) >= running.start(zone):
        return running
    return min(running.plus(-1), last_metered(logbooks, agent.fleet) or running, Month.of(max(times), zone))


def _extremes(logbook: Logbook) -> list[datetime]:
    """The times of the first and the last entry on each of its pages."""
    pages: list[Sequence[Reading]] = [*logbook.faults.values(), logbook.maintenance]
    meters = (meter for meter in logbook.meters.values() if meter)
    return [
        *(page[i].time for page in pages if page for i in (0, -1)),
        *(time for meter in meters for time in (meter.first_read, meter.last_read)),
    ]


def _trend(series: Series, experience: MonthlyStatistics, whole: bool) -> Trend:
    rates = series.rates
    if not whole:
        rates = [*rates[:-1], rates[-1]._replace(alert=None, note="the month is not over")]
    first = next((i for i, rate in enumerate(rates) if rate.hours is not None), len(rates) - 1)
    months = [MonthRate(str(month), *rate) for month, rate in zip(experience.months, rates, strict=True)]
    return Trend(
        name=series.source.name,
        title=series.source.title,
        quantity=series.quantity,
        last_3=_period(rates[-3:], series.quantity),
        previous_3=_period(rates[-6:-3], series.quantity),
        last_12=_period(rates[-YEAR:], series.quantity),
        months=months[first:][-CHARTED:],
    )


def _period(rates: list[Rate], quantity: int) -> Period:
    flown = [(rate.failures or 0, rate.hours) for rate in rates if rate.hours]
    hours = quantity * sum(hours for _, hours in flown)
    return Period(
        int(sum(rate.failures or 0 for rate in rates)),
        1000 * sum(failures for failures, _ in flown) / hours if hours else None,
    )


def _badness(trend: Trend) -> tuple[int, int, int, str]:
    return _ALERT_RANK[trend.months[-1].alert], -trend.last_3.failures, -trend.last_12.failures, trend.name


def _uptimes(logbook: Logbook, experience: MonthlyStatistics, now: datetime) -> tuple[Uptime, Uptime]:
    """In the month and in the year, from the asset's first record on."""
    month, year, end = experience.edges[-2], experience.edges[-YEAR - 1], min(experience.edges[-1], now)
    known = min(_extremes(logbook), default=end)
    outages = [period.outage for period in out_of_service_periods(logbook, year)]
    return (
        Uptime.observed(outages, days(max(month, known)), days(end)),
        Uptime.observed(outages, days(max(year, known)), days(end)),
    )


def _service(
    assets: list[str], experience: MonthlyStatistics, uptimes: Mapping[str, tuple[Uptime, Uptime]]
) -> Service:
    month, year = (Uptime.pooled(uptimes[name][i] for name in assets if name in uptimes) for i in (0, 1))
    hours = [experience.hours[name] for name in assets if name in experience.hours]
    return Service(
        hours=sum(months[-1] for months in hours) if hours else None,
        hours_12=sum(sum(months[-YEAR:]) for months in hours) if hours else None,
        availability=month.availability,
        availability_12=year.availability,
        repairs_12=year.repairs,
        hours_to_repair_12=None if year.time_to_repair is None else year.time_to_repair * (DAY / HOUR),
    )

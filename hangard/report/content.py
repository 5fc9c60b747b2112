"""What the monthly report says, as plain data."""

from collections.abc import Mapping, Sequence
from datetime import datetime

from msgspec import Struct
from msgspec.structs import asdict

from hangard.agent.agent import Agent
from hangard.agent.logbook.logbook import Logbook
from hangard.agent.logbook.monthly_statistics import MonthlyStatistics, Series, last_metered
from hangard.agent.logbook.outages import SERVICE_CHANGES, out_of_service_periods
from hangard.agent.queries.assets import AssetSummary
from hangard.agent.queries.due import DueItem, falling_due
from hangard.model.decisions import Decision, worst_first
from hangard.model.errors import InputError
from hangard.model.readings import FLEET, Reading
from hangard.model.text.months import Month
from hangard.model.text.times import DAY, HOUR, days
from hangard.reliability.rates import Alert, Rate
from hangard.reliability.uptime import Uptime
from hangard.report.mean_times import PartRecord, part_records

MONTHS_A_YEAR = 12
MONTHS_CHARTED = 24
DUE_WITHIN = 90 * DAY  # how far ahead the report lists what falls due
_ALERT_RANK = {"red": 0, "yellow": 1, None: 2}


class MonthRate(Struct, frozen=True):
    """One month's failure rate of a system or a component, per 1,000 hours.

    `r1m` is the month's own rate, `r3m` the mean of three months' rates, and `ucl` the upper control limit.
    """

    month: str
    failures: float | None
    hours: float | None
    r1m: float | None
    r3m: float | None
    ucl: float | None
    alert: Alert | None
    note: str | None  # why the month could not be evaluated


class Period(Struct, frozen=True):
    """The failures of several months together, and their rate."""

    failures: int
    rate: float | None  # per 1,000 unit hours of the whole period


class Trend(Struct, frozen=True, kw_only=True):
    """The failure rates of one system or component, month by month and over the last 3 and 12 months."""

    name: str
    title: str
    quantity: int  # units on each asset
    last_3: Period
    previous_3: Period
    last_12: Period
    months: list[MonthRate]


class UseAndAvailability(Struct, frozen=True, kw_only=True):
    """The operating hours, availability and repairs of one asset or of the fleet.

    A field that ends in `_12` covers the twelve months that end with the report's month. The others cover that month.
    """

    hours: float | None
    hours_12: float | None
    availability: float | None
    availability_12: float | None
    repairs_12: int
    hours_to_repair_12: float | None


class AssetRecord(AssetSummary, frozen=True):
    """An asset's summary, with its use and availability."""

    service: UseAndAvailability


class Report(Struct, frozen=True, kw_only=True):
    """The monthly reliability report. Figures are of `month`. Statuses, decisions and what is due are as of `as_of`."""

    month: str
    whole: bool  # the month is over
    as_of: datetime
    zone: str
    availability_target: float | None
    min_serviceable: int | None
    fleet: UseAndAvailability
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


def build_report(agent: Agent, month: Month | None = None, now: datetime | None = None) -> Report:
    """The report for `month`, by default the last month that is over and has records.

    `now` is by default the latest time that the agent knows.
    """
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
    statistics = MonthlyStatistics(fleet, logbooks, month)
    trends = {source: _trend(statistics.series(source), statistics, whole) for source in statistics.sources}
    worst = sorted(
        (s for s in trends if trends[s].last_12.failures), key=lambda s: _worst_first_key(trends[s])
    )
    open_decisions = worst_first(decision for asset in agent.assets.values() for decision in asset.decisions)
    uptimes = {name: _uptimes(logbook, statistics, now) for name, logbook in logbooks.items()}
    if not any(
        work.action in SERVICE_CHANGES for logbook in logbooks.values() for work in logbook.maintenance
    ):
        uptimes = {}  # if no downtime is ever recorded, availability is unknown and not 100%
    return Report(
        month=str(month),
        whole=whole,
        as_of=now,
        zone=fleet.zone,
        availability_target=fleet.reliability.availability,
        min_serviceable=fleet.reliability.min_serviceable,
        fleet=_use_and_availability(list(assets), statistics, uptimes),
        assets=[
            AssetRecord(
                **asdict(AssetSummary.of(asset)), service=_use_and_availability([name], statistics, uptimes)
            )
            for name, asset in assets.items()
        ],
        systems=[trends[source] for source in worst if source.kind == "system"],
        components=[trends[source] for source in worst if source.kind == "component"],
        unmetered=sum(event.time >= statistics.edges[-MONTHS_A_YEAR - 1] for event in statistics.unmetered),
        parts=part_records(fleet, {**logbooks, FLEET: agent.stage.logbook}, statistics, MONTHS_A_YEAR),
        fleet_decisions=[d for d in open_decisions if d.asset == FLEET and d.rule != "rogue-unit"],
        groundings=[d for d in open_decisions if d.critical and d.asset != FLEET],
        repetitive_faults=[d for d in open_decisions if d.rule == "repetitive-fault"],
        rogue_units=[d for d in open_decisions if d.rule == "rogue-unit"],
        due=[
            item
            for item in falling_due(agent.assets.values())
            if not item.time or item.time <= now + DUE_WITHIN
        ],
    )


def _default_month(agent: Agent, logbooks: Mapping[str, Logbook], now: datetime) -> Month:
    """The last month that is over and has records, or the current month if no record is older."""
    zone = agent.fleet.tzinfo
    current = Month.of(now, zone)
    times = [time for logbook in logbooks.values() for time in _first_and_last_times(logbook)]
    if not times or min(times) >= current.start(zone):
        return current
    return min(current.plus(-1), last_metered(logbooks, agent.fleet) or current, Month.of(max(times), zone))


def _first_and_last_times(logbook: Logbook) -> list[datetime]:
    """The first and the last time of each fault code, of the maintenance records and of each meter."""
    record_lists: list[Sequence[Reading]] = [*logbook.faults.values(), logbook.maintenance]
    meters = (meter for meter in logbook.meters.values() if meter)
    return [
        *(records[i].time for records in record_lists if records for i in (0, -1)),
        *(time for meter in meters for time in (meter.first_read, meter.last_read)),
    ]


def _trend(series: Series, statistics: MonthlyStatistics, whole: bool) -> Trend:
    """The trend of one system or component. Unless the last month is `whole`, that month raises no alert."""
    rates = series.rates
    if not whole:
        rates = [*rates[:-1], rates[-1]._replace(alert=None, note="the month is not over")]
    first = next((i for i, rate in enumerate(rates) if rate.hours is not None), len(rates) - 1)
    months = [MonthRate(str(month), *rate) for month, rate in zip(statistics.months, rates, strict=True)]
    return Trend(
        name=series.source.name,
        title=series.source.title,
        quantity=series.quantity,
        last_3=_period(rates[-3:], series.quantity),
        previous_3=_period(rates[-6:-3], series.quantity),
        last_12=_period(rates[-MONTHS_A_YEAR:], series.quantity),
        months=months[first:][-MONTHS_CHARTED:],
    )


def _period(rates: list[Rate], quantity: int) -> Period:
    metered = [(rate.failures or 0, rate.hours) for rate in rates if rate.hours]
    hours = quantity * sum(hours for _, hours in metered)
    return Period(
        int(sum(rate.failures or 0 for rate in rates)),
        1000 * sum(failures for failures, _ in metered) / hours if hours else None,
    )


def _worst_first_key(trend: Trend) -> tuple[int, int, int, str]:
    """Sorts trends by their alert, and then by their failures in 3 months and in 12."""
    return _ALERT_RANK[trend.months[-1].alert], -trend.last_3.failures, -trend.last_12.failures, trend.name


def _uptimes(logbook: Logbook, statistics: MonthlyStatistics, now: datetime) -> tuple[Uptime, Uptime]:
    """An asset's uptime in the month and in the twelve months, counted from its first record."""
    month, year, end = (
        statistics.edges[-2],
        statistics.edges[-MONTHS_A_YEAR - 1],
        min(statistics.edges[-1], now),
    )
    first_record = min(_first_and_last_times(logbook), default=end)
    outages = [period.outage for period in out_of_service_periods(logbook, year)]
    return (
        Uptime.observed(outages, days(max(month, first_record)), days(end)),
        Uptime.observed(outages, days(max(year, first_record)), days(end)),
    )


def _use_and_availability(
    assets: list[str], statistics: MonthlyStatistics, uptimes: Mapping[str, tuple[Uptime, Uptime]]
) -> UseAndAvailability:
    """The figures of these assets together."""
    month, year = (Uptime.pooled(uptimes[name][i] for name in assets if name in uptimes) for i in (0, 1))
    hours = [statistics.hours[name] for name in assets if name in statistics.hours]
    return UseAndAvailability(
        hours=sum(months[-1] for months in hours) if hours else None,
        hours_12=sum(sum(months[-MONTHS_A_YEAR:]) for months in hours) if hours else None,
        availability=month.availability,
        availability_12=year.availability,
        repairs_12=year.repairs,
        hours_to_repair_12=None if year.time_to_repair is None else year.time_to_repair * (DAY / HOUR),
    )

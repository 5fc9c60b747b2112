"""`indicator`: compares the values in files with the fleet file's bands."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import UTC, datetime, tzinfo
from typing import NamedTuple

from hangard.cli.options import FleetFile, Json
from hangard.cli.plotting import Plot, save
from hangard.cli.sources import AssetName, Files, read_files, takes_files
from hangard.cli.terminal import print_error, print_json, print_line
from hangard.condition.indicator import episodes
from hangard.connectors.files.tabular.read_report import Hints
from hangard.model.errors import InputError
from hangard.model.fleet import Fleet
from hangard.model.readings import Measurement, Reading
from hangard.model.settings.indicators import Indicator
from hangard.model.text.formatting import counted, format_time

_MAX_PANELS = 12


class Series(NamedTuple):
    """One indicator of one item."""

    asset: str
    item: str
    parameter: str
    settings: Indicator

    @property
    def title(self) -> str:
        return " ".join(filter(None, (self.asset, self.item, self.parameter)))


class AlarmPeriod(NamedTuple):
    """When an alarm began and ended. Its fields are keys of the command's JSON."""

    alarm: str
    start: datetime
    end: datetime | None


@takes_files
def indicator(
    files: Files,
    fleet_file: FleetFile = None,
    asset: AssetName = None,
    plot: Plot = None,
    json: Json = False,
    *,
    hints: Hints,
) -> None:
    """List when temperatures, pressures and the like left their bands, or their sensors failed."""
    from hangard.connectors.files.fleet_file import load_fleet

    fleet = load_fleet(fleet_file)
    by_series = _values_by_series(read_files(files, fleet, asset, hints)[0], fleet)
    if not by_series:
        raise InputError("no reading is of a parameter under [parts.NAME.indicators] in the fleet file (-c)")
    for series, values in by_series.items():
        alarms = _alarms(series.settings, values)
        if json:
            names = {"asset": series.asset, "item": series.item, "parameter": series.parameter}
            print_json({**names, "alarms": [alarm._asdict() for alarm in alarms]})
        else:
            _print_alarms(series.title, len(values), alarms, fleet.tzinfo)
    if plot:
        from hangard.plots.indicator import indicator_plot

        panels = {
            series.title: (series.settings, by_series[series]) for series in list(by_series)[:_MAX_PANELS]
        }
        save(indicator_plot(panels, fleet.tzinfo), plot)
        if len(by_series) > _MAX_PANELS:
            print_error(f"The plot shows the first {_MAX_PANELS} of {len(by_series):,}.")


def _alarms(settings: Indicator, values: list[tuple[datetime, float]]) -> list[AlarmPeriod]:
    found = episodes(settings, [(time.timestamp(), value) for time, value in values])
    return [
        AlarmPeriod(e.alarm, _from_timestamp(e.start), None if e.end is None else _from_timestamp(e.end))
        for e in found
    ]


def _print_alarms(title: str, reading_count: int, alarms: list[AlarmPeriod], zone: tzinfo) -> None:
    print_line((title, "bold"), f": {counted(reading_count, 'reading')}, {counted(len(alarms), 'alarm')}")
    for alarm, start, end in alarms:
        until = f"to {format_time(end, zone)}" if end else "on"
        print_line(f"{alarm} from {format_time(start, zone)} {until}", indent=4)


def _values_by_series(
    readings: Iterable[Reading], fleet: Fleet
) -> dict[Series, list[tuple[datetime, float]]]:
    """The times and values of each indicator, in order of title. A duplicate reading counts once."""
    by_series = defaultdict(list)
    for reading in {r.key: r for r in readings if isinstance(r, Measurement)}.values():
        for name, settings in fleet.part(reading.asset, reading.item).indicators.items():
            if (value := reading.value_of(name)) is not None:
                by_series[Series(reading.asset, reading.item or "", name, settings)].append(
                    (reading.time, value)
                )
    return dict(sorted(by_series.items(), key=lambda pair: pair[0].title))


def _from_timestamp(seconds: float) -> datetime:
    return datetime.fromtimestamp(seconds, UTC)

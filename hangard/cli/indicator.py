"""`indicator`: values in files against the fleet file's bands."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import UTC, datetime
from typing import NamedTuple

from hangard.cli.options import FleetFile, Json
from hangard.cli.plotting import Plot, save
from hangard.cli.sources import AssetName, Files, read_files, takes_files
from hangard.cli.terminal import complain, emit, say
from hangard.condition.indicator import episodes
from hangard.connectors.files.tabular.read_report import Hints
from hangard.model.errors import InputError
from hangard.model.fleet import Fleet
from hangard.model.readings import Measurement, Reading
from hangard.model.settings.indicators import Indicator
from hangard.model.text.formatting import counted, stamp

_PANELS = 12


class Trace(NamedTuple):
    asset: str
    item: str
    parameter: str
    settings: Indicator

    @property
    def title(self) -> str:
        return " ".join(filter(None, self[:3]))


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
    traces = _traces(read_files(files, fleet, asset, hints)[0], fleet)
    if not traces:
        raise InputError("no reading is of a parameter under [parts.NAME.indicators] in the fleet file (-c)")
    for trace, readings in traces.items():
        found = episodes(trace.settings, [(time.timestamp(), value) for time, value in readings])
        spans = [(e.alarm, _time(e.start), None if e.end is None else _time(e.end)) for e in found]
        if json:
            alarms = [dict(zip(("alarm", "start", "end"), span, strict=True)) for span in spans]
            emit({"asset": trace.asset, "item": trace.item, "parameter": trace.parameter, "alarms": alarms})
            continue
        say((trace.title, "bold"), f": {counted(len(readings), 'reading')}, {counted(len(spans), 'alarm')}")
        for alarm, start, end in spans:
            until = f"to {stamp(end, fleet.tzinfo)}" if end else "on"
            say(f"{alarm} from {stamp(start, fleet.tzinfo)} {until}", indent=4)
    if plot:
        from hangard.plots.indicator import indicator_plot

        panels = {t.title: (t.settings, traces[t]) for t in list(traces)[:_PANELS]}
        save(indicator_plot(panels, fleet.tzinfo), plot)
        if len(traces) > _PANELS:
            complain(f"The plot shows the first {_PANELS} of {len(traces):,}.")


def _traces(readings: Iterable[Reading], fleet: Fleet) -> dict[Trace, list[tuple[datetime, float]]]:
    traces = defaultdict(list)
    for reading in {r.key: r for r in readings if isinstance(r, Measurement)}.values():
        for name, settings in fleet.part(reading.asset, reading.item).indicators.items():
            if (value := reading.value_of(name)) is not None:
                traces[Trace(reading.asset, reading.item or "", name, settings)].append((reading.time, value))
    return dict(sorted(traces.items(), key=lambda pair: pair[0].title))


def _time(seconds: float) -> datetime:
    return datetime.fromtimestamp(seconds, UTC)

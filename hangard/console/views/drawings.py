"""A decision's pictures, from the readings in the journal."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime
from itertools import islice, takewhile

import numpy as np
from matplotlib.figure import Figure

from hangard.agent.context import MIN_TIME, AssetContext, SharedContext
from hangard.agent.monitors.ageing import ages_from
from hangard.agent.monitors.drift import Row
from hangard.agent.monitors.samples import name_of, oriented, sample_of, sensed_sample
from hangard.agent.monitors.wear.history import WearHistory
from hangard.agent.offline.one_shot.wear import assess_wear
from hangard.condition.drift.detector import follow
from hangard.condition.remaining.prediction import prognosis
from hangard.condition.vibration.analysis import analyse
from hangard.console.views.archive import Archive
from hangard.console.views.traces import ends_of, rows_of, table
from hangard.model.decisions import Decision
from hangard.model.fleet import Fleet
from hangard.model.readings import Fault, Maintenance, Reading, Vibration
from hangard.model.sensor_history import SensorHistory
from hangard.model.settings.base import matches
from hangard.model.settings.wear import Life
from hangard.model.text.codes import plain
from hangard.model.text.formatting import stamp
from hangard.model.text.times import DAY, MICROSECOND, days
from hangard.plots import drift, remaining
from hangard.plots.faults import Lane, fault_timeline
from hangard.plots.indicator import indicator_plot
from hangard.plots.prospect import wear_chart
from hangard.plots.vibration import spectra
from hangard.plots.waveform import panels_of
from hangard.plots.wear import wear_figure

_LONGEST_TRACE = 5000  # readings
_LEAD_IN = 20  # times the span of an indicator's evidence
_SETTLING, _LATEST = 300, 1500  # rows drawn of a long life: after those that are learned from, and at its end
_OF_SYSTEMS = ("redundancy", "breakdown")


class ChartBuilder:
    """A closed decision is drawn as it stood when it closed."""

    def __init__(self, decision: Decision, fleet: Fleet, journal: Archive, now: datetime) -> None:
        self._decision, self._journal = decision, journal
        self._context = context = AssetContext(decision.asset, SharedContext(fleet, journal))
        context.seq, context.clock = journal.last_seq, now
        self._cited = list(filter(None, (context.find(citation.key) for citation in decision.evidence)))
        self._end = max(
            [decision.time if decision.state == "closed" else now, *(r.time for r in self._cited)]
        )

    def timeline(self) -> Figure:
        """The reports that count, among the others of their codes and the work done on them."""
        logbook, cited = (
            self._context.logbook,
            [report for report in self._cited if isinstance(report, Fault)],
        )
        start = cited[0].time - max(7 * DAY, (self._end - cited[0].time) / 2)
        by_member = self._decision.findings[0].subject.kind in _OF_SYSTEMS
        by_lane = defaultdict(list)
        for report in cited:
            by_lane[plain(report.code), report.item if by_member else None].append(report)
        lanes = []
        for (code, member), reports in by_lane.items():
            keys, items = {r.key for r in reports}, {r.item for r in reports if r.item}
            alike = (r for r in logbook.faults.get(code, ()) if member in (None, r.item))
            others = [r.time for r in alike if r.key not in keys]
            work = [
                w
                for w in logbook.maintenance
                if w.item in items or (plain(w.code or "") == code and not (member and w.item))
            ]
            lanes.append(
                Lane(
                    f"{member}: {reports[0].code}" if member else reports[0].code,
                    cited=[report.time for report in reports],
                    others=[time for time in others if start <= time <= self._end],
                    work=[w.time for w in work if w.mends and start <= w.time <= self._end],
                )
            )
        opened = self._decision.history[0].time
        return fault_timeline(lanes, opened, (start, self._end), self._context.fleet.tzinfo)

    def wear(self, item: str, parameter: str) -> Figure:
        context, trail = self._context, WearHistory()
        fitted, readings = self._life(item)
        for reading in readings:
            if sample := sensed_sample(reading, parameter, context):
                trail.add(sample)
        series = trail.aged if trail.aged.positions else trail.dated
        ages = trail.aged.positions or ages_from(fitted, series.positions, item, context) or ()
        wear = oriented(context.part(item).wear[parameter], trail.first)
        life = Life(tuple(ages), tuple(series.values), tuple(series.counts))
        appraisal = assess_wear(wear, life)
        chart = wear_chart(name_of(item, parameter), life, wear.limit, appraisal.forecast, appraisal.band)
        return wear_figure([chart._replace(parameter=wear.unit or parameter)])

    def indicator(self, item: str, parameter: str) -> Figure:
        cited = self._evidence(item)
        start = cited[0].time - min((cited[-1].time - cited[0].time) * _LEAD_IN or 30 * DAY, 365 * DAY)
        readings = takewhile(lambda reading: reading.time <= self._end, self._context.sensed(item, start))
        samples = (sample_of(reading, parameter) for reading in (*islice(readings, _LONGEST_TRACE), *cited))
        trace = {(sample.time, sample.value) for sample in samples if sample}
        settings = self._context.part(item).indicators[parameter]
        return indicator_plot({name_of(item, parameter): (settings, list(trace))}, self._context.fleet.tzinfo)

    def drift(self, item: str) -> Figure:
        settings = self._context.part(item).drift
        assert settings is not None
        conditions = tuple(name.lower() for name in settings.conditions)
        fitted, readings = self._life(item, after=self._relearned(item))
        rows = rows_of(readings, lambda name: name in conditions or matches(name, settings.parameters))
        history = self._history(item, fitted, ends_of(rows, settings.learn + _SETTLING, _LATEST))
        return drift.draw({item or self._decision.asset: follow(history, settings.learn, conditions)})

    def remaining(self, item: str) -> Figure:
        settings = self._context.part(item).remaining
        assert settings is not None
        fitted, readings = self._life(item)
        rows = ends_of(rows_of(readings, settings.trained.sensors.__contains__), _SETTLING, _LATEST)
        outlook = prognosis(settings.trained, self._history(item, fitted, rows), len(rows))
        return remaining.courses({item or self._decision.asset: outlook})

    def spectrum(self, item: str, channel: str) -> Figure:
        """Of the last waveform in evidence."""
        waveforms = (r for r in reversed(self._evidence(item)) if isinstance(r, Vibration))
        waveform = next(each for each in waveforms if (each.channel or "") == channel)
        settings, rpm, unit = self._context.part(item).vibration, waveform.rpm, waveform.unit
        analysis = analyse(np.frombuffer(waveform.samples, dtype="<f4"), waveform.rate, rpm, unit, settings)
        title = f"Spectrum at {stamp(waveform.time, self._context.fleet.tzinfo)}"
        return spectra(list(panels_of(title, analysis, rpm or settings.rpm, unit, settings))[::-1])

    def _life(self, item: str, after: datetime = MIN_TIME) -> tuple[Maintenance | None, Iterator[Reading]]:
        """The fitting and the readings of the unit that was in the item's place when the evidence was taken."""
        context, measured = self._context, self._evidence(item)[-1].time
        fittings = [work for work in context.logbook.maintenance if work.renews and work.item == item]
        fitted = next((work for work in reversed(fittings) if work.time < measured), None)
        until = measured if self._decision.state == "closed" else self._end
        end = min([until, *(work.time for work in fittings if work.time >= measured)])
        readings = context.sensed(item, max(fitted.time if fitted else MIN_TIME, after) + MICROSECOND)
        return fitted, takewhile(lambda reading: reading.time <= end, readings)

    def _history(self, item: str, fitted: Maintenance | None, rows: list[Row]) -> SensorHistory:
        """By the ages that the readings give, or else by the part's meter, or else in days."""
        if aged := [row for row in rows if row.age is not None]:
            return table(aged, [row.age or 0 for row in aged])
        moments = [days(row.time) for row in rows]
        return table(
            rows, ages_from(fitted, moments, item, self._context) or [m - moments[0] for m in moments]
        )

    def _relearned(self, item: str) -> datetime:
        """When a person last ended a drift before this one, after which the item's behaviour was learned anew."""
        onset, voided = self._evidence(item)[0].time, self._context.logbook.voided
        closed = self._journal.decisions_of(self._decision.asset, closed=True)
        ends = (d.history[-1] for d in closed if d.rule == "drift" and d.findings[0].subject.item == item)
        return max(
            (s.time for s in ends if s.key and s.key not in voided and s.time < onset), default=MIN_TIME
        )

    def _evidence(self, item: str) -> list[Reading]:
        return [r for r in self._cited if (r.item or "") == item and not isinstance(r, Fault)]

"""Which of an item's old readings may go, and what stands in for them, so that its monitors come out the same."""

import re
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from itertools import chain
from math import inf
from operator import mul

import msgspec

from hangard.agent.logbook.meter import Meter
from hangard.agent.monitors.wear.monitor import WearMonitor
from hangard.condition.indicator import limits
from hangard.connectors.store.journal import Entry
from hangard.model.decoding.declared import restated
from hangard.model.downsampled import MeanMeasurement, WaveformSummary
from hangard.model.fleet import Part
from hangard.model.readings import Measurement, Reading, Tick, Usage
from hangard.model.text.times import DAY, days

_KEY = re.compile(rb"[0-9a-f]{24}")
_CELLS = 4  # in a bin of the wear model, which a void may yet halve


def keys_in(pages: Iterable[bytes]) -> set[str]:
    """The readings that saved monitors or decisions refer to, whatever for."""
    return {key.decode() for page in pages for key in _KEY.findall(page)}


@dataclass
class ThinningResult:
    gone: list[Entry] = field(default_factory=list)
    means: list[Entry] = field(default_factory=list)  # each under the number of one that is gone


@dataclass
class Resolution:
    """How finely the wear models of a fitted unit see its readings."""

    aged: float = inf  # the width within which they pool ages
    dated: float = inf  # and days
    leaps: dict[str, float] = field(default_factory=dict)  # by parameter: a step that may be a jump
    jumps: list[datetime] = field(default_factory=list)

    def add(self, monitor: WearMonitor) -> None:
        aged, dated = monitor.trail.aged, monitor.trail.dated
        self.aged = min(self.aged, aged.width / _CELLS if aged.positions else inf)
        self.dated = min(self.dated, dated.width / _CELLS if dated.positions else inf)
        self.leaps[monitor.subject.name] = 2 * monitor.leap
        self.jumps += [monitor.jump.after.time] if monitor.jump else []

    def cell(self, reading: Measurement) -> float:
        position, width = (
            (days(reading.time), self.dated) if reading.age is None else (reading.age, self.aged)
        )
        return position // width if width else position


@dataclass
class Downsampler:
    """For one unit. A stretch of its measurements keeps its first, last, lowest and highest, and a mean of the rest."""

    part: Part
    fitted: bool  # the unit is still in the item's place
    pinned: Collection[str]  # readings that stay as they are
    voided: Collection[str]
    breaks: Sequence[datetime]  # in order: work and closures, from which monitors may start again
    grain: Resolution

    def cull(self, entries: Sequence[Entry]) -> ThinningResult:
        """The entries are in order of time, and the last stays so that the item's latest time is known."""
        kinds: dict[str, list[Entry]] = defaultdict(list)
        for entry in entries:
            if entry.reading.key not in self.voided:
                kinds[entry.reading.kind].append(entry)
        cull = ThinningResult()
        spent = chain(_superseded(kinds["usage"]), filter(self._is_spent, kinds["tick"] + kinds["vibration"]))
        cull.gone += (e for e in spent if e.reading.key not in self.pinned and e is not entries[-1])
        if not (self.fitted and (self.part.drift or self.part.remaining)):  # those models learn from each row
            for stream in _streams(e for e in entries if e.reading.key not in self.voided):
                for stretch in self._stretches(stream):
                    self._thin(stretch, cull)
        return cull

    def _is_spent(self, entry: Entry) -> bool:
        """Wear is judged on three waveforms in a row, so none of them may be missing."""
        reading = entry.reading
        if isinstance(reading, WaveformSummary):
            prefix = f"{reading.channel}." if reading.channel else ""
            followed = {name.casefold() for name in self.part.wear}
            return not any((prefix + name).casefold() in followed for name in reading.features)
        return isinstance(reading, Tick) and reading.id is None

    def _stretches(self, stream: Sequence[Entry]) -> Iterator[list[Entry]]:
        """A reading that matters in itself is a stretch of its own, and so keeps both its neighbours."""
        stretch: list[Entry] = []
        last: tuple[object, Mapping[str, float]] = None, {}
        for entry in stream:
            reading = entry.reading
            values = self._watched(reading)
            alone = reading.key in self.pinned or self._is_critical(values) or self._is_at_jump(reading)
            place = (
                entry.seq
                if alone
                else (reading.time.date(), bisect_left(self.breaks, reading.effective_time))
            )
            if stretch and (place != last[0] or self._leaps(last[1], values)):
                yield stretch
                stretch = []
            stretch.append(entry)
            last = place, values
        yield stretch

    def _watched(self, reading: Reading) -> dict[str, float]:
        names = (*self.part.indicators, *self.grain.leaps)
        if not names or not isinstance(declared := next(restated([reading], self._part), None), Measurement):
            return {}
        return {name: value for name in names if (value := declared.value_of(name)) is not None}

    def _part(self, _item: str) -> Part:
        return self.part

    def _is_critical(self, values: Mapping[str, float]) -> bool:
        return any(
            limit.level == "critical" and limit.sign * (values[name] - limit.value) >= 0
            for name, indicator in self.part.indicators.items()
            if name in values
            for limit in limits(indicator)
        )

    def _is_at_jump(self, reading: Reading) -> bool:
        """A jump is told from noise by the readings around it."""
        return any(abs(reading.time - jump) <= DAY for jump in self.grain.jumps)

    def _leaps(self, before: Mapping[str, float], after: Mapping[str, float]) -> bool:
        leaps = self.grain.leaps
        return any(abs(after[name] - before[name]) >= leaps.get(name, inf) for name in after.keys() & before)

    def _thin(self, stretch: Sequence[Entry], cull: ThinningResult) -> None:
        real = {
            seq: r for seq, r in stretch if isinstance(r, Measurement) and not isinstance(r, MeanMeasurement)
        }
        if not real:
            return
        order, values = list(real), [reading.measured for reading in real.values()]
        kept = {order[0], order[-1]}
        for name in values[0]:
            column = [row[name] for row in values]
            kept |= {order[column.index(min(column))], order[column.index(max(column))]}
        cells: dict[float, list[Entry]] = defaultdict(list)
        for entry in stretch:
            if entry.seq not in kept and isinstance(entry.reading, Measurement):
                cells[self.grain.cell(entry.reading)].append(entry)
        for pooled in (cell for cell in cells.values() if len(cell) > 1):
            cull.gone += pooled
            cull.means.append(_mean(pooled))


def _streams(entries: Iterable[Entry]) -> Iterable[list[Entry]]:
    """Measurements that can be averaged: of the same parameters in the same units, all with an age or none."""
    streams: dict[object, list[Entry]] = defaultdict(list)
    for entry in entries:
        if isinstance(reading := entry.reading, Measurement):
            unit = reading.unit and msgspec.json.encode(reading.unit, order="sorted")
            streams[frozenset(reading.measured), unit, reading.age is None].append(entry)
    return streams.values()


def _mean(entries: Sequence[Entry]) -> Entry:
    readings = [entry.reading for entry in entries if isinstance(entry.reading, Measurement)]
    counts = [reading.count if isinstance(reading, MeanMeasurement) else 1 for reading in readings]
    first, seq, total = readings[0], max(entry.seq for entry in entries), sum(counts)
    rows = [reading.measured for reading in readings]

    def mean(numbers: Sequence[float]) -> float:
        return numbers[0] + float(sum(map(mul, (n - numbers[0] for n in numbers), counts))) / total

    return Entry(
        seq,
        MeanMeasurement(
            asset=first.asset,
            item=first.item,
            time=first.time
            + timedelta(seconds=mean([(r.time - first.time).total_seconds() for r in readings])),
            key=f"mean-{seq}",
            values={name: mean([row[name] for row in rows]) for name in rows[0]},
            age=None if first.age is None else mean([reading.age or 0 for reading in readings]),
            unit=first.unit,
            count=total,
        ),
    )


def _superseded(entries: Sequence[Entry]) -> list[Entry]:
    """The usage readings that neither meter keeps."""
    hours, cycles = Meter(), Meter()
    for _, usage in entries:
        assert isinstance(usage, Usage)
        hours.read(usage.time, usage.hours)
        cycles.read(usage.time, usage.cycles)
    return [e for e in entries if not (hours.holds(e.reading.time) or cycles.holds(e.reading.time))]

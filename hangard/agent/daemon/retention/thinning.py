"""Thinning: which of an item's old readings may be dropped or averaged without changing its monitors' findings."""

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
from hangard.model.decoding.declared import all_in_declared_units
from hangard.model.downsampled import MeanMeasurement, WaveformSummary
from hangard.model.fleet import Part
from hangard.model.readings import Measurement, Reading, Tick, Usage
from hangard.model.text.times import DAY, days

_KEY = re.compile(rb"[0-9a-f]{24}")
_CELLS_PER_BIN = 4  # a later void may halve the wear model's bins, so the cells are finer


def keys_in(pages: Iterable[bytes]) -> set[str]:
    """The keys of all readings that saved monitors or decisions refer to, for whatever purpose."""
    return {key.decode() for page in pages for key in _KEY.findall(page)}


@dataclass
class ThinningResult:
    """The entries to delete, and the means that replace some of them."""

    dropped: list[Entry] = field(default_factory=list)
    means: list[Entry] = field(default_factory=list)  # each takes the number of a dropped entry


@dataclass
class Resolution:
    """How finely the wear models of a fitted unit group its readings. A mean must not span more than that."""

    age_width: float = inf  # of a cell, in the part's unit of age, for readings that have an age
    day_width: float = inf  # of a cell, in days, for the others
    jump_sizes: dict[str, float] = field(default_factory=dict)  # by parameter: a step that may be a jump
    jumps: list[datetime] = field(default_factory=list)  # the times of the jumps that were found

    def add(self, monitor: WearMonitor) -> None:
        aged, dated = monitor.history.aged, monitor.history.dated
        self.age_width = min(self.age_width, aged.width / _CELLS_PER_BIN if aged.positions else inf)
        self.day_width = min(self.day_width, dated.width / _CELLS_PER_BIN if dated.positions else inf)
        self.jump_sizes[monitor.subject.name] = 2 * monitor.jump_threshold
        self.jumps += [monitor.jump.after.time] if monitor.jump else []

    def cell(self, reading: Measurement) -> float:
        """The reading's cell. Only readings of one cell are averaged together."""
        position, width = (
            (days(reading.time), self.day_width) if reading.age is None else (reading.age, self.age_width)
        )
        return position // width if width else position


@dataclass
class Downsampler:
    """Thins the readings of one unit.

    Its measurements are split into stretches of at most a day. A stretch keeps its first, last, lowest and highest
    readings, and the rest are replaced by means.
    """

    part: Part
    fitted: bool  # the unit is still in the item's place
    pinned: Collection[str]  # the keys of readings that stay as they are
    voided: Collection[str]
    breaks: Sequence[datetime]  # in order: maintenance and closures, where monitors may start again
    resolution: Resolution

    def thin(self, entries: Sequence[Entry]) -> ThinningResult:
        """Thin entries that are in order of time. The last one stays, so that the item's latest time is known."""
        kinds: dict[str, list[Entry]] = defaultdict(list)
        for entry in entries:
            if entry.reading.key not in self.voided:
                kinds[entry.reading.kind].append(entry)
        result = ThinningResult()
        obsolete = chain(
            _superseded(kinds["usage"]), filter(self._is_obsolete, kinds["tick"] + kinds["vibration"])
        )
        result.dropped += (e for e in obsolete if e.reading.key not in self.pinned and e is not entries[-1])
        if not (self.fitted and (self.part.drift or self.part.remaining)):  # those models learn from each row
            for stream in _streams(e for e in entries if e.reading.key not in self.voided):
                for stretch in self._stretches(stream):
                    self._thin_stretch(stretch, result)
        return result

    def _is_obsolete(self, entry: Entry) -> bool:
        """Whether a tick or a waveform's summary is of no further use.

        A summary stays if one of its features is a wear parameter, because wear is evaluated on three in a row.
        """
        reading = entry.reading
        if isinstance(reading, WaveformSummary):
            prefix = f"{reading.channel}." if reading.channel else ""
            followed = {name.casefold() for name in self.part.wear}
            return not any((prefix + name).casefold() in followed for name in reading.features)
        return isinstance(reading, Tick) and reading.id is None

    def _stretches(self, stream: Sequence[Entry]) -> Iterator[list[Entry]]:
        """Split a stream into stretches. A reading that matters in itself is alone, so both its neighbours stay."""
        stretch: list[Entry] = []
        last: tuple[object, Mapping[str, float]] = None, {}
        for entry in stream:
            reading = entry.reading
            values = self._monitored_values(reading)
            alone = reading.key in self.pinned or self._is_critical(values) or self._is_at_jump(reading)
            place = (
                entry.seq
                if alone
                else (reading.time.date(), bisect_left(self.breaks, reading.effective_time))
            )
            if stretch and (place != last[0] or self._may_jump(last[1], values)):
                yield stretch
                stretch = []
            stretch.append(entry)
            last = place, values
        yield stretch

    def _monitored_values(self, reading: Reading) -> dict[str, float]:
        """The reading's values of indicators and wear parameters, in their declared units."""
        names = (*self.part.indicators, *self.resolution.jump_sizes)
        declared = next(all_in_declared_units([reading], lambda _: self.part), None) if names else None
        if not isinstance(declared, Measurement):
            return {}
        return {name: value for name in names if (value := declared.value_of(name)) is not None}

    def _is_critical(self, values: Mapping[str, float]) -> bool:
        return any(
            limit.level == "critical" and limit.sign * (values[name] - limit.value) >= 0
            for name, indicator in self.part.indicators.items()
            if name in values
            for limit in limits(indicator)
        )

    def _is_at_jump(self, reading: Reading) -> bool:
        """The readings within a day of a jump stay, because they distinguish the jump from noise."""
        return any(abs(reading.time - jump) <= DAY for jump in self.resolution.jumps)

    def _may_jump(self, before: Mapping[str, float], after: Mapping[str, float]) -> bool:
        jump_sizes = self.resolution.jump_sizes
        return any(
            abs(after[name] - before[name]) >= jump_sizes.get(name, inf) for name in after.keys() & before
        )

    def _thin_stretch(self, stretch: Sequence[Entry], result: ThinningResult) -> None:
        originals = {
            seq: r for seq, r in stretch if isinstance(r, Measurement) and not isinstance(r, MeanMeasurement)
        }
        if not originals:
            return
        order, values = list(originals), [reading.measured for reading in originals.values()]
        kept = {order[0], order[-1]}
        for name in values[0]:
            column = [row[name] for row in values]
            kept |= {order[column.index(min(column))], order[column.index(max(column))]}
        cells: dict[float, list[Entry]] = defaultdict(list)
        for entry in stretch:
            if entry.seq not in kept and isinstance(entry.reading, Measurement):
                cells[self.resolution.cell(entry.reading)].append(entry)
        for pooled in (cell for cell in cells.values() if len(cell) > 1):
            result.dropped += pooled
            result.means.append(_mean(pooled))


def _streams(entries: Iterable[Entry]) -> Iterable[list[Entry]]:
    """Measurements that can be averaged: of the same parameters in the same units, all with an age or none."""
    streams: dict[object, list[Entry]] = defaultdict(list)
    for entry in entries:
        if isinstance(reading := entry.reading, Measurement):
            unit = reading.unit and msgspec.json.encode(reading.unit, order="sorted")
            streams[frozenset(reading.measured), unit, reading.age is None].append(entry)
    return streams.values()


def _mean(entries: Sequence[Entry]) -> Entry:
    """One entry with the mean of measurements. An earlier mean weighs as many as it replaced."""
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
    return [e for e in entries if not any(meter.has_reading_at(e.reading.time) for meter in (hours, cycles))]

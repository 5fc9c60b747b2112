"""The wear histories of a part's units, from the measurements in the journal."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime
from itertools import pairwise

from hangard.agent.context import MIN_TIME, AssetContext, SharedContext
from hangard.agent.monitors.ageing import unit_ages
from hangard.agent.monitors.samples import Sample, samples_since, with_wear_direction
from hangard.agent.monitors.wear.fit import find_jumps
from hangard.connectors.store.journal import Journal
from hangard.model.fleet import Fleet, Part
from hangard.model.readings import Maintenance, Measurement, Vibration
from hangard.model.settings.wear import Life


def wear_histories(
    part: Part, parameter: str, fleet: Fleet, journal: Journal, now: datetime
) -> Iterator[tuple[str, str, Life]]:
    """The asset, the item and the wear history of each unit of a part. Voided readings are left out."""
    measured_items = defaultdict(set)
    for _, reading in journal.entries():
        if isinstance(reading, Measurement | Vibration):
            measured_items[reading.asset].add(reading.item or "")
    for asset, items in sorted(measured_items.items()):
        context = AssetContext(asset, SharedContext(fleet, journal))
        context.seq, context.clock = journal.last_seq, now
        for item in sorted(item for item in items if context.part(item) is part):
            for fitted, samples in _by_installation(item, parameter, context):
                for life in _split_at_jumps(fitted, samples, item, parameter, context):
                    yield asset, item, life


def _by_installation(
    item: str, parameter: str, context: AssetContext
) -> list[tuple[Maintenance | None, list[Sample]]]:
    """An item's samples, grouped by the installation before them, which is None for the first unit.

    A reading at exactly the time of a replacement belongs to the old unit.
    """
    installations = [work for work in context.logbook.maintenance if work.fits_new_unit and work.item == item]
    units: list[tuple[Maintenance | None, list[Sample]]] = [
        (None, []),
        *((work, []) for work in installations),
    ]
    for sample in samples_since(MIN_TIME, item, parameter, context):
        units[bisect_left(installations, sample.time, key=lambda work: work.time)][1].append(sample)
    return [unit for unit in units if unit[1]]


def _split_at_jumps(
    fitted: Maintenance | None, samples: list[Sample], item: str, parameter: str, context: AssetContext
) -> Iterator[Life]:
    """The wear histories in one installation's samples, with ages as the agent counts them.

    A jump back to the value of a new unit is an unrecorded replacement, and starts another history.
    """
    kept = [sample for sample in samples if sample.age is not None] or samples
    positions, values = [sample.position for sample in kept], [sample.value for sample in kept]
    ages = unit_ages(fitted, positions, item, context) if kept[0].age is None else positions
    if not ages:
        return
    wear = with_wear_direction(context.part(item).wear[parameter], kept[0])
    jump_indices = find_jumps(wear, values, values[0])
    for start, end in pairwise([0, *jump_indices, len(kept)]):
        origin = ages[start] if start and ages[start] >= ages[start - 1] else 0
        yield Life(tuple(max(age - origin, 0) for age in ages[start:end]), tuple(values[start:end]))

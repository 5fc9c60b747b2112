"""The history of a serial number through the fleet and the shop, pieced together from the assets' logbooks."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterator, Mapping
from datetime import datetime
from typing import NamedTuple

from hangard.agent.logbook.logbook import Logbook, by_change_order, by_time, displaces
from hangard.model.fleet import Fleet, Part
from hangard.model.readings import Maintenance
from hangard.model.settings.base import AgeUnit
from hangard.model.text.times import DAY

Used = dict[AgeUnit, float]  # used life, in those of hours, cycles and days that are known

UNITS: tuple[AgeUnit, ...] = ("hours", "cycles", "days")
_METERED: tuple[AgeUnit, ...] = ("hours", "cycles")
_NEARBY_CHANGES = 3  # a record can be about a unit that is at most this many changes back in its position


class Stay(NamedTuple):
    """A unit's time in one position on one asset. Either record may be missing."""

    fitted: Maintenance | None
    removal: Maintenance | None
    end: datetime | None  # None while it lasts
    presumed: bool = False  # no removal is on record, so it ends where the unit turns up next

    def use(self, logbooks: Mapping[str, Logbook]) -> Used:
        """The life that the unit used in this stay, as far as the meters show it."""
        if self.fitted is None or self.end is None:
            return {}
        start, meters = self.fitted.time, logbooks[self.fitted.asset].meters
        use = {u: meters[u].between(start, self.end) for u in _METERED if meters[u].covers(start, self.end)}
        return {**use, "days": (self.end - start) / DAY}


class Unit(NamedTuple):
    """The history of one physical unit."""

    stays: list[Stay]
    shop: list[Maintenance]  # its shop findings


def affected_serials(work: Maintenance, logbook: Logbook) -> set[str]:
    """The serial numbers whose history a record may change: those that it names, and those fitted around it."""
    changes = logbook.changes.get(work.item or "", [])
    index = bisect_left(changes, by_change_order(work), key=by_change_order)
    records = [*changes[max(0, index - _NEARBY_CHANGES) : index + 2], work]
    return {
        serial.upper() for record in records for serial in (record.serial, record.removed_serial) if serial
    }


def trace(serial: str, logbooks: Mapping[str, Logbook], fleet: Fleet) -> list[Unit]:
    """The units that bear a serial number. Those of different part numbers may share one."""
    records = sorted(
        (w for logbook in logbooks.values() for w in logbook.by_serial.get(serial, ())), key=by_change_order
    )
    unit_type = next((_unit_type(work.part_number, fleet) for work in records if work.part_number), "")
    unit_types: dict[tuple[str, str | None], str] = {}  # by asset and item
    by_type = defaultdict(list)
    for work in records:
        position = work.asset, work.item
        if work.part_number and _is_serial(work.serial, serial):
            unit_type = _unit_type(work.part_number, fleet)
        elif _takes_off(work, serial):
            unit_type = unit_types.get(position, unit_type)
        unit_types[position] = unit_type
        by_type[unit_type].append(work)
    return [_unit(serial, own, logbooks) for own in by_type.values()]


def stated_life(work: Maintenance, part: Part) -> Used:
    """The used life that a record gives. If all that it gives is zero, the unit is new."""
    used: Used = {unit: value for unit in UNITS if (value := getattr(work, unit)) is not None}
    if work.age is not None:
        used.setdefault(age_unit(part), work.age)
    return dict.fromkeys(UNITS, 0) if used and not any(used.values()) else used


def age_unit(part: Part) -> AgeUnit:
    """The unit of measure of the field `age` in a part's records."""
    limits = list(part.life.limits) if part.life else []
    return part.age or (limits[0] if len(limits) == 1 else "days")


def used_life_at_installations(
    unit: Unit, logbooks: Mapping[str, Logbook], part: Part, *, presume: bool = True
) -> Iterator[tuple[Maintenance, Used]]:
    """Each installation of a unit, with the life that it had used by then.

    A record can add to what the logbooks show, but never takes away. Without `presume`, stays whose removal is
    not on record are left out.
    """
    least: Used = dict.fromkeys(UNITS, 0)
    known: set[AgeUnit] = set()
    counted_to: datetime | None = None

    def count_to(time: datetime, records: list[Maintenance]) -> None:
        nonlocal counted_to
        least["days"] += (time - (counted_to or time)) / DAY  # the calendar runs on the shelf too
        counted_to = time
        for work in records:
            for name, value in stated_life(work, part).items():
                least[name] = max(least[name], value)
                known.add(name)

    for stay in unit.stays:
        if fitted := stay.fitted:
            for work in unit.shop:
                if work.time <= fitted.time and (counted_to is None or work.time >= counted_to):
                    count_to(work.time, [work])
            count_to(fitted.time, [fitted])
            yield fitted, {name: least[name] for name in known}
        if stay.end:
            use = stay.use(logbooks) if presume or not stay.presumed else {}
            for name in _METERED:
                least[name] += use.get(name, 0)
            known.intersection_update([*use, "days"])
            count_to(stay.end, [stay.removal] if stay.removal and not stay.removal.fits_new_unit else [])


def _unit(serial: str, records: list[Maintenance], logbooks: Mapping[str, Logbook]) -> Unit:
    stays: list[Stay] = []
    for work in records:
        if _takes_off(work, serial):
            _take_off(stays, work, logbooks[work.asset])
        if work.fits_new_unit and work.item and _is_serial(work.serial, serial):
            _cut_short(stays, work.time)
            stays.append(_stay(work, serial, logbooks[work.asset]))
    shop = [work for work in records if work.action == "shop-finding"]
    for removal in (stay.removal for stay in stays if stay.removal):
        shop += _unnumbered_findings(removal, logbooks[removal.asset])
    return Unit(stays, sorted(shop, key=by_time))


def _stay(fitted: Maintenance, serial: str, logbook: Logbook) -> Stay:
    """The stay that an installation starts. The next change in that position ends it."""
    change = next((c for c in _changes_after(fitted, logbook) if displaces(c, fitted)), None)
    if change is None:
        return Stay(fitted, None, None)
    restated = change.fits_new_unit and _is_serial(change.serial, serial)
    removes = _is_serial(taken, serial) if (taken := _taken_off(change)) else not restated
    return Stay(fitted, change if removes else None, change.time)


def _take_off(stays: list[Stay], removal: Maintenance, logbook: Logbook) -> None:
    """Add a removal: it ends the last stay, repeats the record that did, or reveals a stay that was not known."""
    last = stays[-1] if stays else Stay(None, None, None)
    changes = logbook.changes.get(removal.item or "", [])
    index = bisect_left(changes, by_change_order(removal), key=by_change_order)
    before = changes[index - 1] if index else None
    unnumbered = (
        before
        if before and before.fits_new_unit and not before.serial and before is not last.removal
        else None
    )
    known = last.fitted or last.removal
    if known and not unnumbered and (known.asset, removal.item or known.item) == (removal.asset, known.item):
        _cut_short(stays, removal.time, removal)
    else:
        _cut_short(stays, (unnumbered or removal).time)
        stays.append(Stay(unnumbered, removal, removal.time))


def _cut_short(stays: list[Stay], time: datetime, removal: Maintenance | None = None) -> None:
    """End the last stay by `time`, since a unit cannot be in two positions."""
    if stays and (fitted := stays[-1].fitted) and (stays[-1].end is None or stays[-1].end > time):
        stays[-1] = Stay(fitted, removal, max(time, fitted.time), presumed=removal is None)


def _unnumbered_findings(removal: Maintenance, logbook: Logbook) -> Iterator[Maintenance]:
    """The shop findings that name a position and no serial number. They are about the unit that last came off it."""
    vacant = not removal.fits_new_unit
    later = _changes_after(removal, logbook)
    following = next((c for count, c in enumerate(later) if count or not (vacant and c.fits_new_unit)), None)
    for work in logbook.unnumbered.get(removal.item or "", ()):
        if removal.time <= work.time and (following is None or work.time < following.time):
            yield work


def _changes_after(work: Maintenance, logbook: Logbook) -> Iterator[Maintenance]:
    changes = logbook.changes.get(work.item or "", [])
    start = bisect_right(changes, by_change_order(work), key=by_change_order)
    return (changes[i] for i in range(start, len(changes)))


def _taken_off(work: Maintenance) -> str | None:
    """The serial number that a record says was removed."""
    if work.action == "removed":
        return work.removed_serial or work.serial
    return work.removed_serial if work.fits_new_unit else None


def _takes_off(work: Maintenance, serial: str) -> bool:
    return _is_serial(_taken_off(work), serial)


def _is_serial(given: str | None, serial: str) -> bool:
    return given is not None and given.upper() == serial


def _unit_type(number: str, fleet: Fleet) -> str:
    """One name for all the part numbers that a part lists, since they are variants of one type of unit."""
    number = number.upper()
    lists = ([listed.upper() for listed in part.part_numbers] for part in fleet.parts.values())
    return next((numbers[0] for numbers in lists if number in numbers), number)

"""A serial number's way through the fleet and the shop, pieced together from the assets' logbooks."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterator, Mapping
from datetime import datetime
from typing import NamedTuple

from hangard.agent.logbook.logbook import Logbook, chronology, displaces, succession
from hangard.model.fleet import Fleet, Part
from hangard.model.readings import Maintenance
from hangard.model.settings.base import AgeUnit
from hangard.model.text.times import DAY

Used = dict[AgeUnit, float]  # in the units in which it is known

UNITS: tuple[AgeUnit, ...] = ("hours", "cycles", "days")
_METERED: tuple[AgeUnit, ...] = ("hours", "cycles")
_REACH = 3  # changes in a place after which a record there can no longer be about a unit


class Stay(NamedTuple):
    """A unit's time in one place. Either record may be missing."""

    fitted: Maintenance | None
    removal: Maintenance | None
    end: datetime | None  # None while it lasts
    presumed: bool = False  # no removal is on record, so it ends where the unit turns up next

    def use(self, logbooks: Mapping[str, Logbook]) -> Used:
        if self.fitted is None or self.end is None:
            return {}
        start, meters = self.fitted.time, logbooks[self.fitted.asset].meters
        use = {u: meters[u].between(start, self.end) for u in _METERED if meters[u].covers(start, self.end)}
        return {**use, "days": (self.end - start) / DAY}


class Unit(NamedTuple):
    stays: list[Stay]
    shop: list[Maintenance]  # its findings there


def bearing_on(work: Maintenance, logbook: Logbook) -> set[str]:
    """The serial numbers whose way a record may change: those it names, and those around it in its place."""
    changes = logbook.changes.get(work.item or "", [])
    place = bisect_left(changes, succession(work), key=succession)
    records = [*changes[max(0, place - _REACH) : place + 2], work]
    return {
        serial.upper() for record in records for serial in (record.serial, record.removed_serial) if serial
    }


def trace(serial: str, logbooks: Mapping[str, Logbook], fleet: Fleet) -> list[Unit]:
    """The units that bear a serial number. Those of different part numbers may share one."""
    records = sorted(
        (w for book in logbooks.values() for w in book.by_serial.get(serial, ())), key=succession
    )
    kind = next((_kind(work.part_number, fleet) for work in records if work.part_number), "")
    kinds: dict[tuple[str, str | None], str] = {}  # by place
    by_kind = defaultdict(list)
    for work in records:
        place = work.asset, work.item
        if work.part_number and _is(work.serial, serial):
            kind = _kind(work.part_number, fleet)
        elif _takes_off(work, serial):
            kind = kinds.get(place, kind)
        kinds[place] = kind
        by_kind[kind].append(work)
    return [_unit(serial, own, logbooks) for own in by_kind.values()]


def stated(work: Maintenance, part: Part) -> Used:
    """The used life that a record gives. Nothing but zeros says that the unit is new."""
    used: Used = {unit: value for unit in UNITS if (value := getattr(work, unit)) is not None}
    if work.age is not None:
        used.setdefault(age_unit(part), work.age)
    return dict.fromkeys(UNITS, 0) if used and not any(used.values()) else used


def age_unit(part: Part) -> AgeUnit:
    limits = list(part.life.limits) if part.life else []
    return part.age or (limits[0] if len(limits) == 1 else "days")


def provenances(
    unit: Unit, logbooks: Mapping[str, Logbook], part: Part, *, presume: bool = True
) -> Iterator[tuple[Maintenance, Used]]:
    """Each fitting, with the life used by then. A record can add to what the logbooks show, but never takes away."""
    least: Used = dict.fromkeys(UNITS, 0)
    known: set[AgeUnit] = set()
    counted_to: datetime | None = None

    def pass_to(time: datetime, records: list[Maintenance]) -> None:
        nonlocal counted_to
        least["days"] += (time - (counted_to or time)) / DAY  # the calendar runs on the shelf too
        counted_to = time
        for work in records:
            for name, value in stated(work, part).items():
                least[name] = max(least[name], value)
                known.add(name)

    for stay in unit.stays:
        if fitted := stay.fitted:
            for work in unit.shop:
                if work.time <= fitted.time and (counted_to is None or work.time >= counted_to):
                    pass_to(work.time, [work])
            pass_to(fitted.time, [fitted])
            yield fitted, {name: least[name] for name in known}
        if stay.end:
            use = stay.use(logbooks) if presume or not stay.presumed else {}
            for name in _METERED:
                least[name] += use.get(name, 0)
            known.intersection_update([*use, "days"])
            pass_to(stay.end, [stay.removal] if stay.removal and not stay.removal.renews else [])


def _unit(serial: str, records: list[Maintenance], logbooks: Mapping[str, Logbook]) -> Unit:
    stays: list[Stay] = []
    for work in records:
        if _takes_off(work, serial):
            _take_off(stays, work, logbooks[work.asset])
        if work.renews and work.item and _is(work.serial, serial):
            _cut_short(stays, work.time)
            stays.append(_stay(work, serial, logbooks[work.asset]))
    shop = [work for work in records if work.action == "shop-finding"]
    for removal in (stay.removal for stay in stays if stay.removal):
        shop += _unnumbered_findings(removal, logbooks[removal.asset])
    return Unit(stays, sorted(shop, key=chronology))


def _stay(fitted: Maintenance, serial: str, logbook: Logbook) -> Stay:
    """The next change in its place ends it, and is its removal unless it says otherwise."""
    change = next((c for c in _changes_after(fitted, logbook) if displaces(c, fitted)), None)
    if change is None:
        return Stay(fitted, None, None)
    restated = change.renews and _is(change.serial, serial)
    removes = _is(taken, serial) if (taken := _taken_off(change)) else not restated
    return Stay(fitted, change if removes else None, change.time)


def _take_off(stays: list[Stay], removal: Maintenance, logbook: Logbook) -> None:
    """A removal ends the last stay, or repeats the record that did, or reveals a stay that was not known."""
    last = stays[-1] if stays else Stay(None, None, None)
    changes = logbook.changes.get(removal.item or "", [])
    place = bisect_left(changes, succession(removal), key=succession)
    before = changes[place - 1] if place else None
    unnumbered = (
        before if before and before.renews and not before.serial and before is not last.removal else None
    )
    known = last.fitted or last.removal
    if known and not unnumbered and (known.asset, removal.item or known.item) == (removal.asset, known.item):
        _cut_short(stays, removal.time, removal)
    else:
        _cut_short(stays, (unnumbered or removal).time)
        stays.append(Stay(unnumbered, removal, removal.time))


def _cut_short(stays: list[Stay], time: datetime, removal: Maintenance | None = None) -> None:
    """A unit cannot be in two places."""
    if stays and (fitted := stays[-1].fitted) and (stays[-1].end is None or stays[-1].end > time):
        stays[-1] = Stay(fitted, removal, max(time, fitted.time), presumed=removal is None)


def _unnumbered_findings(removal: Maintenance, logbook: Logbook) -> Iterator[Maintenance]:
    """A finding that names a place and no serial number is about the unit that last came off it."""
    vacant = not removal.renews
    later = _changes_after(removal, logbook)
    following = next((c for count, c in enumerate(later) if count or not (vacant and c.renews)), None)
    for work in logbook.unnumbered.get(removal.item or "", ()):
        if removal.time <= work.time and (following is None or work.time < following.time):
            yield work


def _changes_after(work: Maintenance, logbook: Logbook) -> Iterator[Maintenance]:
    changes = logbook.changes.get(work.item or "", [])
    return (changes[i] for i in range(bisect_right(changes, succession(work), key=succession), len(changes)))


def _taken_off(work: Maintenance) -> str | None:
    if work.action == "removed":
        return work.removed_serial or work.serial
    return work.removed_serial if work.renews else None


def _takes_off(work: Maintenance, serial: str) -> bool:
    return _is(_taken_off(work), serial)


def _is(given: str | None, serial: str) -> bool:
    return given is not None and given.upper() == serial


def _kind(number: str, fleet: Fleet) -> str:
    """The part numbers that one part lists are variants of one kind of unit."""
    number = number.upper()
    lists = ([listed.upper() for listed in part.part_numbers] for part in fleet.parts.values())
    return next((numbers[0] for numbers in lists if number in numbers), number)

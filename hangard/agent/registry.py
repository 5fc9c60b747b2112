"""The assets, items and codes that the journal holds: one name for each asset, and a limit to each count."""

from collections.abc import Iterable

from hangard.connectors.store.journal import Journal
from hangard.model.aliases import AliasResolver
from hangard.model.errors import InputError, quoted
from hangard.model.fleet import Fleet
from hangard.model.readings import (
    OWN_KINDS,
    Fault,
    FleetInputMessage,
    LogbookMessage,
    Maintenance,
    Measurement,
    Reading,
    Reject,
    Review,
    Usage,
    Vibration,
    Void,
)
from hangard.model.text.codes import plain
from hangard.model.text.names import folded, topic_level

# Far above any fleet. They stop a sender that puts a counter or a time into its names.
LIMITS = {"asset": 250_000, "item": 100_000, "code": 50_000}  # items and codes are counted by asset

_CACHED = 500_000
_PLAIN = frozenset((Measurement, Vibration, Usage))  # only their asset and item matter here


class AssetRegistry:
    """It lives in the journal's notes, so that it holds across restarts and between processes."""

    def __init__(self, journal: Journal, fleet: Fleet, known: Iterable[str] = ()) -> None:
        self.aliases = AliasResolver(fleet, known)
        self._journal = journal
        self._fleet = fleet
        self._seen: dict[str, str] = {}
        self._settled: dict[tuple[str, str | None], str] = {}  # by asset as written and item

    @classmethod
    def of(cls, journal: Journal) -> "AssetRegistry":
        """Under the fleet file that the journal was last kept by."""
        return cls(journal, journal.fleet(), journal.assets())

    def name(self, given: str) -> str:
        name = self.aliases.name(given)
        return self._enrolled(_note("asset", "", folded(name))) or name

    def knows(self, given: str) -> bool:
        return self._enrolled(_note("asset", "", folded(self.aliases.name(given)))) is not None

    def admit(self, readings: Iterable[Reading], refusals: list[Reject]) -> list[Reading]:
        """Each under its asset's name, or else in `refusals`. Call this within the transaction that stores them."""
        admitted = []
        for reading in readings:
            if type(reading) in _PLAIN and (name := self._settled.get((reading.asset, reading.item))):
                reading.asset = name
            elif not isinstance(reading, OWN_KINDS):
                if refusal := self.refusal(reading):
                    refusals.append(refusal)
                    continue
                self._enrol(reading)
            elif isinstance(
                reading, LogbookMessage | FleetInputMessage
            ):  # another agent may know it by another spelling
                self._enrol(reading)
                if isinstance(reading, LogbookMessage) and reading.entry:
                    reading.entry.asset = reading.asset
            admitted.append(reading)
        return admitted

    def admit_all(self, readings: list[Reading]) -> list[Reading]:
        refusals: list[Reject] = []
        with self._journal.transaction():
            self.admit(readings, refusals)
        if refusals:
            raise InputError(refusals[0].reason)
        return readings

    def refusal(self, reading: Reading) -> Reject | None:
        """Why a reading cannot be admitted, if it cannot."""
        asset = self.name(reading.asset)
        for what, owner, name in self._novelties(reading, asset):
            if self._count(what, owner) >= LIMITS[what] and not self._is_exempt(reading, what):
                whose = quoted(asset) if owner else "the journal"
                reason = (
                    f"the {what} {quoted(name)} is one too many: {whose} is at its limit of {LIMITS[what]:,}"
                )
                return Reject(
                    f"hangard/in/{topic_level(asset)}/{reading.kind}", reason, quoted(reading, 1000)
                )
        return None

    def _is_exempt(self, reading: Reading, what: str) -> bool:
        if what == "asset":
            return self.aliases.knows(reading.asset)
        if isinstance(reading, Fault) and self._fleet.faults.is_critical(reading.code):
            return True
        return isinstance(reading, Review | Void) or (what == "item" and self._fleet.names_item(reading.item))

    def _enrol(self, reading: Reading) -> None:
        asset, full = self.name(reading.asset), False
        for what, owner, name in self._novelties(reading, asset):
            count = self._count(what, owner)
            if what == "asset" or count < LIMITS[what]:
                self._journal.set_meta(_note(what, owner, name), asset)
                self._journal.set_meta(_note("count", owner, what), count + 1)
            else:
                full = True
        if len(self._settled) >= _CACHED:
            self._settled.clear()
        if not full:
            self._settled[reading.asset, reading.item] = asset
        reading.asset = self._retired_holder(reading, asset) or asset

    def _novelties(self, reading: Reading, asset: str) -> list[tuple[str, str, str]]:
        owner, code = folded(asset), plain(reading.code) if isinstance(reading, Fault) else None
        named = (("asset", "", owner), ("item", owner, reading.item), ("code", owner, code))
        return [
            (what, whose, name)
            for what, whose, name in named
            if name and not self._enrolled(_note(what, whose, name))
        ]

    def _enrolled(self, note: str) -> str | None:
        """The asset of a name that is in the register. A miss is not kept, since another process may enrol it."""
        if note not in self._seen and (asset := self._journal.get_meta(note, str)):
            if len(self._seen) >= _CACHED:
                self._seen.clear()
            self._seen[note] = asset
        return self._seen.get(note)

    def _count(self, what: str, owner: str) -> int:
        return self._journal.get_meta(_note("count", owner, what), int) or 0

    def _retired_holder(self, reading: Reading, asset: str) -> str | None:
        """An answer goes to where the decision or the reading is, though that name has become an alias since."""
        holders: list[str] = []
        if isinstance(reading, Review | Maintenance) and reading.decision:
            holders = [d.asset for d in self._journal.decisions_by_id(reading.decision)]
        elif isinstance(reading, Void) and (mistake := self._journal.find(reading.reading)):
            holders = [mistake.asset]
        return next((holder for holder in holders if self.name(holder) == asset), None)


def _note(what: str, owner: str, name: str) -> str:
    return f"{what}/{topic_level(owner)}/{name}"

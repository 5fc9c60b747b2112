"""The registry of a journal's assets, items and codes: it gives each asset one name, and limits their numbers."""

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
from hangard.model.text.codes import normalised_code
from hangard.model.text.names import folded, topic_level

# These limits are far above any real fleet. They stop a sender that puts a counter or a time into its names.
LIMITS = {"asset": 250_000, "item": 100_000, "code": 50_000}  # items and codes are counted by asset

_CACHE_SIZE = 500_000  # entries in each cache
_SIMPLE_KINDS = frozenset((Measurement, Vibration, Usage))  # of these, only the asset and item are registered


class AssetRegistry:
    """Checks the names in each reading before the reading is stored, and registers those that are new.

    The names are kept in the journal's metadata, so they hold across restarts and between processes.
    """

    def __init__(self, journal: Journal, fleet: Fleet, known: Iterable[str] = ()) -> None:
        self.aliases = AliasResolver(fleet, known)
        self._journal = journal
        self._fleet = fleet
        self._asset_by_key: dict[str, str] = {}  # a cache of the journal's metadata
        # A cache of the asset's name, by the asset as written and an item that is already registered.
        self._admitted: dict[tuple[str, str | None], str] = {}

    @classmethod
    def of(cls, journal: Journal) -> "AssetRegistry":
        """The registry of a journal, under the fleet file that the journal last ran with."""
        return cls(journal, journal.fleet(), journal.assets())

    def name(self, given: str) -> str:
        """The one name of the asset that has this spelling or alias."""
        name = self.aliases.name(given)
        return self._lookup(_meta_key("asset", "", folded(name))) or name

    def knows(self, given: str) -> bool:
        """Whether the asset is registered."""
        return self._lookup(_meta_key("asset", "", folded(self.aliases.name(given)))) is not None

    def admit(self, readings: Iterable[Reading], refusals: list[Reject]) -> list[Reading]:
        """Return the readings that are within the limits, each with its asset's one name. Add the rest to `refusals`.

        Call this within the transaction that stores the readings.
        """
        admitted = []
        for reading in readings:
            if type(reading) in _SIMPLE_KINDS and (name := self._admitted.get((reading.asset, reading.item))):
                reading.asset = name
            elif not isinstance(reading, OWN_KINDS):
                if refusal := self.refusal(reading):
                    refusals.append(refusal)
                    continue
                self._register(reading)
            elif isinstance(reading, LogbookMessage | FleetInputMessage):
                self._register(reading)  # the sender may know the asset by another spelling
                if isinstance(reading, LogbookMessage) and reading.entry:
                    reading.entry.asset = reading.asset
            admitted.append(reading)
        return admitted

    def admit_all(self, readings: list[Reading]) -> list[Reading]:
        """Admit the readings in a transaction of their own, and raise `InputError` if any is refused."""
        refusals: list[Reject] = []
        with self._journal.transaction():
            self.admit(readings, refusals)
        if refusals:
            raise InputError(refusals[0].reason)
        return readings

    def refusal(self, reading: Reading) -> Reject | None:
        """Why a reading cannot be admitted, if it cannot."""
        asset = self.name(reading.asset)
        for category, owner, name in self._new_names(reading, asset):
            if self._count(category, owner) >= LIMITS[category] and not self._is_exempt(reading, category):
                whose = quoted(asset) if owner else "the journal"
                limit = LIMITS[category]
                reason = (
                    f"the {category} {quoted(name)} is one too many: {whose} is at its limit of {limit:,}"
                )
                return Reject(
                    f"hangard/in/{topic_level(asset)}/{reading.kind}", reason, quoted(reading, 1000)
                )
        return None

    def _is_exempt(self, reading: Reading, category: str) -> bool:
        """No limit holds for a name in the fleet file, a critical fault, a review or a void."""
        if category == "asset":
            return self.aliases.knows(reading.asset)
        if isinstance(reading, Fault) and self._fleet.faults.is_critical(reading.code):
            return True
        return isinstance(reading, Review | Void) or (
            category == "item" and self._fleet.names_item(reading.item)
        )

    def _register(self, reading: Reading) -> None:
        """Register the reading's new names as far as the limits allow, and give the reading its asset's name."""
        asset, full = self.name(reading.asset), False
        for category, owner, name in self._new_names(reading, asset):
            count = self._count(category, owner)
            if category == "asset" or count < LIMITS[category]:
                self._journal.set_meta(_meta_key(category, owner, name), asset)
                self._journal.set_meta(_meta_key("count", owner, category), count + 1)
            else:
                full = True
        if len(self._admitted) >= _CACHE_SIZE:
            self._admitted.clear()
        if not full:
            self._admitted[reading.asset, reading.item] = asset
        reading.asset = self._name_of_target(reading, asset) or asset

    def _new_names(self, reading: Reading, asset: str) -> list[tuple[str, str, str]]:
        """The reading's unregistered names, each as its category, its asset ("" for an asset) and the name."""
        owner, code = folded(asset), normalised_code(reading.code) if isinstance(reading, Fault) else None
        named = (("asset", "", owner), ("item", owner, reading.item), ("code", owner, code))
        return [
            (category, whose, name)
            for category, whose, name in named
            if name and not self._lookup(_meta_key(category, whose, name))
        ]

    def _lookup(self, key: str) -> str | None:
        """The asset of a registered name. A miss is not cached, since another process may register the name."""
        if key not in self._asset_by_key and (asset := self._journal.get_meta(key, str)):
            if len(self._asset_by_key) >= _CACHE_SIZE:
                self._asset_by_key.clear()
            self._asset_by_key[key] = asset
        return self._asset_by_key.get(key)

    def _count(self, category: str, owner: str) -> int:
        return self._journal.get_meta(_meta_key("count", owner, category), int) or 0

    def _name_of_target(self, reading: Reading, asset: str) -> str | None:
        """The name under which the decision or reading that this reading refers to is stored, if it is this asset's.

        A review, repair or void must go to that name, even if the name has since become an alias.
        """
        names: list[str] = []
        if isinstance(reading, Review | Maintenance) and reading.decision:
            names = [d.asset for d in self._journal.decisions_by_id(reading.decision)]
        elif isinstance(reading, Void) and (voided := self._journal.find(reading.reading)):
            names = [voided.asset]
        return next((name for name in names if self.name(name) == asset), None)


def _meta_key(category: str, owner: str, name: str) -> str:
    return f"{category}/{topic_level(owner)}/{name}"

"""Resolves every spelling and alias of an asset to the asset's one name."""

from collections.abc import Callable, Iterable

from hangard.model.fleet import Fleet
from hangard.model.readings import FLEET, Reading
from hangard.model.text.names import folded, tidy


class AliasResolver:
    """Finds an asset's name from the fleet file and from the names already in the journal, which are `known`.

    A name in the journal wins, because the asset's history, MQTT topics and InfluxDB series all use that name.
    """

    def __init__(self, fleet: Fleet, known: Iterable[str] = ()) -> None:
        self._recorded = {folded(name): name for name in (*known, FLEET)}
        self._declared: dict[str, str] = {}
        for declared in fleet.declared_assets:
            aliases = fleet.assets[declared].aliases if declared in fleet.assets else ()
            spellings = [folded(name) for name in (declared, *aliases)]
            name = next(filter(None, map(self._recorded.get, spellings)), tidy(declared))
            self._declared |= dict.fromkeys(spellings, name)

    def add(self, name: str) -> None:
        """Note a name that has entered the journal."""
        self._recorded.setdefault(folded(name), name)

    def name(self, given: str) -> str:
        """The asset that a new reading belongs to."""
        spelling = folded(given)
        return self._declared.get(spelling) or self._recorded.get(spelling) or tidy(given)

    def find(self, given: str) -> str:
        """The asset that a user asks about. Unlike `name`, this may return a retired name."""
        return self._recorded.get(folded(given)) or self.name(given)

    def filter(self, given: str | None) -> Callable[[str], bool]:
        """A test for whether a name is the given asset's, or a retired name of it. Given None, every name passes."""
        wanted = given and folded(self.name(given))
        return lambda name: not wanted or folded(self.name(name)) == wanted

    def knows(self, given: str) -> bool:
        """Whether the fleet file or the journal has the asset."""
        return (spelling := folded(given)) in self._declared or spelling in self._recorded

    def is_retired(self, name: str) -> bool:
        """Whether a name in the journal has since become an alias of another asset in the journal."""
        return folded(self.name(name)) != folded(name)


def unify_spellings(readings: list[Reading], chosen: dict[str, str]) -> list[Reading]:
    """Give a batch one spelling of each asset, whatever the batch's order: the spelling with the most capitals.

    `chosen` carries the choices on to the next batch.
    """
    spellings = sorted({r.asset for r in readings}, key=lambda name: (-sum(map(str.isupper, name)), name))
    names = {name: chosen.setdefault(folded(name), name) for name in spellings}
    for reading in readings:
        reading.asset = names[reading.asset]
    return readings

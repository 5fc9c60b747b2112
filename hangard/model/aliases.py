"""The one name that an asset goes by, whatever spelling or alias it comes under."""

from collections.abc import Callable, Iterable

from hangard.model.fleet import Fleet
from hangard.model.readings import FLEET, Reading
from hangard.model.text.names import folded, tidy


class AliasResolver:
    """An asset on record keeps its name, since its history, its topics and its series all hang on that."""

    def __init__(self, fleet: Fleet, known: Iterable[str] = ()) -> None:
        self._recorded = {folded(name): name for name in (*known, FLEET)}
        self._declared: dict[str, str] = {}
        for proper in fleet.declared_assets:
            aliases = fleet.assets[proper].aliases if proper in fleet.assets else ()
            spellings = [folded(name) for name in (proper, *aliases)]
            name = next(filter(None, map(self._recorded.get, spellings)), tidy(proper))
            self._declared |= dict.fromkeys(spellings, name)

    def add(self, name: str) -> None:
        self._recorded.setdefault(folded(name), name)

    def name(self, given: str) -> str:
        """The asset that a new reading belongs to."""
        spelling = folded(given)
        return self._declared.get(spelling) or self._recorded.get(spelling) or tidy(given)

    def find(self, given: str) -> str:
        """The asset that somebody asks about, which may be a retired one."""
        return self._recorded.get(folded(given)) or self.name(given)

    def filter(self, given: str | None) -> Callable[[str], bool]:
        """Whether an asset is the one asked about, or a retired name of it. With none asked about, all are."""
        wanted = given and folded(self.name(given))
        return lambda name: not wanted or folded(self.name(name)) == wanted

    def knows(self, given: str) -> bool:
        return (spelling := folded(given)) in self._declared or spelling in self._recorded

    def is_retired(self, name: str) -> bool:
        """Whether it was on record by itself, and has since been made an alias of another that is."""
        return folded(self.name(name)) != folded(name)


def respelt(readings: list[Reading], chosen: dict[str, str]) -> list[Reading]:
    """Give a batch one spelling of each asset, whatever its order: that with the most capitals.

    `chosen` carries the choices on to the next batch.
    """
    spellings = sorted({r.asset for r in readings}, key=lambda name: (-sum(map(str.isupper, name)), name))
    names = {name: chosen.setdefault(folded(name), name) for name in spellings}
    for reading in readings:
        reading.asset = names[reading.asset]
    return readings

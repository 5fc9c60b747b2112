"""The assets as the fleet stage sees them, indexed so that one logbook entry does not mean checking them all."""

from collections import defaultdict
from datetime import datetime

from hangard.agent.context import AssetContext, AssetView
from hangard.agent.logbook.logbook import Logbook
from hangard.agent.logbook.outages import OutOfServicePeriod, out_of_service_periods
from hangard.model.readings import Status


class AssetIndex(dict[str, AssetView]):
    """Every asset of the fleet by name, with indexes by serial number, status and time out of service.

    Whoever changes an asset's logbook or status adds its name to `changed`. `of()` then updates the indexes.
    """

    def __init__(self) -> None:
        self.changed: set[str] = set()
        self._down: dict[str, Status] = {}
        self._assets_by_serial: dict[str, set[str]] = defaultdict(set)
        # By asset, the logbook that was last indexed and how many serial numbers it had then.
        self._indexed: dict[str, tuple[Logbook, int]] = {}
        self._periods: dict[str, list[OutOfServicePeriod]] = {}
        self._stale_periods: set[str] = set()  # the assets that have changed since their periods were read
        self._void_counts: dict[str, int] = {}

    @staticmethod
    def of(context: AssetContext) -> "AssetIndex":
        """The up-to-date index of the fleet stage whose context this is."""
        index = context.fleet_assets
        assert isinstance(index, AssetIndex)
        index._update()
        return index

    def add(self, name: str, asset: AssetView) -> None:
        self[name] = asset
        self.changed.add(name)

    @property
    def down(self) -> dict[str, Status]:
        """The status of each asset that cannot operate."""
        return dict(self._down)

    @property
    def void_count(self) -> int:
        """The number of voided readings in the whole fleet."""
        return sum(self._void_counts.values())

    def logbooks_naming(self, serial: str) -> dict[str, Logbook]:
        """The logbooks that mention a serial number, by asset."""
        return {name: self[name].logbook for name in sorted(self._assets_by_serial.get(serial, ()))}

    def out_of_service_periods(self, start: datetime) -> list[OutOfServicePeriod]:
        """The periods that had not ended by `start`. Earlier ones are dropped, so `start` must never move back."""
        self._periods |= {
            name: out_of_service_periods(self[name].logbook, start) for name in self._stale_periods
        }
        self._stale_periods = set()
        self._periods = {
            name: kept
            for name, periods in sorted(self._periods.items())
            if (kept := [period for period in periods if not period.returned or period.returned > start])
        }
        return [period for periods in self._periods.values() for period in periods]

    def _update(self) -> None:
        for name in self.changed:
            logbook, status = self[name].logbook, self[name].status
            self._down.pop(name, None)
            if status in ("grounded", "out-of-service"):
                self._down[name] = status
            if logbook.voided:
                self._void_counts[name] = len(logbook.voided)
            if self._indexed.get(name) != (logbook, len(logbook.by_serial)):
                self._indexed[name] = logbook, len(logbook.by_serial)
                for serial in logbook.by_serial:
                    self._assets_by_serial[serial].add(name)
        self._stale_periods |= self.changed
        self.changed = set()

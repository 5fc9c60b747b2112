"""The fleet stage: it evaluates all that crosses assets, from their logbooks and statuses alone."""

from collections.abc import Mapping

from hangard.agent.asset import Asset
from hangard.agent.context import AssetView, SharedContext
from hangard.model.readings import FLEET, Reading, Void
from hangard.rules.engine.engine import Engine


class FleetStage(Asset):
    """Runs the fleet-wide monitors, and sends each asset the fleet inputs that it needs.

    To the rules, the ledger and subscribers it is one more asset, named "fleet".
    """

    def __init__(self, shared: SharedContext, engine: Engine, fleet_assets: Mapping[str, AssetView]) -> None:
        super().__init__(FLEET, shared, engine, lambda *_: None)
        self._context.fleet_assets = fleet_assets
        self.restored_seq = self._context.seq  # its checkpoint includes the effects of all entries up to this

    @property
    def has_decisions(self) -> bool:
        """Whether it has ever opened a decision."""
        return bool(self._state.ledger.open_decisions or self._state.ledger.closures)

    def mark_applied(self, seq: int) -> None:
        """Record that the stage has seen all that came of the entries up to `seq`."""
        if seq > self._context.seq:
            self._context.move_to(seq, self._context.clock)

    def observe(self, reading: Reading) -> None:
        """Show the fleet-wide monitors a new entry in an asset's logbook."""
        if isinstance(reading, Void):
            self._monitor_set.invalidate_all()
        else:
            self.note_if_old(reading)
            self._monitor_set.observe(reading)
            self._monitor_set.invalidate_for_change(reading.kind)

    def _rebuild_monitors(self) -> None:
        super()._rebuild_monitors()
        for asset in self._context.fleet_assets.values():
            for entry in asset.logbook.entries:
                self._monitor_set.observe(entry)

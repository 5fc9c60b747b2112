"""What the agent has produced from the entries that it applied."""

from dataclasses import dataclass, field
from datetime import datetime

from hangard.model.decisions import Decision
from hangard.model.findings import Subject
from hangard.model.fleet_inputs import AnyFleetInput
from hangard.model.point import Point
from hangard.model.readings import Reading, Reject

AddressedInput = tuple[str, Subject, AnyFleetInput]  # the asset and the monitor that a fleet input is for


@dataclass
class Effects:
    """The agent's output since the last `clear()`. The caller stores or prints it, and then clears it."""

    # The changes of decisions to announce to subscribers, in order.
    announcements: list[Decision] = field(default_factory=list)
    # Every material change of a decision or of its parent, whether or not it is announced. InfluxDB gets these.
    changes: list[Decision] = field(default_factory=list)
    # By id, the latest version of each decision to store. A decision that only gained evidence is here too.
    revised: dict[str, Decision] = field(default_factory=dict)
    # Computed figures for InfluxDB.
    points: list[Point] = field(default_factory=list)
    # Readings that had no effect, each with the reason.
    refusals: list[Reject] = field(default_factory=list)
    # The assets whose published state may have changed.
    state_changed: set[str] = field(default_factory=set)
    # The assets to checkpoint in this transaction, so that a restart does not announce their changes again.
    must_checkpoint: set[str] = field(default_factory=set)
    # Messages for the other agents that share the fleet.
    peer_messages: list[Reading] = field(default_factory=list)

    # These two are not output: the fleet link empties them as it goes.
    status_changes: list[datetime] = field(default_factory=list)  # when an asset's status changed
    fleet_inputs: list[AddressedInput] = field(default_factory=list)  # from the stage, not yet delivered

    def clear(self) -> None:
        for collection in vars(self).values():
            collection.clear()

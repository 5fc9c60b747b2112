"""What the agent has to show for the readings that it took."""

from dataclasses import dataclass, field
from datetime import datetime

from hangard.model.decisions import Decision
from hangard.model.findings import Subject
from hangard.model.fleet_inputs import AnyFleetInput
from hangard.model.point import Point
from hangard.model.readings import Reading, Reject


@dataclass
class Effects:
    announcements: list[Decision] = field(default_factory=list)  # for subscribers, in order
    changes: list[Decision] = field(default_factory=list)  # those, and the changes that they are spared
    revised: dict[str, Decision] = field(default_factory=dict)  # also those that only gained evidence
    points: list[Point] = field(default_factory=list)
    refusals: list[Reject] = field(default_factory=list)
    state_changed: set[str] = field(default_factory=set)  # assets whose state may read differently now
    must_checkpoint: set[str] = field(
        default_factory=set
    )  # assets that must not go through this a second time
    # Between the assets and the fleet stage: the times at which a status changed, and briefs to deliver.
    status_changes: list[datetime] = field(default_factory=list)
    fleet_inputs: list[tuple[str, Subject, AnyFleetInput]] = field(default_factory=list)
    peer_messages: list[Reading] = field(default_factory=list)  # for the other agents that share the fleet

    def clear(self) -> None:
        for collection in vars(self).values():
            collection.clear()

"""An open decision with the ledger's notes on it, and the publishing of its changes."""

from datetime import datetime

from msgspec import Struct, field
from msgspec.structs import replace

from hangard.agent.decisions.grouping import Notice
from hangard.agent.effects import Effects
from hangard.model.decisions import Decision
from hangard.model.findings import Subject


class OpenDecision(Struct):
    """A decision that is open, acknowledged or postponed, as the ledger saves it."""

    decision: Decision
    latched: bool  # only a review or a repair closes it, and its severity never falls
    since: datetime  # nothing dated before this can have dealt with it
    last_change: Notice | None = field(default=None, name="noted")  # as of its last material change
    last_announced: Notice | None = field(default=None, name="told")  # as subscribers know it
    # Its parent as InfluxDB has it. Dashboards leave out children, so a change of parent must be written.
    written_parent: str | None = field(default=None, name="charted_under")
    suppressed: bool = field(default=False, name="quiet")  # only its parent is announced
    part_of: tuple[Subject, ...] = ()  # as its leading finding says
    joined: tuple[Subject, ...] = ()  # the findings that it explains, besides those that its rule matched
    merged: tuple[Subject, ...] = ()  # the findings that its rule fired on, if those were of several kinds

    @property
    def matched(self) -> list[Subject]:
        """The subjects of the findings that its rule matched."""
        return [finding.subject for finding in self.decision.findings if finding.subject not in self.joined]

    def publish(self, time: datetime, asset: str, effects: Effects) -> None:
        """Have the decision stored. A material change also goes to InfluxDB and, unless suppressed, to subscribers."""
        notice = Notice.of(self.decision)
        changed = notice.differs(self.last_change, time)
        announce = not self.suppressed and notice.differs(self.last_announced, time)
        if changed or announce:
            self.decision, self.last_change = replace(self.decision, time=time), notice
        if changed or announce or self.written_parent != self.decision.under:
            self.written_parent = self.decision.under
            effects.changes.append(self.decision)
            effects.must_checkpoint.add(asset)
        if announce:
            self.last_announced = notice
            effects.announcements.append(self.decision)
        effects.revised[self.decision.id] = self.decision
        effects.state_changed.add(asset)

"""The base class of all monitors. docs/extending.md shows how to add one."""

from collections.abc import Iterable
from typing import ClassVar

from msgspec import Struct

from hangard.agent.context import AssetContext
from hangard.model.findings import Finding, Subject
from hangard.model.readings import Reading


class Monitor(Struct, kw_only=True, omit_defaults=True, tag_field="monitor"):
    """Follows one subject on one asset, and turns its readings into findings.

    The asset calls `subjects` to route a reading, then `add`, and `findings` when those are stale.
    Readings may arrive in any order. A monitor's fields are saved in the journal, so they must stay small, and
    a subclass states the `tag` under which it is saved.
    """

    subject: Subject
    found: tuple[Finding, ...] = ()  # what `findings` last gave

    # The classes of reading that are offered to `subjects`.
    follows: ClassVar[tuple[type[Reading], ...]] = ()
    # Whether it sees only the unit that is fitted now, and starts afresh when the next is fitted.
    per_unit: ClassVar[bool] = True
    # Whether it runs in the fleet stage, where it follows the logbooks of all assets.
    fleet_wide: ClassVar[bool] = False
    # Whether its findings stay as they are until a backfill has ended.
    waits_for_backfill: ClassVar[bool] = False
    # What else makes its findings stale: a kind of logbook entry, such as "maintenance", a change in an asset's
    # "status", or the daemon losing or regaining its broker, which is "hearing".
    invalidated_by: ClassVar[tuple[str, ...]] = ()

    @classmethod
    def expected(cls, context: AssetContext) -> Iterable[Subject]:
        """The subjects that the fleet file asks to be watched, whether or not a reading ever comes."""
        return ()

    @classmethod
    def subjects(cls, reading: Reading, context: AssetContext) -> Iterable[Subject]:
        """The subjects that a reading bears on. Each gets a monitor of its own.

        For a measurement the answer is cached, so it may depend only on the item and the names of the parameters.
        """
        raise NotImplementedError

    def add(self, reading: Reading, context: AssetContext) -> bool:
        """Take a reading, and return whether it makes the findings stale."""
        return True

    def findings(self, context: AssetContext) -> Iterable[Finding]:
        """The current findings. Only a normal finding clears a decision: leaving one out clears nothing.

        The present time is `context.clock`. A finding that time alone will change says when, in its `until`.
        """
        raise NotImplementedError

    def depends_on_meters(self, context: AssetContext) -> bool:
        """Whether a new reading of the asset's hours or cycles makes the findings stale."""
        return False

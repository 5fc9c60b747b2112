"""What every monitor has in common."""

from collections.abc import Iterable
from typing import ClassVar

from msgspec import Struct

from hangard.agent.context import AssetContext
from hangard.model.findings import Finding, Subject
from hangard.model.readings import Reading


class Monitor(Struct, kw_only=True, omit_defaults=True, tag_field="monitor"):
    """Follows one subject on one asset, and turns its readings into findings.

    Its fields are saved in the journal, so they stay small however many readings it sees.
    """

    subject: Subject
    found: tuple[Finding, ...] = ()

    follows: ClassVar[tuple[type[Reading], ...]] = ()
    per_unit: ClassVar[bool] = True  # it sees only the unit now fitted, and starts afresh with the next
    fleet_wide: ClassVar[bool] = False  # it runs in the fleet stage, and follows every asset's logbook
    waits_for_backfill: ClassVar[bool] = (
        False  # it stands by its findings while old records are being uploaded
    )
    # Its findings are drawn anew after any logbook entry of these kinds, or change of "status" or "hearing".
    invalidated_by: ClassVar[tuple[str, ...]] = ()

    @classmethod
    def expected(cls, context: AssetContext) -> Iterable[Subject]:
        """The subjects that the fleet file asks to be watched, whether or not a reading ever comes."""
        return ()

    @classmethod
    def subjects(cls, reading: Reading, context: AssetContext) -> Iterable[Subject]:
        """The subjects that a reading bears on, if it is of a kind that this monitor `follows`.

        Of a measurement, only the item and the names of the parameters may matter.
        """
        raise NotImplementedError

    def add(self, reading: Reading, context: AssetContext) -> bool:
        """Take a reading in, and say whether the findings should be drawn anew."""
        return True

    def findings(self, context: AssetContext) -> Iterable[Finding]:
        raise NotImplementedError

    def metered(self, context: AssetContext) -> bool:
        """Whether its findings depend on the asset's hours or cycles."""
        return False

"""The unscheduled removals in a logbook."""

import pytest

from hangard.agent.logbook.logbook import Logbook
from hangard.agent.logbook.removals import unscheduled_removals
from hangard.model.fleet import Fleet
from tests.timeline import at, reading


@pytest.mark.parametrize("fitting", ["installed", "replaced"])
def test_a_removal_recorded_late_counts_once_and_hides_no_later_one(fitting):
    records = [(0, "installed", "A"), (10, fitting, "B"), (11, "removed", "A"), (20, "replaced", "C")]
    logbook = Logbook(reading(d, "maintenance", action=a, item="pump", serial=s) for d, a, s in records)
    assert [r.serial for r in unscheduled_removals(Fleet(), logbook, at(0), at(30))] == ["A", "B"]

"""A monitor or a rule that raises an error is reported, and the others go on."""

from hangard.agent.monitors.wear.monitor import WearMonitor
from hangard.model.findings import Finding, Subject
from hangard.rules.engine.base import Knowledge
from hangard.rules.engine.catalogue import BUILT_IN
from hangard.rules.engine.engine import Engine
from hangard.rules.engine.experta_compat import MATCH, TEST, Rule
from hangard.rules.knowledge_base.faults import Repetition
from tests.timeline import Timeline, rules_and_states

FLEET = """
faults.critical = ["72"]
parts.pad.wear.depth = { limit = 2, line = { start = 10, rate = -0.1, scatter = 0.6 } }
"""


def test_a_monitor_that_fails_is_reported_closes_nothing_and_recovers(monkeypatch):
    line = Timeline(FLEET)
    line.measure(0, 2.9)
    with monkeypatch.context() as patch:
        patch.setattr(WearMonitor, "findings", lambda *_: 1 / 0)
        (failure,) = line.measure(1, 2.8)
        assert (failure.rule, "ZeroDivisionError" in failure.summary) == ("analysis-failed", True)
        assert rules_and_states(line.fault(2, "72-30")) == [("critical-fault", "open")]
    assert rules_and_states(line.measure(3, 2.7)) == [("analysis-failed", "closed")]
    assert line.rules == ["critical-fault", "wear-critical"]


def test_a_finding_of_an_unlisted_kind_is_its_monitor_s_failure_and_hides_no_grounding(monkeypatch):
    line = Timeline(FLEET)
    unlisted = Finding(subject=Subject("icing"), level="thick", text="ice")
    monkeypatch.setattr(WearMonitor, "findings", lambda *_: [unlisted])
    line.measure(0, 1.5)
    assert line.rules == ["analysis-failed", "wear-limit"]
    assert line.refusals == []


def test_a_rule_that_fails_is_reported_and_the_others_still_decide():
    class Broken(Knowledge):
        @Rule(Repetition(count=MATCH.count), TEST(lambda count: count / 0))
        def broken(self):
            pass

    line = Timeline(FLEET, Engine((Broken, *BUILT_IN)))
    assert rules_and_states(line.faults(0, 1)) == [("analysis-failed", "open")]
    assert rules_and_states(line.fault(2) + line.fault(3, "72-30")) == [
        ("repetitive-fault", "open"),
        ("critical-fault", "open"),
    ]

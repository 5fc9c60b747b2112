"""A decision by a user's rule never silences, ends or prolongs a built-in one."""

from hangard.rules.engine.base import Knowledge
from hangard.rules.engine.engine import Engine
from hangard.rules.engine.experta_compat import Rule
from hangard.rules.knowledge_base.wear import Wear
from tests.timeline import Timeline, rules_and_states

PAD = "parts.pad.wear.depth = { limit = 2, line = { start = 10, rate = -0.1, scatter = 0.6 } }"


def own(*when):
    words = 'action = "monitor", severity = "warning", advice = "Watch.", reason = "Why not."'
    return f"{PAD}\nrules.own = {{ when = [{', '.join(when)}], {words} }}"


def test_a_users_decision_is_no_parent_of_a_built_in_one_and_closes_none():
    line = Timeline(own('{ kind = "wear" }', '{ kind = "report" }'))
    line.fault(0)
    announced = {decision.rule: decision for decision in line.measure(1, 2.2)}
    assert announced.keys() == {"own", "wear-critical"}
    assert rules_and_states(line.review(2, announced["own"], "close")) == [("own", "closed")]
    assert line.rules == ["wear-critical"]


def test_dismissing_a_users_decision_does_not_start_the_count_of_a_fault_afresh():
    line = Timeline(own('{ kind = "repetition" }'))
    (decision,) = line.faults(0, 1)
    line.review(1.5, decision, "dismiss")
    assert ("repetitive-fault", "open") in rules_and_states(line.fault(2))


def test_a_broken_rule_keeps_no_built_in_decision_from_clearing():
    class Broken(Knowledge):
        @Rule(Wear())
        def broken(self):
            raise ValueError

    line = Timeline(f"{PAD}\nparts.pad.indicators.heat.warning.high = 100", Engine(user_rule_sets=[Broken]))
    line.measure(0, 5, age=50)
    line.measure(0, 120, parameter="heat")
    assert line.rules == ["analysis-failed", "indicator-warning"]
    for day in (1, 2, 3):
        line.measure(day, 50 + day, parameter="heat")
    assert line.rules == ["analysis-failed"]

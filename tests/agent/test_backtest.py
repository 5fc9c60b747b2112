"""Backtests: the differences that two fleet files make to the decisions of one history."""

from hangard.agent.offline.backtest import compare, episodes
from tests.timeline import Timeline, at, fleet_of, reading

TWICE = "faults.repetitive = { count = 2, days = 5 }"
WATCH = """
[rules.watch]
when = [{ kind = "report", code = "36", days = 1 }]
action = "monitor"
severity = "advisory"
advice = "Watch."
reason = "Why not."
"""


def faults(*days):
    return [reading(day, "fault", code="36-11") for day in days]


def differences(history, old, new):
    decision_keys = {}
    return compare(*(episodes(fleet_of(toml), history, decision_keys, at(100)) for toml in (old, new)))


def outline(found):
    return [(each.change, (each.new or each.old).opened, each.moved) for each in found]


def test_the_same_fleet_file_changes_nothing():
    assert differences(faults(0, 1, 2, 9), WATCH, WATCH) == []


def test_a_decision_is_gained_one_way_and_lost_the_other():
    assert outline(differences(faults(0, 1), "", TWICE)) == [("gained", at(1), ())]
    assert outline(differences(faults(0, 1), TWICE, "")) == [("lost", at(1), ())]


def test_a_decision_moves_in_time():
    (moved,) = differences(faults(0, 1, 2), "", TWICE)
    assert (moved.moved, moved.old.opened, moved.new.opened) == (("opened",), at(2), at(1))


def test_a_decision_moves_in_severity_and_action():
    more_severe = WATCH.replace("advisory", "warning").replace("monitor", "examine")
    assert outline(differences(faults(0), WATCH, more_severe)) == [("moved", at(0), ("severity", "action"))]


def test_one_long_episode_takes_the_place_of_two_short_ones():
    found = differences(faults(0, 2), WATCH, WATCH.replace("days = 1", "days = 3"))
    assert outline(found) == [("moved", at(0), ("closed",)), ("lost", at(2), ())]


def test_an_extra_early_episode_leaves_later_ones_alone_though_reviews_name_their_ids():
    timeline, history = (
        Timeline(),
        [*faults(0, 6, 12), reading(13, "maintenance", action="repaired", code="36-11")],
    )
    timeline.replay.feed(history)
    for day in (20, 40, 60):
        burst = [reading(day, "fault", code="36-11", id=str(n)) for n in range(3)]
        (decision,) = timeline.replay.feed(burst)
        timeline.review(day + 1, decision, "close")
        history += [*burst, timeline.last]
    wider = "faults.repetitive = { count = 3, days = 15 }"
    assert outline(differences(history, "", wider)) == [("gained", at(12), ())]

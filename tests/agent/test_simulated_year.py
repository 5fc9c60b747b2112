"""A simulated year of a fleet, with four causes planted among ordinary faults."""

from benchmarks.year import simulate


def test_each_planted_cause_is_found_as_one_decision_among_the_noise():
    rules_by_cause = simulate(seed=7, aircraft=12)
    noise = rules_by_cause.pop(None)
    assert rules_by_cause == {
        "rogue unit": ["rogue-unit"],
        "failed fix": ["failed-fix"],
        "bad bus unit": ["suspect-unit"],
        "rising rate": ["rate-alert"],
    }
    assert len(noise) / 12 / 12 < 0.5  # for each aircraft and month, of 12 faults

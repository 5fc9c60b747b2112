"""The renewal function and grouping, against methods of their own: a series, a limit, and simulation."""

import math

import numpy as np
import pytest

from hangard.model.errors import InputError
from hangard.reliability.lives import Exponential, Lognormal, Normal, Weibull
from hangard.reliability.policies import grouping
from hangard.reliability.policies.grouping import group_items
from hangard.reliability.policies.renewal import expected_failures

EXAMPLE_10 = {
    "1": (Normal(60, 18), 40),
    "2": (Normal(150, 35), 4),
    "3": (Normal(200, 50), 70),
    "4": (Normal(80, 20), 19),
    "5": (Normal(100, 30), 15),
}


def weibull_series(shape, age, terms=40):
    """M for a scale of 1, by the power series of Smith and Leadbetter."""
    moments = [math.gamma(n * shape + 1) / math.factorial(n) for n in range(terms + 1)]
    a = [0.0]
    for n in range(1, terms + 1):
        a.append(moments[n] - sum(moments[j] * a[n - j] for j in range(1, n)))
    return -sum((-(age**shape)) ** n * a[n] / math.gamma(n * shape + 1) for n in range(1, terms + 1))


def simulated(lives, horizon, runs=40_000):
    """The count in each run of renewals of all these lives at their first failure."""
    random = np.random.default_rng(6)
    age, count = np.zeros(runs), np.zeros(runs)
    while (age <= horizon).any():
        age += np.min([life.quantile(random.random(runs)) for life in lives], axis=0)
        count += age <= horizon
    return count


def close_to_mean(sample):
    return pytest.approx(sample.mean(), abs=4 * sample.std() / math.sqrt(len(sample)))


@pytest.mark.parametrize("shape", [0.3, 0.5, 0.77, 1, 2.6])
@pytest.mark.parametrize("age", [1e-6, 0.1, 1.5])
def test_a_weibull_agrees_with_its_series(shape, age):
    assert expected_failures(Weibull(shape, 1), age) == pytest.approx(
        weibull_series(shape, age), rel=2e-5, abs=0
    )


@pytest.mark.parametrize("shape", [0.4, 0.7, 1, 3, 20])
@pytest.mark.parametrize("means", [1e3, 3e4, 1e8])
def test_a_long_horizon_reaches_the_limit_of_renewal_theory(shape, means):
    mean, square = math.gamma(1 + 1 / shape), math.gamma(1 + 2 / shape)
    limit = means + square / (2 * mean**2) - 1
    assert expected_failures(Weibull(shape, 1), means * mean) == pytest.approx(limit, rel=2e-5)


@pytest.mark.parametrize(
    "life", [Weibull(0.5, 10), Weibull(6, 30), Lognormal(20, 30), Normal(20, 25)], ids=repr
)
def test_simulation_confirms_the_renewal_function(life):
    assert expected_failures(life, 100) == close_to_mean(simulated([life], 100))


def test_example_10_gives_each_item_its_true_count():
    counts = [expected_failures(life, 500) for life, _ in EXAMPLE_10.values()]
    assert counts == pytest.approx([7.8780, 2.8725, 2.0468, 5.7810, 4.5448], abs=6e-5)


def test_example_10_ranks_its_27_strategies():
    found = group_items(EXAMPLE_10, access=110, horizon=500)
    ranked = found.corrective
    assert (found.best, found.exact, len(ranked)) == (ranked[0], True, 27)
    assert ["".join(s.group) for s in (*ranked[:3], ranked[-1])] == ["1245", "12345", "145", "13"]
    assert [s.group_tasks for s in ranked[:3]] == pytest.approx([8.6721, 8.6793, 8.6590], abs=6e-5)
    costs = [s.cost for s in (*ranked[:3], found.ungrouped, ranked[-1])]
    assert costs == pytest.approx([1998.8, 2239.3, 2289.1, 3191.4, 3376.6], abs=0.06)
    lives = [EXAMPLE_10[name][0] for name in found.best.group]
    assert found.best.group_tasks == close_to_mean(simulated(lives, 500))


def test_table_19():
    found = group_items(dict.fromkeys("abcde", (Normal(100, 25), 0)), access=1, horizon=500)
    by_size = {len(strategy.group): strategy for strategy in found.corrective}
    table = [by_size[size] for size in (0, 2, 3, 4, 5)]
    assert [s.group_tasks for s in table] == pytest.approx([0, 5.3499, 5.8697, 6.2611, 6.5768], abs=6e-5)
    assert [s.tasks for s in table] == pytest.approx([22.649, 18.939, 14.929, 10.791, 6.5768], abs=6e-4)


def test_simulation_confirms_a_preventive_group_and_its_interval():
    items = {"a": (Weibull(3, 100), 5), "b": (Weibull(4, 130), 20), "c": (Exponential(200), 300)}
    best = group_items(items, access=30, horizon=1000, failure=200).best
    assert (best.kind, best.group, best.alone) == ("preventive", ("a", "b"), {})

    def costs(every):
        between = 235 * simulated([items["a"][0]], every) + 250 * simulated([items["b"][0]], every)
        return (55 + between) * 1000 / every + 5 * 530

    assert best.cost == pytest.approx(costs(best.every).mean(), rel=0.01)
    assert best.cost < min(costs(best.every * factor).mean() for factor in (0.7, 1.4))


@pytest.mark.parametrize("seed", range(4))
def test_the_heuristic_finds_what_enumeration_does(seed, monkeypatch):
    random = np.random.default_rng(seed)
    draws = random.uniform([0.8, 50, 1], [5, 400, 150], (7, 3))
    items = {f"item-{i}": (Weibull(shape, scale), spare) for i, (shape, scale, spare) in enumerate(draws)}
    exact = group_items(items, access=100, horizon=1000, failure=100 * seed)
    monkeypatch.setattr(grouping, "MAX_EXACT_ITEMS", 6)
    guessed = group_items(items, access=100, horizon=1000, failure=100 * seed)
    assert (exact.exact, guessed.exact) == (True, False)
    assert len(guessed.corrective) < len(exact.corrective) == 2**7 - 7
    assert guessed.best == exact.best


def test_items_that_do_not_age_are_left_alone():
    found = group_items({"a": (Exponential(50), 10), "b": (Weibull(0.7, 80), 10)}, access=100, horizon=500)
    assert found.best == found.ungrouped


@pytest.mark.parametrize("horizon", [0, -1, math.nan, math.inf, 1e50])
def test_an_impossible_horizon_is_named(horizon):
    with pytest.raises(InputError, match="'horizon'"):
        expected_failures(Exponential(1), horizon)

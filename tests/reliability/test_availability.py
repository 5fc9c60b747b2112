"""The worked cases of Cuesta Álvarez and of IALA Guideline 1035, closed forms, and bad input."""

import re
from math import comb, exp, isfinite, pi, sqrt

import numpy as np
import pytest

from hangard.model.errors import InputError
from hangard.reliability import (
    block_diagram,
    fleet_availability,
    mission_reliability,
    response_time,
)
from hangard.reliability.removals import mean_time

PATROL = {"mtbf": 40, "mttr": 0.5, "hours": 3, "allowed_outage": 0.75}
VISIT = {"report": 5, "prepare": 4, "travel": 11.5, "repair": 2}
UNIT, MENDED = {"mtbf": 1000}, {"mtbf": 10_000, "mttr": 40}


def weibull(shape, scale, **keys):
    return {"life": {"weibull": {"shape": shape, "scale": scale}}, **keys}


def group(kind, count, unit, hours=None, **keys):
    return block_diagram({"all": {kind: ["unit"] * count, **keys}, "unit": unit}, hours)


def test_one_aircraft():
    one = mission_reliability(**PATROL).arrangements[0]
    assert (one.published_availability, one.published_reliability) == pytest.approx(
        (0.983877, 0.983405), abs=1e-6
    )
    assert (1 - one.availability, 1 - one.long_run) == pytest.approx((0.0123173, 0.0123457), abs=1e-7)


@pytest.mark.parametrize(
    ("name", "rate", "chances"),
    [
        ("two flying", 6.02410e-4, (0.998194, 0.999910, 0.998483)),
        ("one in reserve", 3.04878e-4, (0.999086, 0.999796, 0.999234)),
    ],
)
def test_two_aircraft(name, rate, chances):
    (pair,) = (way for way in mission_reliability(**PATROL).arrangements if way.name == name)
    assert pair.equivalent_rate == pytest.approx(rate, rel=1e-6)
    assert (pair.published_availability, pair.published_reliability, pair.uninterrupted) == pytest.approx(
        chances, abs=1e-6
    )


@pytest.mark.parametrize(
    ("target", "best"),
    [(0.98, "one aircraft"), (0.999, "one in reserve"), (0.9999, "two flying"), (0.99999, None)],
)
def test_the_least_flying_that_meets_the_target_is_best(target, best):
    assert mission_reliability(**PATROL, target=target).best == best


def test_with_no_outage_allowed_a_reserve_beats_two_flying():
    assert mission_reliability(mtbf=40, mttr=0.5, hours=3).best == "one in reserve"


def test_a_mission_warns_where_the_published_formulas_fail():
    assert not mission_reliability(**PATROL).warnings
    assert mission_reliability(mtbf=4000, mttr=24, hours=3).warnings
    assert mission_reliability(mtbf=40, mttr=20, hours=300).warnings


def test_twelve_of_fifteen():
    fleet = fleet_availability(needed=12, size=18, in_overhaul=3, mtbf=40, mttr=0.5)
    assert fleet.probability == pytest.approx(0.999972, abs=5e-7)


def test_the_required_fleet_is_the_least_that_the_binomial_sum_allows():
    def enough(needed, n, up):
        return sum(comb(n, i) * up**i * (1 - up) ** (n - i) for i in range(needed, n + 1))

    rng = np.random.default_rng(1)
    for needed, up, target in zip(rng.integers(1, 30, 50), *rng.uniform(0.3, 0.9999, (2, 50)), strict=True):
        n = fleet_availability(needed=needed, availability=up, target=target, in_overhaul=2).required_size - 2
        assert enough(needed, n - 1, up) < target <= enough(needed, n, up)


@pytest.mark.parametrize(("up", "target", "size"), [(0.9, 0.99, 2), (1, 0.999, 1), (1e-9, 0.5, None)])
def test_the_required_fleet_at_the_edges(up, target, size):
    assert fleet_availability(needed=1, availability=up, target=target).required_size == size


def test_a_hundred_items_with_fifty_failures_a_year_last_two_years():
    assert mean_time(100 * 8760, 50)[0] == 2 * 8760


def test_the_response_time():
    result = response_time(target=0.998, mtbf=14_000, **VISIT)
    assert (result.allowed_mttr, result.response_time) == pytest.approx((28.0561, 5.55611), rel=1e-6)


def test_a_target_out_of_reach_comes_within_it_at_the_required_mtbf():
    result = response_time(target=0.999, mtbf=14_000, **VISIT)
    assert result.response_time is None
    assert (result.best_availability, result.required_mtbf) == pytest.approx((14_000 / 14_022.5, 22.5 * 999))
    assert response_time(target=0.999, mtbf=result.required_mtbf, **VISIT).response_time == 0


def test_a_series_and_its_ranking():
    units = {
        name: {"mtbf": m, "mttr": r} for name, m, r in [("a", 3000, 4), ("b", 80_000, 10), ("c", 2000, 2)]
    }
    result = block_diagram({"all": {"series": [*units]}, **units})
    assert (result.system.mtbf, result.system.life, result.system.mttr) == pytest.approx(
        (1182.27, 1182.27, 2.90640), rel=5e-6
    )
    assert result.ranking == ("a", "c", "b")
    assert [result[name].share for name in "acb"] == pytest.approx([32 / 59, 24 / 59, 3 / 59])


def test_standby():
    result = group("standby", 2, MENDED, fails_to_start=0.02)
    assert result.system.life == pytest.approx(19_800)
    assert result.system.published_mtbf == pytest.approx(419_732, abs=0.5)
    assert result.system.mtbf == pytest.approx(419_732, rel=40 / 10_000)
    assert not result.warnings


@pytest.mark.parametrize(("common_cause", "life"), [(0, 300_000), (0.1, 280_000)])
def test_an_active_pair_without_repair(common_cause, life):
    assert group("active", 2, {"mtbf": 200_000}, common_cause=common_cause).system.life == pytest.approx(life)


def test_an_active_pair_with_repair():
    pair = block_diagram({"all": {"active": ["a", "b"]}, "a": MENDED, "b": {"mtbf": 3000, "mttr": 20}}).system
    assert (1 - pair.availability, pair.mttr, pair.mtbf) == pytest.approx(
        (2.63845e-5, 13.3333, 505_333), rel=3e-6
    )


@pytest.mark.parametrize(("count", "mtbf"), [(2, 1_260_000), (3, 2.10843e8), (8, 5 * (251**8 - 1))])
@pytest.mark.parametrize("common_cause", [0, 1e-30], ids=["by formula", "by chain"])
def test_identical_active_blocks(count, mtbf, common_cause):
    whole = group("active", count, MENDED, common_cause=common_cause).system
    assert (whole.mtbf, whole.mttr) == pytest.approx((mtbf, 40 / count), rel=3e-6)


def test_replacement_at_an_age():
    renewal = block_diagram({"unit": weibull(2.6, 1400, replace_at=460)}).system.replacement
    assert (renewal.failing, renewal.failure_age, renewal.mtbf) == pytest.approx(
        (0.0538605, 330.737, 8411.32), rel=2e-6
    )


def test_nested_groups_without_repair_are_not_exponential():
    # Two pairs in series: ∫(2R − R²)² = 11/12 of the MTBF, where constant rates would give 3/4.
    pairs = {"all": {"series": ["pair", "pair"]}, "pair": {"active": ["unit", "unit"]}, "unit": UNIT}
    whole = block_diagram(pairs, hours=700).system
    assert (whole.life, whole.reliability) == pytest.approx((11_000 / 12, (2 * exp(-0.7) - exp(-1.4)) ** 2))
    pairs["pair"] = {"standby": ["unit", "unit"]}
    whole = block_diagram(pairs, hours=700).system
    assert (whole.life, whole.reliability) == pytest.approx((1250, (1.7 * exp(-0.7)) ** 2), rel=2e-5)


def test_a_small_risk_stays_accurate_in_standby():
    risk = 1 - group("standby", 2, UNIT, hours=1).system.reliability
    assert risk == pytest.approx(1 - 1.001 * exp(-0.001), rel=1e-4)


def test_lives_of_very_different_sizes_and_shapes():
    blocks = {"all": {"series": ["both"]}, "both": {"standby": ["brief", "long"]}, "brief": {"mtbf": 0.01}}
    assert block_diagram({**blocks, "long": weibull(0.5, 1e7)}).system.life == pytest.approx(2e7, rel=2e-5)
    narrow = {"life": {"normal": {"mean": 1000, "sd": 20}}}
    assert group("active", 2, narrow).system.life == pytest.approx(1000 + 20 / sqrt(pi))


def test_a_group_that_is_repaired_as_a_whole():
    result = group("active", 3, UNIT, needed=2, mttr=10)
    assert (result.system.mtbf, result.system.mttr) == pytest.approx((1000 / 3 + 1000 / 2, 10))
    assert result["unit"].availability is None


@pytest.mark.parametrize(
    ("kind", "unit", "words"),
    [
        ("standby", {"mtbf": 100, "mttr": 50}, "published MTBF of 'all' .* does not hold"),
        ("series", {"mtbf": 100, "mttr": 50}, r"its MTTR is 1\.25 times"),
        ("standby", weibull(3, 1000, mttr=1), "approximate"),
        ("active", weibull(0.7, 1000, replace_at=100), "gains nothing"),
        ("active", weibull(1, 1000, replace_at=100), "gains nothing"),
    ],
)
def test_a_diagram_warns_of_what_does_not_hold(kind, unit, words):
    (warning,) = group(kind, 2, unit).warnings
    assert re.search(words, warning)


def test_extreme_input_gives_valid_figures_or_a_message():
    rng = np.random.default_rng(2)
    for mtbf, mttr, hours, allowed in 10 ** rng.uniform(-6, 12, (300, 4)):
        for way in mission_reliability(
            mtbf=mtbf, mttr=mttr, hours=hours, allowed_outage=allowed
        ).arrangements:
            assert 0 <= way.uninterrupted <= min(way.reliability, way.availability) + 1e-9 <= 1 + 1e-9
    for mtbf, mttr, hours in 10 ** rng.uniform(-6, 12, (20, 3)):
        whole = group("active", 4, {"mtbf": mtbf, "mttr": mttr}, hours, common_cause=0.1).system
        assert isfinite(whole.mtbf + whole.mttr)
        assert whole.life == pytest.approx(mtbf * (1 / 4 + 0.9 * (1 / 3 + 1 / 2 + 1)))


@pytest.mark.parametrize(
    ("blocks", "message"),
    [
        ({}, "'blocks': expected 1 to"),
        ({"a": {"mtbf": -1}}, "'blocks.a.mtbf'"),
        ({"a": {"mtbf": float("nan")}}, "'blocks.a.mtbf'"),
        ({"a": {"mttr": 1}}, "'blocks.a': give one of"),
        ({"a": {"mtbf": 9, "replace_at": 1}}, "'replace_at' goes with 'life'"),
        ({"a": {"active": ["u", "u"], "needed": 3}, "u": UNIT}, "'blocks.a': 'needed' is 3"),
        ({"a": {"standby": ["u", "u"], "fails_to_start": 1.1}, "u": UNIT}, "'blocks.a.fails_to_start'"),
        ({"a": {"series": ["pmup"]}, "pump": UNIT}, "'blocks.a.series'.* did you mean 'pump'"),
        ({"a": {"series": ["b"]}, "b": {"series": ["a"]}}, "holds itself"),
        ({"a": UNIT, "b": UNIT}, "'blocks.b': it is in no group"),
        ({"a": {"active": ["b", "u"]}, "b": {"series": ["u"]}, "u": UNIT}, "'u' is also in 'a'"),
        ({"a": {"series": ["b", "u"]}, "b": MENDED, "u": UNIT}, "'blocks.u': other blocks are repaired"),
        ({"a": {"series": ["b"], "mttr": 1}, "b": MENDED}, "'blocks.b.mttr'"),
        ({"a": {"active": ["b"] * 9, "common_cause": 0.1}, "b": MENDED}, "'blocks.a.common_cause'"),
        ({"a": {"active": ["b"] * 100}, "b": {"mtbf": 1e6, "mttr": 1}}, "'blocks.a': it fails too seldom"),
        ({"a": weibull(0.001, 1)}, "'blocks.a.life'"),
        ({"a": {"life": {"lognormal": {"mean": 5, "sd": 1e-200}}}}, "'blocks.a.life'"),
        ({"a": {"life": {"lognormal": {"mean": 5, "sd": 1e100}}}}, "'blocks.a.life'"),
        ({"a": weibull(200, 1000, replace_at=1)}, "'blocks.a.replace_at'"),
        ({f"b{n}": {"series": [f"b{n + 1}"]} for n in range(30)} | {"b30": UNIT}, "groups deep"),
    ],
)
def test_an_impossible_diagram_names_the_key(blocks, message):
    with pytest.raises(InputError, match=message):
        block_diagram(blocks)


@pytest.mark.parametrize(
    ("method", "arguments", "message"),
    [
        (mission_reliability, {**PATROL, "hours": -3}, "'hours'"),
        (
            fleet_availability,
            {"needed": 4, "size": 5, "in_overhaul": 2, "availability": 0.9},
            "'needed' is 4",
        ),
        (fleet_availability, {"needed": 4, "size": 5, "availability": 90}, "'availability'"),
        (fleet_availability, {"needed": 4, "size": 5, "mtbf": 90}, "'mtbf' and 'mttr'"),
        (fleet_availability, {"needed": 4, "availability": 0.9}, "'size', 'target'"),
        (response_time, {"target": 1, "mtbf": 10}, "'target'"),
    ],
)
def test_an_impossible_argument_is_named(method, arguments, message):
    with pytest.raises(InputError, match=message):
        method(**arguments)

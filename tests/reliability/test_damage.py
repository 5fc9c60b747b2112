from itertools import count
from pathlib import Path
from tomllib import loads

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from hangard.model.errors import InputError
from hangard.reliability import Detail, evaluate_inspections, plan_inspections
from hangard.reliability.damage import tree
from hangard.reliability.damage.cuts import cut
from hangard.reliability.damage.fracture import grown, intensity
from hangard.reliability.damage.population import History, Population, cumulative
from hangard.reliability.damage.problem import Geometry, Growth
from tests.cracks import Enumeration, example, random_problem

SHARED = Path(__file__).parents[3] / "shared" / "inspections"
NAMES = {"B": "bolt-hole", "S": "sliding-probe", "V": "visual"}


def schedule(text):
    return tuple((1000 * int(word[1:]), NAMES[word[0]]) for word in text.split())


def near(expected, rel=3e-4):
    """Without the absolute tolerance, which is larger than most risks."""
    return pytest.approx(expected, rel=rel, abs=0)


def detail(name, **structure):
    given = example(name)
    return Detail.of(given | {"structure": given["structure"] | structure})


OPTIMA = {
    "handbook": schedule("B6 V8 B10 B12 B16 B18 V20"),
    "capstone": schedule("B12 V13 V14 V15 V16 V17 V18 V19 V20 S21"),
}


@pytest.mark.parametrize("name", OPTIMA)
def test_the_examples_are_the_shared_problems(name):
    if not SHARED.is_dir():
        pytest.skip("../shared is not here")
    assert Detail.of(loads((SHARED / f"{name}.toml").read_text())) == detail(name)


@pytest.mark.parametrize(
    ("name", "schedules", "risks"),
    [
        (
            "handbook",
            1_048_576,
            {0: 4.6207e-13, 1: 4.7488e-12, 2: 5.3232e-11, 3: 4.9099e-10, 10: 3.7962e-6, 22: 1.0157e-3},
        ),
        (
            "capstone",
            32_614_907_904,
            {0: 1.1339e-28, 10: 2.6667e-12, 14: 3.1581e-8, 15: 2.2236e-7, 20: 5.5897e-4, 29: 0.78655},
        ),
    ],
)
def test_the_uninspected_risk_and_the_number_of_schedules(name, schedules, risks):
    found = evaluate_inspections(detail(name), []).risks
    assert {step: found[step].before for step in risks} == near(risks)
    assert Population(detail(name), detail(name).candidates, 11).allowed.sum(axis=1).prod() == schedules


def test_the_cumulative_probability_of_the_printed_table():
    risks = np.array([[4.56e-13, 4.61e-12, 4.38e-11, 3.03e-10]] * 2)
    sums = [cumulative(1000 * np.arange(n), risks[:, :n]) for n in (2, 3, 4)]
    assert sums == near([1.796e-9, 1.920e-8, 1.532e-7], rel=5e-4)


@pytest.mark.parametrize(
    ("name", "figures", "before", "after"),
    [
        (
            "handbook",
            (25.2, 9.6545e-8, 10_000, 2.1345e-4),
            {6: 6.9715e-8, 8: 4.4034e-9, 16: 7.864e-8, 22: 9.496e-8},
            {6: 4.736e-11, 8: 3.2556e-9, 16: 8.37e-11},
        ),
        (
            "capstone",
            (6.8, 8.2523e-8, 21_000, 1.5586e-4),
            {12: 4.0479e-10, 20: 4.4060e-8, 21: 8.2523e-8, 29: 7.5437e-8},
            {12: 3.2083e-13, 20: 2.1937e-8, 21: 8.1495e-12},
        ),
    ],
)
def test_the_optimum(name, figures, before, after):
    plan = plan_inspections(detail(name))
    best = plan.schedule
    assert (best.inspections, best.cost, plan.bound) == (OPTIMA[name], figures[0], figures[0])
    assert (plan.optimal, best.nodes) == (True, 721)
    assert (best.cost, best.peak, best.peak_flight, best.cumulative) == near(figures)
    assert {step: best.risks[step].before for step in before} == near(before)
    assert {step: best.risks[step].after for step in after} == near(after)


def cheapest(name, limit):
    return plan_inspections(Detail.of(example(name) | {"risk_limit": limit}), confirm=False).schedule


@pytest.mark.parametrize(("name", "peak"), [("handbook", 1.131e-7), ("capstone", 1.060e-7)])
def test_the_optimum_is_unchanged_until_the_limit_admits_a_cheaper_schedule(name, peak):
    assert cheapest(name, 0.97e-7).inspections == cheapest(name, 1.03e-7).inspections == OPTIMA[name]
    below, above = cheapest(name, peak * 0.999), cheapest(name, peak * 1.001)
    assert below.cost == cheapest(name, 1e-7).cost > above.cost
    assert above.peak == near(peak, rel=5e-4)


def test_one_handbook_schedule_is_feasible_at_its_cost():
    """The sliding probe is left out, to be quick. The benchmark enumerates all."""
    given = example("handbook")
    del given["techniques"]["sliding-probe"]
    every = Enumeration(given)
    assert np.sort(every.peak[np.isclose(every.cost, 25.2)])[:2] == near([9.6545e-8, 1.065e-7], rel=5e-4)


def test_capstone_ties_go_to_the_lowest_cumulative_probability():
    swaps = [{*OPTIMA["capstone"], (11_000, "visual")} - {(1000 * step, "visual")} for step in range(13, 17)]
    rivals = [evaluate_inspections(detail("capstone"), swap) for swap in swaps]
    assert [rival.feasible for rival in rivals] == [True, True, True, False]
    assert min(rival.cumulative for rival in rivals) == near(1.7078e-4)


def test_the_restricted_handbook_has_no_feasible_schedule():
    plan = plan_inspections(detail("restricted"))
    assert (plan.bound, plan.finished, plan.optimal, plan.schedule.feasible) == (None, True, False, False)
    assert plan.schedule.peak == near(3.726e-6)


def test_exponential_growth_leaves_the_handbook_no_feasible_schedule():
    growth = {"coefficient": 1.861e-4, "exponent": 1}
    assert plan_inspections(detail("handbook", geometry_factor=2.913, growth=growth)).bound is None


@pytest.mark.parametrize(("nodes", "false_cost"), [(46, 25.0), (61, 25.4), (91, 25.1), (121, 30.0)])
def test_a_false_optimum_on_a_coarse_grid_is_refined_away(nodes, false_cost):
    coarse = plan_inspections(detail("handbook"), nodes=nodes, confirm=False)
    assert (coarse.schedule.cost, coarse.optimal) == (false_cost, False)
    plan = plan_inspections(detail("handbook"), nodes=nodes)
    assert (plan.schedule.inspections, plan.optimal) == (OPTIMA["handbook"], True)


@pytest.mark.parametrize(
    ("name", "nodes", "peak", "error"),
    [
        ("handbook", 181, 9.6545e-8, 0.015),
        ("handbook", 241, 9.6545e-8, 3e-4),
        ("handbook", 1441, 9.6545e-8, 3e-4),
        ("capstone", 31, 8.2523e-8, 0.015),
    ],
)
def test_other_grids_give_the_same_schedule(name, nodes, peak, error):
    best = plan_inspections(detail(name), nodes=nodes, confirm=False).schedule
    assert (best.inspections, best.peak) == (OPTIMA[name], near(peak, rel=error))


@pytest.mark.parametrize("seed", range(24))
def test_the_search_agrees_with_full_enumeration(seed, monkeypatch):
    if seed % 2:  # so that small problems also meet blends, forgotten cuts and coarse levels of spending
        for name, value in {
            "_BLEND_INTERVAL": 64,
            "_POOL_SIZE": 16,
            "_SPENDING_LEVELS": 6,
            "_BATCH": 32,
        }.items():
            monkeypatch.setattr(tree, name, value)
    given = random_problem(seed)
    every = Enumeration(given, nodes=91)
    for share in (-0.1, 0.1, 0.4, 0.8):
        limit = every.peak.min() * (1.01 * every.peak.max() / every.peak.min()) ** share
        given["risk_limit"] = float(min(limit, 0.9))
        plan = plan_inspections(Detail.of(given), nodes=91, confirm=False)
        if len(ranked := every.ranked()):
            assert plan.bound == plan.schedule.cost == pytest.approx(every.cost[ranked[0]])
            assert plan.schedule.cumulative == near(every.cumulative[ranked[0]], rel=1e-5)
        else:
            assert (plan.bound, plan.schedule.peak) == (None, near(every.peak.min(), rel=2e-4))


@pytest.mark.parametrize("seed", range(6))
def test_a_cut_is_below_every_schedule_and_rules_out_its_own(seed):
    problem, chance = Detail.of(random_problem(seed)), np.random.default_rng(seed)
    population = Population(problem, problem.candidates, 61)
    choices = (population.allowed * chance.random((40, *population.allowed.shape))).argmax(axis=2)
    histories, points = [History(population, choice) for choice in choices], np.arange(choices.shape[1])
    for point in (None, points[-1], points[-3]):
        values = np.array([h.cumulative if point is None else h.risks[0, point] for h in histories])
        for n in range(8):
            base, slopes, _ = cut(histories[n], point, 0.99 * values[n])
            bounds = np.exp(base + slopes[points, choices].sum(axis=1))
            assert (bounds <= values * (1 + 1e-9)).all()
            assert bounds[n] > 0.99 * values[n]


@pytest.mark.parametrize("steps", [0, 60, 300])
def test_a_stopped_search_gives_a_safe_schedule_and_a_true_bound(steps):
    asked = count()
    plan = plan_inspections(detail("capstone"), stop=lambda: next(asked) >= steps)
    assert (plan.finished, plan.optimal, plan.schedule.feasible) == (False, False, True)
    assert plan.bound <= 6.8 <= plan.schedule.cost


def test_a_stopped_search_does_not_claim_that_nothing_is_feasible():
    plan = plan_inspections(detail("restricted"), stop=lambda: True)
    assert (plan.bound, plan.finished, plan.schedule.feasible) == (0, False, False)


def test_tables_give_what_the_formulas_give():
    growth = {"table": [[t, 0.005 * np.exp(1.75e-4 * t).item()] for t in (0, 7000, 60_000)]}
    tabled = detail("capstone", growth=growth, geometry_factor={"table": [[0, 1.12], [1, 1.12]]})
    best = plan_inspections(tabled, confirm=False).schedule
    assert (best.inspections, best.peak) == (OPTIMA["capstone"], near(8.2523e-8))


def test_a_crack_beyond_the_growth_table_has_run_through():
    sizes = grown(Growth(table=((0, 1), (10, 4))), np.array([0.5, 2, 5]), np.array([0.0, 10]))
    assert sizes == pytest.approx(np.array([[0.5, 2, np.inf], [2, np.inf, np.inf]]))


@pytest.mark.parametrize("exponent", [0, 0.5, 1, 1.5, 3])
def test_growth_solves_its_equation(exponent):
    solved = solve_ivp(lambda _, a: 1e-3 * a**exponent, (0, 900), [0.1, 0.5], rtol=1e-9, atol=0).y[:, -1]
    law = Growth(coefficient=1e-3, exponent=exponent)
    assert grown(law, np.array([0.1, 0.5]), np.array([900.0]))[0] == near(solved, rel=1e-6)


def test_a_geometry_factor_varies_with_size_and_never_gives_strength_back():
    sizes = np.array([1.0, 4, 9])
    rising = intensity(Geometry(polynomial=(1, 0.5, 0.25)), sizes)
    dipping = intensity(Geometry(table=((0, 1), (2, 5), (4, 1), (5, 2))), sizes)
    assert np.array([rising, dipping]) / np.sqrt(np.pi) == pytest.approx(
        np.array([[1.75, 14, 77.25], [3, 3, 6]])
    )


def test_simulated_lives_confirm_an_uneven_schedule_with_other_distributions():
    chance, lives = np.random.default_rng(0), 400_000
    problem = detail(
        "capstone",
        initial_crack={"weibull": {"shape": 1.5, "scale": 0.05}},
        repair_crack={"exponential": {"mean": 0.04}},
        toughness={"lognormal": {"mean": 37, "sd": 4}},
    )
    sizes, flown = 0.05 * chance.weibull(1.5, lives), 0
    spread = np.log(1 + (3.66907 / 1.05964) ** 2) ** 0.5
    for flight in (9300, 17_450):
        sizes, flown = sizes * np.exp(1.75e-4 * (flight - flown)), flight
        found = sizes > chance.lognormal(np.log(1.05964) - spread**2 / 2, spread, lives)
        sizes[found] = chance.exponential(0.04, found.sum())
    spread = np.log(1 + (4 / 37) ** 2) ** 0.5
    toughness = chance.lognormal(np.log(37) - spread**2 / 2, spread, lives)
    sizes *= np.exp(1.75e-4 * (29_000 - flown))
    broken = chance.gumbel(16.74, 2.08, lives) > toughness / (1.12 * np.sqrt(np.pi * sizes))
    risk = evaluate_inspections(problem, [(9300, "visual"), (17_450, "visual")]).risks[-1].before
    assert risk == near(broken.mean(), rel=0.01)


@pytest.mark.parametrize(
    ("structure", "message"),
    [
        ({"geometry_factor": -1}, "'structure.geometry_factor': expected a number > 0"),
        ({"geometry_factor": {"table": [[0, 1], [0, 2]]}}, "'structure.geometry_factor': row 2"),
        ({"geometry_factor": {"table": [[0, 1], [1]]}}, "'structure.geometry_factor.table.2'"),
        ({"geometry_factor": {"polynomial": [1, -1e9]}}, "'structure.geometry_factor'"),
        ({"growth": {"coefficient": 1}}, "'structure.growth': give either"),
        ({"growth": {"table": [[0, 2], [1, 1]]}}, "'structure.growth': row 2 of 'table': the size"),
        ({"toughness": {"normal": {"mean": 26, "sd": float("nan")}}}, "'structure.toughness.normal.sd'"),
    ],
)
def test_an_impossible_structure_names_its_key(structure, message):
    with pytest.raises(InputError, match=message):
        plan_inspections(detail("handbook", **structure))

import math

import numpy as np
import pytest
from scipy import optimize, stats

from hangard.model.errors import InputError
from hangard.reliability.study import fit_lives

LAWS = {
    "weibull": lambda shape, scale: stats.weibull_min(shape, scale=scale),
    "lognormal": lambda mu, sigma: stats.lognorm(sigma, scale=math.exp(mu)),
    "normal": stats.norm,
    "exponential": lambda mean: stats.expon(scale=mean),
}


def mixed(seed, size=40):
    """Ages, events and `after`, with every kind of censoring."""
    chance = np.random.default_rng(seed)
    lives, seen = 100 * chance.weibull(2, size), chance.uniform(20, 160, size)
    way = np.where(lives > seen, 0, chance.integers(1, 4, size))
    events = np.array(["survived", "failed", "failed-before", "failed-before"])[way]
    return np.where(way == 1, lives, seen), events, np.where(way == 3, lives * 0.7, 0)


def log_likelihood(law, ages, events, after, entry=0):
    with np.errstate(all="ignore"):
        found = law.cdf(ages) - np.where(after > 0, law.cdf(after), 0)
        chances = np.select([events == "failed", events == "survived"], [law.pdf(ages), law.sf(ages)], found)
        return np.log(chances / np.where(entry, law.sf(entry), 1)).sum()


def values(fit):
    return np.array([estimate.value for estimate in fit.parameters.values()])


def assert_likeliest(fit, *data):
    law, best = LAWS[fit.kind], values(fit)
    assert fit.log_likelihood == pytest.approx(log_likelihood(law(*best), *data))
    for nudge in np.vstack([np.eye(len(best)), -np.eye(len(best))]):
        assert log_likelihood(law(*best * (1 + nudge / 1e4)), *data) < fit.log_likelihood


@pytest.mark.parametrize("seed", range(3))
def test_every_fit_maximises_the_likelihood_and_the_fits_are_ranked(seed):
    ages, events, after = mixed(seed)
    fits = fit_lives(ages, events, after=after).fits
    assert fits.keys() == LAWS.keys()
    for kind, fit in fits.items():
        assert_likeliest(fit, ages, events, after)
        law = LAWS[kind](*values(fit))
        assert fit.b10.value == pytest.approx(law.ppf(0.1))
        assert fit.mttf.value == pytest.approx(law.expect(lb=0), rel=1e-5)
    merits = [len(fit.parameters) - fit.log_likelihood for fit in fits.values()]
    assert merits == sorted(merits)


def test_units_that_enter_used_count_only_from_then():
    chance = np.random.default_rng(0)
    lives, entry = 100 * chance.weibull(1.5, 2000), chance.uniform(0, 150, 2000)
    lives, entry = lives[lives > entry], entry[lives > entry]
    study = fit_lives(lives, entry=entry)
    assert_likeliest(study.fits["weibull"], lives, np.full(len(lives), "failed"), 0, entry)
    assert values(study.fits["weibull"]) == pytest.approx([1.5, 100], rel=0.1)
    assert next(s.reliability for s in study.survival if s.age > 100) == pytest.approx(1 / math.e, abs=0.05)


@pytest.mark.parametrize("count", [1, 2000])
def test_bounds_lie_where_the_profile_likelihood_has_fallen_by_half_chi_squared(count):
    data = ages, events, after = mixed(0)
    fit = fit_lives(ages, events, count, after=after).fits["weibull"]
    laws = [
        (fit.parameters["shape"], (50, 200), lambda shape, scale: (shape, scale)),
        (fit.b10, (1, 5), lambda b10, shape: (shape, b10 / (-math.log(0.9)) ** (1 / shape))),
        (fit.mttf, (1, 5), lambda mean, shape: (shape, mean / math.gamma(1 + 1 / shape))),
    ]
    for estimate, others, weibull in laws:
        for bound in estimate[1:]:

            def fall(other, bound=bound, weibull=weibull):
                return fit.log_likelihood - count * log_likelihood(
                    LAWS["weibull"](*weibull(bound, other)), *data
                )

            least = optimize.minimize_scalar(fall, bounds=others).fun
            assert 2 * least == pytest.approx(stats.chi2.ppf(0.9, 1), rel=0.005)


@pytest.mark.parametrize(
    ("shape", "size", "stage"),
    [(0.6, 60, "infant-mortality"), (1, 2000, "useful-life"), (3, 30, "wear-out"), (9, 4, "cannot-tell")],
)
def test_the_stage_of_life(shape, size, stage):
    assert fit_lives(np.random.default_rng(0).weibull(shape, size)).stage == stage


def test_wide_bounds_around_a_shape_of_one_are_not_called_useful_life():
    assert fit_lives(stats.expon.ppf(np.arange(1, 7) / 7)).stage == "cannot-tell"


@pytest.mark.parametrize("shape", [None, 3])
def test_with_no_failure_the_bound_is_the_life_that_all_would_survive_one_time_in_ten(shape):
    study = fit_lives([200, 500], "survived", [3, 20], shape=shape)
    law = stats.weibull_min(shape or 1, scale=study.bound.scale)
    assert law.sf(200) ** 3 * law.sf(500) ** 20 == pytest.approx(0.1)
    assert (study.bound.b10, study.bound.mttf) == pytest.approx((law.ppf(0.1), law.mean()))
    assert not study.fits


@pytest.mark.parametrize(
    ("ages", "events", "counts", "mean"),
    [
        ([100, 300], ["failed", "survived"], [1, 4], 1300),
        ([100, 50], ["failed", "survived"], [8, 2], 900 / 8),
        ([100, 100], ["failed-before", "survived"], [6, 6], 100 / math.log(2)),
    ],
)
def test_lives_that_show_no_shape_get_only_a_steady_rate(ages, events, counts, mean):
    study = fit_lives(ages, events, counts)
    assert (list(study.fits), study.stage) == (["exponential"], "cannot-tell")
    assert study.best.mttf.value == pytest.approx(mean)


def test_a_shape_from_experience_leaves_only_the_scale_to_fit():
    study = fit_lives([100, 300], [True, False], [1, 4], shape=2)
    assert values(study.best) == pytest.approx([2, math.sqrt(100**2 + 4 * 300**2)])
    assert study.shape_assumed


def test_inspections_that_find_fewer_failed_among_older_units_fit_no_weibull():
    assert list(fit_lives([1, 1, 2, 2], ["failed-before", "survived"] * 2, [6, 4, 4, 6]).fits) == [
        "exponential"
    ]
    assert not fit_lives([1, 2], "failed-before").fits


def test_kaplan_meier_agrees_with_scipy_on_tied_ages():
    chance = np.random.default_rng(0)
    ages, failed = chance.integers(1, 15, 60), chance.random(60) < 0.6
    steps = fit_lives([*ages, 20], [*failed, False]).survival
    expected = stats.ecdf(stats.CensoredData(ages[failed], right=[*ages[~failed], 20])).sf
    with np.errstate(all="ignore"):
        curves = expected, *expected.confidence_interval(0.9, method="log-log")
    found = np.array(steps)
    assert pytest.approx(np.array([curve.evaluate(found[:, 1]) for curve in curves])) == found[:, 2:].T


def test_turnbull_pools_inspections_that_contradict_each_other():
    steps = fit_lives([1, 1, 2, 2, 3, 3], ["failed-before", "survived"] * 3, [3, 7, 1, 9, 5, 5]).survival
    assert np.array([step[:3] for step in steps]) == pytest.approx(np.array([(0, 1, 0.8), (2, 3, 0.5)]))


@pytest.mark.parametrize("seed", range(3))
def test_turnbull_agrees_with_plain_self_consistency_on_a_grid(seed):
    ages, events, after = mixed(seed)
    ages, after, grid = np.ceil(ages), np.floor(after), np.arange(1, 200)[:, None]
    spans = [grid == ages, grid > ages, (grid > after) & (grid <= ages)]
    could = np.select([events == "failed", events == "survived", True], spans).astype(float)
    mass = np.full(len(grid), 1 / len(grid))
    for _ in range(5000):
        mass *= could @ (1 / (mass @ could)) / len(ages)
    for step in fit_lives(ages, events, after=after).survival:
        assert step.reliability == pytest.approx(mass[int(step.age) :].sum(), abs=1e-3)


@pytest.mark.filterwarnings("error")
def test_no_small_odd_sample_gives_a_nan_or_bounds_out_of_order():
    chance = np.random.default_rng(0)
    for _ in range(30):
        size = chance.integers(1, 7)
        ages = chance.integers(1, 6, size) ** chance.choice([1e-6, 1, 9]) * chance.choice([1e-6, 1, 1e9])
        events = chance.choice(["failed", "survived", "failed-before"], size)
        for fit in fit_lives(ages, events, chance.choice([1, 1, 3, 1000], size)).fits.values():
            for value, low, high in (*fit.parameters.values(), fit.b10, fit.mttf):
                assert -math.inf < low <= value <= (value if high is None else high) < math.inf


@pytest.mark.parametrize(
    "wrong",
    [
        {"age": [-1, 2]},
        {"age": [math.nan, 2]},
        {"age": []},
        {"event": "broke"},
        {"event": [1, 0]},
        {"count": 1.5},
        {"count": [1, 2, 3]},
        {"after": 5, "event": "failed-before"},
        {"entry": 5},
        {"confidence": 1.2},
        {"shape": 0},
    ],
)
def test_impossible_input_is_named(wrong):
    with pytest.raises(InputError, match=f"'{next(iter(wrong))}'"):
        fit_lives(**{"age": [1, 2], **wrong})

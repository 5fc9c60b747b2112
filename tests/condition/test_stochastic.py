import numpy as np
import pytest
from pytest import approx  # noqa: PT013
from scipy import integrate, stats

from hangard.condition.wear.series import WearSeries
from hangard.condition.wear.stochastic import Stochastic
from hangard.condition.wear.validation import age_at_limit, validate
from hangard.condition.wear.wiener import Posterior, Shape, WearLaw, filter_readings
from hangard.model.settings.wear import Life, Wear

# Wear against the share of life gone. Each is 0 when new and 1 at the end.
PATHS = {
    "line": lambda x: x,
    "exponential": lambda x: np.expm1(3 * x) / np.expm1(3),
    "crack": lambda x: (1 / (1 - 0.75 * np.minimum(x, 1.3)) - 1) / 3,
    "root": np.sqrt,
}


def life(ages, values):
    return Life(tuple(map(float, ages)), tuple(map(float, values)))


def items(path, count, seed, *, noise=0.005, until=1.1, gap=0.06):
    """Unevenly read lives with a limit of 1, each with its true end."""
    random = np.random.default_rng(seed)
    for end in random.lognormal(0, 0.2, count):
        ages = np.append(0, random.uniform(gap / 2, 1.5 * gap, 200).cumsum())
        ages = ages[ages <= until * end]
        yield life(ages, PATHS[path](ages / end) + random.normal(0, noise, len(ages))), end


def learned(path="line", count=15, **how):
    return Stochastic(Wear(limit=1, lives=tuple(one for one, _ in items(path, count, 1, **how))))


def outcomes(model, path, **how):
    """The median error, the share of late examinations, and that of intervals that hold the end."""
    trials = [(model.forecast(one), end) for one, end in items(path, 100, 2, until=0.5, **how)]
    return (
        np.median([abs((f.limit_age or np.inf) / end - 1) for f, end in trials]),
        np.mean([f.next_examination > end for f, end in trials]),
        np.mean([(f.limit_age_low or 0) <= end <= (f.limit_age_high or np.inf) for f, end in trials]),
    )


@pytest.fixture(scope="module")
def lines():
    return learned()


@pytest.mark.parametrize("shape", [Shape(1, 2), Shape(3, 2), Shape(20, 5), Shape(0.1, 9)])
def test_a_shape_straightens_its_own_growth_law(shape):
    power = np.log(shape.gain) / np.log1p(shape.curvature)
    exposure = [integrate.quad(lambda u: (1 + shape.curvature * u) ** -power, 0, end)[0] for end in (0.4, 1)]
    assert shape.straighten(0.4)[0] == approx(exposure[0] / exposure[1])
    assert shape.wear(exposure[0] / exposure[1]) == approx(0.4)
    assert shape.limit_slope == approx(1 / shape.gain / exposure[1])


def test_the_filter_agrees_with_conditioning_the_joint_normal():
    law = WearLaw(
        Shape(), 1, 1, rate=1, rate_sd=0.2, noise=0.02, diffusion=0.05, rate_diffusion=0, start=(0, 0.03**2)
    )
    ages, wear = np.array([0.1, 0.15, 0.4, 0.5]), np.array([0.12, 0.16, 0.47, 0.56])
    joint = (
        0.2**2 * np.outer(ages, ages) + 0.05**2 * np.minimum.outer(ages, ages) + 0.03**2 + 0.02**2 * np.eye(4)
    )
    gain = np.linalg.solve(joint, 0.2**2 * ages)
    _, rate, _, _, variance = filter_readings(law, WearSeries(ages, wear, np.ones(4))).state
    assert (rate, variance) == approx((1 + gain @ (wear - ages), 0.2**2 * (1 - gain @ ages)))


def test_a_known_rate_gives_the_inverse_gaussian_law():
    law = WearLaw(Shape(), 1, 1, rate=1, rate_sd=0, noise=0, diffusion=0.2, rate_diffusion=0)
    posterior, passage = Posterior(law, 0, (0, 1, 0, 0, 0)), stats.invgauss(0.2**2, scale=0.2**-2)
    for chance in (0.01, 0.05, 0.5, 0.95):
        assert posterior.limit_age(stats.norm.isf(chance)) == approx(passage.ppf(chance), rel=0.01)


@pytest.mark.parametrize("path", PATHS)
def test_the_shape_is_learned_from_the_history(path):
    error, late, covered = outcomes(learned(path), path)
    assert (error < 0.03, late <= 0.08, covered >= 0.85) == (True, True, True)


@pytest.mark.parametrize("history", [{}, {"count": 2}, {"until": 0.5}])
def test_noisy_readings_seldom_make_an_examination_late_whatever_the_history(history):
    error, late, _ = outcomes(learned(noise=0.05, **history), "line", noise=0.05)
    assert (error < 0.15, late <= 0.1) == (True, True)


@pytest.mark.parametrize("path", PATHS)
def test_without_a_history_examinations_are_seldom_late(path):
    assert outcomes(Stochastic(Wear(limit=1)), path)[1] <= 0.05


@pytest.mark.parametrize("count", [15, 0])
@pytest.mark.parametrize(("new", "wear_range", "unit"), [(-3, -7, 1e6), (1e-9, 1e-12, 1e-3), (-1e9, 1e8, 1)])
def test_direction_and_units_change_nothing(count, new, wear_range, unit):
    def forecast(new, wear_range, unit):
        lives = [
            life(np.array(one.ages) * unit, new + wear_range * np.array(one.values)) for one, _ in history
        ]
        return Stochastic(Wear(limit=new + wear_range, lives=tuple(lives[1:]))).forecast(lives[0])

    history = [*items("crack", 1, 3, until=0.6), *items("crack", count, 1)]
    plain, other = forecast(0, 1, 1), forecast(new, wear_range, unit)
    assert (
        other.limit_age / unit,
        other.next_examination / unit,
        (other.critical_level - new) / wear_range,
    ) == approx((plain.limit_age, plain.next_examination, plain.critical_level), rel=0.01)


def test_ages_need_not_count_from_new():
    lives = [life(np.array(one.ages) + 3 * n, one.values) for n, (one, _) in enumerate(items("crack", 15, 1))]
    ages = np.linspace(0, 0.6, 9)
    forecast = Stochastic(Wear(limit=1, lives=tuple(lives))).forecast(life(ages + 70, PATHS["crack"](ages)))
    assert forecast.limit_age == approx(71, abs=0.05)


def test_a_new_item_is_examined_when_the_fastest_may_wear_out(lines):
    assert lines.forecast(Life((), ())).next_examination == approx(np.exp(-1.645 * 0.2), rel=0.15)


def test_more_reliability_means_a_sooner_examination_and_a_wider_reserve():
    (one, _), lives = next(items("line", 1, 2, until=0.4)), tuple(one for one, _ in items("line", 15, 1))
    usual, strict = (
        Stochastic(Wear(limit=1, lives=lives, reliability=r)).forecast(one) for r in (0.9, 0.999)
    )
    assert strict.next_examination < usual.next_examination < usual.limit_age
    assert strict.critical_level < usual.critical_level < 1


AGES = np.linspace(0, 0.5, 21)
STEADY = AGES + np.random.default_rng(5).normal(0, 0.005, 21)


@pytest.mark.parametrize("history", [True, False])
def test_a_sudden_change_of_rate_brings_the_examination_forward(lines, history):
    model = lines if history else Stochastic(Wear(limit=1))
    forecast = model.forecast(life(AGES, STEADY + 2 * np.maximum(AGES - 0.425, 0)))
    end = 0.5 + (1 - 0.65) / 3
    assert forecast.next_examination < end
    assert forecast.limit_age == approx(end, rel=0.1)


def test_a_far_worse_reading_is_accepted_when_readings_are_sparse(lines):
    assert lines.forecast(life([0, 0.2, 0.4, 0.6], [0, 0.2, 0.4, 0.85])).next_examination < 0.6 + 0.15 / 2.25


@pytest.mark.parametrize("history", [True, False])
@pytest.mark.parametrize(
    ("index", "size"), [(3, 0.3), (10, -0.2), (10, 0.04), (19, 0.3), (20, 0.3), (20, -0.3)]
)
def test_one_outlier_is_no_change_of_rate(lines, history, index, size):
    model = lines if history else Stochastic(Wear(limit=1))
    forecast = model.forecast(life(AGES, STEADY + size * (np.arange(21) == index)))
    assert (forecast.limit_age, forecast.change_point) == (approx(1, rel=0.05), None)


def test_a_partial_recovery_moves_the_level_and_not_the_rate(lines):
    assert lines.forecast(life(AGES, STEADY - 0.1 * (AGES > 0.3))).limit_age == approx(1.1, rel=0.05)


@pytest.mark.parametrize("history", [[], [life([0], [0])] * 5, [life(range(9), [0.5] * 9)], [Life((), ())]])
def test_a_history_that_shows_no_wear_is_not_used(history):
    model = Stochastic(Wear(limit=1, lives=tuple(history)))
    assert model.forecast(life([0, 1, 2], [0, 0.1, 0.2])) is None
    assert not model.forecast(life(AGES, STEADY)).learned


def test_a_flat_item_has_no_age_at_the_limit_but_is_still_examined():
    forecast = Stochastic(Wear(limit=1)).forecast(life(AGES, STEADY - AGES))
    assert (forecast.limit_age, forecast.next_examination) == (None, 0.5 * 1.75)


def test_the_band_meets_the_limit_at_the_median_age(lines):
    one = life(AGES, STEADY)
    low, median, high = lines.band(one, np.array([lines.forecast(one).limit_age]))[:, 0]
    assert low < median < high
    assert median == approx(1, abs=0.002)


def test_the_age_at_the_limit_is_interpolated_and_passes_over_an_outlier():
    assert age_at_limit(life(range(8), [9, 8, 0, 6, 5, 4, 3, 2]), -1, 2.5) == 6.5
    assert age_at_limit(life(range(3), [9, 8, 7]), -1, 2.5) is None


def test_validation_counts_a_line_late_on_cracks():
    lives = [one for one, _ in items("crack", 8, 1, until=1.2)]
    line, curve = validate(Wear(limit=1, model="rcp"), lives, alone=True), validate(Wear(limit=1), lives)
    assert (curve.items, curve.predictions, curve.too_little_data) == (8, 24, 0)
    assert line.late > 12 > 3 > curve.late


def test_validation_hides_the_item_from_its_own_history():
    (one, _), *_ = items("line", 1, 1, gap=0.2, until=1.5)
    assert validate(Wear(limit=1), [one]).too_little_data > 0


@pytest.mark.parametrize("values", [[1.9844, 2.013, 1.991, 1.9943], [1.9918, 2.0, 2.031, 2.0165]])
def test_four_flat_readings_of_which_two_look_like_outliers_give_a_forecast(values):
    assert Stochastic(Wear(limit=0.3)).forecast(life(range(4), values)).next_examination > 3

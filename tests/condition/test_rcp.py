import numpy as np
import pytest
from pytest import approx  # noqa: PT013
from scipy import stats

from hangard.condition.wear.rcp import Rcp
from hangard.model.settings.wear import Life, Line, Wear

# Knezevic's contactors: Table 17, overtravel in mm of ten sets at every 100,000 operations, and eq. 6.10.
TABLE_17 = np.array(
    [
        [1.90, 2.00, 1.70, 1.90, 1.90, 2.10, 2.00, 1.70, 2.20, 2.10],
        [1.80, 1.90, 1.65, 1.82, 2.00, 2.00, 2.00, 1.80, 1.90, 1.95],
        [1.70, 1.85, 1.60, 1.65, 1.90, 1.90, 1.90, 1.65, 1.80, 1.85],
        [1.50, 1.70, 1.40, 1.55, 1.80, 1.80, 1.80, 1.55, 1.60, 1.75],
        [1.40, 1.60, 1.30, 1.45, 1.60, 1.65, 1.65, 1.30, 1.45, 1.50],
        [1.30, 1.48, 1.00, 1.30, 1.40, 1.50, 1.50, 1.15, 1.35, 1.20],
        [1.13, 1.30, 0.80, 1.20, 1.10, 1.40, 1.30, 0.90, 1.00, 0.90],
        [1.00, 1.15, 0.30, 0.70, 0.50, 1.25, 1.10, 0.80, 0.30, 0.60],
    ]
)
EQ_6_10 = Wear(limit=0.3, line=Line(start=2.085, rate=-1.6e-6, scatter=0.35))
NEW = Life((), ())


def life(values, ages=None, step=100_000):
    ages = np.arange(len(values)) * step if ages is None else ages
    return Life(tuple(map(float, ages)), tuple(map(float, values)))


def alone(values, ages=None, limit=10):
    return Rcp(Wear(limit=limit)).forecast(life(values, ages, step=1))


SETS = tuple(life(values) for values in TABLE_17.T)


class TestWithAPopulation:
    def test_the_printed_line(self):
        forecast = Rcp(EQ_6_10).forecast(NEW)
        assert forecast.critical_level == approx(0.875699, abs=1e-6)
        assert forecast.next_examination == approx(755_813, abs=1)
        assert forecast.limit_age == approx((2.085 - 0.3) / 1.6e-6)

    def test_the_ten_sets(self):
        forecast = Rcp(Wear(limit=0.3, lives=SETS)).forecast(NEW)
        assert (forecast.new, forecast.scatter) == approx((2.062917, 0.347371), abs=1e-6)
        assert forecast.rate == approx(-1.630476e-6, abs=1e-12)
        assert forecast.critical_level == approx(0.871375, abs=1e-6)
        assert forecast.next_examination == approx(730_794, abs=1)

    @pytest.mark.parametrize("tenths", range(8))
    def test_the_rule_of_table_18(self, tenths):
        forecast = Rcp(EQ_6_10).forecast(life([0.9 + tenths / 10], [755_813]))
        assert forecast.next_examination - 755_813 == approx(15_188 + 62_500 * tenths, abs=1)

    def test_nothing_falls_due_before_the_reading(self):
        forecast = Rcp(EQ_6_10).forecast(life([0.2], [500_000]))
        assert (forecast.next_examination, forecast.limit_age) == (500_000, 500_000)

    @pytest.mark.parametrize(("value", "expected"), [(2.5, 755_813), (1.6, 452_688)])
    def test_a_reading_when_new_can_only_bring_the_examination_forward(self, value, expected):
        assert Rcp(EQ_6_10).forecast(life([value])).next_examination == approx(expected, abs=1)

    def test_the_required_reliability_sets_the_critical_level(self):
        wear = Wear(limit=0.3, line=EQ_6_10.line, reliability=0.99)
        assert Rcp(wear).forecast(NEW).critical_level == approx(0.3 + 0.35 * 2.326348)

    @pytest.mark.parametrize(
        ("values", "rate"),
        [
            pytest.param([2.1, 1.8, 1.5, 1.2], -3e-6, id="steeper"),
            pytest.param([2.1, 1.6, 1.9, 1.2], -1.6e-6, id="steeper but noisy"),
            pytest.param([2.1, 2.05, 2.0, 1.95], -1.6e-6, id="slower"),
        ],
    )
    def test_only_a_significantly_steeper_item_goes_by_its_own_slope(self, values, rate):
        forecast = Rcp(EQ_6_10).forecast(life(values))
        assert forecast.rate == approx(rate)
        assert forecast.next_examination == approx(300_000 + (values[-1] - 0.875699) / -rate, abs=1)

    def test_late_scatter_is_interpolated_where_most_items_reach(self):
        ends = {1.0: (0, 30), 1.2: (0, 7, 10), 0.7: (0, 3, 11), 0.9: (0, 2), 1.1: (0, 4)}
        lives = tuple(life(rate * np.array(ages), ages) for rate, ages in ends.items())
        assert Rcp(Wear(limit=50, lives=lives)).forecast(NEW).scatter == approx(np.std([10, 12, 7], ddof=1))

    def test_scatter_is_never_below_the_pooled_one(self):
        lives = tuple(life([start, 5, 10]) for start in (-1, 0, 1))
        assert Rcp(Wear(limit=20, lives=lives)).forecast(NEW).scatter == approx((2 / 7) ** 0.5)

    def test_a_history_that_does_not_wear_sets_no_examination(self):
        assert Rcp(Wear(limit=9, lives=(life([1, 1]),) * 3)).forecast(NEW).next_examination is None

    @pytest.mark.parametrize("history", [SETS[:2], (life([2.0]),) * 5, (NEW,) * 3])
    def test_a_thin_history_is_not_used(self, history):
        model = Rcp(Wear(limit=0.3, lives=history))
        assert model.forecast(NEW) is None
        assert model.forecast(SETS[0]) == Rcp(Wear(limit=0.3)).forecast(SETS[0])


class TestAlone:
    @pytest.mark.parametrize("ages", [[], [0], [0, 1, 2], [0, 0, 1, 1, 2, 2]])
    def test_under_four_ages_is_not_enough(self, ages):
        assert alone(ages, ages) is None

    def test_an_exact_line(self):
        forecast = alone([1, 3, 3, 5, 7], [0, 1, 1, 2, 3])
        assert (forecast.new, forecast.rate, forecast.critical_level) == approx((1, 2, 10))
        assert (forecast.next_examination, forecast.limit_age) == approx((4.5, 4.5))

    @pytest.mark.parametrize("count", [4, 5, 6])
    def test_the_examination_goes_by_the_upper_bound_of_the_rate(self, count):
        values = [0.1, 0.9, 2.2, 2.9, 4.1, 4.8][:count]
        fit = stats.linregress(range(count), values)
        scatter = np.std(values - fit.slope * np.arange(count), ddof=2)
        headroom = 10 - stats.norm.ppf(0.95) * scatter - values[-1]
        fastest = fit.slope + stats.t.ppf(0.975, count - 2) * fit.stderr
        assert alone(values).next_examination == approx(count - 1 + headroom / fastest, rel=1e-5)

    def test_a_change_of_rate_is_followed(self):
        assert alone([0] * 10 + [n / 2 for n in range(10)]).rate == approx(0.5)

    def test_a_late_jump_does_not_wait_for_significance(self):
        assert 3 < alone([0, 0.2, 0.4, 5]).next_examination < 5

    @pytest.mark.parametrize("values", [[0.1] * 9, [5, 4, 3, 2], [1, 1.1, 0.9, 1.05, 1.02]])
    def test_a_flat_or_improving_item_has_no_examination(self, values):
        forecast = alone(values)
        assert (forecast.next_examination, forecast.limit_age) == (None, None)

    def test_noise_is_seldom_taken_for_a_trend(self):
        series = np.random.default_rng(1).normal(0, 0.1, (400, 20))
        assert np.mean([alone(values).next_examination is not None for values in series]) < 0.07

    @pytest.mark.parametrize("count", [4, 8, 30])
    def test_examinations_are_seldom_late_and_use_most_of_the_life(self, count):
        ages, noise = np.linspace(0, 5, count), np.random.default_rng(1).normal(0, 0.2, (400, count))
        examinations = np.array([alone(values, ages).next_examination for values in ages + noise])
        assert np.mean(examinations > 10) < 0.05
        assert np.median(examinations) > 8


@pytest.mark.parametrize("history", [SETS, ()])
@pytest.mark.parametrize("count", [4, 6, 8])
def test_a_rising_value_mirrors_a_falling_one(history, count):
    mirrored = tuple(life(-np.array(one.values)) for one in history)
    for values in TABLE_17[:count].T:
        down = Rcp(Wear(limit=0.3, lives=history)).forecast(life(values))
        up = Rcp(Wear(limit=-0.3, lives=mirrored)).forecast(life(-values))
        assert (up.new, up.critical_level, up.rate) == approx((-down.new, -down.critical_level, -down.rate))
        assert (up.next_examination, up.limit_age) == approx((down.next_examination, down.limit_age))

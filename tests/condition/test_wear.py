import numpy as np
import pytest
from scipy import stats

from hangard.condition.wear.forecast import daily_use, direction, t_quantile
from hangard.model.settings.wear import Life, Line, Wear

FROM_ABOVE = (Life((0, 1), (9, 1)),)
FROM_BELOW = Line(start=1, rate=1, scatter=0)


@pytest.mark.parametrize(
    ("wear", "first", "expected"),
    [
        (Wear(limit=5), 1, 1),
        (Wear(limit=5), 9, -1),
        (Wear(limit=5, lives=FROM_ABOVE), 1, -1),
        (Wear(limit=5, lives=FROM_ABOVE, line=FROM_BELOW), 9, 1),
        (Wear(limit=5, line=FROM_BELOW, direction="falling"), 1, -1),
        (Wear(limit=5, direction="rising"), 9, 1),
    ],
)
def test_direction_is_from_the_setting_the_line_the_history_or_the_item(wear, first, expected):
    assert direction(wear, first) == expected


def test_steady_use_over_decades():
    assert daily_use([(100.5, 0), (20_100.5, 580 * 20_000)]) == pytest.approx(580)


@pytest.mark.parametrize("mean_gap", [0.1, 1, 9])
def test_daily_use_agrees_with_counting_every_day(mean_gap):
    random = np.random.default_rng(1)
    times, ages = random.exponential(mean_gap, 500).cumsum(), random.exponential(10, 500).cumsum()
    each_day = np.diff(np.interp(np.arange(times[0], times[-1]), times, ages))
    expected = np.quantile(each_day, 0.95, method="inverted_cdf")
    assert daily_use(list(zip(times, ages, strict=True))[::-1]) == pytest.approx(expected)


def test_a_counter_that_is_reset_changes_nothing():
    assert daily_use([(0, 500), (10, 600), (10, 0), (20, 100)]) == pytest.approx(10)


def test_rare_use_gives_its_mean():
    assert daily_use([(0, 0), (50, 0), (51, 200), (100, 200)]) == pytest.approx(2)


@pytest.mark.parametrize("log", [[], [(0, 5)], [(0.5, 0), (1.4, 9)], [(0, 5), (30, 5)]])
def test_too_short_or_idle_a_log_tells_nothing(log):
    assert daily_use(log) is None


@pytest.mark.parametrize("dof", [1, 2, 9, 100])
@pytest.mark.parametrize("probability", [0.5, 0.95, 0.9995])
def test_students_t(probability, dof):
    assert t_quantile(probability, dof) == pytest.approx(stats.t.ppf(probability, dof), rel=1e-3, abs=1e-9)

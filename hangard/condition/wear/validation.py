"""Leave-one-out validation of a wear model on past lives."""

from bisect import bisect_right
from collections.abc import Callable, Sequence
from statistics import median
from typing import NamedTuple

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from hangard.condition.wear.forecast import Forecast, direction
from hangard.condition.wear.series import WearSeries
from hangard.condition.wear.stochastic import model_of
from hangard.model.settings.wear import Life, Wear

STAGES = (0.3, 0.5, 0.7)  # the shares of each life after which it is predicted


class Score(Struct, frozen=True):
    """The result of a validation, in which each item that reaches the limit is predicted at each of STAGES."""

    items: int  # that reach the limit
    predictions: int
    too_little_data: int  # of those, how many gave no forecast
    late: int  # examinations that fell after the limit, or were never called for
    covered: int  # 90% intervals that held the age at the limit
    median_error: float | None  # of the age at the limit, as a share of it
    life_used: float | None  # the median share of the life left that passes before the examination


class _Trial(NamedTuple):
    """One prediction, made from the first readings of a life."""

    age: float  # of the last reading shown
    truth: float  # the true age at the limit
    forecast: Forecast


def validate(
    wear: Wear,
    lives: Sequence[Life],
    *,
    alone: bool = False,
    progress: Callable[[int], None] = lambda _: None,
) -> Score:
    """Predict each life from its first readings, and score the forecasts against its true age at the limit.

    The other lives serve as the history, unless `wear` has a history of its own or `alone` is set. `progress`
    is called with 1 after each life.
    """
    trials, items = [], 0
    for index, life in enumerate(lives):
        others = wear if alone or wear.lives else replace(wear, lives=(*lives[:index], *lives[index + 1 :]))
        if (truth := age_at_limit(life, direction(others, life.values[0]), wear.limit)) is not None:
            items += 1
            for stage in STAGES:
                # A life that was first read late is predicted at those shares of its readings' span.
                start = life.ages[0] if life.ages[0] > STAGES[0] * truth else 0
                shown = bisect_right(life.ages, start + stage * (truth - start))
                if forecast := model_of(others).forecast(Life(life.ages[:shown], life.values[:shown])):
                    trials.append(_Trial(life.ages[shown - 1], truth, forecast))
        progress(1)
    return _score(items, trials)


def age_at_limit(life: Life, sign: int, limit: float) -> float | None:
    """The age at which a life first reaches the limit, interpolated between readings and ignoring outliers.

    None if it never does, or if its first reading is already there.
    """
    ages, wear, _ = WearSeries.of(life, sign).without_outliers()
    if not (past := int(np.argmax(wear >= sign * limit))):
        return None
    return float(np.interp(sign * limit, wear[past - 1 : past + 1], ages[past - 1 : past + 1]))


def _score(items: int, trials: Sequence[_Trial]) -> Score:
    def or_infinity(value: float | None) -> float:
        return np.inf if value is None else value

    def finite_median(shares: list[float]) -> float | None:
        return share if shares and np.isfinite(share := median(shares)) else None

    return Score(
        items=items,
        predictions=len(STAGES) * items,
        too_little_data=len(STAGES) * items - len(trials),
        late=sum(or_infinity(f.next_examination) > truth for _, truth, f in trials),
        covered=sum(
            or_infinity(f.limit_age_low) <= truth <= or_infinity(f.limit_age_high) for _, truth, f in trials
        ),
        median_error=finite_median([abs(or_infinity(f.limit_age) / truth - 1) for _, truth, f in trials]),
        life_used=finite_median(
            [(or_infinity(f.next_examination) - now) / (truth - now) for now, truth, f in trials]
        ),
    )

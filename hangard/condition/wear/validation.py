"""How well a model of wear would have done on past lives, leaving one item out at a time."""

from bisect import bisect_right
from collections.abc import Callable, Sequence
from statistics import median
from typing import NamedTuple

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from hangard.condition.wear.course import Course
from hangard.condition.wear.forecast import Forecast, direction
from hangard.condition.wear.stochastic import model_of
from hangard.model.settings.wear import Life, Wear

STAGES = (0.3, 0.5, 0.7)  # the shares of each life after which it is predicted


class Score(Struct, frozen=True):
    items: int  # that reach the limit
    predictions: int
    too_little_data: int  # of those, how many gave no forecast
    late: int  # examinations that fell after the limit, or were never called for
    covered: int  # 90% intervals that held the age at the limit
    median_error: float | None  # of the age at the limit, as a share of it
    life_used: float | None  # the median share of the life left that passes before the examination


class _Trial(NamedTuple):
    age: float  # of the last reading shown
    truth: float
    forecast: Forecast


def validate(
    wear: Wear,
    lives: Sequence[Life],
    *,
    alone: bool = False,
    progress: Callable[[int], None] = lambda _: None,
) -> Score:
    """The other lives are each one's history, unless `wear` has its own or the item is to stand `alone`."""
    trials, items = [], 0
    for place, life in enumerate(lives):
        others = wear if alone or wear.lives else replace(wear, lives=(*lives[:place], *lives[place + 1 :]))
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
    """Interpolated before the first reading at the limit that is no outlier. None if no reading leads up to it."""
    ages, wear, _ = Course.of(life, sign).screened()
    if not (past := int(np.argmax(wear >= sign * limit))):
        return None
    return float(np.interp(sign * limit, wear[past - 1 : past + 1], ages[past - 1 : past + 1]))


def _score(items: int, trials: Sequence[_Trial]) -> Score:
    def age(of: float | None) -> float:
        return np.inf if of is None else of

    def middle(shares: list[float]) -> float | None:
        return share if shares and np.isfinite(share := median(shares)) else None

    return Score(
        items=items,
        predictions=len(STAGES) * items,
        too_little_data=len(STAGES) * items - len(trials),
        late=sum(age(f.next_examination) > truth for _, truth, f in trials),
        covered=sum(age(f.limit_age_low) <= truth <= age(f.limit_age_high) for _, truth, f in trials),
        median_error=middle([abs(age(f.limit_age) / truth - 1) for _, truth, f in trials]),
        life_used=middle([(age(f.next_examination) - now) / (truth - now) for now, truth, f in trials]),
    )

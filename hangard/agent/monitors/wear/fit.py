"""Fits the wear model to a unit's values. The monitor, the `trend` command and the console's chart all fit here.

A jump is a return of the value to new, with no replacement on record. Only the values since the last jump are fitted.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hangard.condition.wear.forecast import Array, direction, since_jump, when_new
from hangard.condition.wear.scale import WearScale
from hangard.condition.wear.series import jumps, min_jump
from hangard.condition.wear.stochastic import forecast_of, model_of
from hangard.model.settings.wear import Life, Wear


def find_jumps(wear: Wear, values: Sequence[float], first: float, noise: float | None = None) -> list[int]:
    """The index of the first value after each jump. `first` is the unit's first value ever.

    A jump must stand out of the `noise`, which by default is that of the values around the jump.
    """
    sign = direction(wear, first)
    return jumps(sign * np.array(values), sign * when_new(wear, first), sign * wear.limit, noise)


def smallest_suspect_step(scale: WearScale) -> float:
    """The least change between two values that is worth testing for a jump. It errs low, so as to miss none."""
    return min_jump(scale.wear_range, scale.forecast.scatter / 2 if scale.forecast else 0) / 2


def fit_wear(
    wear: Wear, life: Life | None, first: float, *, jumped: bool, age_before_jump: float | None = None
) -> WearScale:
    """The forecast and the wear levels of a unit. If it has `jumped`, `life` holds only the values since.

    `first` counts as the value when new, unless the settings or the forecast give one.
    """
    forecast = None
    if life and jumped:
        forecast = since_jump(model_of(wear), life, age_before_jump)
    elif life:
        forecast = forecast_of(wear, life)
    return WearScale(wear, direction(wear, first), forecast.new if forecast else first, forecast)


class LifeFit(NamedTuple):
    """A whole life, with the fit of its values since the last jump."""

    life: Life
    scale: WearScale
    jump_index: int | None  # of the first value after the last jump

    @property
    def jump_age(self) -> float | None:
        return None if self.jump_index is None else self.life.ages[self.jump_index]

    def band(self, ages: Array) -> Array:
        """The values to expect at later ages, as three rows: the median between the ends of its 90% interval."""
        life, origin = self.life, self.jump_age or 0
        if self.jump_age is not None:
            since = _from_age(life, origin)
            life = Life(tuple(age - origin for age in since.ages), since.values)
        return model_of(self.scale.wear).band(life, ages - origin)


def fit_life(wear: Wear, life: Life) -> LifeFit:
    """Find the last jump and fit, in one step. The monitor takes the two steps apart, as readings arrive."""
    first = life.values[0]
    jump_index = max(find_jumps(wear, life.values, first), default=None)
    fitted = life if jump_index is None else _from_age(life, life.ages[jump_index])
    return LifeFit(life, fit_wear(wear, fitted, first, jumped=jump_index is not None), jump_index)


def _from_age(life: Life, age: float) -> Life:
    index = life.ages.index(age)
    return Life(life.ages[index:], life.values[index:])

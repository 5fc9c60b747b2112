"""The chart of an item's life and its forecast."""

from collections.abc import Callable

import numpy as np

from hangard.condition.wear.forecast import Array, Forecast
from hangard.model.settings.wear import Life
from hangard.plots.wear import Band, WearChart


def wear_chart(
    title: str, life: Life, limit: float, forecast: Forecast | None, band: Callable[[Array], Array]
) -> WearChart:
    chart = WearChart(title, life.ages, life.values, limit)
    if forecast is None:
        return chart
    chart = chart._replace(critical_level=forecast.critical_level)
    now, median = life.ages[-1], forecast.limit_age or forecast.next_examination
    if median is None or median <= now:
        return chart
    ages = np.linspace(now, min(forecast.limit_age_high or np.inf, 2 * median - now), 60)
    ahead = Band(ages.tolist(), *band(ages).tolist())
    return chart._replace(next_examination=forecast.next_examination, band=ahead)

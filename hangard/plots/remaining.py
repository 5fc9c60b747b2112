"""The plots of remaining life: a model's errors on items held out from training, and each item's predictions."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.figure import Figure

from hangard.condition.remaining.prediction import Prognosis
from hangard.plots.canvas import DATA, FAINT, INK, WARNING, canvas

if TYPE_CHECKING:
    from hangard.condition.remaining.training import Training

MAX_PANELS = 12
_MAX_POINTS = 1500
_MAX_BARS = 12


def validation_plot(training: "Training") -> Figure:
    """The predicted against the true life left, beside the sensors that matter most."""
    cap, curve = training.model.cap, training.held_out
    shown = np.random.default_rng(0).permutation(len(training.truth))[:_MAX_POINTS]
    truth, predicted = training.truth[shown], curve.remaining[shown]
    inside = (curve.low[shown] <= truth) & (truth <= curve.high[shown])
    with canvas(2, columns=2, height=4) as (figure, (errors, drivers)):
        errors.scatter(
            truth[inside], predicted[inside], 6, DATA, alpha=0.4, lw=0, label="within its interval"
        )
        errors.scatter(
            truth[~inside], predicted[~inside], 10, WARNING, marker="x", lw=0.7, label="outside it"
        )
        errors.plot([0, cap], [0, cap], color=INK, lw=0.8)
        errors.set(xlabel="true life left, capped", ylabel="predicted life left")
        errors.set_title(f"Items held out: RMSE {training.rmse:.3g}, coverage {training.coverage:.0%}")
        errors.legend(loc="upper left")
        names = list(training.drivers)[:_MAX_BARS][::-1]
        drivers.barh(
            [name[:30] for name in names], [100 * training.drivers[name] for name in names], color=DATA
        )
        drivers.set(title="Sensors that drive it", xlabel="share of the effect, %")
    return figure


def remaining_life_plot(predictions: Mapping[str, Prognosis]) -> Figure:
    """A panel for each item, with the life left that was predicted at each age."""
    with canvas(len(predictions), columns=min(len(predictions), 3), height=2.8) as (figure, panels):
        for panel, (item, prediction) in zip(panels, predictions.items(), strict=True):
            ages, remaining, low, high = prediction.curve
            colour = WARNING if any(prediction.flags) else DATA
            panel.fill_between(ages, low, high, color=colour, alpha=0.2, lw=0, label="90% interval")
            panel.plot(ages, remaining, color=colour, label="life left")
            panel.plot([ages[-1]] * 3, [low[-1], remaining[-1], high[-1]], "_-", color=INK)
            panel.axhline(prediction.cap, color=FAINT, ls=":", label="cap")
            caveat = ", unfamiliar" if any(prediction.flags) else ""
            panel.set(
                title=f"{item[:24]}: {prediction.text}{caveat}",
                xlabel="age",
                ylim=(0, 1.05 * prediction.cap),
            )
        panels[0].legend(loc="lower left")
    return figure

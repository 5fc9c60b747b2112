"""The plots of life data: fitted lives, expected replacements, and a repairable system's failures."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from hangard.model.text.formatting import figure as in_figures
from hangard.plots.canvas import CRITICAL, DATA, FAINT, INK, WARNING, canvas, legend_beside
from hangard.reliability.growth import Growth
from hangard.reliability.lives import Distribution, Numbers, Weibull
from hangard.reliability.replacements import LifeTable
from hangard.reliability.study import Study

_FIT_STYLES = {
    "weibull": (DATA, "-"),
    "lognormal": (WARNING, "--"),
    "normal": (CRITICAL, "-."),
    "exponential": (FAINT, ":"),
}
_TICK_SHARES = np.array([1e-6, 1e-5, 1e-4, 0.001, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 0.9, 0.99])
_MAX_POINTS = 1000


def life_plot(title: str, study: Study, table: LifeTable | None, unit: str) -> Figure:
    with canvas(3 if table else 2) as (figure, (probability, survival, *rest)):
        _draw_probability_plot(probability, study)
        _draw_survival(survival, study)
        probability.set(title=f"{title}: Weibull probability plot", xlabel=unit, ylabel="failed")
        survival.set(title="Survival", xlabel=unit, ylabel="share surviving")
        if table:
            _draw_replacements(rest[0], "Expected replacements", table)
        _add_legends(figure)
    return figure


def replacements_plot(title: str, table: LifeTable) -> Figure:
    with canvas() as (figure, (axes,)):
        _draw_replacements(axes, f"{title}: expected replacements", table)
        _add_legends(figure)
    return figure


def growth_plot(title: str, growth: Growth) -> Figure:
    with canvas() as (figure, (axes,)):
        ages, failures = np.vstack([(0, 0), growth.history]).T
        axes.step([*ages, growth.end], [*failures, failures[-1]], where="post", color=INK, label="observed")
        ages = np.linspace(0, growth.end, 200)
        if growth.shape and growth.scale:
            life = Weibull(growth.shape.value or 1, growth.scale.value or 1)
            axes.plot(
                ages, life.cumulative_hazard(ages), color=DATA, label=f"Crow-AMSAA, shape {life.shape:.3g}"
            )
        if mtbf := growth.cumulative_mtbf.value:
            axes.plot(ages, ages / mtbf, ":", color=FAINT, label="steady rate")
        axes.set(
            title=title, xlabel="age", ylabel="failures of a system so far", xlim=(0, None), ylim=(0, None)
        )
        _add_legends(figure)
    return figure


def _draw_probability_plot(axes: Axes, study: Study) -> None:
    """The Weibull probability plot, on whose scales a Weibull distribution is a straight line."""
    ages, heights = _failure_points(study)
    oldest = study.sample.age.max()
    span = np.geomspace(ages.min(initial=oldest / 4) / 2, 2 * oldest, 200)
    bottom, top = heights.min(initial=-3) - 0.7, heights.max(initial=-1) + 0.7
    for label, life, colour, style in _curves(study):
        with np.errstate(divide="ignore"):
            axes.plot(
                span, np.log(life.cumulative_hazard(span)).clip(-99, 99), style, color=colour, label=label
            )
    if weibull := study.fits.get("weibull"):
        levels = np.linspace(bottom, min(top, 3), 60)
        lives = [weibull.life(share) for share in -np.expm1(-np.exp(levels))]
        low, high = np.clip([(life.low, life.high or np.inf) for life in lives], span[0], span[-1]).T
        label = f"weibull, {100 * study.confidence:g}% bounds"
        axes.fill_betweenx(levels, low, high, color=DATA, alpha=0.12, linewidth=0, label=label)
    if ages.size:
        axes.plot(ages, heights, "o", color=INK, markersize=3.5, label="failures")
    axes.set_xscale("log")
    axes.set_yticks(_height(_TICK_SHARES), [f"{100 * share:g}%" for share in _TICK_SHARES])
    axes.set(xlim=(span[0], span[-1]), ylim=(bottom, top))
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if span[-1] < 1000 * span[0] else (1,)))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda age, _: in_figures(age)))
    axes.xaxis.set_minor_formatter(NullFormatter())


def _failure_points(study: Study) -> tuple[Numbers, Numbers]:
    """The ages and heights of the failures on the probability plot.

    A failure at a known age is drawn half way up its step of the estimate. One found by inspection is at the top.
    """
    starts, ages, surviving = np.array([step[:3] for step in study.survival]).reshape(-1, 3).T
    surviving = np.where(starts == ages, (np.append(1, surviving[:-1]) + surviving) / 2, surviving)
    shown = np.flatnonzero((surviving > 0) & (surviving < 1))[:: 1 + len(surviving) // _MAX_POINTS]
    return ages[shown], _height(1 - surviving[shown])


def _draw_survival(axes: Axes, study: Study) -> None:
    """The share that survives each age. Where failures lie between two inspections, the line slopes across."""
    oldest, corners = study.sample.age.max(), [(0.0, 1.0, 1.0, 1.0)]
    for step in study.survival[:: 1 + len(study.survival) // _MAX_POINTS]:
        surviving = step.reliability
        corners += [
            (step.after, *corners[-1][1:]),
            (step.age, surviving, step.low or surviving, step.high or surviving),
        ]
    ages, shares, low, high = np.array([*corners, (oldest, *corners[-1][1:])]).T
    axes.plot(ages, shares, color=INK, label="Turnbull" if study.sample.hidden.any() else "Kaplan-Meier")
    if np.any(low < high):
        label = f"its {100 * study.confidence:g}% bounds"
        axes.fill_between(ages, low, high, color=FAINT, alpha=0.2, linewidth=0, label=label)
    span = np.linspace(0, oldest, 200)
    for label, life, colour, style in _curves(study)[:1]:
        axes.plot(span, life.reliability(span), style, color=colour, label=label)
    axes.set_xlim(0, None)


def _curves(study: Study) -> list[tuple[str, Distribution, str, str]]:
    """The label, distribution, colour and line style of each fit, or of the bound if there is one."""
    if bound := study.bound:
        label = f"the worst it can be, at shape {bound.shape:g}"
        return [(label, Weibull(*bound[:2]), *_FIT_STYLES["weibull"])]
    return [(kind, fit.distribution, *_FIT_STYLES[kind]) for kind, fit in study.fits.items()]


def _draw_replacements(axes: Axes, title: str, table: LifeTable) -> None:
    periods, first, every = np.array([(p.period, p.failures, p.replacements) for p in table.periods]).T
    axes.bar(periods, first, color=DATA, label="of the first units")
    axes.bar(
        periods, every - first, bottom=first, color=FAINT, alpha=0.5, hatch="//", label="of their successors"
    )
    if table.steady:
        axes.axhline(table.steady, linestyle="--", color=INK, linewidth=1, label="in the long run")
    axes.set(title=title, xlabel="period", ylabel="replacements", ylim=(0, 1.05 * every.max() or 1))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.grid(axis="x", visible=False)


def _add_legends(figure: Figure) -> None:
    for axes in figure.axes:
        if axes.get_legend_handles_labels()[0]:
            legend_beside(axes)


def _height(share: Numbers) -> Numbers:
    """Where a share of failed units lies on the vertical axis of the probability plot."""
    return np.log(-np.log1p(-share))

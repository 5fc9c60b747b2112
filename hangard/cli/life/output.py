"""What `life` prints, for people or as JSON."""

from collections.abc import Iterable
from dataclasses import asdict
from typing import TYPE_CHECKING

from hangard.cli.terminal import print_json, print_line, print_table
from hangard.model.text.formatting import counted, figure
from hangard.reliability.fits import KINDS, Fit
from hangard.reliability.growth import Growth
from hangard.reliability.removals import Estimate
from hangard.reliability.replacements import LifeTable
from hangard.reliability.study import MIN_FAILURES, Study, is_provisional

if TYPE_CHECKING:
    from hangard.agent.queries.lifetimes import Lifetimes

_STAGES = {
    "infant-mortality": "Infant mortality: the failure rate falls with age, so preventive replacement would add "
    "failures; look at manufacture, overhaul and installation instead.",
    "useful-life": "Useful life: the failure rate is about the same at every age, so preventive replacement "
    "gains little or nothing.",
    "wear-out": "Wear-out: the failure rate rises with age, so preventive replacement prevents failures; "
    "`hangard plan policy` tells whether it pays, and when.",
}
_TRENDS = {
    "improving": "Improving: failures come further apart as the system ages, so an overhaul by age would not help.",
    "steady": "Steady: failures come at about the same rate at every age, so an overhaul by age gains little.",
    "deteriorating": "Deteriorating: failures come closer together as the system ages, so an overhaul may pay.",
    "cannot-tell": "The data cannot tell whether failures come more or less often as the system ages.",
}
_PROVISIONAL = "Take the rise as provisional: so few failures overstate a shape by enough to explain it."
_AIC_SIMILAR, _AIC_FAR_WORSE = 2, 10  # differences in Akaike's criterion
_STEPS_SHOWN = 10


def print_study(
    part: str | None, unit: str | None, study: Study, table: LifeTable | None, notes: list[str], *, json: bool
) -> None:
    """Print the fits of a part's life, its survival curve, any forecast of replacements, and the notes."""
    if json:
        print_json(_empty_record(part, unit, _conclusion(study, unit), notes) | _study_record(study, table))
        return
    print_line((f"{part}: " if part else "", "bold"), (_conclusion(study, unit), "bold"))
    sample = study.sample
    totals = (
        f"{counted(sample.failures, 'failure')} and {counted(sample.units - sample.failures, 'survivor')}"
    )
    bounds = f" Bounds are two-sided, at {_percent(study.confidence)}." if study.fits else ""
    print_line(f"{totals}{f', with ages in {unit}' if unit else ''}.{bounds}")
    if bound := study.bound:
        least = (
            f"B10 is at least {figure(bound.b10, unit)} and the scale at least {figure(bound.scale, unit)}"
        )
        print_line(f"On the same terms {least}.")
    if study.fits:
        rows = (
            (f.kind, _parameters(f), _with_bounds(f.b10), _with_bounds(f.mttf), f"{f.aic:.1f}")
            for f in study.fits.values()
        )
        print_table([("fit", "parameters", "B10", "mean life", "AIC"), *rows], left=range(4))
        _print_survival(study)
    if table and study.best:
        print_line()
        print_line(f"{_replacements_summary(table)} That is by the {study.best.kind} fit.")
        _print_periods(table)
    _print_notes(notes)


def print_no_data(part: str, lives: "Lifetimes", *, json: bool) -> None:
    """Print that the journal has no usable life of this part, and why."""
    summary, notes = f"The data cannot tell: no unit has a known use in {lives.unit}.", _left_out_notes(lives)
    if json:
        print_json(_empty_record(part, lives.unit, summary, notes))
    else:
        print_line((f"{part}: {summary}", "bold"), *(f" {note}" for note in notes))


def print_life_table(table: LifeTable, *, json: bool) -> None:
    if json:
        print_json({"summary": _replacements_summary(table), **_table_record(table)})
        return
    print_line((_replacements_summary(table), "bold"))
    if table.mean_life and table.steady:
        steady = f"{counted(table.steady, 'replacement')} a period in the long run"
        print_line(f"The mean life is {counted(table.mean_life, 'period')}, which means {steady}.")
    else:
        print_line("The table ends with survivors, so it gives no mean life.")
    _print_periods(table)


def print_growth(growth: Growth, confidence: float, *, json: bool) -> None:
    figures = {name: getattr(growth, name) for name in ("shape", "scale", "mtbf", "cumulative_mtbf")}
    rising = growth.shape if growth.trend == "deteriorating" else None
    notes = [_PROVISIONAL] if rising and is_provisional(rising, growth.failures) else []
    if json:
        counts = {name: getattr(growth, name) for name in ("trend", "systems", "failures", "end")}
        print_json(
            {
                "summary": _TRENDS[growth.trend],
                **counts,
                "confidence": confidence,
                **_flattened(figures),
                "notes": notes,
            }
        )
        return
    print_line((_TRENDS[growth.trend], "bold"))
    totals = f"{counted(growth.failures, 'failure')} of {counted(growth.systems, 'system')}"
    print_line(f"{totals} up to age {figure(growth.end)}. Bounds are two-sided, at {_percent(confidence)}.")
    names = ("shape", "scale", f"MTBF at age {figure(growth.end)}", "MTBF over all ages")
    rows = ((name, _with_bounds(found)) for name, found in zip(names, figures.values(), strict=True) if found)
    print_table([("Crow-AMSAA", "estimate"), *rows], left=(0, 1))
    _print_notes(notes)


def notes_on(study: Study, lives: "Lifetimes | None", shape: float | None) -> list[str]:
    """The caveats that a reader must know before trusting a study's figures."""
    sample, best, weibull, bound = study.sample, study.best, study.fits.get("weibull"), study.bound
    oldest, notes = float(sample.age.max()), _left_out_notes(lives) if lives else []
    if sample.dead_on_arrival:
        notes.append(f"Left out as dead on arrival: {counted(sample.dead_on_arrival, 'failure')} at age 0.")
    if study.shape_assumed:
        notes.append("The Weibull's shape is assumed, and its bounds hold only if that is right.")
    elif shape and weibull:
        notes.append("--shape was not used, since the lives give a shape of their own.")
    elif not shape and (bound or (best and not weibull)):
        notes.append("A steady failure rate is assumed. Give --shape if the part is known to wear out.")
    elif best and (unfit := [kind for kind in KINDS if kind not in study.fits]):
        notes.append(f"These lives have no fit of the kind: {', '.join(unfit)}.")
    if weibull and study.stage == "wear-out" and is_provisional(weibull.parameters["shape"], sample.failures):
        notes.append(_PROVISIONAL)
    if best and weibull and not study.shape_assumed:
        notes += _ranking_notes(best, weibull, study.fits.values())
    if (mean := best.mttf.value if best else bound and bound.mttf) and mean > oldest:
        notes.append(
            f"The mean life lies beyond the oldest unit, at {figure(oldest)}: it is an extrapolation."
        )
    return notes


def _ranking_notes(best: Fit, weibull: Fit, fits: Iterable[Fit]) -> list[str]:
    similar = [fit.kind for fit in fits if fit is not best and fit.aic - best.aic < _AIC_SIMILAR]
    notes = (
        [f"The data hardly choose between these fits: {', '.join([best.kind, *similar])}."] if similar else []
    )
    if weibull.aic - best.aic > _AIC_FAR_WORSE:
        notes.append(f"The stage of life rests on the Weibull, which fits far worse than the {best.kind}.")
    return notes


def _left_out_notes(lives: "Lifetimes") -> list[str]:
    """Notes on the units and removals in the journal that were left out, or counted as survivors."""
    counts = (
        (lives.unknown, "Left out, for want of an installation, a meter or the used life: {}.", "unit"),
        (lives.unmetered, "Counted as survived up to the last meter reading: {} after it.", "removal"),
        (lives.no_fault_found, "Counted as survived, since the shop found no fault: {}.", "removal"),
    )
    return [note.format(counted(count, noun)) for count, note, noun in counts if count]


def _conclusion(study: Study, unit: str | None) -> str:
    """One sentence on the stage of life, and on whether preventive replacement can help."""
    if bound := study.bound:
        terms = "a steady failure rate" if bound.shape == 1 else f"a Weibull shape of {figure(bound.shape)}"
        least = f"the mean life is at least {figure(bound.mttf, unit)} with {_percent(study.confidence)} confidence"
        return f"With no failure there is no fit and no case for preventive replacement: at {terms}, {least}."
    if study.stage in _STAGES:
        return _STAGES[study.stage]
    undecided = "The data cannot tell whether the part wears out"
    return f"{undecided}, since {_why_undecided(study)}, so they make no case for or against preventive replacement."


def _why_undecided(study: Study) -> str:
    if study.sample.failures < MIN_FAILURES:
        return f"that takes {MIN_FAILURES} failures"
    if not study.sample.shows_scatter:
        return "every unit could have had the same life"
    if study.shape_assumed or "weibull" not in study.fits:
        return "no Weibull fits them"
    return f"the Weibull shape is {_with_bounds(study.fits['weibull'].parameters['shape'])}"


def _replacements_summary(table: LifeTable) -> str:
    budget = "" if table.budget is None else f", and a budget of {figure(table.budget)}"
    need = f"{counted(table.replacements, 'replacement')} in {counted(len(table.periods), 'period')}"
    return f"Keeping {counted(table.units, 'unit')} in service takes {need}{budget}."


def _empty_record(part: str | None, unit: str | None, summary: str, notes: list[str]) -> dict[str, object]:
    """The JSON record of a study, with the values that its keys have when nothing is known."""
    return {
        "part": part,
        "unit": unit,
        "stage": "cannot-tell",
        "summary": summary,
        "units": 0,
        "failures": 0,
        **dict.fromkeys(("confidence", *KINDS, "bound", "forecast")),
        "shape_assumed": False,
        "ranking": [],
        "notes": notes,
        "survival": [],
    }


def _study_record(study: Study, table: LifeTable | None) -> dict[str, object]:
    fits = {
        kind: asdict(fit.distribution)
        | _flattened({**fit.parameters, "b10": fit.b10, "mttf": fit.mttf})
        | {"log_likelihood": fit.log_likelihood, "aic": fit.aic}
        for kind, fit in study.fits.items()
    }
    return {
        "stage": study.stage,
        "units": study.sample.units,
        "failures": study.sample.failures,
        "confidence": study.confidence,
        **fits,
        "bound": study.bound and study.bound._asdict(),
        "forecast": table and _table_record(table),
        "shape_assumed": study.shape_assumed,
        "ranking": list(fits),
        "survival": [step._asdict() for step in study.survival],
    }


def _table_record(table: LifeTable) -> dict[str, object]:
    totals = {
        name: getattr(table, name) for name in ("units", "replacements", "budget", "mean_life", "steady")
    }
    return {**totals, "periods": [period._asdict() for period in table.periods]}


def _flattened(estimates: dict[str, Estimate | None]) -> dict[str, float | None]:
    """Each estimate as three keys: NAME, NAME_low and NAME_high."""
    return {
        name + suffix: estimate[i] if estimate else None
        for name, estimate in estimates.items()
        for i, suffix in enumerate(("", "_low", "_high"))
    }


def _print_survival(study: Study) -> None:
    """Print up to ten evenly spaced steps of the survival curve, ending with the last."""
    steps = study.survival[:: -max(1, -(-len(study.survival) // _STEPS_SHOWN))][::-1]
    shares = ([_percent(x) for x in (s.reliability, s.low, s.high) if x is not None] for s in steps)
    cells = (f"{first} ({' to '.join(bounds)})" if bounds else first for first, *bounds in shares)
    method = "Turnbull" if study.sample.hidden.any() else "Kaplan-Meier"
    rows = zip((figure(s.age) for s in steps), cells, strict=True)
    print_table([("age", f"surviving ({method})"), *rows], left=(0, 1))


def _print_notes(notes: list[str]) -> None:
    for note in ["", *notes] if notes else []:
        print_line(note)


def _print_periods(table: LifeTable) -> None:
    heads = ("period", "survivors", "survival", "failures", "failure rate", "replacements", "budget")
    shown = len(heads) - (table.cost is None)
    rows = (["-" if x is None else figure(x) for x in period[:shown]] for period in table.periods)
    print_table([heads[:shown], *rows], left=())


def _parameters(fit: Fit) -> str:
    """A fit's parameters as text. Only a Weibull shape gets its bounds, since the stage of life rests on them."""
    shown = {
        name: _with_bounds(e) if name == "shape" else figure(e.value or 0)
        for name, e in fit.parameters.items()
    }
    return ", ".join(f"{name} {text}" for name, text in shown.items())


def _with_bounds(estimate: Estimate) -> str:
    value, low, high = estimate
    if value is None:
        return f"at least {figure(low)}"
    if low == high:
        return figure(value)
    return f"{figure(value)} ({figure(low)} {'or more' if high is None else f'to {figure(high)}'})"


def _percent(share: float) -> str:
    return f"{100 * share:.4g}%"

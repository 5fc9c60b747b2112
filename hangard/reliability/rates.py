"""Monthly failure rates against an upper control limit.

R1M = 1000 × failures / (units per asset × fleet hours), and R3M is the mean of three R1M in a row.
A month is yellow if its R3M is above the limit, and red if the month before was too.
"""

from collections.abc import Sequence
from math import fsum, inf, sqrt
from typing import Literal, NamedTuple

from hangard.model.errors import InputError

Alert = Literal["yellow", "red"]

HISTORY_MONTHS = 12  # the earlier months from which a control limit is computed
_MIN_RATES = 6  # of those months must have a rate. A fleet may be idle for part of the year.
_ROUNDING = 1 + 1e-9  # a steady rate equals its limit, and must not pass it by a rounding error
_MONTHS_TO_CLEAR = 3  # months in a row under the limit end a run of alerts


class Rate(NamedTuple):
    """One month's rates, limit and alert. A figure that cannot be computed is None, and `note` says why."""

    failures: float | None
    hours: float | None
    r1m: float | None
    r3m: float | None
    ucl: float | None
    alert: Alert | None
    note: str | None


def monthly_rates(
    failures: Sequence[float | None],
    hours: Sequence[float | None],
    *,
    qpa: float = 1,
    ucl: float | None = None,
    min_failures: int = 0,
) -> list[Rate]:
    """The rates of consecutive months, per 1,000 unit hours. None stands for a month without a record.

    Unless `ucl` fixes it, a month's limit comes from the twelve before it. No month alerts on fewer than
    `min_failures` in its three months.
    """
    if len(failures) != len(hours):
        raise InputError(f"there are {len(failures)} months of failures, but {len(hours)} of hours")
    if not all(0 <= x < inf for x in (*failures, *hours, ucl) if x is not None) or not 0 < qpa < inf:
        raise InputError("failures, hours and the limit must be finite and not negative, and qpa above 0")
    r1m = [
        1000 * n / (qpa * h) if h and n is not None else None for n, h in zip(failures, hours, strict=True)
    ]
    first = next((i for i, rate in enumerate(r1m) if rate is not None), 0)
    rates: list[Rate] = []
    for i in range(len(r1m)):
        three = [rate for rate in r1m[max(0, i - 2) : i + 1] if rate is not None]
        r3m = fsum(three) / 3 if len(three) == 3 else None
        limit = (
            control_limit(r1m[i - HISTORY_MONTHS : i]) if ucl is None and i >= first + HISTORY_MONTHS else ucl
        )
        rate = Rate(failures[i], hours[i], r1m[i], r3m, limit, None, None)
        if not _above(r3m, limit):
            rate = rate._replace(note=_missing_figure_note(rate, i - first))
        elif sum(n or 0 for n in failures[i - 2 : i + 1]) < min_failures:
            rate = rate._replace(note="too few failures to alert")
        else:
            rate = rate._replace(alert="red" if rates[-1].alert else "yellow")
        rates.append(rate)
    return rates


def control_limit(rates: Sequence[float | None]) -> float | None:
    """Mean + 2σ of the months that have a rate, with the sample standard deviation. None if they are under six."""
    known = [rate for rate in rates if rate is not None]
    if len(known) < _MIN_RATES:
        return None
    mean = fsum(known) / len(known)
    return mean + 2 * sqrt(fsum((rate - mean) ** 2 for rate in known) / (len(known) - 1))


def open_alerts(rates: Sequence[Rate]) -> list[int]:
    """The indices of the months in alert, in the run of alerts that is still open at the last month.

    A lasting rise lifts its own limit. So a run ends only after three months under the limit that it first
    exceeded.
    """
    alerts: list[int] = []
    months_under = 0
    for i, rate in enumerate(rates):
        if rate.alert:
            alerts, months_under = [*alerts, i], 0
        elif alerts and rate.r3m is not None:
            months_under = 0 if _above(rate.r3m, rates[alerts[0]].ucl) else months_under + 1
            alerts = alerts if months_under < _MONTHS_TO_CLEAR else []
    return alerts


def format_rate(rate: float) -> str:
    """A rate as text, with two decimals, or with three significant digits if it is very small or very large."""
    return f"{rate:.3g}" if 0 < rate < 1 or rate >= 1e6 else f"{rate:,.2f}"


def _above(rate: float | None, limit: float | None) -> bool:
    return rate is not None and limit is not None and rate > limit * _ROUNDING


def _missing_figure_note(rate: Rate, history: int) -> str | None:
    """Why a month lacks a figure, if it does. `history` counts the months since the first that has a rate."""
    if rate.r1m is None:
        return "no record" if rate.failures is None else "no hours"
    if rate.r3m is None:
        return "R3M needs three months in a row"
    if rate.ucl is None:
        return (
            "history too short for a limit"
            if history < HISTORY_MONTHS
            else "too few months with hours for a limit"
        )
    return None

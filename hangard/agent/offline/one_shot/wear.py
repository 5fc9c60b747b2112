"""Evaluates the wear of the items in a table, with the monitors' findings and the agent's rules.

A table has ages and no dates, so it cannot be replayed through the agent.
"""

from collections.abc import Iterator, Mapping
from functools import cache
from statistics import median
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from hangard.agent.monitors.wear.findings import (
    examination_finding,
    level_finding,
    limit_finding,
    renewal_finding,
    retreat_finding,
)
from hangard.agent.monitors.wear.fit import LifeFit, fit_life
from hangard.condition.wear.forecast import direction
from hangard.condition.wear.history import MATURE
from hangard.condition.wear.series import WearSeries
from hangard.model.decisions import RANK, Proposal
from hangard.model.findings import NORMAL, Finding, Subject
from hangard.model.settings.wear import Life, Wear
from hangard.model.text.formatting import figure
from hangard.rules.engine.engine import Engine
from hangard.rules.engine.facts import FactKey
from hangard.rules.knowledge_base.wear import WearRules

_MIN_ITEMS_TO_LEARN = 3
_SUBJECT = Subject("wear", name="value")  # each item is evaluated alone, and has one parameter


class WearAssessment(NamedTuple):
    """One item's fit, and what the rules propose for the item."""

    fit: LifeFit
    proposals: list[Proposal]  # the most severe first


def learn_from_table(wear: Wear, lives: Mapping[str, Life]) -> Wear:
    """Complete settings that have no history and no line, from a table of three items or more.

    The items' first values give the direction of wear. If three items are well worn, all serve as the history.
    """
    if wear.lives or wear.line or len(lives) < _MIN_ITEMS_TO_LEARN:
        return wear
    new = median(life.values[0] for life in lives.values())
    sign = direction(wear, new)
    well_worn = sign * (new + MATURE * (wear.limit - new))
    worn_items = sum(
        WearSeries.of(life, sign).without_outliers().wear.max() >= well_worn for life in lives.values()
    )
    history = tuple(lives.values()) if worn_items >= _MIN_ITEMS_TO_LEARN else ()
    return replace(wear, lives=history, direction="rising" if sign > 0 else "falling")


def assess_wear(wear: Wear, life: Life) -> WearAssessment:
    fit = fit_life(wear, life)
    facts = frozenset(FactKey.of(finding) for finding in _evaluate(fit) if finding.abnormal)
    proposals = _engine().evaluate(facts).proposals
    return WearAssessment(fit, sorted(proposals, key=lambda proposal: -RANK[proposal.severity]))


def _evaluate(fit: LifeFit) -> Iterator[Finding]:
    """Give the item's values to the monitors' functions. A table names no part, so assume that safety is at stake."""
    (life, scale, jump_index), values = fit, fit.life.values
    worst = max(values, key=lambda value: scale.sign * value)
    yield limit_finding(_SUBJECT, scale.wear, scale.sign, worst, safety=True)
    yield level_finding(_SUBJECT, scale, worst)
    yield retreat_finding(_SUBJECT, scale, (values[0], values[-1]))
    if jump_index is not None:
        jump = values[jump_index - 1], values[jump_index], f"age {figure(life.ages[jump_index])}"
        yield renewal_finding(_SUBJECT, scale, jump)
    if (forecast := scale.forecast) and (age := forecast.next_examination) is not None:
        level = "due" if age <= life.ages[-1] + _usual_gap(life) else NORMAL
        yield examination_finding(_SUBJECT, scale, forecast, level, age)


def _usual_gap(life: Life) -> float:
    """The median age between the item's readings. Without dates, it takes the place of the lead time."""
    gaps: list[float] = np.diff(sorted(set(life.ages))).tolist()
    return median(gaps or [0])


@cache
def _engine() -> Engine:
    return Engine([WearRules])

"""What the rules of wear make of items in a table, which has ages and no dates."""

from collections.abc import Iterator, Mapping
from functools import cache
from statistics import median
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from hangard.condition.wear.course import Course, jumps
from hangard.condition.wear.forecast import Array, Forecast, direction, when_new
from hangard.condition.wear.gauge import Gauge
from hangard.condition.wear.history import MATURE
from hangard.condition.wear.stochastic import model_of
from hangard.model.decisions import RANK, Proposal
from hangard.model.findings import Finding, Subject
from hangard.model.settings.wear import Life, Wear
from hangard.rules.engine.engine import Engine
from hangard.rules.engine.facts import FactKey
from hangard.rules.knowledge_base.wear import WearRules

FEWEST_PEERS = 3


class WearAssessment(NamedTuple):
    life: Life
    gauge: Gauge
    renewed: float | None  # the age at which it jumped back to new
    proposals: list[Proposal]  # the gravest first

    @property
    def forecast(self) -> Forecast | None:
        return self.gauge.forecast

    def band(self, ages: Array) -> Array:
        unit = _since(self.life, self.renewed)
        return model_of(self.gauge.wear).band(unit, ages - (self.renewed or 0))


def among_peers(wear: Wear, lives: Mapping[str, Life]) -> Wear:
    """With nothing declared, a table's items tell which way they wear. If enough are old, they are the history."""
    if wear.lives or wear.line or len(lives) < FEWEST_PEERS:
        return wear
    new = median(life.values[0] for life in lives.values())
    sign = direction(wear, new)
    mature = sign * (new + MATURE * (wear.limit - new))
    old = sum(Course.of(life, sign).screened().wear.max() >= mature for life in lives.values())
    peers = tuple(lives.values()) if old >= FEWEST_PEERS else ()
    return replace(wear, lives=peers, direction="rising" if sign > 0 else "falling")


def assess_wear(wear: Wear, life: Life) -> WearAssessment:
    first = life.values[0]
    sign = direction(wear, first)
    places = jumps(sign * np.array(life.values), sign * when_new(wear, first), sign * wear.limit)
    renewed = life.ages[places[-1]] if places else None
    forecast = model_of(wear).forecast(_since(life, renewed))
    gauge = Gauge(wear, sign, forecast.new if forecast else first, forecast and forecast.later(renewed or 0))
    fact_keys = frozenset(map(FactKey.of, _findings(gauge, life, jumped=bool(places))))
    proposals = sorted(_engine().judge(fact_keys).proposals, key=lambda proposal: -RANK[proposal.severity])
    return WearAssessment(life, gauge, renewed, proposals)


def _since(life: Life, renewed: float | None) -> Life:
    if renewed is None:
        return life
    place = life.ages.index(renewed)
    return Life(tuple(age - renewed for age in life.ages[place:]), life.values[place:])


def _findings(gauge: Gauge, life: Life, *, jumped: bool) -> Iterator[Finding]:
    """The monitors' findings. The usual gap between the item's readings stands in for the lead time."""
    worst = max(life.values, key=lambda value: gauge.sign * value)
    examination = gauge.forecast and gauge.forecast.next_examination
    gaps = np.diff(sorted(set(life.ages))).tolist()
    holding = {
        ("limit", "reached"): gauge.sign * (worst - gauge.wear.limit) >= 0,
        ("wear", "critical"): gauge.level(worst) == "critical",
        ("examination", "due"): examination is not None
        and examination <= life.ages[-1] + median(gaps or [0]),
        ("renewal", "jumped"): jumped,
        ("retreat", "receding"): gauge.receding,
    }
    for (kind, level), holds in holding.items():
        if holds:
            yield Finding(subject=Subject(kind), level=level, text="", attributes={"safety": True})


@cache
def _engine() -> Engine:
    return Engine([WearRules])

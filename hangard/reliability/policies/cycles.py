"""The renewal cycle, from one new item to the next, under each policy."""

import numpy as np

from hangard.model.errors import InputError
from hangard.reliability.lives import Distribution, Exponential, Lognormal, Normal, Numbers, Weibull
from hangard.reliability.policies.item import Cycle, Item
from hangard.reliability.policies.renewal import Renewal
from hangard.reliability.policies.schedules import Schedule

_SUMMED_SINGLY = 1000  # inspections. Later ones are summed in runs, each represented by its middle one.


def use_beyond(life: Distribution, age: Numbers) -> Numbers:
    """The expected use after `age`: the integral of R from there on."""
    from scipy.special import gammaincc, ndtr

    match life:
        case Weibull():
            hazard = life.cumulative_hazard(age)  # with a steep shape it underflows, and the age is lost
            return np.where(hazard < 1e-100, life.mttf - age, life.mttf * gammaincc(1 / life.shape, hazard))
        case Exponential():
            return life.mean * life.reliability(age)
        case Normal():
            return life.sd**2 * life.pdf(age) + (life.mean - age) * life.reliability(age)
        case Lognormal():
            z = (life.mu - np.log(np.maximum(age, 1e-300))) / life.sigma
            return life.mean * ndtr(z + life.sigma) - age * ndtr(z)
    raise InputError("'life': expected a Weibull, lognormal, normal or exponential one")


def at_age(item: Item, age: float) -> Cycle:
    """The cycle of an item that is replaced at this age, or at an earlier failure."""
    use, failed = item.life.mttf - float(use_beyond(item.life, age)), float(item.life.cdf(age))
    replacements = 1.0 if item.after_failure else 1 - failed
    return Cycle(use, failed, replacements, dormant=max(age - use, 0) * item.hidden)


def in_blocks(renewal: Renewal, interval: float) -> Cycle:
    """The cycle of an item that is replaced at each failure, and at fixed intervals whatever its age."""
    failures = float(renewal(interval))
    return Cycle(interval, failures, replacements=1.0, items=1 + failures)


def inspected(item: Item, schedule: Schedule) -> Cycle:
    """The cycle of an inspected item.

    It is replaced at the first inspection within its warning period, or else when it is known to have failed.
    """
    life = item.life
    numbers, weights = _runs(schedule.count)
    start, end = schedule.age(numbers), schedule.age(numbers + 1)
    # An item that passed the inspection at `start` lives at least to this age.
    assured = np.where(numbers == 0, 0, start + item.warning)
    passed = np.where(numbers == 0, 1, life.reliability(assured))
    exposed = np.minimum(assured, end)
    use = passed * (exposed - start) + use_beyond(life, exposed) - use_beyond(life, end)
    failing = np.maximum(passed - life.reliability(end), 0)
    failures = min(float(weights @ failing), 1.0)
    return Cycle(
        use=float(weights @ use),
        failures=failures,
        replacements=1 - failures if item.warning else 0.0,
        inspections=float(weights @ (passed if item.hidden else passed - failing)),
        dormant=max(float(weights @ (passed * (end - start) - use)), 0) * item.hidden,
    )


def examined(item: Item, first: float) -> Cycle:
    """The cycle of an item that is first examined at age `first`, when the median item is at the critical level.

    An item past that level is replaced. Any other is examined again, and replaced, just as it reaches the
    level.
    """
    life = item.life
    median = float(life.quantile(0.5))
    early = at_age(item, first)
    return Cycle(
        use=early.use + float(use_beyond(life, median)),
        failures=early.failures,
        replacements=1 - early.failures,
        examinations=(1.0 if item.hidden else 1 - early.failures) + 0.5,
        dormant=early.dormant,
    )


def _runs(count: int) -> tuple[Numbers, Numbers]:
    """The numbers of the intervals that represent all `count` of them, and how many each one represents."""
    edges: Numbers = np.arange(min(count, _SUMMED_SINGLY) + 1.0)
    if count > _SUMMED_SINGLY:
        edges = np.union1d(edges, np.geomspace(_SUMMED_SINGLY, float(count), 2000).round())
    return (edges[:-1] + edges[1:] - 1) / 2, np.diff(edges)

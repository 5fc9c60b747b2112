"""The steady state of repaired blocks. Each block has its own crew, and reduces to an MTBF and an MTTR."""

from collections.abc import Callable, Iterator, Sequence
from math import inf
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hangard.reliability.availability.survival import count_distribution

Transitions = Iterator[tuple[int, float]]  # states that a failure leads to, with their rates


class Cycle(NamedTuple):
    """A repaired block's mean time up and mean time down, in hours."""

    mtbf: float  # the mean time up
    mttr: float
    downtime_shares: tuple[float, ...] = ()  # each member's share of the downtime

    @property
    def unavailability(self) -> float:
        return self.mttr / (self.mtbf + self.mttr)


def series(members: Sequence[Cycle]) -> Cycle:
    """Members in series. While one is repaired the others are stopped, and cannot fail."""
    mtbf = 1 / sum(1 / member.mtbf for member in members)
    downtimes = [member.mttr / member.mtbf for member in members]
    return Cycle(mtbf, mtbf * sum(downtimes), tuple(part / sum(downtimes) for part in downtimes))


def at_least(needed: int, members: Sequence[Cycle]) -> Cycle:
    """Independent active members, of which `needed` must work. An outage begins when too few are left."""
    spare = len(members) - needed
    downs = [member.unavailability for member in members]
    frequency, downtimes = 0.0, []
    for index, member in enumerate(members):
        others = count_distribution(downs[:index] + downs[index + 1 :])
        frequency += others[spare] / (member.mtbf + member.mttr)
        downtimes.append(downs[index] * sum(others[n] / (n + 1) for n in range(spare, len(members))))
    return _cycle(count_distribution(downs)[: spare + 1].sum(), downtimes, frequency)


def with_common_cause(needed: int, members: Sequence[Cycle], chance: float) -> Cycle:
    """Active members. While all work, a failure takes them all down with the probability `chance`."""

    def failures(down: int) -> Transitions:
        shared = 0 if down else chance
        for index in _working(down, members):
            yield down | 1 << index, (1 - shared) / members[index].mtbf
            yield (1 << len(members)) - 1, shared / members[index].mtbf

    return _chain(needed, members, failures)


def standby(members: Sequence[Cycle], fails_to_start: float) -> Cycle:
    """Members on standby: the first that works is the one that runs. A reserve that fails to start needs repair."""

    def failures(down: int) -> Transitions:
        working = _working(down, members)
        for tried, index in enumerate(working):
            down |= 1 << index
            next_starts = 1 if index == working[-1] else 1 - fails_to_start
            yield down, fails_to_start**tried * next_starts / members[working[0]].mtbf

    return _chain(1, members, failures)


def published_standby(duty: Cycle, reserve: Cycle, fails_to_start: float) -> float:
    """The MTBF by IALA's equation 15, which needs repairs to be far shorter than lives."""
    return (duty.mtbf + duty.mttr) / (fails_to_start + (1 - fails_to_start) * duty.mttr / reserve.mtbf)


def _working(down: int, members: Sequence[Cycle]) -> list[int]:
    """The indices of the members whose bit is not set in `down`."""
    return [index for index in range(len(members)) if not down >> index & 1]


def _chain(needed: int, members: Sequence[Cycle], failures: Callable[[int], Transitions]) -> Cycle:
    """Solve the Markov chain whose states have a bit set for each member under repair."""
    states = np.arange(1 << len(members))
    is_down = states[:, None] >> np.arange(len(members)) & 1
    rates = np.zeros((len(states), len(states)))
    for state in range(len(states)):
        for later, rate in failures(state):
            rates[state, later] += rate
        for index in np.flatnonzero(is_down[state]).tolist():
            rates[state, state ^ 1 << index] = 1 / members[index].mttr
    shares, count = _stationary(rates), is_down.sum(axis=1)
    out = count > len(members) - needed
    frequency = shares[~out] @ rates[~out][:, out].sum(axis=1)
    return _cycle(shares[~out].sum(), (shares[out] / count[out]) @ is_down[out], frequency)


def _stationary(rates: NDArray[np.float64]) -> NDArray[np.float64]:
    """The stationary distribution of a chain with these transition rates.

    Grassmann, Taksar and Heyman's elimination never subtracts, so the probabilities of rare states stay
    accurate.
    """
    rates, shares = rates.copy(), np.ones(len(rates))
    for n in range(len(rates) - 1, 0, -1):
        rates[:n, n] /= rates[n, :n].sum()
        rates[:n, :n] += np.outer(rates[:n, n], rates[n, :n])
    for n in range(1, len(rates)):
        shares[n] = shares[:n] @ rates[:n, n]
    return shares / float(shares.sum())


def _cycle(uptime: float, downtimes: Sequence[float] | NDArray[np.float64], frequency: float) -> Cycle:
    """The cycle from the share of time up, each member's share of time down, and the outages per hour."""
    downtime = float(sum(downtimes))
    if not (frequency > 0 and downtime > 0):
        return Cycle(inf, 0)
    downtime_share = tuple(float(part) / downtime for part in downtimes)
    return Cycle(float(uptime) / float(frequency), downtime / float(frequency), downtime_share)

"""The renewal function M(t): the failures to expect by age t, if each is replaced by a new item.

M = F + M∗F is solved on a lattice, with M taken as straight between its points. F enters by its mean over
each step, so the mean life is kept however long a step is, and an infinite density at zero does no harm.
"""

import numpy as np
from numpy.typing import ArrayLike

from hangard.model.errors import InputError
from hangard.reliability.lives import Distribution, Numbers
from hangard.reliability.policies.checks import check_life, check_positive

_GAUSS = 0.5 + np.array([-0.5, 0.5]) / np.sqrt(3)  # the two Gauss-Legendre nodes on [0, 1]
_DAMPING = 1e-3  # over the horizon, so that what the Fourier transform wraps around is 1e-12 of itself


class Lattice:
    """A grid of even steps from zero to a horizon, on which the renewal equation is solved."""

    def __init__(self, horizon: float, steps: int) -> None:
        self.ages = np.linspace(0, horizon, steps + 1)
        edges = np.arange(steps + 2)
        # The early steps are subdivided, since a whole life may pass within them.
        cuts = np.union1d(edges, np.geomspace(1e-12, steps / 8, steps // 2))
        self._widths, self._firsts = np.diff(cuts), np.searchsorted(cuts, edges[:-1])
        self._nodes = (cuts[:-1] + np.outer(_GAUSS, self._widths)).ravel() * horizon / steps
        self._damping = _DAMPING ** (edges[:-1] / steps)

    def hazards(self, life: Distribution) -> Numbers:
        """The cumulative hazard at each age that `renewals` needs. That of a group is the sum of its items'."""
        return life.cumulative_hazard(np.concatenate([self.ages, self._nodes]))

    def renewals(self, hazards: Numbers) -> Numbers:
        """M at each age. As power series, its steps are F divided by the mean R over each step."""
        count = len(self.ages)
        failed = -np.expm1(-hazards[:count])
        working = np.exp(-hazards[count:]).reshape(2, -1).mean(axis=0) * self._widths
        working = np.add.reduceat(working, self._firsts)
        above, below = np.fft.rfft(np.array([failed, working]) * self._damping, 4 * (count - 1))
        return np.maximum(np.cumsum(np.fft.irfft(above / below)[:count] / self._damping), failed)


class Renewal:
    """The renewal function M of one life, callable for any age up to a horizon."""

    def __init__(self, life: Distribution, horizon: float) -> None:
        lattice = Lattice(horizon, 2**15)
        self._life, self._ages = life, lattice.ages
        self._repeats = lattice.renewals(lattice.hazards(life)) - life.cdf(lattice.ages)

    def __call__(self, age: ArrayLike) -> Numbers:
        return self._life.cdf(age) + np.interp(np.asarray(age, float), self._ages, self._repeats)


def check_horizon(life: Distribution, horizon: float) -> None:
    """Refuse a horizon, or a life, for which the renewal function cannot be computed."""
    check_positive(horizon=horizon)
    check_life(life)
    if not 1e-12 < horizon / life.mttf < 1e9:
        raise InputError(f"'horizon': {horizon:g} is out of all proportion to a mean life of {life.mttf:g}")


def expected_failures(life: Distribution, horizon: float) -> float:
    """The renewal function: failures by `horizon`, from a new item, if each is replaced at once."""
    check_horizon(life, horizon)
    return float(Renewal(life, horizon)(horizon))

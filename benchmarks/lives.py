"""The speed of a censored Weibull fit beside the `reliability` package's, and how often its bounds hold.

The peer is no dependency of hangard, so give it an environment of its own:

    python3 -m venv ../peer && ../peer/bin/pip install reliability -e .
    OMP_NUM_THREADS=1 ../peer/bin/python benchmarks/lives.py
"""

import sys
from collections import Counter
from importlib.util import find_spec
from timeit import repeat

import numpy as np
from targets import Figure

from hangard.reliability.fits import fit
from hangard.reliability.lives import Weibull
from hangard.reliability.sample import Sample
from hangard.reliability.study import is_provisional, stage_of

RUNS = 1000


def fit_with_hangard(ages, failed):
    found = fit(Sample.of(ages, failed), "weibull")
    return found.parameters, found.b10, found.mttf


def fit_with_peer(ages, failed):
    from reliability.Fitters import Fit_Weibull_2P

    return Fit_Weibull_2P(
        ages[failed], ages[~failed], show_probability_plot=False, print_results=False, CI=0.9
    )


def speed(size, rng):
    lives, censored_at = 1000 * rng.weibull(2, size), rng.uniform(1, 2000, size)
    data = np.minimum(lives, censored_at), lives <= censored_at
    # These two fits also warm both up.
    gap = abs(fit_with_hangard(*data)[0]["shape"].value / fit_with_peer(*data).beta - 1)
    own, peer = (
        min(repeat(lambda f=f: f(*data), number=1, repeat=5)) for f in (fit_with_hangard, fit_with_peer)
    )
    name = f"{size:,} lives, {1000 * own:.1f} ms against {1000 * peer:.0f} ms: times as fast"
    return [Figure(name, peer / own, least=5), Figure("  relative difference in shape", gap, most=1e-3)]


def count_outcomes(shape, failures, rng):
    """How many simulated studies have bounds that hold the truth, and how many reach each conclusion.

    Each study observes twice as many units as `failures`, until that many have failed.
    """
    covered, stages, b10 = Counter(), Counter(), Weibull(shape, 1).quantile(0.1)
    for _ in range(RUNS):
        lives = np.sort(rng.weibull(shape, 2 * failures))
        end = lives[failures - 1]
        found = fit(Sample.of(np.minimum(lives, end), lives <= end), "weibull")
        for name, bounds, true in (("shape", found.parameters["shape"], shape), ("B10", found.b10, b10)):
            covered[name] += bounds.low <= true <= bounds.high
        stages[stage := stage_of(found, failures)] += 1
        stages["firm"] += stage == "wear-out" and not is_provisional(found.parameters["shape"], failures)
    return [covered["shape"], covered["B10"], stages["wear-out"], stages["firm"], stages["infant-mortality"]]


def main():
    rng = np.random.default_rng(0)
    print(
        "failures | bounds hold shape | B10 | shape 1: wear-out | not provisional | infant | shape 2: wear-out"
    )
    for failures in (5, 10, 30, 100):
        counts = [*count_outcomes(1, failures, rng), count_outcomes(2, failures, rng)[2]]
        print(failures, *(f"{count / RUNS:.0%}" for count in counts), sep=" | ")
    if not find_spec("reliability"):
        sys.exit(f"The peer is missing.\n\n{__doc__}")
    figures = [figure for size in (100, 100_000) for figure in speed(size, rng)]
    print(*figures, sep="\n")
    sys.exit(not all(figure.met for figure in figures))


if __name__ == "__main__":
    main()

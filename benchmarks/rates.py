"""How often steady failure rates raise an investigation, and how often a rise is found."""

import numpy as np

from hangard.model.settings.programme import Programme
from hangard.reliability.rates import HISTORY_MONTHS, monthly_rates, open_alerts

RUNS, MONTHS, RISE = 2000, 36, 3


def rates_of(means: list[float], rng: np.random.Generator) -> list:
    failures = rng.poisson(means).tolist()
    return monthly_rates(failures, [1000] * len(means), min_failures=Programme().min_failures)


def main() -> None:
    rng = np.random.default_rng(0)
    print("failures a month | investigations per 1,000 steady months | threefold rise found in 3 months")
    for mean in (0.1, 0.5, 2, 10, 50):
        false = found = 0
        for _ in range(RUNS):
            steady = rates_of([mean] * (HISTORY_MONTHS + MONTHS), rng)
            false += sum(open_alerts(steady[: i + 1]) == [i] for i, r in enumerate(steady) if r.alert)
            found += any(r.alert for r in rates_of([mean] * HISTORY_MONTHS + [RISE * mean] * 3, rng))
        print(f"{mean} | {1000 * false / (RUNS * MONTHS):.1f} | {found / RUNS:.0%}")


if __name__ == "__main__":
    main()

"""A simulated year of a fleet, with four causes planted among ordinary noise.

    python -m benchmarks.year [--seeds N]

The year before it has only noise, and gives the rates their limits. No fleet file is used. A controller closes
whatever the noise raises after three days, so that nothing hides behind an old decision.
"""

import argparse
import random
from collections import Counter, defaultdict, deque
from datetime import UTC, datetime, timedelta
from itertools import count

from hangard.agent.offline.replay import Replay
from hangard.model.decoding.decode import Decoder
from hangard.model.fleet import Fleet

START, YEAR = datetime(2024, 1, 1, tzinfo=UTC), 366
END = 2 * YEAR
CHAPTERS = (21, 24, 27, 29, 32, 34, 36, 49)
UNITS, CODES = 6, 4  # in a chapter, and of a unit
FAULTS_A_DAY = 0.4  # on one aircraft
CLEARED_BY = {"reset": 50, "itself": 25, None: 23, "nothing": 2}
REPLACED, NO_FAULT_FOUND = 0.1, 0.3  # of the faults, and of the removals

CAUSES = {
    "rogue unit": lambda d: "ROGUE" in d.summary.upper() and d.asset == "fleet",
    "failed fix": lambda d: d.asset == "AC-1" and d.item == "valve-1",
    "bad bus unit": lambda d: d.asset == "AC-2" and (d.item == "adc-1" or (d.code or "").startswith("34-90")),
    "rising rate": lambda d: d.rule == "rate-alert" and d.findings[0].subject.name.endswith("36"),
}


class World:
    """A simulated fleet's records, by day."""

    def __init__(self, seed, aircraft):
        self.rng = random.Random(seed)
        self.aircraft = [f"AC-{n}" for n in range(aircraft)]
        self.records = defaultdict(list)
        self._serials = (f"S{n}" for n in count())
        self._fitted = defaultdict(self._serials.__next__)
        self._spares = defaultdict(deque)

    def add_record(self, day, asset, kind, **fields):
        self.records[int(day)].append(
            {"time": START + timedelta(day), "asset": asset, "kind": kind, **fields}
        )

    def add_usage(self):
        for asset in self.aircraft:
            hours = 0
            for day in range(END + 1):
                self.add_record(day, asset, "usage", hours=hours)
                hours += self.rng.uniform(4, 12)

    def add_faults(self, first, last, chapters, rate):
        """Faults as a Poisson process. A hard one is repaired, and a few lead to a change of unit."""
        rng, day = self.rng, first
        while (day := day + rng.expovariate(rate * len(self.aircraft))) < last:
            asset, chapter, unit = rng.choice(self.aircraft), rng.choice(chapters), rng.randrange(UNITS)
            code, item = f"{chapter}-1{unit}-0{rng.randrange(CODES)}", f"unit-{chapter}-{unit}"
            (cleared_by,) = rng.choices(list(CLEARED_BY), list(CLEARED_BY.values()))
            reporter = rng.choice([None, item, f"unit-{chapter}-{rng.randrange(UNITS)}"])
            self.add_record(
                day, asset, "fault", code=code, item=item, cleared_by=cleared_by, reporter=reporter
            )
            if rng.random() < REPLACED:
                self._replace_unit(day + 0.2, asset, item, code)
            elif cleared_by == "nothing":
                self.add_record(day + 0.2, asset, "maintenance", action="repaired", item=item, code=code)

    def _replace_unit(self, day, asset, item, code):
        """Replace a unit. The removed one goes through the shop, and becomes a spare."""
        spares, old = self._spares[item], self._fitted[asset, item]
        new = self._fitted[asset, item] = spares.popleft() if len(spares) > 2 else next(self._serials)
        self.add_record(
            day, asset, "maintenance", action="replaced", item=item, code=code, serial=new, removed_serial=old
        )
        result = "no-fault-found" if self.rng.random() < NO_FAULT_FOUND else "confirmed"
        self.add_record(day + 3, "shop", "maintenance", action="shop-finding", serial=old, result=result)
        spares.append(old)

    def plant_rogue_unit(self, day):
        for asset in self.aircraft[3:7]:
            self.add_record(day, asset, "maintenance", action="installed", item="radio", serial="ROGUE")
            day += self.rng.uniform(5, 20)
            self.add_record(day, asset, "fault", code="23-90-01", item="radio")
            self.add_record(
                day + 0.2, asset, "maintenance", action="replaced", item="radio", serial=next(self._serials)
            )
            self.add_record(
                day + 8, "shop", "maintenance", action="shop-finding", serial="ROGUE", result="no-fault-found"
            )
            day += 15

    def plant_failed_fix(self, day):
        self.add_record(day + 0.2, "AC-1", "maintenance", action="replaced", item="valve-1", code="21-90-01")
        for later in (0, 3, 4, 6):
            self.add_record(day + later, "AC-1", "fault", code="21-90-01", item="valve-1")

    def plant_bad_bus_unit(self, day):
        for _ in range(4):
            for number, reporter in enumerate(("fmc", "autopilot", "display")):
                when = day + self.rng.uniform(0, 0.01)
                self.add_record(
                    when, "AC-2", "fault", code=f"34-90-0{number}", item="adc-1", reporter=reporter
                )
            day += self.rng.uniform(0.3, 1.5)


def world(seed, aircraft):
    """Two years of records with the four causes planted, and the time at which the rate begins to rise."""
    simulated = World(seed, aircraft)
    simulated.add_usage()
    rise = YEAR + simulated.rng.uniform(150, 240)
    simulated.add_faults(0, rise, CHAPTERS, FAULTS_A_DAY)
    # From then on, chapter 36 fails three times as often.
    raised_rate = FAULTS_A_DAY * (len(CHAPTERS) + 2) / len(CHAPTERS)
    simulated.add_faults(rise, END, (*CHAPTERS, 36, 36), raised_rate)
    for plant in (simulated.plant_rogue_unit, simulated.plant_failed_fix, simulated.plant_bad_bus_unit):
        plant(YEAR + simulated.rng.uniform(10, 200))
    return simulated, START + timedelta(rise)


def simulate(seed, aircraft=20):
    """The rules of the decisions published in the second year, by planted cause. Those of the noise are under None."""
    (simulated, rise), decoder = world(seed, aircraft), Decoder(Fleet())
    rules_by_cause, seen = defaultdict(list), set()
    with Replay(Fleet()) as replay:
        for day in range(END + 1):
            records = sorted(simulated.records[day], key=lambda record: record["time"])
            for decision in replay.feed([decoder.record(record, "", {})[0] for record in records]):
                if decision.id in seen:
                    continue
                seen.add(decision.id)
                cause = next((name for name, fits in CAUSES.items() if fits(decision)), None)
                if cause is None or (cause == "rising rate" and decision.time < rise):
                    cause = None
                    simulated.add_record(
                        day + 3, decision.asset, "review", decision=decision.id, verdict="close", by="MCC"
                    )
                if day > YEAR:
                    rules_by_cause[cause].append(decision.rule)
    return rules_by_cause


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--seeds", type=int, default=5)
    seeds, aircraft, noise = parser.parse_args().seeds, 20, Counter()
    for seed in range(seeds):
        rules_by_cause = simulate(seed, aircraft)
        noise.update(rules_by_cause[None])
        print(
            f"Seed {seed}: "
            + "; ".join(f"{cause}: {', '.join(rules_by_cause[cause]) or 'MISSED'}" for cause in CAUSES)
        )
    print(f"Other decisions per aircraft and month, among {FAULTS_A_DAY * 30.5:.0f} ordinary faults or more")
    for rule, number in [*noise.most_common(), ("in all", noise.total())]:
        print(f"  {rule:24}{number / seeds / aircraft / 12:6.3f}")


if __name__ == "__main__":
    main()

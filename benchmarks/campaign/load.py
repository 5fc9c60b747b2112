"""The campaign's load: the readings that a simulated fleet sends in forty days."""

import json
import random
from datetime import UTC, datetime, timedelta
from itertools import count

import numpy as np

from hangard.agent.offline.replay import Replay
from hangard.demo.background import waveform
from hangard.model.decoding.decode import Decoder

START, DAYS = datetime(2025, 3, 1, tzinfo=UTC), 40
END = START + timedelta(DAYS + 8)  # beyond any step of the clock
FLEET = """
retention = { days = 365, waveform_days = 365 }
faults.critical = ["72-*"]
assets."AC-*".tasks.a-check = { hours = 150, days = 18 }
parts.generator.vibration.bearing = { count = 9, element = 7.94, pitch = 39.04 }

[parts.brake]
items = ["brake-*"]
wear.pin = { limit = 2, line = { start = 30, rate = -0.1, scatter = 0.3 } }

[parts.engine]
items = ["engine-*"]
indicators.oil = { warning = { high = 110 }, critical = { high = 130 } }

[parts.disk]
life = { cycles = 300 }
"""
_CODES = ("21-61-03", "24-41-01", "32-42-07", "36-11-02")
_LATE_SHARE = 0.1  # the share of the faults that arrive up to two days after their time
# The rules whose decisions get reviews. Only people close these, so their ids do not depend on the clock.
_REVIEWED = ("critical-fault", "repetitive-fault")


class Aircraft:
    """A simulated aircraft. Its `records` are pairs of the day of sending and the record. Each record has an id."""

    def __init__(self, name, chance, samples_a_day):
        self.name, self.chance, self.records = name, chance, []
        self._add_usage()
        self._add_faults()
        self._add_maintenance()
        self._add_wear("brake-1")
        self._add_wear("brake-2")
        self._add_oil_samples(samples_a_day)

    def add(self, day, kind, delay=0.0, **fields):
        record = {"asset": self.name, "kind": kind, "id": f"{self.name}/{len(self.records)}"}
        if day + delay < DAYS:
            self.records.append((day + delay, record | {"time": at(day).isoformat(), **fields}))

    def _days(self, rate):
        """Random days, at `rate` a day on average."""
        day = 0.1
        while (day := day + self.chance.expovariate(rate)) < DAYS:
            yield day

    def _add_usage(self):
        hours = cycles = 1000
        for day in range(DAYS):
            self.add(day + self.chance.uniform(0, 0.01), "usage", hours=hours, cycles=cycles)
            hours, cycles = hours + self.chance.randint(5, 12), cycles + self.chance.randint(3, 8)

    def _add_faults(self):
        chance = self.chance
        for day in self._days(1.2):
            code, delay = chance.choice(_CODES), chance.uniform(0, 2) * (chance.random() < _LATE_SHARE)
            self.add(day, "fault", delay, code=code, item=f"unit-{code[:2]}", source="bite")
            if chance.random() < 0.1:
                self.add(
                    day + 0.3, "maintenance", action="repaired", code=code, item=f"unit-{code[:2]}", by="Ana"
                )
        for number, day in enumerate(self._days(0.1)):
            what = {"code": f"72-5{number % 2}", "item": "engine-2"}
            self.add(day, "fault", **what)
            if chance.random() < 0.7:
                self.add(day + chance.uniform(0.1, 2), "maintenance", action="repaired", by="Ana", **what)

    def _add_maintenance(self):
        chance = self.chance
        used = chance.randint(50, 200)
        self.add(0.05, "maintenance", action="installed", item="disk", serial=f"D-{self.name}", cycles=used)
        for day in (0.06, *self._days(0.05)):
            self.add(day, "maintenance", action="done", task="a-check", by="Ana")
        for number, day in enumerate(self._days(0.1)):
            code, category = f"25-{10 + number}", chance.choice("BC")
            self.add(day, "maintenance", action="deferred", code=code, reference=code, category=category)
            if chance.random() < 0.7:
                self.add(day + chance.uniform(1, 8), "maintenance", action="repaired", code=code, by="Ana")

    def _add_wear(self, item):
        age, rate = self.chance.uniform(0, 200), self.chance.uniform(0.09, 0.11)
        for day in self._days(1):
            age += self.chance.uniform(4, 8)
            value = round(30 - rate * age + self.chance.gauss(0, 0.2), 2)
            self.add(day, "measurement", item=item, parameter="pin", value=value, age=round(age, 1))
            if value < 2.5 and self.chance.random() < 0.5:
                self.add(day + 1e-6, "maintenance", action="replaced", item=item, by="Ana")
                age = 0

    def _add_oil_samples(self, samples_a_day):
        hot_from = self.chance.uniform(5, 2 * DAYS)
        for day in self._days(samples_a_day):
            oil = self.chance.gauss(118 if hot_from < day < hot_from + 10 else 90, 1.5)
            self.add(day, "measurement", item="engine-1", parameter="oil", value=round(oil, 1))

    def add_waveforms(self):
        noise = np.random.default_rng(self.chance.randrange(2**32))
        for day in range(1, DAYS):
            self.add(day + 0.5, "vibration", **waveform(noise, damage=max(0, day - 25) / 5))


def at(day):
    return START + timedelta(day)


def records(seed, fleet, aircraft, samples_a_day):
    """The fleet's records in the order of sending, each with the time at which it is sent."""
    chance = random.Random(seed)
    flying = [Aircraft(f"AC-{number}", chance, samples_a_day) for number in range(aircraft)]
    flying[0].add_waveforms()
    sent = sorted((pair for one in flying for pair in one.records), key=lambda pair: pair[0])
    return [(at(day), record) for day, record in _with_reviews(sent, fleet, chance)]


def _with_reviews(sent, fleet, chance):
    """The records with reviews added. A review names its decision, so a replay finds those open at midnight."""
    decoder, numbers = Decoder(fleet), count()
    with Replay(fleet) as replay:

        def replayed(pairs):
            replay.feed([decoder.record(dict(r), "", {})[0] for _, r in pairs if r["kind"] != "measurement"])
            return pairs

        for day in range(DAYS):
            yield from replayed([pair for pair in sent if int(pair[0]) == day])
            chosen = [d for d in replay.open_decisions if d.rule in _REVIEWED and chance.random() < 0.15]
            yield from replayed([(day + 1, _review(d, day + 1, next(numbers), chance)) for d in chosen])


def _review(decision, day, number, chance):
    verdict = chance.choice(["acknowledge", "close"] + ([] if decision.critical else ["defer"]))
    review = {
        "asset": decision.asset,
        "kind": "review",
        "id": f"review/{number}",
        "time": at(day).isoformat(),
    }
    review |= {"decision": decision.id, "verdict": verdict, "by": "Ana", "note": "seen"}
    return review | ({"until": at(day + chance.uniform(1, 12)).isoformat()} if verdict == "defer" else {})


def messages(timed):
    """The MQTT messages, as time, topic and payload. Successive readings of one asset and kind share one."""
    batch = []
    for (time, record), (_, following) in zip(timed, [*timed[1:], (None, {})], strict=True):
        batch.append(record)
        if any(record[key] != following.get(key) for key in ("asset", "kind")):
            yield time, f"hangard/in/{record['asset']}/{record['kind']}", json.dumps(batch)
            batch = []

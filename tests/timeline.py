"""Drives the agent one reading at a time, so that a test reads as a timeline. Times are in days."""

import tomllib
from datetime import UTC, datetime, timedelta

import msgspec
import numpy as np

from hangard.agent.offline.replay import Replay
from hangard.agent.queries.assets import AssetState
from hangard.model.decoding.decode import Decoder
from hangard.model.fleet import Fleet
from hangard.model.readings import Reading

START = datetime(2026, 3, 1, tzinfo=UTC)
ASSET = "EC-MAA"


def at(day):
    return START + timedelta(days=day)


def fleet_of(toml):
    return msgspec.convert(tomllib.loads(toml), Fleet)


def reading(day, kind, *, arrives=None, **fields):
    given = {"asset": ASSET, "kind": kind, "time": at(day), **fields}
    (result,) = Decoder(Fleet()).record(given, "test", {}, None if arrives is None else at(arrives))
    assert isinstance(result, Reading), result
    return result


def noise(seed, rms=1.0):
    return np.random.default_rng(seed).normal(0, rms, 2048).astype("<f4").tobytes()


def rules_and_states(decisions):
    return [(decision.rule, decision.state) for decision in decisions]


class Timeline:
    """Each call returns what subscribers are told because of it."""

    def __init__(self, fleet="", engine=None):
        self.replay = Replay(fleet_of(fleet) if isinstance(fleet, str) else fleet, engine)
        self.last = None

    def send(self, day, kind, **fields):
        self.last = reading(day, kind, **fields)
        return self.replay.feed([self.last])

    def fault(self, day, code="36-11", **fields):
        return self.send(day, "fault", code=code, **fields)

    def faults(self, *days, **fields):
        return [decision for day in days for decision in self.fault(day, **fields)]

    def measure(self, day, value, item="pad", parameter="depth", **fields):
        return self.send(day, "measurement", item=item, parameter=parameter, value=value, **fields)

    def shake(self, *days, rms=1.0, item="pump", **fields):
        waveforms = ((day, noise(round(day * 1000), rms)) for day in days)
        told = (self.send(day, "vibration", item=item, rate=1e4, samples=x, **fields) for day, x in waveforms)
        return [decision for decisions in told for decision in decisions]

    def work(self, day, action="repaired", **fields):
        return self.send(day, "maintenance", action=action, **fields)

    def review(self, day, decision, verdict, **fields):
        return self.send(day, "review", decision=decision.id, verdict=verdict, by="Ana", **fields)

    def void(self, day, key):
        return self.send(day, "void", reading=key, by="Ana", note="a mistake")

    def tick(self, day):
        return self.replay.tick(at(day))

    @property
    def open_decisions(self):
        return self.replay.open_decisions

    @property
    def rules(self):
        return sorted(decision.rule for decision in self.open_decisions)

    @property
    def state(self):
        return msgspec.structs.asdict(AssetState.of(self.replay.agent.assets[ASSET]))

    @property
    def refusals(self):
        return [refusal.reason for refusal in self.replay.refusals]

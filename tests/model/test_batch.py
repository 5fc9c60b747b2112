import json
import random
from datetime import UTC, datetime

from msgspec.structs import replace

from hangard.model.decoding.batch import AssetName, decode_plain_measurements
from hangard.model.decoding.decode import Decoder
from hangard.model.fleet import Fleet
from hangard.model.readings import Reject

NOW = datetime(2026, 3, 1, tzinfo=UTC)
FLEET = Fleet(zone="Europe/Madrid")
NAMES = ["a", "a", "a", "ñ b", " a", "a\n", "", None, 7, "x" * 201, "\ud800"]
NUMBERS = [1, 2.5, 2.5, 0, -1, 1e101, "5", None, True, float("nan")]
TIMES = ["2026-02-01T08:15:00Z", "2026-02-01 08:15", "2026-02-01T08:15:00.123456789+02:00", 1.7e9, "", "x", 0]
FIELDS = {
    "time": (0.8, TIMES),
    "item": (0.5, NAMES),
    "id": (0.3, NAMES),
    "parameter": (0.9, NAMES),
    "value": (0.9, NUMBERS),
    "values": (0.2, [{}, {" b": 1, "a": 2}, {"a": None}]),
    "age": (0.3, NUMBERS),
    "other": (0.05, NAMES),
}


def record(chance):
    return {
        name: chance.choice(values) for name, (share, values) in FIELDS.items() if chance.random() < share
    }


def without_arrival(outcome):
    if isinstance(outcome, Reject):
        return outcome
    untimed = outcome.time == outcome.received
    arrived = replace(outcome, received=None, time=NOW if untimed else outcome.time)
    return replace(arrived, key="") if untimed and not outcome.id else arrived


def test_the_fast_path_gives_the_same_readings_as_the_full_decoder():
    chance, quick = random.Random(1), 0
    for _ in range(5000):
        sent = (
            [record(chance) for _ in range(chance.randrange(3))] if chance.random() < 0.3 else record(chance)
        )
        payload, topic = json.dumps(sent).encode(), "hangard/in/a/measurement"
        careful = Decoder(FLEET).document(payload, topic, {"asset": "a", "kind": "measurement"}, NOW)
        either = Decoder(FLEET).message(topic, payload, NOW)
        assert list(map(without_arrival, either)) == list(map(without_arrival, careful)), payload
        quick += bool(decode_plain_measurements(payload, AssetName("a", "a"), UTC, lambda: NOW))
    assert quick > 100

"""From publishing a critical fault to receiving its decision, while the daemon carries half its top load."""

import gc
import json
import random
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from math import ceil, inf
from operator import itemgetter
from time import monotonic

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from benchmarks.publisher import Publisher
from benchmarks.rig import fresh_rig
from benchmarks.targets import Figure
from benchmarks.throughput import time_daemon
from benchmarks.traffic import ASSETS, dated, message, month_of_messages
from tests.servers import HOST, wait_for

TARGET = 50  # milliseconds, for 99%
FAULTS_A_SECOND = 10
REPAIR_DELAY = 0.5  # seconds after its fault, so that the next fault usually finds its asset serviceable


def incidents(faults, seconds, start, span):
    """Critical faults at random moments and their repairs, as (second, message, the code that is timed)."""
    rng = random.Random(2)
    for number in range(faults):
        second, code = rng.uniform(0, seconds), f"72-{20 + number // 100}-{number % 100:02}"
        asset = rng.randrange(ASSETS)
        for moment, kind, fields, timed_code in (
            (second, "fault", {}, code),
            (second + REPAIR_DELAY, "maintenance", {"action": "repaired"}, None),
        ):
            reading = dated(start + moment / seconds * span, 0, {"code": code, **fields})
            yield moment, message(asset, kind, [reading]), timed_code


@contextmanager
def listening(port):
    """Collects the faults that the broker passes on and the daemon's decisions, each with its arrival."""
    received, subscribed = [], []
    client = Client(CallbackAPIVersion.VERSION2)
    client.on_message = lambda _, __, incoming: received.append(
        (monotonic(), incoming.topic, incoming.payload)
    )
    client.on_subscribe = lambda *_: subscribed.append(True)
    client.connect(HOST, port)
    client.subscribe([("hangard/decisions/#", 1), ("hangard/in/+/fault", 1)])
    client.loop_start()
    gc.disable()  # a pause in this process would be counted as the daemon's delay
    try:
        wait_for(lambda: subscribed)
        yield received
    finally:
        gc.enable()
        client.disconnect()
        client.loop_stop()


def delays(published, received, prefix):
    """Each code's milliseconds from publication to its first message under `prefix`, sorted. Infinite if none came."""
    first = {}
    for arrival, topic, payload in received:
        if topic.startswith(prefix):
            first.setdefault(json.loads(payload).get("code"), arrival)
    return sorted((first.get(code, inf) - departure) * 1000 for code, departure in published.items())


def percentile(ordered, percent):
    return round(ordered[ceil(len(ordered) * percent / 100) - 1], 1)


def traffic(rate, faults):
    """The schedule, the messages and the timed codes. The readings are dated in the present, as live ones are."""
    seconds = faults / FAULTS_A_SECOND
    dates = datetime.now(UTC), timedelta(seconds=seconds)
    load = [
        (n / rate, routine, None)
        for n, routine in enumerate(month_of_messages(round(rate * seconds), 1, *dates))
    ]
    return zip(*sorted([*load, *incidents(faults, seconds, *dates)], key=itemgetter(0)), strict=True)


def measure(faults, readings):
    """The latency of critical faults under half the top load: the rate at which the daemon takes `readings` singly."""
    rate = time_daemon(Publisher(month_of_messages(readings, 1)), readings).rate / 2
    schedule, messages, codes = traffic(rate, faults)
    publisher = Publisher(messages)
    with fresh_rig() as rig, listening(rig.port) as received, rig.timing_of(len(messages)) as timing:
        departures = publisher.pace(rig.port, schedule)
    published = {code: departure for code, departure in zip(codes, departures, strict=True) if code}
    decided, relayed = (delays(published, received, f"hangard/{topic}/") for topic in ("decisions", "in"))
    yield Figure(f"Load beside {faults} critical faults: readings/s", round(rate))
    yield Figure(
        "Share of a core that the daemon took", round(timing.cpu_seconds["hangard"] / timing.seconds, 2)
    )
    yield Figure("Fault to decision, median: ms", percentile(decided, 50))
    yield Figure("Fault to decision, 99%: ms", percentile(decided, 99), most=TARGET)
    yield Figure("Fault to decision, longest: ms", percentile(decided, 100))
    yield Figure("Fault through the broker alone, 99%: ms", percentile(relayed, 99))

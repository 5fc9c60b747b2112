"""What the benchmarks of speed send: seeded readings of wearing contactors, as (topic, payload)."""

import json
import random
from datetime import UTC, datetime, timedelta
from itertools import product

ASSETS, ITEMS = 20, 5
FAULT_SHARE = 0.002
START, SPAN = datetime(2025, 1, 1, tzinfo=UTC), timedelta(days=30)
NEW, LIMIT = 2.0, 0.3
FLEET = f"""
[faults]
critical = ["72-*"]

[parts.contactor]
items = ["contactor-*"]

[parts.contactor.wear.overtravel]
limit = {LIMIT}
"""


def month_of_messages(count, per_message, start=START, span=SPAN):
    """Messages with `count` readings of a fleet, dated evenly over `span`.

    Every contactor wears, a few to their limit, and faults occur.
    """
    rng = random.Random(1)
    wear = {(asset, item): rng.uniform(0.5, 1.75) for asset in range(ASSETS) for item in range(ITEMS)}
    messages = []
    for first in range(0, count, per_message):
        asset, round_number = len(messages) % ASSETS, len(messages) // ASSETS
        kind = "fault" if rng.random() < FAULT_SHARE else "measurement"
        readings = []
        for offset in range(per_message):
            item, elapsed = (round_number * per_message + offset) % ITEMS, (first + offset) / count
            fields = fault(rng) if kind == "fault" else measurement(rng, wear[asset, item], elapsed)
            readings.append(dated(start + elapsed * span, item, fields))
        messages.append(message(asset, kind, readings))
    return messages


def periodic_messages(assets, items, start, seconds, per_message):
    """Messages with a reading of each item at each of these `seconds` after `start`. No item is near its limit."""
    rng = random.Random(seconds[0])
    waiting = {asset: [] for asset in assets}
    for second, item, asset in product(seconds, items, assets):
        elapsed = timedelta(seconds=second)
        readings = waiting[asset]
        readings.append(dated(start + elapsed, item, measurement(rng, 0.02, elapsed / SPAN)))
        if len(readings) == per_message or (second, item) == (seconds[-1], items[-1]):
            yield message(asset, "measurement", readings)
            readings.clear()


def measurement(rng, wear, elapsed):
    value = NEW - wear * elapsed + rng.gauss(0, 0.01)
    return {"parameter": "overtravel", "value": round(value, 4), "age": round(elapsed * 1e6)}


def fault(rng):
    return {"code": f"{72 if rng.random() < 0.02 else 24}-10-{rng.randrange(8):02}", "source": "bite"}


def dated(time, item, fields):
    return {"time": time.isoformat(), "item": f"contactor-{item}", **fields}


def message(asset, kind, readings):
    payload = json.dumps(readings if len(readings) > 1 else readings[0])
    return f"hangard/in/van-{asset}/{kind}".encode(), payload.encode()

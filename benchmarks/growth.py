"""What a reading costs the daemon in processor time, as the fleet and an item's history grow.

The two daemons of a comparison run side by side and are loaded alternately, so that other load on the machine
affects both alike.
"""

from datetime import UTC, datetime, timedelta

from benchmarks.publisher import Publisher
from benchmarks.rig import Timing, fresh_rig
from benchmarks.targets import Figure
from benchmarks.traffic import periodic_messages

MAX_RATIO, MAX_MEGABYTES = 1.3, 300
PER_MESSAGE = 10
SMALL = 10  # assets, and items on each
# The times of an item's first readings, in seconds. Most of them cause a refit of the wear model.
FIRST_TIMES = range(0, 10 * 3600, 3600)
BATCHES = 4
SHORT_HISTORY = 1000  # readings on an item
MAX_READINGS_AT_ONCE = 100_000  # readings, so that the broker's queue stays small


class Site:
    """A daemon whose readings end about now, `seconds` after the first."""

    def __init__(self, rig, seconds):
        self._rig, self._start = rig, datetime.now(UTC) - timedelta(seconds=seconds)
        self.send(["spare"], range(SMALL), FIRST_TIMES)  # a warm-up, to keep one-time costs out

    def send(self, assets, items, seconds):
        """Send a reading of each item at each of these seconds, and return the timing."""
        publisher = Publisher(periodic_messages(assets, items, self._start, seconds, PER_MESSAGE))
        return self._rig.time_sending(publisher, len(assets) * len(items) * len(seconds))


def compare(name, small, large):
    base, cost = small.cost("hangard"), large.cost("hangard")
    return Figure(f"{name}: {cost:.0f} µs against {base:.0f}", round(cost / base, 3), most=MAX_RATIO)


def measure_fleet(assets, items):
    """Compare a fleet with one of 10 assets of 10 items: on each item's first readings, then on equally many in all."""
    few, many = (range(SMALL), range(SMALL)), (range(assets), range(items))
    # Seconds between an item's later readings in the large fleet. In the small fleet it is 1.
    interval = assets * items // SMALL**2
    batch_seconds = 2 * interval
    end = FIRST_TIMES.stop + BATCHES * batch_seconds
    with fresh_rig() as one, fresh_rig() as other:
        small, large = Site(one, end), Site(other, end)
        first = small.send(*few, FIRST_TIMES), large.send(*many, FIRST_TIMES)
        base = later = Timing()
        for start in range(FIRST_TIMES.stop, end, batch_seconds):
            base += small.send(*few, range(start, start + batch_seconds))
            later += large.send(*many, range(start, start + batch_seconds, interval))
        megabytes = round(other.megabytes)
    name = f"{assets:,} assets of {items:,} items"
    yield compare(f"{name}, first readings", *first)
    yield compare(f"{name}, later readings", base, later)
    yield Figure(f"{name}: MB at most", megabytes, most=MAX_MEGABYTES)


def measure_items(items):
    yield from measure_fleet(items // SMALL, SMALL)
    yield from measure_fleet(SMALL, items // SMALL)


def measure_history(history, batches):
    """Compare an item that has `history` readings with one that has 1,000. In each batch, both send 1,000 more."""
    with fresh_rig() as small, fresh_rig() as large:
        young, old = (
            Site(small, FIRST_TIMES.stop),
            Site(large, max(FIRST_TIMES.stop, history + batches * SHORT_HISTORY)),
        )
        for start in range(0, history, MAX_READINGS_AT_ONCE):
            old.send([0], [0], range(start, min(start + MAX_READINGS_AT_ONCE, history)))
        young.send([0], range(batches), range(SHORT_HISTORY))
        before = after = Timing()
        for batch in range(batches):
            before += young.send([0], [batch], range(SHORT_HISTORY, 2 * SHORT_HISTORY))
            after += old.send(
                [0], [0], range(history + batch * SHORT_HISTORY, history + (batch + 1) * SHORT_HISTORY)
            )
    yield compare(f"After {history:,} readings on the item", before, after)

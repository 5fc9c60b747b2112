"""What a row of a fault history costs `replay` as logbooks lengthen: python -m benchmarks.faults [ASSETS ROWS...]"""

import random
import resource
import sys
from collections import deque
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from itertools import accumulate, islice
from time import process_time

from hangard.agent.offline.replay import Replay
from hangard.model.decoding.decode import Decoder
from hangard.model.fleet import Fleet

REPORTS_A_DAY = 2  # on each asset
CODES, UNITS = 300, 80


def history(assets: int) -> Iterator[dict[str, object]]:
    """An endless fault history. Codes follow Zipf's law, and a tenth of the reports lead to a change of unit."""
    rng, time = random.Random(1), datetime(2005, 1, 1, tzinfo=UTC)
    weights = list(accumulate(1 / rank for rank in range(1, CODES + 1)))
    while True:
        time += timedelta(days=rng.expovariate(REPORTS_A_DAY * assets))
        (n,) = rng.choices(range(CODES), cum_weights=weights)
        place = {"asset": f"EC-{rng.randrange(assets):03}", "item": f"unit-{n % UNITS}"}
        code = f"{21 + n % 50}-{10 + n // 50}"
        reporter = f"unit-{rng.randrange(UNITS)}" if rng.random() < 0.3 else None
        yield {**place, "kind": "fault", "time": time, "code": code, "reporter": reporter}
        if rng.random() < 0.1:
            yield {**place, "kind": "maintenance", "time": time + timedelta(hours=3), "action": "replaced"}


def measure(assets: int, rows: int) -> float:
    """The CPU seconds that replaying takes for each row."""
    decoder = Decoder(Fleet())
    readings = [decoder.record(row, "", {}, None)[0] for row in islice(history(assets), rows)]
    start = process_time()
    with Replay(Fleet()) as replay:
        deque(replay.run(readings), maxlen=0)
    cost = (process_time() - start) / rows
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"{rows:,} rows on {assets} assets: {1000 * cost:.2f} ms a row, {peak:.0f} MB", flush=True)
    return cost


if __name__ == "__main__":
    assets, *sizes = map(int, sys.argv[1:] or ("500", "100000", "1000000"))
    first, *others = (measure(assets, rows) for rows in sizes)
    for cost in others:
        print(f"A row costs {cost / first:.2f} times what it did in the first run.")

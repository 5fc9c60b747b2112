"""How many ordinary units the default settings call rogue in a year, and how many planted ones they find."""

import heapq
import random
from collections import deque
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from time import process_time

from hangard.agent.offline.replay import Replay
from hangard.model.decoding.decode import Decoder
from hangard.model.fleet import Fleet
from hangard.model.readings import Reading

ASSETS, PLACES, PLANTED = 200, 10, 20
START = datetime(2024, 1, 1, tzinfo=UTC)


def year(mean_stay: float, rng: random.Random) -> Iterator[dict[str, object]]:
    """A year of replacements and shop findings.

    Stays are exponential, and the shop finds no fault in 30%. For a rogue unit, the mean stay is 20 days
    and the shop finds no fault in 80%.
    """
    places = ASSETS * PLACES
    spares = deque(range(places + places // 10))
    changes: list[tuple[float, int, int | None]] = [(0, place, None) for place in range(places)]
    while changes[0][0] < 365:
        day, place, removed = heapq.heappop(changes)
        where = {"asset": f"A{place // PLACES}", "kind": "maintenance", "time": START + timedelta(day)}
        fitted = spares.popleft()
        yield {**where, "action": "replaced", "item": f"unit-{place % PLACES}", "serial": f"S{fitted}"}
        stay = rng.expovariate(1 / (20 if fitted < PLANTED else mean_stay))
        heapq.heappush(changes, (day + stay, place, fitted))
        if removed is not None:
            no_fault = rng.random() < (0.8 if removed < PLANTED else 0.3)
            finding = {"action": "shop-finding", "result": "no-fault-found" if no_fault else "confirmed"}
            yield {**where, **finding, "time": START + timedelta(day + 5), "serial": f"S{removed}"}
            spares.append(removed)


for mean_stay in (730, 365, 120):
    decoder = Decoder(Fleet())
    decoded = (each for given in year(mean_stay, random.Random(1)) for each in decoder.record(given, "", {}))
    readings = [each for each in decoded if isinstance(each, Reading)]
    began = process_time()
    with Replay(Fleet()) as replay:
        list(replay.run(readings))
        serials = [
            int(d.findings[0].subject.name[1:]) for d in replay.open_decisions if d.rule == "rogue-unit"
        ]
    found = sum(serial < PLANTED for serial in serials)
    print(
        f"mean stay {mean_stay} days: {found} of {PLANTED} planted found, {len(serials) - found} others; "
        f"{len(readings):,} records in {process_time() - began:.1f} s"
    )

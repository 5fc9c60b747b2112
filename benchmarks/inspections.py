"""The search for the cheapest schedule against full enumeration. Run it as `python -m benchmarks.inspections`."""

from collections.abc import Callable
from functools import partial
from time import process_time

from threadpoolctl import threadpool_limits

from hangard.reliability import Detail, plan_inspections
from tests.cracks import Enumeration, example


def timed(work: Callable) -> tuple:
    start = process_time()
    return work(), process_time() - start


def varied(name: str, every: tuple[int, ...] = (), **changes: float) -> dict:
    """An example problem with other values, and with its techniques offered at the intervals in `every`."""
    given = example(name) | changes
    for technique, interval in zip(given["techniques"].values(), every, strict=False):
        technique["every"] = interval
    return given


def capstone_window() -> dict:
    """The capstone problem with inspections only from flight 9,000 to 24,000, which is small enough to enumerate."""
    given = example("capstone")
    for technique in given["techniques"].values():
        every = technique.pop("every")
        technique["at"] = [flight for flight in range(9000, 24_001, 1000) if flight % every == 0]
    return given


def measure(name: str, given: dict, enumerable: bool = False) -> None:
    detail = Detail.of(given)
    plan, searching = timed(partial(plan_inspections, detail, confirm=False))
    _, confirming = timed(partial(plan_inspections, detail))
    row = f"{name} | {plan.schedule.cost:g} | {searching:.2f} | {confirming:.2f}"
    if enumerable:
        every, enumerating = timed(partial(Enumeration, given))
        assert every.schedule(every.ranked()[0]) == plan.schedule.inspections
        row += f" | {enumerating:.1f} for {len(every.cost):,} | {enumerating / searching:.0f}"
    print(row, flush=True)


def main() -> None:
    plan_inspections(Detail.of(example("restricted")))  # so that no time below includes an import
    print("problem | cost | search, s | with confirmation, s | enumeration, s | times as fast")
    with threadpool_limits(1):
        measure("handbook", example("handbook"), enumerable=True)
        measure("capstone", example("capstone"))
        measure("capstone, flights 9,000 to 24,000", capstone_window(), enumerable=True)
        measure("handbook, any technique every 1,000", varied("handbook", (1000, 1000, 1000)))
        measure("capstone, any technique every 1,000", varied("capstone", (1000, 1000, 1000)))
        measure("capstone to 40,000", varied("capstone", horizon=40_000))


if __name__ == "__main__":
    main()

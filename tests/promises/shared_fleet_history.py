"""The simulated history in the sample of a shared fleet. Each asset is named after what the tests check on it."""

import random
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tests.lives import NAMES, pumps
from tests.promises.stored_agents import END, HOUR, MINUTE, SECOND
from tests.timeline import reading

SIGNED = {"by": "Ana"}


class Event(NamedTuple):
    """A reading that arrives on `day`. A field may be a function of the agent, such as a decision's id."""

    day: float
    asset: str
    kind: str
    fields: dict[str, object | Callable]


def measure(day, asset, item, values, **fields):
    return Event(day, asset, "measurement", {"item": item, "values": values, **fields})


def fault(day, asset, code, **fields):
    return Event(day, asset, "fault", {"code": code, **fields})


def work(day, asset, action, **fields):
    return Event(day, asset, "maintenance", {"action": action, **SIGNED, **fields})


def usage(day, asset, **fields):
    return Event(day, asset, "usage", fields)


def waveform(day, asset, item, rms, clip=np.inf):
    """Noise with few digits, which compresses well."""
    noise = np.random.default_rng(round(day * 100)).normal(0, rms, 1024).clip(-clip, clip)
    samples = ((noise * 16).round() / 16).astype("<f4").tobytes()
    return Event(day, asset, "vibration", {"item": item, "rate": 1e4, "samples": samples})


def id_of(asset, rule):
    return lambda agent: agent.decision(asset, rule).id


def close(day, asset, rule):
    return Event(
        day, asset, "review", {"decision": id_of(asset, rule), "verdict": "close", "note": "seen", **SIGNED}
    )


def wear():
    # 0.05 a unit of age from 10, so the limit of 2 comes at age 160. The reading of age 50 comes late.
    for age in range(0, 101, 5):
        day = 71 + age / 5
        yield measure(91.5 if age == 50 else day, "WEAR", "pad", {"depth": 10 - age / 20}, age=age, dated=day)
    # Back to new on day 86, with no replacement on record.
    for day, depth in enumerate([10, 9, 8, 7, 6, 5, 10, 9.9, 9.8, 9.7], 80):
        yield measure(day, "WEAR-JUMP", "pad", {"depth": depth})
    # An old history is still being sent, so the date of its overdue examination is held.
    yield usage(END - 20 * SECOND, "WEAR-HISTORY", cycles=0)  # a live reading, which sets the asset's clock
    for n in range(13):
        day = END - (13 - n) * SECOND
        yield measure(day, "WEAR-HISTORY", "pad", {"depth": 10 - n / 2}, age=10 * n, dated=40 + n)
    yield measure(90, "LIMIT", "pad", {"depth": 10})
    for day, depth in (88, 10), (90, 1.7):
        yield measure(day, "LIMIT-PASSED", "pad", {"depth": depth})


def vibration():
    for day, rms in enumerate([1, 1, 1, 3, 3], 87):
        yield waveform(day, "VIBRATION", "fan", rms)
    for day in (90, 91):
        yield waveform(day, "VIBRATION", "blower", 3)
        yield waveform(day, "CLIPPED", "fan", 1, clip=1)


def indicators():
    # Past the warning limit for the last 40 minutes, and the alarm needs 60. The window holds 32 readings.
    for n in range(41):
        yield measure(END - (40 - n) * MINUTE, "INDICATOR", "engine", {"oil": 100 + n % 2})
    # Past the critical limit for 40 minutes on day 90, in readings that are too late for the window.
    for minutes in (0, 40):
        yield measure(END, "INDICATOR", "engine", {"oil": 110 + minutes / 40}, dated=90 + minutes * MINUTE)
    for hours, debris in enumerate([1, 2, 3, 23]):
        yield measure(END - (4 - hours) * HOUR, "INDICATOR-RATE", "gearbox", {"debris": debris})


def drift():
    chance = random.Random(1)

    def row(day, asset, flow, **fields):
        values = {"flow": round(chance.gauss(flow, 1), 2), "heat": round(chance.gauss(80, 1), 2)}
        return measure(day, asset, "compressor", values, **fields)

    yield from (row(62 + n, "DRIFT", 50) for n in range(30))
    # A flow of 70 was accepted as normal on day 75. The second late reading waits to be put in order.
    yield from (row(65 + n / 4, "DRIFT-ACCEPTED", 50 if n < 28 else 70) for n in range(38))
    yield close(75, "DRIFT-ACCEPTED", "drift")
    yield from (row(76 + n / 2, "DRIFT-ACCEPTED", 70) for n in range(30))
    yield from (row(END, "DRIFT-ACCEPTED", 70, dated=day) for day in (END, 89.1, 89.2))


def remaining_life():
    (pump,) = pumps(1, seed=5, rows=40)
    rows = [
        (round(age, 1), dict(zip(NAMES, row, strict=True)))
        for age, row in zip(pump.ages.tolist(), pump.values.round(2).tolist(), strict=True)
    ][:30]
    for age, values in rows:
        yield measure(92 - rows[-1][0] + age, "REMAINING", "pump", values, age=age)
    # The second reading has too few sensors to be judged at once.
    yield measure(END - MINUTE, "REMAINING-WAITS", "pump", rows[0][1], age=1)
    yield measure(END, "REMAINING-WAITS", "pump", {"flow": rows[0][1]["flow"]}, age=2)
    yield measure(92, "REMAINING-UNKNOWN", "pump", {"colour": 3})


def silence_and_clock():
    yield measure(92, "SILENCE", "tank", {"flow": 5}, id="last-flow")
    yield measure(91, "CLOCK", "cabin", {"heat": 20}, dated=99)


def schedule():
    yield work(0, "LIFE", "installed", item="hose", serial="H1", days=0)
    # Enough readings for the meter to be saved as a page of its own. The disk has used 990 of 1,000 cycles.
    yield work(10, "METER", "installed", item="disk-1", serial="D0", cycles=480)
    yield from (usage(10 + n * 0.16, "METER", cycles=n) for n in range(511))
    # The first deferral ends with a repair that names only its decision. A review closes the second's decision.
    terms = {"code": "21-51", "reference": "21-51-01", "category": "C"}
    yield work(70, "DEFERRAL", "deferred", **terms)
    yield work(72, "DEFERRAL", "repaired", decision=id_of("DEFERRAL", "mel-deferral"))
    yield work(90.5, "DEFERRAL", "deferred", **terms)
    yield close(91, "DEFERRAL", "mel-deferral")


def faults():
    yield fault(90, "FAULT", "72-50", item="turbine")
    yield work(90, "INSPECTION", "inspected", item="duct", result="unsatisfactory")
    yield fault(90, "CAUSE", "24-22")
    yield fault(90.1, "CAUSE", "34-11")
    yield fault(90, "SYSTEM", "29-11", item="left")
    yield fault(91, "LATELY", "79-01")
    for n, reporter in enumerate(["autopilot", "display", "fadec"]):
        yield fault(90 + n / 10, "ACCUSATION", f"22-0{n}", item="adc", reporter=reporter)
    for n, item in enumerate(["adc", "gps", "radar", "fms"]):
        yield fault(91 + n / 10, "ACCUSER", f"31-0{n}", item=item, reporter="display")
    yield work(89, "RELAPSE", "repaired", code="30-11")
    yield fault(90, "RELAPSE", "30-11", item="heater-2")
    # At the one flight a day that the meter last showed, these three reports are within ten flights.
    yield from (usage(day, "REPETITION", cycles=day) for day in (75, 80, 85))
    yield from (fault(day, "REPETITION", "27-11") for day in (86, 88, 90))


def fleet_figures():
    # The meter was last read on 10 May, so May and its three faults wait to be judged.
    yield from (usage(day, "RATES", hours=5 * day) for day in range(0, 71, 10))
    yield fault(40, "RATES", "33-11")
    yield from (fault(day, "RATES", "36-11") for day in (62, 72, 82))
    # After a long run of reports that are late for May, the last one waits to be counted.
    for n, day in enumerate([*(END - SECOND - 20 * MINUTE * n for n in range(24)), END]):
        yield fault(day, "RATES", f"25-{n:02}", dated=91.9)
    yield work(90, "AVAILABILITY", "out-of-service")
    for day in (10, 30, 50):
        yield work(day, "UNITS", "installed", item="valve", serial="V1")
        yield work(day + 5, "UNITS", "removed", item="valve", id=f"removal-{day + 5}")
    mistake = reading(60, "fault", asset="UNITS", code="00-00")
    yield fault(60, "UNITS", "00-00")
    yield Event(61, "UNITS", "void", {"reading": mistake.key, **SIGNED})


def old_readings():
    """Retention thins these."""
    # 0.05 a unit of age from 10, as on WEAR.
    for n in range(400):
        yield measure(1 + n / 100, "THINNED", "pad", {"depth": 10 - n / 80}, age=n / 4, id=f"pad-{n}")
    # The gear that was replaced is no longer remembered, so its waveforms lose their samples.
    yield from (waveform(1 + n, "REMNANTS", "gear", 1 + n / 10) for n in range(8))
    yield work(9, "REMNANTS", "replaced", item="gear", id="new-gear")


def notified():
    """The route is told of these on day 91."""
    yield fault(90, "TOLD", "72-50")
    yield fault(90, "REPAIRED", "32-41", cleared_by="nothing")


def not_yet_notified():
    yield fault(92, "PENDING", "72-60")
    yield work(92, "REPAIRED", "repaired", code="32-41")


def across_agents():
    """The assets whose names begin with SOUTH belong to the agent south."""
    yield fault(5, "SOUTH-FIX", "38-11", item="pipe")
    yield work(6, "SOUTH-FIX", "replaced", item="pipe", code="38-11")
    # D1 and D2 each use 600 cycles in the north. D1 then moves south, and uses 100 more.
    for serial, start in ("D1", 0), ("D2", 40):
        yield usage(start, "DONOR", cycles=15 * start)
        yield work(start, "DONOR", "installed", item="disk-1", serial=serial, cycles=0)
        yield usage(start + 39, "DONOR", cycles=15 * start + 600)
        yield work(start + 39, "DONOR", "removed", item="disk-1")
    yield usage(50, "SOUTH-BRIEFED", cycles=0)
    yield work(50, "SOUTH-BRIEFED", "installed", item="disk-1", serial="D1")
    yield usage(92, "SOUTH-BRIEFED", cycles=100)
    yield usage(END, "SOUTH-WAITING", cycles=0)
    # Two short stays of V2, and a third that has begun.
    for day in (60, 70, 85):
        yield work(day, "SOUTH-ROGUE", "installed", item="valve", serial="V2")
    yield from (work(day, "SOUTH-ROGUE", "removed", item="valve") for day in (65, 75))


def events():
    parts = (wear, vibration, indicators, drift, remaining_life, silence_and_clock, schedule, faults)
    parts += (fleet_figures, old_readings, notified, not_yet_notified, across_agents)
    return sorted((event for part in parts for event in part()), key=lambda event: event.day)


def finished_import():
    """Two reports, where a third within five days makes the fault repetitive."""
    return [reading(day, "fault", asset="IMPORTED", code="26-11") for day in (89, 90)]


def unfinished_import():
    """The first batch holds two groundings, and the second batch holds the repair of one."""
    asset = {"asset": "SOUTH-IMPORT"}
    return [
        reading(1, "fault", code="72-01", **asset),
        reading(2, "fault", code="72-02", **asset),
        *(reading(day, "usage", cycles=day, **asset) for day in range(3, 33)),
        reading(40, "maintenance", action="repaired", code="72-01", **SIGNED, **asset),
    ]

"""The history in older_journal.sqlite.gz, which commit fce64b2 wrote. Each asset is named after its finding."""

from tests.timeline import reading

FLEET = """
faults.critical = ["72"]
parts.disk = { assets = ["IN-GRACE", "PAST-GRACE"], life.hours = 1000 }
parts.hose = { assets = ["EXCEEDED"], life.days = 100 }
"""
END = 110.5  # the day on which the agent stopped


def moved_disk(asset, day):
    """The disk has run over 1,000 hours on another asset, if it stayed there. No removal is on record."""
    fitting = {"action": "installed", "item": "disk", "serial": asset}
    yield 0, f"{asset}-DONOR", "maintenance", fitting | {"hours": 0}
    yield 0, f"{asset}-DONOR", "usage", {"hours": 0}
    yield day, f"{asset}-DONOR", "usage", {"hours": 1100}
    yield day, asset, "usage", {"hours": 0}
    yield day, asset, "maintenance", fitting


def events():
    yield from moved_disk("IN-GRACE", 110)
    yield from moved_disk("PAST-GRACE", 105)
    yield 0, "EXCEEDED", "maintenance", {"action": "installed", "item": "hose", "days": 0}
    for day, asset, code in (109, "REFUSED", "72"), (109, "DEFERRED", "21"), (100, "EXPIRED", "21"):
        yield (
            day,
            asset,
            "maintenance",
            {"action": "deferred", "code": code, "reference": "1", "category": "B"},
        )
    for n, reporter in enumerate("abc"):
        yield 109, "ACCUSED", "fault", {"code": f"31-{n}", "reporter": reporter, "item": "x"}
    for n, item in enumerate("wxyz"):
        yield 109, "ACCUSER", "fault", {"code": f"31-{n}", "reporter": "a", "item": item}
    for day in range(101, 110):
        yield day, "REPEATED", "fault", {"code": "36"}


def readings():
    """Each arrived at its own time, and the clock ticked before each and at the end."""
    ordered = sorted(events(), key=lambda event: event[0])
    return [reading(day, kind, asset=asset, arrives=day, **fields) for day, asset, kind, fields in ordered]

"""Windows against brute force, and on real logs."""

import random
from itertools import combinations

import numpy as np
import pytest

from hangard.agent.offline.replay import Replay
from hangard.connectors.files.fleet_file import load_fleet
from hangard.connectors.files.readings import read_readings
from hangard.model.decoding.decode import Decoder
from hangard.model.errors import InputError
from tests.servers import shared
from tests.timeline import Timeline, fleet_of, reading

GROUPS = {
    "code": lambda report: ("", report["code"]),
    "section": lambda report: ("", report["code"][:4] + "*"),
    "chapter": lambda report: ("", report["code"][:2] + "*"),
    "item": lambda report: (report["item"], ""),
}


def random_window(chance):
    unit, width = chance.choice([("days", 4), ("days", 9), ("hours", 30), ("flights", 15)])
    window = {"count": chance.randint(3, 4), unit: width, "by": chance.choice(list(GROUPS))}
    return window | chance.choice([{}, {}, {"burst_hours": 30}, {"codes": ["32"]}, {"sources": ["crew"]}])


def brute_force(reports, windows, meters):
    def limited(window):
        return "codes" in window or "sources" in window

    def named(report, window):
        return report["code"].startswith("32") if "codes" in window else report["source"] == "crew"

    def counts(report, window):
        overriding = [each for each in windows if limited(each) and named(report, each)]
        return window in overriding if overriding else not limited(window)

    def fills(run, window):
        days = [report["day"] for report in run]
        hours, cycles = (
            np.ptp(np.interp(days, meters["days"], meters[name])) for name in ("hours", "cycles")
        )
        apart = min(np.diff(days)) * 24 > window.get("burst_hours", -1)
        within = np.ptp(days) <= window.get("days", 0) or hours <= window.get("hours", -1)
        return apart and (within or cycles < window.get("flights", 0))

    default = [{"count": 3, "days": 5, "by": "code"}] if all(map(limited, windows)) else []
    for window in windows + default:
        group, counted = GROUPS[window["by"]], [report for report in reports if counts(report, window)]
        for name in set(map(group, counted)):
            members = [report for report in counted if group(report) == name]
            if any(fills(run, window) for run in combinations(members, window["count"])):
                yield name


@pytest.mark.parametrize("seed", range(25))
def test_any_windows_in_any_order_of_arrival_give_the_brute_force_set(seed):
    chance = random.Random(seed)
    windows = [random_window(chance) for _ in range(chance.randint(1, 3))]
    meters = {"days": range(0, 61, 6)}
    meters |= {
        name: np.cumsum([chance.randint(1, 60) for _ in range(11)]).tolist() for name in ("hours", "cycles")
    }
    reports = [
        {
            "day": day,
            "code": chance.choice(["324101", "324102", "324201", "361101", "361201"]),
            "item": chance.choice("wxyz"),
            "source": chance.choice(["crew", "bite"]),
        }
        for day in sorted(chance.uniform(0, 60) for _ in range(24))
    ]
    readings = [reading(kind="fault", **report) for report in reports]
    readings += [reading(day, "usage", hours=h, cycles=c) for day, h, c in zip(*meters.values(), strict=True)]
    tables = ("[[faults.repetitive]]\n" + "".join(f"{k} = {v!r}\n" for k, v in w.items()) for w in windows)
    fleet, expected = fleet_of("".join(tables)), set(brute_force(reports, windows, meters))
    for arrivals in (sorted(readings, key=lambda r: r.time), chance.sample(readings, len(readings))):
        with Replay(fleet) as replay:
            replay.feed(arrivals)
            assert {decision.findings[0].subject[1:] for decision in replay.open_decisions} == expected


@pytest.mark.parametrize("days", [(0, 1, 2, 3, 4), (0, 0, 0, 0, 0)])
def test_overlapping_windows_are_announced_once_and_one_dismissal_ends_them(days):
    line = Timeline('faults.repetitive = [{}, { by = "chapter", count = 4 }, { by = "item", count = 5 }]')
    announced = [
        each for number, day in enumerate(days) for each in line.fault(day, item="valve", id=str(number))
    ]
    assert [decision.id for decision in line.open_decisions if not decision.under] == [
        each.id for each in announced
    ]
    assert len(announced) == 1
    assert len(line.review(5, announced[0], "dismiss")) == 1
    assert line.open_decisions == []


@pytest.mark.parametrize(
    ("log", "setting", "pairs"),
    [
        ("sdr-737-gear.csv", 'by = "chapter"', 15),
        ("sdr-737-gear.csv", "burst_hours = 1", 0),
        ("wind-turbine.csv", "burst_hours = 1", 27),
    ],
)
def test_real_logs_give_the_known_figures(log, setting, pairs):
    fleet = fleet_of(f"[faults.repetitive]\n{setting}")
    with Replay(fleet) as replay:
        announced = list(replay.run(read_readings(shared(f"data/faults/{log}"), Decoder(fleet))))
    assert [decision.rule for decision in announced] == ["repetitive-fault"] * pairs


@pytest.mark.parametrize(
    ("toml", "complaint"),
    [
        ("repetitive = [{}, { days = 5, flights = 15 }]", "'faults.repetitive.2': give one of"),
        ('repetitive = [{ by = "chaptre" }]', "did you mean 'chapter'"),
        ("repetitive = { flights = 2, once_per_flight = true }", "cannot fit in 2 flights"),
        ('causes = [{ code = "24" }]', "its consequences with"),
        ('nuisance = ["33, 25"]', "its own quotes"),
        ('advice = { 36 = "See the manual.", 21 = 5 }', "expected text for '21'"),
        ("fixes.soon_days = 40", "cannot exceed"),
    ],
)
def test_a_setting_that_makes_no_sense_is_refused(tmp_path, toml, complaint):
    (path := tmp_path / "fleet.toml").write_text(f"[faults]\n{toml}")
    with pytest.raises(InputError, match=complaint):
        load_fleet(path)

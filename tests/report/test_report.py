"""The monthly reliability report: its figures, its page and its command."""

import re

import msgspec
import pytest

from hangard.agent.daemon.pipeline import Pipeline
from hangard.agent.offline.replay import Replay
from hangard.connectors.store.journal import Journal
from hangard.model.errors import InputError
from hangard.model.text.months import Month
from hangard.report.content import build_report
from hangard.report.page import page
from tests.daemons import hangard, json_output
from tests.timeline import at, fleet_of, reading

TOML = """
reliability.ucl.36 = 1
parts.computer = { part_numbers = ["PN-*"], quantity = 2 }
"""
HOSTILE = "<img src=x onerror=alert(1)>"


def report_of(readings, month=None, toml=TOML):
    with Replay(fleet_of(toml)) as run:
        list(run.run(readings))
        return build_report(run.agent, month)


def half_a_year(shift=0):
    """March to August and ten days, at ten hours a day. ATA 36 rises in the summer."""

    def entry(day, kind, **fields):
        return reading(day + shift, kind, **fields)

    return [
        *(entry(day, "usage", hours=10 * day) for day in (0, 92, 184, 194)),
        *(entry(day, "fault", code="36-11") for day in (10, 130, 160, 161, 162, 186)),
        entry(20, "fault", code="24-00"),
        entry(21, "fault", code="24-00", asset=HOSTILE),
        entry(30, "maintenance", action="replaced", item=HOSTILE),
        entry(150, "maintenance", action="out-of-service"),
        entry(151, "maintenance", action="out-of-service"),
        entry(156, "maintenance", action="returned"),
        entry(157, "maintenance", action="returned"),
    ]


def test_the_report_is_of_the_last_whole_month_with_the_worst_system_first():
    report = report_of(half_a_year())
    worst = report.systems[0]
    assert (report.month, worst.title, worst.months[-1].alert) == ("2026-08", "ATA 36", "yellow")
    periods = [(p.failures, p.rate) for p in (worst.last_3, worst.previous_3, worst.last_12)]
    assert periods == [(4, 4000 / 920), (1, 1000 / 920), (5, 5000 / 1840)]
    assert [decision.code for decision in report.repetitive_faults] == ["36-11"]
    assert report.unmetered == 1


def test_availability_and_time_to_repair_come_from_out_of_service_and_return_records():
    service = report_of(half_a_year()).assets[1].service
    assert (service.availability, service.availability_12) == pytest.approx((28 / 31, 178 / 184))
    assert (service.repairs_12, service.hours_to_repair_12) == (1, 144)


def test_a_fleet_that_records_no_downtime_is_not_called_available():
    assert report_of([e for e in half_a_year() if e.kind != "maintenance"]).fleet.availability is None


def test_a_critical_decision_on_the_fleet_is_listed_once():
    toml = """
    reliability.min_serviceable = 1
    [rules.no-cover]
    when = [{ kind = "readiness" }]
    action = "investigate"
    severity = "critical"
    advice = "Charter an aircraft."
    reason = "Nothing is left to fly."
    """
    report = report_of(
        [reading(0, "maintenance", action="out-of-service"), reading(40, "usage", hours=1)], toml=toml
    )
    assert page(report).count("Charter an aircraft.") == 1


def test_the_current_month_is_not_evaluated_and_a_later_one_is_refused():
    report = report_of(half_a_year(), Month(2026, 9))
    assert (report.whole, report.systems[0].months[-1].alert) == (False, None)
    with pytest.raises(InputError, match="2026-10 has not begun"):
        report_of(half_a_year(), Month(2026, 10))


def test_without_hours_the_systems_are_still_counted():
    report = report_of([entry for entry in half_a_year() if entry.kind != "usage"])
    assert [(s.name, s.last_12.failures, s.last_12.rate) for s in report.systems] == [
        ("36", 5, None),
        ("24", 2, None),
    ]
    assert "No hours are on record" in page(report)


def test_table_23_as_removals_and_shop_findings_gives_its_four_means():
    counts = {"confirmed": 177, "confirmed-by-bite": 123, "software": 35, "unknown": 26, "no-fault-found": 23}
    readings = [reading(0, "usage", hours=0), reading(365, "usage", hours=914_000 / 2)]
    for n, result in enumerate(result for result, count in counts.items() for _ in range(count)):
        serial = {"serial": f"S{n}"} if n % 2 else {}
        unit = {"part_number": "PN-7", **serial}
        readings.append(reading(n / 2, "maintenance", action="removed", **unit))
        readings.append(reading(n / 2 + 9, "maintenance", action="shop-finding", result=result, **unit))
    (part,) = report_of(readings).parts
    means = [round(mean.value, 2) for mean in (part.mtbf_shop, part.mtbf_bite, part.mtbf, part.mtbur)]
    assert (part.component, part.part_numbers) == ("computer", ["PN-7"])
    assert means == [5163.84, 3046.67, 2728.36, 2380.21]


def test_the_page_fetches_nothing_and_keeps_users_text_as_text():
    html = page(report_of(half_a_year()))
    assert HOSTILE not in html
    assert "&lt;img src=x" in html
    assert {source[:5] for source in re.findall(r'(?:src|href)="([^"]*)', html)} == {"data:"}
    assert not re.search(r"<script|<link|@import|url\(", html)


def test_the_journal_and_its_export_give_the_same_figures(tmp_path):
    readings, fleet = half_a_year(shift=-730), tmp_path / "fleet.toml"
    fleet.write_text(TOML)
    with Journal.open(tmp_path, create=True) as journal:
        Pipeline(journal, fleet_of(TOML), influx=False).ingest(readings, at(0))
    (export := tmp_path / "export.jsonl").write_bytes(b"\n".join(map(msgspec.json.encode, readings)))
    (stored,) = json_output("report", "--data", tmp_path, "-o", tmp_path / "report.html")
    (replayed,) = json_output("report", export, "-c", fleet, "--month", "2024-08")
    assert stored["systems"] == replayed["systems"] != []
    assert "Reliability report, August 2024" in (tmp_path / "report.html").read_text()


def test_a_month_needs_its_year():
    assert "--month" in hangard("report", "--month", "March", code=2).stderr

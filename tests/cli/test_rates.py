from calendar import month_abbr
from pathlib import Path

import pytest

from tests.ata36 import ALERTS, FAILURES, HOURS, R3M
from tests.daemons import hangard, json_output


def table(folder, *rows):
    path = folder / "rates.csv"
    path.write_text("\n".join(["month,failures,hours", *rows]))
    return path


def test_the_ata_36_table_alerts_five_times_at_a_limit_of_18(tmp_path):
    rows = (f"{month},{n},{hours}" for month, n, hours in zip(month_abbr[1:], FAILURES, HOURS, strict=True))
    months = json_output("rates", table(tmp_path, *rows), "--ucl", "18")
    assert [month["r3m"] for month in months] == pytest.approx(R3M, abs=0.005)
    assert [month["alert"] for month in months] == ALERTS


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        (["2025-02", "2024-11-30", "December 2024"], ["2024-11-30", "December 2024", "2025-01", "2025-02"]),
        (["Nov", "Dec", "Feb"], ["Nov", "Dec", "Jan", "Feb"]),
        (["11", "12", "2"], ["11", "12", "1", "2"]),
    ],
)
def test_a_missing_month_is_shown_in_its_place(tmp_path, given, expected):
    months = json_output("rates", table(tmp_path, *(f"{month},3,500" for month in given)), "--qpa", "2")
    assert [(m["month"], m["r1m"], m["r3m"]) for m in months] == [
        (month, r1m, None) for month, r1m in zip(expected, (3, 3, None, 3), strict=True)
    ]


@pytest.mark.parametrize(
    ("row", "cause"),
    [("2025-01-31,1,9", "twice"), ("Smarch,1,9", "not a month"), ("2025-02,1,-9", "'hours'")],
)
def test_a_bad_row_is_named(tmp_path, row, cause):
    message = hangard("rates", table(tmp_path, "2025-01,1,9", row), "--strict", code=2).stderr
    assert "rates.csv, line 3" in message
    assert cause in message


def test_the_example_is_printed_and_plotted(tmp_path):
    told = hangard("rates", Path(__file__).parents[2] / "examples/rates.csv", "--plot", tmp_path / "r.svg")
    assert "no hours" in told.stdout
    assert "red alert" in (tmp_path / "r.svg").read_text()

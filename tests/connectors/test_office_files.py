"""Logs as maintenance offices keep them: nothing is misread, and no critical code is lost in silence."""

import gzip
import json
import zlib
from datetime import UTC, datetime

import pytest

from hangard.cli.sources import stream
from hangard.connectors.files.readings import read_readings
from hangard.connectors.files.streams import opened
from hangard.connectors.files.tables import read_lives
from hangard.connectors.files.tabular.read_report import REJECTS_KEPT, Hints, ReadReport
from hangard.model.decoding.decode import Decoder
from hangard.model.errors import InputError
from hangard.model.fleet import Fleet
from hangard.model.readings import Reading
from hangard.model.settings.faults import Faults
from hangard.model.text.names import lookalikes
from tests.sheets import as_csv, as_xlsx

FLEET = Fleet(faults=Faults(critical=("72-30", "32-10")))
DAY = datetime(2026, 3, 25, tzinfo=UTC)
CELL = DAY.replace(tzinfo=None)
LOG = "Date,Reg,ATA,Description\n"


@pytest.fixture
def read(tmp_path):
    def read(content, **hints):
        (path := tmp_path / "log").write_bytes(content if isinstance(content, bytes) else content.encode())
        read.report = ReadReport(Hints(**hints))
        return [o for o in read_readings(path, Decoder(FLEET), report=read.report) if isinstance(o, Reading)]

    return read


GROUNDING = {
    "a defect and its action": "Date,Reg,ATA,Defect,Action\n25/3/26,G-A,72-30,chip,Replaced",
    "a fault and its action": "Date,Reg,Fault,ATA,Action\n25/3/26,G-A,chip,72-30,Inspected",
    "a value in money": "Date,Reg,ATA,Value\n25/3/26,G-A,72-30,1200",
    "a chapter in Spanish": "Nº;Fecha;Avión;Capítulo\n12;25/3/26;G-A;7230",
    "a type beside the registration": "Date,Aircraft,N-Number,ATA\n25/3/26,B737,G-A,7230",
    "a label": f"{LOG}25/3/26,G-A,ATA 72-30,",
    "decimals": f"{LOG}25/3/26,G-A,7230.00,",
    "a list of codes": f'{LOG}25/3/26,G-A,"36-11, 72-30",',
    "a second column of codes": "Date,Reg,Fault code,ATA\n25/3/26,G-A,F12,72-30",
    "an empty first column of codes": "Date,Reg,Fault code,ATA\n25/3/26,G-A,F12,36-11\n25/3/26,G-A,,72-30",
    "chapter and section apart": "Date,Reg,ATA,Sub ATA\n25/3/26,G-A,72,30",
    "a number that lost its zero": as_xlsx([["Date", "Reg", "ATA"], [CELL, "G-A", 72.3]]),
    "ditto marks": as_xlsx([["Date", "Reg", "ATA"], [CELL, "G-A", 3611], ['"', "ditto", 7230]]),
    "a comma in any text": "Date,Reg,Work,ATA\n25/3/26,G-A,chip, engine 2,72-30\n25/3/26,G-A,x,36-11",
    "an inch mark after an open quote": f'{LOG}24/3/26,G-B,1,"leak\n25/3/26,G-A,72-30,x\n26/3/26,G-B,1,of 2"',
    "a table above a wider one": f"Date,Reg,ATA\n25/3/26,G-A,72-30\n\n{LOG}26/3/26,G-B,36-11,x",
    "a table in another order": f"{LOG}24/3/26,G-B,1,x\nDate,ATA,Reg,Description\n25/3/26,72-30,G-A,x",
    "a bad hour": "Date,Time,Reg,ATA\n25/3/26,morning,G-A,72-30",
    "a text like a total": "Description,Date,Reg,ATA\nTotal loss of oil,46106,G-A,72-30",
    "wrapped JSON": json.dumps({"tail": "G-A", "count": 1, "data": [{"date": "25/3/26", "ata": 7230}]}),
    "serial days in JSON": json.dumps({"time": 46106, "asset": "G-A", "code": "72-30"}),
}


@pytest.mark.parametrize("way", GROUNDING)
def test_a_critical_fault_is_found(read, way):
    faults = [r for r in read(GROUNDING[way]) if r.kind == "fault" and FLEET.faults.is_critical(r.code)]
    assert [(fault.asset, fault.time) for fault in faults] == [("G-A", DAY)]
    assert not read.report.warnings


def test_a_code_that_became_a_month_still_grounds(read):
    assert [r.code for r in read(f"{LOG}25/3/26,G-A,Oct-32,\n25/3/26,G-A,Nov-36,")] == ["32-10"]
    assert read.report.rejected == 2


@pytest.mark.parametrize(
    "content",
    [
        LOG + "25/3/26,,36-11,x\n" * REJECTS_KEPT + "25/3/26,,72-30,x",
        "Date,Reg,Description,ATA\n25/3/26,G-A,chip\nin the engine,72-30",
        "Date,Reg,ATA,Description,Action\n25/3/26,G-A,72-30,chip,Replaced",
        '{"time": "2026-03-25", "asset": "G-A", "code": "1"}\n{"Time": "2026-03-25", "Code": "72-30"}',
    ],
    ids=["no asset", "a broken line", "maintenance", "other keys"],
)
def test_a_critical_code_that_grounds_nothing_is_warned_of(read, content):
    read(content)
    (warning,) = read.report.warnings
    assert f"line {content.count(chr(10)) + 1}: the critical code '72-30' grounds nothing" in warning


def test_the_user_may_set_a_column_aside(read):
    content = "Date,Reg,ATA,Description,Action\n25/3/26,G-A,72-30,chip,Replaced"
    assert [read(content, columns=c)[0].kind for c in ({}, {"action": ""})] == ["maintenance", "fault"]
    content = "Date,Reg,Fault code,ATA\n25/3/26,G-A,F12,72-30"
    assert [r.code for r in read(content, columns={"code": "Fault code"})] == ["F12"]


def test_a_defect_is_never_taken_for_a_meter_reading(read):
    rows = "Date,Reg,ATA,Hours,Defect\n25/3/26,G-A,,1200,engine fire\n26/3/26,G-A,NIL,1210,nil"
    assert [(r.kind, r.hours) for r in read(rows)] == [("usage", 1210)]
    assert "'code' is missing" in read.report.rejects[0].reason
    with pytest.raises(InputError, match="--column code=HEADER; 'Defect' makes this a log of faults"):
        read("Date,Reg,System,Hours,Defect\n25/3/26,G-A,72-30,1200,chip")


@pytest.mark.parametrize(
    ("cell", "source"), [("PIREP", "crew"), ("Marep", "maintenance"), ("Tech log", None)]
)
def test_an_office_has_its_own_words_for_the_source(read, cell, source):
    assert read(f"Date,Reg,ATA,Source\n25/3/26,G-A,1,{cell}", strict=True)[0].source == source


@pytest.mark.parametrize("foot", ["Total defects: 1,,,", "TOTAL AVERÍAS,1,,", "G-A Total,,1,", "Máximo,,,"])
def test_a_footer_is_no_bad_row(read, foot):
    assert len(read(f"{LOG}25/3/26,G-A,1,x\n{foot}", strict=True)) == 1


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["8.15", "0.30", "14,3"], ["08:15", "00:30", "14:30"]),
        (["9", "23"], ["09:00", "23:00"]),
        (["9", "815"], ["00:09", "08:15"]),
        (
            ["8:15 AM EST", "8:15 BST", "0815 CEST", "1430L", "N/A"],
            ["13:15", "07:15", "06:15", "14:30", "00:00"],
        ),
        (["12345.6"], ["00:00"]),
    ],
)
def test_times_of_day(read, cells, expected):
    rows = [["Date", "Time", "Reg", "ATA"], *(["25/3/26", cell, "G-A", 1] for cell in cells)]
    assert [f"{r.time:%R}" for r in read(as_csv(rows), strict=True)] == expected


def test_a_small_number_among_dates_is_not_in_1970(read):
    assert [r.time for r in read(f"{LOG}25/3/26,G-A,1,x\n250326,G-A,1,x")] == [DAY]


def test_each_flights_hours_are_reported_as_unlikely_totals(read):
    content = "Date,Reg,Flight hours\n25/3/26,G-A,2:15\n26/3/26,G-A,1:05\n27/3/26,G-A,3:00"
    with pytest.raises(InputError, match="looks like each flight's hours"):
        read(content, strict=True)
    assert len(read(content, columns={"hours": "Flight hours"}, strict=True)) == 3
    assert read("Date,Reg,Flight hours,Total hours\n25/3/26,G-A,2,900")[0].hours == 900


class TestWideTables:
    def test_a_row_of_units(self, read):
        found = read("Date,Reg,EGT,Oil\n,,°F,[psi]\n25/3/26,G-A,1200,45", strict=True)
        assert [(r.parameter, r.unit) for r in found] == [("EGT", "°F"), ("Oil", "psi")]

    def test_an_engine_is_an_item(self, read):
        found = read("Date,Reg,Engine,S/N,EGT\n25/3/26,G-A,1,881,650\n25/3/26,G-A,2,882,655")
        assert [(r.item, r.value) for r in found] == [("1", 650), ("2", 655)]

    def test_a_header_of_two_rows(self, read):
        rows = [["Date", "Reg", "Left", None, "Right"], [None, None, "EGT", "Oil", "EGT", "Oil"]]
        found = read(as_xlsx([*rows, [CELL, "G-A", 1, 2, 3, 4]], ["A1:A2", "B1:B2", "C1:D1", "E1:F1"]))
        assert [f"{r.item} {r.parameter}" for r in found] == [
            "Left EGT",
            "Left Oil",
            "Right EGT",
            "Right Oil",
        ]

    def test_columns_with_one_header_are_not_mixed(self, read):
        with pytest.raises(InputError, match="two columns are named 'EGT'"):
            read("Date,Reg,EGT,EGT\n25/3/26,G-A,1,2")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (
            f"{LOG}25/3/26,G-A,1,x\nDate,Reg,Parameter,Value\n25/3/26,G-A,p,1",
            "line 3: a table with other columns",
        ),
        ("<html><table><tr><td>Date</td></tr></table></html>", "HTML or XML"),
    ],
)
def test_what_cannot_be_read_is_named(read, content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)


@pytest.mark.parametrize(
    ("text", "page"),
    [
        ("netěsnost potrubí, výměna čidla", "cp1250"),
        ("fékbetét, hűtő", "cp1250"),
        ("presión, caña, nº 2, 5 µm, Müller, François", "cp1252"),
        ("pièce usée, contrôle", "cp1252"),
        ("pressão, vibração", "cp1252"),
    ],
)
def test_a_central_european_page_is_told_from_the_western(read, text, page):
    assert read(f'{LOG}25/3/26,G-A,1,"{text}"'.encode(page))[0].text == text
    assert bool(read.report.likely_misreadings) == (page == "cp1250")


def test_a_gzip_file_is_refused_by_its_stated_size(tmp_path, monkeypatch):
    (path := tmp_path / "log.gz").write_bytes(gzip.compress(bytes(5000)))
    monkeypatch.setattr(zlib, "decompressobj", None)
    with opened(path) as content, pytest.raises(InputError, match="too large"):
        next(content.chunks(4999))


def test_an_item_is_one_in_any_case(tmp_path):
    (path := tmp_path / "wear.csv").write_text("item,age,value\nBrake 1,0,30\nbrake  1,100,27")
    assert {item: life.ages for item, life in read_lives(path).items()} == {"Brake 1": (0, 100)}


def test_a_registration_without_its_dash_is_warned_of(tmp_path):
    (path := tmp_path / "log.csv").write_text(
        LOG + "".join(f"25/3/26,{a},1,\n" for a in ("G-A", "g-a", "GA", "GB"))
    )
    assert len(list(stream(path, Decoder(FLEET), FLEET, None, report := ReadReport()))) == 4
    assert ["'G-A' and 'GA' are two assets" in each for each in report.warnings] == [True]
    assert lookalikes(["GA", "GB", "G-B", "GC"], ["G-A", "GB", "G-B", "GC*"]) == [("G-A", "GA")]


def test_thousands_of_hours_with_minutes_and_a_total_of_the_year(tmp_path):
    (path := tmp_path / "wear.csv").write_text('item,hours,value\na,"1,410:30",3\nTotal 2026,1410,3')
    assert {item: life.ages for item, life in read_lives(path).items()} == {"a": (1410.5,)}

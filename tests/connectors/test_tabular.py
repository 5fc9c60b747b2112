"""A file as people save it gives the same readings as a clean one."""

import gzip
import json
import unicodedata
from datetime import UTC, date, datetime, time, timedelta
from zoneinfo import ZoneInfo

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from hangard.connectors.files.readings import read_readings
from hangard.connectors.files.tabular.read_report import Hints, ReadReport
from hangard.model.decoding.decode import Decoder
from hangard.model.errors import InputError
from hangard.model.fleet import Fleet
from hangard.model.readings import Reading
from hangard.model.settings.faults import Faults
from tests.sheets import as_csv, as_json, as_ods, as_xls, as_xlsx

FLEET = Fleet(faults=Faults(critical=("72-*", "05*")))
MADRID = ZoneInfo("Europe/Madrid")
FIRST, SECOND = datetime(2026, 3, 1, 8, 15, tzinfo=UTC), datetime(2026, 3, 25, 20, 0, tzinfo=UTC)
HEADER = ["time", "asset", "code", "text"]
ROWS = [
    [FIRST.replace(tzinfo=None), 737, 3230, "presión; baja, 5 °C"],
    [SECOND.replace(tzinfo=None), "EC-A", "36-11", "ñ"],
]
CLEAN = as_csv([HEADER, *ROWS], lineterminator="\n")
seeded = settings(
    derandomize=True,
    max_examples=60,
    deadline=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)


@pytest.fixture
def read(tmp_path):
    def read(content, name="log", asset=None, zone=UTC, **hints):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        read.report = report = ReadReport(Hints(**hints))
        outcomes = list(read_readings(tmp_path / name, Decoder(FLEET), asset=asset, zone=zone, report=report))
        read.said = " ".join([*report.assumed.values(), *(reject.reason for reject in report.rejects)])
        return [outcome for outcome in outcomes if isinstance(outcome, Reading)]

    return read


def times(read, *cells, header="date", **options):
    return [
        r.time for r in read(as_csv([[header, "code"], *([cell, 1] for cell in cells)]), asset="a", **options)
    ]


def values(read, *cells, delimiter=";", **hints):
    rows = [["time", "parameter", "value"], *(["2026-03-01", "p", cell] for cell in cells)]
    return [r.value for r in read(as_csv(rows, delimiter=delimiter), asset="a", **hints)]


SAVED = {
    **{
        name: CLEAN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
    },
    **{f"delimiter {each!r}": as_csv([HEADER, *ROWS], delimiter=each) for each in ";\t|"},
    "old Mac": CLEAN.replace("\n", "\r"),
    "decomposed accents": unicodedata.normalize("NFD", CLEAN),
    "gzip": gzip.compress(CLEAN.encode("utf-16")),
    "sep line": "sep=^\n" + as_csv([HEADER, *ROWS], delimiter="^"),
    "titles and totals": f"Fault log; by date\nDate:,2026-04-01\n\n{CLEAN},,,\nTotal,,2,\n(2 rows)\n# end",
    "header again": CLEAN + ",".join(HEADER),
    "empty columns": as_csv([["", *row[:2], "", *row[2:], ""] for row in (HEADER, *ROWS)]),
    "trailing delimiters": as_csv([HEADER, *([*row, ""] for row in ROWS)]),
    "stray spaces": CLEAN.replace(",E", " , E").replace('C"', 'C" '),
    "data frame": CLEAN.replace("737", "737.0").replace("3230", '"=""3230"""'),
    "English": as_csv([["DATE", "Tail No.", "Fault_Code", "Description"], *ROWS]),
    "Spanish": as_csv([["Fecha y hora", "Matrícula", "Código de avería", "Descripción"], *ROWS]),
    "run together": as_csv([["ReportDate", "AircraftRegistration", "ATASection", "Text"], *ROWS]),
    "JSON": as_json([["Date", "Tail", "ATA", "text"], *ROWS]),
    "JSON in UTF-16": as_json([HEADER, *ROWS]).decode().replace("3230", "3230.0").encode("utf-16"),
    "xlsx": as_xlsx(
        [[], [None, "Faults"], *([None, *row] for row in (HEADER, *ROWS))], Cover=[["Monthly log"]]
    ),
    "xlsx, gzipped": gzip.compress(as_xlsx([HEADER, *ROWS])),
    "xls": as_xls([HEADER, *ROWS]),
    "ods": as_ods([HEADER, *ROWS]),
}


@pytest.mark.parametrize("way", SAVED)
def test_every_way_to_save_a_log_gives_the_same_readings(read, way):
    clean = read(CLEAN)
    assert [(r.time, r.asset, r.code) for r in clean] == [(FIRST, "737", "3230"), (SECOND, "EC-A", "36-11")]
    assert read(SAVED[way], strict=True) == clean
    assert (read.report.read, read.report.skipped) == (2, 0)


@seeded
@given(
    st.lists(st.text('ab1é€ ,;\t|"\n\\', min_size=1).map(lambda text: f"x{text}x"), min_size=1, max_size=5),
    st.sampled_from(",;\t|"),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    st.sampled_from(["\n", "\r\n"]),
)
def test_any_text_survives_any_dialect(read, texts, delimiter, encoding, end):
    rows = [HEADER, *([FIRST, "a", 1, text] for text in texts)]
    content = as_csv(rows, delimiter=delimiter, lineterminator=end).encode(encoding)
    assert [fault.text for fault in read(content, strict=True)] == texts


def test_a_code_page_that_is_only_guessed_is_reported_as_a_likely_misreading(read):
    content = "time,asset,code,text\n2026-03-01,a,1,Низкое давление масла".encode("cp1251")
    read(content)
    assert "--encoding" in read.report.likely_misreadings[0]
    assert read(content, encoding="cp1251", strict=True)[0].text == "Низкое давление масла"


def test_json_files_may_be_loose(read):
    loose = {"time": "2026-03-01", "asset": "a", "kind": " Measurement", "parameter": "p", "value": "6.1"}
    assert [r.value for r in read(json.dumps([loose], indent=1), "log.jsonl")] == [6.1]


class TestColumns:
    def test_the_user_settles_the_rest(self, read):
        content = "When,Ship,Squawk,Code\n2026-03-01,a,7,x"
        (fault,) = read(content, columns={"time": "when", "asset": "Ship", "code": "SQUAWK"})
        assert (fault.code, list(fault.extra.values())) == ("7", ["x"])
        with pytest.raises(InputError, match="no single 'Wen' among 'When, Ship"):
            read(content, columns={"time": "Wen"})

    def test_an_event_comes_before_its_paperwork(self, read):
        (fault,) = read("Filed date,Seen date,Total time,code\n2026-03-04,2026-03-01,30000,1", asset="a")
        assert fault.time.day == 1
        assert "chose 'Seen date' over the later 'Filed date'" in read.said

    def test_dates_far_apart_are_not_of_one_event(self, read):
        with pytest.raises(
            InputError, match="could be 'Seen date' or 'Bought date': choose with --column time="
        ):
            read("Seen date,Bought date,code\n2026-03-04,2019-03-01,1", asset="a")

    def test_a_type_and_a_description_are_not_taken_for_asset_and_code(self, read):
        (fault,) = read("Date,Aircraft,Reg No,Fault,ATA section\n2026-03-01,B737,EC-A,oil leak,7230")
        assert (fault.asset, fault.code) == ("EC-A", "7230")

    def test_the_chapter_of_a_measurement_is_no_fault(self, read):
        assert read("time,asset,ATA,parameter,value\n2026-03-01,a,72,p,1")[0].kind == "measurement"

    def test_a_wide_table_of_parameters(self, read):
        found = read("date,tail,FH,oil (°C),fuel,crew\n2026-03-01,a,10:30,88,,x\n2026-03-02,a,,n/a,5,y")
        assert found[0].hours == 10.5
        assert [(r.time.day, r.parameter, r.value) for r in found[1:]] == [(1, "oil", 88), (2, "fuel", 5)]
        assert (found[1].unit, read.report.read) == ("°C", 2)

    def test_a_wide_table_of_items(self, read):
        found = read("date,tail,parameter,brake-1,brake-2\n2026-03-01,a,wear,6,7")
        assert [(r.item, r.parameter, r.value) for r in found] == [
            ("brake-1", "wear", 6),
            ("brake-2", "wear", 7),
        ]

    def test_text_may_be_left_off_the_end(self, read):
        assert len(read("time,asset,code,text\n2026-03-01,a,1", strict=True)) == 1

    def test_a_critical_fault_grounds_in_a_bad_row(self, read):
        (fault,) = read("Fecha;Matrícula;JASC\n31/02/2026;737,0;520")
        assert (fault.asset, fault.code, read.report.rejected) == ("737", "0520", 1)

    def test_strict_stops_at_a_bad_row(self, read):
        with pytest.raises(InputError, match="log, line 4: 'time': 'noon' is not a date"):
            read(CLEAN + "noon,a,1,", strict=True)


class TestWorkbooks:
    def test_a_second_table_is_not_passed_over_in_silence(self, read):
        book = as_xlsx([HEADER, ROWS[1]], Old=[HEADER, ROWS[0]])
        assert read(book)[0].time == FIRST
        assert "'Log' too" in read.report.likely_misreadings[0]
        assert read(book, sheet="log", strict=True)[0].time == SECOND
        with pytest.raises(InputError, match="no 'New' among 'Old, Log'"):
            read(book, sheet="New")

    def test_merged_cells_and_a_column_for_the_hour(self, read):
        rows = [
            ["Tail", "Date", "Time", "Code"],
            ["a", date(2026, 3, 1), time(8, 15), 1],
            [None, date(2026, 3, 25), 2000, 2],
        ]
        assert [(r.asset, r.time) for r in read(as_xlsx(rows, ["A2:A3"]))] == [("a", FIRST), ("a", SECOND)]

    def test_codes_that_cannot_be_restored_are_reported(self, read):
        assert read(as_xlsx([[], [], HEADER, ["2026-03-01", "a", date(2002, 11, 21)]])) == []
        assert "turned it into '2002-11-21'" in read.said
        assert read.report.rejects[0].place.endswith("row 4")

    def test_a_stored_number_needs_no_decimal_mark(self, read):
        rows = [["time", "asset", "p"], *(["2026-03-01", "a", cell] for cell in (1.234, "1,5", "1.234"))]
        assert [r.value for r in read(as_xlsx(rows))] == [1.234, 1.5, 1234]

    @pytest.mark.parametrize(
        ("option", "month", "doubts"), [(None, 1, 1), ("unswapped", 1, 0), ("swapped", 3, 0)]
    )
    def test_a_swap_of_day_and_month(self, read, option, month, doubts):
        book = as_xlsx([HEADER, [date(2026, 1, 3), "a", 1], ["3/25/2026", "a", 1]])
        assert [r.time.month for r in read(book, dates=option)] == [month, 3]
        assert len(read.report.likely_misreadings) == doubts

    def test_one_date_cell_with_a_day_above_12_rules_out_a_swap(self, read):
        rows = [[day, "a", 1] for day in (date(2026, 1, 3), date(2026, 1, 13), "3/25/2026")]
        assert read(as_xlsx([HEADER, *rows]), dates="swapped", strict=True)[0].time.month == 1


class TestDates:
    @pytest.mark.parametrize(
        "cell",
        [
            "2026/03/01 8:15", "2026-3-1 08:15:00 UTC", "01.03.2026 08:15", "1 Mar 2026 8:15 am", "01MAR26 0815Z",
            "Sunday, March 1st, 2026 at 8:15 AM", "1 de marzo de 2026, 8:15 a. m.", "01-mar-26 09:15 +01:00",
            "Sun Mar  1 08:15:00 2026", "202603010815", "46082.34375", "46082,34375", "1772352900", "1772352900000",
        ],
    )  # fmt: skip
    def test_the_usual_spellings(self, read, cell):
        assert times(read, cell) == [FIRST]

    @seeded
    @given(
        st.lists(st.integers(0, 50 * 365 * 1440), max_size=5),
        st.sampled_from(
            ["%d/%m/%Y %H:%M", "%m/%d/%y %I:%M %p", "%m-%d-%Y %H%M", "%d %b %Y %H:%M:%S", "%B %d, %Y %H:%M"]
        ),
    )
    def test_any_time_survives_any_spelling(self, read, minutes, form):
        moments = [*(datetime(1990, 1, 1, tzinfo=UTC) + timedelta(minutes=n) for n in minutes), SECOND]
        assert times(read, *(moment.strftime(form) for moment in moments), strict=True) == moments

    @pytest.mark.parametrize("cell", ["Mar 1 08:15:00", "March 2026", "31/2/2026", "2026-03-01 25:00"])
    def test_what_is_no_date_is_reported(self, read, cell):
        assert (times(read, cell, FIRST), read.report.skipped) == ([FIRST], 1)

    def test_the_last_row_of_a_long_column_settles_the_order(self, read):
        assert times(read, *["3/1/2026 8:15"] * 500, "3/25/2026")[0] == FIRST

    @pytest.mark.parametrize("cells", [["1/3/2026 8:15"], ["1/3/2026 8:15", "13/1/2026", "1/13/2026"]])
    def test_the_user_is_asked_about_an_ambiguous_order(self, read, cells):
        with pytest.raises(InputError, match="--dates day-first or --dates month-first"):
            times(read, *cells)
        assert times(read, *cells, dates="day-first")[0] == FIRST

    @pytest.mark.parametrize("clock", ["8:15", "815", "8h15", "0.34375", "1899-12-30 08:15:00"])
    @pytest.mark.parametrize("headers", ["Date,Time", "fecha,hora", "Fault date,Fault time"])
    def test_date_and_time_in_two_columns(self, read, headers, clock):
        assert read(f"{headers},code\n2026-03-01,{clock},1", asset="a")[0].time == FIRST

    def test_a_header_may_say_utc(self, read):
        assert times(read, "2026-03-01 08:15", header="Date (UTC)", zone=MADRID) == [FIRST]
        assert times(read, "2026-03-01 09:15", zone=MADRID) == [FIRST]

    @pytest.mark.parametrize("minutes", [20, 60, -20, -60])
    @pytest.mark.parametrize("day", [date(2026, 3, 29), date(2026, 10, 25)])
    def test_a_log_keeps_its_order_through_daylight_saving(self, read, day, minutes):
        change = datetime.combine(day, time(1), UTC)
        moments = [change + timedelta(minutes=minutes * n) for n in range(-6, 7)]
        rows = [["time", "p"], *([f"{moment.astimezone(MADRID):%F %R}", 1] for moment in moments)]
        assert [r.time for r in read(as_csv(rows), asset="a", zone=MADRID)] == moments

    def test_an_hour_that_was_skipped(self, read):
        assert times(read, "2026-03-29 02:30", zone=MADRID) == [datetime(2026, 3, 29, 1, 30, tzinfo=UTC)]
        assert "skipped by daylight saving" in read.said


class TestNumbers:
    @seeded
    @given(
        st.lists(st.integers(-(10**10), 10**10)),
        st.sampled_from([",.", ".,", " ,", "'.", "\xa0,"]),
        st.integers(0, 3),
    )
    def test_any_number_survives_any_marks(self, read, wholes, marks, places):
        numbers = [whole / 10**places for whole in wholes]
        cells = [f"{number:,.{places}f}".translate(str.maketrans(",.", marks)) for number in numbers]
        assert values(read, *cells, f"0{marks[1]}5", strict=True) == [*numbers, 0.5]

    @pytest.mark.parametrize(("cell", "point", "comma"), [("1.234", 1.234, 1234), ("1,234", 1234, 1.234)])
    def test_the_user_is_asked_about_an_ambiguous_mark(self, read, cell, point, comma):
        with pytest.raises(InputError, match="--decimal point or --decimal comma"):
            values(read, cell)
        assert values(read, cell, decimal="point") + values(read, cell, decimal="comma") == [point, comma]

    def test_between_commas_the_point_is_decimal(self, read):
        assert values(read, "1.234", "1,234", delimiter=",") == [1.234, 1234]

    @pytest.mark.parametrize("cell", ["1,23,4", "(999)", "999-", "12 mm", "nan", "1_0", "1 2"])
    def test_what_is_no_number_is_reported(self, read, cell):
        assert (values(read, cell, "2"), read.report.skipped) == ([2], 1)

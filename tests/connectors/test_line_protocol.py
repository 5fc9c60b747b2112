from datetime import UTC, datetime, timedelta, timezone
from itertools import count
from math import inf, nan
from urllib.parse import unquote

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from hangard.connectors.influx.line_protocol import line
from hangard.connectors.influx.writer import Influx, Writer
from hangard.model.point import Point

TIME = datetime(2026, 3, 1, 8, 15, 0, 123457, UTC)
NANOSECONDS = 1772352900123457000


def test_tags_are_sorted_and_each_field_keeps_its_type():
    fields = {"value": 1.0, "count": 3, "open": True, "text": "", "rms": np.float64(0.5)}
    assert line(Point("readings", TIME, {"item": "pump", "asset": "van-7"}, fields)) == (
        f'readings,asset=van-7,item=pump value=1.0,count=3i,open=true,text="",rms=0.5 {NANOSECONDS}'
    )


def test_what_has_no_value_is_left_out():
    empty = {"a": None, "b": nan, "c": inf, "d": -inf}
    assert line(Point("m", TIME, {"x": None, "y": ""}, empty | {"e": 0})) == f"m e=0i {NANOSECONDS}"
    assert line(Point("m", TIME, {"x": "1"}, empty)) is None


@pytest.mark.parametrize(
    ("time", "offset", "nanoseconds"),
    [
        (TIME, 7, NANOSECONDS + 7),
        (TIME.astimezone(timezone(timedelta(hours=-5))), 0, NANOSECONDS),
        (datetime(1969, 12, 31, 23, 59, 59, 999999, UTC), 0, -1000),
    ],
)
def test_time_is_exact(time, offset, nanoseconds):
    assert line(Point("m", time, {}, {"v": 1}), offset) == f"m v=1i {nanoseconds}"


@pytest.mark.parametrize(
    ("text", "as_tag", "as_field"),
    [
        ('a, b="c"', 'a, b="c"', 'a, b="c"'),
        (r"C:\pump", r"C:\pump", r"C:\pump"),
        ("pump\\", "pump%5C", "pump\\"),
        (r"a\,b\\c", r"a%5C,b%5C\c", r"a\,b\\c"),
        ("one\r\ntwo\0", "one%0D%0Atwo%00", r"one\r\ntwo\x00"),
        ("half \ud83d", "half %ED%A0%BD", r"half \ud83d"),
    ],
    ids=["separators", "backslash", "last-backslash", "ambiguous-backslash", "controls", "surrogate"],
)
def test_awkward_text_is_escaped(text, as_tag, as_field):
    tag = as_tag.replace(",", r"\,").replace(" ", r"\ ").replace("=", r"\=")
    field = as_field.replace("\\", r"\\").replace('"', r"\"")
    assert line(Point("m", TIME, {"t": text}, {"f": text})) == f'm,t={tag} f="{field}" {NANOSECONDS}'


def escaped(text):
    return "".join(repr(letter)[1:-1] if letter < " " else letter for letter in text)


texts = st.text(st.sampled_from("\\\\,= \"'\n\r\t\0#ni%5C") | st.characters(codec="utf-8"))
names = texts.filter(bool)
values = (
    texts
    | st.booleans()
    | st.integers(-(2**63), 2**63 - 1)
    | st.floats(allow_nan=False, allow_infinity=False)
)


def test_any_point_comes_back_from_influxdb(influxdb):
    writer, numbers = Writer(Influx.parse(f"{influxdb.url}/fleet")), count()

    @settings(max_examples=100, deadline=None, derandomize=True, suppress_health_check=[HealthCheck.too_slow])
    @given(names, names, texts, values, st.integers(0, 999))
    def round_trip(name, tag, text, value, offset):
        measurement = f"m {next(numbers)},"
        point = Point(measurement, TIME, {f"t{name}": tag}, {"text": text, f"{name}f": value, "last": 1})
        assert writer.write([line(point, offset)]) == []
        (row,) = influxdb.query("fleet", f'SELECT * FROM "{measurement}"')
        row = {unquote(key): found for key, found in row.items()}
        assert unquote(row.pop(f"t{name}")) == tag
        found = row.pop(f"{name}f")
        assert type(value)(found) == (escaped(value) if isinstance(value, str) else value)
        assert row == {"time": NANOSECONDS + offset, "text": escaped(text), "last": 1}

    round_trip()
    writer.close()

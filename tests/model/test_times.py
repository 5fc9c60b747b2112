from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from hangard.model.errors import InputError
from hangard.model.text.times import days, from_microseconds, microseconds, parse_time

TIME = datetime(2026, 3, 1, 8, 15, tzinfo=UTC)
UNIX = 1_772_352_900
MADRID = ZoneInfo("Europe/Madrid")


@pytest.mark.parametrize(
    "given",
    [
        *("2026-03-01T08:15:00Z", " 2026-03-01t08:15z ", "2026-03-01 08:15", "2026-03-01T09:15:00+01:00"),
        *("20260301T081500Z", "2026-03-01T08:15:00.000000000Z", TIME),
        *(UNIX, UNIX * 10**3, UNIX * 10**6, UNIX * 10**9, float(UNIX), UNIX * 1e9),
        *(str(UNIX), f"{UNIX}.0", f"{UNIX}000000000"),
    ],
)
def test_every_spelling_gives_the_same_time_in_utc(given):
    assert parse_time(given) == TIME
    assert parse_time(given).tzinfo is UTC


@pytest.mark.parametrize("given", [UNIX + 0.123456, UNIX * 10**6 + 123456, UNIX * 10**9 + 123456999])
def test_microseconds_are_kept(given):
    assert parse_time(given) == TIME + timedelta(microseconds=123456)


@pytest.mark.parametrize("given", ["2026-03-01", "20260301"])
def test_a_date_is_its_midnight(given):
    assert parse_time(given) == datetime(2026, 3, 1, tzinfo=UTC)


@pytest.mark.parametrize(
    ("given", "hour"),
    [("2026-03-01T09:15", 8), ("2026-07-01T09:15", 7), ("2026-07-01T09:15Z", 9), (UNIX, 8)],
)
def test_the_zone_applies_only_to_a_time_with_none(given, hour):
    assert parse_time(given, MADRID).hour == hour


@pytest.mark.parametrize(
    "given", ["yesterday", "01/03/2026", "2026-02-30", "", "²", None, True, [], float("nan"), 1e999, 10**40]
)
def test_a_value_that_is_not_a_time_is_refused(given):
    with pytest.raises(InputError, match="neither ISO 8601 nor a Unix time"):
        parse_time(given)


@pytest.mark.parametrize("given", ["0001-01-02", "1899-12-31", "9999-12-31"])
def test_placeholder_dates_are_refused(given):
    with pytest.raises(InputError, match="outside the years"):
        parse_time(given)


def test_times_as_numbers():
    assert microseconds(TIME) == UNIX * 10**6
    assert from_microseconds(UNIX * 10**6) == TIME
    assert days(TIME) == UNIX / 86_400

import json
from datetime import UTC, datetime

import msgspec
import pytest

from hangard.agent.daemon.pipeline import Pipeline
from hangard.connectors.store.journal import Journal
from hangard.model.decoding.decode import Decoder
from hangard.model.errors import InputError
from hangard.model.fleet import Fleet
from hangard.model.text.units import converted
from tests.timeline import at, fleet_of, reading

NOW = datetime(2026, 3, 2, tzinfo=UTC)
PAD = """
[parts.pad]
wear.depth = { limit = 2.54, unit = "mm", direction = "falling" }
indicators.heat = { unit = "°C", critical = { high = 100 } }
"""


def measure(**fields):
    payload = json.dumps({"item": "pad", "time": 1.7e9, **fields}).encode()
    (outcome,) = Decoder(fleet_of(PAD)).message("hangard/in/a/measurement", payload, NOW)
    return outcome


@pytest.mark.parametrize(
    ("value", "source", "expected", "target"),
    [
        (0.1, "inches", 2.54, "mm"),
        (1, "mil", 25.4, "µm"),
        (1, "NM", 1.852, "km"),
        (212, "deg F", 100, "°C"),
        (-40, "ºC", -40, "F"),
        (0, "℃", 273.15, "K"),
        (9, "ΔF", 5, "ΔC"),
        (1, "PSI", 6.894757, "kPa"),
        (29.92126, "inHg", 1013.25, "hPa"),
        (100, "kts", 185.2, "km/h"),
        (1, "G", 9.80665, "m/s²"),
        (453.59237, "g", 1, "lbs"),
        (90, "min", 1.5, "hours"),
        (1, "gpm", 3.785412, "L/min"),
        (1, "gph", 1, "gal/h"),
        (1, "cfm", 1, "ft³/min"),
        (1, "pph", 0.45359237, "kg/hr"),
        (1, "ft-lb", 1.355818, "N·m"),
        (1, "MΩ", 1e9, "mohm"),
        (20, "mA", 0.02, "A"),
        (3000, "RPM", 50, "Hz"),
        (1, "%", 10_000, "ppm"),
        (7, "Counts", 7, "counts"),
    ],
)
def test_conversions_agree_with_the_definitions_both_ways(value, source, expected, target):
    assert converted(value, source, target) == pytest.approx(expected, rel=1e-6)
    assert converted(expected, target, source) == pytest.approx(value, rel=1e-6)


@pytest.mark.parametrize(
    ("source", "target", "cause"),
    [
        ("bar", "mm", "one is of pressure, the other of length"),
        ("psig", "psia", "gauge pressure"),
        ("ΔF", "°C", "temperature difference"),
        ("L/min", "kg/h", "volume/time"),
        ("mpa", "bar", "milli from mega"),
        ("furlong", "m", "'furlong' is not a known unit"),
    ],
)
def test_what_cannot_be_converted_is_refused_with_the_cause(source, target, cause):
    with pytest.raises(InputError, match=cause):
        converted(1, source, target)


def test_a_value_at_a_limit_is_exactly_at_it_in_the_declared_unit():
    depth = measure(parameter="Depth", value=0.1, unit="in")
    assert (depth.value, depth.unit) == (2.54, "mm")


def test_each_parameter_may_have_its_own_unit_and_an_export_is_not_converted_again():
    given = measure(values={"depth": 1, "heat": 212, "other": 3}, unit={"heat": "°F", "other": "psi"})
    assert (given.values, given.unit) == (
        {"depth": 1, "heat": 100, "other": 3},
        {"heat": "°C", "other": "psi"},
    )
    assert list(Decoder(fleet_of(PAD)).document(msgspec.json.encode(given), "export", {})) == [given]


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"value": 1, "unit": "bar"}, "'unit' of 'depth': 'bar' cannot be converted to 'mm'"),
        ({"value": 1e100, "unit": "km"}, "too large"),
        ({"value": 1, "unit": {"dept": "in"}}, "has no value"),
    ],
)
def test_a_measurement_that_cannot_be_converted_to_the_declared_unit_is_refused(fields, cause):
    assert cause in measure(parameter="depth", **fields).reason


def test_a_parameter_has_one_unit():
    with pytest.raises(msgspec.ValidationError, match="two units"):
        fleet_of(PAD + 'indicators.depth = { unit = "in" }')


@pytest.mark.parametrize(("fahrenheit", "grounded"), [(200, False), (220, True)])
def test_stored_readings_are_converted_to_a_unit_that_is_declared_later(fahrenheit, grounded):
    heat = [
        reading(n, "measurement", item="pad", parameter="heat", value=fahrenheit, unit="F") for n in range(3)
    ]
    with Journal.scratch() as journal:
        pipeline = Pipeline(journal, Fleet(), influx=False)
        pipeline.ingest(heat, at(2))
        pipeline.close()
        Pipeline(journal, fleet_of(PAD), influx=False).ingest([], at(2))
        assert any(decision.critical for decision in journal.decisions()) is grounded

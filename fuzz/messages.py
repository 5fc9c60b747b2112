"""Fuzz the decoder of MQTT messages: `python -m fuzz.messages -max_total_time=600`.

An input is the end of a topic, a line break, and the payload.
"""

import json
import sys
from datetime import UTC, datetime
from pathlib import Path
from tempfile import TemporaryDirectory

import atheris
import msgspec

with atheris.instrument_imports(include=["hangard.model"]):
    from hangard.connectors.influx.line_protocol import series
    from hangard.model.decoding.decode import Decoder, topic_address
    from hangard.model.fleet import Fleet
    from hangard.model.readings import AnyReading, Reading, Reject
    from hangard.model.text.names import topic_level

NOW = datetime(2026, 3, 2, tzinfo=UTC)
PAD = {"wear": {"depth": {"limit": 2, "unit": "mm"}}, "indicators": {"heat": {"unit": "°C"}}}
FLEET = msgspec.convert(
    {
        "zone": "Europe/Madrid",
        "faults": {"critical": ["72-*"]},
        "assets": {"EC-MAA": {"aliases": ["msn 12"]}},
        "parts": {"pad": PAD},
    },
    Fleet,
)
SEEDS = [
    ("ec-maa/fault", {"asset": "MSN 12", "code": "72-30", "time": 1.7e9, "source": "?", "gps": [{"a": 1}]}),
    ("a%2Fñ/measurement", [{"item": "pad", "parameter": "depth", "value": 0.1, "unit": "in/s2"}, {}]),
    ("a/measurement", {"item": "pad", "values": {"heat": 90, "depth": 1}, "unit": {"heat": "degF"}}),
    ("a/measurement", {"parameter": "p", "value": 1, "age": 3, "id": "r", "time": "2026-03-01 08:15"}),
    ("a/vibration", [{"rate": 1, "samples": "AACAPw=="}, {"rate": 1, "samples": [1, 2], "unit": "g"}]),
    ("a/review", {"decision": "7f", "verdict": "defer", "by": "ana", "until": "2026-04-01T00:00Z"}),
    ("a/void", {"reading": "0123", "by": "ana", "key": "0" * 24, "received": 0, "extra": {"a": 1}}),
    ("a/maintenance", {"action": "deferred", "code": 1, "reference": "r", "category": "A", "until": 2e9}),
]


def check(data: bytes) -> None:
    address, _, payload = data.partition(b"\n")
    for outcome in Decoder(FLEET).message(f"hangard/in/{address.decode(errors='replace')}", payload, NOW):
        if isinstance(outcome, Reject):
            assert outcome.reason
            msgspec.json.encode(outcome)
        else:
            check_reading(outcome)


def check_reading(reading: Reading) -> None:
    """A reading comes back from the journal, an export and a topic, and fits in a line for InfluxDB."""
    assert msgspec.msgpack.decode(msgspec.msgpack.encode(reading), type=AnyReading) == reading
    assert list(Decoder(FLEET).document(msgspec.json.encode(reading), "export", {})) == [reading]
    address, well_addressed = topic_address(f"hangard/in/{topic_level(reading.asset)}/fault")
    assert (address["asset"], well_addressed) == (reading.asset, True)
    assert "\n" not in series("readings", ("asset", reading.asset), ("item", reading.item))


def main() -> None:
    lines = (Path(__file__).parents[1] / "examples/readings.jsonl").read_text().splitlines()
    examples = [
        (f"{record['asset']}/{record.get('kind', 'fault')}", record) for record in map(json.loads, lines)
    ]
    with TemporaryDirectory() as corpus:
        for number, (address, payload) in enumerate([*SEEDS, *examples]):
            Path(corpus, str(number)).write_bytes(f"{address}\n{json.dumps(payload)}".encode())
        atheris.Setup([*sys.argv, "-timeout=10", corpus], check)
        atheris.Fuzz()


if __name__ == "__main__":
    main()

"""Fuzz the mapper of topics: python -m fuzz.topics -max_total_time=600

The input is a topic, a line break and a payload. Every message must be accounted for, and yield only what can be
stored and read back and cannot end a decision. Read a second time, its status word must report nothing new.
"""

import sys
from collections import defaultdict
from datetime import UTC, datetime
from pathlib import Path
from tempfile import TemporaryDirectory

import atheris
import msgspec

with atheris.instrument_imports(include=["hangard.model"]):
    from hangard.model.decoding.bite import RUNS_KEPT
    from hangard.model.decoding.decode import Decoder
    from hangard.model.decoding.mapping import Mapper
    from hangard.model.fleet import Fleet
    from hangard.model.readings import AnyReading, Fault, Measurement, Reading, Reject, Usage

EXAMPLES = Path(__file__).parents[1] / "examples"
MORE = """
[topics.word]
topic = "w/{asset}/#"
bits = { 0 = "72-00", 63 = "36-11" }
[topics.code]
topic = "c/+"
asset = "{tail}"
id = "{n}"
code = "{fault.code}"
text = "{fault.words.0}"
time = "at"
time_format = "ms"
hours = { field = "minutes", scale = 0.0166 }
parameter = "{name}"
value = "v"
unit = "{u}"
age = "age"
"""
FLEET = msgspec.toml.decode((EXAMPLES / "topics.toml").read_text() + MORE, type=Fleet)
NOW = datetime(2026, 3, 1, tzinfo=UTC)
SEEDS = [
    b"hangar/EC-MAA/brake-1/wear-pin\n7.25",
    b"gateway/EC-MAA/up\n" + (EXAMPLES / "gateway.json").read_bytes(),
    b"telegraf/ramp-1/apu\n" + (EXAMPLES / "telegraf.json").read_bytes(),
    b"w/EC-MAA\n0x01",
    b"w/EC-MAA/1\n[1, -2, true, 1e3]",
    b'c/1\n{"tail":"A\\ud800","n":7,"fault":{"code":"72-1","words":["x"]},"at":1770106500000,"minutes":NaN}',
    b'c/1\n{"tail":"A","n":7,"at":"1e3","minutes":90,"name":"p","v":"1.5","u":"mm","age":3,"kind":"void"}',
]


def try_one(data):
    head, _, payload = data.partition(b"\n")
    topic, words = head.decode(errors="replace"), defaultdict(dict)
    mapper = Mapper(FLEET, Decoder(FLEET), words.__getitem__)
    results = mapper.message(topic, payload, NOW)
    assert results
    for result in results:
        if isinstance(result, Reading):
            assert isinstance(result, Fault | Measurement | Usage)
            assert msgspec.msgpack.decode(msgspec.msgpack.encode(result), type=AnyReading) == result
        else:
            result.reason.encode()
        if isinstance(result, Reject):
            result.content.encode()
    histories = [runs for history in words.values() for runs in history.values()]
    for runs in histories:
        assert len(runs) <= RUNS_KEPT
        assert (times := [time for run in runs for time in run[:2]]) == sorted(times)
    if all(len(runs) < 2 for runs in histories):
        assert not mapper.reread_status_words(topic, payload, NOW)


if __name__ == "__main__":
    with TemporaryDirectory() as corpus:
        for number, seed in enumerate(SEEDS):
            Path(corpus, str(number)).write_bytes(seed)
        atheris.Setup([*sys.argv, corpus], try_one)
        atheris.Fuzz()

"""The largest messages, in a process whose memory and processor time are capped."""

import json
import subprocess
import sys

import pytest

DECODE = """
import json, resource, sys
from datetime import UTC, datetime
from hangard.model.decoding.decode import LARGEST_MESSAGE, Decoder
from hangard.model.fleet import Fleet
from hangard.model.readings import Reject
from hangard.model.settings.faults import Faults

resource.setrlimit(resource.RLIMIT_DATA, (600 * 2**20, resource.RLIM_INFINITY))
resource.setrlimit(resource.RLIMIT_CPU, (20, resource.RLIM_INFINITY))
kind, head, piece, count, tail = json.loads(sys.argv[1])
count = count or (LARGEST_MESSAGE - 100) // len(piece.replace("#", "1000000"))
body = "".join(piece.replace("#", str(n)) for n in range(count)) if "#" in piece else piece * count
decoder = Decoder(Fleet(faults=Faults(critical=("72-*",))))
outcomes = decoder.message(f"hangard/in/a/{kind}", (head + body + tail).encode(), datetime.now(UTC))
reasons = [outcome.reason for outcome in outcomes if isinstance(outcome, Reject)]
print(json.dumps([reasons, len(outcomes) - len(reasons)]))
"""
FULL = 0  # as many pieces as fit in a message
CRITICAL = '{"code": "72-30"}]'

CASES = {
    "numbers": (("fault", "[", "1,", FULL, CRITICAL), "readings in one message are too many", 1),
    "objects": (("measurement", "[", "{},", FULL, "{}]"), "objects and arrays are too many", 0),
    "nesting": (("fault", "", "[", 400_000, CRITICAL), "nested too deeply", 1),
    "parameters": (("measurement", '{"values": {', '"p#": 1,', 10_000, '"q": 1}}'), "10,001 parameters", 0),
    "fields": (("fault", '{"code": "72-30"', ',"#": 1', 10_000, "}"), "10,001 fields", 1),
    "extra": (("usage", '{"hours": 1, "x": [', "1,", FULL, "1]}"), "too many values", 0),
    "samples": (("vibration", '{"rate": 1, "samples": [', "1,", FULL, "1]}"), "samples are too many", 0),
    "word": (("fault", '{"source": "', "bi ", FULL, '", "code": "72-30"}'), "is not known", 1),
    "gaps": (("fault", '{"code": "1"}', " ", FULL, '"code": 7230'), "not valid JSON", 1),
    "codes": (("fault", '{"code": 7230 ', "code:1# ", FULL, ""), "not valid JSON", 1),
    "flood": (("fault", "", "{code:72#}", 20_000, ""), "not valid JSON", 10_000),
}


def decode(*message):
    command = [sys.executable, "-c", DECODE, json.dumps(message)]
    result = subprocess.run(command, capture_output=True, env={"OMP_NUM_THREADS": "1"}, check=False)
    assert result.returncode == 0, result.stderr[-500:]
    return json.loads(result.stdout)


@pytest.mark.parametrize(("message", "cause", "faults"), CASES.values(), ids=CASES)
def test_past_a_limit_there_is_one_reject_and_critical_faults_get_through(message, cause, faults):
    (reason,), readings = decode(*message)
    assert (cause in reason, readings) == (True, faults), reason


def test_the_rejects_of_one_message_are_abridged_and_its_readings_are_not():
    reasons, readings = decode("usage", "[", '1, {"hours": 1},', 5000, "1]")
    assert (len(reasons), readings) == (101, 5000)
    assert reasons[-1].startswith("4,901 more")


def test_decoding_stops_after_too_many_rejects_but_keeps_critical_faults():
    reasons, readings = decode("fault", "[", "{},", 99_999, CRITICAL)
    assert (len(reasons), readings) == (102, 1)
    assert reasons[-1].endswith("its last 90,000 are not read")

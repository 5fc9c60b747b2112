import base64
import json
import struct
from datetime import UTC, datetime, timedelta

import msgspec
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hangard.model.decoding.decode import LARGEST_MESSAGE, MOST_SAMPLES, UNDATED, Decoder
from hangard.model.fleet import Fleet
from hangard.model.readings import AnyReading, Fault, Reject
from hangard.model.settings.faults import Faults

NOW = datetime(2026, 3, 2, tzinfo=UTC)
TIME = "2026-03-01T08:15:00Z"
WHEN = datetime(2026, 3, 1, 8, 15, tzinfo=UTC)
FLEET = Fleet(faults=Faults(critical=("72-*", "3213")))
NAN = float("nan")

EXAMPLES = {
    "fault": {"code": "36-11-02", "source": "bite", "text": "LEAK", "flight": "IB1", "reporter": "bmc-1"}
    | {"cleared_by": "reset", "significant": True, "item": "valve", "id": "r1"},
    "measurement": {"item": "contactor-1", "parameter": "overtravel", "value": 1.2, "age": 759000},
    "vibration": {"rate": 12000, "samples": "AACAPw==", "channel": "x", "unit": "g", "rpm": 1797},
    "usage": {"hours": 120.5, "cycles": 80},
    "maintenance": {"action": "replaced", "by": "ana", "code": "7230", "decision": "7f", "part_number": "P"}
    | {"serial": "S2", "removed_serial": "S1", "age": 5, "hours": 6, "cycles": 7, "scheduled": False},
    "review": {"decision": "7f", "verdict": "defer", "by": "ana", "note": "no spare", "until": TIME},
    "void": {"reading": "0123", "by": "ana", "note": "a slip"},
}


def send(kind, payload, *, asset="EC-MAA", now=NOW, decoder=None):
    content = payload if isinstance(payload, bytes) else json.dumps(payload).encode()
    return (decoder or Decoder(FLEET)).message(f"hangard/in/{asset}/{kind}", content, now)


def accepted(kind, payload, **options):
    (reading,) = send(kind, payload, **options)
    assert not isinstance(reading, Reject), reading.reason
    return reading


def reason(kind, payload):
    (reject,) = send(kind, payload)
    assert (reject.place, reject.recorded) == (f"hangard/in/EC-MAA/{kind}", False)
    return reject.reason


def from_file(content):
    return list(Decoder(FLEET).document(content, "a file", {}))


class TestReadings:
    @pytest.mark.parametrize("kind", EXAMPLES)
    def test_each_kind_keeps_every_field(self, kind):
        reading = accepted(kind, {"time": TIME, **EXAMPLES[kind]})
        stored = json.loads(msgspec.json.encode(reading))
        added = {"asset": "EC-MAA", "kind": kind, "key": reading.key, "received": "2026-03-02T00:00:00Z"}
        assert stored == {"time": TIME, **EXAMPLES[kind], **added}

    def test_values_by_parameter(self):
        assert accepted("measurement", {"values": {"a": 1, "b": 0}}).measured == {"a": 1, "b": 0}

    @pytest.mark.parametrize("samples", [[1, -0.5], base64.b64encode(struct.pack("<2f", 1, -0.5)).decode()])
    def test_samples_are_numbers_or_base64(self, samples):
        assert accepted("vibration", {"rate": 100, "samples": samples}).samples == struct.pack("<2f", 1, -0.5)

    def test_names_are_tidied_and_empty_fields_are_absent(self):
        fault = accepted("fault", {"code": 3611, "item": " valve ", "source": None, "flight": ""})
        assert (fault.code, fault.item, fault.source, fault.flight) == ("3611", "valve", None, None)

    def test_the_topics_asset_is_tidied_too(self):
        assert accepted("usage", {"hours": 1}, asset=" EC-MAA ").asset == "EC-MAA"
        assert [type(outcome) for outcome in send("usage", {"hours": 1}, asset=" ")] == [Reject]

    def test_unknown_fields_are_kept(self):
        assert accepted("usage", {"hours": 1, "gps": [1, NAN]}).extra == {"gps": [1, None]}

    def test_a_payload_may_repeat_the_topic(self):
        assert accepted("usage", {"asset": "EC-MAA", "kind": "usage", "hours": 1}).hours == 1

    @pytest.mark.parametrize("field", [{"asset": "EC-MAB"}, {"kind": "fault"}])
    def test_a_payload_may_not_contradict_the_topic(self, field):
        assert "but the topic says" in reason("usage", {"hours": 1, **field})

    @pytest.mark.parametrize("topic", ["hangard/in", "hangard/in/a", "hangard/in/a/usage/more"])
    def test_a_topic_of_another_shape_is_refused(self, topic):
        (reject,) = Decoder(FLEET).message(topic, b'{"hours": 1}', NOW)
        assert "hangard/in/<asset>/<kind>" in reject.reason

    def test_a_sender_cannot_send_a_tick(self):
        assert "unknown kind 'tick'" in reason("tick", {"time": TIME, "key": "0" * 24})


class TestTime:
    def test_a_time_with_no_zone_is_in_the_fleets(self):
        decoder = Decoder(Fleet(zone="Europe/Madrid"))
        assert accepted("usage", {"hours": 1, "time": "2026-03-01 09:15"}, decoder=decoder).time == WHEN

    def test_time_defaults_to_arrival_and_keeps_the_order(self):
        first, second = send("usage", [{"hours": 1}, {"hours": 2}])
        assert NOW == first.time < second.time < NOW + timedelta(milliseconds=1)

    def test_arrival_follows_a_clock_that_is_set_back(self):
        decoder = Decoder(FLEET)
        accepted("usage", {"hours": 1}, decoder=decoder)
        assert accepted("usage", {"hours": 1}, decoder=decoder, now=WHEN).time == WHEN

    def test_a_file_must_give_the_time(self):
        (reject,) = from_file(b'{"asset": "a", "kind": "usage", "hours": 1}')
        assert reject.reason == "'time' is missing"

    @pytest.mark.parametrize(("hours", "early"), [(-100_000, False), (24, False), (25, True)])
    def test_a_reading_is_early_only_if_dated_over_a_day_ahead(self, hours, early):
        time = NOW + timedelta(hours=hours)
        assert accepted("usage", {"hours": 1, "time": time.isoformat()}).is_future_dated is early


class TestBadInput:
    @pytest.mark.parametrize(
        ("kind", "payload", "expected"),
        [
            ("usage", b'{"hours": ', "not valid JSON"),
            ("usage", b"", "not valid JSON"),
            ("usage", b"\xff\x00\x01", "not valid JSON"),
            ("usage", 5, "a reading is a JSON object, not 5"),
            ("usage", {}, "needs 'hours' or 'cycles'"),
            ("usage", {"hours": "5"}, "'hours': expected a number, got '5'"),
            ("usage", {"hours": True}, "'hours': expected a number, got True"),
            ("usage", {"hours": -1}, "'hours': expected a number >= 0"),
            ("usage", {"hours": 10**400}, "'hours'"),
            ("usage", {"hours": 1, "time": "noon"}, "'time': 'noon' is neither"),
            ("usage", {"hours": 1, "item": "x" * 201}, "'item': expected text of length <= 200"),
            ("usage", {"hours": 1, "item": "\ud800"}, "not valid UTF-8"),
            ("usage", {"hours": 1, "\ud800": 1}, "not valid UTF-8"),
            ("measurment", {"value": 1}, "unknown kind 'measurment': did you mean 'measurement'?"),
            ("measurement", {"value": 1}, "needs 'parameter' and 'value'"),
            ("measurement", {"parameter": "p", "value": NAN}, "'value': expected a finite number, got nan"),
            ("measurement", b'{"parameter": "p", "value": 1e999}', "'value': expected a finite number"),
            ("measurement", {"values": {"a": 1, "b": "x"}}, "'values.b': expected a number, got 'x'"),
            ("fault", {}, "'code' is missing"),
            ("fault", {"code": "1", "source": "byte"}, "'source': 'byte' is not known: did you mean 'bite'?"),
            ("vibration", {"rate": 0, "samples": [1]}, "'rate': expected a number > 0"),
            ("vibration", {"rate": 1, "samples": []}, "at least one"),
            ("vibration", {"rate": 1, "samples": [1, NAN]}, "finite numbers"),
            ("vibration", {"rate": 1, "samples": [1e39]}, "finite numbers"),
            ("vibration", {"rate": 1, "samples": ["1"]}, "a list of numbers"),
            ("vibration", {"rate": 1, "samples": "AAA="}, "little-endian float32"),
            ("review", {"decision": "7f", "verdict": "close"}, "'by' is missing"),
            ("review", {"decision": "7f", "verdict": "defer", "by": "ana"}, "'defer' needs 'until'"),
        ],
    )
    def test_a_reject_gives_its_reason(self, kind, payload, expected):
        assert expected in reason(kind, payload)

    def test_the_good_readings_beside_a_bad_one_are_accepted(self):
        first, reject, last = send("usage", [{"hours": 1}, {"hours": NAN}, {"hours": 3}])
        assert (first.hours, reject.content, last.hours) == (1, "{'hours': nan}", 3)

    def test_an_oversized_message_is_kept_only_in_part(self):
        (reject,) = send("usage", b'{"hours": 1}'.ljust(LARGEST_MESSAGE + 1))
        assert "too large" in reject.reason
        assert len(reject.content) == 1000

    def test_a_waveform_too_long_to_be_exported_is_refused(self):
        samples = base64.b64encode(bytes(4 * MOST_SAMPLES + 4)).decode()
        assert "too many" in reason("vibration", {"rate": 1, "samples": samples})

    @pytest.mark.parametrize("field", [b"other", b"hours", b"kind", b"time"])
    def test_no_depth_of_nesting_gets_through(self, field):
        for depth in [40, *range(850, 1000), 100_000]:
            assert reason("usage", b'{"cycles": 1, "%s": %s}' % (field, b"[" * depth + b"]" * depth))


class TestRepeats:
    def keys(self, *payloads):
        decoder = Decoder(FLEET)
        arrivals = [(payload, NOW + timedelta(hours=n)) for n, payload in enumerate(payloads)]
        return {send("fault", payload, now=now, decoder=decoder)[-1].key for payload, now in arrivals}

    @pytest.mark.parametrize("mark", [{"time": TIME}, {"id": "r1"}])
    @pytest.mark.parametrize("code", [{"code": "1"}, {"code": "7230", "source": "?"}])
    def test_a_time_or_an_id_makes_a_repeat_known(self, mark, code):
        assert len(self.keys(code | mark, mark | code)) == 1

    @pytest.mark.parametrize("code", [{"code": "1"}, {"code": "7230", "source": "?"}])
    def test_without_a_time_or_an_id_every_arrival_counts(self, code):
        assert len({outcome.key for outcome in send("fault", [code] * 3) if isinstance(outcome, Fault)}) == 3

    def test_spelling_and_order_do_not_matter(self):
        one = {"code": "1", "time": TIME, "a": 1, "b": {"c": 1, "d": 2}}
        other = {"b": {"d": 2, "c": 1}, "a": 1, "time": WHEN.timestamp(), "code": 1, "asset": "EC-MAA"}
        assert len(self.keys(one, other)) == 1

    @pytest.mark.parametrize("change", [{"code": "7231"}, {"flight": "2"}, {"gate": 4}, {"time": TIME}])
    @pytest.mark.parametrize("flaw", [{}, {"source": "?"}])
    def test_a_reused_id_with_other_content_is_new(self, change, flaw):
        report = {"code": "7230", "id": "r1", **flaw}
        assert len(self.keys(report, report | change)) == 2

    def test_assets_never_share_a_key(self):
        assert len({accepted("usage", {"hours": 1, "time": TIME}, asset=asset).key for asset in "ab"}) == 2

    def test_a_sender_cannot_choose_the_key_or_the_arrival(self):
        reading = accepted("usage", {"hours": 1, "key": "0" * 24, "received": TIME})
        assert reading.key != "0" * 24
        assert reading.received == NOW


class TestCriticalFaults:
    @pytest.mark.parametrize(
        "payload",
        [
            {"code": "72-30", "source": "nobody"},
            {"code": "72-30", "time": "noon"},
            {"code": "72-30", "item": ["engine"]},
            {"code": "72-30", "text": "\ud800"},
            {"code": "72-30", "text": "x" * 30_000},
            {"code": "72-30", "asset": "another"},
            {"code": "72-30", "kind": "usage"},
            b'{"code": "72-30", "text": ',
            b'{"code": "72-30',
            b"{'code': '72-30'}",
            b"{code: 72-30}",
            b'{"text": "\xff", "code": "72-30"}',
            pytest.param(b'{"code": "72-30"}'.ljust(LARGEST_MESSAGE + 1), id="oversized"),
        ],
    )
    def test_a_critical_fault_is_kept_whatever_else_is_wrong(self, payload):
        reject, fault = send("fault", payload)
        assert reject.recorded
        assert (fault.asset, fault.code, fault.time, fault.flaw) == ("EC-MAA", "72-30", NOW, reject.reason)

    @pytest.mark.parametrize("kind", ["faults", "FAULT", "fault/engine"])
    def test_a_critical_fault_is_kept_from_a_malformed_topic(self, kind):
        _, fault = send(kind, {"code": "32-13-01"})
        assert (fault.asset, fault.code) == ("EC-MAA", "32-13-01")

    @pytest.mark.parametrize("end", [b', "source": 5}', b""])
    def test_what_is_readable_is_kept(self, end):
        _, fault = send("fault", b'{"code": 7230, "item": "engine", "time": "%s"' % TIME.encode() + end)
        assert (fault.code, fault.item, fault.time) == ("7230", "engine", WHEN)

    def test_each_code_in_a_broken_array_stays_with_its_asset(self):
        content = b'[{"asset": "a", "code": "1"}, {"code": "7230", "asset": "b"}, {"asset": "c", "code": 3213'
        _, *faults = from_file(content)
        assert [(f.asset, f.code, f.time) for f in faults] == [("b", "7230", UNDATED), ("c", "3213", UNDATED)]

    def test_nothing_but_critical_faults_is_kept(self):
        assert reason("fault", {"code": "3611", "source": "nobody"})
        assert reason("fault", b'{"code": "3611"')
        assert reason("maintenance", {"code": "7230", "action": "mended"})
        assert [type(outcome) for outcome in from_file(b'{"kind": "fault", "code": "7230"}')] == [Reject]


TEXT = st.text(st.characters() | st.sampled_from("\ud800\udfff\0"), max_size=5)
AWKWARD = st.sampled_from([NAN, 1e999, -(2**64), 10**400, 10**23, "7230", "a" * 24, TIME, "fault", "tick"])
VALUES = st.recursive(
    AWKWARD | TEXT | st.none() | st.booleans() | st.integers() | st.floats(),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(TEXT, inner, max_size=2),
    max_leaves=3,
)
FIELDS = {name for example in EXAMPLES.values() for name in example}
FIELDS |= {"asset", "kind", "time", "values", "extra", "key", "received", "flaw"}
CHANGES = st.dictionaries(st.sampled_from(sorted(FIELDS)) | TEXT, VALUES, max_size=3)


@st.composite
def messages(draw):
    """Mostly sound messages with a few things wrong, since noise alone never gets past the parser."""
    kind = draw(st.sampled_from(list(EXAMPLES)))
    payload = json.dumps(EXAMPLES[kind] | draw(CHANGES)).encode()
    damage = draw(st.integers(0, 7))
    if damage == 7:
        cut = draw(st.integers(0, len(payload)))
        payload = payload[:cut] + draw(st.binary(max_size=3)) + payload[cut + 1 :]
    if damage == 6:
        return "/".join(draw(st.lists(TEXT | st.just(kind), max_size=5))), payload
    return f"hangard/in/a/{kind}", payload


@settings(max_examples=600, derandomize=True, database=None, deadline=None)
@given(messages())
def test_no_message_raises_and_whatever_is_accepted_can_be_stored(message):
    for outcome in Decoder(Fleet(faults=Faults(critical=("*",)))).message(*message, NOW):
        if isinstance(outcome, Reject):
            assert outcome.reason
            msgspec.json.encode([outcome.reason, outcome.content])
        else:
            stored = msgspec.json.encode(outcome)
            assert msgspec.json.decode(stored, type=AnyReading) == outcome
            assert from_file(stored) == [outcome]

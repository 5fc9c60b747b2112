import json
from datetime import UTC, datetime

import pytest

from hangard.agent.daemon.sources.topic_state import BUCKET_SIZE, TopicStateStore
from hangard.connectors.mqtt.client import Message
from hangard.connectors.store.journal import Journal
from hangard.model.errors import InputError
from tests.mapped import EXAMPLES, NOW, DirectIntake, codes, fleet, refusals, values

EXAMPLE = (EXAMPLES / "topics.toml").read_text()
GATEWAY, TELEGRAF = ((EXAMPLES / f"{name}.json").read_bytes() for name in ("gateway", "telegraf"))
PIN = "hangar/EC-MAA/brake-1/wear-pin"


def table(keys, topic="t/{asset}", before=""):
    return f'{before}\n[faults]\ncritical = ["72-*"]\n[topics.t]\ntopic = "{topic}"\n{keys}'


@pytest.mark.parametrize("payload", [b"7.25", b" 7.25\r\n", b"+07.250", b'"7.25"', b"725e-2", b"7.25\0"])
def test_a_bare_value(payload):
    assert values(DirectIntake(EXAMPLE).receive(PIN, payload)) == [("EC-MAA", "brake-1", "wear-pin", 7.25)]


@pytest.mark.parametrize(
    "payload", [b"7,25", b"NaN", b"1e999", b"1_0", b"7 mm", b"off", b"\xff", b"{", b"{}"]
)
def test_what_is_no_number_is_refused(payload):
    results = DirectIntake(EXAMPLE).receive(PIN, payload)
    assert len(refusals(results)) == len(results) == 1


def test_a_gateways_nested_json():
    results = DirectIntake(EXAMPLE).receive("gateway/EC-MAA/up", GATEWAY)
    assert values(results) == [
        ("EC-MAA", "engine-1", "oil-temperature", 92.5),
        ("EC-MAA", "engine-1", "oil-pressure", 61.5),
        ("EC-MAA", "engine-2", "oil-temperature", 110),
        ("EC-MAA", "engine-2", "oil-pressure", 58),
    ]
    (fault,) = (each for each in results if codes([each]))
    assert (fault.item, fault.code, fault.source, fault.text) == (
        "engine-2",
        "72-30-01",
        "bite",
        "chip detector",
    )
    assert fault.time == datetime(2026, 2, 3, 8, 15, tzinfo=UTC)


def test_a_critical_bit_in_a_message_that_is_cut_short_is_attributed_to_its_own_item():
    reject, fault = DirectIntake(EXAMPLE).receive("gateway/EC-MAA/up", GATEWAY[:-6])
    assert reject.reason.startswith("not valid JSON")
    assert (fault.item, fault.code, fault.time.day) == ("engine-2", "72-30-01", 3)


def test_telegrafs_batch_and_single_forms_give_the_same():
    batch = DirectIntake(EXAMPLE).receive("telegraf/ramp-1", TELEGRAF)
    singly = DirectIntake(EXAMPLE).receive("telegraf/ramp-1/apu", *json.loads(TELEGRAF)["metrics"])
    expected = [
        ("EC-MAA", "egt", 612),
        ("EC-MAA", "speed", 99.5),
        ("EC-MAB", "egt", 655),
        ("EC-MAB", "speed", 100),
    ]
    assert values(batch) == values(singly) == [(asset, "apu", *rest) for asset, *rest in expected]
    assert batch[0].time == singly[0].time == datetime(2026, 2, 3, 8, 15, tzinfo=UTC)
    assert not refusals(batch + singly)
    assert singly[1].reason == "topics.telegraf: it does not meet 'where'"


def test_a_scaled_value_on_a_limit_is_not_past_it():
    ears = DirectIntake(table('parameter = "p"\nscale = 0.1'))
    assert values(ears.receive("t/A", b"1100", b"3")) == [("A", None, "p", 110), ("A", None, "p", 0.3)]


def test_a_unit_reaches_the_decoder():
    declared = '[parts.engine.indicators.oil]\nunit = "°C"\nwarning = { high = 110 }'
    ears = DirectIntake(
        table('item = "engine"\nparameter = "oil"\nvalue = "v"\nunit = "{u}"', before=declared)
    )
    assert values(ears.receive("t/A", {"v": 212, "u": "°F"})) == [("A", "engine", "oil", pytest.approx(100))]
    assert len(refusals(ears.receive("t/A", {"v": 212, "u": "psi"}, {"v": 212}))) == 2


def test_a_bad_field_is_refused_alone_and_an_absent_one_is_no_error():
    ears = DirectIntake(
        table('values = { a = "x.0", b = "y", c = "z", d = "k.1" }\nhours = { field = "m", scale = 0.5 }')
    )
    results = ears.receive("t/A", {"x": [4], "y": "hot", "z": None, "k.1": 2, "m": 90})
    assert values(results) == [("A", None, "a", 4), ("A", None, "d", 2)]
    assert refusals(results) == ["topics.t: 'y' is 'hot', not a finite number"]
    assert results[0].hours == 45
    assert refusals(ears.receive("t/A", {"other": 1})) == [
        "topics.t: found nothing in 'x.0', 'y', 'z', 'k.1', 'm'"
    ]


@pytest.mark.parametrize(
    ("layout", "given"),
    [
        (None, "2026-02-03T09:15:00"),
        (None, 1770106500000),
        ("s", "1770106500"),
        ("ns", 1770106500 * 10**9),
        ("%m/%d/%y %I:%M %p", "02/03/26 09:15 AM"),
        ("%Y%m%d%H%M%z", "202602030315-0500"),
    ],
)
def test_times(layout, given):
    keys = 'values.p = "v"\ntime = "at"\n' + (f'time_format = "{layout}"' if layout else "")
    ears = DirectIntake(table(keys, before='zone = "Europe/Madrid"'))
    assert ears.receive("t/A", {"v": 1, "at": given})[0].time == datetime(2026, 2, 3, 8, 15, tzinfo=UTC)
    bad = ears.receive("t/A", {"v": 1, "at": "noon"}, {"v": 1})
    assert ["'time'" in reason for reason in refusals(bad)] == [True, True]
    assert not values(bad)


def test_a_bare_code_keeps_its_digits():
    assert codes(DirectIntake(table('code = "{.}"')).receive("t/A", b"032.10")) == ["032.10"]


def test_no_payload_can_end_a_decision():
    sent = {"kind": "review", "verdict": "close", "decision": "d", "by": "x", "action": "replaced", "v": 1}
    (reading,) = DirectIntake(table('values = "."', "t/{asset}/{kind}")).receive("t/A/void", sent)
    assert (reading.kind, reading.measured, reading.extra) == ("measurement", {"v": 1}, None)


def test_of_overlapping_tables_the_first_gives_a_parameter():
    general = '\n[topics.rest]\ntopic = "t/{asset}/{parameter}"'
    ears = DirectIntake(table('parameter = "oil"\nscale = 2', "t/{asset}/oil") + general)
    assert values(ears.receive("t/A/oil", 3) + ears.receive("t/A/egt", 3)) == [
        ("A", None, "oil", 6),
        ("A", None, "egt", 3),
    ]


def test_a_retained_message_is_taken_once():
    ears = DirectIntake(EXAMPLE)
    assert len(values(ears.receive(PIN, 7, retained=True))) == 1
    for live in (7, 7, 6):
        assert len(values(ears.receive(PIN, live))) == 1
        ears.restart()
        assert not values(ears.receive(PIN, 7, retained=True))
    assert len(values(ears.receive(PIN, 5, retained=True))) == 1


def test_too_many_records_or_too_deep_is_one_refusal():
    ears = DirectIntake(EXAMPLE)
    assert refusals(ears.receive("telegraf/x", {"metrics": [1] * 100_001})) == [
        "it holds more than 100,000 records"
    ]
    (reason,) = refusals(ears.receive(PIN, b"[" * 100_000))
    assert "nested too deeply" in reason


def test_a_message_that_is_rejected_as_poison_still_gives_its_critical_fault():
    results = DirectIntake(table('code = "{c}"')).intake.reject_poison_message(
        Message("t/A", b'{"c": "72-1"}'), KeyError(), NOW
    )
    assert codes(results) == ["72-1"]


def test_the_room_for_topics_is_bounded(monkeypatch):
    class Colliding:
        def __init__(self, name, **_):
            self.hexdigest = lambda: f"0000{name.decode()}"

    monkeypatch.setattr("hangard.agent.daemon.sources.topic_state.blake2b", Colliding)
    journal = Journal.scratch()
    store = TopicStateStore(journal, "t", list[int], list)
    for number in range(50):
        store.entry("busy").append(number)
        store.entry(str(number))
        store.save()
    assert len(journal.get_meta("t 0000", dict)) == BUCKET_SIZE
    assert store.entry("busy") == list(range(50))


@pytest.mark.parametrize(
    ("topic", "keys", "cause"),
    [
        ("hangard/in/{asset}/x", 'code = "1"', "overlaps hangard's own"),
        ("{asset}/{item}/{parameter}", "", "overlaps hangard's own"),
        ("{asset}/rejected", 'code = "1"', "overlaps hangard's own hangard/rejected"),
        ("#", 'asset = "A"\ncode = "1"', "overlaps hangard's own"),
        (
            "{asset}/x/p",
            'code = "1"\n[topics.u]\ntopic = "t/{asset}/p"\ncode = "1"',
            "'+/+/p', which overlaps",
        ),
        ("$share/g/{asset}", 'code = "1"', "the broker's own"),
        ("t/#/{asset}", 'code = "1"', "must be the last level"),
        ("t/tail-{asset}", 'code = "1"', "must each be a whole level"),
        ("t/{asset}/{asset}", 'code = "1"', "the same name"),
        ("t/+", 'code = "1"', "nothing names the asset"),
        ("t/{asset}", "", "it yields nothing"),
        ("t/{asset}", 'kind = "review"', "unknown key 'topics.t.kind'"),
        ("t/{asset}", 'values = "f"\nunit = "mm"', "'unit' needs 'parameter'"),
        ("t/{asset}", 'parameter = "p"\nscale = 0', "a 'scale' of 0"),
        (
            "t/{asset}",
            'values = { a = "a", b = { scale = "x" } }',
            "'topics.t.values.b.scale': expected a number",
        ),
        ("t/{asset}", 'bits = { 0 = "a", 1 = 3213 }', "'topics.t.bits.1': expected text"),
        ("t/{asset}", 'bits.64 = "a"', "not a bit's number"),
        ("t/{asset}", 'code = "{c"', "do not enclose a name"),
        ("t/{asset}", 'code = "1"\ntime = "t"\ntime_format = "%H:%M"', "the whole date"),
        ("t/{asset}", 'code = "1"\ntime = "t"\ntime_format = "%Y-%m-%d %I:%M"', "the whole date"),
        ("t/{asset}", 'code = "1"\ntime = "t"\ntime_format = "yyyy-MM-dd"', "such as '%d/%m/%Y"),
    ],
)
def test_a_mistake_in_a_table_is_named(topic, keys, cause):
    with pytest.raises(InputError) as refusal:
        fleet(table(keys, topic))
    assert cause in str(refusal.value)

"""Status words, whose bits are mapped to fault codes. A bit that becomes set is one fault report."""

import random
from datetime import timedelta
from itertools import pairwise

import pytest

from tests.mapped import NOW, DirectIntake, codes, refusals

UNTIMED = """
[faults]
critical = ["72-*"]
[topics.bite]
topic = "bite/{asset}"
bits = { 0 = "36-11", 15 = "72-30" }
"""
TIMED = UNTIMED + 'time = "at"\nword = "status.word"\n'
TOPIC, LEAK, CHIP = "bite/EC-MAA", 1, 1 << 15


def word(minute, value):
    return {"at": str(NOW + timedelta(days=-1, minutes=minute)), "status": {"word": value}}


def reports(intake, *words):
    """The fault codes reported for these status words, each given as (minute, value)."""
    return codes(intake.receive(TOPIC, *(word(*minute_and_value) for minute_and_value in words)))


@pytest.mark.parametrize(
    "payload", [b"32768", b"-32768", b"0x8000", b"0b1000000000000000", b"32768.0", b'"32768"']
)
def test_a_status_word_may_be_written_in_several_notations(payload):
    assert codes(DirectIntake(UNTIMED).receive(TOPIC, payload)) == ["72-30"]


def test_a_word_with_leading_zeros_needs_its_radix():
    assert "set 'radix'" in refusals(DirectIntake(UNTIMED).receive(TOPIC, b"0001"))[0]
    assert codes(DirectIntake(UNTIMED + "radix = 16").receive(TOPIC, b"8000")) == ["72-30"]


@pytest.mark.parametrize("seed", range(5))
def test_each_rise_is_one_report_through_restarts_and_redeliveries(seed):
    rng, timed, untimed = random.Random(seed), DirectIntake(TIMED), DirectIntake(UNTIMED)
    stream = [rng.choice([0, 0, LEAK, CHIP, CHIP | LEAK, 2]) for _ in range(12)]
    stream = [value for value in stream for _ in range(rng.randint(1, 4))]
    expected = [
        code
        for before, after in pairwise([0, *stream])
        for bit, code in ((LEAK, "36-11"), (CHIP, "72-30"))
        if after & ~before & bit
    ]
    found = []
    for minute, value in enumerate(stream):
        again = rng.randint(0, minute)
        found += reports(timed, (minute, value), (again, stream[again]))
        if rng.random() < 0.3:
            timed.restart()
    assert found == expected == codes(untimed.receive(TOPIC, *stream))


def test_a_late_word_neither_repeats_a_report_nor_clears_a_bit():
    intake = DirectIntake(TIMED)
    assert reports(intake, (10, LEAK), (12, LEAK), (5, 0), (13, LEAK), (9, LEAK), (11, 0), (14, LEAK)) == [
        "36-11"
    ]
    assert reports(intake, (20, 0), (15, LEAK), (21, 0)) == []


def test_a_bit_that_was_set_only_in_late_words_is_one_report():
    intake = DirectIntake(TIMED)
    assert reports(intake, (0, 0), (100, 0), (30, CHIP), (31, CHIP), (29, CHIP), (101, 0)) == ["72-30"]
    assert reports(intake, (102, CHIP)) == ["72-30"]


@pytest.mark.parametrize("jump", [10**7, -(10**7)])
def test_a_clock_that_jumps_hides_no_rise(jump):
    intake = DirectIntake(TIMED)
    assert reports(intake, *[(minute, CHIP * (minute % 2 == 0)) for minute in range(80)]) == ["72-30"] * 40
    after = [(jump + minute, value) for minute, value in enumerate([CHIP, CHIP, 0, CHIP, CHIP])]
    assert reports(intake, *after) == ["72-30"] * 2


@pytest.mark.parametrize(
    "payload",
    [
        {"at": "noon", "status": {"word": CHIP | LEAK}},
        {"status": {"word": CHIP | LEAK}},
        b'{"status": {"word": 32769}, "at": "2026-',
    ],
)
def test_a_critical_bit_is_reported_once_whatever_else_is_wrong(payload):
    intake = DirectIntake(TIMED)
    results = intake.receive(TOPIC, payload, payload)
    assert codes(results) == ["72-30"]
    assert len(refusals(results)) == 2
    well_formed = {"at": str(intake.now + timedelta(seconds=0.5)), "status": {"word": CHIP | LEAK}}
    assert codes(intake.receive(TOPIC, well_formed)) == ["36-11"]


def test_a_word_that_is_cut_short_is_not_guessed():
    assert not codes(DirectIntake(TIMED).receive(TOPIC, b'{"status": {"word": 32768'))


def test_a_transaction_that_fails_leaves_the_bit_unreported(tmp_path):
    intake = DirectIntake(UNTIMED)
    intake.journal = intake.journal.open(tmp_path, create=True)
    intake.restart()

    def fail():
        with intake.journal.transaction():
            assert codes(intake.receive(TOPIC, CHIP)) == ["72-30"]
            raise OSError("the disk is full")

    with intake.journal:
        with pytest.raises(OSError, match="full"):
            fail()
        assert codes(intake.receive(TOPIC, CHIP, CHIP)) == ["72-30"]


def test_a_retained_word_reports_a_bit_that_was_named_or_made_critical_since():
    intake = DirectIntake(UNTIMED)
    assert codes(intake.receive(TOPIC, LEAK | CHIP | 2, retained=True)) == ["36-11", "72-30"]
    intake.restart(UNTIMED.replace("{ 0", '{ 1 = "21-51", 0').replace('"72-*"', '"72-*", "36-*"'))
    assert codes(intake.receive(TOPIC, *[LEAK | CHIP | 2] * 2, retained=True)) == ["21-51", "36-11"]


def test_a_bit_set_again_at_qos_0_while_the_daemon_was_offline_is_reported():
    intake = DirectIntake(UNTIMED)
    intake.receive(TOPIC, CHIP, retained=True, packet=0)
    intake.receive(TOPIC, 0, packet=0)
    assert codes(intake.receive(TOPIC, CHIP, retained=True, packet=0)) == ["72-30"]

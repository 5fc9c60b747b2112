"""The asset registry: one name for each asset whatever its spelling or alias, and limits on the number of names."""

import json
from itertools import permutations

import msgspec
import pytest

from hangard.agent import registry
from hangard.agent.daemon.pipeline import Pipeline
from hangard.agent.daemon.submit import decode_review
from hangard.connectors.store.journal import Journal
from hangard.model.aliases import unify_spellings
from hangard.model.decoding.decode import Decoder
from tests.timeline import at, fleet_of, reading

CRITICAL = '[faults]\ncritical = ["72-*"]\n'
ALIAS = '[assets.EC-MAA]\naliases = ["MSN 12"]\n'


@pytest.fixture
def journal():
    with Journal.scratch() as journal:
        yield journal


def send(journal, toml, asset, kind="fault", day=0, **fields):
    """Process one MQTT message, as would a daemon that is started for it and then stopped."""
    fleet = fleet_of(CRITICAL + toml)
    pipeline = Pipeline(journal, fleet, influx=False)
    payload = json.dumps({"time": at(day).isoformat(), **fields}).encode()
    pipeline.ingest(
        Decoder(fleet, journal.assets()).message(f"hangard/in/{asset}/{kind}", payload, at(day)), at(day)
    )
    pipeline.close()
    return pipeline


def stored_assets(journal):
    return [entry.reading.asset for entry in journal.entries()]


def open_decisions(journal):
    return sorted((decision.asset, decision.rule) for decision in journal.decisions())


def test_the_first_spelling_names_the_asset_and_changes_no_decision_id():
    ids = set()
    for spellings in permutations(["ec-maa ", "EC-MAA", "\ufeffEc\u2013Maa"]):
        with Journal.scratch() as journal:
            for day, asset in enumerate(spellings):
                send(journal, "", asset, day=day, code="36-11")
            (decision,) = journal.decisions()
            assert stored_assets(journal) == [spellings[0].strip("\ufeff ")] * 3
            ids.add(decision.id)
    assert len(ids) == 1


@pytest.mark.parametrize(
    ("kind", "fields"),
    [
        ("measurement", {"parameter": "p", "value": 1}),
        ("fault", {"code": "1"}),
        ("fault", {"code": "7230", "source": 5}),
    ],
)
def test_a_repeat_under_another_spelling_or_an_alias_is_a_repeat(journal, kind, fields):
    for asset in ("msn  12", "ec-maa", "EC-MAA"):
        send(journal, ALIAS, asset, kind, **fields)
    assert stored_assets(journal) == ["EC-MAA"]


def test_a_payload_may_spell_the_topics_asset_otherwise():
    decoder = Decoder(fleet_of(ALIAS))
    for topic, asset, name in [("van-7", "VAN-7 ", "van-7"), ("ec-maa", "msn 12", "EC-MAA")]:
        payload = json.dumps({"asset": asset, "hours": 1}).encode()
        assert decoder.message(f"hangard/in/{topic}/usage", payload, at(0))[0].asset == name


def test_a_batch_takes_the_spelling_with_capitals_whatever_its_order():
    for names in permutations(["ec-maa", "EC-MAA", "Ec-Maa", "van-7"]):
        batch = [reading(0, "usage", asset=name, hours=1) for name in names]
        assert {each.asset for each in unify_spellings(batch, {})} == {"EC-MAA", "van-7"}


@pytest.mark.parametrize("first", ["ec-maa", "MSN 12"])
def test_an_asset_that_the_fleet_file_names_later_keeps_its_history_and_gains_the_settings(journal, first):
    later = ALIAS + '[parts.pad]\nassets = ["EC-*"]\nindicators.heat.critical.high = 100\n'
    send(journal, "", first, code="36-11")
    send(journal, later, "EC-MAA", day=1, code="36-11")
    send(journal, later, "msn 12", day=2, code="36-11")
    for day in (3, 4, 5):
        pipeline = send(journal, later, "EC-MAA", "measurement", day, item="pad", parameter="heat", value=120)
    assert set(pipeline.agent.assets) == {first, "fleet"}
    assert sorted(decision.critical for decision in journal.decisions()) == [False, True]


@pytest.mark.parametrize("way", ["old name", "new name", "command"])
def test_a_decision_on_a_name_that_becomes_an_alias_can_still_be_reviewed(journal, way):
    send(journal, "", "MSN 12", code="72-30")
    send(journal, "", "EC-MAA", code="36-11")
    pipeline = send(journal, ALIAS, "MSN 12", day=1, code="36-12")
    (grounding,) = journal.decisions()
    assert (stored_assets(journal)[-1], grounding.asset) == ("EC-MAA", "MSN 12")
    assert pipeline.agent.aliases.filter("ec-maa")(grounding.asset)
    verdict = {"verdict": "close", "by": "Ana", "note": "inspected"}
    if way == "command":
        journal.append([decode_review(grounding, verdict, fleet_of(ALIAS), at(2))])
        pipeline.ingest([], at(2))
    else:
        send(
            journal,
            ALIAS,
            "MSN 12" if way == "old name" else "EC-MAA",
            "review",
            2,
            decision=grounding.id,
            **verdict,
        )
    assert open_decisions(journal) == []


@pytest.mark.parametrize(
    ("toml", "cause"),
    [
        (ALIAS + '[assets."msn 12"]', "already a name of 'EC-MAA'"),
        ("[assets.a]\n[assets.A]", "already a name of 'a'"),
        ('[assets.a]\naliases = ["Fleet"]', "already a name of 'fleet'"),
        ('[assets."EC-*"]\naliases = ["b"]', "plain names"),
    ],
)
def test_a_name_belongs_to_one_asset(toml, cause):
    with pytest.raises(msgspec.ValidationError, match=cause):
        fleet_of(toml)


def test_limits_hold_across_restarts_but_never_refuse_a_critical_fault(journal, monkeypatch):
    monkeypatch.setattr(registry, "LIMITS", {"asset": 2, "item": 1, "code": 1})
    for asset, item, code in ["a11", "b22", "c11", "A21", "a12", "a11"]:
        send(journal, "", asset, day=len(stored_assets(journal)), item=item, code=code)
    assert stored_assets(journal) == ["a", "b", "a"]
    assert [reject["reason"] for reject in journal.rejects()] == [
        "the asset 'c' is one too many: the journal is at its limit of 2",
        "the item '2' is one too many: 'a' is at its limit of 1",
        "the code '2' is one too many: 'a' is at its limit of 1",
    ]
    send(journal, "", "A", day=4, item="engine", code="72-30")
    send(journal, ALIAS, "msn 12", day=4, code="72-30")
    assert sorted(d.asset for d in journal.decisions() if d.critical) == ["EC-MAA", "a"]


def test_padding_and_terminal_colour_codes_do_not_make_a_new_asset(journal):
    for day, asset in enumerate(["EC-MAA", "EC-MAA\0\0", "\x1b[1;31mEC-MAA\x1b[0m"]):
        send(journal, "", asset, day=day, code="36-11")
    assert stored_assets(journal) == ["EC-MAA"] * 3

"""Findings that were stored without some of the attributes that the rules compare. See older_history.py."""

import gzip
from pathlib import Path

import pytest

from hangard.connectors.store import database
from hangard.connectors.store.journal import Journal
from hangard.rules.engine.engine import Engine
from hangard.rules.engine.facts import FactKey
from tests.promises.stored_agents import MINUTE, RunningAgent
from tests.rules.older_history import END
from tests.timeline import at

OPEN = {
    "IN-GRACE": "life-limit-due",
    "PAST-GRACE": "life-limit",
    "EXCEEDED": "life-limit",
    "REFUSED": "mel-refused",
    "DEFERRED": "mel-deferral",
    "EXPIRED": "mel-expired",
    "ACCUSED": "suspect-unit",
    "ACCUSER": "suspect-reporter",
    "REPEATED": "repetitive-fault",
}


@pytest.fixture
def agent(tmp_path):
    packed = Path(__file__).with_name("older_journal.sqlite.gz")
    (tmp_path / database.FILE).write_bytes(gzip.decompress(packed.read_bytes()))
    with Journal.open(tmp_path) as journal:
        yield RunningAgent(journal)


@pytest.mark.parametrize(("asset", "rule"), OPEN.items())
def test_a_stored_finding_keeps_its_decision_open_and_unchanged(agent, asset, rule):
    """An unrelated report runs the rules, and leaves the stored finding as it is."""
    before = agent.decision(asset, rule)
    agent.send(asset, "fault", END + MINUTE, code="99")
    assert agent.decisions(asset) == [before]


@pytest.mark.parametrize(("asset", "rule"), OPEN.items())
def test_a_stored_finding_still_fires_its_rule(agent, asset, rule):
    """A grounding or a latched decision would stay open even if its rule no longer matched."""
    keys = frozenset(
        FactKey.of(each) for each in agent.pipeline.agent.assets[asset].findings if each.abnormal
    )
    proposals, failure, _ = Engine().evaluate(keys)
    assert ([proposal.rule for proposal in proposals], failure) == ([rule], None)


@pytest.mark.parametrize(("asset", "rule"), [("IN-GRACE", "life-limit"), ("DEFERRED", "mel-expired")])
def test_a_stored_deadline_grounds_on_time(agent, asset, rule):
    agent.tick(113 - MINUTE)
    assert rule not in agent.rules(asset)
    agent.tick(114)
    assert agent.decision(asset, rule).time == at(113)

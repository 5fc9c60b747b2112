from benchmarks.campaign.ordeal import Ordeal
from benchmarks.campaign.verdict import Verdict
from tests import hasty


def test_a_short_campaign_loses_nothing(tmp_path):
    with Ordeal(tmp_path, seed=0, kills=8) as ordeal:
        ordeal.run()
        verdict = Verdict(ordeal)
        assert {claim: found for claim, found in verdict.flaws().items() if found} == {}
    assert ordeal.events["kills"] == 8
    assert len(+ordeal.events) == 8  # and each of the seven troubles came about
    assert len({decision["rule"] for decision in verdict.decisions}) >= 12


def test_the_campaign_fails_if_the_daemon_acknowledges_before_it_commits(tmp_path):
    with Ordeal(tmp_path, seed=0, kills=1, main=hasty.run) as ordeal:
        ordeal.run()
        flaws = Verdict(ordeal).flaws()
    assert flaws["Every reading is in the journal once"][0].startswith("missing")
    assert flaws["Every reading is in InfluxDB once"][0].startswith("missing")

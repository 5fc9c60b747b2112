from benchmarks.campaign.checks import CampaignChecks
from benchmarks.campaign.runner import Campaign
from tests import early_ack_launcher


def test_a_short_campaign_loses_nothing(tmp_path):
    with Campaign(tmp_path, seed=0, kills=8) as campaign:
        campaign.run()
        verdict = CampaignChecks(campaign)
        assert {claim: found for claim, found in verdict.differences().items() if found} == {}
    assert campaign.events["kills"] == 8
    assert len(+campaign.events) == 8  # and each of the seven troubles came about
    assert len({decision["rule"] for decision in verdict.decisions}) >= 12


def test_the_campaign_fails_if_the_daemon_acknowledges_before_it_commits(tmp_path):
    with Campaign(tmp_path, seed=0, kills=1, main=early_ack_launcher.run) as campaign:
        campaign.run()
        flaws = CampaignChecks(campaign).differences()
    assert flaws["Every reading is in the journal once"][0].startswith("missing")
    assert flaws["Every reading is in InfluxDB once"][0].startswith("missing")

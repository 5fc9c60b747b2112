"""The running daemon: SIGHUP, and silence by the real clock."""

import signal

from tests.daemons import Daemon, fault


def reload(daemon, fleet):
    daemon.fleet_file.write_text(fleet)
    daemon.process.send_signal(signal.SIGHUP)


def test_a_reload_takes_a_good_file_refuses_a_bad_one_and_keeps_open_decisions(daemon):
    daemon.publish("EC-MAA/fault", fault("72-50", "2024-03-01T08:00Z"), fault("32-10", "2024-03-01T09:00Z"))
    daemon.wait_until_idle(accepted=2)
    reload(daemon, 'faults.critcal = ["32-*"]')
    daemon.until(lambda: "did you mean 'critical'" in daemon.status["fleet"])
    daemon.publish("EC-MAB/fault", fault("72-50", "2024-03-01T08:00Z"))
    daemon.wait_until_idle(accepted=3)
    reload(daemon, 'faults.critical = ["32-*"]')
    daemon.wait_until_idle(fleet="ok")
    grounded = [("EC-MAA", "72-50", "open"), ("EC-MAB", "72-50", "open"), ("EC-MAA", "32-10", "open")]
    assert [(d["asset"], d["code"], d["state"]) for d in daemon.decisions] == grounded
    assert len(daemon.run_command("decisions")) == 3


def test_an_asset_that_has_never_reported_is_silent_once_across_a_restart(tmp_path, mosquitto):
    with Daemon(tmp_path, mosquitto, fleet="assets.van-1.silent_hours = 0.0003") as daemon:
        daemon.start().until(lambda: daemon.state("van-1").get("status") == "unknown")
        daemon.stop()
        daemon.start().wait_until_idle(accepted=0)
        daemon.publish("van-1/usage", {"hours": 5})
        daemon.until(lambda: len(daemon.decisions) >= 2)
        assert [(d["rule"], d["state"]) for d in daemon.decisions[:2]] == [
            ("asset-silent", "open"),
            ("asset-silent", "closed"),
        ]

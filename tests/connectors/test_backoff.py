import logging

from hangard.connectors.backoff import Backoff


def test_the_delay_doubles_up_to_five_seconds_and_starts_afresh_after_a_recovery():
    backoff = Backoff("InfluxDB")
    assert [backoff.failed("down") for _ in range(7)] == [0.25, 0.5, 1, 2, 4, 5, 5]
    backoff.succeeded()
    assert backoff.failed("down") == 0.25


def test_an_outage_and_its_end_are_each_logged_once(caplog):
    caplog.set_level(logging.INFO, "hangard")
    backoff = Backoff("InfluxDB")
    backoff.succeeded()
    backoff.failed("connection refused")
    backoff.failed("timed out")
    assert backoff.reason == "timed out"
    backoff.succeeded()
    backoff.succeeded()
    assert backoff.reason is None
    assert caplog.record_tuples == [
        (
            "hangard",
            logging.WARNING,
            "InfluxDB is unavailable: connection refused. Retrying until it is back.",
        ),
        ("hangard", logging.INFO, "InfluxDB is back."),
    ]

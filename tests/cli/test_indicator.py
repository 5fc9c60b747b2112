"""The `indicator` command."""

from pathlib import Path

from tests.daemons import hangard, json_output

EXAMPLES = Path(__file__).parents[2] / "examples"
OIL = (EXAMPLES / "oil.csv", "-c", EXAMPLES / "fleet.toml")


def test_the_alarms_are_listed_and_drawn(tmp_path):
    (series,) = json_output("indicator", *OIL, "--plot", tmp_path / "oil.svg")
    assert [(alarm["alarm"], alarm["start"][11:16]) for alarm in series["alarms"]] == [
        ("impossible", "08:10"),
        ("warning high", "08:35"),
    ]
    assert "critical high" in (tmp_path / "oil.svg").read_text()


def test_the_command_lists_alarms_at_the_times_that_the_agent_opens_decisions():
    (series,) = json_output("indicator", *OIL)
    opened = {}
    for decision in json_output("replay", *OIL):
        opened.setdefault(decision["rule"], decision["time"])
    assert {alarm["alarm"]: alarm["start"] for alarm in series["alarms"]} == {
        "impossible": opened["sensor-fault"],
        "warning high": opened["indicator-warning"],
    }


def test_a_file_with_no_indicator_is_refused():
    assert "[parts.NAME.indicators]" in hangard("indicator", OIL[0], code=2).stderr

"""Follows "Add a monitor" in docs/extending.md on a copy of the package, with the page's own code."""

import re
import shutil
from pathlib import Path

import pytest

from tests.console.test_pages import ago, get, is_png
from tests.daemons import Daemon, hangard

ROOT = Path(__file__).parents[1]
PAGE = (ROOT / "docs/extending.md").read_text()
FLEET = 'parts.gear.overload = { parameter = "g", limit = 2.2 }'


@pytest.fixture
def extended(tmp_path, monkeypatch):
    """The commands that a test starts use the copy, since `python -m` looks in the working folder first."""
    shutil.copytree(ROOT / "hangard", tmp_path / "hangard")
    for source, name in re.findall(
        r"^```\w+\n(# (\S+/overload\.\w+)\n.*?)^```", PAGE, re.DOTALL | re.MULTILINE
    ):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(source)
    (line,) = re.findall(r'^    "overload": .*\n', PAGE, re.MULTILINE)
    registry, start = tmp_path / "hangard/model/kinds.py", "AREAS: dict[str, list[Kind]] = {\n"
    registry.write_text(registry.read_text().replace(start, start + line))
    monkeypatch.chdir(tmp_path)
    return tmp_path


def test_the_page_s_scenario_passes_and_a_misspelt_setting_is_explained(extended):
    hangard("test", "tests/scenarios/overload.toml")
    (extended / "fleet.toml").write_text(FLEET.replace("limit", "limt"))
    complaint = hangard("check", "fleet.toml", code=2).stderr
    assert "'parts.gear.overload.limt': did you mean 'limit'" in complaint


def test_the_new_monitor_decides_outlasts_a_restart_and_has_its_chart(extended, mosquitto):
    with Daemon(extended / "site", mosquitto, fleet=FLEET) as daemon:
        daemon.start().publish("EC-MAA/measurement", ago(2, item="gear", parameter="g", value=2.6))
        daemon.settle(accepted=1)
        daemon.stop()
        # An earlier overload that arrives late must not replace the one that the monitor has saved.
        daemon.start().publish("EC-MAA/measurement", ago(3, item="gear", parameter="g", value=2.4))
        daemon.settle(accepted=2)
        (decision,) = daemon.ask("decisions")
        assert (decision["rule"], decision["summary"]) == ("overload", "g 2.6, over 2.2")
        page = get(daemon, f"/decisions/{decision['id']}")
        assert "The loads on the unit that is fitted" in page.text
        assert is_png(daemon.url, *page.pictures)

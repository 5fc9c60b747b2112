"""Follows docs/extending.md on a copy of the package, with the page's own code."""

import re
import shutil
from pathlib import Path

import pytest

from tests.console.test_pages import ago, get, is_png
from tests.daemons import Daemon, hangard
from tests.servers import wait_for

ROOT = Path(__file__).parents[1]
PAGE = (ROOT / "docs/extending.md").read_text()
FLEET = 'parts.gear.overload = { parameter = "g", limit = 2.2 }'


def insert(path, text, *, before):
    assert path.read_text().count(before) == 1
    path.write_text(path.read_text().replace(before, text + before))


@pytest.fixture
def extended(tmp_path, monkeypatch):
    """The commands that a test starts use the copy, since `python -m` looks in the working folder first."""
    shutil.copytree(ROOT / "hangard", tmp_path / "hangard")
    for source, name in re.findall(r"^```\w+\n(# (\S+/\S+\.\w+)\n.*?)^```", PAGE, re.DOTALL | re.MULTILINE):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(source)
    (line,) = re.findall(r'^    "overload": .*\n', PAGE, re.MULTILINE)
    insert(tmp_path / "hangard/model/kinds.py", line, before='    "wear": [')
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
        daemon.wait_until_idle(accepted=1)
        daemon.stop()
        # An earlier overload that arrives late must not replace the one that the monitor has saved.
        daemon.start().publish("EC-MAA/measurement", ago(3, item="gear", parameter="g", value=2.4))
        daemon.wait_until_idle(accepted=2)
        (decision,) = daemon.run_command("decisions")
        assert (decision["rule"], decision["summary"]) == ("overload", "g 2.6, over 2.2")
        page = get(daemon, f"/decisions/{decision['id']}")
        assert "The loads on the unit that is fitted" in page.text
        assert is_png(daemon.url, *page.pictures)


def test_a_fault_goes_from_the_new_source_to_the_new_sink(extended):
    for layer, module, name in ("sources", "folder", "FolderSource"), ("sinks", "file", "FileSink"):
        registry = extended / f"hangard/agent/daemon/{layer}/registry.py"
        insert(registry, f"\n    {name},", before="\n]\n")
        insert(
            registry,
            f"\nfrom hangard.agent.daemon.{layer}.{module} import {name}",
            before=f"\n{layer.upper()}: ",
        )
    with Daemon(extended / "site", fleet='faults.critical = ["72-50"]') as daemon:
        inbox, written = daemon.start().data / "inbox", daemon.data / "decisions.txt"
        inbox.mkdir()
        (inbox / "draft").write_text(re.search(r'`(\{"asset".*?\})`', PAGE)[1])
        (inbox / "draft").rename(inbox / "fault.json")
        assert wait_for(lambda: written.exists() and written.read_text()) == "EC-MAA ground open\n"
        assert not list(inbox.iterdir())

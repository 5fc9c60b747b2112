"""Follows docs/extending.md on a copy of the package, with the page's own code."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.console.test_pages import ago, get, is_png
from tests.daemons import Daemon, environment, hangard
from tests.servers import wait_for

ROOT = Path(__file__).parents[1]
PAGE = (ROOT / "docs/extending.md").read_text()
FLEET = 'parts.gear.overload = { parameter = "g", limit = 2.2 }'
SCENARIO = "tests/scenarios/overload.toml"
KINDS, MONITOR, RULES = (
    "hangard/model/kinds.py",
    "hangard/agent/monitors/overload.py",
    "hangard/rules/knowledge_base/overload.py",
)


def edit(name, old, new):
    path = Path(name)
    assert path.read_text().count(old) == 1
    path.write_text(path.read_text().replace(old, new))


def python(*arguments):
    command = [sys.executable, *arguments]
    return subprocess.run(command, env=environment(), capture_output=True, text=True, timeout=90, check=False)


def insert(path, text, *, before):
    edit(path, before, text + before)


@pytest.fixture
def extended(tmp_path, monkeypatch):
    """The commands that a test starts use the copy, since `python -m` looks in the working folder first."""
    shutil.copytree(ROOT / "hangard", tmp_path / "hangard")
    for source, name in re.findall(r"^```\w+\n(# (\S+/\S+\.\w+)\n.*?)^```", PAGE, re.DOTALL | re.MULTILINE):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(source)
    (line,) = re.findall(r'^    "overload": .*\n', PAGE, re.MULTILINE)
    insert(tmp_path / KINDS, line, before='    "wear": [')
    monkeypatch.chdir(tmp_path)
    return tmp_path


def test_the_page_s_scenario_passes_and_a_misspelt_setting_is_explained(extended):
    assert not hangard("test", SCENARIO).stderr
    (extended / "fleet.toml").write_text(FLEET.replace("limit", "limt"))
    complaint = hangard("check", "fleet.toml", code=2).stderr
    assert "'parts.gear.overload.limt': did you mean 'limit'" in complaint


def test_check_describes_the_new_table(extended):
    (extended / "fleet.toml").write_text(FLEET)
    assert 'gear: overload, parameter = "g", limit = 2.2\n' in hangard("check", "fleet.toml").stdout


def test_the_reference_lists_the_new_table_after_a_part_s_own_keys(extended):
    shutil.copytree(ROOT / "docs/generate", extended / "docs/generate")
    page = python("-c", "from docs.generate.settings import page; print(page())").stdout
    assert page.index("\n`remaining` |") < page.index("\n`overload` |")


@pytest.mark.parametrize(("count", "code"), [(2, 1), (3, 0)])
def test_a_rule_compares_an_attribute_as_the_page_shows(extended, count, code):
    kind, attributes, pattern = re.findall(r"^\| The \w+ \| `(.*?)`", PAGE, re.MULTILINE)
    edit(KINDS, 'Kind("overload", ("over",), chart="overload")', kind)
    edit(MONITOR, 'level="over",', f'level="over", {attributes.replace("3", str(count))},')
    edit(RULES, 'Overload(level="over")', pattern)
    edit(RULES, "import Rule", "import Rule, at_least")
    assert not hangard("test", SCENARIO, code=code).stderr


MISTAKES = {
    "no tag": (MONITOR, ', tag="overload"', "", "OverloadMonitor needs a tag"),
    "a tag in use": (MONITOR, 'tag="overload"', 'tag="driftmonitor"', "have the same tag, 'driftmonitor'"),
    "no default": (MONITOR, "| None = None", "| None", "OverloadMonitor needs a default for latest"),
    "no follows": (MONITOR, "follows = (Measurement,)", "", "OverloadMonitor would get no reading"),
    "an unlisted kind": (MONITOR, 'Subject("overload"', 'Subject("load"', "list the kind of finding 'load'"),
    "an unlisted level": (MONITOR, 'level="over"', 'level="high"', "has the level 'high'"),
    "a missing attribute": (KINDS, '("over",)', '("over",), ("count",)', "lacks the attribute 'count'"),
    "no comma": (KINDS, '("over",)', '("over")', 'write ("over",)'),
    "no fact": (KINDS, 'Kind("overload"', 'Kind("load"', "define class Load(Evidence)"),
    "no rule file": (KINDS, '"overload": [', '"loads": [', "in hangard.rules.knowledge_base.loads"),
}


@pytest.mark.parametrize(("name", "old", "new", "message"), MISTAKES.values(), ids=MISTAKES)
def test_a_beginner_s_mistake_is_named(extended, name, old, new, message):
    edit(name, old, new)
    result = python("-m", "hangard", "test", SCENARIO)
    assert message in result.stdout + result.stderr


def test_a_chart_that_does_not_exist_is_named(extended):
    edit(KINDS, 'chart="overload"', 'chart="overlaod"')
    assert "did you mean 'overload'?" in python("-c", "import hangard.console.charts.registry").stderr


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

"""`--help` and `--version`."""

import re
import tomllib
from pathlib import Path

import pytest
from typer.main import get_command

from hangard.cli import app
from tests.daemons import hangard


@pytest.mark.parametrize("columns", ["", "80", "60"], ids=["pipe", "80 columns", "60 columns"])
@pytest.mark.parametrize("words", [[], ["plan"], ["remaining"]], ids=["hangard", "plan", "remaining"])
def test_the_help_gives_the_whole_summary_of_every_command(words, columns):
    text = hangard(*words, "--help", COLUMNS=columns).stdout
    assert max(map(len, text.splitlines())) <= int(columns or 80)
    group = get_command(app).commands[words[0]] if words else get_command(app)
    unwrapped = "".join(text.split())  # a line may also break after a hyphen
    for name, command in group.commands.items():
        assert name + "".join(command.help.partition("\n\n")[0].split()) in unwrapped


def test_the_help_lists_each_command_once_under_its_job():
    sections = re.findall(r"^(\w[\w ]*):\n((?:  .*\n)+)", hangard("--help").stdout, re.MULTILINE)
    jobs = {heading: re.findall(r"^  (\w+)", rows, re.MULTILINE) for heading, rows in sections}
    assert sorted(name for names in jobs.values() for name in names) == sorted(get_command(app).commands)
    assert "Commands" not in jobs, "give every command a heading in hangard/cli/__init__.py"
    assert jobs["Get started"] == ["demo", "init", "check"]
    assert "plan" in jobs["Analyse reliability and plan"]


def test_the_version_is_the_one_in_pyproject():
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]
    assert hangard("--version").stdout == f"hangard {project['version']}\n"

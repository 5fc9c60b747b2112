"""The manual against the product. tests/deploy follows the page on deployment."""

import doctest
import re
import shlex
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path
from textwrap import dedent

import pytest
from msgspec.structs import fields
from typer.main import get_command

from hangard.cli import app
from hangard.model.fleet import Fleet
from tests.daemons import Daemon, environment, hangard

ROOT = Path(__file__).resolve().parents[1]
FENCED = re.compile(r"^```(\w*)\n(.*?)^```", re.DOTALL | re.MULTILINE)
INDENTED = re.compile(r"(?<=\n\n)(?: {4}.*\n)+")
FILES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
PAGES = {str(page.relative_to(ROOT)): page for page in FILES}
EXTENDING = "docs/extending.md"  # its TOML needs the code on the page, so tests/test_extending.py runs it


def blocks(name, *languages):
    """An indented block has the language ''."""
    text = PAGES[name].read_text()
    found = FENCED.findall(text) + [("", dedent(b)) for b in INDENTED.findall(FENCED.sub("", text))]
    return [block for language, block in found if language in languages]


def commands(name):
    """Each with the output that is shown under it."""
    pattern = r"^(?:\$ (hangard .*)\n((?:(?!\$ ).*\n)*)|(hangard .*))"
    return [
        (prompted or bare, shown)
        for block in blocks(name, "", "sh", "console")
        for prompted, shown, bare in re.findall(pattern, block, re.MULTILINE)
    ]


def runnable(name):
    return [(line, shown) for line, shown in commands(name) if "examples/" in line and " run " not in line]


@pytest.fixture
def checkout(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.mark.parametrize("name", [name for name in PAGES if runnable(name)])
def test_the_commands_on_the_examples_run_and_print_what_is_shown(name, checkout):
    program = f'hangard() {{ {shlex.quote(sys.executable)} -m hangard "$@"; }}; '
    for line, shown in runnable(name):
        result = subprocess.run(
            ["bash", "-c", program + line], env=environment(), capture_output=True, text=True, check=False
        )
        assert result.returncode == 0, f"{line}\n{result.stderr}"
        printed = " ".join((result.stdout + result.stderr).split())
        for piece in re.split(r"\n|…|\.\.\.", shown):
            assert " ".join(piece.split()) in printed, line


@pytest.mark.parametrize("name", PAGES)
def test_every_command_and_option_that_is_named_exists(name):
    inline = re.findall(r"`(hangard [a-z][^`]*)`", FENCED.sub("", PAGES[name].read_text()))
    for line in inline + [line for line, _ in commands(name)]:
        command, words = get_command(app), re.split(r" [#|>] ", line)[0].split()[1:]
        while words and hasattr(command, "commands") and not words[0].startswith("-"):
            assert words[0] in command.commands, line
            command = command.commands[words.pop(0)]
        known = {"--help", *(option for p in command.params for option in (*p.opts, *p.secondary_opts))}
        assert set(re.findall(r"(?<![\w-])--?[a-z][a-z-]*", " ".join(words))) <= known, line


@pytest.mark.parametrize("name", [name for name in PAGES if blocks(name, "python")])
def test_the_python_runs_and_gives_the_figures_in_its_comments(name, checkout):
    for block in blocks(name, "python"):
        if block.startswith(">>>"):
            test = doctest.DocTestParser().get_doctest(block, {}, name, None, None)
            assert not doctest.DocTestRunner().run(test).failed
            continue
        exec(block, names := {"__name__": "example"})
        for expression, figure in re.findall(r"^(\S.*?)  # ([\d.]+)$", block, re.MULTILINE):
            assert round(eval(expression, names), len(figure.partition(".")[2])) == float(figure)


@pytest.mark.parametrize("name", [name for name in PAGES if blocks(name, "toml") and name != EXTENDING])
def test_the_toml_is_accepted(name, checkout):
    file = checkout / "examples" / "shown.toml"
    for block in blocks(name, "toml"):
        file.write_text(block)
        if "pump.json" in block:
            hangard("remaining", "train", "examples/pumps-failed.csv", "-o", "examples/pump.json")
        hangard(*reader_of(tomllib.loads(block)), file)


def reader_of(tables):
    """The command that reads such a file: a fleet file, scenarios or a plan."""
    if tables.keys() <= {field.encode_name for field in fields(Fleet)}:
        return ["check"]
    if "scenario" in tables:
        return ["test"]
    return ["plan", "availability" if "blocks" in tables else "policy"]


def links(page):
    """The file and the anchor of each link within the project."""
    found = re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", FENCED.sub("", page.read_text()))
    return [((page.parent / path).resolve() if path else page, anchor) for path, anchor in found]


@pytest.mark.parametrize("name", PAGES)
def test_every_link_leads_somewhere(name):
    for target, anchor in links(PAGES[name]):
        assert target.exists(), target
        assert not anchor or anchor in anchors(target), f"{target}#{anchor}"


def test_every_page_that_the_code_or_the_deployment_names_exists():
    files = [*ROOT.glob("hangard/**/*.py"), *ROOT.glob("benchmarks/**/*.py"), *ROOT.glob("deploy/**/*.yaml")]
    named = {page for file in files for page in re.findall(r"docs/[\w/-]+\.md", file.read_text())}
    assert named
    assert named <= PAGES.keys()


def anchors(page):
    headings = re.findall(r"^#+ (.*)", FENCED.sub("", page.read_text()), re.MULTILINE)
    slugs = [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]
    return {f"{slug}-{n}" if (n := slugs[:place].count(slug)) else slug for place, slug in enumerate(slugs)}


def test_every_page_can_be_reached_by_links_from_the_readme():
    reached, waiting = set(), {PAGES["README.md"]}
    while waiting:
        reached |= waiting
        waiting = {target for page in waiting for target, _ in links(page) if target in FILES} - reached
    assert reached == set(FILES)


def test_the_readme_s_first_fault_grounds(tmp_path):
    pattern = r"mosquitto_pub -q 1 -t hangard/in/(\S+) -m '(.*)'"
    topic, payload = re.search(pattern, PAGES["README.md"].read_text()).groups()
    shutil.copytree(ROOT / "examples", tmp_path, dirs_exist_ok=True)
    with Daemon(tmp_path, fleet=(tmp_path / "fleet.toml").read_text()) as daemon:
        daemon.start().publish(topic, payload.encode())
        daemon.wait_until_idle(accepted=1)
        assert [decision["action"] for decision in daemon.run_command("decisions")] == ["ground"]

"""The tutorial, followed as a reader would. Its files, commands and output all come from the page.

Two things differ: hangard is installed already, and the daemon gets free ports instead of the default ones.
"""

import re
import shlex
import signal
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

from hangard.cli import servers
from tests.daemons import HANGARD, environment
from tests.servers import HOST, free_port, program, wait_for

PAGE = Path(__file__).parents[1] / "docs/tutorial.md"
CONSOLE, BROKER = "127.0.0.1:8420", f"{servers.HOST}:{servers.PORT}"
SAVED_FILE = re.compile(r"Save [^`]* as `([\w.]+)`:\n\n```\w+\n(.*?)```", re.DOTALL)


def section(text, title):
    (body,) = re.findall(rf"^## \d+\. {title}\n(.*?)^## ", text, re.DOTALL | re.MULTILINE)
    return body


def commands(text):
    """Each command at a prompt, with the output that is shown under it."""
    transcript = "".join(re.findall(r"```console\n(.*?)```", text, re.DOTALL))
    return re.findall(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", transcript, re.MULTILINE)


def is_shown(printed, shown):
    """Whether the page shows all that was printed, in order. An ellipsis stands for any text."""
    pattern = ".*".join(re.escape(piece) for piece in " ".join(shown.split()).split("…"))
    return re.fullmatch(pattern, " ".join(printed.split())) is not None


def run(line, folder):
    """What a terminal would show."""
    functions = f'hangard() {{ {shlex.join(HANGARD)} "$@"; }}; curl() {{ command curl -sS "$@"; }}; '
    result = subprocess.run(
        ["bash", "-c", functions + line],
        cwd=folder,
        env=environment(PYTHONUNBUFFERED="1", no_proxy=HOST),
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        timeout=90,
        check=False,
    )
    assert result.returncode == 0, f"{line}\n{result.stdout}"
    return result.stdout


@contextmanager
def daemon(line, folder, **addresses):
    """Start the daemon, and give what it has printed once it is ready. Stop it as Ctrl-C does."""
    log = folder / "daemon.log"
    with log.open("wb") as output:
        command = [sys.executable, "-m", *shlex.split(line)]
        process = subprocess.Popen(
            command, cwd=folder, env=environment(**addresses), stdout=output, stderr=output
        )
    try:
        wait_for(lambda: "The console is at" in log.read_text() or process.poll() is not None)
        yield log.read_text()
        process.send_signal(signal.SIGINT)
        assert process.wait(30) == 0, log.read_text()
    finally:
        process.kill()
        process.wait()


def follow(text, folder):
    """Save the files of a part of the page, and run its commands."""
    for name, content in SAVED_FILE.findall(text):
        (folder / name).write_text(content)
    assert commands(text)
    for line, shown in commands(text):
        printed = run(line, folder)
        assert is_shown(printed, shown), f"{line}\n{printed}"


def test_the_tutorial_prints_what_it_shows(tmp_path):
    program("curl")
    console, broker_port = f"{HOST}:{free_port()}", str(free_port())
    text = PAGE.read_text().replace(CONSOLE, console).replace(BROKER, f"{HOST}:{broker_port}")
    before, _, rest = text.partition(start := section(text, "Start the daemon"))
    until_console, _, after_console = rest.partition(browsing := section(text, "Look at the console"))

    (version,) = re.findall(r"`(hangard .*?)`", section(text, "Install"))
    assert re.fullmatch(r"hangard \d\S+\n", run(version, tmp_path))
    follow(before, tmp_path)
    ((line, shown),) = commands(start)
    with daemon(line, tmp_path, HANGARD_LISTEN=console, HANGARD_BROKER_PORT=broker_port) as printed:
        assert is_shown(printed, shown), printed
        follow(until_console, tmp_path)

        (address,) = re.findall(r"<(http.*?)>", browsing)
        with build_opener(ProxyHandler({})).open(address, timeout=30) as reply:
            page = re.sub(r"<.*?>", "", reply.read().decode())
        labels = re.findall(r"\*\*(.*?)\*\*", browsing)
        assert labels
        assert [label for label in labels if label not in page] == []

        follow(after_console, tmp_path)

"""`demo`: its story, its JSON output and its console."""

import json
import re
import signal
import subprocess

from tests.console.callers import FREE, call
from tests.daemons import HANGARD, environment, hangard, json_output

STORY = {
    "A fault keeps coming back": ["EC-MAA  WARNING troubleshoot  repetitive-fault"],
    "An examination falls due": ["EC-MAB  ADVISORY examine  next-examination"],
    "A worn part to replace": ["EC-MAB  WARNING replace  wear-critical"],
    "A bearing is failing": ["EC-MAC  WARNING replace  outer-race-fault", "(expected 107.5"],
    "The evidence combines": ["EC-MAC  WARNING repair  corroborated-fault"],
    "A grounding": ["EC-MAD  CRITICAL ground  critical-fault"],
    "A repair clears it": ["EC-MAD  CRITICAL ground  [closed]", "EC-MAB  WARNING replace  [closed]"],
}


def test_each_chapter_shows_the_decisions_that_it_promises():
    result = hangard("demo", "--once")
    _, *pieces = re.split(r"^\d\. (.*)$", result.stdout, flags=re.MULTILINE)
    chapters = dict(zip(pieces[::2], pieces[1::2], strict=True))
    assert list(chapters) == list(STORY)
    for title, decisions in STORY.items():
        assert all(decision in chapters[title] for decision in decisions), chapters[title]
    statuses = "EC-MAA restricted EC-MAB serviceable EC-MAC restricted EC-MAD serviceable"
    assert result.stdout.partition("The fleet now")[2].split() == statuses.split()
    assert not result.stderr


def test_without_once_it_streams_json_serves_the_console_and_takes_reviews_until_it_is_interrupted(tmp_path):
    command, variables = [*HANGARD, "demo", "--json", "--listen", FREE], environment(TMPDIR=str(tmp_path))
    with subprocess.Popen(command, env=variables, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as demo:
        try:
            (console,) = re.findall(r"http://\S+", demo.stderr.readline().decode())
            decisions = map(json.loads, demo.stdout)
            first = next(decisions)
            next(d for d in decisions if (d["rule"], d["state"]) == ("wear-critical", "closed"))
            (data,) = tmp_path.glob("hangard-demo-*")
            (confirmed,) = json_output("review", first["id"], "confirm", "--by", "me", "--data", data)
            assert next(decisions) == confirmed
            assert "Repair generator" in call(console, "/").text
            assert "Confirmed" in call(console, f"/decisions/{first['id']}").text
        finally:
            demo.send_signal(signal.SIGINT)
    assert demo.returncode == 0
    assert not data.exists()

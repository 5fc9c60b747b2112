"""The knowledge base holds the policy: editing it, or adding a rule, changes the decisions on the same readings."""

import json
import shutil
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import pytest

import hangard
from hangard.agent.offline.scenario_runner import run_scenario
from hangard.connectors.files.scenario_file import read_scenarios

# Disk S1 runs 1,100 hours on A, if it stayed there. Its removal is not on record, and on day 110 it is fitted to B.
DISK_MOVED = """
{ day = 0, asset = "A", action = "installed", item = "disk-1", serial = "S1", hours = 0 },
{ day = 0, asset = "A", hours = 0 },
{ day = 110, asset = "A", hours = 1100 },
{ day = 110, asset = "B", hours = 0 },
{ day = 110, asset = "B", action = "installed", item = "disk-1", serial = "S1" },
"""
FLEET = 'fleet.parts.disk = { items = ["disk-*"], assets = ["B"], life.hours = 1000 }\nfleet.faults.critical = ["72"]\n'


def deferral(code, category):
    return f'{{ day = 0, action = "deferred", code = "{code}", reference = "1", category = "{category}" }},'


def accusations(*pairs):
    """A report for each pair of letters, by the first unit on the second, and each with a code of its own."""
    return "".join(
        f'{{ day = 0, code = "31-{n}", reporter = "{reporter}", item = "{item}" }},'
        for n, (reporter, item) in enumerate(pairs)
    )


def expect(day, *rules):
    return f"{{ day = {day}, expect = {list(rules)} }},"


def write_scenario(folder, steps, rules=""):
    path = folder / "story.toml"
    path.write_text(f'{FLEET}{rules}\n[[scenario]]\nname = "A story"\nsteps = [{steps}]')
    return path


def assert_holds(folder, steps, rules=""):
    assert run_scenario(*read_scenarios(write_scenario(folder, steps, rules))) is None


class Edit(NamedTuple):
    """A change to one file of the knowledge base, some readings, and what is open before and after the change."""

    file: str
    old: str
    new: str
    readings: str
    before: str
    after: str


EDITS = {
    "a longer grace": Edit(
        "schedule.py",
        "REMOVAL_GRACE_DAYS = 3",
        "REMOVAL_GRACE_DAYS = 5",
        DISK_MOVED,
        before=expect(112.9, "life-limit-due") + expect(113, "life-limit"),
        after='{ day = 114.9, expect = [{ rule = "life-limit-due", summary = "recorded by 2026-06-24" }] },'
        + expect(115, "life-limit"),
    ),
    "a longer grace in the rules alone": Edit(
        "schedule.py",
        "(REMOVAL_GRACE_DAYS)",
        "(7)",
        DISK_MOVED,
        before=expect(116.9, "life-limit"),
        after=expect(116.9, "life-limit-due") + expect(117, "life-limit"),
    ),
    "a critical fault may be deferred in category B, and no fault in D": Edit(
        "schedule.py",
        "return not critical",
        'return category == "B" if critical else category != "D"',
        deferral("72-30", "B") + deferral("25-10", "D"),
        before="{ day = 1, expect = [{ rule = 'mel-refused', code = '7230' }, 'mel-deferral'] },",
        after="{ day = 1, expect = [{ rule = 'mel-refused', code = '2510' }, 'mel-deferral'] },"
        + expect(4, "mel-refused", "mel-expired"),
    ),
    "two reporters are enough": Edit(
        "diagnosis.py",
        "return reporters >= reporters_needed",
        "return reporters >= 2",
        accusations("ax", "bx"),
        before=expect(1),
        after=expect(1, "suspect-unit"),
    ),
    "a reporter must accuse one more": Edit(
        "diagnosis.py",
        "return accused >= accused_needed",
        "return accused > accused_needed",
        accusations("aw", "ax", "ay", "az"),
        before=expect(1, "suspect-reporter"),
        after=expect(1),
    ),
    "a confirmed accusation counts against its reporter too": Edit(
        "diagnosis.py",
        "return not confirmed",
        "return True",
        accusations("aw", "ax", "ay", "bz", "az"),
        before=expect(1),
        after=expect(1, "suspect-reporter"),
    ),
    "one late return proves that a fix failed": Edit(
        "diagnosis.py",
        "REPORTS_TO_PROVE_LATE_RETURN = 3",
        "REPORTS_TO_PROVE_LATE_RETURN = 2",
        '{ day = 0, code = "36" }, { day = 1, action = "repaired", code = "36" }, { day = 20, code = "36" },',
        before=expect(21),
        after=expect(21, "failed-fix"),
    ),
    "earlier notice of an expiring deferral": Edit(
        "schedule.py",
        "NOTICE_SHARE_OF_DEFERRAL = 1 / 3",
        "NOTICE_SHARE_OF_DEFERRAL = 3 / 4",
        deferral("21-51", "B"),
        before=expect(1.5, "mel-deferral"),
        after=expect(1.5, "mel-expiring"),
    ),
}


@pytest.mark.parametrize("edit", EDITS.values(), ids=EDITS)
def test_an_edit_of_the_knowledge_base_changes_the_decision(edit, tmp_path):
    assert_holds(tmp_path, edit.readings + edit.before)
    copy = shutil.copytree(Path(hangard.__file__).parent, tmp_path / "hangard")
    file = copy / "rules/knowledge_base" / edit.file
    assert edit.old in file.read_text()
    file.write_text(file.read_text().replace(edit.old, edit.new))
    story = write_scenario(tmp_path, edit.readings + edit.after)
    command = [sys.executable, "-m", "hangard", "test", story, "--json"]  # -m finds the copy first
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=90, check=False)
    assert done.returncode == 0, done.stdout + done.stderr
    assert json.loads(done.stdout)["passed"]


def own_rule(condition):
    outcome = 'action = "monitor", severity = "warning", advice = "Watch.", reason = "Why not."'
    return f"fleet.rules.own = {{ when = [{{ {condition} }}], {outcome} }}"


@pytest.mark.parametrize(
    ("condition", "steps"),
    [
        (
            'kind = "life", with = { presumed = true, days_waited = 1 }',
            DISK_MOVED + expect(110.9, "life-limit-due") + expect(111, "life-limit-due", "own"),
        ),
        (
            'kind = "deferral", with = { category = "D" }',
            deferral("21", "C") + expect(0, "mel-deferral") + deferral("25", "D")
            + expect(0, "mel-deferral", "mel-deferral", "own"),
        ),
        (
            'kind = "accusation", with = { reporters = 4 }',
            accusations("ax", "bx", "cx") + expect(0, "suspect-unit")
            + '{ day = 1, code = "22", reporter = "d", item = "x" },' + expect(1, "suspect-unit", "own"),
        ),
    ],
    ids=["life", "deferral", "accusation"],
)  # fmt: skip
def test_a_users_rule_can_match_what_the_monitor_measured(condition, steps, tmp_path):
    assert_holds(tmp_path, steps, own_rule(condition))


@pytest.mark.parametrize(
    ("condition", "steps"),
    [
        (
            'kind = "life", level = "exceeded"',
            DISK_MOVED + expect(112.9, "life-limit-due") + expect(113, "life-limit", "own"),
        ),
        ('kind = "expiry", level = "barred"', deferral("72", "C") + expect(1, "mel-refused", "own")),
        ('kind = "deferral"', deferral("72", "C") + expect(1, "mel-refused")),
        ('kind = "accusation"', accusations("ax", "bx") + expect(1)),
        ('kind = "accusation"', accusations("ax", "bx", "cx") + expect(1, "suspect-unit", "own")),
        ('kind = "accuser"', accusations("aw", "ax", "ay", "bz", "az") + expect(1)),
    ],
    ids=["exceeded", "barred", "refused deferral", "two reporters", "three reporters", "confirmed"],
)
def test_a_users_rule_on_a_kind_or_a_level_follows_the_built_in_policy(condition, steps, tmp_path):
    assert_holds(tmp_path, steps, own_rule(condition))

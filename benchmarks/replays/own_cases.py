"""The cases that need only the repository: scenarios, examples and simulated fleets.

Each function writes its inputs in the current folder, and yields the name and the command lines of its cases.
"""

import random
import shutil
import tomllib
from datetime import timedelta
from pathlib import Path
from unittest.mock import patch

from msgspec.structs import replace

from benchmarks.replays.compare import SCRATCH
from benchmarks.replays.inputs import (
    journal_commands,
    output_of,
    text_and_json,
    write_jsonl,
    write_reviews,
    write_toml,
)
from benchmarks.year import world
from hangard.agent.daemon.pipeline import Pipeline
from hangard.agent.offline.replay import Replay
from hangard.agent.offline.scenario_runner import run_scenario
from hangard.connectors.files.fleet_file import load_fleet
from hangard.connectors.files.scenario_file import read_scenarios
from hangard.connectors.store.journal import Journal
from hangard.model.decisions import worst_first
from hangard.model.readings import FLEET, Tick
from tests.agent.test_fleet_restarts import FLEET_TOML, random_reading
from tests.scenario_files import SCENARIO_FILES, copy_with_inputs
from tests.timeline import at

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"

EXAMPLE_COMMANDS = {
    "replay-examples": "replay examples/readings.jsonl examples/oil.csv -c examples/fleet.toml",
    "replay-examples-own-rules": "replay examples/readings.jsonl examples/oil.csv -c examples/own-rules.toml",
    "trend-history": "trend examples/brakes-in-service.csv --limit 2 --history examples/brakes.csv",
    "trend-alone": "trend examples/brakes-in-service.csv --limit 2",
    "trend-line": "trend examples/brakes-in-service.csv --limit 2 --model rcp --line 30,-0.025,0.3",
    "trend-validate": "trend examples/brakes.csv --limit 8 --validate",
    "trend-rcp": "trend examples/contactors.csv --limit 0.3 --model rcp",
    "vibration-example": "vibration examples/bearing.wav --rpm 1770 --bearing 9,7.94,39.04,0 --unit g",
    "vibration-unknown-machine": "vibration examples/bearing.wav",
    "drift-example": "drift examples/pumps.csv",
    "drift-condition": "drift examples/pumps.csv --condition rpm --learn 20",
    "indicator-example": "indicator examples/oil.csv -c examples/fleet.toml",
    "remaining-example": "remaining predict pump.json examples/pumps-running.csv",
    "rules-built-in": "rules",
    "rules-own": "rules -c examples/own-rules.toml",
    "rates-example": "rates examples/rates.csv",
    "rates-fixed-limit": "rates examples/rates.csv --ucl 3 --qpa 2",
    "check-example": "check examples/fleet.toml",
    "backtest-example": "backtest examples/readings.jsonl -c examples/fleet.toml --against examples/own-rules.toml",
}


def cases():
    shutil.copytree(EXAMPLES, "examples")
    Path("scenarios").mkdir()
    for path in SCENARIO_FILES:
        yield from _scenarios(copy_with_inputs(path, Path("scenarios")), path.stem)
    yield from _scenarios(Path("examples/scenarios.toml"), "examples")
    yield from _examples()
    yield from _busy_fleets()
    yield from _two_years()


def _examples():
    output_of("remaining train examples/pumps-failed.csv -o pump.json")
    for name, line in EXAMPLE_COMMANDS.items():
        yield name, text_and_json(line)
    waveforms = " ".join(sorted(map(str, Path("scenarios").glob("*.wav"))))
    machine = "--rpm 1770 --unit g --bearing 9,7.94,39.04,0 --teeth 23 --machine medium-rigid"
    yield "vibration-simulated", text_and_json(f"vibration {waveforms} {machine}")
    journal = journal_commands("examples/readings.jsonl examples/oil.csv", "examples/fleet.toml")
    yield "journal-examples", [*journal, f"export --history brake --data {SCRATCH}/data"]


def _scenarios(path, title):
    given = tomllib.loads(path.read_text(encoding="utf-8"))
    for number, (table, scenario) in enumerate(zip(given["scenario"], read_scenarios(path), strict=True), 1):
        name = f"scenario-{title}-{number:02}"
        stem, fleet = path.parent / name, table.get("fleet", given.get("fleet", {}))
        if isinstance(fleet, str):
            shutil.copy(path.parent / fleet, f"{stem}.toml")
        else:
            write_toml(f"{stem}.toml", fleet)
        readings, end = _readings_of(scenario), max(step.time for step in scenario.steps)
        options = f"-c {stem}.toml --until {end.isoformat()} --json"
        write_jsonl(f"{stem}.jsonl", [Tick(asset=FLEET, time=scenario.start, key="0" * 24), *readings])
        yield name, [f"replay {stem}.jsonl {options}"]
        # `replay` sorts plain readings by time, and keeps the order of arrival only in an export.
        if readings != sorted(readings, key=lambda reading: reading.time):
            write_jsonl(f"{stem}-late.jsonl", _export_of(scenario, readings))
            yield f"{name}-late", [f"replay {stem}-late.jsonl {options}"]
        if title == "indicators":
            yield f"indicator-scenario-{number}", text_and_json(f"indicator {stem}.jsonl -c {stem}.toml")
        if title in ("deadlines-tasks", "deadlines-mel", "deadlines-life", "wear") and number <= 2:
            yield f"journal-{title}-{number}", journal_commands(f"{stem}.jsonl", f"{stem}.toml")


def _readings_of(scenario):
    """A scenario's reviews and voids name rules and labels. Playing it puts ids and keys in their place."""
    with patch.object(Replay, "feed", autospec=True, side_effect=Replay.feed) as feed:
        if failure := run_scenario(scenario):
            raise RuntimeError(f"the scenario {scenario.name!r} fails: {failure}")
    return [reading for call in feed.call_args_list for reading in call.args[1]]


def _export_of(scenario, readings):
    """The journal of a daemon that gets each step's reading no earlier than those of the steps before."""
    remaining, now = iter(readings), scenario.start
    with Journal.scratch() as journal:
        daemon = Pipeline(journal, scenario.fleet, influx=False)
        daemon.ingest(daemon.ticks(now), now)
        for step in scenario.steps:
            now = max(now + timedelta(microseconds=1), step.time)
            daemon.ingest(daemon.ticks(now), now)
            if step.reading:
                daemon.ingest([replace(next(remaining), received=now)], now)
        return [entry.reading for entry in journal.entries()]


def _busy_fleets():
    """Three aircraft with random readings of every logbook kind, some late, early, repeated or voided."""
    Path("busy.toml").write_text(FLEET_TOML)
    for seed in range(4):
        chance, sent, stem = random.Random(seed), [], f"busy-{seed}"
        with Journal.scratch() as journal:
            daemon = Pipeline(journal, load_fleet(Path("busy.toml")), influx=False)
            for step in range(240):
                day = step / 2
                sent.append(random_reading(chance, day, sent, worst_first(journal.decisions())))
                daemon.ingest(sent[-1:], at(day))
                daemon.ingest(daemon.ticks(at(day + 0.2)), at(day + 0.2))
            write_jsonl(f"{stem}-export.jsonl", (entry.reading for entry in journal.entries()))
        write_jsonl(f"{stem}.jsonl", (replace(r, received=None) for r in sent + chance.sample(sent, 20)))
        yield f"fleet-{stem}-export", [f"replay {stem}-export.jsonl -c busy.toml --json"]
        yield f"fleet-{stem}", [f"replay {stem}.jsonl -c busy.toml --json"]
    yield "fleet-busy-text", ["replay busy-0-export.jsonl -c busy.toml"]
    yield "dask-busy", ["replay busy-1-export.jsonl -c busy.toml --json --dask 2"]
    yield "journal-busy", journal_commands("busy-2.jsonl", "busy.toml")
    yield "backtest-busy", text_and_json("backtest busy-3.jsonl -c busy.toml --against examples/fleet.toml")


def _two_years():
    """Eight aircraft with a rogue unit, a failed fix, a bad bus unit and a rising rate among ordinary faults."""
    made, _ = world(seed=0, aircraft=8)
    records = (record for day in made.records.values() for record in day)
    write_jsonl("year.jsonl", ({k: v for k, v in record.items() if v is not None} for record in records))
    write_reviews("year-reviews.jsonl", "replay year.jsonl --json")
    yield "fleet-year", ["replay year.jsonl year-reviews.jsonl --json"]
    yield "dask-year", ["replay year.jsonl year-reviews.jsonl --json --dask 2"]

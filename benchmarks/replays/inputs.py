"""Helpers that write the input files of cases, in the current folder."""

import csv
import gzip
import json
from datetime import date, datetime, timedelta
from pathlib import Path

import msgspec

from benchmarks.replays.compare import SCRATCH, run_case


def text_and_json(line):
    return [line, f"{line} --json"]


def journal_commands(files, fleet):
    """Command lines that import the files into an empty data folder, and then query it."""
    data = f"--data {SCRATCH}/data"
    return [
        f"import {files} -c {fleet} --open-decisions {data} --json",
        *text_and_json(f"decisions --all {data}"),
        *text_and_json(f"due {data}"),
        f"due --packages {data} --json",
        f"export {data}",
    ]


def write_jsonl(path, records):
    Path(path).write_bytes(b"".join(msgspec.json.encode(record) + b"\n" for record in records))


def write_toml(path, table):
    Path(path).write_text("".join(f"{_pair(*each)}\n" for each in table.items()), encoding="utf-8")


def _pair(key, value):
    return f"{_toml(key)} = {_toml(value)}"


def _toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(_pair(*each) for each in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_toml, value)) + "]"
    return value.isoformat() if isinstance(value, date) else json.dumps(value, ensure_ascii=False)


def read_csv(path):
    with (gzip.open if path.suffix == ".gz" else open)(path, "rt", newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def write_csv(path, rows):
    with Path(path).open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, list(rows[0]))
        writer.writeheader()
        writer.writerows(rows)


def output_of(line):
    """Run a command that makes an input, and return the JSON records that it prints."""
    lines = run_case([line.split()], Path.cwd()).splitlines()
    if lines[-1] != "exit status 0":
        raise RuntimeError("\n".join(lines))
    return [json.loads(each) for each in lines if each.startswith("{")]


def write_reviews(path, replay_line):
    """Review each decision of a replay two days after it opens, with each verdict in turn."""
    verdicts, reviews = ("close", "acknowledge", "dismiss", "defer", "confirm"), {}
    for decision in output_of(replay_line):
        time = datetime.fromisoformat(decision["time"]) + timedelta(days=2)
        verdict = verdicts[len(reviews) % len(verdicts)]
        review = {"kind": "review", "asset": decision["asset"], "time": time, "decision": decision["id"]}
        review |= {"verdict": verdict, "by": "Ana", "note": "seen"}
        review |= {"until": time + timedelta(days=10)} if verdict == "defer" else {}
        reviews.setdefault(decision["id"], review)
    write_jsonl(path, reviews.values())

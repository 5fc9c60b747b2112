"""Sends the demo to a daemon and a broker that are already running, as in the Compose profile `demo`.

`python -m hangard.demo.feed fleet DIR` writes the daemon's fleet file. `python -m hangard.demo.feed publish`
sends the story to HANGARD_BROKER, with HANGARD_BROKER_USER, _PASSWORD and _CA.
"""

import json
import os
import sys
from datetime import UTC, datetime
from pathlib import Path
from time import monotonic
from typing import Any

import msgspec

from hangard.connectors.mqtt.broker import Broker
from hangard.connectors.mqtt.client import Publication
from hangard.connectors.probes import temporary_client
from hangard.demo import story
from hangard.model.errors import InputError

_START_TIMEOUT = 120.0  # seconds, in which the broker and the daemon may still be starting


def write_fleet(folder: Path) -> None:
    """Write the demo's settings as fleet.toml, with each wear history in a CSV file beside it."""
    folder.mkdir(parents=True)
    settings = msgspec.to_builtins(story.fleet())
    for name, part in settings["parts"].items():
        for parameter, wear in part.get("wear", {}).items():
            if lives := wear.pop("_lives", None):
                wear["history"] = f"{name}-{parameter}.csv"
                (folder / wear["history"]).write_text(_history_csv(lives))
    (folder / "fleet.toml").write_text("".join(f"{key} = {_toml(v)}\n" for key, v in settings.items()))


def publish(broker: Broker) -> str:
    """Send the story once the daemon is online, and return a sentence that says what happened.

    Nothing is sent to a daemon that has readings: those are either real, or from an earlier run of the demo.
    """
    readings = [reading for chapter in story.chapters(datetime.now(UTC)) for reading in chapter.readings]
    deadline, sent = monotonic() + _START_TIMEOUT, False
    with temporary_client(broker, "hangard/status/+") as client:
        while monotonic() < deadline:
            client.acknowledge(messages := client.poll(0.1))
            status = json.loads(messages[-1].payload) if messages else {}
            if status.get("state") != "online":
                continue
            if sent and status["accepted"] >= len(readings):
                return f"The daemon has taken the demo's {len(readings)} readings."
            if not sent and status["accepted"]:
                return "The daemon has readings already, so the demo sends none."
            if not sent:
                for asset, kind, time, fields in readings:
                    payload = msgspec.json.encode({"time": time, **fields})
                    client.publish(Publication(f"hangard/in/{asset}/{kind}", payload))
                sent = True
        raise InputError(f"{broker}: {client.backoff.reason or 'no daemon takes the readings'}")


def _history_csv(lives: list[dict[str, list[float]]]) -> str:
    return "item,age,value\n" + "".join(
        f"{item},{age},{value}\n"
        for item, life in enumerate(lives)
        for age, value in zip(life["ages"], life["values"], strict=True)
    )


def _toml(value: Any) -> str:
    """A value in TOML's inline syntax."""
    if isinstance(value, dict):
        return "{" + ", ".join(f"{json.dumps(key)} = {_toml(v)}" for key, v in value.items()) + "}"
    return f"[{', '.join(map(_toml, value))}]" if isinstance(value, list | tuple) else json.dumps(value)


def _main() -> None:
    match sys.argv[1:]:
        case ["fleet", folder]:
            write_fleet(Path(folder))
        case ["publish"]:
            login = {name: os.getenv(f"HANGARD_BROKER_{name.upper()}") for name in ("user", "password", "ca")}
            sys.stdout.write(publish(Broker.parse(os.getenv("HANGARD_BROKER", ""), **login)) + "\n")
        case _:
            raise InputError("expected `fleet DIR` or `publish`")


if __name__ == "__main__":
    try:
        _main()
    except (InputError, OSError) as error:
        sys.stderr.write(f"hangard: {error}\n")
        sys.exit(2)

"""What earlier releases stored opens, whole. The folders here are never changed or removed."""

import json
from pathlib import Path

import msgspec
import pytest

from hangard.agent.daemon.pipeline import Pipeline
from hangard.agent.queries.assets import AssetState
from hangard.connectors.store.journal import Journal
from tests.daemons import json_output
from tests.promises.stored import LAST_DAY, todays_folder, unpack
from tests.timeline import at, reading


@pytest.fixture(params=sorted(Path(__file__).parent.glob("journal-*")), ids=lambda folder: folder.name)
def stored(request, tmp_path):
    unpack(request.param, tmp_path)
    return json.loads((tmp_path / "expected.json").read_text())


def holds(now, then):
    """A later release may say more."""
    if isinstance(then, dict):
        return all(name in now and holds(now[name], value) for name, value in then.items())
    if isinstance(then, list):
        return len(now) == len(then) and all(map(holds, now, then))
    return now == (pytest.approx(then) if isinstance(then, float) else then)


def test_todays_formats_are_among_them():
    assert todays_folder().is_dir(), "run python -m tests.promises.stored"


def test_every_reading_and_decision_is_there(stored, tmp_path):
    assert holds(json_output("export", "--data", tmp_path), stored["readings"])
    assert holds(json_output("decisions", "--all", "--data", tmp_path), stored["decisions"])


def test_the_agent_goes_on_where_it_stopped(stored, tmp_path):
    now = at(LAST_DAY)
    with Journal.open(tmp_path) as journal:
        pipeline = Pipeline.resume(journal)
        pipeline.ingest(pipeline.ticks(now), now)
        states = {name: AssetState.of(asset) for name, asset in pipeline.agent.assets.items()}
        assert holds(json.loads(msgspec.json.encode(states)), stored["states"])
        assert journal.outbox_depth() == stored["outbox"]

        again, third = ({"asset": "D", "code": "36-11", "flight": flight} for flight in "13")
        for report, repetitive in ((again, False), (third, True)):
            pipeline.ingest([reading(LAST_DAY, "fault", arrives=LAST_DAY, **report)], now)
            assert (
                "repetitive-fault" in {d.rule for d in pipeline.agent.assets["D"].decisions}
            ) == repetitive


def test_the_model_predicts_as_it_did(stored, tmp_path):
    predictions = json_output("remaining", "predict", tmp_path / "model.json", tmp_path / "running.csv")
    assert holds(predictions, stored["predictions"])

import json
import zlib

import msgspec
import pytest

from hangard.condition.remaining.prediction import prognosis
from hangard.connectors.files.fleet_file import load_fleet
from hangard.connectors.files.model_file import read_model, write_model
from hangard.model.errors import InputError
from hangard.model.fleet import Fleet
from hangard.model.life_model import VERSION
from hangard.model.settings.remaining import Remaining
from tests.lives import pumps, trained


@pytest.fixture
def path(tmp_path):
    write_model(trained().model, tmp_path / "pump.json")
    return tmp_path / "pump.json"


def test_a_model_predicts_alike_from_its_file_and_from_a_stored_fleet(path):
    (path.parent / "fleet.toml").write_text('parts.pump.remaining.model = "pump.json"')
    stored = msgspec.json.decode(msgspec.json.encode(load_fleet(path.parent / "fleet.toml")), type=Fleet)
    (pump,) = pumps(1, seed=3)
    for model in (read_model(path), stored.parts["pump"].remaining.trained):
        assert prognosis(model, pump).figures == pytest.approx(prognosis(trained().model, pump).figures)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 2, "networks": "other"}, "format version 2.*upgrade hangard"),
        ({"version": 100_000, "icing": []}, "format version 100000.*upgrade hangard"),
        ({"format": "other"}, "not a model of remaining life"),
        ({"cap": -1}, "damaged.*cap"),
        ({"networks": []}, "damaged: 'networks'"),
        ({"needed": [99]}, "damaged: 'needed'"),
        ({"bounds": [[0], [1]]}, "damaged: 'bounds'"),
        ({"bounds": [[0], [1, 2]]}, "damaged.*bounds"),
        ({"calibration": [None]}, "damaged.*finite numbers"),
    ],
)
def test_a_newer_or_damaged_model_is_refused(path, change, message):
    path.write_text(json.dumps(json.loads(path.read_text()) | change))
    with pytest.raises(InputError, match=f"pump.json: .*{message}"):
        read_model(path)


def test_a_newer_model_in_a_stored_fleet_is_refused_as_newer(path):
    newer = json.dumps(json.loads(path.read_text()) | {"version": VERSION + 1, "networks": "other"})
    with pytest.raises(InputError, match="upgrade hangard"):
        _ = Remaining(model="pump.json", packed=zlib.compress(newer.encode())).trained


@pytest.mark.parametrize("content", [b"", b"\x80\x04\x95pickle", b"[]", b'{"format": "hangard rem'])
def test_what_is_no_model_is_refused(path, content):
    path.write_bytes(content)
    with pytest.raises(InputError, match="not a model of remaining life"):
        read_model(path)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ('model = "gone.json"', r"'parts.pump.remaining.model': .*gone.json: No such file"),
        ("", r"'parts.pump.remaining.model' is missing"),
        ('_packed = ""', "unknown key"),
    ],
)
def test_a_fleet_file_must_name_a_model(tmp_path, keys, message):
    (tmp_path / "fleet.toml").write_text(f"[parts.pump.remaining]\n{keys}")
    with pytest.raises(InputError, match=message):
        load_fleet(tmp_path / "fleet.toml")

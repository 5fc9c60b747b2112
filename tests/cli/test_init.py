import json
import re

import pytest

from hangard.cli.init import init
from hangard.model.errors import InputError
from tests.daemons import hangard, json_output


def test_the_starter_is_valid_as_it_is_and_with_every_example_switched_on(tmp_path):
    hangard("init", path := tmp_path / "fleet.toml")
    (checked,) = json_output("check", path)
    assert ["no critical code" in warning for warning in checked["warnings"]] == [True]

    path.write_text(re.sub(r"(?m)^# ", "", path.read_text()))
    checked = json.loads(hangard("check", path, "--json", SHIFT_URL="json://127.0.0.1/shift").stdout)
    assert checked["warnings"] == []
    for example in (
        "72-*",
        "a-check",
        "wear-pin",
        "oil-temperature",
        "generator",
        "hydraulics",
        "oil-starvation",
    ):
        assert any(example in setting for setting in checked["settings"]), example


def test_nothing_is_overwritten(tmp_path):
    (mine := tmp_path / "mine.toml").write_text("mine")
    (link := tmp_path / "link.toml").symlink_to(tmp_path / "nowhere")
    for path in (mine, link, tmp_path):
        with pytest.raises(InputError, match="exists already"):
            init(path)
    assert mine.read_text() == "mine"
    assert not (tmp_path / "nowhere").exists()


def test_a_missing_folder_is_named(tmp_path):
    with pytest.raises(InputError, match=r"absent/fleet\.toml: No such file"):
        init(tmp_path / "absent/fleet.toml")

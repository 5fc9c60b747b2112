import pytest

from hangard.connectors.files.fleet_file import load_fleet
from hangard.connectors.files.tables import read_lives
from hangard.model.errors import InputError
from hangard.model.fleet import Fleet
from hangard.model.settings.wear import Life
from tests.servers import shared

WEAR = "[parts.contactor.wear.overtravel]\nlimit = 0.3\n"
KEY = "parts.contactor.wear.overtravel"
HISTORY = "item,age,value\na,10,1.5\nb,0,2.1\na,0,2\n"


@pytest.fixture
def load(tmp_path):
    def load(content, history=HISTORY):
        (tmp_path / "sets.csv").write_text(history)
        (tmp_path / "fleet.toml").write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_fleet(tmp_path / "fleet.toml")

    return load


def test_no_file_gives_the_defaults():
    assert load_fleet(None) == Fleet()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
def test_a_fleet_file_with_a_history_beside_it(load, encoding):
    text = '[faults]\ncritical = ["72-*"]\n[parts.contactor]\nitems = ["contactor-*"]\n'
    fleet = load(f'{text}{WEAR}history = "sets.csv"'.encode(encoding))
    wear = fleet.part("van-7", "contactor-1").wear["overtravel"]
    assert fleet.faults.is_critical("7230")
    assert (wear.limit, wear.reliability) == (0.3, 0.95)
    assert wear.lives == (Life((0, 10), (2, 1.5)), Life((0,), (2.1,)))


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("[fault]", "unknown key 'fault': did you mean 'faults'?"),
        (WEAR + "reliabilty = 0.9", f"unknown key '{KEY}.reliabilty': did you mean 'reliability'?"),
        (WEAR + "_lives = []", f"unknown key '{KEY}._lives'"),
        (WEAR + "[parts.pump.wear.play]", "'parts.pump.wear.play.limit' is missing"),
        (WEAR + "reliability = 95", f"'{KEY}.reliability': expected a number < 1"),
        (
            WEAR + 'direction = "raising"',
            f"'{KEY}.direction': 'raising' is not known: did you mean 'rising'?",
        ),
        (WEAR + "line = {start = 2, rate = -1}", f"'{KEY}.line.scatter' is missing"),
        (WEAR.replace("0.3", '"0.3"'), f"'{KEY}.limit': expected a number, got '0.3'"),
        (WEAR.replace("0.3", "nan"), f"'{KEY}.limit': expected a finite number"),
        ("parts = 5", "'parts': expected a table of keys, got 5"),
        ("[parts.pump.wear]\nlimit = 5", "'parts.pump.wear.limit': expected a table of keys, got 5"),
        ('[parts.pump]\nitems = "p-*"', "'parts.pump.items': expected a list, got 'p-*'"),
        ('[parts.pump]\nitems = ["p", 5]', "'parts.pump.items.2': expected text, got 5"),
        ("faults.repetitive.count = 2.5", "'faults.repetitive.count': expected a whole number, got 2.5"),
        ('zone = "Madrid"', "'zone': 'Madrid' is not a time zone"),
        ("faults.critical = [3213]", "'faults.critical': a code is text, so write 3213 in quotes"),
        ('faults.critical = ["72-*, 3213"]', "'faults.critical': give each code of '72-*, 3213' its own"),
        ('faults.critical = [" "]', "'faults.critical': ' ' has no letter, digit or wildcard"),
        (
            WEAR + "line = {start = 2, rate = 1, scatter = 0}",
            f"'{KEY}.line': a start of 2 and a rate of 1 do",
        ),
        (WEAR + 'direction = "rising"\nhistory = "sets.csv"', f"'{KEY}.direction': 'rising' from 2.05 when"),
        (WEAR + 'direction = "falling"\nline = {start = 0, rate = 1, scatter = 0}', "leads away from the"),
        (WEAR + 'history = "lost.csv"', "lost.csv: No such file"),
        (WEAR + "unit = mm\n", "line 3"),
        (WEAR + "unit = [", "line 3"),
        (WEAR.encode() + b'unit = "\xc2\xb0\xb5m"', "line 3 is not UTF-8 text"),
    ],
)
def test_a_mistake_names_the_file_the_key_and_the_cause(load, tmp_path, content, expected):
    with pytest.raises(InputError) as raised:
        load(content)
    assert str(raised.value).startswith(f"{tmp_path / 'fleet.toml'}: ")
    assert expected in str(raised.value)


@pytest.mark.parametrize(
    ("history", "expected"),
    [
        (HISTORY + "c,5,worn", ", line 5: 'value': expected a finite number, got 'worn'"),
        (HISTORY + "c,nan,1", ", line 5: 'age': expected a finite number"),
        (HISTORY + "c,-5,1", ", line 5: 'age': expected a number >= 0"),
        (HISTORY + "\n,5,1", ", line 6: 'item' is missing"),
        (HISTORY + "c,5,1,5", ", line 5: expected 3 cells, got 4"),
        ("item,when,value\n", ": no 'age' column"),
        ("item,age,value\n", ": there are no rows"),
    ],
)
def test_a_mistake_in_a_history_names_its_key_file_and_line(load, tmp_path, history, expected):
    with pytest.raises(InputError) as raised:
        load(WEAR + 'history = "sets.csv"', history)
    assert f"fleet.toml: '{KEY}.history': {tmp_path / 'sets.csv'}{expected}" in str(raised.value)


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_a_fleet_file_and_its_history_as_windows_saves_them(load, caplog, end):
    text = f'{WEAR}unit = "µm"\nhistory = "sets.csv"'.replace("\n", end)
    fleet = load(text.encode("cp1252"), "Ciclos;a;b\n0;2;2,1\n10;1,5;")
    wear = fleet.parts["contactor"].wear["overtravel"]
    assert (wear.unit, wear.lives) == ("µm", (Life((0, 10), (2, 1.5)), Life((0,), (2.1,))))
    assert "read as cp1252" in caplog.text
    assert "one item each" in caplog.text


def test_a_pasted_space_is_pointed_out(load):
    with pytest.raises(InputError, match=r"line 1.*the line has '\\xa0'"):
        load('zone =\xa0"UTC"')


def test_a_missing_fleet_file(tmp_path):
    with pytest.raises(InputError, match=r"lost\.toml: No such file"):
        load_fleet(tmp_path / "lost.toml")


def test_the_public_laser_data_loads_as_a_history():
    lives = read_lives(shared("data/wear/laser.csv"))
    assert len(lives) == 15
    assert (lives["101"].ages[:2], lives["101"].values[:2]) == ((0, 250), (0, 0.4741))

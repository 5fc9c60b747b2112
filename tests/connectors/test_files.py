import json
import wave
from datetime import UTC, datetime

import msgspec
import numpy as np
import pytest
from scipy.io import wavfile

from hangard.connectors.files.readings import read_readings
from hangard.model.decoding.decode import Decoder
from hangard.model.errors import InputError
from hangard.model.fleet import Fleet
from hangard.model.readings import Fault, Reject, Tick
from hangard.model.settings.faults import Faults
from tests.servers import shared

FLEET = Fleet(faults=Faults(critical=("72-*",)))
DAY = "2026-03-01"
FAULTS = [{"time": DAY, "asset": "a", "code": str(code), "text": 'é "}", {'} for code in (1, 2)]


@pytest.fixture
def read(tmp_path):
    def read(content, name="log.csv", **options):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return list(read_readings(tmp_path / name, Decoder(FLEET), **options))

    return read


def outline(outcomes):
    """The code of each fault, and the line of each reject."""
    return [o.place.rpartition(", ")[2] if isinstance(o, Reject) else o.code for o in outcomes]


class TestFormats:
    @pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig"])
    @pytest.mark.parametrize(
        ("name", "content"),
        [
            ("log.jsonl", "\n\n".join(map(json.dumps, FAULTS))),
            ("log.json", "\r\n".join(map(json.dumps, FAULTS))),
            ("log", "\n".join(map(json.dumps, FAULTS))),
            ("log.json", json.dumps(FAULTS)),
            ("log.json", json.dumps(FAULTS, indent=2)),
            (
                "log.csv",
                f'Time, asset,code,text\r\n{DAY},a,1,"é ""}}"", {{"\r\n,,,\r{DAY},a,2, "é ""}}"", {{"',
            ),
        ],
    )
    def test_every_format_gives_the_same_readings(self, read, name, content, encoding):
        expected = [Decoder(FLEET).record({"kind": "fault", **fault}, "", {})[0] for fault in FAULTS]
        assert read(content.encode(encoding), name) == expected

    def test_the_columns_of_each_row_tell_its_kind(self, read):
        rows = {
            "fault": {"code": "1", "hours": "5"},
            "maintenance": {"code": "1", "action": "repaired", "hours": "5"},
            "review": {"verdict": "close", "decision": "7f", "by": "ana"},
            "vibration": {"samples": "AACAPw==", "rate": "10"},
            "measurement": {"parameter": "p", "value": "0", "hours": "5"},
            "usage": {"cycles": "5"},
            "void": {"reading": "0123", "by": "ana"},
        }
        columns = sorted({name for row in rows.values() for name in row})
        lines = [[DAY, *(row.get(name, "") for name in columns)] for row in rows.values()]
        table = "\n".join(map(",".join, [["time", *columns], *lines]))
        assert [reading.kind for reading in read(table, asset="a")] == list(rows)

    def test_a_kind_column_overrules_the_others(self, read):
        (usage,) = read(f"time,asset,kind,code,hours\n{DAY},a,usage,1,2.5")
        assert (usage.kind, usage.hours) == ("usage", 2.5)

    def test_the_given_asset_only_fills_in(self, read):
        assert [r.asset for r in read(f"time,asset,code\n{DAY},a,1\n{DAY},,1", asset="b")] == ["a", "b"]

    @pytest.mark.parametrize("column", ["station", "key", ""])
    def test_unmapped_columns_tell_reports_apart(self, read, column):
        rows = "".join(f"{DAY},a,{code},{cell * 24}\n" for code, cell in ["1a", "1b", "2a", "1a"])
        *distinct, repeat = (reading.key for reading in read(f"time,asset,code,{column}\n{rows}"))
        assert len(set(distinct)) == 3
        assert repeat == distinct[0]

    def test_a_long_file_is_streamed_and_progress_counts_every_byte(self, tmp_path):
        path, counts = tmp_path / "log.csv", []
        size = path.write_text("time,asset,code,text\n" + f"{DAY},a,1,{'x' * 1000}\n" * 500)
        readings = read_readings(path, Decoder(FLEET), progress=counts.append)
        next(readings)
        assert 0 < sum(counts) < size / 2
        assert len(list(readings)) == 499
        assert sum(counts) == size

    def test_an_export_gives_back_equal_readings(self, read):
        now, decoder = datetime(2026, 3, 2, tzinfo=UTC), Decoder(FLEET)
        messages = [
            ("fault", b'{"code": "1", "id": "r1", "gate": {"n": 4}, "extra": 1}'),
            ("fault", b'{"code": "7230", "time": "noon"}'),
            ("fault", b'{"code": "7230"'),
            ("vibration", b'{"rate": 10, "samples": [1, 2], "file": "elsewhere.wav"}'),
            ("review", b'{"decision": "7f", "verdict": "defer", "by": "ana", "until": "2026-04-01"}'),
        ]
        readings = [decoder.message(f"hangard/in/a/{kind}", content, now)[-1] for kind, content in messages]
        readings += [Tick(asset="a", time=now, key="0" * 24), read("time,asset,code\n,a,7230")[-1]]
        assert read(b"\n".join(map(msgspec.json.encode, readings)), "export.jsonl") == readings

    def test_an_empty_export_has_no_readings(self, read):
        assert read("", "export.jsonl") == []

    @pytest.mark.parametrize(("name", "count"), [("sdr-737-gear", 482), ("wind-turbine", 598)])
    def test_real_logs_are_read_whole(self, name, count):
        faults = read_readings(shared(f"data/faults/{name}.csv"), Decoder(FLEET))
        assert len({fault.key for fault in faults}) == count


class TestBadInput:
    @pytest.mark.parametrize(
        ("content", "cause"),
        [
            ("\n\n", "the file is empty"),
            (b"PK\x03\x04\x14\x00", "not a workbook"),
            (b"\x7fELF\2\1\1\0\0\0", "neither text nor a spreadsheet"),
            ("when,asset,code", "no 'time' column among 'when, asset, code'; name it with --column time="),
            ("time,code", "--asset"),
            ("time,asset,remark", "what kind of readings"),
            ("time,asset,code,Code", "two columns are named 'code'"),
        ],
    )
    def test_trouble_with_the_whole_file(self, read, content, cause):
        with pytest.raises(InputError, match=rf"log\.csv.*{cause}"):
            read(content)

    @pytest.mark.parametrize(("name", "cause"), [("lost.csv", "No such file"), ("", "Is a directory")])
    def test_what_is_not_a_file(self, tmp_path, name, cause):
        with pytest.raises(InputError, match=f"{name}: {cause}"):
            list(read_readings(tmp_path / name, Decoder(FLEET)))

    @pytest.mark.parametrize(
        ("row", "cause"),
        [
            (b"noon,x,%s", "'time'"),
            (b"2026-03-01,x,%s,,", "expected 3 cells, got 5"),
            (b"2026-03-01,leak, left,%s", "expected 3 cells, got 4"),
            (b'2026-03-01,"open,%s', "not valid CSV"),
            (b"2026-03-01,\xc3\xa9\xe9,%s", "not valid UTF-8"),
        ],
    )
    @pytest.mark.parametrize(("code", "salvaged"), [(b"3611", []), (b"7230", ["7230"])])
    def test_a_bad_row_is_refused_alone(self, read, tmp_path, row, cause, code, salvaged):
        table = b'time,text,code\n2026-03-01,"two\nlines",1\n%s\n2026-03-01,x,2\nnoon,x,3' % (row % code)
        outcomes = read(table, asset="a")
        assert outline(outcomes) == ["1", "line 4", *salvaged, "2", "line 6"]
        assert outcomes[1].place == f"{tmp_path / 'log.csv'}, line 4"
        assert cause in outcomes[1].reason

    def test_a_short_row_and_an_empty_cell(self, read):
        short, fault, empty = read(f"time,asset,code,flight\n{DAY},a,7230\n{DAY},a,,IB1")
        assert (short.reason, fault.code) == ("expected 4 cells, got 3", "7230")
        assert empty.reason == "'code' is missing"

    def test_a_bad_line_of_json_is_refused_alone(self, read):
        lines = ['{"code": "7230", ', '{"asset": "b", "code": "7231', "5", json.dumps(FAULTS[0])]
        outcomes = read("\n".join(lines), "log.jsonl", asset="c")
        assert outline(outcomes) == ["line 1", "7230", "line 2", "7231", "line 3", "1"]
        assert [outcome.asset for outcome in outcomes if isinstance(outcome, Fault)] == ["c", "b", "a"]

    def test_a_bad_element_of_an_array_is_refused_alone(self, read):
        elements = ["[", '{"code":\n oops},', "5,", json.dumps(FAULTS[0]), ',{"asset": "a",\n"code": "7230"']
        assert outline(read("\n".join(elements), "log.json")) == ["line 2", "line 4", "1", "line 6", "7230"]


class TestWaveforms:
    def vibration(self, read, **cells):
        cells = {"time": DAY, "asset": "a", "file": "a.wav"} | cells
        (outcome,) = read(f"{','.join(cells)}\n{','.join(cells.values())}")
        return outcome

    @pytest.mark.parametrize("dtype", ["float32", "float64"])
    def test_floats_keep_their_scale(self, read, tmp_path, dtype):
        wavfile.write(tmp_path / "a.wav", 12_000, np.array([0.5, -30], dtype))
        reading = self.vibration(read, channel="drive-end")
        assert (reading.rate, reading.channel) == (12_000, "drive-end")
        assert np.frombuffer(reading.samples, "<f4").tolist() == [0.5, -30]

    @pytest.mark.parametrize("width", [1, 2, 3, 4])
    def test_integers_are_scaled_to_one(self, read, tmp_path, width):
        full = 2 ** (8 * width - 1)
        levels = [0, 128, 192] if width == 1 else [-full, 0, full // 2]
        with wave.open(str(tmp_path / "a.wav"), "wb") as file:
            file.setparams((1, width, 8000, 0, "NONE", ""))
            file.writeframes(b"".join(n.to_bytes(width, "little", signed=width > 1) for n in levels))
        assert np.frombuffer(self.vibration(read).samples, "<f4").tolist() == [-1, 0, 0.5]

    def test_a_stated_rate_overrules_the_header(self, read, tmp_path):
        wavfile.write(tmp_path / "a.wav", 1666, np.ones(2))
        assert self.vibration(read, rate="1666.7").rate == 1666.7

    def test_one_of_several_channels_must_be_chosen(self, read, tmp_path):
        wavfile.write(tmp_path / "a.wav", 8000, np.array([[1, 2], [3, 4]], "float32"))
        assert np.frombuffer(self.vibration(read, channel="2").samples, "<f4").tolist() == [2, 4]
        for channel in ("", "0", "3", "left"):
            assert "'channel' must be a number from 1 to 2" in self.vibration(read, channel=channel).reason

    def test_a_missing_or_damaged_file_refuses_its_row(self, read, tmp_path):
        assert "a.wav: No such file" in self.vibration(read).reason
        wavfile.write(tmp_path / "a.wav", 8000, np.ones(3, "int16"))
        whole = (tmp_path / "a.wav").read_bytes()
        for length in range(len(whole)):
            (tmp_path / "a.wav").write_bytes(whole[:length])
            assert ("not a WAV" if length < 12 else "cut short") in self.vibration(read).reason

    def test_real_recordings_agree_with_scipy(self):
        index = shared("data/vibration/ims/index.csv")
        reading = next(read_readings(index, Decoder(FLEET), asset="rig"))
        rate, samples = wavfile.read(index.with_name("001.wav"))
        assert (reading.rate, reading.rpm, reading.samples) == (rate, 2000, samples.tobytes())

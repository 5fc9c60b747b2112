"""The commands on files as users have them, and on files past the limits."""

import gzip
import io
import json
import struct
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import wavfile
from typer.testing import CliRunner

from hangard.cli import app
from hangard.connectors.files.wav import decode_wav
from hangard.connectors.files.waveforms import read_waveform
from hangard.model.errors import InputError
from tests.servers import shared
from tests.sheets import as_csv, as_xlsx

EXAMPLES = Path(__file__).parents[2] / "examples"
MIB = 2**20


def run(*arguments, stdin=None):
    result = CliRunner().invoke(app, [*map(str, arguments), "--json"], input=stdin, catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return [json.loads(line) for line in result.stdout.splitlines()], result.stderr


def test_a_real_export_gives_the_clean_files_repetitive_faults():
    def repetitive(name, *options):
        decisions, told = run("replay", shared(f"data/faults/{name}"), *options)
        found = (each for each in decisions if each["rule"] == "repetitive-fault")
        return {(each["asset"].removeprefix("N"), each["time"]) for each in found}, told

    _, told = repetitive("sdr-737-gear-export.xlsx")
    assert "chose 'DifficultyDate' over the later 'SubmissionDate'" in told
    assert (told.count("spilled from the row above"), told.count("'asset' is missing")) == (7, 2)
    assert "482 rows read, 9 skipped" in told
    assert "Give --dates swapped" in told
    found, told = repetitive("sdr-737-gear-export.xlsx", "--dates", "swapped")
    assert "WARNING" not in told
    assert len(found) == 11
    assert found == repetitive("sdr-737-gear.csv")[0]


@pytest.mark.parametrize(
    ("command", "example", "header"),
    [
        ("trend --limit 2", "brakes-in-service", "Nº de serie;Ciclos;Valor (mm)"),
        ("life", "generator-lives", "Horas;Estado;Qty"),
        ("life", "life-table", "Periodo;Supervivientes"),
        ("rates", "rates", "Mes;Averías;Horas de vuelo"),
        ("drift", "pumps", "Equipo;Horas;RPM;Pressure;Current;Bearing_Temperature;Flow"),
    ],
)
def test_a_spanish_export_on_standard_input(command, example, header):
    clean = EXAMPLES / f"{example}.csv"
    rows = clean.read_text().partition("\n")[2].replace(",", ";").replace(".", ",")
    content = gzip.compress(f"Informe\n\n{header}\n{rows}Total;1".replace("\n", "\r\n").encode("cp1252"))
    found, told = run(*command.split(), "-", stdin=content)
    assert found == run(*command.split(), clean)[0]
    assert f"-: {len(rows.splitlines())} rows read, 0 skipped." in told


def test_a_fit_warns_of_a_skipped_row():
    content = (EXAMPLES / "generator-lives.csv").read_text() + "5,faild,1"
    found, told = run("life", "-", stdin=content)
    assert found == run("life", EXAMPLES / "generator-lives.csv")[0]
    assert "line 42: 'event'" in told
    assert "WARNING: the result leaves out 1 row, and may mislead" in told
    with pytest.raises(InputError, match="line 42"):
        run("life", "-", "--strict", stdin=content)


def test_items_named_by_two_columns_are_not_merged():
    with pytest.raises(InputError, match="--column item="):
        run("trend", "-", "--limit", 2, stdin="tail,position,age,value\na,1,0,9\nb,1,0,9")


def test_months_that_a_spreadsheet_made_dates():
    months, _ = run("rates", "-", stdin="month,failures,hours\n46023,1,9\n1 feb 2026,1,9\nmarzo de 2026,,")
    assert [month["month"] for month in months] == ["2026-01", "1 feb 2026", "marzo de 2026"]


class TestWaveforms:
    SAMPLES = np.random.default_rng(0).normal(size=64).astype("<f4")

    def read(self, tmp_path, text, **options):
        (tmp_path / "wave.csv").write_text(text)
        return read_waveform(tmp_path / "wave.csv", **options)

    def rows(self):
        return [(n / 2000, float(sample)) for n, sample in enumerate(self.SAMPLES)]

    @pytest.mark.parametrize("header", ["", "Sensor 7\nTime (s),g\n"])
    @pytest.mark.parametrize("marks", [",.", ";,", "\t.", " ."])
    def test_the_times_of_a_table_tell_the_rate(self, tmp_path, header, marks):
        text = (header.replace(" (s)", "") + as_csv(self.rows())).translate(str.maketrans(",.", marks))
        rate, samples = self.read(tmp_path, text)
        assert (rate, samples.tolist()) == (2000, self.SAMPLES.tolist())

    def test_samples_alone_need_a_rate(self, tmp_path):
        with pytest.raises(InputError, match="--rate"):
            self.read(tmp_path, "n,g\n" + as_csv(enumerate(self.SAMPLES)))
        assert self.read(tmp_path, "g\n0,5\n-1,25\n3", rate=10).samples.tolist() == [0.5, -1.25, 3]
        with pytest.raises(InputError, match="--decimal"):
            self.read(tmp_path, "0,5\n-1,25", rate=10)

    @pytest.mark.parametrize(("row", "cause"), [((), "not evenly spaced"), ((0.015, "x"), "line 31")])
    def test_no_sample_is_skipped(self, tmp_path, row, cause):
        with pytest.raises(InputError, match=cause):
            self.read(tmp_path, as_csv([*self.rows()[:30], row, *self.rows()[31:]]))

    def test_the_command_takes_a_table(self):
        rate, samples = wavfile.read(EXAMPLES / "bearing.wav")
        text = "\n".join(map(str, (samples / (2**15 if samples.dtype == "int16" else 1)).tolist()))
        (found,), (clean,) = (
            run("vibration", *source, stdin=text)[0]
            for source in (["-", "--rate", rate], [EXAMPLES / "bearing.wav"])
        )
        assert found["features"] == clean["features"]

    @settings(derandomize=True, max_examples=40, deadline=None)
    @given(
        st.integers(2, 4),
        st.integers(1, 3),
        st.sampled_from(["plain", "piped", "extensible"]),
        st.integers(0, 99),
    )
    def test_any_pcm_survives(self, width, channels, form, seed):
        full = 2 ** (8 * width - 1)
        frames = np.random.default_rng(seed).integers(-full, full, (9, channels))
        data = b"".join(int(n).to_bytes(width, "little", signed=True) for n in frames.flat)
        frame, tag = width * channels, 0xFFFE if form == "extensible" else 1
        layout = struct.pack("<HHIIHH8xH14x", tag, channels, 8000, 8000 * frame, frame, 8 * width, 1)
        size = struct.pack("<I", 2**32 - 1 if form == "piped" else len(data))
        rate, samples = decode_wav(
            b"RIFF\0\0\0\0WAVEfmt \x28\0\0\0" + layout + b"data" + size + data, str(channels)
        )
        assert (rate, samples.tolist()) == (8000, (frames[:, -1] / full).astype("<f4").tolist())


def zipped(line, mebibytes):
    return gzip.compress(line * (MIB // len(line))) * mebibytes


def sparse_sheet(corner):
    with (
        zipfile.ZipFile(io.BytesIO(as_xlsx([["time"], [1]]))) as book,
        zipfile.ZipFile(file := io.BytesIO(), "w") as copy,
    ):
        for name in book.namelist():
            copy.writestr(name, book.read(name).replace(b'r="A2"', b'r="%s"' % corner))
    return file.getvalue()


def swollen_sheet():
    """Its directory declares 2 GiB."""
    book = bytearray(as_xlsx([["time"]]))
    struct.pack_into("<I", book, book.index(b"PK\1\2") + 24, 2**31)
    return book


CAPPED = """
import resource, sys
from pathlib import Path
from hangard.connectors.files.tables import read_lives
from hangard.model.errors import InputError
resource.setrlimit(resource.RLIMIT_AS, (2**29, 2**29))
resource.setrlimit(resource.RLIMIT_CPU, (20, 20))
try:
    read_lives(Path(sys.argv[1]))
except InputError as error:
    print(error)
"""


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (lambda: zipped(b"x" * 1023 + b"\n", 4096), "the limit is 1,024 MiB, unpacked"),
        (lambda: zipped(b"x", 4096), "line 1: too long: the limit is 16 MiB"),
        (lambda: zipped(b"\n", 4096), "too many lines"),
        (lambda: zipped(b"a,", 15), "too many columns"),
        (lambda: b'item,age,value\n"' + b"x" * 9 * MIB + b"\n" + b"x" * 9 * MIB + b'",1,1', "field limit"),
        (lambda: b"item,age,value\n" + b'x","y\n' * 50_000, "line 2: not valid CSV"),
        (lambda: sparse_sheet(b"XFD1048576"), "delete any stray cell"),
        (lambda: sparse_sheet(b"CA1000000"), "delete any stray cell"),
        (swollen_sheet, "the limit is 1,024 MiB, unpacked"),
    ],
    ids=["gzip", "line", "lines", "columns", "cell", "quotes", "corner", "sparse", "swollen"],
)
def test_a_file_past_a_limit_is_refused_within_512_mib_and_20_s(tmp_path, content, cause):
    (tmp_path / "file").write_bytes(content())
    command, threads = [sys.executable, "-c", CAPPED, tmp_path / "file"], {"OMP_NUM_THREADS": "1"}
    assert cause in subprocess.run(command, env=threads, capture_output=True, text=True, check=True).stdout

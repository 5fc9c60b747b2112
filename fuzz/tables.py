"""Fuzz the reader of files, as readings, lives, sensors and waveforms: python -m fuzz.tables -max_total_time=600

Workbooks are left out: calamine decodes them, in a process of its own.
"""

import math
import sys
import tempfile
from contextlib import suppress
from pathlib import Path
from zoneinfo import ZoneInfo

import atheris
import msgspec

with atheris.instrument_imports(include=["hangard.connectors", "hangard.model.text.dates"]):
    from hangard.connectors.files.readings import read_readings
    from hangard.connectors.files.tables import read_lives, read_sensors
    from hangard.connectors.files.tabular import workbook
    from hangard.connectors.files.tabular.read_report import Hints, ReadReport
    from hangard.connectors.files.waveforms import read_waveform
    from hangard.model.decoding.decode import Decoder
    from hangard.model.errors import InputError
    from hangard.model.fleet import Fleet
    from hangard.model.readings import AnyReading, Reading
    from hangard.model.settings.faults import Faults

FLEET = Fleet(faults=Faults(critical=("72-*",)))
HINTS = (Hints(), Hints(dates="swapped", decimal="comma"), Hints(dates="month-first", encoding="cp1252"))
SEEDS = (
    "sep=;\nAverías\nFecha;Hora;Matrícula;Código;Descripción\n25/10/2026;2:30;a;7230.0;é\n3/4/26;0815;a;1;\nTotal;2",
    'Fault date\tClosed date\tReg no\tJASC\n1 Mar 2026 8:15 pm\t46090.5\t12\t520\n"March 3, 2026"\t46091\t12\t1',
    'date,tail,oil (°C),hours\n2026-03-01,a,"1,234.5",10:30\n20260302 0815Z,a,-,11\n13.3.2026,a,1.234,12',
    'time,asset,kind,action,code,until,scheduled\n1772352900,a,Maintenance,repaired,="07",1/13/2026,sí',
    '[{"Date": "13/1/2026", "Tail": 5.0, "ATA": 72},\n{"Date": 46000, "Tail": "b", "ATA": [1]}]',
    'Date,Reg,Code,ATA,Sub ATA,Defect,Time\n25/3/26,a,Oct-32,72,30,x,8.15\nditto,a,"1, 72-1",,,,9 BST\nReg,Date,ATA',
    "Horas;A;B\n0;1,5;1.234,5\n100;;2 000",
    "Time (ms),x,y\n0,1,2\n0.5,2,3\n1,1e3,0",
    "0,5\n-1,25\n3",
)


def readings(path, report):
    for outcome in read_readings(path, Decoder(FLEET), zone=ZoneInfo("Europe/Madrid"), report=report):
        if isinstance(outcome, Reading):
            assert msgspec.json.decode(msgspec.json.encode(outcome), type=AnyReading) == outcome


def lives(path, report):
    for item, life in read_lives(path, report).items():
        assert item.encode()
        assert all(map(math.isfinite, life.ages + life.values))
        assert min(life.ages) >= 0


def sensors(path, report):
    for item, sensed in read_sensors(path, report).items():
        assert item.encode()
        assert sensed.values.shape == (len(sensed.ages), len(sensed.names))


def waveform(path, report):
    rate, samples = read_waveform(path, "1", None, report)
    assert 0 < rate < math.inf
    assert samples.ndim == 1


def check(path, content):
    if content.startswith((*workbook.SIGNATURES, b"\x1f\x8b")):
        return
    path.write_bytes(content)
    for read in (readings, lives, sensors, waveform):
        with suppress(InputError):
            read(path, ReadReport(HINTS[len(content) % len(HINTS)]))


if __name__ == "__main__":
    examples = [path.read_bytes()[:300] for path in Path("examples").glob("*.[cj]s*")]
    encoded = [seed.encode(encoding) for seed in SEEDS for encoding in ("utf-8", "cp1252", "utf-16")]
    with tempfile.TemporaryDirectory() as corpus, tempfile.TemporaryDirectory() as folder:
        for number, seed in enumerate(examples + encoded):
            Path(corpus, str(number)).write_bytes(seed)
        atheris.Setup(
            [*sys.argv, "-max_len=600", corpus], lambda content: check(Path(folder, "table"), content)
        )
        atheris.Fuzz()

"""Reading 100,000 and a million rows, beside Python's csv module on the same file. Each run has its own process."""

import csv
import resource
import tempfile
from collections import deque
from concurrent.futures import ProcessPoolExecutor
from datetime import UTC, datetime, timedelta
from pathlib import Path

from openpyxl import Workbook

from hangard.connectors.files.readings import read_readings
from hangard.connectors.files.tables import read_lives
from hangard.model.decoding.decode import Decoder
from hangard.model.fleet import Fleet

START = datetime(2020, 1, 1, tzinfo=UTC)


def clean_lines(rows):
    yield "time,asset,item,parameter,value\n"
    for n in range(rows):
        yield f"{START + timedelta(minutes=n):%FT%TZ},EC-{n % 50},engine-1,oil,{80 + n % 997 / 100:.2f}\n"


def spanish_lines(rows):
    yield "Informe\nFecha;Hora;Matrícula;Posición;Parámetro;Valor\n"
    for n in range(rows):
        yield f"{START + timedelta(minutes=n):%d/%m/%Y;%H:%M};EC-{n % 50};motor-1;presión;{80 + n % 9},{n % 97}\n"


def wear_lines(rows):
    yield "item,age,value\n"
    yield from (f"brake-{n // 100},{n % 100 * 10},{30 - n % 100 / 7:.3f}\n" for n in range(rows))


def save(path, lines):
    with path.open("w", encoding="cp1252") as file:
        file.writelines(lines)


def save_workbook(path, lines):
    book = Workbook(write_only=True)
    sheet = book.create_sheet()
    sheet.append(next(rows := csv.reader(lines)))
    for time, *names, value in rows:
        sheet.append([datetime.fromisoformat(time[:-1]), *names, float(value)])
    book.save(path)


def read_with_hangard(path):
    deque(read_readings(path, Decoder(Fleet())), maxlen=0)


def read_with_dict_reader(path):
    with path.open(encoding="cp1252", newline="") as file:
        deque(csv.DictReader(file, delimiter=";" if path.stem == "spanish" else ","), maxlen=0)


def cost(read, path):
    """The CPU seconds that reading a file takes, and the growth of peak memory in MB."""
    before = resources_used()
    read(path)
    return [after - start for start, after in zip(before, resources_used(), strict=True)]


def resources_used():
    """CPU seconds and peak MB so far, including the child process that unpacks a workbook."""
    both = [resource.getrusage(who) for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)]
    return sum(each.ru_utime + each.ru_stime for each in both), sum(each.ru_maxrss for each in both) / 1000


def main():
    print("file | rows | µs a row | csv.DictReader | ratio | MB")
    for name, lines, read in (
        ("clean.csv", clean_lines, read_with_hangard),
        ("spanish.csv", spanish_lines, read_with_hangard),
        ("wear.csv", wear_lines, read_lives),
        ("clean.xlsx", clean_lines, read_with_hangard),
    ):
        for rows in (100_000, 1_000_000):
            with tempfile.TemporaryDirectory() as folder, ProcessPoolExecutor(1) as pool:
                path = Path(folder, name)
                save(text := path.with_suffix(".csv"), lines(rows))
                if path != text:
                    save_workbook(path, lines(rows))
                our_seconds, memory = pool.submit(cost, read, path).result()
                csv_seconds, _ = pool.submit(cost, read_with_dict_reader, text).result()
            each = f"{1e6 * our_seconds / rows:.1f} | {1e6 * csv_seconds / rows:.1f}"
            print(f"{name} | {rows:,} | {each} | {our_seconds / csv_seconds:.1f} | {memory:.0f}", flush=True)


if __name__ == "__main__":
    main()

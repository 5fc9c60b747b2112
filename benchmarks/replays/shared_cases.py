"""The cases on the histories and public data that are kept beside the repository.

Each function copies a subset into the current folder, and yields the name and the command lines of its cases.
"""

import json
import re
import shutil
from datetime import UTC, datetime, timedelta
from pathlib import Path

from benchmarks.replays.inputs import (
    output_of,
    read_csv,
    text_and_json,
    write_csv,
    write_jsonl,
    write_reviews,
    write_toml,
)

START = datetime(2025, 1, 1, tzinfo=UTC)  # for data that has ages and no times


def cases(shared):
    groups = {
        "cases/groundings": _groundings,
        "cases/records": _records,
        "data/faults": _faults,
        "data/defects": _defects,
        "data/wear": _wear,
        "data/vibration": _vibration,
        "data/engines": _engines,
        "data/plant": _plant,
    }
    for folder, group in groups.items():
        if (shared / folder).is_dir():
            yield from group(shared / folder)
        else:
            print(f"Skipped: {shared / folder} is not there. Name its parent folder with --shared.")


def _copy_files(source, folder, names=None):
    Path(folder).mkdir(exist_ok=True)
    for name in names or [path.name for path in source.iterdir()]:
        shutil.copyfile(source / name, Path(folder, name))


def _groundings(source):
    _copy_files(source, "groundings")
    ends = re.findall(r"(?m)^\| `([\w-]+)` \|.*\| (\S+Z) \|$", (source / "README.md").read_text())
    for name, end in ends:
        stem = f"groundings/{name}"
        yield f"groundings-{name}", [f"replay {stem}.jsonl -c {stem}.toml --until {end} --json"]


def _records(source):
    _copy_files(source, "records")
    write_toml("records/critical.toml", {"faults": {"critical": ["0550"]}})
    for name in ("one-work-order", "tech-log", "squawks", "lost-zero", "engine-log"):
        yield f"records-{name}", [f"replay records/{name}.csv -c records/critical.toml --asset N100X --json"]
    yield "records-hours", ["replay records/hours.csv -c records/fleet.toml --json"]


def _faults(source):
    _copy_files(source, "faults")
    windows = [{"count": 2, "days": 30}, {"count": 3, "days": 90, "by": "chapter"}]
    write_toml("faults/wide.toml", {"faults": {"critical": ["3213"], "repetitive": windows}})
    write_toml("faults/bursts.toml", {"faults": {"repetitive": {"burst_hours": 1}}})
    gear, turbine = "faults/sdr-737-gear.csv", "faults/wind-turbine.csv"
    write_reviews("faults/reviews.jsonl", f"replay {turbine} --json")
    yield "faults-gear", [f"replay {gear} --json"]
    yield "faults-gear-wide", [f"replay {gear} -c faults/wide.toml --json"]
    yield "faults-gear-workbook", ["replay faults/sdr-737-gear-export.xlsx --dates swapped --json"]
    yield "faults-turbine", [f"replay {turbine} faults/reviews.jsonl --json"]
    yield "faults-turbine-bursts", [f"replay {turbine} -c faults/bursts.toml --json"]
    yield "backtest-turbine", text_and_json(f"backtest {turbine} --against faults/bursts.toml")


def _defects(source):
    for name in ("aircraft", "excavators"):
        write_csv(f"defects-{name}.csv", read_csv(source / f"{name}.csv.gz")[:600])
        yield f"defects-{name}", [f"replay defects-{name}.csv --json"]


def _split(rows, count):
    """The rows of the first `count` items, and those of the other items."""
    chosen = list(dict.fromkeys(row["item"] for row in rows))[:count]
    return [r for r in rows if r["item"] in chosen], [r for r in rows if r["item"] not in chosen]


def _measurements(rows, days_per_age=1.0):
    """Each item of the table becomes an asset with one item, `unit`."""
    for row in rows:
        age = float(row["age"])
        values = {name: float(cell) for name, cell in row.items() if name not in ("item", "age", "time")}
        time = row.get("time") or START + timedelta(days=age * days_per_age)
        place = {"asset": f"A-{row['item']}", "item": "unit"}
        yield place | {"kind": "measurement", "time": time, "age": age, "values": values}


def _replay_of_part(name, readings, settings):
    write_jsonl(f"{name}.jsonl", readings)
    write_toml(f"{name}.toml", {"parts": {"unit": settings}})
    return name, [f"replay {name}.jsonl -c {name}.toml --json"]


def _wear_cases(name, rows, count, limit, days_per_age):
    judged, history = _split(rows, count)
    write_csv(f"{name}-history.csv", history)
    write_csv(f"{name}-young.csv", [row for row in judged if float(row["age"]) * days_per_age <= 90])
    variants = {
        "alone": {},
        "history": {"history": f"{name}-history.csv"},
        "rcp": {"history": f"{name}-history.csv", "model": "rcp"},
    }
    for variant, settings in variants.items():
        part = {"age": "cycles", "wear": {"value": {"limit": limit, **settings}}}
        yield _replay_of_part(f"wear-{name}-{variant}", _measurements(judged, days_per_age), part)
        options = "".join(f" --{option} {value}" for option, value in settings.items())
        yield f"trend-{name}-{variant}", text_and_json(f"trend {name}-young.csv --limit {limit}{options}")


def _wear(source):
    yield from _wear_cases("laser", read_csv(source / "laser.csv"), 5, limit=6, days_per_age=1 / 24)
    yield from _wear_cases("virkler", read_csv(source / "virkler.csv"), 6, limit=30, days_per_age=1)


def _vibration(source):
    for name, run in (("ims", None), ("ims-machine", "b4"), ("femto", "1_2")):
        rows = [row for row in read_csv(source / name / "index.csv") if row.get("run") == run]
        _copy_files(source / name, name, [row["file"] for row in rows])
        count, element, pitch, angle = map(float, rows[0]["bearing"].split(","))
        bearing = {"count": int(count), "element": element, "pitch": pitch, "angle": angle}
        place = {"kind": "vibration", "asset": "rig", "item": "unit", "unit": "g"}
        readings = (
            place | {"time": row["time"], "rpm": float(row["rpm"]), "file": f"{name}/{row['file']}"}
            for row in rows
        )
        yield _replay_of_part(f"bearings-{name}", readings, {"vibration": {"bearing": bearing}})
    yield "bearings-ims-no-fleet", ["replay bearings-ims.jsonl --json"]
    for name, step in (("cwru", 1), ("cwru-fan", 5), ("hit", 3), ("gearbox", 4)):
        rows = read_csv(source / name / "index.csv")[::step]
        _copy_files(source / name, name, [row["file"] for row in rows])
        yield f"vibration-{name}", [line for row in rows for line in text_and_json(_diagnosis(name, row))]


def _diagnosis(folder, row):
    options = (f"--{name} {row[name]}" for name in ("rpm", "bearing", "teeth", "unit") if row.get(name))
    return f"vibration {folder}/{row['file']} {' '.join(options)}"


def _engines(source):
    for name in ("FD001", "FD002"):
        training, others = _split(read_csv(source / f"{name}-train.csv.gz"), 25)
        failing, _ = _split(others, 2)
        write_csv(f"{name}-train.csv", training)
        write_csv(f"{name}-failing.csv", failing)
        write_csv(f"{name}-test.csv", _split(read_csv(source / f"{name}-test.csv.gz"), 8)[0])
        output_of(f"remaining train {name}-train.csv -o {name}.json --cap 125")
        part = {"age": "cycles", "remaining": {"model": f"{name}.json"}, "drift": {}}
        yield _replay_of_part(f"engines-{name}", _measurements(failing), part)
        yield f"remaining-{name}", text_and_json(f"remaining predict {name}.json {name}-test.csv")
        yield f"drift-{name}", text_and_json(f"drift {name}-failing.csv")
    yield "remaining-unfamiliar", text_and_json("remaining predict FD001.json FD002-test.csv")


def _plant(source):
    for name, items, length in (
        ("edp", 1, 3500),
        ("gasturbine", 1, 2600),
        ("skab", 2, 2300),
        ("tep", 2, 2920),
    ):
        about = json.loads((source / name / "about.json").read_text())
        rows = _split(read_csv(source / name / "readings.csv.gz"), items)[0][:length]
        for column, step in about.get("plant", {}).items():  # these logs have no fault of their own
            for row in rows[-500:-300]:
                row[column] = float(row[column]) + step
        columns = ["item", "age", *about["conditions"], *about.get("watch", list(rows[0])[3:])]
        write_csv(f"{name}.csv", [{column: row[column] for column in columns} for row in rows])
        drift = {"learn": about["learn"], "conditions": about["conditions"]}
        drift["parameters"] = about.get("watch", ["*"])
        yield _replay_of_part(f"plant-{name}", _measurements(rows), {"drift": drift})
        conditions = "".join(f" --condition {column}" for column in about["conditions"])
        yield f"drift-{name}", text_and_json(f"drift {name}.csv --learn {about['learn']}{conditions}")
    bands = {
        "Gen_Bear_Temp_Avg": {"warning": {"high": 70}, "critical": {"high": 80}, "persist_seconds": 1200},
        "Gear_Bear_Temp_Avg": {"warning": {"low": 35, "high": 70}, "rate": {"rise": 40, "per": "hour"}},
    }
    readings = _measurements(read_csv(source / "edp" / "readings.csv.gz")[:1500])
    yield _replay_of_part("plant-bands", readings, {"indicators": bands})
    yield "indicator-edp", text_and_json("indicator plant-bands.jsonl -c plant-bands.toml")
    yield from _wear_cases("calce", read_csv(source / "calce" / "readings.csv.gz"), 1, 0.77, 1 / 6)
    yield from _wear_cases("phm2010", read_csv(source / "phm2010" / "readings.csv.gz"), 1, 150, 1 / 2)

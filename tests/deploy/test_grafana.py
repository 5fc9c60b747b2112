"""The dashboards' queries, expanded as Grafana documents it, against a real InfluxDB."""

import json
import re
from datetime import UTC, datetime, timedelta
from itertools import combinations
from pathlib import Path
from string import Template

import pytest
import yaml
from msgspec.structs import replace

from hangard.agent.daemon.sinks.influx_lines import decision_line
from hangard.agent.offline.replay import Replay
from hangard.demo import story
from hangard.model.decoding.decode import Decoder
from tests.daemons import Daemon, hangard
from tests.servers import InfluxDB
from tests.timeline import Timeline

GRAFANA = Path(__file__).resolve().parents[2] / "deploy" / "grafana"
DASHBOARDS = {path.stem: json.loads(path.read_text()) for path in sorted(GRAFANA.glob("dashboards/*.json"))}
PANELS = [
    (name, panel) for name, board in DASHBOARDS.items() for panel in board["panels"] if "targets" in panel
]
SPANS = {"now-90d": "90d", "now-2y": "730d"}
IN_EVERY_VERSION = {"last", "max", "mean", "sum", "time", "fill"}


class View:
    """A dashboard as Grafana opens it: each variable has its `chosen` value, or else All, or else its first option."""

    def __init__(self, server, database, name, **chosen):
        self.server, self.database, self.board = server, database, DASHBOARDS[name]
        self.options, self.patterns = {}, {}
        for variable in self.board["templating"]["list"]:
            key = variable["name"]
            options = self.options[key] = sorted({row["value"] for row in self.query(variable["query"])})
            if key in chosen:
                assert chosen[key] in options
                self.patterns[key] = escaped(chosen[key])
            elif variable["includeAll"]:
                self.patterns[key] = variable.get("allValue") or f"({'|'.join(map(escaped, options))})"
            else:
                self.patterns[key] = escaped(options[0])

    def query(self, text, **patterns):
        text = text.replace("$timeFilter", f"time >= now() - {SPANS[self.board['time']['from']]}")
        text = text.replace("$__interval", "1d")
        text = re.sub(r"\$\{(\w+):regex}", lambda match: (self.patterns | patterns)[match[1]], text)
        return self.server.query(self.database, text)

    def rows(self, panel, target):
        if not (key := panel.get("repeat")):
            return self.query(target["query"])
        return [row for x in self.options[key] for row in self.query(target["query"], **{key: escaped(x)})]

    def __getitem__(self, title):
        """The rows of the first panel with this title."""
        panel = next(panel for panel in self.board["panels"] if panel["title"] == title)
        return self.rows(panel, panel["targets"][0])

    @property
    def counts(self):
        (row,) = self["Open decisions"]
        return row["Critical"], row["Warning"], row["Advisory"]


def escaped(text):
    return re.sub(r"[\\^$*+?.()|[\]{}/]", r"\\\g<0>", text)


def columns_with_values(rows):
    return {name for row in rows for name, value in row.items() if value is not None}


def series_names(target, rows):
    """The names of a graph's series. Asserts that they hold numbers over time, and that no two share a name."""
    assert target["resultFormat"] == "time_series"
    tags = re.findall(r'"(\w+)"', target["query"].partition("GROUP BY")[2])
    columns = rows[0].keys() - {"time", *tags}
    assert columns <= columns_with_values(rows)
    assert all(row["time"] > 0 for row in rows)
    assert all(isinstance(row[column], int | float | None) for row in rows for column in columns)
    series = {(column, *(row[tag] for tag in tags)) for row in rows for column in columns}
    names = ["col", *(f"tag_{tag}" for tag in tags)]
    aliases = {Template(target["alias"]).substitute(dict(zip(names, each, strict=True))) for each in series}
    assert len(aliases) == len(series)
    return aliases


def column_names(panel, target, rows):
    """A table's columns after its transformations. Asserts that those name only columns that the table has."""
    assert target["resultFormat"] == "table"
    names = {"Time" if name == "time" else name for name in rows[0]}
    for step in panel.get("transformations", []):
        options = step["options"]
        if step["id"] == "convertFieldType":
            for conversion in options["conversions"]:
                times = filter(None, (row[conversion["targetField"]] for row in rows))
                assert all(datetime.fromisoformat(time).tzinfo for time in times)
        else:
            assert step["id"] == "organize"
            assert options["indexByName"].keys() == names
            assert {*options["excludeByName"], *options["renameByName"]} <= names
            names = {options["renameByName"].get(x, x) for x in names - options["excludeByName"].keys()}
    return names


def queries(board):
    yield from (variable["query"] for variable in board["templating"]["list"])
    yield from (annotation["target"]["query"] for annotation in board["annotations"]["list"])
    yield from (target["query"] for panel in board["panels"] for target in panel.get("targets", []))


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with InfluxDB(tmp_path_factory.mktemp("influxdb")) as server:
        hangard("demo", "--once", "--influx", f"{server.url}/demo")
        yield server


@pytest.mark.parametrize(("name", "panel"), PANELS, ids=[f"{name}: {p['title']}" for name, p in PANELS])
def test_the_demo_gives_each_panel_the_fields_that_it_names(server, name, panel):
    view, shown = View(server, "demo", name), set()
    for target in panel["targets"]:
        rows = view.rows(panel, target)
        assert rows
        if panel["type"] == "timeseries":
            shown |= series_names(target, rows)
        else:
            shown |= column_names(panel, target, rows)
            # These two tags may be empty, since not every point has them.
            assert rows[0].keys() - columns_with_values(rows) <= {"item", "component"}
        if panel["type"] == "stat":
            assert len(rows) == 1
            assert all(isinstance(value, int) for value in rows[0].values())
    for matcher in (override["matcher"] for override in panel["fieldConfig"]["overrides"]):
        pattern = {"byName": re.escape, "byRegexp": lambda text: text[1:-1]}[matcher["id"]](
            matcher["options"]
        )
        assert any(re.fullmatch(pattern, field) for field in shown), (matcher, shown)
    assert {order["displayName"] for order in panel["options"].get("sortBy", [])} <= shown


def test_variables_offer_what_the_demo_sent(server):
    assert View(server, "demo", "fleet").options == {"asset": ["EC-MAA", "EC-MAB", "EC-MAC", "EC-MAD"]}
    assert View(server, "demo", "asset").options["parameter"] == ["oil-temperature", "wear-pin"]
    rated = View(server, "demo", "reliability").options
    assert {"21", "24", "33", "36"} <= set(rated["system"])
    assert rated["component"] == ["pack-valve", "starter"]


def test_annotations_mark_the_opening_and_the_closing_of_a_decision(server):
    view, tags = View(server, "demo", "asset", asset="EC-MAD"), {}
    for annotation in view.board["annotations"]["list"]:
        target = annotation["target"]
        (row,) = view.query(target["query"])
        assert "72-50-11" in row[target["textColumn"]]
        tags[annotation["name"]] = [row[column] for column in target["tagsColumn"].split(",")]
    assert tags == {"Decisions": ["critical", "open"], "Closures": ["critical", "closed"]}


def test_the_demo_has_one_month_in_alert(server):
    (month,) = View(server, "demo", "reliability")["Months in alert"]
    assert (month["system"], month["alert"]) == ("36", 1)
    assert month["r3m"] > month["ucl"]


def ago(days):
    return (datetime.now(UTC) - timedelta(days=days)).isoformat()


@pytest.fixture
def daemon(server, tmp_path):
    fleet = """
        faults.critical = ["72-*"]
        parts.pump.indicators.heat.warning.high = 100
    """
    with Daemon(tmp_path, None, "--influx", f"{server.url}/{tmp_path.name}", fleet=fleet) as daemon:
        daemon.sent = 0
        daemon.view = lambda name="fleet", **chosen: View(server, tmp_path.name, name, **chosen)
        yield daemon.start()


def send(daemon, address, *payloads):
    daemon.publish(address, *payloads)
    daemon.sent += len(payloads)
    daemon.wait_until_idle(accepted=daemon.sent)


def review(daemon, row, verdict, days_ago=0):
    fields = {"decision": row["id"], "verdict": verdict, "by": "Ana", "note": "seen", "time": ago(days_ago)}
    send(daemon, f"{row['asset']}/review", fields)


def test_an_old_decision_shows_for_as_long_as_it_is_open(daemon):
    opened = ago(900)
    send(daemon, "EC-MAA/fault", {"code": "72-50", "time": opened}, {"code": "72-60", "time": opened})
    view = daemon.view(asset="EC-MAA")
    first, second = view["What to do"]
    assert (first["opened"], second["opened"]) == (opened, opened)
    assert (view.counts, view["Grounded"][0]["Assets"]) == ((2, 0, 0), 1)

    review(daemon, first, "acknowledge", days_ago=700)
    assert [row["state"] for row in view["What to do"]] == ["acknowledged", "open"]
    review(daemon, first, "close", days_ago=800)  # dated before the step that it follows
    assert [row["id"] for row in daemon.view("asset", asset="EC-MAA")["What to do"]] == [second["id"]]
    assert [(row["Worst"], row["Critical"]) for row in view["Assets with open decisions"]] == [(3, 1)]

    review(daemon, second, "close")
    assert view["What to do"] == view["Assets with open decisions"] == []
    assert (view.counts, view["Grounded"][0]["Assets"]) == ((0, 0, 0), 0)


def heat(days_ago):
    return {"item": "pump", "parameter": "heat", "value": 120, "time": ago(days_ago)}


def repeat_a_fault(daemon):
    send(
        daemon, "EC-MAA/fault", *({"code": "29-11", "item": "pump", "time": ago(n)} for n in (403, 402, 401))
    )


def dismiss_the_corroboration(daemon):
    (parent,) = (row for row in daemon.view()["What to do"] if row["rule"] == "corroborated-fault")
    review(daemon, parent, "dismiss")
    return parent["id"]


def test_a_child_decision_is_listed_but_not_counted_until_its_parent_is_dismissed(daemon):
    send(daemon, "EC-MAA/measurement", heat(404))
    repeat_a_fault(daemon)
    view = daemon.view()
    before = {row["rule"]: row["under"] for row in view["What to do"]}
    assert view.counts == (0, list(before.values()).count(""), 0)
    assert before["repetitive-fault"] == dismiss_the_corroboration(daemon)
    assert {row["rule"]: row["under"] for row in view["What to do"]} == {
        "indicator-warning": "",
        "repetitive-fault": "",
    }
    assert view.counts == (0, 2, 0)


def test_an_open_decision_that_becomes_a_child_is_counted_once(daemon):
    send(daemon, "EC-MAA/measurement", heat(404))
    repeat_a_fault(daemon)
    view = daemon.view()
    assert view.counts == (0, 1, 0)
    (child,) = (row for row in view["What to do"] if row["rule"] == "indicator-warning")
    review(daemon, child, "acknowledge")
    dismiss_the_corroboration(daemon)
    assert view.counts == (0, 2, 0)


def test_a_point_blanks_the_text_that_no_longer_applies():
    (decision,) = Timeline().faults(1, 2, 3)
    line = decision_line(replace(decision, code=None, due=None, under=None))
    assert all(f'{field}=""' in line for field in ("code", "due", "under"))


def test_names_stay_text(daemon):
    names = ["a.c", "abc", "a.c2", 'O\'Hara "x" (1|2)']
    parameters = ["in/out", "in.out", "x$/ OR 1=1 --", "c:\\d*"]
    values = {parameter: float(n) for n, parameter in enumerate(parameters)}
    for name in names:
        send(daemon, f"{name}/measurement", {"item": name, "values": values, "time": ago(1)})
    for name in names:
        view = daemon.view("asset", asset=name)
        assert view.options["parameter"] == sorted(parameters)
        assert [(row["item"], row["value"]) for row in view["${parameter}"]] == [
            (name, values[parameter]) for parameter in sorted(parameters)
        ]


@pytest.mark.parametrize("board", DASHBOARDS.values(), ids=list(DASHBOARDS))
def test_queries_escape_their_variables_and_keep_to_what_influxdb_3_has(board):
    for query in queries(board):
        rest = re.sub(r"=~ /(\(\?i\))?\^\$\{\w+:regex}\$/|\$timeFilter|\$__interval", "", query)
        assert "$" not in rest
        assert set(re.findall(r"(\w+)\(", rest)) <= IN_EVERY_VERSION
        assert not re.search(r"\b(SLIMIT|SOFFSET|INTO)\b", rest)
        if query.startswith("SHOW"):  # without a time, InfluxDB 3 looks at the last day only
            assert re.match(r"SHOW TAG VALUES FROM .* time > '1970", query)


@pytest.mark.parametrize("board", DASHBOARDS.values(), ids=list(DASHBOARDS))
def test_panels_do_not_overlap_and_use_the_provisioned_data_source(board):
    (source,) = yaml.safe_load((GRAFANA / "provisioning/datasources/hangard.yaml").read_text())["datasources"]
    panels = board["panels"]
    targets = [target for panel in panels for target in panel.get("targets", [])]
    for user_of_source in [*targets, *board["templating"]["list"], *board["annotations"]["list"]]:
        assert user_of_source["datasource"] == {"type": source["type"], "uid": source["uid"]}
    assert all(target["rawQuery"] for target in targets)
    assert len({panel["id"] for panel in panels}) == len(panels)
    places = [panel["gridPos"] for panel in panels]
    assert all(place["x"] + place["w"] <= 24 for place in places)
    for a, b in combinations(places, 2):
        assert any(a[at] + a[size] <= b[at] or b[at] + b[size] <= a[at] for at, size in ("xw", "yh"))


@pytest.mark.parametrize("day", ["2027-01-01", "2027-03-08", "2028-07-31"])
def test_the_background_adds_no_decision_to_the_story_whatever_the_date(day):
    decoder, decisions = Decoder(story.fleet()), []
    with Replay(story.fleet()) as replay:
        for chapter in story.chapters(datetime.fromisoformat(day).replace(tzinfo=UTC)):
            for asset, kind, time, fields in chapter.readings:
                record = {"asset": asset, "kind": kind, "time": time, **fields}
                decisions += replay.feed(list(decoder.record(record, "demo", {}, time))) + replay.tick(time)
    assert {(decision.asset, decision.rule) for decision in decisions} == {
        ("EC-MAA", "repetitive-fault"),
        ("EC-MAB", "next-examination"),
        ("EC-MAB", "wear-critical"),
        ("EC-MAC", "outer-race-fault"),
        ("EC-MAC", "corroborated-fault"),
        ("EC-MAD", "critical-fault"),
    }

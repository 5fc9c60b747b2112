import json
import random
import re
from urllib.parse import quote, unquote
from urllib.request import ProxyHandler, Request, build_opener

from tests.daemons import Daemon, hangard, json_output

CRITICAL = '[faults]\ncritical = ["72-*"]\n'
PIECES = [*"\"',= /+#\\%$añ日\x1b\0\x9b\uffff＼_", "%2F", "%5C", "\\n"]
CONTROL = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f\u202e]")


def awkward(chance):
    return " ".join("".join(chance.choices(PIECES, k=chance.randint(1, 5))).split()) or "a"


def test_any_names_come_back_from_mqtt_and_influxdb_and_no_two_assets_share_a_topic_or_a_series(
    tmp_path, mosquitto, influxdb
):
    chance = random.Random(7)
    names = {*PIECES} - {" "} | {awkward(chance) for _ in range(60)}
    by_spelling = {name.casefold(): name for name in sorted(names)}
    items = {name: f"{awkward(chance)}\n{awkward(chance)}" for name in by_spelling.values()}
    with Daemon(tmp_path, mosquitto, "--influx", f"{influxdb.url}/fleet", fleet=CRITICAL).start() as daemon:
        for asset, item in items.items():
            daemon.publish(f"{quote(asset, safe='')}/fault", {"code": "72-30", "item": item})
        daemon.wait_until_idle(accepted=len(items), rejected=0)
        assert {d["asset"]: d["item"] for d in daemon.decisions} == items
        daemon.until(lambda: len(daemon.received("hangard/state/")) >= len(items))
        for prefix in ("hangard/decisions/", "hangard/state/"):
            heard = {
                t.removeprefix(prefix): json.loads(b)
                for t, b in daemon._subscriber.messages
                if t.startswith(prefix)
            }
            assert all("/" not in level and unquote(level) == said["asset"] for level, said in heard.items())
            assert len(heard) == len(items)
        rows = influxdb.query("fleet", "SELECT * FROM faults")
        assert {unquote(row["asset"]): unquote(row["item"]) for row in rows} == items
        printed = [
            hangard(*c, "--data", daemon.data).stdout
            for c in (["decisions"], ["decisions", "--json"], ["export"])
        ]
        assert not CONTROL.search("".join(printed) + daemon.log)
        assert {json.loads(line)["asset"] for line in printed[2].splitlines()} == items.keys()


def test_spellings_from_mqtt_the_console_and_an_import_are_one_asset(tmp_path, mosquitto):
    log = tmp_path / "log.csv"
    log.write_text("asset,time,code\nvan-7,2026-03-01,11\nVAN-7 ,2026-03-02,12\nec-maa,2026-03-01,13\n")
    with Daemon(tmp_path, mosquitto, fleet=CRITICAL).start() as daemon:
        daemon.publish("EC-MAA/fault", {"code": "72-30"})
        daemon.wait_until_idle(accepted=1)
        hangard("import", log, "--data", daemon.data)
        daemon.publish("Van-7/usage", {"hours": 1})
        body = json.dumps({"asset": "ec-maa ", "kind": "usage", "hours": 1}).encode()
        web = build_opener(ProxyHandler({}))
        web.open(Request(f"{daemon.url}/api/readings", body, {"Content-Type": "application/json"})).close()
        daemon.wait_until_idle(accepted=6)
        assert {reading["asset"] for reading in daemon.run_command("export")} - {"fleet"} == {
            "EC-MAA",
            "VAN-7",
        }
        assert [d["asset"] for d in daemon.run_command("decisions", "--asset", "ec-maa")] == ["EC-MAA"]
        with web.open(f"{daemon.url}/api/assets/ec-maa") as reply:
            assert json.load(reply)["asset"] == "EC-MAA"


def test_a_replay_counts_the_faults_of_all_spellings_together(tmp_path):
    log = tmp_path / "log.csv"
    log.write_text("asset,time,code\nec-maa ,2026-03-01,36\nEC-MAA,2026-03-02,36\nEc-Maa,2026-03-03,36\n")
    assert [decision["asset"] for decision in json_output("replay", log)] == ["EC-MAA"]

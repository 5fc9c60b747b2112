"""What the daemon's rate is compared with: a bare paho subscriber, and a threshold flow in Node-RED."""

import json
import multiprocessing
import subprocess
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from benchmarks.publisher import Publisher
from benchmarks.rig import TIMEOUT, timed
from benchmarks.traffic import LIMIT
from tests.servers import HOST, Mosquitto, Subscriber, wait_for

INPUT_TOPICS, GREETING = "hangard/in/#", "hangard/in/ready"

# With neither an editor nor routes, Node-RED listens on no port.
NODE_RED_SETTINGS = {
    "uiHost": HOST,
    "httpAdminRoot": False,
    "httpNodeRoot": False,
    "disableEditor": True,
    "telemetry": {"enabled": False, "updateNotification": False},
    "externalModules": {"autoInstall": False, "palette": {"allowInstall": False}},
    "credentialSecret": False,
}
# One alarm for each item that passes its limit. It says when it has subscribed, and when it has seen all.
THRESHOLD = """
const state = context.get("state");
if (msg.topic === state.greeting) return {topic: "flow/ready", payload: ""};
for (const reading of [].concat(msg.payload)) {
    if (reading.value < state.limit && !state.alarmed[msg.topic + reading.item]) {
        state.alarmed[msg.topic + reading.item] = true;
        node.send({topic: "flow/alarm", payload: reading});
    }
    if (--state.left === 0) node.send({topic: "flow/done", payload: ""});
}
"""


def time_bare_subscriber(publisher, readings):
    parent_end, child_end = multiprocessing.Pipe()
    with TemporaryDirectory() as folder, Mosquitto(folder) as broker:
        subscriber = multiprocessing.Process(
            target=count_messages, args=(broker.port, len(publisher), child_end)
        )
        subscriber.start()
        try:
            child_end.close()
            parent_end.recv()
            with timed(readings, {"paho": subscriber.pid, "Mosquitto": broker.process.pid}) as timing:
                publisher.send(broker.port)
                assert parent_end.poll(TIMEOUT), "the bare subscriber did not get all"
                parent_end.recv()
        finally:
            subscriber.kill()
            subscriber.join()
    return timing


def count_messages(port, left, pipe):
    """The bare subscriber. It reports on the pipe when it has subscribed, and when `left` messages have come."""

    def on_message(*_):
        nonlocal left
        left -= 1
        if not left:
            pipe.send("done")

    client = Client(CallbackAPIVersion.VERSION2, "bare", clean_session=False)
    client.on_message = on_message
    client.on_subscribe = lambda *_: pipe.send("ready")
    client.connect(HOST, port)
    client.subscribe(INPUT_TOPICS, qos=1)
    client.loop_forever()


def time_node_red(program, publisher, readings):
    with (
        TemporaryDirectory() as folder,
        Mosquitto(Path(folder, "mosquitto")) as broker,
        Subscriber(broker.port, "flow/#") as listener,
        node_red(program, Path(folder), flow(broker.port, readings)) as process,
    ):

        def flow_sent(signal):
            assert process.poll() is None, Path(folder, "node-red.log").read_text()
            return any(topic == f"flow/{signal}" for topic, _ in listener.messages)

        greeting = Publisher([(GREETING.encode(), b"{}")])
        wait_for(lambda: greeting.send(broker.port) or flow_sent("ready"), 60)
        with timed(readings, {"Node-RED": process.pid, "Mosquitto": broker.process.pid}) as timing:
            publisher.send(broker.port)
            wait_for(lambda: flow_sent("done"), TIMEOUT)
    return timing


def flow(port, readings):
    state = json.dumps({"greeting": GREETING, "limit": LIMIT, "left": readings, "alarmed": {}})
    session = {"broker": HOST, "port": port, "clientid": "flow", "cleansession": False}
    mqtt_options = {"z": "tab", "broker": "broker", "qos": "1"}
    code = {"func": THRESHOLD, "initialize": f'context.set("state", {state});'}
    return [
        {"id": "tab", "type": "tab"},
        {"id": "broker", "type": "mqtt-broker", **session},
        {
            "id": "in",
            "type": "mqtt in",
            **mqtt_options,
            "topic": INPUT_TOPICS,
            "datatype": "json",
            "wires": [["threshold"]],
        },
        {"id": "threshold", "type": "function", "z": "tab", **code, "outputs": 1, "wires": [["out"]]},
        {"id": "out", "type": "mqtt out", **mqtt_options, "wires": []},
    ]


@contextmanager
def node_red(program, folder, nodes):
    settings, flows = folder / "settings.js", folder / "flows.json"
    settings.write_text(f"module.exports = {json.dumps(NODE_RED_SETTINGS)};")
    flows.write_text(json.dumps(nodes))
    command = [program, "--userDir", folder, "--settings", settings, flows]
    with (
        (folder / "node-red.log").open("wb") as log,
        subprocess.Popen(command, stdout=log, stderr=log) as process,
    ):
        try:
            yield process
        finally:
            process.kill()

"""Readings a second through the whole daemon, beside a bare paho subscriber and a Node-RED threshold flow.

All get the same messages through a real Mosquitto, at QoS 1 and as fast as it takes them. The daemon is done
when every reading is journalled, analysed and in InfluxDB.
"""

from collections import defaultdict
from functools import partial
from statistics import median_low

from benchmarks.peers import time_bare_subscriber, time_node_red
from benchmarks.publisher import Publisher
from benchmarks.rig import fresh_rig
from benchmarks.targets import Figure
from benchmarks.traffic import month_of_messages

# By readings a message: the least multiple of the bare subscriber's rate at one a message.
TARGETS = {1: 0.7, 20: 4}


def time_daemon(publisher, readings):
    with fresh_rig() as rig:
        timing = rig.time_sending(publisher, readings)
        assert rig.points_in_influx == readings, (
            f"InfluxDB has {rig.points_in_influx:,} of {readings:,} readings"
        )
        return timing


def median_rates(timers, readings, per_message, runs):
    """Each subscriber's median rate. Their runs alternate, so that other load on the machine affects all alike."""
    publisher = Publisher(month_of_messages(readings, per_message))
    readings, rates = len(publisher) * per_message, defaultdict(list)
    print(f"\n{readings:,} readings, {per_message} a message, with the processor time of a reading")
    for _ in range(runs):
        for name, timer in timers.items():
            timing = timer(publisher, readings)
            rates[name].append(timing.rate)
            costs = ", ".join(f"{process} {timing.cost(process):.1f} µs" for process in timing.cpu_seconds)
            print(f"  {name:10}{timing.rate:9,.0f} readings/s   {costs}")
    return {name: median_low(rates[name]) for name in timers}


def measure(readings, runs, node_red):
    timers = {"paho": time_bare_subscriber, "hangard": time_daemon}
    if node_red:
        timers["Node-RED"] = partial(time_node_red, node_red)
    else:
        print("\nNode-RED is skipped: node-red is not on the PATH, and --node-red names none.")
    rates = {per_message: median_rates(timers, readings, per_message, runs) for per_message in TARGETS}
    bare = rates[1]["paho"]
    yield Figure("Bare subscriber, 1 a message: readings/s", round(bare))
    for per_message, target in TARGETS.items():
        for name in list(timers)[1:]:
            rate, who = rates[per_message][name], f"{name}, {per_message} a message"
            yield Figure(f"{who}: readings/s", round(rate))
            least = target if name == "hangard" else None
            yield Figure(f"{who}: times the bare subscriber", round(rate / bare, 3), least=least)

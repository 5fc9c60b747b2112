"""Helpers that run an MqttClient in a test."""

from contextlib import closing
from functools import partial

from hangard.connectors.mqtt.client import MqttClient, Publication
from tests.servers import wait_for


def drive(client, until):
    """Poll the client, without taking its messages, until the condition holds."""
    return wait_for(lambda: client.poll(0.02, limit=0) or until())


def online(broker, subscriptions=(), client_id="agent", **options):
    client = MqttClient(broker, client_id, subscriptions, **options)
    drive(client, lambda: client.online)
    return client


def send(broker, payloads, topic="in/van-7", *, retain=False):
    with closing(online(broker, client_id="sensor", persistent=False)) as client:
        for payload in payloads:
            client.publish(Publication(topic, payload, retain))
        drive(client, lambda: not client.in_flight)


def receive(client, count, *, acknowledge=True):
    messages = []
    while len(messages) < count:
        batch = wait_for(partial(client.poll, 0.1, count - len(messages)))
        messages += batch
        if acknowledge:
            client.acknowledge(batch)
    return messages

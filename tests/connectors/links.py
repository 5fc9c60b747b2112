"""Driving a link from a test."""

from contextlib import closing
from functools import partial

from hangard.connectors.mqtt.client import MqttClient, Publication
from tests.servers import wait_for


def drive(link, until):
    """Keep the link going, without taking its messages, until the condition holds."""
    return wait_for(lambda: link.poll(0.02, limit=0) or until())


def online(broker, subscriptions=(), client_id="agent", **options):
    link = MqttClient(broker, client_id, subscriptions, **options)
    drive(link, lambda: link.online)
    return link


def send(broker, payloads, topic="in/van-7", *, retain=False):
    with closing(online(broker, client_id="sensor", persistent=False)) as link:
        for payload in payloads:
            link.publish(Publication(topic, payload, retain))
        drive(link, lambda: not link.in_flight)


def receive(link, count, *, acknowledge=True):
    messages = []
    while len(messages) < count:
        batch = wait_for(partial(link.poll, 0.1, count - len(messages)))
        messages += batch
        if acknowledge:
            link.acknowledge(batch)
    return messages

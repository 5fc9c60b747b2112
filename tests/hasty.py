"""A launcher for the campaign whose daemon acknowledges messages before it has committed them."""

from benchmarks.campaign import launcher
from hangard.connectors.mqtt.client import MqttClient


def run(*arguments):
    def poll(link, *arguments, poll=MqttClient.poll, acknowledge=MqttClient.acknowledge, **options):
        acknowledge(link, messages := poll(link, *arguments, **options))
        return messages

    MqttClient.poll, MqttClient.acknowledge = poll, lambda *_: None
    launcher.run(*arguments)

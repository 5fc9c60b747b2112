"""A deliberately faulty launcher for the kill campaign: its daemon acknowledges messages before committing them."""

from benchmarks.campaign import launcher
from hangard.connectors.mqtt.client import MqttClient


def run(*arguments):
    def poll(client, *arguments, poll=MqttClient.poll, acknowledge=MqttClient.acknowledge, **options):
        acknowledge(client, messages := poll(client, *arguments, **options))
        return messages

    MqttClient.poll, MqttClient.acknowledge = poll, lambda *_: None
    launcher.run(*arguments)

"""MQTT: the client, and the embedded broker."""

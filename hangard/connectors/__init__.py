"""Input and output: MQTT, InfluxDB, the SQLite journal and files. Nothing here evaluates readings."""

__all__: list[str] = []

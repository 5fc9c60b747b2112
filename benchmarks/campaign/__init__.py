"""The real daemon, Mosquitto and InfluxDB under load, while all that can fail does. See docs/guides/durability.md."""

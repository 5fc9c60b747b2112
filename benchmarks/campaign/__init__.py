"""The kill campaign: the real daemon, Mosquitto and InfluxDB under load, while each of them is made to fail.

See docs/guides/durability.md.
"""

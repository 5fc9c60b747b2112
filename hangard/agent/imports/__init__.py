"""Imports: loading history from files into a journal, beside the live readings.

The `importer` runs in the command's process and queues the readings. The `loader` runs wherever the pipeline does, and
takes them from that queue.
"""

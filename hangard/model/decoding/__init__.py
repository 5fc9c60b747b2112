"""Decoding of messages and records into readings, or into rejects that say what was wrong."""

"""Sinks: where the daemon sends decisions and readings, by way of the outbox."""

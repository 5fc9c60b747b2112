"""Sinks: where the daemon sends its results, through the outbox. `base` has the interface, and `registry` the list."""

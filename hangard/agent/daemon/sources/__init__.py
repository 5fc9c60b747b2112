"""Sources: where the daemon gets its readings."""

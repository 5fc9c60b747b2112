"""Sources: where the daemon gets its readings. `base` has the interface, and `registry` lists the sources."""

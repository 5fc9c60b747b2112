"""The journal: the SQLite file that holds readings, state, decisions and the outbox."""

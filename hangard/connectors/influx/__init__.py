"""InfluxDB: its line protocol, and writing over HTTP."""

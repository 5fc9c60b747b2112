"""The data types that every layer shares: readings, findings, decisions and settings. There is no I/O here."""

__all__: list[str] = []

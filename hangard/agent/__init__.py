"""The core: each asset's state, the monitors that turn readings into findings, and the life of a decision."""

__all__: list[str] = []

"""The demo: a simulated fleet whose readings lead to a series of decisions, presented as a story in chapters."""

__all__: list[str] = []

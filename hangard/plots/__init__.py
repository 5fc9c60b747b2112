"""Pictures of what the models found. Each function returns a matplotlib figure, and writes no file."""

__all__: list[str] = []

"""The tables of the fleet file, one file for each subject.

Each key has a description. `python -m docs.generate` writes docs/reference/settings.md from these descriptions
and from the first paragraph of each table's docstring.
"""

__all__: list[str] = []

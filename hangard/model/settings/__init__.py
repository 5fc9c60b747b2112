"""The tables of the fleet file, one file for each subject.

Each key has a description. `python -m docs.generate` writes docs/reference/settings.md from these descriptions
and from the docstrings of the tables, so both are written for users.
"""

__all__: list[str] = []

"""Evaluates the contents of one file by the built-in rules, for the `trend` and `vibration` commands."""

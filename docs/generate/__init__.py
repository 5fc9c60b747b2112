"""Generates the reference pages from the code. Run `python -m docs.generate` in the root of the checkout."""

from pathlib import Path

from docs.generate import cli, settings

FOLDER = Path(__file__).resolve().parents[1] / "reference"
PAGES = {FOLDER / "settings.md": settings.page, FOLDER / "cli.md": cli.page}

"""The generated reference pages, against the code that they describe."""

import re
from pathlib import Path
from typing import Annotated, Literal

import pytest
from msgspec import Meta, defstruct
from typer import Option, Typer

import hangard
from docs.generate import FOLDER, PAGES, cli, settings
from hangard.model.settings.base import Settings
from tests.promises.names import promised


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.name)
def test_the_page_is_up_to_date(path):
    assert path.read_text(encoding="utf-8") == PAGES[path](), "run python -m docs.generate"


def test_every_public_key_and_option_is_listed():
    keys = {name.rpartition(".")[2].split()[-1] for name in promised() if re.fullmatch(r"fleet \S+", name)}
    options = {name.split()[-1] for name in promised() if re.fullmatch(r"command .* --\S+", name)}
    assert {"lead_days", "--dry-run"} <= keys | options
    assert keys <= set(re.findall(r"^`(\w+)` \|", (FOLDER / "settings.md").read_text("utf-8"), re.MULTILINE))
    assert options <= set(re.findall(r"--[a-z-]+", (FOLDER / "cli.md").read_text("utf-8")))


def test_every_environment_variable_is_listed():
    source = "".join(path.read_text("utf-8") for path in Path(hangard.__path__[0]).rglob("*.py"))
    variables = {name.removesuffix("_FILE") for name in re.findall(r"HANGARD_[A-Z_]+[A-Z]", source)}
    assert variables <= set(re.findall(r"`(HANGARD_\w+)`", (FOLDER / "cli.md").read_text("utf-8")))


def table(*keys):
    return defstruct("Table", keys, bases=(Settings,), kw_only=True, namespace={"__doc__": "A table."})


def test_a_key_is_given_with_its_type_default_and_meaning():
    page = settings.page(
        table(
            ("count", Annotated[int, Meta(ge=2, le=1000, description="How many.")], 3),
            ("way", Annotated[Literal["up", "down"], Meta(description="Which way.")]),
            ("hours", Annotated[tuple[Annotated[float, Meta(gt=0)], ...], Meta(description="When.")], ()),
        )
    )
    assert page.splitlines()[-3:] == [
        "`count` | integer 2–1,000 | `3` | How many.",
        "`way` | `down`, `up` | required | Which way.",
        "`hours` | list of numbers >0 | | When.",
    ]


def test_a_key_without_a_description_is_refused():
    inner = Annotated[dict[str, table(("limit", float))], Meta(description="The pumps.")]
    with pytest.raises(ValueError, match=r"`limit` in `\[pumps.NAME\]` has no description"):
        settings.page(table(("pumps", inner, {})))


def test_an_option_without_a_description_is_refused():
    app = Typer(add_completion=False)

    @app.callback()
    def main():
        pass

    @app.command()
    def wash(soap: Annotated[str, Option()] = "mild"):
        """Wash an aircraft."""

    with pytest.raises(ValueError, match="--soap of hangard wash has no description"):
        cli.page(app)

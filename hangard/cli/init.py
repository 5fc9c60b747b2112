"""`init`: write a fleet file to start from."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from hangard.cli.terminal import print_line
from hangard.model.errors import InputError

_STARTER = Path(__file__).with_name("starter.toml")


def init(
    path: Annotated[Path, Argument(metavar="[FLEET]", help="The file to write.")] = Path("fleet.toml"),
) -> None:
    """Write a commented fleet file to start from."""
    try:
        with path.open("xb") as file:
            file.write(_STARTER.read_bytes())
    except FileExistsError:
        raise InputError(f"{path}: name another file, since this one exists already") from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    print_line(f"Wrote {path}. List your critical codes in it, and then:")
    print_line(f"hangard check {path}", indent=2)
    print_line(f"hangard run -c {path}", indent=2)

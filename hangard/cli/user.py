"""`user`: manage who may sign in to the console."""

import sys
from enum import StrEnum
from getpass import getpass
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from hangard.cli.servers import secret
from hangard.cli.terminal import print_line
from hangard.model.errors import InputError

Role = StrEnum("Role", ["viewer", "reviewer"])


def user(
    name: Annotated[
        str, Argument(metavar="NAME", help="The name for signing in, which is also recorded in reviews.")
    ],
    users: Annotated[
        Path,
        Option(envvar="HANGARD_USERS", metavar="FILE", help="Edit or create this users file."),
    ],
    role: Annotated[
        Role | None,
        Option(help="Only a reviewer can change anything. By default, the user's present role, or viewer."),
    ] = None,
) -> None:
    """Add a user of the console, or change a user's password or role.

    The password is asked for, or comes from HANGARD_USER_PASSWORD or the file that HANGARD_USER_PASSWORD_FILE
    names.
    """
    from hangard.console.accounts import save_account

    granted = save_account(
        users, name, role.value if role else None, secret("HANGARD_USER_PASSWORD") or _ask_password()
    )
    print_line(f"{name} is a {granted} in {users}.")


def _ask_password() -> str:
    if not sys.stdin.isatty():
        raise InputError("set HANGARD_USER_PASSWORD: there is no terminal to ask for the password")
    if (password := getpass("Password: ")) != getpass("Once more: "):
        raise InputError("the two passwords differ")
    return password

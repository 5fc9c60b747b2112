"""The users file: a line of NAME:ROLE:HASH for each person who may sign in."""

import fcntl
import hashlib
import hmac
import os
import re
import secrets
import unicodedata
from pathlib import Path

from msgspec import Struct

from hangard.model.errors import InputError, quoted

SHORTEST_PASSWORD = 8

_SCHEME = "scrypt-15-8-3"  # log2 N, r and p: each guess takes 32 MiB
_LINE = re.compile(rf"([^:]+):(viewer|reviewer):{_SCHEME}\$([0-9a-f]{{32}})\$([0-9a-f]{{64}})")


class User(Struct, frozen=True):
    """The person behind a request, and whether that person may change anything."""

    name: str | None  # None if the console runs without a users file
    reviewer: bool


ANYONE = User(None, reviewer=True)


class Account(Struct, frozen=True):
    """One line of the users file: a role, and the salted scrypt hash of a password."""

    role: str
    salt: bytes
    digest: bytes

    def has_password(self, password: str) -> bool:
        return hmac.compare_digest(_scrypt(password, self.salt), self.digest)


def read_accounts(path: Path) -> dict[str, Account]:
    """The accounts of a users file, by name."""
    try:
        return _parse(path.read_bytes(), path)
    except OSError as error:
        raise InputError(f"{path}: cannot read the users file: {error.strerror}") from None


def save_account(path: Path, name: str, role: str | None, password: str) -> str:
    """Add or change an account, and return its role.

    Without `role`, an account keeps its role and a new one is a viewer. The file is written in place, so that it
    keeps its owner and mode.
    """
    if not (
        re.fullmatch(r"[^\s:#]([^:]{0,62}[^\s:])?", name := normalise_accents(name)) and name.isprintable()
    ):
        raise InputError(f"{quoted(name)}: a name has up to 64 characters, no colon, and no # at its start")
    if len(password) < SHORTEST_PASSWORD or not password.isprintable():
        raise InputError(f"a password needs at least {SHORTEST_PASSWORD} characters, all of them printable")
    salt = secrets.token_bytes(16)
    digest = _scrypt(password, salt)
    try:
        with os.fdopen(os.open(path, os.O_RDWR | os.O_CREAT, 0o600), "r+b") as file:
            fcntl.flock(file, fcntl.LOCK_EX)
            existing = _parse(content := file.read(), path).get(name)
            role = role or (existing.role if existing else "viewer")
            others = [line for line in _lines(content) if not line.startswith(f"{name}:")]
            file.seek(0)
            file.write(
                "\n".join([*others, f"{name}:{role}:{_SCHEME}${salt.hex()}${digest.hex()}\n"]).encode()
            )
            file.truncate()
    except OSError as error:
        raise InputError(f"{path}: cannot write the users file: {error.strerror}") from None
    return role


def normalise_accents(text: str) -> str:
    """The text in Unicode's NFC form, since keyboards differ in how they encode an accented letter."""
    return unicodedata.normalize("NFC", text)


def _parse(content: bytes, path: Path) -> dict[str, Account]:
    """The accounts in a file's content. No error quotes a line, since a mistaken line may hold a password."""
    accounts = {}
    for number, line in enumerate(_lines(content), 1):
        if match := _LINE.fullmatch(line):
            accounts[match[1]] = Account(match[2], bytes.fromhex(match[3]), bytes.fromhex(match[4]))
        elif line and not line.startswith("#"):
            raise InputError(f"{path}, line {number}: expected NAME:ROLE:HASH, as `hangard user` writes it")
    return accounts


def _lines(content: bytes) -> list[str]:
    return [line.strip() for line in content.decode("utf-8-sig", errors="replace").splitlines()]


def _scrypt(password: str, salt: bytes) -> bytes:
    return hashlib.scrypt(
        normalise_accents(password).encode(), salt=salt, n=2**15, r=8, p=3, maxmem=2**26, dklen=32
    )

"""HTTP Basic sign-in against the users file. All of it runs on the server's event loop."""

import asyncio
import base64
import hmac
import logging
import secrets
from math import ceil
from pathlib import Path
from time import monotonic

from starlette.exceptions import HTTPException

from hangard.console.accounts import Account, User, normalise_accents, read_accounts
from hangard.model.errors import InputError

log = logging.getLogger("hangard")

GUESS_WINDOW = 60.0  # seconds for which a wrong guess counts against its address
MAX_GUESSES_PER_NAME, MAX_GUESSES_PER_ADDRESS = 5, 30

_CHECKS_KEPT = 1000  # results of password checks
_CHALLENGE = {"WWW-Authenticate": 'Basic realm="hangard", charset="UTF-8"'}
# An unknown name is checked against this, so that it takes as long to refuse as a known one.
_UNKNOWN_ACCOUNT = Account("viewer", bytes(16), b"")


class Throttle:
    """Limits the wrong passwords that one IP address may try, for one name and in all.

    A repeated guess counts once, so that a script with an outdated password locks nobody out.
    """

    def __init__(self) -> None:
        # By address, and then by the guess's fingerprint: the name that was tried, and when.
        self._guesses: dict[str, dict[bytes, tuple[str, float]]] = {}

    def wait(self, address: str, name: str, now: float) -> float:
        """The seconds until this address may try this name again."""
        guesses = self._guesses.get(address, {}).values()
        waits = [0.0]
        for limit, times in (
            (MAX_GUESSES_PER_NAME, [time for tried, time in guesses if tried == name]),
            (MAX_GUESSES_PER_ADDRESS, [time for _, time in guesses]),
        ):
            if len(times) >= limit:
                waits.append(sorted(times)[-limit] + GUESS_WINDOW - now)
        return max(waits)

    def count(self, address: str, name: str, fingerprint: bytes, now: float) -> None:
        """Count a guess against its address, and drop all guesses that have expired."""
        self._guesses = {
            known: recent
            for known, guesses in self._guesses.items()
            if (recent := {key: guess for key, guess in guesses.items() if now - guess[1] < GUESS_WINDOW})
        }
        self._guesses.setdefault(address, {})[fingerprint] = name, now

    def forget(self, address: str, fingerprint: bytes) -> None:
        """Stop counting a guess, because it proved right."""
        self._guesses.get(address, {}).pop(fingerprint, None)


class SignIn:
    """Identifies users by the users file, which it reads again whenever the file changes."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._loaded_version = _file_version(path)
        self._accounts = read_accounts(path)
        if not self._accounts:
            raise InputError(f"{path} names no user: add one with `{add_user_command(path)}`")
        self._key = secrets.token_bytes(32)
        # Password checks by the fingerprint of the credentials, so that the slow scrypt runs once for each.
        self._checks: dict[bytes, asyncio.Task[bool]] = {}
        self._scrypt_lock = asyncio.Lock()
        self._throttle = Throttle()

    async def user(self, authorization: str, address: str) -> User:
        """The user whom an Authorization header identifies. Raises HTTPException if there is none.

        A throttled address is refused even with the right password, so that it learns nothing.
        """
        name, password = _credentials(authorization)
        if wait := ceil(self._throttle.wait(address, name, monotonic())):
            raise HTTPException(429, f"too many wrong passwords: wait {wait} s", {"Retry-After": str(wait)})
        self._reload_if_changed()
        account = self._accounts.get(name, _UNKNOWN_ACCOUNT)
        fingerprint = hmac.digest(
            self._key, account.salt + account.digest + f"{name}:{password}".encode(), "sha256"
        )
        check = self._checks.pop(fingerprint, None) or asyncio.create_task(
            self._check(account, password, address)
        )
        self._checks[fingerprint] = check
        if len(self._checks) > _CHECKS_KEPT:
            del self._checks[next(iter(self._checks))]
        if not (check.done() and check.result()):
            # Counted before the check ends, or a burst of guesses would get through.
            self._throttle.count(address, name, fingerprint, monotonic())
        if not await asyncio.shield(check):
            raise HTTPException(401, "the name or the password is wrong", _CHALLENGE)
        self._throttle.forget(address, fingerprint)
        return User(name, account.role == "reviewer")

    async def _check(self, account: Account, password: str, address: str) -> bool:
        async with self._scrypt_lock:
            right = await asyncio.to_thread(account.has_password, password)
        if not right:  # the name is left out, since people type their password there
            log.warning("A sign-in from %s failed.", address)
        return right

    def _reload_if_changed(self) -> None:
        """Read the users file again if it has changed.

        If it cannot be read, nobody can sign in: the edit that broke it may have been meant to remove somebody.
        """
        if (version := _file_version(self._path)) != self._loaded_version:
            self._loaded_version = version
            try:
                self._accounts = read_accounts(self._path)
            except InputError as error:
                self._accounts = {}
                log.error("Nobody can sign in until the users file is mended: %s", error)


def add_user_command(path: Path) -> str:
    """The command that adds a reviewer to this users file, to quote in an error."""
    return f"hangard user NAME --role reviewer --users {path}"


def _file_version(path: Path) -> tuple[int, ...] | None:
    """A value that changes whenever the file does, or None if the file is out of reach."""
    try:
        stat = path.stat()
    except OSError:
        return None
    return stat.st_ino, stat.st_ctime_ns, stat.st_size


def _credentials(authorization: str) -> tuple[str, str]:
    """The name and the password in an Authorization header."""
    scheme, _, encoded = authorization.partition(" ")
    try:
        pair = base64.b64decode(encoded.strip(), validate=True)
    except ValueError:
        pair = b""
    if scheme.lower() != "basic" or not pair:
        raise HTTPException(401, "sign in with your name and password", _CHALLENGE)
    try:
        text = pair.decode()
    except UnicodeError:
        text = pair.decode("latin-1")  # as some HTTP libraries send it
    name, _, password = text.partition(":")
    return normalise_accents(name)[:200], password

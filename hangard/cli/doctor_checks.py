"""The checks of `hangard doctor`, and the remedy for each problem that they can find."""

import os
import shutil
import sqlite3
from collections.abc import Iterator, Mapping
from contextlib import closing
from datetime import UTC, datetime, timedelta
from pathlib import Path
from types import SimpleNamespace
from typing import Any, Literal, NamedTuple

from hangard.cli import servers
from hangard.cli.check import NO_CRITICAL_CODES
from hangard.cli.options import load_with_rules
from hangard.connectors import listening, probes
from hangard.connectors.influx.writer import UnavailableError
from hangard.connectors.mqtt.broker import Broker
from hangard.connectors.notify import targets
from hangard.connectors.store import database
from hangard.connectors.store.corruption import RESTORE, DamagedError, check_file_sizes
from hangard.connectors.store.integrity_check import check_integrity
from hangard.connectors.store.journal import Journal
from hangard.console.accounts import read_accounts
from hangard.model.errors import InputError
from hangard.model.text.formatting import counted, format_duration, format_time

_FREE_BYTES_TROUBLE, _FREE_BYTES_WARNING = 200e6, 2e9
_MAX_CLOCK_SKEW = timedelta(minutes=1)
_CERTIFICATE_NOTICE = timedelta(days=30)
_MAX_LAG_SECONDS = 60

_SET_CLOCK = "Set the clock and keep it set, as with `timedatectl set-ntp true`."
_RENEW = "Renew the broker's certificate, as with `deploy/secure SITE certify HOST`, and reload the broker."

# Remedies by a word in the error message. The first match is used, and the empty word matches any message.
_BROKER_REMEDIES = {
    "login": "Give --broker-user and HANGARD_BROKER_PASSWORD as the broker's password file has them.",
    "subscription": "Give this login the daemon's rights in the broker's ACL.",
    "expired": _RENEW,
    "not yet valid": _SET_CLOCK,
    "mismatch": "Reach the broker by a name that its certificate lists, or have this name added to it.",
    "not trusted": "Name the authority that signed the broker's certificate with --broker-ca.",
    "TLS": "Use mqtt:// if this port has no TLS, or give the --broker-cert that the broker asks for.",
    "": "Start the broker, and check --broker: its host, its port, and mqtts:// for a port with TLS.",
}
_INFLUX_REMEDIES = {
    "credentials": "Give --influx-user and HANGARD_INFLUX_PASSWORD, or HANGARD_INFLUX_TOKEN, with the right to write.",
    "missing": "Create the database as an administrator, and grant this user WRITE on it.",
    "bucket": "Create the bucket, and check the end of --influx and --influx-org.",
    "not trusted": "Add the authority that signed InfluxDB's certificate to the system's trust store.",
    "": "Start InfluxDB, and check the host and port in --influx. Points wait in the journal meanwhile.",
}
_DAEMON_REMEDIES = {  # by the field of the daemon's status message
    "broker": "Let the daemon's login read those topics in the broker's ACL, and send the daemon SIGHUP.",
    "fleet": "Mend the fleet file, and reload it with SIGHUP.",
    "influx": "Mend InfluxDB, or restart the daemon if its settings have changed.",
    "notify": "Check the route's URL, and that this machine reaches its service.",
    "journal": "Make room on the disk, and see the daemon's log.",
}


class Result(NamedTuple):
    """The outcome of one check, with a remedy unless all is well."""

    level: Literal["ok", "warning", "trouble"]
    text: str
    remedy: str | None = None


class DoctorChecks:
    """The checks, one method each, for the given options of `run`.

    The order matters: later checks use what earlier ones have found.
    """

    def __init__(self, options: SimpleNamespace) -> None:
        self._options = options
        self._data: Path = options.data
        self._running = probes.daemon_runs_on(self._data)
        self._status: dict[str, Any] | None = None  # None unless the broker answered
        self._last_arrival: datetime | None = None
        self._influx_ahead: timedelta | None = None

    def results(self) -> Iterator[tuple[str, Result]]:
        """Run every check, and yield each result with the name of its check."""
        local, remote = (self.fleet, self.console, self.disk, self.journal), (self.broker, self.influx)
        for check in (*local, *remote, self.daemon, self.clock):
            try:
                for result in check():
                    yield check.__name__, result
            except InputError as error:
                yield check.__name__, Result("trouble", str(error), "Correct that, or `run` will not start.")

    def fleet(self) -> Iterator[Result]:
        path = self._options.fleet_file
        fleet = load_with_rules(path)
        targets(fleet, path)
        if fleet.faults.critical:
            yield Result("ok", f"{path} is valid")
        else:
            remedy = f"Edit {path}." if path else "Name the fleet file with -c. `hangard init` writes one."
            yield Result("warning", NO_CRITICAL_CODES, remedy)

    def console(self) -> Iterator[Result]:
        users, listen = self._options.users, self._options.listen
        remedy = "Add a user with `hangard user NAME --users FILE`, and name that file with --users."
        exposed = (
            listen and not listening.interface(listen.rpartition(":")[0] or listen, "--listen").is_loopback
        )
        if users and (accounts := read_accounts(users)):
            yield Result("ok", f"{counted(len(accounts), 'user')} may sign in")
        elif users or exposed:
            yield Result("trouble", "it needs a sign-in, and has no user", remedy)
        else:
            yield Result("ok", "on loopback, with no sign-in")

    def disk(self) -> Iterator[Result]:
        data = self._data.absolute()
        folder = next(place for place in (data, *data.parents) if os.path.exists(place))  # noqa: PTH110
        if not folder.is_dir():
            yield Result("trouble", f"{folder} is not a folder", "Name a folder with --data.")
        elif unwritable := _unwritable(folder, data):
            yield Result(
                "trouble", f"{unwritable} cannot be written", "Give it to the daemon's user, with chown."
            )
        elif (free := shutil.disk_usage(folder).free) < _FREE_BYTES_WARNING:
            remedy = "Make room, or move the data folder. On a full disk the daemon takes no readings."
            yield Result(
                "trouble" if free < _FREE_BYTES_TROUBLE else "warning",
                _describe_free_space(data, free),
                remedy,
            )
        else:
            yield Result("ok", _describe_free_space(data, free))

    def journal(self) -> Iterator[Result]:
        path = self._data / database.FILE
        try:
            check_file_sizes(path)
            if not os.access(path, os.F_OK):
                yield Result("ok", "there is none yet, and the daemon will start one")
                return
            with (
                closing(database.connect(self._data, create=False)) as stored,
                database.in_current_format(stored, path) as connection,
            ):
                count, journal = check_integrity(connection, path), Journal(connection)
                last = next(journal.entries(after=journal.last_seq - 1, page=1), None)
        except DamagedError as error:
            yield Result("trouble", error.summary, RESTORE)
        except (InputError, sqlite3.Error) as error:
            yield Result("trouble", str(error), "Check --data, the user and hangard's version.")
        else:
            self._last_arrival = last.reading.received if last else None
            yield Result("ok", f"sound, with {counted(count, 'reading')}")

    def broker(self) -> Iterator[Result]:
        broker = self._broker()
        if not self._options.broker and not self._running:
            yield self._embedded_port()
            return
        try:
            self._status = probes.retained_status(broker, self._options.name)
        except ConnectionError as error:
            yield Result("trouble", f"{broker}: {error}", _remedy(_BROKER_REMEDIES, error))
            return
        yield Result("ok", f"{broker} lets the daemon in")
        if broker.tls and (end := probes.certificate_expiry(broker)) and end - _now() < _CERTIFICATE_NOTICE:
            yield Result("warning", f"its certificate expires on {format_time(end)}", _RENEW)

    def influx(self) -> Iterator[Result]:
        if not (options := self._options).influx:
            yield Result("ok", "not in use")
            return
        influx = servers.influx(options.influx, options.influx_org, options.influx_user)
        with closing(probes.InfluxProbe(influx)) as probe:
            try:
                probe.try_writing()
                yield Result("ok", f"{influx} takes writes")
            except probes.NoDatabaseYetError:
                yield Result("ok", f"{influx} answers, and the daemon will create the database")
            except UnavailableError as error:
                yield Result("trouble", f"{influx}: {error}", _remedy(_INFLUX_REMEDIES, error))
            self._influx_ahead = probe.clock_ahead

    def daemon(self) -> Iterator[Result]:
        if not self._running:
            yield Result("warning", f"none runs on {self._data}", "Start it, or name its folder with --data.")
        elif (status := self._status) is None:
            yield Result("ok", "it runs, but only the broker could tell how well")
        elif status.get("state") != "online":
            remedy = "See its log. Check --name, and that the ACL lets it write and read hangard/status/+."
            yield Result("trouble", "it runs, but is not online at this broker", remedy)
        else:
            yield from list(_reported_problems(status)) or [Result("ok", "online")]

    def clock(self) -> Iterator[Result]:
        now = _now()
        if self._last_arrival and (behind := self._last_arrival - now) > _MAX_CLOCK_SKEW:
            yield Result(
                "trouble", f"it is {format_duration(behind)} behind the last reading's arrival", _SET_CLOCK
            )
        elif self._influx_ahead and (apart := abs(self._influx_ahead)) > _MAX_CLOCK_SKEW:
            yield Result(
                "trouble", f"it is {format_duration(apart)} off InfluxDB's", f"On both machines: {_SET_CLOCK}"
            )
        elif probes.clock_is_synchronised():
            yield Result("ok", f"{format_time(now)}, synchronised")
        else:
            yield Result("warning", f"{format_time(now)}, and not known to be synchronised", _SET_CLOCK)

    def _broker(self) -> Broker:
        given = self._options
        files = given.broker_ca, given.broker_cert, given.broker_key
        return servers.as_client(
            servers.broker(given.broker, given.broker_host, given.broker_port, given.broker_user, *files)
        )

    def _embedded_port(self) -> Result:
        host, port = (
            listening.interface(self._options.broker_host, "--broker-host"),
            self._options.broker_port,
        )
        try:
            listening.listener(host, port).close()
        except InputError as error:
            remedy = "If a broker runs there, use it with --broker. Otherwise choose another --broker-port."
            return Result("trouble", f"the embedded broker {error}", remedy)
        return Result("ok", f"port {port} is free for the embedded broker")


def _reported_problems(status: Mapping[str, Any]) -> Iterator[Result]:
    """The problems that a running daemon reports in its status message."""
    for field, remedy in _DAEMON_REMEDIES.items():
        if status.get(field) not in (None, "ok"):
            yield Result("trouble", f"it reports of {field}: {status[field]}", remedy)
    if isinstance(lag := status.get("lag"), int | float) and lag > _MAX_LAG_SECONDS:
        remedy = "If that keeps growing, send fewer readings or use a faster machine."
        yield Result("warning", f"its analysis is {format_duration(timedelta(seconds=lag))} behind", remedy)


def _unwritable(folder: Path, data: Path) -> Path | None:
    """The first folder or file that the daemon could not write, if any.

    `folder` is the data folder, or its nearest parent that exists.
    """
    if not os.access(folder, os.R_OK | os.W_OK | os.X_OK):
        return folder
    files = (data / "lock", *data.glob(f"{database.FILE}*"))
    return next((file for file in files if file.exists() and not os.access(file, os.R_OK | os.W_OK)), None)


def _describe_free_space(data: Path, free: int) -> str:
    return f"{data} has {free / 1e9:,.1f} GB free"


def _remedy(remedies: Mapping[str, str], error: Exception) -> str:
    return next(remedy for word, remedy in remedies.items() if word in str(error))


def _now() -> datetime:
    return datetime.now(UTC)

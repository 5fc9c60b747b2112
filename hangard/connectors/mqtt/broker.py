"""The settings for connecting to an MQTT broker."""

import socket
import ssl
from dataclasses import dataclass, field
from pathlib import Path

from hangard.connectors.address import Address, origin
from hangard.model.errors import InputError

CONNECT_TIMEOUT = 10.0  # seconds


@dataclass(frozen=True)
class Broker:
    """An MQTT broker's address, with the login and the certificates for it."""

    host: str
    port: int = 1883
    tls: bool = False
    user: str | None = None
    password: str | None = field(default=None, repr=False)
    ca: Path | None = None
    certificate: Path | None = None
    key: Path | None = None

    @classmethod
    def parse(
        cls,
        url: str,
        *,
        user: str | None = None,
        password: str | None = None,
        ca: Path | str | None = None,
        certificate: Path | str | None = None,
        key: Path | str | None = None,
    ) -> "Broker":
        """Read mqtt[s]://[USER[:PASSWORD]@]HOST[:PORT]. A user or password in the URL overrides the argument."""
        address = Address.parse(url, "broker", ("mqtt", "mqtts"))
        if address.path:
            raise InputError("the broker URL takes no path: expected mqtt://HOST:PORT")
        tls = address.scheme == "mqtts"
        broker = cls(
            address.host,
            address.port or (8883 if tls else 1883),
            tls,
            address.user or user or None,
            address.password or password or None,
            *(Path(file) if file else None for file in (ca, certificate, key)),
        )
        broker._check()
        return broker

    def __str__(self) -> str:
        return origin("mqtts" if self.tls else "mqtt", self.host, self.port)

    def connect(self) -> socket.socket:
        """Open a connection. Certificates are read each time, so renewing one needs no restart."""
        context = self._tls_context() if self.tls else None
        sock = socket.create_connection((self.host, self.port), CONNECT_TIMEOUT)
        sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        return context.wrap_socket(sock, server_hostname=self.host) if context else sock

    def _check(self) -> None:
        files = [file for file in (self.ca, self.certificate, self.key) if file]
        if self.password and not self.user:
            raise InputError("the broker's password needs a user name")
        if self.key and not self.certificate:
            raise InputError(f"{self.key}: a client key needs its certificate")
        if files and not self.tls:
            raise InputError(f"{files[0]}: certificates need a broker URL that starts with mqtts://")
        for file in files:
            try:
                file.open("rb").close()
            except OSError as error:
                raise InputError(f"{file}: {error.strerror}") from None
        if files:
            self._tls_context()

    def _tls_context(self) -> ssl.SSLContext:
        try:
            context = ssl.create_default_context(cafile=self.ca)
        except ssl.SSLError:
            raise InputError(f"{self.ca}: not a CA certificate in PEM format") from None
        if self.certificate:
            try:
                # Without a password, OpenSSL would ask for one at the terminal.
                context.load_cert_chain(self.certificate, self.key, password="")
            except ssl.SSLError:
                raise InputError(
                    f"{self.certificate}: not a PEM certificate with a matching, unencrypted key"
                    f" in {self.key or 'the same file'}"
                ) from None
        return context

"""The options that say where the broker and InfluxDB are, and how to get in."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from hangard.model.errors import InputError

if TYPE_CHECKING:
    from hangard.connectors.influx.writer import Influx
    from hangard.connectors.mqtt.broker import Broker
    from hangard.connectors.mqtt.embedded import EmbeddedBroker

HOST, PORT = "127.0.0.1", 1883


def setting(name: str, metavar: str, text: str) -> Any:
    """An option that the environment can also give."""
    return Option(f"--{name}", envvar=f"HANGARD_{name.upper().replace('-', '_')}", metavar=metavar, help=text)


Url = Annotated[str | None, setting("broker", "URL", "mqtt[s]://HOST:PORT. Without it, the embedded broker.")]
Host = Annotated[str, setting("broker-host", "ADDRESS", "Where the embedded broker listens.")]
Port = Annotated[int, setting("broker-port", "PORT", "The port of the embedded broker.")]
User = Annotated[str | None, setting("broker-user", "NAME", "The user name at the broker.")]
Authority = Annotated[Path | None, setting("broker-ca", "FILE", "Who signed the broker's certificate.")]
Certificate = Annotated[Path | None, setting("broker-cert", "FILE", "A client certificate.")]
Key = Annotated[Path | None, setting("broker-key", "FILE", "Its key.")]
InfluxUrl = Annotated[str | None, setting("influx", "URL", "http[s]://HOST:PORT/BUCKET")]
InfluxOrg = Annotated[str | None, setting("influx-org", "NAME", "The organisation, on InfluxDB 2.")]
InfluxUser = Annotated[str | None, setting("influx-user", "NAME", "The user name, on InfluxDB 1.")]


def broker(
    url: Url, host: Host, port: Port, user: User, ca: Authority, certificate: Certificate, key: Key
) -> "Broker | EmbeddedBroker":
    from hangard.connectors.mqtt.broker import Broker
    from hangard.connectors.mqtt.embedded import EmbeddedBroker

    password = secret("HANGARD_BROKER_PASSWORD")
    if url:
        return Broker.parse(url, user=user, password=password, ca=ca, certificate=certificate, key=key)
    if ca or certificate or key:
        raise InputError("a certificate needs --broker: the embedded broker has no TLS")
    return EmbeddedBroker(port, host, user, password)


def visited(broker: "Broker | EmbeddedBroker") -> "Broker":
    """Where a visitor finds it. The embedded one is the daemon's to start."""
    from hangard.connectors.mqtt.broker import Broker

    return broker if isinstance(broker, Broker) else broker.broker


def influx(url: str, org: InfluxOrg, user: InfluxUser) -> "Influx":
    from hangard.connectors.influx.writer import Influx

    token, password = secret("HANGARD_INFLUX_TOKEN"), secret("HANGARD_INFLUX_PASSWORD")
    return Influx.parse(url, token=token, org=org, user=user, password=password)


def secret(variable: str) -> str | None:
    if not (path := os.environ.get(f"{variable}_FILE")):
        return os.environ.get(variable)
    try:
        return Path(path).read_text(encoding="utf-8").rstrip("\r\n")
    except (OSError, UnicodeError) as error:
        raise InputError(f"{variable}_FILE: {path}: {getattr(error, 'strerror', 'not UTF-8 text')}") from None

"""The options that give the addresses and logins of the MQTT broker and of InfluxDB."""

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


def option_with_variable(name: str, metavar: str, text: str) -> Any:
    """An option that an environment variable can also give: `--broker-user` is HANGARD_BROKER_USER."""
    return Option(f"--{name}", envvar=f"HANGARD_{name.upper().replace('-', '_')}", metavar=metavar, help=text)


Url = Annotated[
    str | None,
    option_with_variable("broker", "URL", "Use the broker at mqtt[s]://HOST:PORT, not the embedded one."),
]
Host = Annotated[str, option_with_variable("broker-host", "ADDRESS", "The address of the embedded broker.")]
Port = Annotated[int, option_with_variable("broker-port", "PORT", "The port of the embedded broker.")]
User = Annotated[
    str | None, option_with_variable("broker-user", "NAME", "Sign in to the broker as this user.")
]
Authority = Annotated[
    Path | None, option_with_variable("broker-ca", "FILE", "Trust this certificate authority.")
]
Certificate = Annotated[
    Path | None, option_with_variable("broker-cert", "FILE", "Present this client certificate.")
]
Key = Annotated[
    Path | None, option_with_variable("broker-key", "FILE", "The client certificate's unencrypted key.")
]
InfluxUrl = Annotated[
    str | None, option_with_variable("influx", "URL", "Write to InfluxDB at http[s]://HOST:PORT/BUCKET.")
]
InfluxOrg = Annotated[
    str | None,
    option_with_variable("influx-org", "NAME", "The organisation on InfluxDB 2. The bucket must exist."),
]
InfluxUser = Annotated[
    str | None,
    option_with_variable("influx-user", "NAME", "The user on InfluxDB 1. A missing database is created."),
]


def broker(
    url: Url, host: Host, port: Port, user: User, ca: Authority, certificate: Certificate, key: Key
) -> "Broker | EmbeddedBroker":
    """The broker that the options describe: the one at `url`, or else the embedded one."""
    from hangard.connectors.mqtt.broker import Broker
    from hangard.connectors.mqtt.embedded import EmbeddedBroker

    password = secret("HANGARD_BROKER_PASSWORD")
    if url:
        return Broker.parse(url, user=user, password=password, ca=ca, certificate=certificate, key=key)
    if ca or certificate or key:
        raise InputError("a certificate needs --broker: the embedded broker has no TLS")
    return EmbeddedBroker(port, host, user, password)


def as_client(broker: "Broker | EmbeddedBroker") -> "Broker":
    """The address and login at which a client reaches the broker. Only the daemon starts the embedded broker."""
    from hangard.connectors.mqtt.broker import Broker

    return broker if isinstance(broker, Broker) else broker.broker


def influx(url: str, org: InfluxOrg, user: InfluxUser) -> "Influx":
    """The InfluxDB server that the options and the environment describe."""
    from hangard.connectors.influx.writer import Influx

    token, password = secret("HANGARD_INFLUX_TOKEN"), secret("HANGARD_INFLUX_PASSWORD")
    return Influx.parse(url, token=token, org=org, user=user, password=password)


def secret(variable: str) -> str | None:
    """Read a secret from the file that `<variable>_FILE` names, or else from the variable itself."""
    if not (path := os.environ.get(f"{variable}_FILE")):
        return os.environ.get(variable)
    try:
        return Path(path).read_text(encoding="utf-8").rstrip("\r\n")
    except (OSError, UnicodeError) as error:
        raise InputError(f"{variable}_FILE: {path}: {getattr(error, 'strerror', 'not UTF-8 text')}") from None

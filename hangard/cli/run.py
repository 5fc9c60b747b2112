"""`run`: starts the daemon and its console."""

import gc
import logging
import re
import signal
from pathlib import Path
from threading import Event
from typing import Annotated

from hangard.cli import servers
from hangard.cli.check import NO_CRITICAL_CODES
from hangard.cli.options import DATA, Data, FleetFile, load_with_rules
from hangard.cli.servers import option_with_variable
from hangard.cli.terminal import start_logging
from hangard.model.errors import InputError, quoted

log = logging.getLogger("hangard")


def run(
    fleet_file: FleetFile = None,
    data: Data = DATA,
    broker: servers.Url = None,
    broker_host: servers.Host = servers.HOST,
    broker_port: servers.Port = servers.PORT,
    broker_user: servers.User = None,
    broker_ca: servers.Authority = None,
    broker_cert: servers.Certificate = None,
    broker_key: servers.Key = None,
    influx: servers.InfluxUrl = None,
    influx_org: servers.InfluxOrg = None,
    influx_user: servers.InfluxUser = None,
    name: Annotated[
        str, option_with_variable("name", "NAME", "The agent's name, for its status and in [agents].")
    ] = "main",
    listen: Annotated[
        str | None,
        option_with_variable(
            "listen",
            "HOST:PORT",
            "Serve the console at this IP address or localhost. By default 127.0.0.1:8420, "
            "or a free port if that is taken.",
        ),
    ] = None,
    users: Annotated[
        Path | None,
        option_with_variable("users", "FILE", "Who may sign in to the console. See `hangard user`."),
    ] = None,
    host_name: Annotated[
        list[str] | None,
        option_with_variable(
            "host-name", "NAME", "Accept this name for the console. Repeat the option, or use commas."
        ),
    ] = None,
) -> None:
    """Run the daemon: readings over MQTT, decisions to MQTT and InfluxDB.

    Secrets come from HANGARD_BROKER_PASSWORD, HANGARD_INFLUX_TOKEN and HANGARD_INFLUX_PASSWORD, or from the
    files that the same variables name with _FILE added. SIGHUP reloads the fleet file.
    """
    stop, reload = stop_on_signals(), Event()
    signal.signal(signal.SIGHUP, lambda *_: reload.set())
    from hangard.agent.daemon.loop import Settings, started
    from hangard.console.server import serving

    if not re.fullmatch(r"[\w.-]{1,64}", name):
        raise InputError(f"--name: {quoted(name)} must be letters, digits, dots and dashes")
    settings = Settings(
        fleet=load_with_rules(fleet_file),
        data=data,
        broker=servers.broker(
            broker, broker_host, broker_port, broker_user, broker_ca, broker_cert, broker_key
        ),
        influx=servers.influx(influx, influx_org, influx_user) if influx else None,
        name=name,
        reload=reload,
        fleet_file=fleet_file,
    )
    start_logging()
    with started(settings) as daemon, serving(daemon.handle, listen, users, host_name or ()) as url:
        log.info("Taking readings from %s%s, into %s.", daemon.broker, "" if broker else " (embedded)", data)
        log.info("The console is at %s.", url)
        if not settings.fleet.faults.critical:
            log.warning("%s.", NO_CRITICAL_CODES.capitalize())
        gc.freeze()  # the garbage collector need not scan the libraries again and again
        gc.set_threshold(20_000)  # nor each batch of readings while it is being stored
        daemon.run(stop)
    log.info("Stopped.")


def stop_on_signals() -> Event:
    """An event that SIGTERM or SIGINT sets."""
    stop = Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: stop.set())
    return stop

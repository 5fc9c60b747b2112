"""The campaign's test rig: a connection that can be cut, a disk that can be filled, and an MQTT client."""

import resource
import select
import shutil
import socket
import sqlite3
import subprocess
import threading
from contextlib import closing, contextmanager, suppress

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from tests.servers import HOST, wait_for


class Proxy:
    """Relays connections to a port on loopback, and can hang up part of the way through what it relays."""

    def __init__(self, target):
        self.cuts = 0
        self._target = target
        self._next_cut = None
        self._listener = socket.create_server((HOST, 0))
        self.port = self._listener.getsockname()[1]

    def __enter__(self):
        threading.Thread(target=self._accept, daemon=True).start()
        return self

    def __exit__(self, *_):
        with self._listener:
            self._listener.shutdown(socket.SHUT_RDWR)

    def cut(self, share, *, to_server):
        """Let only this share of the next bytes in that direction through, and then close the connection."""
        self._next_cut = share, to_server

    def _accept(self):
        with suppress(OSError):
            while True:
                threading.Thread(target=self._relay, args=self._listener.accept()[:1], daemon=True).start()

    def _relay(self, client):
        with suppress(OSError), client, socket.create_connection((HOST, self._target)) as server:
            for end in (client, server):
                end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while all(
                self._forward(end, client, server) for end in select.select([client, server], [], [])[0]
            ):
                pass

    def _forward(self, source, client, server):
        data, destination, cut = source.recv(1 << 16), server if source is client else client, self._next_cut
        if cut and cut[1] == (destination is server) and len(data) > 1:
            self._next_cut, self.cuts = None, self.cuts + 1
            destination.sendall(data[: max(1, int(cut[0] * len(data)))])
            return False
        destination.sendall(data)
        return bool(data)


class Disk:
    """The daemon's folder: a tmpfs if this user may mount one. Otherwise a limit on file sizes is used."""

    def __init__(self, folder, megabytes, *, mount=True):
        self.folder, self._megabytes, self._mounted = folder, megabytes, mount
        self._filler = folder / "filler"

    def __enter__(self):
        self.folder.mkdir()
        command = ["mount", "-t", "tmpfs", "-o", f"size={self._megabytes}m", "tmpfs", self.folder]
        if self._mounted:
            self._mounted = (
                shutil.which("mount")
                and not subprocess.run(command, capture_output=True, check=False).returncode
            )
        self.kind = "a tmpfs" if self._mounted else "RLIMIT_FSIZE"
        return self

    def __exit__(self, *_):
        if self._mounted:
            subprocess.run(["umount", "--lazy", self.folder], check=True)

    @contextmanager
    def full(self, pid):
        """Keep the disk full. The write-ahead log is emptied first, or SQLite would go on in the space it has there."""
        with closing(sqlite3.connect(self.folder / "journal.sqlite", timeout=30)) as journal:
            wait_for(lambda: not journal.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchone()[0])
        if self._mounted:
            with self._filler.open("wb", buffering=0) as filler, suppress(OSError):
                while filler.write(bytes(1 << 20)):
                    pass
        else:
            _limit_files(pid, 8192)  # room for the daemon's own log
        try:
            yield
        finally:
            if self._mounted:
                self._filler.unlink()
            else:
                _limit_files(pid, resource.RLIM_INFINITY)


def _limit_files(pid, size):
    with suppress(ProcessLookupError):
        resource.prlimit(pid, resource.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY))


class PlainClient:
    """A plain paho client with a persistent session. It sends again until the broker has acknowledged."""

    def __init__(self, name, port, topics=()):
        self.received, self.sent, self.acknowledged = [], 0, 0
        self._ready = threading.Event()
        self._port = port
        self._client = client = Client(CallbackAPIVersion.VERSION2, name, clean_session=False)
        client.max_inflight_messages = 200
        client.reconnect_delay_set(0.05, 0.2)
        client.on_connect = lambda *_: (
            client.subscribe([(t, 1) for t in topics]) if topics else self._ready.set()
        )
        client.on_subscribe = lambda *_: self._ready.set()
        client.on_message = lambda _, __, message: self.received.append((message.topic, message.payload))
        client.on_publish = self._on_acknowledged

    def __enter__(self):
        self._client.connect(HOST, self._port)
        self._client.loop_start()
        wait_for(self._ready.is_set)
        return self

    def __exit__(self, *_):
        self._client.disconnect()
        self._client.loop_stop()

    def send(self, topic, payload):
        self.sent += 1
        self._client.publish(topic, payload, qos=1)

    def _on_acknowledged(self, *_):
        self.acknowledged += 1

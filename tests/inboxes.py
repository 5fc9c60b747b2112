"""Where notifications arrive in tests: a webhook and a mail server on loopback."""

import email
import email.policy
import json
from http.server import BaseHTTPRequestHandler
from socketserver import StreamRequestHandler, ThreadingTCPServer
from threading import Event, Thread

from tests.servers import HOST, free_port

TOKEN = "s3cr3t-t0ken"


class _Server(ThreadingTCPServer):
    allow_reuse_address = daemon_threads = True


class _Inbox:
    """A server that collects `messages`. It can be stopped, and started again on the same port."""

    def __init__(self):
        self.port, self.messages, self._server = free_port(), [], None

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.stop()

    def start(self):
        self._server = _Server((HOST, self.port), self.Handler)
        self._server.inbox = self
        Thread(target=self._server.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def stop(self):
        if server := self._server:
            self._server = None
            server.shutdown()
            server.server_close()


class Webhook(_Inbox):
    """An HTTP server that answers with `status` once `awake` is set, and keeps the messages that it accepts."""

    def __init__(self):
        super().__init__()
        self.url = f"json://{HOST}:{self.port}/{TOKEN}"
        self.status, self.calls, self.awake = 200, 0, Event()
        self.awake.set()

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            hook = self.server.inbox
            message, status = json.loads(self.rfile.read(int(self.headers["Content-Length"]))), hook.status
            hook.calls += 1
            hook.awake.wait(30)
            if status == 200:
                hook.messages.append(message)
            self.send_response(status)
            self.end_headers()

        def log_message(self, *_):
            pass


class Mailbox(_Inbox):
    """An SMTP server that keeps every message."""

    @property
    def url(self):
        return f"mailto://{HOST}:{self.port}?from=hangard@example.com&to=shift@example.com&mode=insecure"

    class Handler(StreamRequestHandler):
        def handle(self):
            self.wfile.write(b"220 ready\r\n")
            for command in self.rfile:
                if command.upper().startswith(b"DATA"):
                    self.wfile.write(b"354 go on\r\n")
                    content = b"".join(iter(self.rfile.readline, b".\r\n"))
                    self.server.inbox.messages.append(
                        email.message_from_bytes(content, policy=email.policy.SMTP)
                    )
                self.wfile.write(b"221 bye\r\n" if command.upper().startswith(b"QUIT") else b"250 ok\r\n")

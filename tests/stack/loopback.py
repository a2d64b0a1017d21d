"""HTTP servers and requests that never leave this machine."""

import contextlib
import http.client
import json
import socket
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any


@dataclass
class Message:
    """A request or a reply. Header names are in lower case."""

    headers: dict[str, str]
    body: bytes
    method: str = ""
    path: str = ""
    status: int = 200

    def json(self) -> Any:
        return json.loads(self.body)


def send(port: int, method: str, path: str, headers: dict[str, str], body: bytes = b"") -> Message:
    connection = http.client.HTTPConnection("127.0.0.1", port, timeout=120)
    try:
        connection.request(method, path, body, headers)
        reply = connection.getresponse()
        return Message({name.lower(): value for name, value in reply.getheaders()}, reply.read(), status=reply.status)
    finally:
        connection.close()


def serve(answer: Callable[[Message], Message]) -> str:
    """Serves until the tests end, and returns the base URL."""

    class Handler(BaseHTTPRequestHandler):
        protocol_version = "HTTP/1.1"
        disable_nagle_algorithm = True

        def do_POST(self) -> None:
            body = self.rfile.read(int(self.headers.get("content-length", 0)))
            headers = {name.lower(): value for name, value in self.headers.items()}
            reply = answer(Message(headers, body, self.command, self.path))
            self.send_response_only(reply.status)
            for name, value in (reply.headers | {"content-length": str(len(reply.body))}).items():
                if name not in ("connection", "transfer-encoding"):
                    self.send_header(name, value)
            # A caller may have given up on a reply that was held back.
            with contextlib.suppress(ConnectionError):
                self.end_headers()
                self.wfile.write(reply.body)

        def do_GET(self) -> None:
            self.do_POST()

        def log_message(self, *_: Any) -> None:
            pass

    class Server(ThreadingHTTPServer):
        # The sweep opens a connection for each shard at once.
        request_queue_size = 128

    server = Server(("127.0.0.1", 0), Handler)
    threading.Thread(target=server.serve_forever, daemon=True).start()
    return f"http://127.0.0.1:{server.server_port}"


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def eventually(what: str, look: Callable[[], Any], seconds: float = 60) -> Any:
    """The first thing that `look` finds."""
    deadline = time.monotonic() + seconds
    while not (found := look()):
        assert time.monotonic() < deadline, f"waited {seconds} s for {what}"
        time.sleep(0.25)
    return found

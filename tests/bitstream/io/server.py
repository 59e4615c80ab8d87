"""A web server on loopback that serves one file, and can misbehave."""

import re
import threading
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


class Server(ThreadingHTTPServer):
    """`mishap` is given each request's number, and may change the server or return a fault."""

    def __init__(self, data):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.data, self.tag, self.ranges, self.mishap = data, '"1"', True, lambda number: None
        self.requests, self.sent, self.done = [], [], threading.Event()
        self.url = f"http://127.0.0.1:{self.server_port}/clip.mcwv"

    def handle_error(self, *_):
        """A client may hang up."""


class _Handler(BaseHTTPRequestHandler):
    protocol_version, disable_nagle_algorithm = "HTTP/1.1", True

    def do_GET(self):
        server = self.server
        server.requests.append(self.path)
        fault = server.mishap(len(server.requests))
        if fault == "stall":
            server.done.wait()
            return
        if not self.path.startswith("/clip.mcwv") or fault == "busy":
            self.send_error(503 if fault else 404)
            return
        data, wanted = server.data, re.fullmatch(r"bytes=(\d+)-(\d+)", self.headers["Range"] or "")
        self.send_response(206 if wanted and server.ranges else 200)
        if wanted and server.ranges:
            first = int(wanted[1])
            data = data[first : int(wanted[2]) + 1]
            self.send_header(
                "Content-Range", f"bytes {first}-{first + len(data) - 1}/{len(server.data)}"
            )
        self.send_header("Content-Length", len(data))
        self.send_header("ETag", server.tag)
        self.end_headers()
        self.close_connection = fault == "drop"
        server.sent.append(len(data))
        with suppress(OSError):
            self.wfile.write(data[: len(data) // 2] if fault == "drop" else data)

    def log_message(self, *_):
        pass


@contextmanager
def serving(data):
    with Server(data) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        try:
            yield server
        finally:
            server.done.set()
            server.shutdown()

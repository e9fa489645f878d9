"""A scripted HTTP server on a real loopback socket."""

import contextlib
import itertools
import json as jsonlib
import os
import socket
import struct
import threading
from collections import defaultdict
from email.message import Message
from http.server import BaseHTTPRequestHandler
from socketserver import ThreadingTCPServer
from typing import NamedTuple
from urllib.parse import urlsplit


class Seen(NamedTuple):
    method: str
    target: str
    headers: Message
    body: bytes

    @property
    def path(self):
        return urlsplit(self.target).path


def reply(status=200, json=None, *, body=b"", headers=None, **named):
    """An answer. `retry_after="1"` is the header `retry-after`."""
    fields = {name.replace("_", "-"): value for name, value in named.items()} | (headers or {})
    if json is not None:
        body, fields = jsonlib.dumps(json).encode(), {"content-type": "application/json", **fields}

    def answer(handler):
        handler.begin(status, {"content-length": len(body), **fields})
        if handler.command != "HEAD":
            handler.wfile.write(body)

    return answer


def chunked(status, chunks, headers=None):
    """An answer whose body is sent as `chunks()` yields it."""

    def answer(handler):
        handler.begin(status, {"transfer-encoding": "chunked", **(headers or {})})
        for chunk in chunks():
            handler.wfile.write(b"%x\r\n%b\r\n" % (len(chunk), chunk))
        handler.wfile.write(b"0\r\n\r\n")

    return answer


def cut_off(status=200, start=b"half"):
    def answer(handler):
        handler.begin(status, {"content-length": len(start) + 100})
        handler.wfile.write(start)
        handler.close_connection = True

    return answer


def drop(handler):
    handler.close_connection = True


def reset(handler):
    handler.connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
    handler.close_connection = True
    handler.rfile.close()
    handler.connection.close()


def hang(handler):
    """Say nothing until the client goes away."""
    handler.rfile.read(1)
    handler.close_connection = True


OK = reply(200, {"ok": True})


class Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def begin(self, status, headers):
        self.send_response_only(status)
        for name, value in headers.items():
            self.send_header(name, str(value))
        self.end_headers()

    def read_body(self):
        if "transfer-encoding" not in self.headers:
            return self.rfile.read(int(self.headers.get("content-length", 0)))
        chunks = []
        while size := int(self.rfile.readline(), 16):
            chunks.append(self.rfile.read(size + 2)[:-2])
        self.rfile.readline()
        return b"".join(chunks)

    def respond(self):
        self.seen = Seen(self.command, self.path, self.headers, self.read_body())
        answer = self.server.next_answer(self.seen)
        while answer is not None:  # an answer may choose another
            answer = (reply(answer) if isinstance(answer, int) else answer)(self)

    do_GET = do_HEAD = do_POST = do_PUT = do_PATCH = do_DELETE = do_OPTIONS = do_QUERY = do_CONNECT = respond

    def handle(self):
        with contextlib.suppress(OSError, ValueError):  # clients hang up on purpose
            super().handle()

    def log_message(self, *args):
        pass


class Server(ThreadingTCPServer):
    daemon_threads = True
    request_queue_size = 256

    def __init__(self, tls=None):
        super().__init__(("127.0.0.1", 0), Handler)
        if tls is not None:
            self.socket = tls.wrap_socket(self.socket, server_side=True, do_handshake_on_connect=False)
        self.url = f"{'https' if tls else 'http'}://127.0.0.1:{self.server_address[1]}"
        self.requests = []
        self.connections = 0
        self._scripts = defaultdict(list)
        self._lock = threading.Lock()
        self._thread = threading.Thread(target=self.serve_forever, args=(0.002,), daemon=True)
        self._thread.start()

    def __exit__(self, *exc_info):
        self.shutdown()
        self.server_close()

    def verify_request(self, request, address):
        self.connections += 1
        return True

    def script(self, *answers, path=None):
        """Give these answers in order, and the last from then on. A number is a bare status."""
        self._scripts[path] = list(answers)

    def next_answer(self, seen):
        with self._lock:
            self.requests.append(seen)
            answers = self._scripts[seen.path] or self._scripts[None] or [404]
            return answers.pop(0) if len(answers) > 1 else answers[0]

    @property
    def count(self):
        return len(self.requests)

    @property
    def log(self):
        return [f"{seen.method} {seen.path}" for seen in self.requests]

    def header(self, name):
        return [seen.headers[name] for seen in self.requests]


# The system gives a free port to the next socket that asks for any, so another test process could take it. These are
# below the range that it gives out, and each process has its own.
_FIRST_PORT = 10000 + os.getpid() % 200 * 100
_ports = itertools.cycle(range(_FIRST_PORT, _FIRST_PORT + 100))


def unused_port():
    """Return a port that stays free until the caller listens on it."""
    for port in itertools.islice(_ports, 100):
        with contextlib.suppress(OSError), socket.create_server(("127.0.0.1", port)):
            return port
    raise RuntimeError("no port is free")


def closed_port_url():
    return f"http://127.0.0.1:{unused_port()}"

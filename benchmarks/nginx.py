"""Send calls through a real nginx that closes connections, reloads and restarts, and count the backend's commits."""

from __future__ import annotations

import asyncio
import contextlib
import logging
import signal
import ssl
import tempfile
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any, NamedTuple

import httpx
import httpx_retries
import trustme
from servers import HOST, Program, free_port, nginx_in

import errhttp

WORK = 0.01  # seconds between a commit and its response
DOWNTIME = 0.3
NGINX_MAIN = "error_log error.log; events {}"
NGINX_HTTP = """
access_log off;
proxy_max_temp_file_size 0;
server {{
    listen {host}:{port} ssl http2;
    ssl_certificate server.pem;
    ssl_certificate_key server.pem;
    keepalive_requests {keepalive_requests};
    location / {{ proxy_pass http://{host}:{backend}; }}
}}
"""
# The other clients have no `may_have_landed`. Only these exception classes tell their user that a write was not sent.
NOT_SENT_ERRORS = ("ConnectError", "ConnectTimeout", "PoolTimeout", "LocalProtocolError")


class Backend(ThreadingHTTPServer):
    request_queue_size = 256

    def __init__(self, size: int) -> None:
        super().__init__((HOST, 0), Handler)
        self.size = size
        self.commits: list[str] = []

    def answer_to(self, path: str) -> bytes:
        return path.encode().ljust(self.size)


class Handler(BaseHTTPRequestHandler):
    server: Backend

    def respond(self) -> None:
        length = int(self.headers.get("content-length", 0))
        if len(self.rfile.read(length)) < length:
            return
        if self.command != "GET":
            self.server.commits.append(self.path)
        time.sleep(WORK)
        body = self.server.answer_to(self.path)
        with contextlib.suppress(OSError):  # nginx closes this connection when its client disconnects
            self.wfile.write(b"HTTP/1.0 200 OK\r\ncontent-length: %d\r\n\r\n%b" % (len(body), body))

    do_GET = do_POST = do_PUT = respond

    def log_message(self, *args: object) -> None:
        pass


def reload(nginx: Program) -> None:
    nginx.process.send_signal(signal.SIGHUP)


def restart(nginx: Program) -> None:
    nginx.stop()
    time.sleep(DOWNTIME)
    nginx.start()


class Case(NamedTuple):
    name: str
    methods: tuple[str, ...]  # the calls cycle through these
    calls: int
    workers: int
    keepalive_requests: int = 1000  # nginx's default
    size: int = 0
    disrupt: Callable[[Program], None] | None = None  # called after a third of the calls have started
    http2: bool = True


MIXED = ("GET", "POST")
CASES = [
    Case("`keepalive_requests 1`: 20 POSTs", ("POST",), 20, 1, keepalive_requests=1),
    Case("`keepalive_requests 20`: 300 GETs from 50 workers", ("GET",), 300, 50, keepalive_requests=20),
    Case("the same: 100 GETs of 300 kB from 10", ("GET",), 100, 10, keepalive_requests=20, size=300_000),
    Case("the same: 100 PUTs in a row", ("PUT",), 100, 1, keepalive_requests=20),
    Case("the same: 300 POSTs from 50 workers", ("POST",), 300, 50, keepalive_requests=20),
    Case("a reload: 600 GETs and POSTs from 20 workers", MIXED, 600, 20, disrupt=reload),
    Case("the same, over HTTP/1.1", MIXED, 600, 20, disrupt=reload, http2=False),
    Case("a restart: 600 GETs and POSTs from 20 workers", MIXED, 600, 20, disrupt=restart),
    Case("the same, over HTTP/1.1", MIXED, 600, 20, disrupt=restart, http2=False),
]

Connect = Callable[..., Any]  # makes a client, sync or async, from `verify` and `http2`
CLIENTS: dict[str, Connect] = {
    "errhttp": errhttp.AsyncClient,
    "httpx": httpx.AsyncClient,
    "httpx-retries": lambda **arguments: httpx.AsyncClient(
        transport=httpx_retries.RetryTransport(httpx.AsyncHTTPTransport(**arguments))
    ),
}


class Result(NamedTuple):
    lost: int
    duplicated: int
    misreported: int

    def __str__(self) -> str:
        return " / ".join(map(str, self))


class Call(NamedTuple):
    method: str
    path: str

    def send(self, client: Any, url: str) -> Any:
        return client.request(self.method, url + self.path, content=None if self.method == "GET" else b"x" * 200)


Outcomes = dict[Call, Any]  # each call's response or exception


def from_threads(client: Any, url: str, calls: Iterator[Call], workers: int) -> Outcomes:
    outcomes: Outcomes = {}
    lock = threading.Lock()

    def take() -> Call | None:
        with lock:
            return next(calls, None)

    def work() -> None:
        while call := take():
            try:
                outcomes[call] = call.send(client, url)
            except Exception as exc:
                outcomes[call] = exc

    with client, ThreadPoolExecutor(workers) as pool:
        for _ in range(workers):
            pool.submit(work)
    return outcomes


async def from_tasks(client: Any, url: str, calls: Iterator[Call], workers: int) -> Outcomes:
    outcomes: Outcomes = {}

    async def work() -> None:
        for call in calls:
            try:
                outcomes[call] = await call.send(client, url)
            except Exception as exc:
                outcomes[call] = exc

    async with client:
        await asyncio.gather(*(work() for _ in range(workers)))
    return outcomes


def run_case(case: Case, connect: Connect) -> tuple[Outcomes, Backend]:
    def calls() -> Iterator[Call]:
        for number in range(case.calls):
            if case.disrupt is not None and number == case.calls // 3:
                disruptions.submit(case.disrupt, nginx)
            yield Call(case.methods[number % len(case.methods)], f"/{number}")

    with contextlib.ExitStack() as stack:
        backend = stack.enter_context(Backend(case.size))
        threading.Thread(target=backend.serve_forever, args=(0.01,)).start()
        stack.callback(backend.shutdown)
        directory, port, authority = stack.enter_context(tempfile.TemporaryDirectory()), free_port(), trustme.CA()
        authority.issue_cert(HOST).private_key_and_cert_chain_pem.write_to_path(Path(directory, "server.pem"))
        http = NGINX_HTTP.format(
            host=HOST, port=port, backend=backend.server_port, keepalive_requests=case.keepalive_requests
        )
        nginx = stack.enter_context(nginx_in(directory, port, main=NGINX_MAIN, http=http))
        url = f"https://{HOST}:{port}"
        disruptions = stack.enter_context(ThreadPoolExecutor(1))
        trusted = ssl.create_default_context(cadata=authority.cert_pem.bytes().decode())
        client = connect(verify=trusted, http2=case.http2)
        if hasattr(client, "aclose"):
            return asyncio.run(from_tasks(client, url, calls(), case.workers)), backend
        return from_threads(client, url, calls(), case.workers), backend


def score(outcomes: Outcomes, backend: Backend) -> Result:
    commits = Counter(backend.commits)
    lost = duplicated = misreported = 0
    for call, outcome in outcomes.items():
        duplicated += call.method == "POST" and commits[call.path] > 1
        if isinstance(outcome, Exception) or not outcome.is_success:
            lost += 1
            is_unsent_class = type(outcome).__name__ in NOT_SENT_ERRORS
            says_not_sent = not outcome.may_have_landed if isinstance(outcome, errhttp.Error) else is_unsent_class
            misreported += says_not_sent and commits[call.path] > 0
        else:
            misreported += outcome.content != backend.answer_to(call.path)
    return Result(lost, duplicated, misreported)


def table() -> str:
    rows = [["lost / duplicated / misreported", *CLIENTS], ["---"] * (len(CLIENTS) + 1)]
    rows += [[case.name, *(str(score(*run_case(case, connect))) for connect in CLIENTS.values())] for case in CASES]
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


if __name__ == "__main__":
    logging.disable()
    print(table())

"""The targets of the load benchmark: a server model, nginx, slowapi and Redis, each in its own process."""

from __future__ import annotations

import asyncio
import contextlib
import logging
import multiprocessing
import socket
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from multiprocessing.sharedctypes import Synchronized
from pathlib import Path
from typing import NamedTuple

import slowapi
import uvicorn
from servers import HOST, OK, Program, Server, free_port, nginx_in, outage
from starlette.applications import Starlette
from starlette.requests import Request
from starlette.responses import JSONResponse
from starlette.routing import Route
from starlette.types import Receive, Scope, Send

LATENCY = 0.02
LIMITED_MODEL, OTHER_MODEL = "/v1/models/big-2:generateContent", "/v1/models/small-2:generateContent"
NGINX_MAIN = "master_process off; error_log error.log crit; events { worker_connections 4096; }"
NGINX_HTTP = """
access_log access.log;
limit_req_zone $server_port zone=all:1m rate=20r/s;
server {{
    listen {host}:{port};
    location / {{ limit_req zone=all {options}; proxy_pass {backend}; }}
}}
"""

PROCESSES = multiprocessing.get_context("forkserver")


class Host(NamedTuple):
    url: str
    count: Callable[[], int]  # returns the number of requests received so far


Start = Callable[[], contextlib.AbstractContextManager[Host]]


def _serve_model(model: Callable[[], Server], takes: float, listener: socket.socket, count: Synchronized[int]) -> None:
    server, first = model(), None

    async def answer(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        nonlocal first
        with contextlib.suppress(asyncio.IncompleteReadError, OSError), contextlib.closing(writer):
            while request := await reader.readuntil(b"\r\n\r\n"):
                first = first or time.monotonic()
                count.value += LIMITED_MODEL.encode() not in request  # those calls are only ever in the background
                status, headers = OK if OTHER_MODEL.encode() in request else server(time.monotonic() - first)
                fields = {"Content-Type": "application/json", "Content-Length": 2, **headers}
                await asyncio.sleep(takes if status == 200 else LATENCY)
                head = "".join(f"{name}: {value}\r\n" for name, value in fields.items())
                writer.write(f"HTTP/1.1 {status} \r\n{head}\r\n{{}}".encode())

    async def main() -> None:
        await (await asyncio.start_server(answer, sock=listener, backlog=4096)).serve_forever()

    asyncio.run(main())


def _serve_slowapi(limit: str, listener: socket.socket, count: Synchronized[int]) -> None:
    limiter = slowapi.Limiter(key_func=lambda: "everyone", key_style="endpoint")

    @limiter.limit(limit)
    async def item(request: Request) -> JSONResponse:
        await asyncio.sleep(LATENCY)
        return JSONResponse({})

    app = Starlette(routes=[Route("/items/{number}", item)])
    app.state.limiter = limiter
    app.add_exception_handler(slowapi.errors.RateLimitExceeded, slowapi._rate_limit_exceeded_handler)

    async def counting(scope: Scope, receive: Receive, send: Send) -> None:
        count.value += 1
        await app(scope, receive, send)

    logging.disable()
    uvicorn.Server(uvicorn.Config(counting, lifespan="off", log_config=None)).run([listener])


@contextlib.contextmanager
def _serving(serve: Callable[[socket.socket, Synchronized[int]], None]) -> Iterator[Host]:
    count = PROCESSES.Value("q", 0)
    with socket.create_server((HOST, 0), backlog=4096) as listener:
        process = PROCESSES.Process(target=serve, args=(listener, count), daemon=True)
        process.start()
        try:
            yield Host(f"http://{HOST}:{listener.getsockname()[1]}", lambda: count.value)
        finally:
            process.kill()
            process.join()


def modelled(model: Callable[..., Server], *args: object, takes: float = LATENCY, **kwargs: object) -> Start:
    """Serve a model from `servers`. Its time is counted from the first request, and a success `takes` so many seconds.

    Requests for `OTHER_MODEL` always succeed.
    """
    return partial(_serving, partial(_serve_model, partial(model, *args, **kwargs), takes))


def behind_slowapi(limit: str) -> Start:
    """Serve an app limited by slowapi, whose default 429 names the limit and has no `Retry-After`."""
    return partial(_serving, partial(_serve_slowapi, limit))


@contextlib.contextmanager
def nginx(options: str = "") -> Iterator[Host]:
    """Run nginx with `limit_req` at 20 a second in front of a healthy server. By default it rejects with 503."""
    with modelled(outage, 0)() as backend, tempfile.TemporaryDirectory() as prefix:
        port = free_port()
        http = NGINX_HTTP.format(host=HOST, port=port, options=options, backend=backend.url)
        with nginx_in(prefix, port, main=NGINX_MAIN, http=http):
            yield Host(f"http://{HOST}:{port}", lambda: Path(prefix, "access.log").read_bytes().count(b"\n"))


@contextlib.contextmanager
def redis() -> Iterator[str]:
    port = free_port()
    with Program("redis-server", port, "--bind", HOST, "--port", str(port), "--save", ""):
        yield f"redis://{HOST}:{port}"

"""The servers that the benchmarks call: models of servers under load, and real programs such as nginx.

A model is a function. It takes the time at which a request arrives, and returns the status and headers of the response.
"""

from __future__ import annotations

import contextlib
import os
import random
import shutil
import socket
import subprocess
import time
from collections import deque
from collections.abc import Callable
from pathlib import Path

Answer = tuple[int, dict[str, str]]
Server = Callable[[float], Answer]

OK: Answer = (200, {})
HOST = "127.0.0.1"
NGINX_CONFIG = """
daemon off;
pid nginx.pid;
{main}
http {{
    client_body_temp_path temp; proxy_temp_path temp; fastcgi_temp_path temp; uwsgi_temp_path temp; scgi_temp_path temp;
    {http}
}}
"""


def outage(seconds: float, status: int = 503) -> Server:
    return lambda now: (status, {}) if now < seconds else OK


def flaky(share: float, status: int = 503) -> Server:
    dice = random.Random(1)
    return lambda now: (status, {}) if dice.random() < share else OK


def _too_many_requests(hint: str | None) -> Answer:
    return 429, {"Retry-After": hint} if hint else {}


def window(limit: int, hint: str | None = "1", *, later: int | None = None, length: float = 1) -> Server:
    """Allow `limit` requests in each fixed window. If `later` is given, it is the limit after three seconds."""
    counts: dict[int, int] = {}

    def answer(now: float) -> Answer:
        index = int(now / length)
        counts[index] = counts.get(index, 0) + 1
        if counts[index] <= (later if later and now >= 3 else limit):
            return OK
        return _too_many_requests(hint)

    return answer


def sliding(limit: int) -> Server:
    """Allow `limit` requests in any span of one second."""
    served: deque[float] = deque(maxlen=limit)

    def answer(now: float) -> Answer:
        if len(served) == limit and now - served[0] < 1:
            return _too_many_requests("1")
        served.append(now)
        return OK

    return answer


def bucket(rate: float, size: float, hint: str | None = "1") -> Server:
    """A token bucket. `hint` is the `Retry-After` value, and "exact" sends the time until the next token."""
    tokens, filled_at = size, 0.0

    def answer(now: float) -> Answer:
        nonlocal tokens, filled_at
        tokens, filled_at = min(size, tokens + (now - filled_at) * rate), now
        if tokens >= 1:
            tokens -= 1
            return OK
        return _too_many_requests(f"{(1 - tokens) / rate:.4f}" if hint == "exact" else hint)

    return answer


def free_port() -> int:
    with socket.create_server((HOST, 0)) as spare:
        return int(spare.getsockname()[1])


class Program:
    """A server program in a child process. As a context manager, it runs until the block ends."""

    def __init__(self, name: str, port: int, *arguments: str) -> None:
        path = shutil.which(name, path=f"{os.environ['PATH']}:/usr/sbin")
        if path is None:
            raise SystemExit(f"this benchmark needs {name}: apt-get install {name}")
        self._command, self._port = [path, *arguments], port

    def start(self) -> None:
        """Start the program, and wait until its port accepts connections."""
        self.process = subprocess.Popen(self._command, stdout=subprocess.DEVNULL)
        while self.process.poll() is None:
            with contextlib.suppress(ConnectionRefusedError), socket.create_connection((HOST, self._port)):
                return
            time.sleep(0.01)
        raise SystemExit(f"{self._command[0]} did not start")

    def stop(self) -> None:
        self.process.terminate()
        self.process.wait()

    def __enter__(self) -> Program:
        self.start()
        return self

    def __exit__(self, *exc_info: object) -> None:
        self.stop()


def nginx_in(directory: str, port: int, *, main: str, http: str) -> Program:
    """Configure an nginx that keeps all its files in `directory`. `main` and `http` are those contexts' directives."""
    Path(directory, "nginx.conf").write_text(NGINX_CONFIG.format(main=main, http=http))
    return Program("nginx", port, "-p", directory, "-c", "nginx.conf")

"""What errhttp costs when nothing fails, as ratios to a peer measured in the same run."""

from __future__ import annotations

import asyncio
import contextlib
import functools
import gc
import multiprocessing
import operator
import random
import re
import socket
import statistics
import subprocess
import sys
import threading
import time
import tracemalloc
from collections.abc import Callable, Iterator

import httpx
import httpx_retries
from accuracy import CASES, response_of

import errhttp

MIB = 1 << 20
DOWNLOAD, CUT_AFTER = 1024 * MIB, 200 * MIB
BODY = {"name": "item", "count": 3}
SMALL = b'HTTP/1.1 200 OK\r\ncontent-type: application/json\r\ncontent-length: 12\r\n\r\n{"ok": true}'


def _send_file(peer: socket.socket, head: bytes) -> None:
    """A gigabyte with ranges, of which no connection carries more than a fifth."""
    asked = re.search(rb"(?i)range: bytes=(\d+)-", head)
    first = int(asked[1]) if asked else 0
    status = f"206 Partial\r\ncontent-range: bytes {first}-{DOWNLOAD - 1}/{DOWNLOAD}" if asked else "200 OK"
    fields = f'accept-ranges: bytes\r\netag: "1"\r\ncontent-length: {DOWNLOAD - first}'
    peer.sendall(f"HTTP/1.1 {status}\r\n{fields}\r\n\r\n".encode())
    block, left = bytes(MIB), min(CUT_AFTER, DOWNLOAD - first)
    while left:
        left -= peer.send(block[:left])


def _answer(peer: socket.socket) -> None:
    """As quick a server as there can be, since a slow one would hide the client's cost."""
    with peer, peer.makefile("rb") as reader, contextlib.suppress(OSError):
        while head := b"".join(iter(lambda: reader.readline().replace(b"\r\n", b"\n").lstrip(b"\n"), b"")):
            if b" /file " in head:
                return _send_file(peer, head)
            length = re.search(rb"(?i)content-length: (\d+)", head)
            reader.read(int(length[1]) if length else 0)
            peer.sendall(SMALL)
    return None


def _serve(listener: socket.socket) -> None:
    while True:
        threading.Thread(target=_answer, args=(listener.accept()[0],), daemon=True).start()


@contextlib.contextmanager
def server() -> Iterator[str]:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        process = multiprocessing.Process(target=_serve, args=(listener,), daemon=True)
        process.start()
        try:
            yield f"http://127.0.0.1:{listener.getsockname()[1]}"
        finally:
            process.kill()
            process.join()


def in_turns(rounds: int, *functions: Callable[[], object]) -> list[float]:
    """Each function's time, from rounds in which they take turns in a shuffled order.

    A machine's speed drifts, so each is compared with the first function within a round, and the median counts.
    """
    times: list[list[float]] = [[] for _ in functions]
    dice = random.Random(1)
    for _ in range(rounds):
        for function, taken in dice.sample(list(zip(functions, times, strict=True)), len(functions)):
            started = time.perf_counter()
            function()
            taken.append(time.perf_counter() - started)
    unit = statistics.median(times[0])
    return [unit * statistics.median(map(operator.truediv, taken, times[0])) for taken in times]


def request_row(url: str, method: str, *, is_async: bool, calls: int = 20) -> tuple[float, str]:
    """The time of one request through plain httpx, and a row of ratios to it."""
    plain, ours = (httpx.AsyncClient, errhttp.AsyncClient) if is_async else (httpx.Client, errhttp.Client)
    transports = errhttp.Transport(), httpx_retries.RetryTransport()
    clients = plain(), ours(), errhttp.mount(plain()), *(plain(transport=one) for one in transports)
    body = BODY if method == "POST" else None

    def blocking(client: httpx.Client) -> None:
        for _ in range(calls):
            client.request(method, url, json=body)

    async def awaiting(client: httpx.AsyncClient) -> None:
        for _ in range(calls):
            await client.request(method, url, json=body)

    with contextlib.closing(asyncio.new_event_loop()) as loop:
        batch = (lambda client: loop.run_until_complete(awaiting(client))) if is_async else blocking
        base, *others = in_turns(150, *(functools.partial(batch, client) for client in clients))
        for client in clients:
            loop.run_until_complete(client.aclose()) if is_async else client.close()
    ratios = " | ".join(f"{other / base:.2f}" for other in others)
    return base / calls, f"| {method}, {'asyncio' if is_async else 'sync'} | {base / calls * 1e6:.0f} µs | {ratios} |"


def importing() -> str:
    """Each import runs in a new interpreter. errhttp's time includes that of httpx, which it imports."""

    def seconds(module: str) -> float:
        script = f"import time; start = time.perf_counter(); import {module}; print(time.perf_counter() - start)"
        return float(subprocess.run([sys.executable, "-c", script], capture_output=True, check=True).stdout)

    pairs = [(seconds("httpx"), seconds("errhttp")) for _ in range(15)]
    ratio = statistics.median(ours / plain for plain, ours in pairs)
    return (
        f"{ratio:.2f} times as long as `import httpx` ({statistics.median(plain for plain, _ in pairs) * 1e3:.0f} ms)"
    )


def classifying(request: float) -> str:
    inputs = [(response_of(case), errhttp.Rules(inspect_success=case["status"] < 300)) for case in CASES]
    (taken,) = in_turns(20, lambda: [errhttp.classify(response, rules=rules) for response, rules in inputs])
    return f"{taken / len(inputs) / request:.2f} of a plain GET ({taken / len(inputs) * 1e6:.0f} µs)"


def scaling() -> str:
    def body(count: int) -> httpx.Response:
        return httpx.Response(422, json={"errors": [{"field": f"f{n}", "message": "wrong"} for n in range(count)]})

    small, large = in_turns(30, *(functools.partial(errhttp.classify, one) for one in (body(2000), body(20000))))
    return f"{large / small:.1f} times as long for 800 kB as for 80 kB"


def memory() -> str:
    statuses = iter(([200] * 99 + [503]) * 600)
    inner = httpx.MockTransport(lambda request: httpx.Response(next(statuses)))
    sizes = []
    with errhttp.Client(transport=inner, backoff=0) as client:
        tracemalloc.start()
        for calls in (5_000, 50_000):
            for _ in range(calls):
                client.get("https://api.example.com/items")
            gc.collect()
            sizes.append(tracemalloc.get_traced_memory()[0])
        tracemalloc.stop()
    return f"{max(0, sizes[1] - sizes[0]):,} bytes in all"


def download(url: str) -> str:
    with errhttp.Client() as client:
        tracemalloc.start()
        with client.stream("GET", f"{url}/file") as response:
            size = sum(map(len, response.iter_bytes()))
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    cuts = response.extensions["errhttp_attempts"] - 1
    return f"{size / MIB:,.0f} MiB through {cuts} cuts, with at most {peak / MIB:.1f} MiB allocated"


def table() -> str:
    with server() as url:
        requests = [request_row(url, method, is_async=mode) for mode in (False, True) for method in ("GET", "POST")]
        others = {
            "`import errhttp`": importing(),
            "classifying an error": classifying(requests[0][0]),
            "classifying ten times the body": scaling(),
            "memory kept over 50,000 calls, 1% of them retried": memory(),
            "a streamed download": download(url),
        }
    rows = ["| request | plain httpx | `Client` | `mount` | `Transport` | httpx-retries |", "| --- " * 6 + "|"]
    rows += [*(row for _, row in requests), "", "| cost | measured |", "| --- | --- |"]
    return "\n".join([*rows, *(f"| {name} | {result} |" for name, result in others.items())])


if __name__ == "__main__":
    print(table())

"""Many calls through each client, over real sockets and in real time, with the server in its own process.

python benchmarks/storms.py nginx "at once, lasting" --alone
"""

from __future__ import annotations

import argparse
import asyncio
import contextlib
import ctypes
import logging
import resource
import sys
import time
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from multiprocessing.synchronize import Barrier
from typing import NamedTuple

from servers import bucket, flaky, outage, sliding, window
from storm_clients import (
    AT_DEFAULTS,
    CLIENTS,
    DECLARED,
    DECLARED_LIMIT,
    DECLARED_SHARED,
    HTTPX2,
    MAIN,
    PLAIN,
    PLAIN2,
    SHARED,
    UNPACED,
)
from storm_hosts import LIMITED_MODEL, OTHER_MODEL, PROCESSES, Start, behind_slowapi, modelled, nginx, redis

HEAD_START = 1


class Result(NamedTuple):
    completed: float  # the share of calls
    load: float  # requests for each call
    seconds: float
    unanswered: float  # the share that ended with no response to report, as a pool timeout does
    unfinished: float  # the share that had not ended when the time was up
    memory: float  # the kB by which the peak of resident memory grew, for each call

    def __str__(self) -> str:
        parts = [f"{self.completed:.1%}", f"{self.load:.2f}\N{MULTIPLICATION SIGN}"]
        if self.unanswered:
            parts.append(f"{self.unanswered:.1%} unanswered")
        late = f"{self.unfinished:.1%} unfinished at {self.seconds:.0f} s"
        return ", ".join([*parts, late if self.unfinished else f"{self.seconds:.1f} s"])


class Tally(ctypes.Structure):
    """One process's calls so far, in shared memory, since a process that is out of time is killed."""

    _fields_ = [(name, ctypes.c_double) for name in ("completed", "unanswered", "ended", "seconds", "memory")]


class Background(NamedTuple):
    """Calls that the client starts `HEAD_START` seconds before a storm's own. They are left out of the result."""

    calls: int
    path: str = "/"
    host: Start | None = None  # else they go to the storm's host


@dataclass(frozen=True)
class Storm:
    name: str
    calls: int  # from each process
    host: Start
    workers: int | None = None  # in each process; else all calls are made at once
    processes: int = 1
    clients: tuple[str, ...] = tuple(MAIN)
    longest: float = 20  # the seconds that a client is given
    rounds: int = 1  # the one with the median time counts
    is_timed: bool = False  # each client has the machine to itself; else they mostly wait, and run two at a time
    timeout: float = 5  # httpx's default
    method: str = "GET"
    path: str = "/items/{number}"
    background: Background | None = None


HEALTHY, DOWN = modelled(outage, 0), modelled(outage, 1e9)
KNOWN_LIMIT = modelled(sliding, DECLARED_LIMIT)
EVERY, BESIDE_PLAIN, FLEET = (*MAIN, *AT_DEFAULTS), ("errhttp", PLAIN, HTTPX2, PLAIN2), (*MAIN, SHARED)
THOUSAND = Storm(
    "1,000 at once, healthy", 1000, HEALTHY, clients=(*EVERY, PLAIN, HTTPX2, PLAIN2), longest=8, rounds=7, is_timed=True
)
TEN_THOUSAND = Storm("10,000 at once, healthy", 10_000, HEALTHY, clients=BESIDE_PLAIN, longest=90, is_timed=True)
CHARTED = [
    Storm("1,000 at once, lasting 503", 1000, DOWN, clients=EVERY),
    Storm("500 at once, 50 a second", 500, modelled(window, 50), clients=EVERY),
    Storm("200 at once, nginx at 20 a second", 200, nginx),
    Storm("500 at once, 503 for 1 s", 500, modelled(outage, 1)),
]
STORMS = [
    THOUSAND,
    TEN_THOUSAND,
    *CHARTED,
    Storm("200 at once, nginx with `burst=20 nodelay`", 200, partial(nginx, "burst=20 nodelay")),
    Storm("200 at once, nginx refusing with 429", 200, partial(nginx, "; limit_req_status 429")),
    Storm("60 at once, slowapi's 20 a day", 60, behind_slowapi("20/day"), longest=15),
    Storm("60 at once, 20 and then bare 429s", 60, modelled(window, 20, None, length=86400), longest=15),
    Storm("600 at once, 30% random 503", 600, modelled(flaky, 0.3)),
    Storm("300 at once, 30% random 429", 300, modelled(flaky, 0.3, 429), clients=(*MAIN, UNPACED)),
    Storm("500 at once, a token bucket of 50 a second", 500, modelled(bucket, 50, 50)),
    Storm("500 at once, 50 a second, no `Retry-After`", 500, modelled(window, 50, None)),
    Storm("500 from 40 workers, 50 a second", 500, modelled(window, 50), workers=40),
    Storm("500 at once, 25 a second rising to 100", 500, modelled(window, 25, later=100)),
    Storm("500 at once, 100 a second falling to 25", 500, modelled(window, 100, later=25)),
    Storm("16 processes of 4 workers, 20 a second", 20, modelled(window, 20), 4, 16, FLEET, longest=25),
    Storm("16 processes, lasting 503", 16, DOWN, processes=16, clients=FLEET),
    Storm(
        "200 from 10 workers, beside 60 to a model limited to 5 a second",
        200,
        modelled(window, 5),
        workers=10,
        method="POST",
        path=OTHER_MODEL,
        background=Background(60, LIMITED_MODEL),
    ),
    Storm(
        "30 at once, beside 300 to a dead host",
        30,
        HEALTHY,
        clients=(*MAIN, PLAIN, "httpx-retries at its defaults"),
        longest=20,
        background=Background(300, host=modelled(outage, 0, takes=1e9)),
    ),
    Storm(
        "300 at once, 502 for 1 s, then 8 s responses", 300, modelled(outage, 1, 502, takes=8), longest=50, timeout=30
    ),
    Storm("200 at once, a known limit of 20 a second", 200, KNOWN_LIMIT, clients=(*MAIN, DECLARED), longest=15),
    Storm("16 processes, a known limit of 20 a second", 15, KNOWN_LIMIT, 4, 16, (*MAIN, DECLARED_SHARED)),
]

# Imported once for all processes, and so not while a storm is timed.
PRELOADED = ["errhttp.httpx2", "httpcore", "httpcore2", "openai", "slowapi", "uvicorn", "anyio._backends._asyncio"]

Results = dict[str, dict[str, Result]]


def _peak_memory() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1024 if sys.platform == "darwin" else 1)


def _caller(storm: Storm, client: str, urls: tuple[str, str], shared: str | None, go: Barrier, tally: Tally) -> None:
    url, background_url = urls
    logging.disable()
    left = iter(range(storm.calls))

    async def main() -> None:
        send = partial(CLIENTS[client](shared), storm.method, timeout=storm.timeout)

        async def work() -> None:
            for number in left:
                try:
                    response = await send(url + storm.path.format(number=number))
                except Exception as exc:
                    tally.unanswered += getattr(exc, "response", None) is None
                else:
                    tally.completed += response.is_success
                tally.ended += 1
                tally.seconds = time.monotonic() - started

        go.wait()
        if storm.background is not None:
            calls = (send(background_url + storm.background.path) for _ in range(storm.background.calls))
            asyncio.gather(*calls, return_exceptions=True)
            await asyncio.sleep(HEAD_START)
        started, memory = time.monotonic(), _peak_memory()
        await asyncio.gather(*(work() for _ in range(storm.workers or storm.calls)))
        tally.memory = _peak_memory() - memory

    asyncio.run(main())


def weather(storm: Storm, client: str) -> Result:
    with contextlib.ExitStack() as stack:
        host = stack.enter_context(storm.host())
        other = stack.enter_context(storm.background.host()) if storm.background and storm.background.host else host
        shared = stack.enter_context(redis()) if client in (SHARED, DECLARED_SHARED) else None
        arguments = storm, client, (host.url, other.url), shared
        go = PROCESSES.Barrier(storm.processes + 1)
        tallies = [PROCESSES.RawValue(Tally) for _ in range(storm.processes)]
        callers = [PROCESSES.Process(target=_caller, args=(*arguments, go, tally)) for tally in tallies]
        for caller in callers:
            caller.start()
            stack.callback(caller.kill)
        go.wait(60)
        ends_at = time.monotonic() + storm.longest + (HEAD_START if storm.background else 0)
        for caller in callers:
            caller.join(max(0, ends_at - time.monotonic()))
        calls = storm.calls * storm.processes
        completed, unanswered, ended, memory = (
            sum(getattr(tally, name) for tally in tallies) / calls
            for name in ("completed", "unanswered", "ended", "memory")
        )
        seconds = max(tally.seconds for tally in tallies) if ended == 1 else storm.longest
        return Result(completed, host.count() / calls, seconds, unanswered, 1 - ended, memory)


def _compare(storm: Storm, clients: list[str]) -> dict[str, Result]:
    """A machine's speed drifts, so the clients take turns in each round. One that runs out of time drops out."""
    rounds: dict[str, list[Result]] = {client: [] for client in clients}
    with ThreadPoolExecutor(1 if storm.is_timed else 2) as pool:
        for _ in range(storm.rounds):
            left = [client for client in clients if not any(result.unfinished for result in rounds[client])]
            for client, result in zip(left, pool.map(partial(weather, storm), left), strict=True):
                rounds[client].append(result)
    return {client: sorted(own, key=lambda result: result.seconds)[len(own) // 2] for client, own in rounds.items()}


def run(storms: Iterable[Storm] = STORMS, only: str = "") -> Results:
    """Run each storm's clients, or those whose name begins with `only`."""
    PROCESSES.set_forkserver_preload(PRELOADED)
    return {storm.name: _compare(storm, [name for name in storm.clients if name.startswith(only)]) for storm in storms}


def _markdown(head: list[str], rows: list[list[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in [head, ["---"] * len(head), *rows])


def _scaling(results: Results, client: str) -> list[str]:
    both = [(storm.calls, results[storm.name][client]) for storm in (THOUSAND, TEN_THOUSAND)]
    cells = (f"{one.seconds / calls * 1000:.1f} ms, {one.memory:.0f} kB" for calls, one in both)
    return [client, *("unfinished" if one.unfinished else cell for (_, one), cell in zip(both, cells, strict=True))]


def table(results: Results) -> str:
    """The main clients side by side, then the other settings, then what a healthy call costs as calls grow."""
    main = [[storm, *(str(cells.get(name, "")) for name in MAIN)] for storm, cells in results.items()]
    others = [
        [storm, name, str(result)]
        for storm, cells in results.items()
        for name, result in cells.items()
        if name not in MAIN
    ]
    tables = [_markdown(["storm", *MAIN], main), _markdown(["storm", "other setting", "result"], others)]
    if THOUSAND.name in results and TEN_THOUSAND.name in results:
        head = ["time and memory for each healthy call", "of 1,000", "of 10,000"]
        tables.append(_markdown(head, [_scaling(results, client) for client in BESIDE_PLAIN]))
    return "\n\n".join(tables)


def main() -> None:
    parser = argparse.ArgumentParser(description="Run storms and print their results.")
    parser.add_argument("words", nargs="*", help="run only the storms whose name has one of these")
    parser.add_argument("--alone", action="store_true", help="run errhttp without its peers")
    arguments = parser.parse_args()
    chosen = [one for one in STORMS if any(word in one.name for word in arguments.words or [""])]
    if not chosen:
        parser.error("no storm has such a name; there are:\n" + "\n".join(one.name for one in STORMS))
    for storm in chosen:
        for client, result in run([storm], "errhttp" if arguments.alone else "")[storm.name].items():
            print(f"{storm.name:45} {client:32} {result}", flush=True)


if __name__ == "__main__":
    main()

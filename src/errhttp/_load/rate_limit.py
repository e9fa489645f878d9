"""A declared rate limit, enforced with a sliding-window log of the requests that still count against it.

A server counts a request when it arrives, and the client cannot see that moment. So each entry assumes the latest time
at which its request can arrive, and expires one window after that. The estimate improves in three steps:

    reserve     The call has a slot, but may still wait for the pool, auth or a connection. Allow `RESERVATION` seconds.
    mark_sent   The headers have been written. Allow a short time for the network and the server's own queue.
    settle      The response is here, so the request has certainly arrived.

Those functions are pure, so the same code works in memory and with Redis. `Limiter` does the waiting for one attempt.
"""

from __future__ import annotations

import functools
import math
import os
import re
import weakref
from collections.abc import Callable
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import NamedTuple

import httpx

from .._errors.codes import bad_value
from .._wire import clock
from .._wire.io import IO, BlockingIO, Transport
from .._wire.pools import pools_in
from .._wire.trace import call_when_written
from .gate import CallQueue, Permit, wakeup_for
from .store import Record, Step, Store, T, Table

RESERVATION = 10.0  # seconds; this also bounds the slot that a killed process leaves reserved in Redis
LONGEST_WINDOW = 31 * 86400
_GROUPS = 100  # settled requests are merged into this many entries a window, so that a large limit has a small log
# A request is assumed to reach the server within this share of the window, and within a second, of being written.
_TRANSIT_SHARE = 0.05
_COLD_START = 0.25  # seconds added to that for the first burst, whose new connections the server must accept
_RENEW_AFTER = 1.0  # seconds after which a reservation is made again, so that enough of it is left for connecting
_MOST_AHEAD = 1.0  # seconds before a shared slot is free at which it can be reserved
_POLL_INTERVAL, _MAX_POLLS = 0.01, 100  # see `_sleep_until`


_SECONDS_IN = {"second": 1, "minute": 60, "hour": 3600, "day": 86400}
_SYNTAX = re.compile(r"\s*(\d{1,15})\s*(?:/|per)\s*(\d+(?:\.\d+)?)?\s*(second|minute|hour|day)s?\s*", re.IGNORECASE)


class RateLimit(NamedTuple):
    requests: int
    window: float  # seconds


@functools.lru_cache
def parse_rate_limit(text: str) -> RateLimit:
    if match := _SYNTAX.fullmatch(text):
        limit = RateLimit(int(match[1]), float(match[2] or 1) * _SECONDS_IN[match[3].lower()])
        if limit.requests and 0 < limit.window <= LONGEST_WINDOW:
            return limit
    raise bad_value(
        'rate_limit must look like "5/second", "60/minute", "1000/hour", "500/day" or "10/30 seconds",'
        f" with at least one request in at most 31 days, not {text!r}"
    )


@dataclass(frozen=True)
class SendLog:
    # Maps a name to (when the entry expires, how many requests it stands for). A request that is under way has an entry
    # of its own, which is named by its ticket.
    entries: dict[str, tuple[float, int]] = field(default_factory=dict)

    @property
    def busy_until(self) -> float:
        return max((expiry for expiry, _ in self.entries.values()), default=-math.inf)


def _others(log: SendLog, now: float, ticket: str) -> dict[str, tuple[float, int]]:
    """Return the entries that have not expired, apart from the ticket's own. Those from Redis are lists, not tuples."""
    return {name: (at, count) for name, (at, count) in log.entries.items() if at > now + 1e-6 and name != ticket}


def reserve(log: SendLog, now: float, *, limit: RateLimit, ticket: str, ahead: float = 0) -> tuple[SendLog, float]:
    """Return the seconds until there may be room. If that is at most `ahead`, reserve the slot."""
    # An entry expires at most `RESERVATION` plus one window after it is made. A later one means that the clock has gone
    # back, as it does when a test's fake clock ends, so the log is discarded.
    entries = {} if log.busy_until > now + RESERVATION + limit.window + 1 else _others(log, now, ticket)
    used, wait = sum(count for _, count in entries.values()), 0.0
    for expiry, count in sorted(entries.values()):
        if used >= limit.requests:
            used, wait = used - count, expiry - now
    if wait <= ahead:
        return SendLog({**entries, ticket: (now + RESERVATION + limit.window, 1)}), wait
    # A request that is under way may be settled at any moment, and its entry then expires one window later.
    return log, min(wait, limit.window)


def mark_sent(log: SendLog, now: float, *, limit: RateLimit, ticket: str, allowance: float) -> tuple[SendLog, None]:
    """Record that the request has left, and is expected to arrive within `allowance` seconds."""
    return SendLog({**log.entries, ticket: (now + allowance + limit.window, 1)}), None


def settle(log: SendLog, now: float, *, limit: RateLimit, ticket: str, was_sent: bool) -> tuple[SendLog, None]:
    """Record that the attempt has ended. If it was never sent, its slot is free at once."""
    entries = _others(log, now, ticket)
    if was_sent and ticket in log.entries:
        expiry = min(log.entries[ticket][0], now + limit.window)
        group = str(int(expiry / limit.window * _GROUPS))
        group_expiry, count = entries.get(group, (expiry, 0))
        entries[group] = max(group_expiry, expiry), count + 1
    return SendLog(entries), None


# The most recent attempt in this thread or task. The reference is weak, so that it does not keep a client alive.
_latest: ContextVar[weakref.ref[Limiter] | None] = ContextVar("errhttp_limiter", default=None)


class LimitQueue(CallQueue):
    """The calls that count against one declared limit."""

    def __init__(self, store: Store, name: str) -> None:
        super().__init__()
        self.own = Record(name, SendLog())  # this client's requests, so that it keeps to the limit without Redis
        self.shared = Record(name, SendLog())  # the requests of every process; it is used only with Redis
        self.unsent: set[str] = set()  # the tickets that have a slot, but have not been written
        self.was_full_at = -math.inf

    def has_effect(self) -> bool:
        return self.own.value.busy_until > clock.now()


class Limiter:
    """One attempt's use of a declared limit: it queues for a slot, and reports when it is sent and answered."""

    def __init__(self, queues: Table[LimitQueue], io: IO, text: str, account: str) -> None:
        self._store, self._io, self._limit = queues.store, io, parse_rate_limit(text)
        self._ticket = os.urandom(6).hex()  # names this attempt's entry in the logs
        self._reserved_at = -math.inf
        self._was_sent = self._is_cold = False
        # The name is under "pace:", so that a Redis ACL needs only the two documented prefixes.
        self._queue = queues.join(f"pace:{account}:{self._limit.requests}/{self._limit.window:g}", self._ticket)
        queues.drop_unused()
        self._store.is_patient = True

    async def wait_in_queue(self, turn: Permit, deadline: float) -> bool:
        """Wait for the front of the queue, which `turn` then holds, and for a slot. Return false at the deadline."""
        outer = latest() if (latest := _latest.get()) else None
        if outer is not None and outer._ticket in self._queue.unsent and not outer._was_sent:
            # This is a request of the outer call's auth flow, which needs the slot first. The outer call asks again.
            outer._reserved_at = -math.inf
            outer._post(outer._step(settle, was_sent=False))
        _latest.set(weakref.ref(self))
        return await self._queue.enter(self._io, turn, deadline) and await self.reserve(deadline)

    async def reserve(self, deadline: float) -> bool:
        """Wait for a slot, unless this attempt has a recent reservation. Return false at the deadline."""
        queue = self._queue
        while clock.now() - self._reserved_at > _RENEW_AFTER:
            left = self._store.apply(queue.own, self._step(reserve)) or await self._reserve_shared(deadline)
            if not left:
                queue.unsent.add(self._ticket)
                self._reserved_at = clock.now()
                self._is_cold = clock.now() - queue.was_full_at > 2 * self._limit.window
            elif clock.now() >= deadline:
                return False
            else:
                queue.was_full_at = clock.now()
                await self._sleep_until(min(clock.now() + left, deadline))
        return True

    async def _reserve_shared(self, deadline: float) -> float:
        """Take a slot in Redis and return 0, or return the seconds to wait before asking again.

        A slot is reserved shortly before it is free, so that the processes do not all compete for it at that moment.
        """
        if not self._store.is_shared:
            return 0
        ahead = max(min(self._limit.window / 2, _MOST_AHEAD, deadline - clock.now()), 0)
        left = await self._store.ask(self._io, self._queue.shared, self._step(reserve, ahead=ahead))
        if left > ahead:
            return left - ahead / 2
        if left:
            self._queue.was_full_at = clock.now()
            await self._io.sleep(left)
        return 0

    async def _sleep_until(self, moment: float) -> None:
        """Sleep, but first give other requests that have a reservation up to a second of real time to be written.

        A fake clock ends a sleep at once, so it would otherwise run ahead of those requests.
        """
        for _ in range(_MAX_POLLS):
            if clock.now() >= moment or not self._queue.unsent - {self._ticket}:
                break
            await wakeup_for(self._io).wait(_POLL_INTERVAL)
        await self._io.sleep(max(moment - clock.now(), 0))

    def watch(self, request: httpx.Request, transport: Transport) -> None:
        """Note when httpcore writes the request. If the transport does not use httpcore, it counts as written now."""
        self._was_sent = True
        if pools_in(transport, is_sync=isinstance(self._io, BlockingIO)):
            call_when_written(self._io, request, self._mark_sent)
        else:
            self._mark_sent()

    def _mark_sent(self) -> None:
        allowance = min(self._limit.window * _TRANSIT_SHARE, 1) + self._is_cold * _COLD_START
        self._post(self._step(mark_sent, allowance=allowance))

    async def flush(self) -> None:
        """Wait until Redis has this attempt's updates. Otherwise a process that exits would leave its slot reserved."""
        await self._store.ask(self._io, self._queue.shared, lambda log, now: (log, None))

    def leave(self) -> None:
        """Record that the attempt has ended, and leave the queue. This never waits, so it is safe on cancellation."""
        self._post(self._step(settle, was_sent=self._was_sent))
        self._queue.members.discard(self._ticket)

    def _step(self, function: Callable[..., tuple[SendLog, T]], **arguments: object) -> Step[SendLog, T]:
        return functools.partial(function, limit=self._limit, ticket=self._ticket, **arguments)

    def _post(self, step: Step[SendLog, None]) -> None:
        """Record in both logs that the reservation has been used or given up."""
        self._store.apply(self._queue.own, step)
        self._store.post(self._queue.shared, step)
        self._queue.unsent.discard(self._ticket)

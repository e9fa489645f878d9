"""One attempt's use of a declared rate limit: it queues for a slot, and reports when it is sent and answered."""

from __future__ import annotations

import functools
import math
import os
import weakref
from collections.abc import Callable, Mapping
from contextvars import ContextVar
from typing import Any

import httpx

from .._wire import clock
from .._wire.io import IO, BlockingIO
from . import send_log
from .gate import Permit
from .send_log import RateLimit, SendLog
from .state import LoadState
from .store import Step, T
from .wakeup import wakeup_for

# A request is assumed to reach the server within this share of the window, and within a second, of being written.
_TRANSIT_SHARE = 0.05
_COLD_START = 0.25  # seconds added to that for the first burst, whose new connections the server must accept
_RENEW_AFTER = 1.0  # seconds after which a reservation is made again, so that enough of it is left for connecting
_MOST_AHEAD = 1.0  # seconds before a shared slot is free at which it can be reserved
_POLL_INTERVAL, _MAX_POLLS = 0.01, 100  # see `_sleep_until`

# The most recent attempt in this thread or task. The reference is weak, so that it does not keep a client alive.
_latest: ContextVar[weakref.ref[Limiter] | None] = ContextVar("errhttp_limiter", default=None)


class Limiter:
    def __init__(self, load: LoadState, io: IO, limit: RateLimit, account: str) -> None:
        self._load, self._store, self._io, self._limit = load, load.store, io, limit
        # The name is under "pace:", so that a Redis ACL needs only the two documented prefixes.
        self._queue = load.join_limit(f"pace:{account}:{limit.requests}/{limit.window:g}")
        self._permit = Permit(())
        self._ticket = os.urandom(6).hex()  # names this attempt's entry in the logs
        self._reserved_at = -math.inf
        self._was_sent = self._is_cold = False

    async def wait_in_queue(self, started: float, is_nested: bool, deadline: float) -> bool:
        """Wait for a slot, in the order in which calls started. Return false at the deadline.

        The call stays at the front of the queue until `leave_front`, so that only one reservation waits for the pool.
        """
        outer = latest() if (latest := _latest.get()) else None
        if outer is not None and outer._ticket in self._queue.unsent and not outer._was_sent:
            # This is a request of the outer call's auth flow, which needs the slot first. The outer call asks again.
            outer._reserved_at = -math.inf
            outer._post(outer._step(send_log.settle, was_sent=False))
            self._queue.unsent.discard(outer._ticket)
        _latest.set(weakref.ref(self))
        gate, self._permit = self._queue.nested_gate if is_nested else self._queue.gate, Permit((started,))
        return await gate.enter(self._io, self._permit, deadline) and await self.reserve(deadline)

    def leave_front(self) -> None:
        self._permit.release()

    async def reserve(self, deadline: float) -> bool:
        """Wait for a slot, unless this attempt has a recent reservation. Return false at the deadline."""
        queue = self._queue
        while clock.now() - self._reserved_at > _RENEW_AFTER:
            left = self._store.apply(queue.own, self._step(send_log.reserve)) or await self._reserve_shared(deadline)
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
        left = await self._store.ask(self._io, self._queue.shared, self._step(send_log.reserve, ahead=ahead))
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

    def watch(self, request: httpx.Request, *, is_traced: bool) -> None:
        """Note when httpcore writes the request. With a transport that is not traced, it counts as written now."""
        user_trace = request.extensions.get("trace")

        def trace(event: str, info: Mapping[str, Any]) -> Any:
            if event.endswith("send_request_headers.complete"):
                self._mark_sent()
            return user_trace and user_trace(event, info)

        callback = trace if isinstance(self._io, BlockingIO) else functools.partial(self._io.call, trace)
        request.extensions, self._was_sent = {**request.extensions, "trace": callback}, True
        if not is_traced:
            self._mark_sent()

    def _mark_sent(self) -> None:
        allowance = min(self._limit.window * _TRANSIT_SHARE, 1) + self._is_cold * _COLD_START
        self._post(self._step(send_log.mark_sent, allowance=allowance))
        self._queue.unsent.discard(self._ticket)

    async def flush(self) -> None:
        """Wait for the updates that an async Redis client has still to send, so that none outlives the call."""
        await self._store.tell(self._io, self._queue.shared, lambda log, now: (log, None))

    def leave(self) -> None:
        """Record that the attempt has ended, and leave the queue. This never waits, so it is safe on cancellation."""
        self._post(self._step(send_log.settle, was_sent=self._was_sent))
        self._queue.unsent.discard(self._ticket)
        self.leave_front()
        self._load.leave(self._queue)

    def _step(self, function: Callable[..., tuple[SendLog, T]], **arguments: object) -> Step[SendLog, T]:
        return functools.partial(function, limit=self._limit, ticket=self._ticket, **arguments)

    def _post(self, step: Step[SendLog, None]) -> None:
        self._store.apply(self._queue.own, step)
        if self._store.is_shared:
            self._store.post(self._queue.shared, step)

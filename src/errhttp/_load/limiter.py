"""One attempt's use of a declared rate limit: it queues for a slot, and reports when it is sent and answered."""

from __future__ import annotations

import functools
import math
import os
import random
from collections.abc import Callable, Mapping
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
_POLL_INTERVAL, _MAX_POLLS = 0.005, 200  # see `_sleep`

_random = random.SystemRandom()


class Limiter:
    def __init__(self, load: LoadState, io: IO, limit: RateLimit, account: str) -> None:
        self._load, self._store, self._io, self._limit = load, load.store, io, limit
        # The name is under "pace:", so that a Redis ACL needs only the two documented prefixes.
        self._queue = load.join_limit(f"pace:{account}:{limit.requests}/{limit.window:g}")
        self._permit = Permit(())
        self._ticket = os.urandom(6).hex()  # names this attempt's entry in the logs
        self._reserved_at = -math.inf
        self._was_sent = self._is_settled = self._is_cold = False

    async def wait_in_queue(self, started: float, is_nested: bool, deadline: float) -> bool:
        """Wait for a slot, in the order in which calls started. Return false at the deadline.

        The call stays at the front of the queue until `leave_front`, so that only one reservation waits for the pool.
        """
        gate, self._permit = self._queue.nested_gate if is_nested else self._queue.gate, Permit((started,))
        return await gate.enter(self._io, self._permit, deadline) and await self.reserve(deadline)

    def leave_front(self) -> None:
        self._permit.release()

    async def reserve(self, deadline: float) -> bool:
        """Wait for a slot, unless this attempt has a recent reservation. Return false at the deadline."""
        queue, store, step = self._queue, self._store, self._step(send_log.reserve)
        while clock.now() - self._reserved_at > _RENEW_AFTER:
            left = store.apply(queue.own, step)
            if not left and store.is_shared and (left := await store.ask(self._io, queue.shared, step)):
                left += _random.uniform(0, self._transit / 2)  # so that the processes do not all ask at once
            if not left:
                self._reserved_at = clock.now()
                self._is_cold = clock.now() - queue.was_full_at > 2 * self._limit.window
            elif clock.now() >= deadline:
                return False
            else:
                queue.was_full_at = clock.now()
                await self._sleep(min(left, deadline - clock.now()))
        return True

    async def _sleep(self, seconds: float) -> None:
        """Sleep, but first give the requests that have a reservation up to a second of real time to be written.

        A fake clock ends a sleep at once, so it would otherwise run ahead of those requests.
        """
        ends_at, wakeup = clock.now() + seconds, wakeup_for(self._io)
        for _ in range(_MAX_POLLS):
            is_unsent = self._queue.own.value.busy_until > clock.now() + self._limit.window + send_log.RESERVATION / 2
            if not is_unsent or clock.now() >= ends_at:
                break
            await wakeup.wait(_POLL_INTERVAL)
        await self._io.sleep(max(ends_at - clock.now(), 0))

    @property
    def _transit(self) -> float:
        return min(self._limit.window * _TRANSIT_SHARE, 1)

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
        self._post(self._step(send_log.mark_sent, allowance=self._transit + self._is_cold * _COLD_START))

    async def settle(self) -> None:
        """Record that the attempt has ended."""
        step, self._is_settled = self._step(send_log.settle, was_sent=self._was_sent), True
        self._store.apply(self._queue.own, step)
        if self._store.is_shared:
            await self._store.tell(self._io, self._queue.shared, step)

    def leave(self) -> None:
        """Leave the queue, and settle an abandoned attempt. This never waits, so it is safe on cancellation."""
        if not self._is_settled:
            self._post(self._step(send_log.settle, was_sent=self._was_sent))
        self.leave_front()
        self._load.leave(self._queue)

    def _step(self, function: Callable[..., tuple[SendLog, T]], **arguments: object) -> Step[SendLog, T]:
        return functools.partial(function, limit=self._limit, ticket=self._ticket, **arguments)

    def _post(self, step: Step[SendLog, None]) -> None:
        self._store.apply(self._queue.own, step)
        if self._store.is_shared:
            self._store.post(self._queue.shared, step)

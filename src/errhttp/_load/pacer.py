"""One request's use of pacing: it joins a queue, waits for its time to send, and reports the result."""

from __future__ import annotations

import functools
import random
from typing import Literal

import httpx

from .._wire import clock
from .._wire.io import IO
from . import pacing
from .gate import Permit
from .keys import account_of, digest, endpoint_of, model_of
from .state import LoadState, PacedQueue, QueueKey

QueueResult = Literal["go", "deadline", "stalled"]

_random = random.SystemRandom()


class Pacer:
    def __init__(self, load: LoadState, io: IO, request: httpx.Request, key: object) -> None:
        self._load, self._io, self._request, self._key = load, io, request, key
        self._queue: PacedQueue | None = None
        self._permit: Permit | None = None
        self._round: int | None = None  # the pacing round in which the last attempt was sent
        self._was_paused = False  # the last attempt was sent during a pause
        self._joined_at = 0.0
        self._refused_at: float | None = None

    @functools.cached_property
    def _queue_key(self) -> QueueKey:
        request = self._request
        return QueueKey(account_of(request, self._key), digest(model_of(request)), endpoint_of(request))

    def _join(self) -> PacedQueue | None:
        if self._queue is None and self._load.queues:
            self._queue = self._load.join_queue(self._queue_key)
            self._joined_at = clock.now()
        return self._queue

    def must_queue(self) -> bool:
        """Whether the call must wait in the queue. A call that has always been alone in it just uses its backoff."""
        queue = self._join()
        if queue is None or not (queue.had_multiple_calls or self._load.store.is_shared):
            return False
        return queue.record.value.is_paced or pacing.is_paused(queue.record.value, queue.record.now())

    async def refresh(self) -> None:
        """Fetch the pacing state that other processes have stored while this call slept."""
        if self._queue is not None:
            await self._load.store.ask(self._io, self._queue.record, lambda pace, now: (pace, None))

    async def wait_in_queue(self, deadline: float, tries: int, timeout: float, *, is_nested: bool) -> QueueResult:
        """Wait until this call may be sent.

        The call stays at the front of the queue until `leave_front`, so that paced calls cannot accumulate in the
        admission queue and then leave together. The result is "stalled" if every call has been refused for `timeout`
        seconds, and also for `tries` times the longest wait that the server asked for.
        """
        queue, store = self._queue, self._load.store
        assert queue is not None
        gate = queue.nested_gate if is_nested else queue.gate
        was_refused = self._refused_at is not None
        # Retries go first, because their deadline is already running.
        permit = self._permit = Permit(rank=(not was_refused,))
        while permit.is_held or await gate.enter(self._io, permit, deadline):
            if self._should_give_up(queue, max(timeout, tries * queue.record.value.longest_wait)):
                return "stalled"
            left = await store.ask(self._io, queue.record, functools.partial(pacing.take_turn, was_refused=was_refused))
            pace = queue.record.value
            is_paused = pacing.is_paused(pace, queue.record.now())
            if not left:
                self._round, self._was_paused = pace.round, is_paused and not was_refused
                return "go"
            if clock.now() + left > deadline:
                return "deadline"
            queue.needed_at = clock.now() + left
            if is_paused and was_refused and left > pacing.PROBE_WAIT:
                permit.release()  # the calls behind this one have not been refused, and may go sooner
            # Add jitter when processes compete, so that the one closest to Redis does not always win.
            await self._io.sleep(left + store.is_shared * _random.uniform(0, 0.1 / pace.rate))
        return "deadline"

    @property
    def refused_for(self) -> float:
        """The seconds for which the queue has had only refusals, counted from when this call joined at the earliest."""
        if self._queue is None:
            return 0
        record = self._queue.record
        return record.value.refused_at - max(record.value.accepted_at, self._joined_at + record.ahead)

    def _should_give_up(self, queue: PacedQueue, give_up_after: float) -> bool:
        if self.refused_for < give_up_after:
            return False
        # A success can take much longer than a refusal, so keep waiting while a slow request is still in flight.
        host, before = self._request.url.raw_host, clock.now() - 2 * pacing.MIN_RETRY_AFTER
        slow = (one for one, at in self._load.in_flight.copy().items() if at < before and one.url.raw_host == host)
        return not any(endpoint_of(one) in queue.endpoints for one in slow)

    def leave_front(self) -> None:
        if self._permit is not None:
            self._permit.release()

    async def accepted(self) -> None:
        if (queue := self._join()) is not None:
            await self._load.store.tell(self._io, queue.record, pacing.accept)

    async def refused(self, wait: float | None, took: float, *, is_limit: bool) -> bool:
        """Record a refusal. Return true if this call was refused before, and other calls succeeded recently."""
        if self._queue is None:
            self._joined_at = clock.now()
        if self._queue is None or self._refused_at is None:
            self._queue = self._load.join_refused(self._queue_key, self._queue)
        queue, earlier, self._refused_at = self._queue, self._refused_at, clock.now()
        queue.needed_at = max(queue.needed_at, clock.now())
        step = functools.partial(
            pacing.refuse, sent_in=self._round, wait=wait, is_limit=is_limit, was_paused=self._was_paused, took=took
        )
        self._round, self._was_paused = None, False
        await self._load.store.ask(self._io, queue.record, step)
        recently = min(earlier or 0, clock.now() - pacing.MIN_RETRY_AFTER)
        return earlier is not None and queue.record.value.accepted_at - queue.record.ahead > recently

    def leave(self) -> None:
        if self._queue is not None:
            self._load.leave_queue(self._queue, was_refused=self._refused_at is not None)
        self._queue = self._refused_at = None

"""One request's part in pacing: it joins its queue, waits for its turns, and says how they went."""

from __future__ import annotations

import functools
import hashlib
import random
from typing import Literal

import httpx

from .._errors.secrets import credential_params, is_credential
from .._wire import clock
from .._wire.io import IO
from .._wire.library import origin_of
from . import pacing
from .gate import Permit
from .state import LoadState, PacedQueue


def account_of(request: httpx.Request) -> str:
    """A digest of the origin and the credentials, which is the same in every process."""
    headers = {name: value for name, value in request.headers.items() if is_credential(name)}
    if len(headers) > 1:
        headers.pop("cookie", None)  # beside a key, cookies only churn
    parts = origin_of(request.url), sorted(headers.items()), credential_params(request.url)
    return hashlib.sha256(ascii(parts).encode()).hexdigest()[:16]


def endpoint_of(request: httpx.Request) -> str:
    """The path without its ids, so that /users/1 and /users/2 are one endpoint."""
    return "/".join("*" if any(map(str.isdigit, part)) else part for part in request.url.path.split("/"))


Turn = Literal["go", "deadline", "hopeless"]

_random = random.SystemRandom()


class Membership:
    def __init__(self, load: LoadState, io: IO, request: httpx.Request) -> None:
        self._load, self._io, self._request = load, io, request
        self._queue: PacedQueue | None = None
        self._at_front: Permit | None = None
        self._round: int | None = None  # in which it had its last turn
        self._joined_at = 0.0
        self._refused_at: float | None = None

    @functools.cached_property
    def account(self) -> str:
        return account_of(self._request)

    def _join(self) -> PacedQueue | None:
        if self._queue is None and self._load.queues:
            self._queue = self._load.join_queue(self.account, endpoint_of(self._request))
            self._joined_at = clock.now()
        return self._queue

    def must_queue(self) -> bool:
        """A call that has had no company keeps to its own schedule."""
        queue = self._join()
        if queue is None or not (queue.had_company or self._load.store.is_shared):
            return False
        return queue.record.value.is_paced or pacing.delay(queue.record.value, queue.record.now()) > 0

    async def catch_up(self) -> None:
        """Hear what the rest of a fleet has learnt while this call slept."""
        if self._queue is not None:
            await self._load.store.ask(self._io, self._queue.record, lambda pace, now: (pace, None))

    async def wait_turn(self, deadline: float, tries: int, patience: float, *, is_nested: bool) -> Turn:
        """Wait in line, and stay at the front until `step_aside`, so that calls cannot bunch up further on.

        It is hopeless once nothing has got through for `patience` seconds, and for `tries` of the server's waits.
        """
        queue, store = self._queue, self._load.store
        assert queue is not None
        line = queue.nested_line if is_nested else queue.line
        self._at_front = Permit(rank=(self._refused_at is None,))  # a retry's deadline is running
        if not await line.enter(self._io, self._at_front, deadline):
            return "deadline"
        while not self._is_hopeless(queue, max(patience, tries * queue.record.value.asked)):
            left = await store.ask(self._io, queue.record, pacing.take_turn)
            if not left:
                self._round = queue.record.value.round
                return "go"
            if clock.now() + left > deadline:
                return "deadline"
            queue.needed_at = clock.now() + left
            # Processes race for each turn, and the one nearest to Redis must not always win.
            await self._io.sleep(left + store.is_shared * _random.uniform(0, 0.1 / queue.record.value.rate))
        return "hopeless"

    @property
    def silence(self) -> float:
        """For how long this call has seen nothing but refusals."""
        if self._queue is None:
            return 0
        record = self._queue.record
        return record.value.refused_at - max(record.value.accepted_at, self._joined_at + record.ahead)

    def _is_hopeless(self, queue: PacedQueue, patience: float) -> bool:
        if self.silence < patience:
            return False
        # A success may take far longer than a refusal, so a request that is still out may be getting through.
        host, before = self._request.url.raw_host, clock.now() - 2 * pacing.VAGUE_WAIT
        slow = (one for one, at in self._load.in_flight.copy().items() if at < before and one.url.raw_host == host)
        return not any(endpoint_of(one) in queue.endpoints for one in slow)

    def step_aside(self) -> None:
        if self._at_front is not None:
            self._at_front.release()

    async def accepted(self) -> None:
        if (queue := self._join()) is not None:
            await self._load.store.tell(self._io, queue.record, pacing.accept)

    async def refused(self, wait: float | None, *, is_limit: bool) -> bool:
        """Return whether this call is refused again while others get through."""
        if self._queue is None:
            self._joined_at = clock.now()
        if self._queue is None or self._refused_at is None:
            self._queue = self._load.join_refused(self.account, endpoint_of(self._request), self._queue)
        queue, earlier, self._refused_at = self._queue, self._refused_at, clock.now()
        queue.needed_at = max(queue.needed_at, clock.now())
        step = functools.partial(pacing.refuse, sent_in=self._round, wait=wait, is_limit=is_limit)
        self._round = None
        await self._load.store.ask(self._io, queue.record, step)
        lately = min(earlier or 0, clock.now() - pacing.VAGUE_WAIT)
        return earlier is not None and queue.record.value.accepted_at - queue.record.ahead > lately

    def leave(self) -> None:
        if self._queue is not None:
            self._load.leave_queue(self.account, self._queue, was_refused=self._refused_at is not None)
        self._queue = self._refused_at = None

"""The retry budget: a token bucket that limits how much load retries add to a failing origin.

`Budget` and the functions beside it are pure, so the same code works in memory and with Redis. A request joins its
`OriginBudget` at its first failure. The client forgets that budget when it is full again and has no members.
"""

from __future__ import annotations

import functools
import math
import os
from dataclasses import dataclass, replace

import httpx

from .._wire import clock
from .._wire.io import IO
from .keys import account_of
from .store import Record, Store

CAPACITY = 100.0
PER_SUCCESS = 2.0  # more than 1, so that retries speed up once they begin to succeed
PER_SECOND = 4.0  # allows a few retries during an outage, which detect when it ends
_REFILL_CHECK = 0.5  # seconds between the requests for a token of a call that waits for one
_CONTENTION_WINDOW = 10.0  # seconds; longer than the usual backoff


@dataclass(frozen=True)
class Budget:
    tokens: float = CAPACITY
    filled_at: float = -math.inf
    per_second: float = PER_SECOND  # lower while failures are slow
    client_id: int = 0  # the client that most recently asked for a retry
    contended_at: float = -math.inf  # when a retry was last requested by a different client than the one before

    @property
    def busy_until(self) -> float:
        return self.filled_at + (CAPACITY - self.tokens) / self.per_second


def refill(budget: Budget, now: float, successes: int = 0) -> Budget:
    earned = successes * PER_SUCCESS + max(0, now - budget.filled_at) * budget.per_second
    return replace(budget, tokens=min(CAPACITY, budget.tokens + earned), filled_at=now)


def earn(budget: Budget, now: float) -> tuple[Budget, None]:
    return refill(budget, now, successes=1), None


def spend(
    budget: Budget, now: float, *, client_id: int, is_only_call: bool, failed_after: float = 0
) -> tuple[Budget, bool]:
    """Take a token, and return whether the retry is allowed. The only call that is retrying is always allowed.

    `failed_after` is how long the failed attempt took. Time adds at most one token in that period, because slow
    failures make a batch of calls last longer, and it would otherwise get many more retries.
    """
    contended_at = budget.contended_at if budget.client_id in (0, client_id) else now
    per_second = 1 / max(failed_after, 1 / PER_SECOND)
    budget = replace(refill(budget, now), per_second=per_second, client_id=client_id, contended_at=contended_at)
    if budget.tokens < 1:
        return budget, is_only_call and now - contended_at > _CONTENTION_WINDOW
    return replace(budget, tokens=budget.tokens - 1), True


def _shared_record(request: httpx.Request) -> Record[Budget]:
    return Record(f"budget:{account_of(request)}", Budget())


class OriginBudget:
    """One client's budget for an origin. It applies in addition to any budget that is shared through Redis."""

    def __init__(self, store: Store, origin: str) -> None:
        self._store, self._record = store, Record(origin, Budget())
        self.members: set[object] = set()  # the requests that have failed, and have not ended
        self._retries: dict[object, float] = {}  # when each retry that is in flight took its token
        self._recovered_at = -math.inf  # when one of them last succeeded

    async def pay(self, io: IO, member: object, request: httpx.Request, failed_after: float, wait_until: float) -> bool:
        """Take a token for a retry. If there is none, wait for the retries in flight, up to `wait_until`."""
        store, began = self._store, clock.now()
        spend_own = functools.partial(spend, client_id=store.client_id + os.getpid(), failed_after=failed_after)
        while True:
            step = functools.partial(spend_own, is_only_call=len(self.members) == 1)
            has_token = store.apply(self._record, step)
            if has_token and (not store.is_shared or await store.ask(io, _shared_record(request), step)):
                self._retries[member] = clock.now()
                return True
            if clock.now() + _REFILL_CHECK >= wait_until or not self._may_refill(began):
                return False
            await io.sleep(_REFILL_CHECK)

    def _may_refill(self, waiting_since: float) -> bool:
        """Whether a call should keep waiting for a token, because a retry that is in flight may earn one.

        A retry that began after the wait did counts only if it followed a success. Otherwise a lasting outage, which
        always has some retry in flight, would keep every call waiting.
        """
        began_by = max(waiting_since, self._recovered_at + 2 * _REFILL_CHECK)
        return min(self._retries.copy().values(), default=math.inf) <= began_by

    async def record_success(self, io: IO, request: httpx.Request) -> None:
        if self._store.is_shared and self._record.value.tokens < CAPACITY:
            await self._store.tell(io, _shared_record(request), earn)
        self._store.apply(self._record, earn)

    def has_effect(self) -> bool:
        return self._record.value.busy_until > clock.now()

    def end_retry(self, member: object, *, has_succeeded: bool) -> None:
        if self._retries.pop(member, None) is not None and has_succeeded:
            self._recovered_at = clock.now()

"""One client's retry budgets and queues. Apart from declared limits, all are empty while no origin is failing."""

from __future__ import annotations

import functools
import itertools
import math
import os
import random
import threading
from collections import OrderedDict
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import httpx

from .._wire import clock
from .._wire.io import IO
from . import budget
from .budget import Budget
from .gate import Gate
from .pacing import Pace
from .send_log import SendLog
from .store import Record, Store

MAX_KEPT = 1024  # the limit on origins, on queues, and on the endpoints of each queue
_KEEP_PACING_FOR = 10.0  # seconds for which new calls are still paced after a call last had to wait
REFILL_CHECK = 0.5  # the longest that a call that waits for a token goes without asking for one, in seconds
_MAX_MODELS = 8  # an account's further models share one queue, in case "model" is only data, such as a make of car


class QueueKey(NamedTuple):
    """What decides the paced queue that a request joins. See `keys.py`."""

    account: str
    model: str
    endpoint: str


@dataclass
class OriginBudget:
    """The client's local budget for an origin. It applies in addition to any budget shared through Redis."""

    record: Record[Budget]
    members: int = 0
    retries: dict[object, float] = field(default_factory=dict)  # when each retry that is in flight took its token
    recovered_at: float = -math.inf  # when one of them last succeeded

    def may_refill(self, waiting_since: float) -> bool:
        """Whether a call should keep waiting for a token, because a retry that is in flight may earn one.

        A retry that began after the wait did counts only if it followed a success. Otherwise a lasting outage, which
        always has some retry in flight, would keep every call waiting.
        """
        began_by = max(waiting_since, self.recovered_at + 2 * REFILL_CHECK)
        return min(self.retries.copy().values(), default=math.inf) <= began_by


@dataclass(kw_only=True)
class _Queue:
    # Only the call that holds the gate asks for a send time. Nested calls have a separate gate, because the holder of
    # the main one may be waiting for them to finish.
    gate: Gate = field(default_factory=lambda: Gate(1))
    nested_gate: Gate = field(default_factory=lambda: Gate(1))


@dataclass
class LimitQueue(_Queue):
    """The calls that count against one declared limit."""

    own: Record[SendLog]  # this client's requests, so that it keeps to the limit whatever happens to Redis
    shared: Record[SendLog]  # the requests of every process; it is used only with Redis
    unsent: set[str] = field(default_factory=set)  # the tickets that have a slot, but have not been written
    was_full_at: float = -math.inf
    members: int = 0


@dataclass
class PacedQueue(_Queue):
    """The calls that use one account and model. The queue is created when one of them is refused."""

    record: Record[Pace]
    endpoints: set[str] = field(default_factory=set)  # the endpoints that have been refused
    members: int = 0
    refused: int = 0  # how many of the members have been refused
    had_multiple_calls: bool = False
    needed_at: float = -math.inf  # when a call was last refused or had to wait

    @property
    def is_active(self) -> bool:
        return self.refused > 0 or (self.record.value.is_paced and clock.now() - self.needed_at < _KEEP_PACING_FOR)


class LoadState:
    def __init__(self, store: Store) -> None:
        self.store = store
        self.budgets: OrderedDict[str, OriginBudget] = OrderedDict()
        self.queues: OrderedDict[str, PacedQueue] = OrderedDict()
        self.in_flight: dict[httpx.Request, float] = {}  # the time at which each request was sent
        self.limits: OrderedDict[str, LimitQueue] = OrderedDict()
        self._id = random.SystemRandom().getrandbits(48)
        self._lock = threading.RLock()  # reentrant, because a finalizer may end a call while the lock is held

    def join_limit(self, name: str) -> LimitQueue:
        """Return the queue of a declared limit, which is created if necessary.

        Dropping a queue that is in use would exceed the limit, so their number has no cap. Instead, each new queue
        checks the two that were checked longest ago, and drops them if they have expired.
        """
        with self._lock:
            if name not in self.limits:
                for old in list(itertools.islice(self.limits, 2)):
                    if (queue := self.limits.pop(old)).members or queue.own.value.busy_until > clock.now():
                        self.limits[old] = queue
                self.limits[name] = LimitQueue(Record(name, SendLog()), Record(name, SendLog()))
            self.limits[name].members += 1
            return self.limits[name]

    def leave(self, joined: OriginBudget | LimitQueue) -> None:
        with self._lock:
            joined.members -= 1

    def join_budget(self, origin: str) -> OriginBudget:
        with self._lock:
            own = self.budgets.pop(origin, None) or OriginBudget(Record(origin, Budget()))
            self.budgets[origin] = own
            own.members += 1
            if len(self.budgets) > MAX_KEPT:
                self.budgets.popitem(last=False)
            return own

    async def spend(self, io: IO, own: OriginBudget, account: str, failed_after: float) -> bool:
        step = functools.partial(
            budget.spend, client_id=self._id + os.getpid(), is_only_call=own.members == 1, failed_after=failed_after
        )
        if not self.store.apply(own.record, step):
            return False
        return not self.store.is_shared or await self.store.ask(io, Record(f"budget:{account}", Budget()), step)

    async def earn(self, io: IO, own: OriginBudget, account: Callable[[], str]) -> None:
        if self.store.is_shared and own.record.value.tokens < budget.CAPACITY:
            await self.store.tell(io, Record(f"budget:{account()}", Budget()), budget.earn)
        self.store.apply(own.record, budget.earn)

    def _queue_name(self, key: QueueKey) -> str:
        common, own = f"pace:{key.account}", f"pace:{key.account}:{key.model}"
        has_own = own in self.queues or sum(name.startswith(common) for name in self.queues) < _MAX_MODELS
        return own if has_own else common

    def join_queue(self, key: QueueKey) -> PacedQueue | None:
        """Add a new call to its active queue. Return `None` if there is none, or its endpoint has not been refused."""
        with self._lock:
            queue = self.queues.get(self._queue_name(key))
            if queue is None or key.endpoint not in queue.endpoints or not queue.is_active:
                return None
            queue.members += 1
            queue.had_multiple_calls = True
            return queue

    def join_refused(self, key: QueueKey, joined: PacedQueue | None) -> PacedQueue:
        """Record a call's first refusal, and return its queue, which is created if necessary."""
        with self._lock:
            name = joined.record.name if joined else self._queue_name(key)
            queue = self.queues[name] = joined or self.queues.get(name) or PacedQueue(Record(name, Pace()))
            self.queues.move_to_end(name)
            if len(self.queues) > MAX_KEPT:
                self.queues.popitem(last=False)
            if len(queue.endpoints) >= MAX_KEPT:
                queue.endpoints.pop()
            queue.endpoints.add(key.endpoint)
            queue.members += joined is None
            queue.refused += 1
            queue.had_multiple_calls |= queue.members > 1
            return queue

    def leave_queue(self, queue: PacedQueue, *, was_refused: bool) -> None:
        with self._lock:
            queue.members -= 1
            queue.refused -= was_refused
            if self.queues.get(queue.record.name) is queue and self._is_unused(queue):
                del self.queues[queue.record.name]

    def _is_unused(self, queue: PacedQueue) -> bool:
        """A shared queue is kept while it is active, because a worker process may make only one call at a time."""
        return not queue.members and not (self.store.is_shared and queue.is_active)

    def drop_expired(self) -> None:
        """Remove expired budgets and queues, so that calls skip these lookups once the origins have recovered."""
        with self._lock:
            while self.budgets:
                origin, own = next(iter(self.budgets.items()))
                if own.members or own.record.value.busy_until > clock.now():
                    break
                self.budgets.pop(origin, None)
            while self.queues and self._is_unused(next(iter(self.queues.values()))):
                self.queues.popitem(last=False)

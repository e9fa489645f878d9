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


@dataclass
class OriginBudget:
    """The client's local budget for an origin. It applies in addition to any budget shared through Redis."""

    record: Record[Budget]
    members: int = 0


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
    was_full_at: float = -math.inf
    members: int = 0


@dataclass
class PacedQueue(_Queue):
    """The calls that use one origin and credential. The queue is created when one of them is refused."""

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

    async def spend(self, io: IO, own: OriginBudget, account: str) -> bool:
        step = functools.partial(budget.spend, client_id=self._id + os.getpid(), is_only_call=own.members == 1)
        if not self.store.apply(own.record, step):
            return False
        return not self.store.is_shared or await self.store.ask(io, Record(f"budget:{account}", Budget()), step)

    async def earn(self, io: IO, own: OriginBudget, account: Callable[[], str]) -> None:
        if self.store.is_shared and own.record.value.tokens < budget.CAPACITY:
            await self.store.tell(io, Record(f"budget:{account()}", Budget()), budget.earn)
        self.store.apply(own.record, budget.earn)

    def join_queue(self, account: str, endpoint: str) -> PacedQueue | None:
        """Add a new call to the active queue for its account and endpoint. Return `None` if there is none."""
        with self._lock:
            queue = self.queues.get(account)
            if queue is None or endpoint not in queue.endpoints or not queue.is_active:
                return None
            queue.members += 1
            queue.had_multiple_calls = True
            return queue

    def join_refused(self, account: str, endpoint: str, joined: PacedQueue | None) -> PacedQueue:
        """Record a call's first refusal, and return its queue, which is created if necessary."""
        with self._lock:
            queue = joined or self.queues.get(account) or PacedQueue(Record(f"pace:{account}", Pace()))
            self.queues[account] = queue
            self.queues.move_to_end(account)
            if len(self.queues) > MAX_KEPT:
                self.queues.popitem(last=False)
            if len(queue.endpoints) >= MAX_KEPT:
                queue.endpoints.pop()
            queue.endpoints.add(endpoint)
            queue.members += joined is None
            queue.refused += 1
            queue.had_multiple_calls |= queue.members > 1
            return queue

    def leave_queue(self, account: str, queue: PacedQueue, *, was_refused: bool) -> None:
        with self._lock:
            queue.members -= 1
            queue.refused -= was_refused
            if self.queues.get(account) is queue and self._is_unused(queue):
                del self.queues[account]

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

"""Apply updates to the budget, pacing and rate-limit records atomically. `redis_store.py` has the shared version."""

from __future__ import annotations

import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

from .._wire import clock
from .._wire.io import IO
from .budget import Budget
from .pacing import Pace
from .send_log import SendLog

S = TypeVar("S", Budget, Pace, SendLog)
T = TypeVar("T")

Step = Callable[[S, float], tuple[S, T]]  # takes a value and the time; returns the new value and a result


@dataclass
class Record(Generic[S]):
    """The latest known `value` of a record. Its times use the store's clock, which is `ahead` seconds ahead of ours."""

    name: str
    value: S
    ahead: float = 0.0

    def now(self) -> float:
        return clock.now() + self.ahead


class Store:
    """Keeps each record in memory."""

    is_shared = False

    def __init__(self) -> None:
        self._lock = threading.Lock()

    def apply(self, record: Record[S], step: Step[S, T]) -> T:
        """Apply a step to this process's copy of the record."""
        with self._lock:
            record.value, answer = step(record.value, record.now())
        return answer

    async def ask(self, io: IO, record: Record[S], step: Step[S, T]) -> T:
        """Apply a step to the stored record, and return its result."""
        return self.apply(record, step)

    async def tell(self, io: IO, record: Record[S], step: Step[S, None]) -> None:
        """Apply a step to the stored record. The update may complete after this returns."""
        self.apply(record, step)

    def post(self, record: Record[S], step: Step[S, None]) -> None:
        """Do as `tell` does, but never wait, and give the step the present time even if it is applied later."""
        self.apply(record, step)

"""A gate is a semaphore with a priority queue, shared by threads, asyncio tasks and trio tasks.

Waiters sleep until they are admitted, so a long queue uses no CPU. One waiter, the monitor, wakes at short intervals to
check for a stall, which is a period in which no slot is released. During a stall it reclaims slots that are held but
not in use, and wakes the waiters whose stall timeout has expired.
"""

from __future__ import annotations

import bisect
import itertools
import math
import operator
import threading
from collections.abc import Callable
from dataclasses import dataclass

from .._wire import clock
from .._wire.body import ResponseBody
from .._wire.io import IO
from .wakeup import Wakeup, wakeup_for

_CHECK_INTERVAL = 0.05  # seconds
_RECLAIM_AFTER = 0.25  # seconds of stall after which slots that are not in use are reclaimed

_arrivals = itertools.count()


@dataclass(eq=False, slots=True)
class Permit:
    """One call's claim to a slot in a gate, held from `enter` until `release`."""

    rank: tuple[float, ...]  # the lowest rank is admitted first
    leaves_spare: bool = False  # if true, it does not take the last free slot while others are also waiting
    is_idle: bool = False  # the holder is not using the slot yet, so a stalled gate may reclaim it
    origin: str | None = None
    gate: Gate | None = None  # the gate that it most recently tried to enter
    wakeup: Wakeup | None = None  # set if the holder had to queue
    is_held: bool = False
    is_reclaimed: bool = False

    def release(self) -> None:
        """Release the slot. This is safe to call repeatedly, from any thread, and from a finalizer."""
        if self.gate is not None:
            self.gate.release(self)

    def hold_until_closed(self, body: ResponseBody) -> None:
        """Keep the slot for as long as this response body has its connection."""
        body.on_release = self.release

    def reclaim(self) -> None:
        """Release the slot if its holder is idle or can no longer run."""
        if self.is_idle or (self.wakeup is not None and not self.wakeup.is_alive()):
            self.is_reclaimed = True
            self.release()


@dataclass(eq=False, slots=True)
class _Waiter:
    order: tuple[float, ...]
    permit: Permit
    wakeup: Wakeup
    stall_timeout: float
    since: float  # when the wait began, measured by the gate's `_monitored_for`
    is_admitted: bool = False


_order_of = operator.attrgetter("order")


class Gate:
    def __init__(self, size: int) -> None:
        self.size = size
        self.held: set[Permit] = set()
        self.waiters: list[_Waiter] = []
        # Time is measured as the total of the monitor's sleeps. A real clock would include periods in which the
        # event loop was blocked, when no slot could have been released.
        self._monitored_for = 0.0
        self._stalled_for = 0.0  # seconds since a slot was last released
        self._has_released = False  # during the monitor's current sleep
        self._shortest_timeout = math.inf  # among all waiters since the queue was last empty
        self._monitor: _Waiter | None = None
        self._lock = threading.Lock()
        self._needs_admit = False

    def try_enter(self, permit: Permit) -> bool:
        """Take a slot if one is free now, and return whether one was taken."""
        with self._lock:
            if is_free := not self.waiters and self._has_room(permit):
                self._hold(permit)
        if self._needs_admit:
            self._admit()
        return is_free

    async def enter(
        self,
        io: IO,
        permit: Permit,
        deadline: float,
        *,
        stall_timeout: float = math.inf,
        waited: float = 0,
        should_stop: Callable[[], bool] = bool,
    ) -> bool:
        """Wait for a slot, and return whether the waiter was admitted.

        The wait fails at the deadline, when `should_stop()` is true after `wake_all`, or when the gate has been
        stalled for `stall_timeout` seconds. `waited` is time already spent in another queue, which counts as waiting.
        """
        permit.wakeup = wakeup_for(io)
        waiter = _Waiter(
            (*permit.rank, next(_arrivals)), permit, permit.wakeup, stall_timeout, self._monitored_for - waited
        )
        try:
            with self._lock:
                self._shortest_timeout = min(stall_timeout, self._shortest_timeout if self.waiters else math.inf)
                bisect.insort(self.waiters, waiter, key=_order_of)
            self._admit()
            while not (waiter.is_admitted or self._has_timed_out(waiter) or should_stop() or io.is_closed()):
                if (left := deadline - clock.now()) <= 0:
                    break
                await (self._check_for_stall(waiter, left) if self._monitor is waiter else waiter.wakeup.wait(left))
            io.check_open()
        except BaseException:
            self._leave(waiter)
            self.release(permit)
            raise
        self._leave(waiter)
        return waiter.is_admitted

    def release(self, permit: Permit) -> None:
        if permit.is_held:
            permit.is_held = False
            self.free_slot(permit)

    def free_slot(self, permit: Permit) -> None:
        """Stop counting the permit against this gate, and admit the next waiter."""
        self.held.discard(permit)
        self._stalled_for, self._has_released = 0, True
        if self.waiters:
            self._admit()

    def wake_all(self) -> None:
        """Wake every waiter, so that each checks its `should_stop` condition."""
        for waiter in self.waiters.copy():
            waiter.wakeup.set()

    def _has_room(self, permit: Permit) -> bool:
        return len(self.held) + permit.leaves_spare < self.size

    def _hold(self, permit: Permit) -> None:
        self.held.add(permit)
        permit.gate, permit.is_held, permit.is_reclaimed = self, True, False

    def _admit(self) -> None:
        """Admit waiters to the free slots.

        A finalizer may call this while its own thread holds the lock, so this never blocks on the lock. It sets
        `_needs_admit`, and the code that holds the lock does the work afterwards.
        """
        self._needs_admit = True
        while self._needs_admit and self._lock.acquire(blocking=False):
            try:
                self._needs_admit = False
                while self.waiters and self._has_room(self.waiters[0].permit):
                    self._grant(self.waiters.pop(0))
                self._choose_monitor()
            finally:
                self._lock.release()

    def _grant(self, waiter: _Waiter) -> None:
        if waiter.wakeup.is_alive():
            self._hold(waiter.permit)
        else:  # a waiter whose event loop has stopped might hold the slot forever
            waiter.permit.is_reclaimed = True
        waiter.is_admitted = True
        waiter.wakeup.set()

    def _choose_monitor(self) -> None:
        """If there is no active monitor, choose the last waiter, which will stay in the queue longest."""
        if self._monitor is None or self._monitor.is_admitted or not self._monitor.wakeup.is_alive():
            self._monitor = next((one for one in reversed(self.waiters) if one.wakeup.is_alive()), None)
            if self._monitor is not None:
                self._monitor.wakeup.set()

    def _leave(self, waiter: _Waiter) -> None:
        if not waiter.is_admitted:
            with self._lock:
                index = bisect.bisect_left(self.waiters, waiter.order, key=_order_of)
                if index < len(self.waiters) and self.waiters[index] is waiter:
                    del self.waiters[index]
                if self._monitor is waiter:
                    self._monitor = None
            self._admit()

    def _has_timed_out(self, waiter: _Waiter) -> bool:
        return (
            self._stalled_for > 0 and min(self._stalled_for, self._monitored_for - waiter.since) >= waiter.stall_timeout
        )

    async def _check_for_stall(self, waiter: _Waiter, longest: float) -> None:
        interval, self._has_released = max(min(_CHECK_INTERVAL, longest, self._shortest_timeout / 4), 0.001), False
        if await waiter.wakeup.wait(interval):
            return
        self._monitored_for += interval
        if not self._has_released:
            self._stalled_for += interval
        if self._stalled_for >= min(_RECLAIM_AFTER, self._shortest_timeout / 2):
            self._reclaim_slots()
        if self._stalled_for >= self._shortest_timeout:
            for expired in filter(self._has_timed_out, self.waiters.copy()):
                expired.wakeup.set()

    def _reclaim_slots(self) -> None:
        for permit in self.held.copy():
            permit.reclaim()
        with self._lock:
            if len(self.waiters) == 1:
                self.waiters[0].permit.leaves_spare = False
        self._admit()

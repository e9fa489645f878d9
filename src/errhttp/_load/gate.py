"""A gate is a semaphore with a fair queue, shared by threads, asyncio tasks and trio tasks.

Waiters are grouped by origin. A free slot goes to the origin that holds the fewest, and origins that hold equally many
take turns, so a slow host cannot keep the others waiting. Within an origin, the lowest rank goes first.

Waiters sleep until they are admitted, so a long queue uses no CPU. One waiter, the monitor, wakes at short intervals.
If no slot has been released for a moment, it looks for slots that are held but not needed. If no slot is even in use,
the gate is stalled, and the monitor wakes the waiters whose stall timeout has expired.
"""

from __future__ import annotations

import asyncio
import bisect
import contextlib
import itertools
import math
import operator
import os
import queue
import sys
import threading
import time
import weakref
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import anyio

from .._wire import clock
from .._wire.body import ResponseBody
from .._wire.io import IO, BlockingIO

_NO_TIMEOUT = contextlib.nullcontext()
_CHECK_INTERVAL = 0.05  # seconds
_RECLAIM_AFTER = 0.25  # seconds without a release after which slots that are not needed are given to others

_arrivals = itertools.count()


class _ThreadWakeup:
    def __init__(self) -> None:
        self._signals: queue.SimpleQueue[None] = queue.SimpleQueue()  # unlike threading.Event, this is reentrant

    def set(self) -> None:
        self._signals.put(None)

    async def wait(self, seconds: float) -> bool:
        try:
            self._signals.get(timeout=None if seconds > threading.TIMEOUT_MAX else max(seconds, 0))
        except queue.Empty:
            return False
        return True


class _TaskWakeup:
    """This avoids anyio's wrappers, because the garbage collector scans every object that each waiter holds."""

    def __init__(self) -> None:
        self._loop = clock.asyncio_loop()
        self._event: Any = (asyncio if self._loop else sys.modules["trio"]).Event()
        self._trio: Any = None if self._loop else sys.modules["trio"].lowlevel.current_trio_token()

    def set(self) -> None:
        with contextlib.suppress(RuntimeError):  # the event loop has been closed
            if self._loop is None:
                self._trio.run_sync_soon(self._set)
            elif self._loop is clock.asyncio_loop():
                self._loop.call_soon(self._set)  # this saves two system calls
            else:
                self._loop.call_soon_threadsafe(self._set)

    def _set(self) -> None:
        self._event.set()

    async def wait(self, seconds: float) -> bool:
        with anyio.move_on_after(seconds) if seconds < math.inf else _NO_TIMEOUT:
            await self._event.wait()
        if not self._event.is_set():
            return False
        self._event = type(self._event)()
        return True


Wakeup = _ThreadWakeup | _TaskWakeup


def wakeup_for(io: IO) -> Wakeup:
    """Return a signal that the calling thread or task can wait for in real time.

    `set` ends the current wait, or the next one if none is in progress. It is safe in any thread and in a finalizer.
    `wait` returns whether the signal was set before the time ran out.
    """
    return _ThreadWakeup() if isinstance(io, BlockingIO) else _TaskWakeup()


@dataclass(eq=False, slots=True)
class Permit:
    """One call's claim to a slot in a gate, held from `enter` until `release`."""

    rank: tuple[float, ...]  # the lowest rank is admitted first
    leaves_spare: bool = False  # if true, it does not take the last free slot while others are also waiting
    is_idle: bool = False  # the holder is not using the slot yet, so the gate may reclaim it
    is_nested: bool = False  # another call cannot finish before this one, so it goes ahead of every origin
    stall_timeout: float = math.inf  # the seconds for which it waits while no slot is in use
    waited: float = 0  # the seconds already spent in other queues, which count towards that timeout
    origin: str = ""
    gate: Gate | None = None  # the gate that it most recently tried to enter
    inner: Permit | None = None  # the permit of the latest call that was made inside this one
    is_held: bool = False
    is_reclaimed: bool = False
    body: weakref.ref[ResponseBody] | None = None  # weak, because an abandoned body releases the slot when it is freed
    loop: asyncio.AbstractEventLoop | None = field(default_factory=clock.asyncio_loop)
    pid: int = field(default_factory=os.getpid)

    @property
    def group(self) -> str:
        """The name of the queue in which it waits."""
        return "" if self.is_nested else self.origin

    def release(self) -> None:
        """Release the slot. This is safe to call repeatedly, from any thread, and from a finalizer."""
        if self.gate is not None and self.is_held:
            self.is_held = False
            self.gate.free_slot(self)

    def __enter__(self) -> Permit:
        return self

    def __exit__(self, *exc_info: object) -> None:
        self.release()

    def hold_until_closed(self, body: ResponseBody) -> None:
        """Keep the slot for as long as this response body has its connection."""
        self.body, body.on_release = weakref.ref(body), self.release

    def is_alive(self) -> bool:
        """Whether the call can still run. It cannot if its asyncio loop has stopped, or in a forked child."""
        return self.pid == os.getpid() and (self.loop is None or self.loop.is_running())

    def reclaim(self) -> None:
        """Release the slot if its holder is idle or can no longer run."""
        if self.is_idle or not self.is_alive():
            self.is_reclaimed = True
            self.release()


@dataclass(eq=False, slots=True)
class _Waiter:
    order: tuple[float, ...]
    permit: Permit
    wakeup: Wakeup
    since: float  # the gate's `_time` when the wait began
    is_admitted: bool = False


_order_of = operator.attrgetter("order")


class Gate:
    """`size` slots. If they stand for a pool's connections, `count_busy` returns how many of those are in use."""

    def __init__(self, size: int, count_busy: Callable[[], int] = lambda: sys.maxsize) -> None:
        self.size, self._count_busy = size, count_busy
        self.held: set[Permit] = set()
        self.waiters: dict[Permit, _Waiter] = {}
        self._queues: dict[str, list[_Waiter]] = {}  # by group, and the one served longest ago comes first
        # `_time` is the total of the monitor's sleeps. A real clock would include periods in which the event loop was
        # blocked, when no slot could have been used or released.
        self._time = self._used_at = self._released_at = 0.0
        self._monitor: _Waiter | None = None
        self._lock = threading.Lock()
        self._needs_admit = False

    def try_enter(self, permit: Permit) -> bool:
        """Take a slot if one is free now, and return whether one was taken."""
        with self._lock:
            if is_free := not self.waiters and self._has_room(permit, len(self.held)):
                self._hold(permit)
        if self._needs_admit:
            self._admit()
        return is_free

    async def enter(self, io: IO, permit: Permit, deadline: float, should_stop: Callable[[], bool] = bool) -> bool:
        """Wait for a slot, and return whether the waiter was admitted.

        The wait fails at the deadline, when `should_stop()` is true after `wake_all`, or when the gate has been
        stalled for the permit's `stall_timeout`.
        """
        waiter = _Waiter((*permit.rank, next(_arrivals)), permit, wakeup_for(io), self._time - permit.waited)
        try:
            with self._lock:
                self.waiters[permit] = waiter
                bisect.insort(self._queues.setdefault(permit.group, []), waiter, key=_order_of)
            self._admit()
            while not (waiter.is_admitted or self._has_timed_out(waiter) or should_stop() or io.is_closed()):
                if (left := deadline - clock.now()) <= 0:
                    break
                await (self._monitor_once(waiter, left) if self._monitor is waiter else waiter.wakeup.wait(left))
            io.check_open()
        except BaseException:
            self._leave(waiter)
            permit.release()
            raise
        self._leave(waiter)
        return waiter.is_admitted

    def free_slot(self, permit: Permit) -> None:
        """Stop counting the permit against this gate, and admit the next waiter."""
        self.held.discard(permit)
        self._used_at = self._released_at = self._time
        if self.waiters:
            self._admit()

    def wake_all(self) -> None:
        """Wake every waiter, so that each checks its `should_stop` condition."""
        for waiter in self.waiters.copy().values():
            waiter.wakeup.set()

    def _has_room(self, permit: Permit, taken: int) -> bool:
        return taken + permit.leaves_spare < self.size

    def _hold(self, permit: Permit) -> None:
        self.held.add(permit)
        permit.gate, permit.is_held, permit.is_reclaimed = self, True, False

    def _shares(self) -> Counter[str]:
        return Counter(permit.group for permit in self.held.copy())

    def _next(self) -> Permit:
        """Return the permit whose turn it is."""
        if "" in self._queues or len(self._queues) == 1:
            return (self._queues.get("") or next(iter(self._queues.values())))[0].permit
        shares = self._shares()
        candidates = itertools.islice(self._queues, len(shares) + 1)  # one of these holds no slot, so look no further
        return self._queues[min(candidates, key=shares.__getitem__)][0].permit

    def _admit(self) -> None:
        """Admit waiters to the free slots.

        A finalizer may call this while its own thread holds the lock, so this never blocks on the lock. It sets
        `_needs_admit`, and the code that holds the lock does the work afterwards.
        """
        self._needs_admit = True
        while self._needs_admit and self._lock.acquire(blocking=False):
            try:
                self._needs_admit = False
                while self.waiters and len(self.held) < self.size and self._has_room(self._next(), len(self.held)):
                    self._grant(self._next())
                self._choose_monitor()
            finally:
                self._lock.release()

    def _grant(self, permit: Permit) -> None:
        if permit.is_alive():
            self._hold(permit)
        else:  # a waiter whose event loop has stopped might hold the slot forever
            permit.is_reclaimed = True
        self._remove(waiter := self.waiters[permit])
        waiter.is_admitted = True
        waiter.wakeup.set()

    def _remove(self, waiter: _Waiter) -> None:
        """Take the waiter out of its queue, and put that queue behind the others."""
        if self.waiters.pop(waiter.permit, None):
            queue = self._queues.pop(waiter.permit.group)
            del queue[bisect.bisect_left(queue, waiter.order, key=_order_of)]
            if queue:
                self._queues[waiter.permit.group] = queue

    def _leave(self, waiter: _Waiter) -> None:
        if not waiter.is_admitted:
            with self._lock:
                self._remove(waiter)
            self._admit()

    def _choose_monitor(self) -> None:
        """If there is no active monitor, choose the latest waiter, which is likely to stay longest."""
        monitor = self._monitor
        if monitor is None or self.waiters.get(monitor.permit) is not monitor or not monitor.permit.is_alive():
            self._monitor = next((one for one in reversed(self.waiters.values()) if one.permit.is_alive()), None)
            if self._monitor is not None:
                self._monitor.wakeup.set()

    def _has_timed_out(self, waiter: _Waiter) -> bool:
        stalled_for = self._time - max(self._used_at, waiter.since)
        return self._time > self._used_at and stalled_for >= waiter.permit.stall_timeout

    def _is_in_use(self, permit: Permit, since: float) -> bool:
        """Whether the permit's holder is making progress.

        Once it has a response, the body must have been read after `since`. Before that, it counts as making progress
        unless it is waiting for a nested call that is queued at this gate.
        """
        body = permit.body() if permit.body else None
        return permit.inner not in self.waiters if body is None else body.read_at > since

    async def _monitor_once(self, waiter: _Waiter, longest: float) -> None:
        """Sleep for one interval, and then check the gate."""
        interval, began = min(_CHECK_INTERVAL, longest), time.monotonic()
        if await waiter.wakeup.wait(interval):
            return
        self._time += interval
        if any(self._is_in_use(permit, began) for permit in self.held.copy()):
            self._used_at = self._time
        if self._used_at < self._time or self._time - self._released_at >= _RECLAIM_AFTER:
            for permit in self.held.copy():
                permit.reclaim()
            if self._released_at < self._time:
                self._lend_unused_connections()
        if self._used_at < self._time:
            for expired in filter(self._has_timed_out, self.waiters.copy().values()):
                expired.wakeup.set()

    def _lend_unused_connections(self) -> None:
        """Admit waiters to the connections that are not busy, although the gate has no slot for them.

        Holders may be asleep in the user's own rate-limiting transport, which should not delay other origins or nested
        calls. No origin gets more than `size` slots, or its calls would overfill the pool when they all wake.
        """
        with self._lock:
            if len(self.waiters) == 1:
                next(iter(self.waiters)).leaves_spare = False
            busy = self._count_busy()
            while self.waiters and self._has_room(first := self._next(), max(busy, self._shares()[first.group])):
                self._grant(first)
                busy += 1
        self._admit()


class CallQueue:
    """Calls that wait in order for their time to send. Only the call at the front checks when that is.

    Nested calls have a separate gate, because the holder of the main one may be waiting for them to finish.
    """

    def __init__(self) -> None:
        self._gate, self._nested_gate = Gate(1), Gate(1)
        self.members: set[object] = set()  # the requests that use the queue, whether or not they are waiting

    async def enter(self, io: IO, turn: Permit, deadline: float) -> bool:
        """Wait until `turn` holds the front of the queue. Return false at the deadline."""
        return turn.is_held or await (self._nested_gate if turn.is_nested else self._gate).enter(io, turn, deadline)

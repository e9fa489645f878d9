"""A signal that a thread, an asyncio task or a trio task can wait for in real time, and any thread can set."""

from __future__ import annotations

import contextlib
import math
import os
import queue
import sys
import threading
from typing import Protocol

import anyio

from .._wire.clock import asyncio_loop
from .._wire.io import IO, BlockingIO


class Wakeup(Protocol):
    def set(self) -> None:
        """End the current wait, or the next one if none is in progress. Safe in any thread and in a finalizer."""

    def is_alive(self) -> bool:
        """Whether the waiter can still run. It cannot if its event loop has stopped, or in a forked child."""

    async def wait(self, seconds: float) -> bool:
        """Wait for at most `seconds`, and return whether the signal was set."""


class _ThreadWakeup:
    def __init__(self) -> None:
        self._signals: queue.SimpleQueue[None] = queue.SimpleQueue()  # unlike threading.Event, this is reentrant
        self._pid = os.getpid()

    def set(self) -> None:
        self._signals.put(None)

    def is_alive(self) -> bool:
        return self._pid == os.getpid()

    async def wait(self, seconds: float) -> bool:
        try:
            self._signals.get(timeout=None if seconds > threading.TIMEOUT_MAX else max(seconds, 0))
        except queue.Empty:
            return False
        return True


class _TaskWakeup:
    def __init__(self) -> None:
        self._event, self._loop, self._pid = anyio.Event(), asyncio_loop(), os.getpid()
        # This schedules a callback on the event loop from any thread. anyio's equivalent would block.
        self._call_soon = (
            self._loop.call_soon_threadsafe
            if self._loop is not None
            else sys.modules["trio"].lowlevel.current_trio_token().run_sync_soon
        )

    def set(self) -> None:
        with contextlib.suppress(RuntimeError):  # the event loop has been closed
            self._call_soon(lambda: self._event.set())

    def is_alive(self) -> bool:
        # trio never stops while a task is still waiting, so only an asyncio loop needs checking.
        return self._pid == os.getpid() and (self._loop is None or self._loop.is_running())

    async def wait(self, seconds: float) -> bool:
        with anyio.move_on_after(seconds) if seconds < math.inf else contextlib.nullcontext():
            await self._event.wait()
        if not self._event.is_set():
            return False
        self._event = anyio.Event()
        return True


def wakeup_for(io: IO) -> Wakeup:
    return _ThreadWakeup() if isinstance(io, BlockingIO) else _TaskWakeup()

"""A signal that a thread, an asyncio task or a trio task can wait for in real time, and any thread can set."""

from __future__ import annotations

import asyncio
import contextlib
import math
import queue
import sys
import threading
from typing import Any, Protocol

import anyio

from .._wire.clock import asyncio_loop
from .._wire.io import IO, BlockingIO

_NO_TIMEOUT = contextlib.nullcontext()


class Wakeup(Protocol):
    def set(self) -> None:
        """End the current wait, or the next one if none is in progress. Safe in any thread and in a finalizer."""

    async def wait(self, seconds: float) -> bool:
        """Wait for at most `seconds`, and return whether the signal was set."""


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
        self._loop = asyncio_loop()
        self._event: Any = (asyncio if self._loop else sys.modules["trio"]).Event()
        self._trio: Any = None if self._loop else sys.modules["trio"].lowlevel.current_trio_token()

    def set(self) -> None:
        with contextlib.suppress(RuntimeError):  # the event loop has been closed
            if self._loop is None:
                self._trio.run_sync_soon(self._set)
            elif self._loop is asyncio_loop():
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


def wakeup_for(io: IO) -> Wakeup:
    return _ThreadWakeup() if isinstance(io, BlockingIO) else _TaskWakeup()

"""The clock that errhttp uses to read the time and to sleep. Tests replace `current` with a fake clock."""

from __future__ import annotations

import asyncio
import time
from collections.abc import Callable, Iterator
from typing import Protocol

import anyio

Interrupted = Callable[[], bool]

_CHECK_INTERVAL = 0.5  # seconds between checks of whether a sleep should end early


class Clock(Protocol):
    def now(self) -> float: ...

    def sleep(self, seconds: float, is_interrupted: Interrupted) -> None: ...

    async def asleep(self, seconds: float, is_interrupted: Interrupted) -> None: ...


class RealClock:
    """Counts every requested sleep as elapsed time, even if a test freezes time or patches `sleep`."""

    def __init__(self) -> None:
        self._skipped = 0.0

    def now(self) -> float:
        return time.monotonic() + self._skipped

    def sleep(self, seconds: float, is_interrupted: Interrupted) -> None:
        for interval in self._intervals(seconds, is_interrupted):
            time.sleep(interval)

    async def asleep(self, seconds: float, is_interrupted: Interrupted) -> None:
        for interval in self._intervals(seconds, is_interrupted):
            # Call asyncio.sleep directly, because that is the function that users patch in their tests.
            await (asyncio.sleep if asyncio_loop() else anyio.sleep)(interval)

    def _intervals(self, seconds: float, is_interrupted: Interrupted) -> Iterator[float]:
        ends_at, left = self.now() + seconds, max(seconds, 0)
        while not is_interrupted():
            interval = min(left, _CHECK_INTERVAL)
            yield interval
            left = min(left - interval, ends_at - self.now())
            if left <= 0:
                self._skipped += max(0, ends_at - self.now())
                return


def asyncio_loop() -> asyncio.AbstractEventLoop | None:
    """Return the event loop of the running asyncio task, or `None` on trio and in sync code."""
    try:
        task = asyncio.current_task()
    except RuntimeError:
        return None
    return None if task is None else task.get_loop()


current: Clock = RealClock()


def now() -> float:
    return current.now()


def sleep(seconds: float, is_interrupted: Interrupted = bool) -> None:
    current.sleep(seconds, is_interrupted)


async def asleep(seconds: float, is_interrupted: Interrupted = bool) -> None:
    await current.asleep(seconds, is_interrupted)

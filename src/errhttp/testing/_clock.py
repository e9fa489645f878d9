"""A fake clock that makes errhttp's sleeps return at once."""

from __future__ import annotations

import heapq
import itertools
import threading
from collections import defaultdict

import anyio

from .._wire import clock

# Before fake time advances, the event loop runs this many times, so that other tasks can reach their own sleeps.
_LOOP_ITERATIONS = 10


class errhttp_clock:
    """A context manager that makes errhttp use fake time: its sleeps return at once, and count towards its deadlines.

    It applies to sync and async code in every thread of the process. Tasks that sleep at the same time overlap, and
    wake in order. It does not patch `time.sleep` or `asyncio.sleep`, so an SDK's own sleeps stay real.

    Attributes:
        sleeps: The length in seconds of each sleep so far.
        now: The seconds of fake time that have passed.

    Example:
        >>> import errhttp, httpx
        >>> from errhttp import testing
        >>> transport = httpx.MockTransport(testing.fail_times(1, "rate_limited", retry_after=30))
        >>> with testing.errhttp_clock() as clock, errhttp.Client(transport=transport) as client:
        ...     client.get("https://api.example.com/items").status_code
        200
        >>> clock.now >= 30
        True
    """

    def __init__(self) -> None:
        self.sleeps: list[float] = []
        self.now = 0.0  # seconds of fake time so far
        self._fake = _FakeClock(self)
        self._saved: list[clock.Clock] = []

    def __enter__(self) -> errhttp_clock:
        self._saved.append(clock.current)
        clock.current = self._fake
        return self

    def __exit__(self, *exc_info: object) -> None:
        clock.current = self._saved.pop()

    def advance(self, seconds: float) -> None:
        """Move time forward without recording a sleep, for example to simulate a slow server.

        Args:
            seconds: How far to move. Time never moves backwards.
        """
        self._fake.move_to(self.now + seconds)


class _FakeClock:
    """The `Clock` that an `errhttp_clock` installs. Its sleeps end at once, so it ignores `is_interrupted`."""

    def __init__(self, owner: errhttp_clock) -> None:
        self._owner = owner
        self._start = clock.now()
        self._lock = threading.Lock()
        self._order = itertools.count()
        # Each thread has a heap of sleeping tasks: (wake time, order of arrival, [the event that wakes the task]).
        self._sleepers: defaultdict[int, list[tuple[float, int, list[anyio.Event]]]] = defaultdict(list)

    def now(self) -> float:
        return self._start + self._owner.now

    def move_to(self, moment: float) -> None:
        with self._lock:
            self._owner.now = max(self._owner.now, moment)

    def sleep(self, seconds: float, is_interrupted: clock.Interrupted) -> None:
        self._owner.sleeps.append(float(seconds))
        self._owner.advance(seconds)

    async def asleep(self, seconds: float, is_interrupted: clock.Interrupted) -> None:
        """Wait until no other task is due to wake earlier, then move time to the end of this sleep."""
        self._owner.sleeps.append(float(seconds))
        sleepers = self._sleepers[threading.get_ident()]
        wake = [anyio.Event()]
        me = (self._owner.now + seconds, next(self._order), wake)
        heapq.heappush(sleepers, me)
        try:
            while True:
                if sleepers[0] is not me:
                    wake[0] = anyio.Event()
                    await wake[0].wait()
                for _ in range(_LOOP_ITERATIONS):
                    await anyio.lowlevel.checkpoint()
                if sleepers[0] is me:
                    return self.move_to(me[0])
        finally:
            sleepers.remove(me)
            heapq.heapify(sleepers)
            if sleepers:
                sleepers[0][2][0].set()

"""An asyncio event loop whose clock jumps ahead whenever it is idle, so that minutes of load run in about a second.

The clock ignores real time, so a busy machine does not change a test's result.

Real sockets work, provided that the server runs on the same loop: a thread or a process would not be waited for.
"""

import asyncio
import selectors
import time
from unittest import mock


class _JumpingSelector(selectors.DefaultSelector):
    now = 0.0

    def select(self, timeout=None):
        self.now += 1e-5  # each iteration of the loop takes a moment, so that events keep their order
        if timeout is None or timeout <= 0:
            return super().select(timeout)
        ready = super().select(0)
        if not ready:
            self.now += timeout
        return ready


def run(coroutine):
    """Run a coroutine as `asyncio.run` does. `time.monotonic` gives the loop's time while it runs."""
    selector, started = _JumpingSelector(), time.monotonic()
    loop = asyncio.SelectorEventLoop(selector)
    with mock.patch("time.monotonic", lambda: started + selector.now):
        try:
            return loop.run_until_complete(coroutine)
        finally:
            left = asyncio.all_tasks(loop)
            for task in left:
                task.cancel()
            if left:
                loop.run_until_complete(asyncio.wait(left))
            loop.run_until_complete(loop.shutdown_asyncgens())
            loop.close()

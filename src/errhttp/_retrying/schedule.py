"""When to poll a job next, and when to stop. The clients and `retry(repoll=True)` both follow this schedule."""

from __future__ import annotations

from dataclasses import dataclass

from .._errors.records import StopReason
from .._wire import clock
from .arguments import limit
from .decision import jittered

_FIRST_INTERVAL, _GROWTH, _LONGEST_INTERVAL = 0.5, 1.3, 10.0
_SHORTEST_HINT = 0.05


@dataclass
class Schedule:
    ends_at: float
    interval: float | None = None
    max_wait: float | None = None
    asked: float | None = None  # the wait that the server last asked for
    polls: int = 0

    def stop_reason(self) -> StopReason | None:
        left, asked = self.ends_at - clock.now(), self.asked or 0
        if asked > limit(self.max_wait):
            return "max_wait"
        return "poll_timeout" if left <= 1e-6 or asked > left else None

    def next_wait(self) -> float:
        left = max(self.ends_at - clock.now(), 0)
        usual = min(_LONGEST_INTERVAL, _FIRST_INTERVAL * _GROWTH ** min(self.polls, 100))
        wait = jittered(max(self.asked, _SHORTEST_HINT), left) if self.asked else self.interval or usual
        return min(max(wait, self.interval or 0), left)  # the last poll is made just as the time ends

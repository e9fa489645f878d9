"""When to poll a job next, and when to stop. The clients and `retry(repoll=True)` both follow this schedule."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

from .._errors.records import StopReason
from .._wire import clock
from .arguments import is_set, limit
from .decision import jittered

if TYPE_CHECKING:
    from .policy import Policy

_FIRST_INTERVAL, _GROWTH, _LONGEST_INTERVAL = 0.5, 1.3, 10.0
_SHORTEST_HINT = 0.05


def polling_ends_at(policy: Policy, call_started: float, polling_started: float) -> float:
    """Return when automatic polling must stop. The default deadline does not cut a longer `poll_timeout` short."""
    deadline = call_started + limit(policy.deadline) if is_set(policy, "deadline") else math.inf
    return min(polling_started + limit(policy.poll_timeout), deadline)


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

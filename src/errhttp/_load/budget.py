"""The retry budget: a token bucket that limits how much load retries add to a failing origin."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

CAPACITY = 100.0
PER_SUCCESS = 2.0  # more than 1, so that retries speed up once they begin to succeed
PER_SECOND = 4.0  # allows a few retries during an outage, which detect when it ends
_CONTENTION_WINDOW = 10.0  # seconds; longer than the usual backoff


@dataclass(frozen=True)
class Budget:
    tokens: float = CAPACITY
    filled_at: float = -math.inf
    per_second: float = PER_SECOND  # lower while failures are slow
    client_id: int = 0  # the client that most recently asked for a retry
    contended_at: float = -math.inf  # when a retry was last requested by a different client than the one before

    @property
    def busy_until(self) -> float:
        return self.filled_at + (CAPACITY - self.tokens) / self.per_second


def refill(budget: Budget, now: float, successes: int = 0) -> Budget:
    earned = successes * PER_SUCCESS + max(0, now - budget.filled_at) * budget.per_second
    return replace(budget, tokens=min(CAPACITY, budget.tokens + earned), filled_at=now)


def earn(budget: Budget, now: float) -> tuple[Budget, None]:
    return refill(budget, now, successes=1), None


def spend(
    budget: Budget, now: float, *, client_id: int, is_only_call: bool, failed_after: float = 0
) -> tuple[Budget, bool]:
    """Take a token, and return whether the retry is allowed. The only call that is retrying is always allowed.

    `failed_after` is how long the failed attempt took. Time adds at most one token in that period, because slow
    failures make a batch of calls last longer, and it would otherwise get many more retries.
    """
    contended_at = budget.contended_at if budget.client_id in (0, client_id) else now
    per_second = 1 / max(failed_after, 1 / PER_SECOND)
    budget = replace(refill(budget, now), per_second=per_second, client_id=client_id, contended_at=contended_at)
    if budget.tokens < 1:
        return budget, is_only_call and now - contended_at > _CONTENTION_WINDOW
    return replace(budget, tokens=budget.tokens - 1), True

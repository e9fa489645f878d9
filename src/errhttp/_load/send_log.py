"""The arithmetic of a declared rate limit: a sliding-window log of the requests that still count against it.

A server counts a request when it arrives, and the client cannot see that moment. So each entry assumes the latest time
at which its request can arrive, and expires one window after that. The estimate improves in three steps:

    reserve     The call has its turn, but may still wait for the pool, auth or a connection: `RESERVATION` seconds.
    mark_sent   The headers have been written: a short allowance for the network and the server's own queue.
    settle      The response is here, so the request has certainly arrived.

Each function here is pure, so the same code works in memory and with Redis. `limiter.py` does the waiting.
"""

from __future__ import annotations

import functools
import math
import re
from dataclasses import dataclass, field
from typing import NamedTuple

from .._errors.codes import bad_value

RESERVATION = 10.0  # seconds; this also bounds the slot that a killed process leaves reserved in Redis
LONGEST_WINDOW = 31 * 86400
_GROUPS = 100  # settled requests are merged into this many entries a window, so that a large limit has a small log

_SECONDS_IN = {"second": 1, "minute": 60, "hour": 3600, "day": 86400}
_SYNTAX = re.compile(r"\s*(\d{1,15})\s*(?:/|per)\s*(\d+(?:\.\d+)?)?\s*(second|minute|hour|day)s?\s*", re.IGNORECASE)


class RateLimit(NamedTuple):
    requests: int
    window: float  # seconds


@functools.lru_cache
def parse_rate_limit(text: str) -> RateLimit:
    if match := _SYNTAX.fullmatch(text):
        limit = RateLimit(int(match[1]), float(match[2] or 1) * _SECONDS_IN[match[3].lower()])
        if limit.requests and 0 < limit.window <= LONGEST_WINDOW:
            return limit
    raise bad_value(
        'rate_limit must look like "5/second", "60/minute", "1000/hour", "500/day" or "10/30 seconds",'
        f" with at least one request in at most 31 days, not {text!r}"
    )


@dataclass(frozen=True)
class SendLog:
    # Maps a name to (when the entry expires, how many requests it stands for). A request that is under way has an entry
    # of its own, which is named by its ticket.
    entries: dict[str, tuple[float, int]] = field(default_factory=dict)

    @property
    def busy_until(self) -> float:
        return max((expiry for expiry, _ in self.entries.values()), default=-math.inf)


def _others(log: SendLog, now: float, ticket: str) -> dict[str, tuple[float, int]]:
    """Return the entries that have not expired, apart from the ticket's own. Those from Redis are lists, not tuples."""
    return {name: (at, count) for name, (at, count) in log.entries.items() if at > now + 1e-6 and name != ticket}


def reserve(log: SendLog, now: float, *, limit: RateLimit, ticket: str, ahead: float = 0) -> tuple[SendLog, float]:
    """Return the seconds until there may be room. If that is at most `ahead`, reserve the slot."""
    entries = _others(log, now, ticket)
    used, wait = sum(count for _, count in entries.values()), 0.0
    for expiry, count in sorted(entries.values()):
        if used >= limit.requests:
            used, wait = used - count, expiry - now
    if wait <= ahead:
        return SendLog({**entries, ticket: (now + RESERVATION + limit.window, 1)}), wait
    # A request that is under way may be settled at any moment, and its entry then expires one window later.
    return log, min(wait, limit.window)


def mark_sent(log: SendLog, now: float, *, limit: RateLimit, ticket: str, allowance: float) -> tuple[SendLog, None]:
    """Record that the request has left, and is expected to arrive within `allowance` seconds."""
    return SendLog({**log.entries, ticket: (now + allowance + limit.window, 1)}), None


def settle(log: SendLog, now: float, *, limit: RateLimit, ticket: str, was_sent: bool) -> tuple[SendLog, None]:
    """Record that the attempt has ended. If it was never sent, its slot is free at once."""
    entries = _others(log, now, ticket)
    if was_sent and ticket in log.entries:
        expiry = min(log.entries[ticket][0], now + limit.window)
        group = str(int(expiry / limit.window * _GROUPS))
        group_expiry, count = entries.get(group, (expiry, 0))
        entries[group] = max(group_expiry, expiry), count + 1
    return SendLog(entries), None

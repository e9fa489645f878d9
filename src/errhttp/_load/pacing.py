"""Pacing: find the request rate that a server accepts, and send requests at that rate.

The algorithm is TCP's congestion control (RFC 5681), with a rate in place of the window and a refusal (a rate limit
or load shedding) in place of a lost packet. Pacing starts when refusals outnumber successes by `REFUSAL_THRESHOLD`.
In slow start, each success raises the rate quickly, until refusals reach the threshold again. From then on a success
raises the rate slowly, and a refusal cuts it by a constant factor. Requests are evenly spaced, with no burst (GCRA).

A refusal that asks for a wait also starts a pause. Calls that have been refused wait until it ends. But the limit may
count by something that errhttp cannot see, so the pause need not apply to the other calls. One of those is sent as a
probe after a second. If it is not refused as promptly as the last call was, they are all released, without waiting for
a success that may be slow. If it is refused, the next probe waits until the pause is twice as old.

Each function here is pure: it takes a `Pace` and the time, so the same code works in memory and with Redis. Rates are
in calls per second. `pacer.py` does the waiting.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

REFUSAL_THRESHOLD = 6  # refusals must outnumber successes by this many to indicate a limit
FIRST_RATE = 10.0  # modelled on TCP's initial window of ten segments (RFC 6928)
SLOW_START = 3.0  # added to the rate by each success, until the limit is found
INCREASE = 0.2  # added by each success after that, multiplied by the periods since the last cut
DECREASE = 0.8  # a cut multiplies the rate by this
UNLIMITED = 2000.0  # pacing ends above this rate, because sleeps cannot be that short
MIN_RETRY_AFTER = 1.0  # the shortest wait that Retry-After can express; the limit may end sooner
PROBE_WAIT = 1.0  # seconds before the first probe of a pause
_SLOWEST_REFUSAL = 3.0  # a probe gets `PROBE_WAIT` more than the last refusal took, up to this many seconds more


@dataclass(frozen=True)
class Pace:
    rate: float = math.inf
    is_limit_found: bool = False
    excess_refusals: int = 0
    refusal_threshold: int = REFUSAL_THRESHOLD
    next_at: float = -math.inf  # GCRA's theoretical arrival time
    not_before: float = -math.inf  # when the pause ends
    paused_at: float = -math.inf
    held_until: float = -math.inf  # when the pause ends for calls that have not been refused
    needs_probe: bool = False  # the first of those calls will be a probe
    refusal_time: float = 0.0  # the seconds that the last refusal took to arrive
    round: int = 0  # increases at each start, cut or probe; refusals of earlier rounds do not cut the rate
    cut_at: float = -math.inf
    accepted: int = 0  # successes since `cut_at`
    best_rate: float = 0.0  # the highest rate of successes measured between two cuts
    accepted_at: float = -math.inf
    refused_at: float = -math.inf
    longest_wait: float = 0.0  # the longest wait that the server has asked for

    @property
    def is_paced(self) -> bool:
        return self.rate < math.inf

    @property
    def period(self) -> float:
        """The estimated length of the server's rate-limit window, in seconds."""
        return max(self.longest_wait, MIN_RETRY_AFTER)

    @property
    def busy_until(self) -> float:
        return max(self.next_at, self.not_before, self.refused_at)


def is_paused(pace: Pace, now: float) -> bool:
    """While refusals are only sporadic, a Retry-After delays just the call that received it."""
    is_sporadic = not pace.is_limit_found and pace.accepted > 0 and pace.excess_refusals < pace.refusal_threshold / 2
    return now + 1e-6 < pace.not_before and not is_sporadic


def delay(pace: Pace, now: float, *, was_refused: bool = True) -> float:
    """Return the seconds until a call may be sent."""
    resumes_at = pace.not_before if was_refused else min(pace.not_before, pace.held_until)
    return max(pace.next_at, resumes_at if is_paused(pace, now) else now, now) - now


def take_turn(pace: Pace, now: float, *, was_refused: bool = True) -> tuple[Pace, float]:
    """Reserve the next send time and return 0 if it is due. Otherwise return the seconds left to wait."""
    if (left := delay(pace, now, was_refused=was_refused)) > 1e-6:
        return pace, left
    if pace.needs_probe and is_paused(pace, now):
        pace = replace(pace, needs_probe=False, held_until=now + PROBE_WAIT + pace.refusal_time)
    return (replace(pace, next_at=now + 1 / pace.rate) if pace.is_paced else pace), 0


def accept(pace: Pace, now: float) -> tuple[Pace, None]:
    """Record a success, and raise the rate."""
    pace = replace(pace, excess_refusals=max(0, pace.excess_refusals - 1), accepted=pace.accepted + 1, accepted_at=now)
    step = SLOW_START
    if pace.is_limit_found:  # the step is scaled down at low rates, where a full step could double the rate
        step = INCREASE * (now - pace.cut_at) / pace.period * min(1, pace.rate / FIRST_RATE)
    if pace.rate + step > UNLIMITED:
        return replace(pace, rate=math.inf, is_limit_found=False), None
    return replace(pace, rate=pace.rate + step), None


def refuse(
    pace: Pace,
    now: float,
    *,
    sent_in: int | None,
    wait: float | None,
    is_limit: bool,
    was_paused: bool = False,
    took: float = 0,
) -> tuple[Pace, None]:
    """Record a refusal. `sent_in` is the round in which the call was sent, and `wait` is the wait that was asked for.

    `is_limit` is true if the server reported a rate limit. Any other refusal could be an outage, so it starts pacing
    only if a call succeeded recently. `was_paused` is true if the call was sent during a pause. It does not extend the
    pause, or else the calls that were refused first might never be sent.
    """
    pace = replace(pace, refused_at=now, longest_wait=max(pace.longest_wait, wait or 0))
    pace = replace(pace, refusal_time=min(took, _SLOWEST_REFUSAL))
    applies_to_all = wait != MIN_RETRY_AFTER if pace.is_paced else is_limit
    if was_paused:
        age = now - max(pace.paused_at, pace.accepted_at)
        pace = replace(pace, held_until=now + max(age, PROBE_WAIT), needs_probe=True)
    elif wait and applies_to_all:
        not_before = max(pace.not_before, now + wait)
        pace = replace(pace, not_before=not_before, paused_at=now, held_until=now + PROBE_WAIT, needs_probe=True)
    if pace.is_paced and sent_in != pace.round:
        return pace, None
    pace = replace(pace, excess_refusals=min(pace.excess_refusals + 1, pace.refusal_threshold))
    if not pace.is_limit_found and pace.excess_refusals < pace.refusal_threshold:
        return pace, None
    if pace.is_paced:
        return (_cut(pace, now) if pace.accepted else _hold_rate(pace, now)), None
    return (_start(pace, now, FIRST_RATE) if is_limit or now - pace.accepted_at < MIN_RETRY_AFTER else pace), None


def _start(pace: Pace, now: float, rate: float) -> Pace:
    return replace(
        pace,
        rate=rate,
        is_limit_found=False,
        excess_refusals=0,
        round=pace.round + 1,
        cut_at=now,
        accepted=0,
        best_rate=0,
    )


def _hold_rate(pace: Pace, now: float) -> Pace:
    """Keep the rate while nothing succeeds, and try the server at doubling intervals of up to a second."""
    return replace(pace, round=pace.round + 1, next_at=max(pace.next_at, now + min(now - pace.cut_at, MIN_RETRY_AFTER)))


def _cut(pace: Pace, now: float) -> Pace:
    """Reduce the rate. The allowed rate may never have been reached, so start from at most twice the measured one."""
    seen = pace.accepted / max(now - pace.cut_at, 1 / pace.rate)
    rate = DECREASE * min(pace.rate, 2 * seen)
    if rate < pace.best_rate / 2:  # slowing down has not helped, so restart with a higher threshold
        return _start(replace(pace, refusal_threshold=2 * REFUSAL_THRESHOLD), now, pace.best_rate)
    best, rate = max(pace.best_rate, seen), max(rate, DECREASE / pace.period)
    return replace(pace, rate=rate, is_limit_found=True, round=pace.round + 1, cut_at=now, accepted=0, best_rate=best)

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
in calls per second. `Pacer`, at the end of the file, does the waiting for one request.
"""

from __future__ import annotations

import functools
import math
import random
from dataclasses import dataclass, replace

import httpx

from .._errors.records import StopReason
from .._wire import clock
from .._wire.io import IO
from .gate import CallQueue, Permit
from .keys import account_of, digest, endpoint_of, model_of
from .store import MAX_KEPT, Record, Store, Table

REFUSAL_THRESHOLD = 6  # refusals must outnumber successes by this many to indicate a limit
FIRST_RATE = 10.0  # modelled on TCP's initial window of ten segments (RFC 6928)
SLOW_START = 3.0  # added to the rate by each success, until the limit is found
INCREASE = 0.2  # added by each success after that, multiplied by the periods since the last cut
DECREASE = 0.8  # a cut multiplies the rate by this
UNLIMITED = 2000.0  # pacing ends above this rate, because sleeps cannot be that short
MIN_RETRY_AFTER = 1.0  # the shortest wait that Retry-After can express; the limit may end sooner
PROBE_WAIT = 1.0  # seconds before the first probe of a pause
_SLOWEST_REFUSAL = 3.0  # a probe gets `PROBE_WAIT` more than the last refusal took, up to this many seconds more
_KEEP_PACING_FOR = 10.0  # seconds for which new calls are still paced after a call last had to wait
_LIMITED_AFTER = 3  # an endpoint counts as limited once its refusals have outnumbered its successes by this many
_MAX_MODELS = 8  # an account's further models share one queue, in case "model" is only data, such as a make of car

_random = random.SystemRandom()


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
    pace: Pace, now: float, *, sent_in: int | None, wait: float | None, is_limit: bool, was_paused: bool, took: float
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


def _next_round(pace: Pace, now: float, rate: float) -> Pace:
    return replace(pace, rate=rate, round=pace.round + 1, cut_at=now, accepted=0)


def _start(pace: Pace, now: float, rate: float) -> Pace:
    return replace(_next_round(pace, now, rate), is_limit_found=False, excess_refusals=0, best_rate=0)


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
    return replace(_next_round(pace, now, rate), is_limit_found=True, best_rate=best)


class PacedQueue(CallQueue):
    """The calls that use one account and model. The queue is created when one of them is refused."""

    def __init__(self, store: Store, name: str) -> None:
        super().__init__()
        self.record, self._is_shared = Record(name, Pace()), store.is_shared
        self.endpoints: dict[str, int] = {}  # for each endpoint that was refused, its refusals minus its successes
        self.refused: set[object] = set()  # the members that have been refused
        self.had_multiple_calls = False
        self.needed_at = -math.inf  # when a call was last refused or had to wait
        self.resumed_at = -math.inf  # when a declared limit last let the calls go on

    def add_refused(self, member: object, endpoint: str) -> None:
        if len(self.endpoints) >= MAX_KEPT:
            self.endpoints.popitem()
        self.endpoints[endpoint] = self.endpoints.get(endpoint, 0) + 1
        self.refused.add(member)
        self.needed_at = max(self.needed_at, clock.now())

    def add_accepted(self, endpoint: str) -> None:
        if 0 < (excess := self.endpoints.get(endpoint, 0)) < _LIMITED_AFTER:
            self.endpoints[endpoint] = excess - 1

    def covers(self, endpoint: str) -> bool:
        """Whether new calls to the endpoint must join the queue.

        At first that is any endpoint that was refused. Once some endpoint counts as limited, only such endpoints join,
        so that one refusal of a healthy endpoint does not slow it to the pace of a limited one.
        """
        excess = self.endpoints.get(endpoint)
        return excess is not None and (excess >= _LIMITED_AFTER or max(self.endpoints.copy().values()) < _LIMITED_AFTER)

    @property
    def is_active(self) -> bool:
        return bool(self.refused) or (self.record.value.is_paced and clock.now() - self.needed_at < _KEEP_PACING_FOR)

    def has_effect(self) -> bool:
        """A shared queue is kept while it is active, because a worker process may make only one call at a time."""
        return self._is_shared and self.is_active


class Pacer:
    """One request's use of pacing: it joins a queue, waits for its time to send, and reports the result."""

    def __init__(self, queues: Table[PacedQueue], io: IO, request: httpx.Request, key: object) -> None:
        self._store, self._queues, self._io = queues.store, queues, io
        self._account, self._model = account_of(request, key), digest(model_of(request))
        self._endpoint, self._host = endpoint_of(request), request.url.raw_host
        self._queue: PacedQueue | None = None
        self._round: int | None = None  # the pacing round in which the last attempt was sent
        self._was_paused = False  # the last attempt was sent during a pause
        self._joined_at = 0.0
        self._refused_at: float | None = None

    def _queue_name(self) -> str:
        common, own = f"pace:{self._account}", f"pace:{self._account}:{self._model}"
        has_own = own in self._queues or sum(name.startswith(common) for name in list(self._queues)) < _MAX_MODELS
        return own if has_own else common

    def _join(self, name: str) -> PacedQueue:
        queue = self._queue = self._queues.join(name, self)
        # A call that joins without a refusal has found the queue that another call made.
        queue.had_multiple_calls |= len(queue.members) > 1 or self._refused_at is None
        self._joined_at = clock.now()
        return queue

    def _join_if_active(self) -> PacedQueue | None:
        """Return this call's queue. A call that has not been refused joins it only if its endpoint has been."""
        if self._queue is None:
            queue = self._queues.get(name := self._queue_name())
            if queue is not None and queue.covers(self._endpoint) and queue.is_active:
                self._join(name)
        return self._queue

    def must_queue(self) -> bool:
        """Whether the call must wait in the queue. A call that has always been alone in it just uses its backoff."""
        queue = self._join_if_active()
        if queue is None or not (queue.had_multiple_calls or self._store.is_shared):
            return False
        return queue.record.value.is_paced or is_paused(queue.record.value, queue.record.now())

    async def refresh(self) -> None:
        """Fetch the pacing state that other processes have stored while this call slept."""
        if self._queue is not None:
            await self._store.ask(self._io, self._queue.record, lambda pace, now: (pace, None))

    async def wait_in_queue(
        self, turn: Permit, deadline: float, tries: int, timeout: float, in_flight: dict[httpx.Request, float]
    ) -> StopReason | None:
        """Wait until this call may be sent, or return the reason why it should stop.

        `turn` then holds the front of the queue. The reason is "attempts" if the queue has stalled: every call has been
        refused for `timeout` seconds, and also for `tries` times the longest wait that the server asked for.
        """
        queue, was_refused = self._queue, self._refused_at is not None
        assert queue is not None
        record = queue.record
        turn.rank = (not was_refused,)  # retries go first, because their deadline is already running
        while await queue.enter(self._io, turn, deadline):
            has_stalled = self.refused_for >= max(timeout, tries * record.value.longest_wait)
            if has_stalled and not self._may_yet_succeed(queue, in_flight):
                return "attempts"
            left = await self._store.ask(self._io, record, functools.partial(take_turn, was_refused=was_refused))
            is_in_pause = is_paused(record.value, record.now())
            if not left:
                self._round, self._was_paused = record.value.round, is_in_pause and not was_refused
                return None
            if clock.now() + left > deadline:
                break
            queue.needed_at = clock.now() + left
            if is_in_pause and was_refused and left > PROBE_WAIT:
                turn.release()  # the calls behind this one have not been refused, and may go sooner
            # Add jitter when processes compete, so that the one closest to Redis does not always win.
            await self._io.sleep(left + self._store.is_shared * _random.uniform(0, 0.1 / record.value.rate))
        return "deadline"

    @property
    def refused_for(self) -> float:
        """The seconds for which the queue has had only refusals, counted from when this call joined at the earliest."""
        if self._queue is None:
            return 0
        record = self._queue.record
        since = max(self._joined_at, self._queue.resumed_at) + record.ahead
        return record.value.refused_at - max(record.value.accepted_at, since)

    def restart_stall_timer(self) -> None:
        """Make `refused_for` count from now."""
        if (queue := self._join_if_active()) is not None:
            queue.resumed_at = clock.now()

    def _may_yet_succeed(self, queue: PacedQueue, in_flight: dict[httpx.Request, float]) -> bool:
        """Whether a slow request of this queue is in flight. A success can take much longer than a refusal."""
        before = clock.now() - 2 * MIN_RETRY_AFTER
        slow = (one for one, at in in_flight.copy().items() if at < before and one.url.raw_host == self._host)
        return any(endpoint_of(one) in queue.endpoints for one in slow)

    async def accepted(self) -> None:
        if (queue := self._queue or self._queues.get(self._queue_name())) is None:
            return
        queue.add_accepted(self._endpoint)  # this counts even if the call does not join the queue
        if (queue := self._join_if_active()) is not None:
            await self._store.tell(self._io, queue.record, accept)

    async def refused(self, wait: float | None, took: float, *, is_limit: bool) -> bool:
        """Record a refusal. Return true if this call was refused before, and other calls succeeded recently."""
        earlier, self._refused_at = self._refused_at, clock.now()
        queue = self._queue or self._join(self._queue_name())
        queue.add_refused(self, self._endpoint)
        step = functools.partial(
            refuse, sent_in=self._round, wait=wait, is_limit=is_limit, was_paused=self._was_paused, took=took
        )
        self._round, self._was_paused = None, False
        await self._store.ask(self._io, queue.record, step)
        recently = min(earlier or 0, clock.now() - MIN_RETRY_AFTER)
        return earlier is not None and queue.record.value.accepted_at - queue.record.ahead > recently

    def leave(self) -> None:
        """Leave the queue, and drop the unused queues, so that calls skip pacing once their origins have recovered."""
        queue, self._queue, self._refused_at = self._queue, None, None
        with self._store.lock:
            if queue is not None:
                queue.members.discard(self)
                queue.refused.discard(self)
                if self._queues.get(queue.record.name) is queue and not (queue.members or queue.has_effect()):
                    del self._queues[queue.record.name]
            self._queues.drop_unused()

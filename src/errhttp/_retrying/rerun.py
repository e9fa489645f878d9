"""The tenacity strategies for running a user's function again.

Running a function again repeats every request that it made, but its exception describes only the last one. So each call
that writes or gives up leaves a `CallRecord`, and the strategies check those records too.
"""

from __future__ import annotations

import contextlib
import time
from collections.abc import Collection, Iterator
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from tenacity import RetryCallState

from .._classifying.attached import attach
from .._classifying.exceptions import from_exception
from .._classifying.writes import WriteAttempt, flag, write_behind
from .._errors.base import Error, notes_of
from .._errors.codes import WaitTimeout
from .._errors.records import Attempt, StopReason
from .._wire import clock
from .arguments import is_set, limit
from .decision import asked_wait, is_retried, limit_reached, next_wait
from .schedule import Schedule, polling_ends_at

if TYPE_CHECKING:
    from .policy import Policy

_REMEMBERED = 16


@dataclass(slots=True)
class CallRecord:
    """One call that wrote or gave up. It holds no request, so keeping it does not keep a body in memory."""

    writes: list[WriteAttempt]
    header_names: Collection[str] = ()  # set by a response hook, which does not know the policy's key header
    stop_reason: StopReason | None = None
    attempts: list[Attempt] = field(default_factory=list)
    noted_at: float | None = None  # by `time.monotonic`, which is the clock that tenacity reads


# `retry` collects all the records made inside its function, including those of the tasks that the function starts.
_collectors: ContextVar[tuple[list[CallRecord], ...]] = ContextVar("errhttp_collectors", default=())
# A user's own tenacity loop has no collector, so it uses the latest records of its thread or task.
_latest: ContextVar[tuple[CallRecord, ...]] = ContextVar("errhttp_latest", default=())


def note(record: CallRecord) -> None:
    if record.noted_at is None:
        _latest.set((*_latest.get()[1 - _REMEMBERED :], record))
        for collector in _collectors.get():
            collector.append(record)
    record.noted_at = time.monotonic()


@contextlib.contextmanager
def collecting() -> Iterator[list[CallRecord]]:
    records: list[CallRecord] = []
    token = _collectors.set((*_collectors.get(), records))
    try:
        yield records
    finally:
        _collectors.reset(token)


@dataclass
class History:
    """One run of a loop. It is stored on the `RetryCallState`, so that loops can share their strategies."""

    started: float  # the deadline counts from this time, by errhttp's clock
    start_time: float  # when the loop started, by tenacity's clock
    records: list[CallRecord] | None  # from `collecting`, if the loop has a collector
    attempts: list[Attempt] = field(default_factory=list)
    writes: list[WriteAttempt] = field(default_factory=list)  # what the exceptions so far showed
    schedule: Schedule | None = None  # set once a `wait_timeout` has been polled
    last_poll: int = 0  # the number of the last attempt that found the job still running


def _history(state: RetryCallState, records: list[CallRecord] | None = None) -> History:
    new = History(clock.now() - (state.seconds_since_start or 0), state.start_time, records)
    history: History = vars(state).setdefault("_errhttp", new)
    return history


def raised_in(state: RetryCallState) -> BaseException | None:
    return state.outcome.exception() if state.outcome is not None else None


def may_run_again(exc: BaseException | None, state: RetryCallState, policy: Policy, *, repoll: bool) -> bool:
    """Whether a function that raised `exc` may be called again. What this finds out is recorded on the exception."""
    if not isinstance(exc, Exception):  # tenacity also catches cancellation and Ctrl-C
        return False
    if isinstance(members := getattr(exc, "exceptions", None), tuple):
        return all(may_run_again(member, state, policy, repoll=repoll) for member in members)
    error, history = from_exception(exc), _history(state)
    records = history.records
    if records is None:
        records = [record for record in _latest.get() if (record.noted_at or 0) > history.start_time]
    history.writes.append(write_behind(error, policy.idempotency_header))
    key_header = (policy.idempotency_header or "").lower()
    unkeyed = [record for record in records if key_header not in record.header_names]
    writes = [*history.writes, *(write for record in unkeyed for write in record.writes)]
    flag(error, *writes)
    stopped = next((record for record in reversed(records) if _gave_up(record, error)), None)
    if stopped is not None and error.stop_reason is None:
        error.stop_reason, error.attempts = stopped.stop_reason, stopped.attempts
    if error.may_have_landed or stopped is not None:
        attach(exc, error)
    if error.stop_reason is not None or notes_of(error).is_guess or (isinstance(error, WaitTimeout) and not repoll):
        return False
    return all(write.may_resend(policy.resend_writes) for write in writes) and is_retried(policy, error)


def _gave_up(record: CallRecord, error: Error) -> bool:
    """Whether a client's decision to stop applies to this error. A 404 that the function handled itself does not."""
    if record.stop_reason == "not_retryable":
        return error.status is not None and error.status in [attempt.status for attempt in record.attempts[-1:]]
    return record.stop_reason is not None


def _schedule_poll(policy: Policy, state: RetryCallState, error: Error) -> float:
    """Return the wait before the next poll. As in the clients, that poll gets its own attempts and default deadline."""
    history, now = _history(state), clock.now()
    schedule = history.schedule or Schedule(polling_ends_at(policy, history.started, now), max_wait=policy.max_wait)
    schedule.asked, schedule.interval = asked_wait(error), policy.wait(state) if policy.wait else None
    wait = schedule.next_wait()
    schedule.polls += 1
    history.schedule, history.last_poll = schedule, state.attempt_number
    if not is_set(policy, "deadline"):
        history.started = now + wait
    return wait


def loop_arguments(policy: Policy, *, repoll: bool = False, records: list[CallRecord] | None = None) -> dict[str, Any]:
    """Return the arguments of a tenacity loop that follows the policy. tenacity calls `wait` before `stop`."""
    polls_by_time = repoll and not is_set(policy, "attempts") and policy.stop is None

    def before(state: RetryCallState) -> None:
        _history(state, records)

    def retry(state: RetryCallState) -> bool:
        return may_run_again(raised_in(state), state, policy, repoll=repoll)

    def wait(state: RetryCallState) -> float:
        history, error = _history(state), from_exception(raised_in(state))
        if polls_by_time and isinstance(error, WaitTimeout):
            return _schedule_poll(policy, state, error)
        time_left = limit(policy.deadline) - (clock.now() - history.started)
        return next_wait(policy, error, state.attempt_number - history.last_poll, time_left, state)

    def stop(state: RetryCallState) -> bool:
        history, error = _history(state), from_exception(raised_in(state))
        failures, elapsed = state.attempt_number - history.last_poll, clock.now() - history.started
        if history.schedule is not None and not failures:
            reason = history.schedule.stop_reason()
        else:
            reason = limit_reached(policy, error, failures, elapsed, state.upcoming_sleep, state)
        history.attempts.append(Attempt(error.code, error.status, None if reason else state.upcoming_sleep))
        if reason is not None:
            error.attempts, error.stop_reason = history.attempts, reason
        return reason is not None

    return {"before": before, "retry": retry, "wait": wait, "stop": stop, "reraise": True}

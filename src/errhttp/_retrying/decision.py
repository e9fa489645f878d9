"""The state of one request, and the decision that follows each failed attempt: retry after a wait, or stop.

`decide` does no I/O and does not change the request's state. Apart from jitter and the user's own strategies, its
result depends only on its arguments.
"""

from __future__ import annotations

import math
import random
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

import httpx
import tenacity
from tenacity import RetryCallState

from .._classifying.writes import WriteAttempt
from .._errors.base import Error, notes_of
from .._errors.codes import RateLimited, WaitTimeout
from .._errors.records import Attempt, StopReason
from .._wire.body import ResponseBody
from .arguments import is_set, limit, matches

if TYPE_CHECKING:
    from .policy import Policy

_MOST_EXCUSED = 10  # how many rate-limit responses may go uncounted while other calls succeed

# A program that seeds the global generator must not make its workers retry in step.
_random = random.SystemRandom()


@dataclass(slots=True)
class Outcome:
    """The result of one attempt: a response, an error, or both."""

    response: httpx.Response | None = None
    error: Error | None = None
    write: WriteAttempt | None = None
    is_event: bool = False  # the error is the first event of a 2xx stream
    stream: ResponseBody | None = None  # of a response that the caller already holds; it is closed before a retry
    is_collateral: bool = False  # the request failed because an HTTP/2 connection shared with other calls was lost


class Decision(NamedTuple):
    """Retry after `wait` seconds. If `wait` is `None`, finish: with `stop_reason` after an error, or with a success."""

    wait: float | None = None
    stop_reason: StopReason | None = None


@dataclass(slots=True)
class State:
    """Everything that the loop knows about one request."""

    started: float  # the deadline counts from this time
    ends_at: float  # for a poll, the time at which its `wait` ends
    attempts: int  # the failed attempts that count against `Policy.attempts`
    outcome: Outcome = field(default_factory=Outcome)  # the result of the last attempt
    step: int = 0  # the current step of the backoff
    excused: int = 0  # the rate-limit responses that were not counted
    collateral: int = 0  # the collateral failures that were not counted
    waited: float | None = None  # the seconds slept since the last attempt
    denied: StopReason | None = None  # why the budget or the queue did not allow the attempt that was due
    is_write_checked: bool = False  # `check_write` has been called about the last attempt
    is_delivered: bool = False  # the caller has read part of the body, so the response cannot start again
    for_strategies: RetryCallState | None = None  # what the user's own `wait` and `stop` are given

    def deadline(self, policy: Policy) -> float:
        return min(self.started + limit(policy.deadline), self.ends_at)

    def last_attempt(self) -> Attempt:
        assert self.outcome.error is not None
        return Attempt(self.outcome.error.code, self.outcome.error.status, self.waited)

    def count(self, policy: Policy, *, others_succeed: bool = False) -> None:
        """Count a failed attempt, or one that was denied."""
        error = self.outcome.error
        assert error is not None
        if others_succeed and not is_set(policy, "attempts") and self.excused < _MOST_EXCUSED:
            self.excused += 1
        elif self.outcome.is_collateral and self.step and not self.denied and self.collateral < 2 * policy.attempts:
            self.collateral += 1
            self.step += 1
        else:
            self.attempts += 1
            self.step += 1
        if policy.wait is not None or policy.stop is not None:
            self.for_strategies = _after_failure(self.for_strategies, error)

    def forget_outcome(self) -> None:
        """Drop the last error, which refers back to this state through its traceback."""
        self.outcome = Outcome()
        if self.for_strategies is not None:
            self.for_strategies.outcome = None

    def restart(self, now: float, *, attempts: int) -> None:
        """Reset the attempts, the backoff and the deadline, because a download has made progress."""
        self.started, self.attempts, self.step, self.for_strategies = now, attempts, 0, None


def _after_failure(state: RetryCallState | None, error: Error) -> RetryCallState:
    """Describe the request in tenacity's terms. tenacity's own state would not include the first attempt."""
    if state is None:
        state = RetryCallState(tenacity.Retrying(), None, (), {})
    else:
        state.idle_for += state.upcoming_sleep
        state.prepare_for_next_attempt()
    state.set_exception((type(error), error, None))
    return state


class Conditions(NamedTuple):
    """Facts from outside the loop, as they are at the moment of a decision."""

    now: float
    is_closed: bool  # the client is closed
    can_replay: bool  # the request's body can be sent again
    can_resume: bool  # the rest of a cut download can be requested
    can_check_write: bool  # the call has a `check_write` function
    is_sdk_retry: bool  # the request is an SDK's own retry, which gets a single attempt
    longest_backoff: float  # finite for a paced call, whose time in the queue counts as backoff


def decide(policy: Policy, state: State, conditions: Conditions) -> Decision:
    """Decide what follows the failure in `state.outcome`."""
    error, now = state.outcome.error, conditions.now
    assert error is not None
    if (reason := _reason_not_to_retry(policy, state, conditions, error)) is not None:
        return Decision(stop_reason=reason)

    time_left = state.deadline(policy) - now
    # An uncounted refusal does not advance the backoff, but it is never the first failure.
    step = max(state.step, 2) if state.excused and asked_wait(error) == 0 else state.step
    wait = next_wait(policy, error, step, time_left, state.for_strategies)
    if asked_wait(error) is None:
        if policy.wait is None:
            wait = min(wait, conditions.longest_backoff)
        if (window := stated_window(policy, error, time_left)) is not None:
            wait = max(wait, jittered(window, time_left))

    reason = limit_reached(policy, error, state.attempts, now - state.started, wait, state.for_strategies)
    if reason == "attempts" and state.denied == "budget":
        return Decision(stop_reason="budget")
    if reason is None and now + wait > state.ends_at:
        return Decision(stop_reason="deadline")
    return Decision(wait) if reason is None else Decision(stop_reason=reason)


def _reason_not_to_retry(policy: Policy, state: State, conditions: Conditions, error: Error) -> StopReason | None:
    """Return what forbids sending this request again, however many attempts are left."""
    write = state.outcome.write
    if error.stop_reason == "job_failed":
        return "job_failed"
    if state.denied not in (None, "budget"):  # an empty budget only skips one attempt
        return state.denied
    if isinstance(error, WaitTimeout):  # the job is polled instead
        return "not_retryable"
    if (state.is_delivered and not conditions.can_resume) or not is_retried(policy, error):
        return "not_retryable"
    if conditions.is_closed:
        return "closed"
    if write is not None and not write.may_resend(policy.resend_writes):
        if not write.may_have_landed:  # it was refused because the same work is under way, so there is nothing to check
            return "not_retryable"
        if not conditions.can_check_write:
            return "may_have_landed"
    if not conditions.can_replay:
        return "body_not_replayable"
    return "attempts" if conditions.is_sdk_retry else None


def is_retried(policy: Policy, error: Error) -> bool:
    """Whether the policy retries this kind of error."""
    if policy.retry_on is None:
        return error.retryable
    if callable(policy.retry_on):
        return bool(policy.retry_on(error))
    is_vetoed_by_server = type(error).retryable and not error.retryable
    return matches(error, policy.retry_on) and not is_vetoed_by_server


def next_wait(policy: Policy, error: Error, step: int, time_left: float, state: RetryCallState | None) -> float:
    """Return the wait before the next attempt: the user's strategy, else the server's wait, else the backoff.

    A wait of zero is believed only once, because a server that rounds down says 0 for up to a second.
    """
    asked = asked_wait(error)
    if policy.wait is not None and state is not None:
        return max(policy.wait(state), asked or 0)
    return backoff(policy, step) if asked is None or (asked == 0 and step > 1) else jittered(asked, time_left)


def limit_reached(
    policy: Policy, error: Error, attempts: int, elapsed: float, wait: float, state: RetryCallState | None
) -> StopReason | None:
    """Return the limit of the policy that another attempt, after `wait` seconds, would exceed."""
    if state is not None:
        # tenacity reads the real time. Give the user's strategies errhttp's clock, which tests can fake.
        state.start_time, state.upcoming_sleep = (state.outcome_timestamp or 0) - elapsed, wait
    if (asked_wait(error) or 0) > limit(policy.max_wait):
        return "max_wait"
    if policy.stop is not None and state is not None:
        if policy.stop(state):
            return "stop"
    elif attempts >= policy.attempts:
        return "attempts"
    return "deadline" if elapsed + wait > limit(policy.deadline) else None


def backoff(policy: Policy, step: int) -> float:
    longest = min(policy.max_backoff, policy.backoff * 2.0 ** min(step - 1, 100))
    return _random.uniform(longest / 2, longest)


def jittered(asked: float, time_left: float = math.inf) -> float:
    """Add up to 10% to the server's wait, but at most one second, and at most half of the time left after it."""
    return asked + _random.uniform(0, max(0, min(0.01 + asked / 10, 1, (time_left - asked) / 2)))


def asked_wait(error: Error) -> float | None:
    """Return the wait that the server asked for, if it is a usable number."""
    asked = error.retry_after
    return asked if asked is not None and 0 <= asked < math.inf else None


def stated_window(policy: Policy, error: Error, time_left: float) -> float | None:
    """Return the window that a rate limit names, as in "5 per 1 minute", if the policy allows waiting that long."""
    window = notes_of(error).window if isinstance(error, RateLimited) else None
    return window if window and window <= min(limit(policy.max_wait), time_left) else None

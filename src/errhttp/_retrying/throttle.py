"""Decide when a request may be sent. This connects the retry loop to the budget, the rate limits and admission.

The loop calls a `Throttle` in this order:

    acquire      Before each attempt: pay for a retry, and then wait for the pace, the declared limit and the pool.
    confirm      After authentication: check that the attempt still has its slots.
    report       After the attempt: tell the declared limit, the budget and the pace how it ended.
    will_retry   If another attempt follows: join the budget.
    finish       After the last attempt: leave everything.
"""

from __future__ import annotations

import contextlib
import functools
import math
from collections.abc import Iterator

import httpx

from .._errors.base import Error
from .._errors.codes import NetworkError, RateLimited, ServerError, TimedOut
from .._errors.records import StopReason
from .._load.admission import admission_to, new_permit
from .._load.budget import OriginBudget
from .._load.gate import Permit
from .._load.keys import account_of, api_key_of, declared_key
from .._load.pacing import Pacer
from .._load.rate_limit import Limiter
from .._wire import clock
from .._wire.io import Transport
from .._wire.library import origin_of
from .arguments import is_set, limit
from .call import Call
from .decision import State, asked_wait, stated_window

_OVERLOADED = (503, 529)
_NOTICEABLE_IDLE = 1.0  # seconds; a longer wait for a declared limit does not count as time in which nothing succeeded
_SHORTEST_STALL = 3.0  # a queue gets at least this many seconds to move, however short the backoff is


class Throttle:
    """One request's access to `_load`. It joins the budget and a paced queue only after a failure."""

    def __init__(self, call: Call, state: State, transport: Transport, request: httpx.Request) -> None:
        self._call, self._state, self._transport, self._request = call, state, transport, request
        self._policy, self._load = call.settings.policy, call.settings.load
        self._admission = admission_to(call.io, transport)
        self._budget: OriginBudget | None = None
        self._limiter: Limiter | None = None
        # This is called now, so that an exception in it is raised before the request is sent.
        self._key = self._policy.limit_key and declared_key(self._policy.limit_key, request)
        self._took = 0.0  # the seconds that the last failed attempt took
        self._is_queue_stalled = False

    async def acquire(self) -> Permit | StopReason:
        """Wait until the next attempt may be sent, and return its permit.

        A retry may be denied instead: "budget" skips that one attempt, and any other reason ends the call. A first
        attempt, or the retry of a collateral failure, may be delayed but is never denied. If its deadline passes
        while it waits for the pool or a declared limit, `confirm` raises `PoolTimeout`.
        """
        outcome = self._state.outcome
        if outcome.error is not None and not outcome.is_collateral:
            if self._load.queues:
                await self._pacer.refresh()
            if not await self._pay_for_retry(outcome.error):
                return "budget"
            if self._is_queue_stalled and _is_refusal(outcome.error):
                return "attempts"
        permit = new_permit(self._call.started, may_stay_open=self._call.streams is not False)
        must_queue = self._policy.rate_limit is not None or self._is_paced()
        if not must_queue and (self._admission is None or self._admission.try_enter(self._request, permit)):
            return permit
        return await self._queue(permit, may_deny=outcome.error is not None and not outcome.is_collateral) or permit

    async def confirm(self, permit: Permit, request: httpx.Request) -> None:
        """Call this after authentication, which can take so long that the call has lost its slots to other calls."""
        permit.is_idle = False
        if not permit.is_held and self._admission is not None:
            await self._admission.reenter(self._call.io, self._request, permit, self._state.deadline(self._policy))
        if self._limiter is not None:
            with self._waiting(is_for_limit=True) as deadline:
                has_slot = await self._limiter.reserve(deadline)
            if not has_slot:
                message = f"the deadline passed while the call waited for its rate_limit of {self._policy.rate_limit}"
                raise self._call.settings.library.PoolTimeout(message)
            self._limiter.watch(request, self._transport)
        self._load.in_flight[self._request] = clock.now()

    async def report(self, error: Error | None) -> bool:
        """Record how an attempt ended. Return whether this call was refused again while other calls succeed."""
        load = self._load
        sent_at = load.in_flight.pop(self._request, None)
        if self._budget is not None:
            self._budget.end_retry(self, has_succeeded=error is None)
        if (limiter := self._limiter) is not None:
            self._leave_limit()
            await limiter.flush()
        if load.budgets and error is None and (budget := load.budgets.get(origin_of(self._request.url))):
            await budget.record_success(self._call.io, self._request)
        if load.queues and self._policy.pacing and (error is None or _was_served(error)):
            await self._pacer.accepted()
        if error is None:
            return False
        if sent_at is not None:
            self._took = clock.now() - sent_at
        return self._policy.pacing and _is_refusal(error) and await self._report_refusal(error)

    def will_retry(self, error: Error) -> None:
        if self._budget is None and self._policy.budget and _is_fault(error):
            self._budget = self._load.budgets.join(origin_of(self._request.url), self)

    def finish(self) -> None:
        """Leave the budget and the queues. If a stream fails later, the request joins them again."""
        load = self._load
        load.in_flight.pop(self._request, None)
        self._leave_limit()
        if self._budget is not None:
            self._budget.end_retry(self, has_succeeded=False)
            self._budget.members.discard(self)
            self._budget = None
        if load.budgets:
            load.budgets.drop_unused()
        if load.queues:
            self._pacer.leave()

    # Waiting

    async def _pay_for_retry(self, error: Error) -> bool:
        """Take a token from the retry budget. A paced retry needs none, because the pace already limits it.

        Without a token the attempt is skipped. But if it may be the last one, the call first waits for the retries that
        are in flight, because a success can take longer than all of its backoff.
        """
        if self._budget is None or not _is_fault(error) or (_is_refusal(error) and self._is_paced()):
            return True
        may_be_last = self._policy.stop is not None or self._state.attempts + 1 >= self._policy.attempts
        wait_until = self._state.deadline(self._policy) if may_be_last else -math.inf
        return await self._budget.pay(self._call.io, self, self._request, self._took, wait_until)

    async def _queue(self, permit: Permit, *, may_deny: bool) -> StopReason | None:
        """Wait for the pace, the declared limit and the pool. Return the reason if the attempt is denied.

        The call stays at the front of the first two queues until it has a slot in the pool. Otherwise calls could
        accumulate in the pool's queue, and then leave together.
        """
        began = clock.now()
        if not self._is_paced():
            reason = await self._wait_for_slots(permit, began, may_deny=may_deny)
            if reason or not (self._admission is None or permit.is_held) or not self._is_paced():
                return reason
            permit.release()  # pacing began while the call waited, so it starts again
            self._leave_limit()
        with Permit((), is_nested=permit.is_nested) as turn:
            if (reason := await self._wait_for_pace(turn)) and may_deny:
                return reason
            return await self._wait_for_slots(permit, began, may_deny=may_deny)

    async def _wait_for_pace(self, turn: Permit) -> StopReason | None:
        policy, tries = self._policy, self._policy.attempts - 1
        # The call at the front may be waiting for the declared limit, so treat this as a wait for that limit too.
        with self._waiting(is_for_limit=policy.rate_limit is not None) as deadline:
            reason = await self._pacer.wait_in_queue(turn, deadline, tries, self._stall_timeout, self._load.in_flight)
        if reason == "attempts" and (policy.stop or policy.wait):
            return None  # the user's own strategies decide when to give up
        self._is_queue_stalled = reason == "attempts"
        return reason

    async def _wait_for_slots(self, permit: Permit, began: float, *, may_deny: bool) -> StopReason | None:
        """Wait for a slot of the declared limit, and then for one of the pool. `confirm` checks that it has both."""
        if self._policy.rate_limit is None:
            return await self._wait_for_pool(permit, began, may_deny=may_deny)
        account = account_of(self._request, api_key_of(self._request) if self._key is None else self._key)
        self._limiter = Limiter(self._load.limits, self._call.io, self._policy.rate_limit, account)
        arrived = clock.now()
        with Permit((self._call.started,), is_nested=permit.is_nested) as turn:
            with self._waiting(is_for_limit=True) as deadline:
                has_slot = await self._limiter.wait_in_queue(turn, deadline)
            if self._load.queues and clock.now() - arrived > _NOTICEABLE_IDLE:
                self._pacer.restart_stall_timer()
            if may_deny and not has_slot:
                return "deadline"
            return await self._wait_for_pool(permit, began, may_deny=may_deny)

    async def _wait_for_pool(self, permit: Permit, began: float, *, may_deny: bool) -> StopReason | None:
        permit.waited = clock.now() - began
        with self._waiting() as deadline:
            if self._admission is None or await self._admission.enter(self._call.io, self._request, permit, deadline):
                return None
        return "deadline" if may_deny and clock.now() >= deadline else None

    @contextlib.contextmanager
    def _waiting(self, *, is_for_limit: bool = False) -> Iterator[float]:
        """Give the deadline of a wait, and account for the time that the wait takes.

        The default deadline is there to limit retries, so it stands still while a first attempt waits, and while any
        attempt waits for a declared limit. A deadline that the user set always runs.
        """
        state, began = self._state, clock.now()
        stands_still = (is_for_limit or state.outcome.error is None) and not is_set(self._policy, "deadline")
        yield state.ends_at if stands_still else state.deadline(self._policy)
        self._call.queued += clock.now() - began
        if stands_still:
            state.started += clock.now() - began

    def _leave_limit(self) -> None:
        if self._limiter is not None:
            self._limiter.leave()
            self._limiter = None

    # Pacing

    @functools.cached_property
    def _pacer(self) -> Pacer:
        return Pacer(self._load.queues, self._call.io, self._request, self._key)

    def _is_paced(self) -> bool:
        return bool(self._load.queues) and self._policy.pacing and self._pacer.must_queue()

    async def _report_refusal(self, error: Error) -> bool:
        wait = asked_wait(error)
        if (wait or 0) > limit(self._policy.max_wait):
            return False  # this call is about to give up, so it must not delay the others
        if wait is None:
            wait = stated_window(self._policy, error, self._state.deadline(self._policy) - clock.now())
        return await self._pacer.refused(wait, self._took, is_limit=isinstance(error, RateLimited))

    @functools.cached_property
    def _stall_timeout(self) -> float:
        """A call waits in a queue where nothing succeeds for as long as its own retries would have taken."""
        policy = self._policy
        steps = (min(policy.backoff * 2**step, policy.max_backoff) for step in range(min(policy.attempts, 100) - 1))
        return max(sum(steps), _SHORTEST_STALL)

    def longest_backoff(self) -> float:
        """The time that a refused call has spent in the paced queue counts towards its backoff.

        With the user's own `stop`, a call goes on after the queue has stalled, so it needs all of its backoff.
        """
        error = self._state.outcome.error
        if error is None or self._policy.stop or not _is_refusal(error) or not self._is_paced():
            return math.inf
        return max(self._stall_timeout - self._pacer.refused_for, 0)


def _was_served(error: Error) -> bool:
    """Whether the origin processed the request, even if it found the request invalid."""
    return error.status is not None and error.status < 500 and error.status != 429 and not _is_refusal(error)


def _is_refusal(error: Error) -> bool:
    """Whether the origin asked for fewer requests, with a rate limit or an "overloaded" status."""
    is_overloaded = isinstance(error, ServerError) and error.status in _OVERLOADED
    return error.retryable and (isinstance(error, RateLimited) or is_overloaded)


def _is_fault(error: Error) -> bool:
    """Whether the origin failed. A `PoolTimeout` is local, so retrying it puts no load on the origin."""
    is_pool_timeout = any(cls.__name__ == "PoolTimeout" for cls in type(error).__mro__)
    return isinstance(error, (ServerError, NetworkError, TimedOut)) and not is_pool_timeout

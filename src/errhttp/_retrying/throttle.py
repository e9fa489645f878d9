"""Decide when a request may be sent. This connects the retry loop to admission, the budget and the rate limits."""

from __future__ import annotations

import functools
import math
from collections.abc import Awaitable, Callable

import httpx

from .._errors.base import Error
from .._errors.codes import NetworkError, RateLimited, ServerError, TimedOut
from .._errors.records import StopReason
from .._load.admission import admission_to, new_permit
from .._load.gate import Permit
from .._load.keys import account_of, declared_key
from .._load.limiter import Limiter
from .._load.pacer import Pacer, QueueResult
from .._load.send_log import parse_rate_limit
from .._load.state import REFILL_CHECK, OriginBudget
from .._wire import clock
from .._wire.io import Transport
from .._wire.library import origin_of
from .arguments import is_set, limit
from .call import Call
from .decision import State, asked_wait, stated_window

_OVERLOADED = (503, 529)
_SHORTEST_STALL = 3.0  # a queue gets at least this many seconds to move, however short the backoff is


class Throttle:
    """One request's access to `_load`. It joins the budget and a paced queue only after a failure."""

    def __init__(self, call: Call, state: State, transport: Transport, request: httpx.Request) -> None:
        self._call, self._state, self._request = call, state, request
        self._policy, self._load = call.settings.policy, call.settings.load
        self._admission = admission_to(call.io, transport)
        self._budget: OriginBudget | None = None
        self._limiter: Limiter | None = None
        # This is called now, so that an exception in it is raised before the request is sent.
        self._key = self._policy.limit_key and declared_key(self._policy.limit_key, request)
        self._took = 0.0  # the seconds that the last failed attempt took
        self._is_queue_stalled = False

    @functools.cached_property
    def _pacer(self) -> Pacer:
        return Pacer(self._load, self._call.io, self._request, self._key)

    def _is_paced(self) -> bool:
        return bool(self._load.queues) and self._policy.pacing and self._pacer.must_queue()

    async def acquire(self) -> Permit | StopReason:
        """Wait until the next attempt may be sent, and return its permit.

        A retry may be denied instead: "budget" skips that one attempt, and any other reason ends the call. A first
        attempt, or the retry of a collateral failure, may be delayed but is never denied. If its deadline passes
        while it waits for the pool or a declared limit, `confirm` raises `PoolTimeout`.
        """
        call, state, error = self._call, self._state, self._state.outcome.error
        may_deny = error is not None and not state.outcome.is_collateral
        if error is not None and may_deny:
            await self._pacer.refresh()
            if not await self._pay_for_retry(error):
                return "budget"
            if self._is_queue_stalled and _is_refusal(error):
                return "attempts"
        permit, is_nested = new_permit(call.started, may_stay_open=call.streams is not False)
        must_queue = self._policy.rate_limit is not None or self._is_paced()
        if not must_queue and (self._admission is None or self._admission.try_enter(self._request, permit)):
            return permit

        has_deadline, began, started = error is not None or is_set(self._policy, "deadline"), clock.now(), state.started
        try:
            result = await self._queue(permit, has_deadline=has_deadline, is_nested=is_nested, may_deny=may_deny)
        finally:
            self._pacer.leave_front()
            if self._limiter is not None:
                self._limiter.leave_front()
            call.queued += clock.now() - began
        if not has_deadline:
            state.started = started + clock.now() - began
        if result == "go" or not may_deny:
            return permit
        return "deadline" if result == "deadline" else "attempts"

    async def confirm(self, permit: Permit, request: httpx.Request) -> None:
        """Call this after authentication, which can take so long that the call has lost its slots to other calls."""
        permit.is_idle = False
        if self._admission is not None and not permit.is_held:
            await self._admission.reenter(self._call.io, self._request, permit, self._state.deadline(self._policy))
        if self._limiter is not None:
            if not await self._wait_for_limit(self._limiter.reserve):
                message = f"the deadline passed while the call waited for its rate_limit of {self._policy.rate_limit}"
                raise self._call.settings.library.PoolTimeout(message)
            self._limiter.watch(request, is_traced=self._admission is not None)
        self._load.in_flight[self._request] = clock.now()

    async def _pay_for_retry(self, error: Error) -> bool:
        """Take a token from the retry budget. A paced retry needs none, because the pace already limits it.

        Without a token the attempt is skipped. But if it may be the last one, the call first waits for the retries that
        are in flight, because a success can take longer than all of its backoff.
        """
        budget, policy, io, began = self._budget, self._policy, self._call.io, clock.now()
        if budget is None or not _is_fault(error) or (_is_refusal(error) and self._is_paced()):
            return True
        may_be_last = policy.stop is not None or self._state.attempts + 1 >= policy.attempts
        while not await self._load.spend(io, budget, account_of(self._request), self._took):
            has_time = clock.now() + REFILL_CHECK < self._state.deadline(policy)
            if not (may_be_last and has_time and budget.may_refill(began)):
                return False
            await io.sleep(REFILL_CHECK)
        budget.retries[self] = clock.now()
        return True

    async def _queue(self, permit: Permit, *, has_deadline: bool, is_nested: bool, may_deny: bool) -> QueueResult:
        """Wait for the learnt pace, then for the declared limit, and then for room in the connection pool."""
        state, began = self._state, clock.now()
        result: QueueResult | None = None

        def deadline() -> float:
            return state.deadline(self._policy) if has_deadline else state.ends_at

        while True:
            if self._is_paced():
                result = await self._wait_for_pace(deadline(), is_nested=is_nested)
                if result != "go" and may_deny:
                    return result
            if not await self._join_limit(is_nested=is_nested) and may_deny:
                return "deadline"
            admission, waited = self._admission, clock.now() - began
            if admission and not await admission.enter(self._call.io, self._request, permit, deadline(), waited):
                return "deadline" if clock.now() >= deadline() else "go"  # `confirm` then raises `PoolTimeout`
            if result is not None or not self._is_paced():
                return "go"
            permit.release()  # pacing began while the call waited
            self._leave_limit()

    async def _join_limit(self, *, is_nested: bool) -> bool:
        """Wait for a slot of the declared limit, if there is one. Return false at the deadline."""
        if (rate_limit := self._policy.rate_limit) is None:
            return True
        # A cookie that the server keeps changing must not give each request a limit of its own.
        account = account_of(self._request, self._key, with_cookies=False)
        self._limiter = limiter = Limiter(self._load, self._call.io, parse_rate_limit(rate_limit), account)
        return await self._wait_for_limit(functools.partial(limiter.wait_in_queue, self._call.started, is_nested))

    async def _wait_for_limit(self, wait_until: Callable[[float], Awaitable[bool]]) -> bool:
        """Only a deadline that the user set runs during this wait."""
        if is_set(self._policy, "deadline"):
            return await wait_until(self._state.deadline(self._policy))
        began = clock.now()
        has_slot = await wait_until(self._state.ends_at)
        self._state.started += clock.now() - began
        return has_slot

    def _leave_limit(self) -> None:
        if self._limiter is not None:
            self._limiter.leave()
            self._limiter = None

    @functools.cached_property
    def _stall_timeout(self) -> float:
        """A call waits in a queue where nothing succeeds for as long as its own retries would have taken."""
        policy = self._policy
        steps = (min(policy.backoff * 2**step, policy.max_backoff) for step in range(min(policy.attempts, 100) - 1))
        return max(sum(steps), _SHORTEST_STALL)

    async def _wait_for_pace(self, deadline: float, *, is_nested: bool) -> QueueResult:
        policy = self._policy
        result = await self._pacer.wait_in_queue(
            deadline, policy.attempts - 1, self._stall_timeout, is_nested=is_nested
        )
        if result == "stalled" and (policy.stop or policy.wait):
            return "go"  # the user's own strategies decide when to give up
        self._is_queue_stalled = result == "stalled"
        return result

    async def report(self, error: Error | None) -> bool:
        """Record how an attempt ended. Return whether this call was refused again while other calls succeed."""
        load, policy = self._load, self._policy
        sent_at = load.in_flight.pop(self._request, None)
        if error is not None and sent_at is not None:
            self._took = clock.now() - sent_at
        if self._budget is not None and self._budget.retries.pop(self, None) is not None and error is None:
            self._budget.recovered_at = clock.now()
        if (limiter := self._limiter) is not None:
            self._leave_limit()
            await limiter.flush()
        if error is None and load.budgets and (budget := load.budgets.get(origin_of(self._request.url))):
            await load.earn(self._call.io, budget, lambda: account_of(self._request))
        if not policy.pacing:
            return False
        if error is None or not _is_refusal(error):
            if load.queues and (error is None or _was_served(error)):
                await self._pacer.accepted()
            return False
        wait, is_limit = asked_wait(error), isinstance(error, RateLimited)
        if (wait or 0) > limit(policy.max_wait):
            return False  # this call is about to give up, so it must not delay the others
        if not is_limit and self._is_alone():
            return False
        if wait is None:
            wait = stated_window(policy, error, self._state.deadline(policy) - clock.now())
        return await self._pacer.refused(wait, self._took, is_limit=is_limit)

    def _is_alone(self) -> bool:
        """Whether no other call is under way, in which case an overloaded server gives nothing to pace."""
        load = self._load
        if load.in_flight or load.queues or load.store.is_shared or not self._policy.budget:
            return False
        budget = load.budgets.get(origin_of(self._request.url))
        return budget is None or budget.members == (self._budget is not None)

    def longest_backoff(self) -> float:
        """The time that a refused call has spent in the paced queue counts towards its backoff.

        With the user's own `stop`, a call goes on after the queue has stalled, so it needs all of its backoff.
        """
        error = self._state.outcome.error
        if error is None or self._policy.stop or not _is_refusal(error) or not self._is_paced():
            return math.inf
        return max(self._stall_timeout - self._pacer.refused_for, 0)

    def will_retry(self, error: Error) -> None:
        if self._budget is None and self._policy.budget and _is_fault(error):
            self._budget = self._load.join_budget(origin_of(self._request.url))

    def finish(self) -> None:
        """Leave the budget and the queue. If a stream fails later, `report` joins them again."""
        load = self._load
        load.in_flight.pop(self._request, None)
        self._leave_limit()
        if self._budget is not None:
            self._budget.retries.pop(self, None)
            load.leave(self._budget)
            self._budget = None
        if load.queues:
            self._pacer.leave()
        if load.budgets or load.queues:
            load.drop_expired()


def _was_served(error: Error) -> bool:
    """Whether the origin processed the request, even if it found the request invalid."""
    return error.status is not None and error.status < 500 and error.status != 429


def _is_refusal(error: Error) -> bool:
    """Whether the origin asked for fewer requests, with a rate limit or an "overloaded" status."""
    is_overloaded = isinstance(error, ServerError) and error.status in _OVERLOADED
    return error.retryable and (isinstance(error, RateLimited) or is_overloaded)


def _is_fault(error: Error) -> bool:
    """Whether the origin failed. A `PoolTimeout` is local, so retrying it puts no load on the origin."""
    is_pool_timeout = any(cls.__name__ == "PoolTimeout" for cls in type(error).__mro__)
    return isinstance(error, (ServerError, NetworkError, TimedOut)) and not is_pool_timeout

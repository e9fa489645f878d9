"""The `retry` decorator and the two tenacity strategies, for code that uses a plain httpx client."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Awaitable, Callable
from typing import TYPE_CHECKING, TypeVar, cast

import tenacity

from .._classifying.exceptions import from_exception
from .._errors.codes import bad_type
from .._wire import clock
from .decision import asked_wait, backoff, jittered
from .policy import DEFAULT, Policy, PolicyFields, adjusted, for_rerun
from .rerun import collecting, loop_arguments, may_run_again, raised_in

if TYPE_CHECKING:
    from typing_extensions import Unpack

F = TypeVar("F", bound=Callable[..., object])


def retry(policy: Policy | None = None, *, repoll: bool = False, **fields: Unpack[PolicyFields]) -> Callable[[F], F]:
    """Return a decorator that runs a sync or async function again while it raises a retryable error.

    Running a function again repeats every request in it. So it is not run again after a write that succeeded or that
    `resend_writes` would not send again, or after an errhttp client has given up. The last exception is re-raised.

    Args:
        policy: The policy to follow. The default is `Policy()`.
        repoll: Also run the function again on `WaitTimeout`. Use this for a function that only polls a job. The polls
            are spaced as `Client.wait` spaces them, and go on until `poll_timeout`. If you set `attempts` or `stop`,
            a poll counts as an ordinary retry instead.
        **fields: Any fields of `Policy`.

    Returns:
        The decorator.

    Raises:
        UsageError: An argument is invalid, the function is a generator, or the policy has a `rate_limit`, which only
            a client can enforce.

    Example:
        >>> client = httpx.Client(event_hooks={"response": [errhttp.raise_for_error]})
        >>> @errhttp.retry(attempts=3)
        ... def search():
        ...     return client.get("https://api.example.com/search").json()
        >>> search()  # a 429, then a 200
        {'hits': 12}
    """
    if callable(policy):
        raise bad_type("errhttp.retry needs parentheses: @errhttp.retry()")
    chosen = for_rerun(adjusted(policy, fields))

    def decorate(function: F) -> F:
        if inspect.isgeneratorfunction(function) or inspect.isasyncgenfunction(function):
            raise bad_type(f"{function.__name__} is a generator, which cannot be run again once it has yielded")

        def wrapper(*args: object, **kwargs: object) -> object:
            with collecting() as records:
                arguments = loop_arguments(chosen, repoll=repoll, records=records)
                return tenacity.Retrying(sleep=clock.sleep, **arguments)(lambda: function(*args, **kwargs))

        async def async_wrapper(*args: object, **kwargs: object) -> object:
            async def attempt() -> object:
                return await cast("Awaitable[object]", function(*args, **kwargs))

            with collecting() as records:
                arguments = loop_arguments(chosen, repoll=repoll, records=records)
                return await tenacity.AsyncRetrying(sleep=clock.asleep, **arguments)(attempt)

        is_async = any(map(inspect.iscoroutinefunction, (function, type(function).__call__)))
        return cast("F", functools.wraps(function)(async_wrapper if is_async else wrapper))

    return decorate


class retry_if_retryable(tenacity.retry_base):
    """A tenacity `retry=` strategy that retries retryable errors, under the same rules for writes as `retry`.

    Args:
        repoll: Also retry `WaitTimeout`. Use this for a function that only polls a job.
    """

    def __init__(self, *, repoll: bool = False) -> None:
        self.repoll = repoll

    def __call__(self, retry_state: tenacity.RetryCallState) -> bool:
        return may_run_again(raised_in(retry_state), retry_state, DEFAULT, repoll=self.repoll)


class wait_retry_after(tenacity.wait.wait_base):
    """A tenacity `wait=` strategy that waits as long as the server asked, plus a little jitter.

    A wait of zero is followed only after the first attempt, because some servers round their waits down.

    It has no upper bound: if the server asks for a day, it sleeps for a day. To set one, pass
    `stop=tenacity.stop_before_delay(seconds)`, which stops instead of starting a sleep that would pass that time.

    Args:
        fallback: The tenacity wait to use when the server asks for none. The default is errhttp's backoff.
    """

    def __init__(self, fallback: Callable[[tenacity.RetryCallState], float] | None = None) -> None:
        if fallback is not None and not callable(fallback):
            raise bad_type("wait_retry_after needs parentheses, and its fallback must be a tenacity wait")
        self.fallback = fallback

    def __call__(self, retry_state: tenacity.RetryCallState) -> float:
        exc = raised_in(retry_state)
        asked = asked_wait(from_exception(exc)) if exc is not None else None
        if asked is not None and (asked > 0 or retry_state.attempt_number == 1):
            return jittered(asked)
        if self.fallback is not None:
            return self.fallback(retry_state)
        return backoff(DEFAULT, retry_state.attempt_number)

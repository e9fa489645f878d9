"""`Policy`: what is retried, how often and for how long."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any, TypedDict

import tenacity

from .._classifying.writes import RESEND_WRITES, ResendWrites
from .._errors.base import Error
from .._errors.codes import bad_type, bad_value
from .._load.rate_limit import parse_rate_limit
from .._wire import clock
from .arguments import (
    RecordsArguments,
    RetryTargets,
    check_flag,
    check_function,
    check_seconds,
    checked_targets,
    is_token,
)
from .rerun import loop_arguments


class PolicyFields(TypedDict, total=False):
    """The fields of `Policy` as a `TypedDict`, to annotate a function that passes them on.

    Write `**fields: Unpack[errhttp.PolicyFields]`. See `Policy` for what each field means.
    """

    attempts: int
    backoff: float
    max_backoff: float
    max_wait: float | None
    deadline: float | None
    attempt_timeout: float | None
    retry_on: RetryTargets | Callable[[Error], bool] | None
    resend_writes: ResendWrites
    idempotency_header: str | None
    poll_timeout: float | None
    poll_url: Callable[[Error], object] | None
    budget: bool
    pacing: bool
    rate_limit: str | None
    limit_key: Callable[[Any], object] | None
    wait: Callable[[tenacity.RetryCallState], float] | None
    stop: Callable[[tenacity.RetryCallState], bool] | None


FIELDS = tuple(PolicyFields.__annotations__)


@dataclasses.dataclass(frozen=True, kw_only=True)
class Policy(RecordsArguments):
    """How a call is retried. Times are in seconds, and `None` removes a limit.

    The clients, `mount`, `Transport`, `options` and `retry` take a `policy=`, and also each field as a keyword.

    When the server says how long to wait, errhttp waits that long plus up to 10% (at most one second). Otherwise the
    wait before retry n is a random time between half and all of `min(backoff * 2 ** (n - 1), max_backoff)`.

    Attributes:
        attempts: The most attempts to make, including the first. If you do not set it, up to ten rate-limit responses
            are not counted, as long as other calls to the same API succeed.
        backoff: The first step of the exponential backoff.
        max_backoff: The longest step of the backoff.
        max_wait: If the server asks for a longer wait than this, the error is raised at once, with `retry_after` set.
        deadline: No wait or new attempt goes past this time. It does not interrupt a running attempt. If you do not
            set it, it starts when the first attempt is sent, so time spent queueing before that is not counted.
        attempt_timeout: A limit on one whole attempt. httpx's own timeouts only limit each read or write.
        retry_on: Which errors to retry, in place of `Error.retryable`: a set of codes, HTTP statuses, and errhttp's
            or httpx's exception classes, or a function of the error. `resend_writes` still applies.
        resend_writes: When a POST or PATCH with no idempotency key of yours is sent again. With "refused", only if the
            server certainly did nothing. With "failed", also after a 500 or 502, which can duplicate the write if
            the server ignores idempotency keys. With "always", also after a timeout or a lost connection.
        idempotency_header: The header in which a generated idempotency key is sent, or `None` to send no key.
        poll_timeout: How long to poll a job before raising `WaitTimeout`.
        poll_url: A function from a `WaitTimeout` to its job's URL, for an API whose response does not give one.
        budget: Whether to limit the total retries to an origin while it is failing.
        pacing: Whether concurrent calls slow down together when the server rate-limits them.
        rate_limit: A limit that you know the server to have, such as "5/second", "60/minute", "1000/hour", "500/day"
            or "10/30 seconds". No span of that length sees more requests, counting retries, redirects and polls. Calls
            go at once while there is room, and otherwise wait in order, which uses neither an attempt nor the default
            `deadline`. Each client counts for itself, unless it has `shared=`. `retry` and `retrying` send no requests
            themselves, so they do not accept it.
        limit_key: A function from a request to what the server counts by, such as a tenant: a string, an integer or a
            tuple. Each origin and key has its own `rate_limit` and its own learnt pace. If there is no function, or it
            returns `None`, the request's credentials are the key. It is also called for redirects and polls.
        wait: A tenacity wait strategy, in place of the backoff. A longer wait that the server asks for still applies.
        stop: A tenacity stop strategy, in place of `attempts`. `deadline` and `max_wait` still apply.

    Raises:
        UsageError: If a field is invalid. The error is also a `TypeError` or a `ValueError`.

    Example:
        >>> careful = errhttp.Policy(attempts=3, resend_writes="refused")
        >>> client = errhttp.Client(policy=careful)
    """

    attempts: int = 5
    backoff: float = 0.5
    max_backoff: float = 8.0
    max_wait: float | None = 120.0
    deadline: float | None = 300.0
    attempt_timeout: float | None = None
    retry_on: RetryTargets | Callable[[Error], bool] | None = None
    resend_writes: ResendWrites = "failed"
    idempotency_header: str | None = "Idempotency-Key"
    poll_timeout: float | None = 300.0
    poll_url: Callable[[Error], object] | None = None
    budget: bool = True
    pacing: bool = True
    rate_limit: str | None = None
    limit_key: Callable[[Any], object] | None = None
    wait: Callable[[tenacity.RetryCallState], float] | None = None
    stop: Callable[[tenacity.RetryCallState], bool] | None = None

    def __post_init__(self) -> None:
        self._check_numbers()
        for name in ("poll_url", "limit_key", "wait", "stop"):
            check_function(name, getattr(self, name))
        for name in ("budget", "pacing"):
            check_flag(name, getattr(self, name))
        if self.resend_writes not in RESEND_WRITES:
            raise bad_value(f"resend_writes must be one of {', '.join(RESEND_WRITES)}, not {self.resend_writes!r}")
        header = self.idempotency_header
        if header is not None and not (isinstance(header, str) and is_token(header)):
            raise bad_value(f"idempotency_header must be a header's name or None, not {header!r}")
        if self.retry_on is not None and (isinstance(self.retry_on, type) or not callable(self.retry_on)):
            object.__setattr__(self, "retry_on", checked_targets("retry_on", self.retry_on, allows_http=True))
        # `dataclasses.replace` passes every field, so in that case only the values show what the user chose.
        changed = frozenset(name for name in FIELDS if getattr(self, name) != getattr(Policy, name))
        object.__setattr__(self, "_passed", changed if self._passed.issuperset(FIELDS) else changed | self._passed)

    def _check_numbers(self) -> None:
        if type(self.attempts) is not int:
            raise bad_type(f"attempts must be an integer, not {self.attempts!r}")
        if self.attempts < 1:
            raise bad_value(f"attempts includes the first one, so it must be 1 or more, not {self.attempts}")
        for name in ("backoff", "max_backoff"):
            check_seconds(name, getattr(self, name), finite=True)
        for name in ("max_wait", "deadline", "attempt_timeout", "poll_timeout"):
            if getattr(self, name) is not None:
                check_seconds(name, getattr(self, name))
        if self.attempt_timeout == 0:
            raise bad_value("attempt_timeout must be more than 0, or None for no bound")
        if isinstance(self.rate_limit, str):
            parse_rate_limit(self.rate_limit)
        elif self.rate_limit is not None:
            raise bad_type(f'rate_limit must be a string such as "60/minute", or None, not {self.rate_limit!r}')

    def retrying(self, *, repoll: bool = False) -> tenacity.Retrying:
        """Return a tenacity loop that follows this policy and re-raises the last error.

        It follows the same rules as the `retry` decorator, which also describes `repoll`.

        Raises:
            UsageError: If the policy has a `rate_limit`, which only a client can enforce.
        """
        return tenacity.Retrying(sleep=clock.sleep, **loop_arguments(for_rerun(self), repoll=repoll))

    def async_retrying(self, *, repoll: bool = False) -> tenacity.AsyncRetrying:
        """Return the async form of the loop that `retrying` returns. It takes and raises the same.

        Make one for each call, because concurrent calls cannot share it.
        """
        return tenacity.AsyncRetrying(sleep=clock.asleep, **loop_arguments(for_rerun(self), repoll=repoll))


DEFAULT = Policy()


def for_rerun(policy: Policy) -> Policy:
    """Return the policy of a loop that runs a function again. It sees no requests, so it cannot count them."""
    if policy.rate_limit is not None:
        raise bad_value("a retry loop cannot enforce rate_limit: give it to errhttp.Client, mount or Transport")
    return policy


def set_fields(policy: Policy) -> dict[str, Any]:
    """Return the fields that the user chose."""
    return {name: getattr(policy, name) for name in FIELDS if name in policy._passed}


def adjusted(policy: Policy | None, fields: Mapping[str, Any]) -> Policy:
    """Return the policy, or the default one, with these fields set."""
    if policy is not None and not isinstance(policy, Policy):
        raise bad_type(f"policy must be an errhttp.Policy, not {policy!r}")
    policy = policy or DEFAULT
    if not fields:
        return policy
    if unknown := [name for name in fields if name not in FIELDS]:
        raise bad_type(f"unexpected argument {unknown[0]!r}; a policy's fields are {', '.join(FIELDS)}")
    result = dataclasses.replace(policy, **fields)
    object.__setattr__(result, "_passed", policy._passed.union(fields))
    return result

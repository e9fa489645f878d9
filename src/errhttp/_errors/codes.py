"""The exception class for each built-in code.

`errhttp codes` prints the first line of each class's docstring.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from .base import CLASSES, Error, blend, notes_of
from .records import Attempt, Code, Field
from .secrets import resumable_url


class AuthFailed(Error):
    """The credentials are missing, wrong or expired.

    The code is `"auth_failed"`. Usually from a 401. Not retryable: replace the key, or log in again.
    """

    code: Code = "auth_failed"
    suggestions: Sequence[str] = ("Check the API key or token, or log in again.",)
    _status, _exit, _agent_exit = 401, 3, 10


class Forbidden(Error):
    """The credentials are valid, but do not permit this.

    The code is `"forbidden"`. Usually from a 403. Not retryable: grant the permission or scope.
    """

    code: Code = "forbidden"
    suggestions: Sequence[str] = ("Check that these credentials have the permission or scope for this call.",)
    _status, _exit, _agent_exit = 403, 3, 11


class EntitlementError(Forbidden):
    """The plan does not include this feature.

    The code is `"entitlement_error"`. Recognised from the response body, often on a 404. Not retryable: move to a
    plan that has the feature.
    """

    code: Code = "entitlement_error"
    suggestions: Sequence[str] = ("Move to a plan that includes this feature.",)


class BillingWall(Error):
    """Credits or an allowance ran out. Neither retrying nor logging in again helps.

    Catch this to handle both `InsufficientCredits` and `UsageLimitReached`. It is never retryable, even if the
    response was a 429, and never an `AuthFailed` or a `Forbidden`.
    """

    _status, _never_retryable = 402, True


class InsufficientCredits(BillingWall):
    """The credit pool is empty.

    The code is `"insufficient_credits"`. From a 402, or from the body of a 403 or 429. Never retryable: add credits.
    """

    code: Code = "insufficient_credits"
    suggestions: Sequence[str] = ("Add credits or check the account's billing.",)


class UsageLimitReached(BillingWall):
    """A cap on a plan, a period or a number of things was reached.

    The code is `"usage_limit_reached"`. From the body of a 403 or 429. Never retryable: raise the limit, or wait for
    it to reset. `retry_after` gives the seconds until then, if the server said.
    """

    code: Code = "usage_limit_reached"
    suggestions: Sequence[str] = ("Raise the limit, free some of it, or wait until it resets.",)
    _status = 403


# This is set outside the class body, where it would register `BillingWall` as the class for this code.
BillingWall.code = UsageLimitReached.code


class NotFound(Error):
    """There is no such thing, or these credentials cannot see it.

    The code is `"not_found"`. Usually from a 404 or 410. Not retryable: check the URL and the id.
    """

    code: Code = "not_found"
    suggestions: Sequence[str] = ("Check the URL and the id.",)
    _status, _exit, _agent_exit = 404, 4, 20


class ValidationError(Error):
    """The server rejected the request's content.

    The code is `"validation_error"`. Usually from a 400 or 422. Not retryable: correct the problems that `fields`
    lists.
    """

    code: Code = "validation_error"
    suggestions: Sequence[str] = ("Correct the request and send it again.",)
    _status, _exit, _agent_exit = 422, 2, 30


class UsageError(Error):
    """The caller passed bad arguments or a malformed URL.

    The code is `"usage_error"`. Not retryable. When errhttp rejects one of its own arguments, the error is also a
    `ValueError` or a `TypeError`.
    """

    code: Code = "usage_error"
    suggestions: Sequence[str] = ("Check the arguments.",)
    _status, _exit, _agent_exit = 400, 2, 2


class TimedOut(Error):
    """No answer came in time.

    The code is `"timeout"`. Usually from a 408 or a transport timeout. Retryable, but check `may_have_landed` before
    you repeat a write.
    """

    code: Code = "timeout"
    retryable = True
    suggestions: Sequence[str] = ("Try again, or allow a longer timeout.",)
    _status, _exit, _agent_exit = 408, 5, 41


class RateLimited(Error):
    """Too many requests in a short time.

    The code is `"rate_limited"`. Usually from a 429. Retryable. `retry_after` gives the seconds to wait, if the
    server said.
    """

    code: Code = "rate_limited"
    retryable = True
    suggestions: Sequence[str] = ("Wait and try again, or send fewer requests.",)
    _status, _exit, _agent_exit = 429, 5, 50


class ServerError(Error):
    """The server failed.

    The code is `"server_error"`. Usually from a 5xx. Retryable, but check `may_have_landed` before you repeat a
    write.
    """

    code: Code = "server_error"
    retryable = True
    suggestions: Sequence[str] = ("Try again later; if it lasts, tell the API's provider.",)
    _status, _exit, _agent_exit = 500, 5, 40


class NetworkError(Error):
    """The connection could not be made, or was lost.

    The code is `"network_error"`. From a DNS failure, or a connection that was refused, reset or cut off. Retryable,
    except for faults such as a failed certificate check. Check `may_have_landed` before you repeat a write.
    """

    code: Code = "network_error"
    retryable = True
    suggestions: Sequence[str] = ("Check the host name, the network and any proxy.",)
    _status, _exit, _agent_exit = 502, 5, 41


class WaitTimeout(Error):
    """The job is still running.

    The code is `"wait_timeout"`. The server said so in the response body, or the time for polling ran out. Poll the
    job again by passing this error to `Client.wait`. Do not submit the job again.

    Attributes:
        poll_url: The URL at which the job can be polled, or `None`.
        progress: The progress that the job last reported, or `None`.
    """

    code: Code = "wait_timeout"
    retryable = True
    suggestions: Sequence[str] = ("Poll the job again; do not submit it again.",)
    _status, _exit = 504, 5

    @property
    def poll_url(self) -> str | None:
        """The URL at which the job can be polled, or `None` if it is not known."""
        url = self.details.get("poll_url")
        return url if isinstance(url, str) else None

    @property
    def progress(self) -> Any:
        """The progress that the job last reported, as the server gave it."""
        return self.details.get("progress")

    def __reduce__(self) -> tuple[object, ...]:
        notes = notes_of(self)
        if notes.home is None and getattr(self.request, "method", None) == "GET":
            notes.job = resumable_url(self.request.url)  # a pickled request has no query, but polling needs it
        return super().__reduce__()


class RequestFailed(Error):
    """The request was refused for a reason that has no code of its own.

    The code is `"request_failed"`. From any status that no other class covers. Not retryable: read `provider_code`
    and `message`.
    """

    code: Code = "request_failed"
    suggestions: Sequence[str] = ("Check the request against the API's documentation.",)
    _status = 400


class Conflict(RequestFailed):
    """The request clashes with what exists, or reuses an idempotency key for another payload.

    The code is `"conflict"`. Usually from a 409. Not retryable, unless a request with the same idempotency key is
    still in progress.
    """

    code: Code = "conflict"
    suggestions: Sequence[str] = ("Read the current state, then change the request or its idempotency key.",)
    _status, _agent_exit = 409, 21


class PayloadTooLarge(RequestFailed):
    """The request is too large.

    The code is `"payload_too_large"`. Usually from a 413. Not retryable: send less in one request.
    """

    code: Code = "payload_too_large"
    suggestions: Sequence[str] = ("Send less in one request.",)
    _status = 413


class JobFailed(Error):
    """A polled job failed, was cancelled or expired.

    The code is `"job_failed"`. Not retryable: fix the cause, then submit a new job.
    """

    code: Code = "job_failed"
    suggestions: Sequence[str] = ("Fix the cause, then submit a new job.",)


class ClientError(Error):
    """An exception with no tag: a fault in the calling program.

    The code is `"client_error"`. `from_exception` returns this for an exception that it does not recognise, which
    becomes the `__cause__`. Not retryable.
    """

    code: Code = "client_error"
    suggestions: Sequence[str] = ("Look at the exception that caused this.",)


class UnknownError(Error):
    """Something that is no `Exception`.

    The code is `"unknown_error"`. `from_exception` returns this for such a value, and `parse` returns it for error
    text that has no code. Not retryable.
    """

    code: Code = "unknown_error"
    suggestions: Sequence[str] = ("Look at the value that was raised.",)


BUILT_IN = dict(CLASSES)

# Make tracebacks and pickles name the public module, so that the private modules can be renamed.
for _public in (Error, BillingWall, Attempt, Field, *BUILT_IN.values()):
    _public.__module__ = "errhttp"

_BY_STATUS: dict[int, type[Error]] = {
    400: ValidationError,
    401: AuthFailed,
    402: InsufficientCredits,
    403: Forbidden,
    404: NotFound,
    408: TimedOut,
    409: Conflict,
    410: NotFound,
    413: PayloadTooLarge,
    422: ValidationError,
    429: RateLimited,
}


def for_status(status: int) -> type[Error]:
    """Return the class for an HTTP status when nothing else is known about the response."""
    return _BY_STATUS.get(status) or (ServerError if 500 <= status < 600 else RequestFailed)


def bad_value(message: str) -> Error:
    """Return a `UsageError` that is also a `ValueError`."""
    return blend(UsageError, ValueError)(message)


def bad_type(message: str) -> Error:
    """Return a `UsageError` that is also a `TypeError`."""
    return blend(UsageError, TypeError)(message)


def resolve(target: object, where: str) -> type[Error]:
    """Return the class for a user's code or class. `where` names the argument in error messages."""
    if isinstance(target, type) and issubclass(target, Error):
        return target
    if not isinstance(target, str):
        raise bad_type(f"{where} takes codes or errhttp.Error subclasses, not {target!r}")
    if target not in CLASSES:
        raise bad_value(f"{where} names the unknown code {target!r}; the codes are {', '.join(CLASSES)}")
    return CLASSES[target]

"""The value types of an error's attributes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

from .secrets import Secrets

_BuiltInCode = Literal[
    "auth_failed",
    "forbidden",
    "entitlement_error",
    "insufficient_credits",
    "usage_limit_reached",
    "not_found",
    "validation_error",
    "usage_error",
    "timeout",
    "rate_limited",
    "server_error",
    "network_error",
    "wait_timeout",
    "request_failed",
    "conflict",
    "payload_too_large",
    "job_failed",
    "client_error",
    "unknown_error",
]
Basis = Literal["rule", "body", "header", "phrase", "status", "exception"]
StopReason = Literal[
    "not_retryable",
    "attempts",
    "stop",
    "max_wait",
    "deadline",
    "budget",
    "may_have_landed",
    "body_not_replayable",
    "no_poll_url",
    "poll_timeout",
    "job_failed",
    "closed",
]

STOP_REASONS: dict[StopReason, str] = {
    "not_retryable": "this error is not retried",
    "attempts": "no attempts are left",
    "stop": "the policy's stop strategy ended it",
    "max_wait": "the server asks for a wait longer than max_wait",
    "deadline": "the next attempt would pass the deadline",
    "budget": "so many calls to this origin are failing that the retry budget is spent",
    "may_have_landed": "the write may have landed",
    "body_not_replayable": "the request body can be read only once",
    "no_poll_url": "the job is running, but there is no URL to poll",
    "poll_timeout": "the time for polling ran out",
    "job_failed": "the job ended badly",
    "closed": "the client was closed",
}

_REQUEST_PARTS = ("body", "query", "path", "header", "cookie")


class Attempt(NamedTuple):
    """One failed request, as listed in `Error.attempts`.

    Attributes:
        code: The code of the failure.
        status: The HTTP status, or `None` if there was none.
        wait: The seconds waited before the next attempt, or `None` if no attempt followed.
    """

    code: str
    status: int | None
    wait: float | None


class Field(NamedTuple):
    """One validation problem, as listed in `Error.fields`.

    Attributes:
        path: The name of the field, such as `"items.0.name"`.
        loc: The location as a tuple, such as `("body", "items", 0, "name")`.
        msg: What is wrong with the value.
        type: The API's code for the problem, or `None`.
        allowed_values: The values that the API accepts, or `None` if it did not list them.
    """

    path: str
    loc: tuple[str | int, ...]
    msg: str
    type: str | None = None
    allowed_values: list[Any] | None = None


def dotted(loc: Sequence[str | int]) -> str:
    """Join a `loc` with dots, omitting a first item such as "body" that names a part of the request."""
    return ".".join(map(str, loc[1:] if len(loc) > 1 and loc[0] in _REQUEST_PARTS else loc))


def as_field(item: Field | Mapping[str, Any]) -> Field:
    if isinstance(item, Field):
        return item
    loc = item.get("loc") or item.get("path") or ()
    loc = tuple(loc.split(".") if isinstance(loc, str) else loc)
    path = item.get("path") or dotted(loc)
    return Field(path, loc, item.get("msg", ""), item.get("type"), item.get("allowed_values"))


if TYPE_CHECKING:
    import httpx
    import httpx2

    class _Request(httpx.Request, httpx2.Request): ...  # type: ignore[misc]

    class _Response(httpx.Response, httpx2.Response): ...  # type: ignore[misc]

    Code = _BuiltInCode | str  # a subclass may have any code, and editors complete the built-in ones
    # `Any` is used in place of `None`. A caught error nearly always has both, so users need not check for `None`.
    MaybeRequest = _Request | Any
    MaybeResponse = _Response | Any
else:
    Code = _BuiltInCode  # so that `typing.get_args` lists the built-in codes
    MaybeRequest = MaybeResponse = Any


# How far a request got. "refused" means that the protocol guarantees that the server did not process it.
Reach = Literal["not_sent", "refused", "sent", "answered"]
# What the body of an error says about a write. `_classifying.writes` describes these values.
WriteHint = Literal["refused", "in_flight", "under_way", "unknown"]


@dataclass
class Notes:
    """What errhttp knows about an error beyond its public attributes.

    Pickles store this as a dict, so the field names are part of the stored format and must not change.
    """

    reach: Reach | None = None  # `None` if the user created the error
    header_says_retry: bool | None = None
    body_says_retry: bool | None = None
    body_says_landed: bool = False
    nothing_forwarded: bool = False  # a proxy's error code says that it did not forward the request
    stands_for: int | None = None  # the error status given inside a 2xx body or a stream event
    window: float | None = None  # the length in seconds of the rate limit's window, if the server gave it
    is_guess: bool = False  # the code was guessed from an exception's text, so the error is not retried
    is_generic: bool = False  # the body had no specific error code
    words: tuple[str, ...] = ()  # the words of the message or of an unlisted code that the class was guessed from
    write_hint: WriteHint | None = None
    secrets: Secrets = field(default_factory=Secrets, compare=False)  # found in its requests; never pickled
    home: str | None = None  # the only origin that may receive credentials when polling resumes
    poll: httpx.Request | None = None  # the request that resumes polling; never pickled
    job: dict[str, str] | None = None  # what the job's protocol needs to resume in another process

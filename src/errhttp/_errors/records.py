"""The small value types that an error is made of."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

from .secrets import Secrets

if TYPE_CHECKING:
    import httpx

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
if TYPE_CHECKING:
    Code = _BuiltInCode | str  # a subclass may have any code, and editors complete the built-in ones
else:
    Code = _BuiltInCode  # so that `typing.get_args` lists them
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

_PLACES = ("body", "query", "path", "header", "cookie")


class Attempt(NamedTuple):
    """One failed request, and the seconds waited after it (`None` if nothing followed)."""

    code: str
    status: int | None
    wait: float | None


class Field(NamedTuple):
    """One validation problem."""

    path: str
    loc: tuple[str | int, ...]
    msg: str
    type: str | None = None
    allowed_values: list[Any] | None = None


def dotted(loc: Sequence[str | int]) -> str:
    """The path for a `loc`, which may begin by naming the part of the request."""
    return ".".join(map(str, loc[1:] if len(loc) > 1 and loc[0] in _PLACES else loc))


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

    # `Any` stands for `None`. An error caught around a call nearly always has both, so no check is demanded.
    MaybeRequest = _Request | Any
    MaybeResponse = _Response | Any
else:
    MaybeRequest = MaybeResponse = Any


# How far a request got. "refused" is the protocol's own word that nothing was processed.
Reach = Literal["not_sent", "refused", "sent", "answered"]


@dataclass
class Notes:
    """Pickles hold these as a dict, so the fields' names are part of the stored format."""

    reach: Reach | None = None  # `None` on an error that the user made
    header_says_retry: bool | None = None
    body_says_retry: bool | None = None
    body_says_landed: bool = False
    nothing_forwarded: bool = False  # a proxy's code says that the request never left it
    stands_for: int | None = None  # the error status that a 2xx body or a stream's event names
    window: float | None = None  # the seconds over which a rate limit says that it counts
    is_guess: bool = False  # from an exception's text alone, which is too little to retry on
    is_generic: bool = False  # the body had no code that says anything
    secrets: Secrets = field(default_factory=Secrets, compare=False)  # of its requests; never pickled
    home: str | None = None  # the one origin that may be sent credentials when polling resumes
    poll: httpx.Request | None = None  # the live request that resumes polling; never pickled
    job: dict[str, str] | None = None  # what the job's protocol needs to resume in another process

"""Decide whether a write may have landed, and whether it may be sent again.

Each attempt at a write is recorded as a `WriteAttempt`: how far the request got, and what the server's answer says
about it. `_TABLE` turns that into the two answers. The retry loop, the `retry` decorator, the response hooks and
`from_exception` all use this module, so they cannot disagree.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, NamedTuple

from .._errors.base import Error, notes_of, set_landed
from .._errors.codes import NetworkError, RateLimited, ServerError, TimedOut, WaitTimeout
from .._errors.records import Reach

if TYPE_CHECKING:
    import httpx

ResendWrites = Literal["refused", "failed", "always"]
WriteResult = Literal[
    "refused",  # the request was not sent, or the server did nothing: a rejection, a rate limit, a 503
    "in_flight",  # this attempt was refused because the server is still working on an earlier one
    "under_way",  # this attempt was refused, and its wording says that the same work may be running already
    "failed",  # a plain 5xx, which servers also send after they commit
    "unknown",  # a timeout, a lost connection, or a write that is partly done
    "accepted",  # a success, even if something went wrong afterwards
    "running",  # the write started a job
    "flagged",  # the write may have landed, and its work may be under way or the error does not say which write it was
]

READS = frozenset(("GET", "HEAD", "OPTIONS", "TRACE", "QUERY"))
RESEND_WRITES: tuple[ResendWrites, ...] = ("refused", "failed", "always")
READ_ONLY = "errhttp_read_only"  # the request extension that `options(read_only=True)` sets
GENERATED_KEY = "errhttp_key"  # the request extension that distinguishes errhttp's idempotency key from the caller's

# For each result: whether the write may have landed, and the `resend_writes` settings that send it again.
_TABLE: dict[WriteResult, tuple[bool, tuple[ResendWrites, ...]]] = {
    "refused": (False, RESEND_WRITES),
    "in_flight": (True, RESEND_WRITES),
    "under_way": (False, ()),
    "failed": (True, ("failed", "always")),
    "unknown": (True, ("always",)),
    "accepted": (True, ("always",)),
    "running": (True, ()),
    "flagged": (True, ()),
}
_EARLIER = "errhttp_earlier_writes"
_KEY_HEADERS = (b"idempotency-key", b"x-idempotency-key")
_REFUSALS = (501, 503, 505, 511, 529)
_TIMEOUTS = (408, 504, 524)
_CREATED = ("seeded_but_not_dispatched_ids", "seeded_but_not_dispatched_aliases")


class WriteAttempt(NamedTuple):
    """What is known about one attempt at a write."""

    result: WriteResult
    is_repeatable: bool  # sending it twice has the same effect as sending it once

    @property
    def may_have_landed(self) -> bool:
        return _TABLE[self.result][0]

    def may_resend(self, resend_writes: ResendWrites) -> bool:
        return resend_writes in _TABLE[self.result][1] or (self.is_repeatable and self.result != "running")


@dataclass
class GeneratedKey:
    header: str
    value: str
    is_reusable: bool = False  # the answer was a redirect or a 401, so the next request is still the same write


ACCEPTED = WriteAttempt("accepted", is_repeatable=False)


def result_without_response(reach: Reach | None) -> WriteResult:
    """Once sending has begun, the result is unknown unless the protocol reports a refusal."""
    return "refused" if reach in ("not_sent", "refused") else "unknown"


def result_of(error: Error) -> WriteResult:
    """What an error says about the write that caused it."""
    notes = notes_of(error)
    if notes.reach != "answered":
        return result_without_response(notes.reach)
    if isinstance(error, WaitTimeout):
        return "running"
    if notes.nothing_forwarded:
        return "refused"
    if notes.body_says_landed or (error.retryable and created_before(error)):
        return "unknown"
    status = error.status if (error.status or 0) >= 400 else notes.stands_for or error.status
    # The wording of a message is a guess. It may add doubt about a write, but it may not remove any.
    is_guess = error.basis == "phrase" or (bool(notes.words) and isinstance(error, ServerError))
    if not is_guess or notes.header_says_retry:
        result = _by_code(error, status)
    else:
        result = "unknown" if isinstance(error, (TimedOut, NetworkError)) else _by_status(status)
    if notes.write_hint is not None and "refused" in (result, notes.write_hint):
        return notes.write_hint
    return "flagged" if notes.write_hint == "under_way" else result


def _by_status(status: int | None) -> WriteResult:
    if status is None or status < 400 or status in _TIMEOUTS:
        return "unknown"
    return "failed" if status >= 500 and status not in _REFUSALS else "refused"


def _by_code(error: Error, status: int | None) -> WriteResult:
    notes = notes_of(error)
    is_fault = isinstance(error, (ServerError, TimedOut, NetworkError))
    is_rejection = not is_fault and not error.retryable and error.basis not in ("rule", "status")
    if notes.header_says_retry or status in _REFUSALS or isinstance(error, RateLimited) or is_rejection:
        return "refused"
    # Envelopes mark every timeout as retryable, so that flag does not mean that nothing was done.
    if status in _TIMEOUTS or isinstance(error, (TimedOut, NetworkError)):
        return "unknown"
    return "failed" if (is_fault or (status or 0) >= 500) and not notes.body_says_retry else "refused"


def created_before(error: Error) -> dict[str, object]:
    """Return the details that list what a write created before it failed."""
    return {name: error.details[name] for name in _CREATED if error.details.get(name)}


def is_read(request: httpx.Request) -> bool:
    """Whether the request changes nothing, by its method or because the user said so."""
    return request.method in READS or READ_ONLY in request.extensions


def is_repeatable(request: httpx.Request, header: str | None = None) -> bool:
    """Whether the request is idempotent, by its method or by a key that the caller supplied.

    A key that errhttp generated does not count, because nothing says that the server honours it.
    """
    if request.method in ("PUT", "DELETE") or is_read(request):
        return True
    names = (*_KEY_HEADERS, header.lower().encode()) if header else _KEY_HEADERS
    generated: GeneratedKey | None = request.extensions.get(GENERATED_KEY)
    for name, value in request.headers.raw:
        if name.lower() in names and value.strip() and (generated is None or value != generated.value.encode()):
            return True
    return False


def write_behind(error: Error, header: str | None = None) -> WriteAttempt:
    """Reconstruct a write from its error alone. If the error names no write, trust its `may_have_landed`."""
    request = error.request
    if request is None or is_read(request) or notes_of(error).reach is None:
        return WriteAttempt("flagged" if error.may_have_landed else "refused", is_repeatable=False)
    return WriteAttempt(result_of(error), is_repeatable(request, header))


def flag(error: Error, *attempts: WriteAttempt) -> None:
    """Set `may_have_landed` if any of the attempts that led to this error may have landed."""
    if not error.may_have_landed and any(attempt.may_have_landed for attempt in attempts):
        set_landed(error, True)


def pass_on(request: httpx.Request, writes: list[WriteAttempt], *, is_sent_again: bool) -> None:
    """Store a write's attempts in the request's extensions, which httpx copies to a redirect.

    After a 401 the auth flow sends this same request again. After a redirect, sending it again is a new write, so the
    request's id is stored to tell the two apart.
    """
    request.extensions = {**request.extensions, _EARLIER: (None if is_sent_again else id(request), tuple(writes))}


def earlier_writes(request: httpx.Request) -> tuple[WriteAttempt, ...]:
    """Return the attempts that `pass_on` stored for this request."""
    stored_by, writes = request.extensions.get(_EARLIER, (None, ()))
    return () if stored_by == id(request) else writes


def accepted_by(redirect: httpx.Response) -> list[WriteAttempt]:
    """A 301, 302 or 303 in answer to a write means that the server accepted it. Repeatable writes are left out."""
    is_accepted = redirect.status_code in (301, 302, 303) and not is_repeatable(redirect.request)
    return [ACCEPTED] if is_accepted else []


def flag_lone_error(error: Error) -> None:
    """Set `may_have_landed` on an error that did not come through errhttp's retry loop.

    There the flag is a warning not to send the write again, so a repeatable write such as a PUT does not get it.
    """
    write = write_behind(error)
    if not write.is_repeatable or write.result == "running":
        flag(error, write)
    if error.request is not None:
        flag(error, *earlier_writes(error.request))
    for redirect in getattr(error.response, "history", ()):
        flag(error, *accepted_by(redirect))

"""What became of a write, and whether it may go again. Every entry point asks `judge`, and nothing else decides."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

from .._errors.base import Error, notes_of, set_landed
from .._errors.codes import Conflict, NetworkError, RateLimited, ServerError, TimedOut, WaitTimeout
from .._errors.records import Reach

if TYPE_CHECKING:
    import httpx

ResendWrites = Literal["refused", "failed", "always"]
Answer = Literal[
    "turned_away",  # a rejection, a rate limit, 503: the server did nothing
    "in_flight",  # this attempt was turned away because an earlier one is still being worked on
    "failed",  # a plain 5xx, which servers also send after they commit
    "unknown",  # a timeout, a lost connection, or a write that is partly done
    "accepted",  # a success, whatever went wrong afterwards
    "running",  # it started a job
    "flagged",  # an error says that a write may have landed, and not which
]

READS = frozenset(("GET", "HEAD", "OPTIONS", "TRACE", "QUERY"))
RESEND_WRITES: tuple[ResendWrites, ...] = ("refused", "failed", "always")
GENERATED_KEY = "errhttp_key"  # the extension that tells errhttp's idempotency key from the caller's

# For each answer: whether the write may have landed, and the settings that send it again all the same.
_TABLE: dict[Answer, tuple[bool, tuple[ResendWrites, ...]]] = {
    "turned_away": (False, RESEND_WRITES),
    "in_flight": (True, RESEND_WRITES),
    "failed": (True, ("failed", "always")),
    "unknown": (True, ("always",)),
    "accepted": (True, ("always",)),
    "running": (True, ()),
    "flagged": (True, ()),
}
_EARLIER = "errhttp_earlier_writes"
_IDEMPOTENT = READS | {"PUT", "DELETE"}
_KEY_HEADERS = (b"idempotency-key", b"x-idempotency-key")
_TURNED_AWAY = (501, 503, 505, 511, 529)
_TIMEOUTS = (408, 504, 524)
_CREATED = ("seeded_but_not_dispatched_ids", "seeded_but_not_dispatched_aliases")


@dataclass(frozen=True)
class Evidence:
    """What is known of one attempt at a write."""

    reach: Reach
    answer: Answer  # counts only if it was answered
    is_repeatable: bool


@dataclass(frozen=True)
class Fate:
    may_have_landed: bool
    may_go_again: bool


@dataclass
class GeneratedKey:
    header: str
    value: str
    is_free: bool = False  # a redirect or a challenge came back, so whatever is sent next is still the same write


ACCEPTED = Evidence("answered", "accepted", is_repeatable=False)


def judge(evidence: Evidence, resend_writes: ResendWrites = "failed") -> Fate:
    """The fate of one attempt at a write. Once sending has begun, only a refusal makes it certain."""
    answer = evidence.answer
    if evidence.reach != "answered":
        answer = "unknown" if evidence.reach == "sent" else "turned_away"
    may_have_landed, resent_under = _TABLE[answer]
    return Fate(may_have_landed, resend_writes in resent_under or (evidence.is_repeatable and answer != "running"))


def evidence_in(error: Error, *, is_repeatable: bool) -> Evidence:
    return Evidence(*_reach_and_answer(error), is_repeatable)


def _reach_and_answer(error: Error) -> tuple[Reach, Answer]:
    notes = notes_of(error)
    if notes.reach != "answered":
        return notes.reach or "sent", "unknown"
    if isinstance(error, WaitTimeout):
        return notes.reach, "running"
    if notes.nothing_forwarded:
        return notes.reach, "turned_away"
    if notes.body_says_landed or (error.retryable and created_before(error)):
        return notes.reach, "unknown"
    status = error.status if (error.status or 0) >= 400 else notes.stands_for or error.status
    is_prose = error.basis == "phrase" and not notes.header_says_retry
    if is_prose and isinstance(error, (TimedOut, NetworkError)):  # prose can add doubt, though never lift it
        return notes.reach, "unknown"
    answer = _by_status(status) if is_prose else _by_code(error, status)
    is_in_flight = answer == "turned_away" and isinstance(error, Conflict) and error.retryable
    return notes.reach, "in_flight" if is_in_flight else answer


def _by_status(status: int | None) -> Answer:
    """Prose may say what kind of error it is, but never that a write did not land."""
    if status is None or status < 400 or status in _TIMEOUTS:
        return "unknown"
    return "failed" if status >= 500 and status not in _TURNED_AWAY else "turned_away"


def _by_code(error: Error, status: int | None) -> Answer:
    notes = notes_of(error)
    is_fault = isinstance(error, (ServerError, TimedOut, NetworkError))
    is_rejection = not is_fault and not error.retryable and error.basis not in ("rule", "status")
    if notes.header_says_retry or status in _TURNED_AWAY or isinstance(error, RateLimited) or is_rejection:
        return "turned_away"
    # Envelopes call every timeout retryable, which is no promise that nothing was done.
    if status in _TIMEOUTS or isinstance(error, (TimedOut, NetworkError)):
        return "unknown"
    return "failed" if (is_fault or (status or 0) >= 500) and not notes.body_says_retry else "turned_away"


def created_before(error: Error) -> dict[str, object]:
    """The details that list what a write created before it failed."""
    return {name: error.details[name] for name in _CREATED if error.details.get(name)}


def is_repeatable(request: httpx.Request, header: str | None = None) -> bool:
    """Whether sending this twice does no more than sending it once. A generated key proves nothing."""
    if request.method in _IDEMPOTENT:
        return True
    names = (*_KEY_HEADERS, header.lower().encode()) if header else _KEY_HEADERS
    keys = {value for name, value in request.headers.raw if name.lower() in names and value.strip()}
    generated: GeneratedKey | None = request.extensions.get(GENERATED_KEY)
    return bool(keys - {generated.value.encode()} if generated else keys)


def lone_evidence(error: Error, header: str | None = None) -> Evidence:
    """The evidence in an error that is all there is to go by. Where it names no write, its own flag is believed."""
    request = error.request
    if request is None or request.method in READS or notes_of(error).reach is None:
        return Evidence("answered", "flagged" if error.may_have_landed else "turned_away", is_repeatable=False)
    return evidence_in(error, is_repeatable=is_repeatable(request, header))


def flag(error: Error, *attempts: Evidence) -> None:
    """Set `may_have_landed` from the attempts that led to this error: doubt from any of them stays."""
    if not error.may_have_landed and any(judge(evidence).may_have_landed for evidence in attempts):
        set_landed(error, True)


def pass_on(request: httpx.Request, writes: list[Evidence], *, is_sent_again: bool) -> None:
    """Leave a write's attempts for the next hop, which the library gives the same extensions.

    After a redirect that is another request, and this one is a new write if its owner sends it again.
    """
    request.extensions = {**request.extensions, _EARLIER: (None if is_sent_again else id(request), tuple(writes))}


def earlier_writes(request: httpx.Request) -> tuple[Evidence, ...]:
    """The attempts at the write that led to this hop."""
    left_by, writes = request.extensions.get(_EARLIER, (None, ()))
    return () if left_by == id(request) else writes


def accepted_by(redirect: httpx.Response) -> list[Evidence]:
    """The write behind a redirect to its result, unless it is harmless to repeat."""
    is_accepted = redirect.status_code in (301, 302, 303) and not is_repeatable(redirect.request)
    return [ACCEPTED] if is_accepted else []


def flag_lone_error(error: Error) -> None:
    """Flag an error that no loop of ours has seen. There the flag warns against a resend, which a PUT need not be."""
    evidence = lone_evidence(error)
    if not evidence.is_repeatable or evidence.answer == "running":
        flag(error, evidence)
    if error.request is not None:
        flag(error, *earlier_writes(error.request))
    for redirect in getattr(error.response, "history", ()):
        flag(error, *accepted_by(redirect))


def clear_flag(error: Error) -> None:
    """For a write that was looked for, and is not there."""
    set_landed(error, False)

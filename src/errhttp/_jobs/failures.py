"""The errors of a job that ended badly, or whose state cannot be read."""

from __future__ import annotations

import re

import httpx

from .._classifying.classify import read_error
from .._classifying.libraries import library_of
from .._classifying.rules import Rules
from .._errors.base import CLASSES, Error, blend, build, notes_of
from .._errors.codes import JobFailed, ServerError, UsageError, WaitTimeout
from .._errors.text import one_line
from .._reading.names import fold, words
from .answer import JobResponse, Node, Reading
from .protocols import status_words
from .signs import STATE_KEY
from .vocabulary import OF_THE_REQUEST, whole_state_of

_ERROR_KEYS = ("errorresult", "error", "lasterror", "errors", "failure")
_REASON_KEYS = ("errormessage", "failurereason", "failuremessage", "failedreason", "statemessage", "statechangereason")
_BUSY = (408, 429, 502, 503, 504)
_FHIR_TRANSIENT = ("transient", "lock-error", "no-store", "exception", "timeout", "incomplete", "throttled")
_DEAD = "stale_worker"


def failure(answer: JobResponse, reading: Reading, rules: Rules, reason: object = None) -> Error:
    """The job's own error where that has a code, else `JobFailed`."""
    response, document = answer.response, answer.document
    inner = reason or answer.first(*_ERROR_KEYS)
    if isinstance(inner, dict):  # OpenAI lists a batch's errors under "data", and Google under "errors"
        inner = inner.get("data") or inner.get("errors") or inner
    rest = {
        key: value
        for key, value in document.items()
        if not STATE_KEY.fullmatch(fold(key)) and key not in ("name", "type")
    }
    said = {"error": inner} if inner and not (isinstance(inner, str) and inner in document.values()) else rest
    also = library_of(response).HTTPStatusError
    own = read_error(None, {}, said, response.request.url.host, rules, also=also, failed=True)
    assert own is not None
    has_code = (
        own.basis == "rule" or (own.basis == "body" and not notes_of(own).is_generic) or own.provider_code in CLASSES
    )
    if not has_code or isinstance(own, WaitTimeout):
        has_message = own.message not in (own.provider_code, own.code.replace("_", " "))
        own = _as_job_failed(own, response, own.message if has_message else _why(answer, reading))
    own.details = {**document, **own.details}
    own.kind = own.kind or answer.first("errorkind")
    own.status, own.request, own.response = response.status_code, response.request, response
    own.stop_reason = "job_failed"
    return own


def _why(answer: JobResponse, reading: Reading) -> str:
    if isinstance(reason := answer.first(*_REASON_KEYS, "error"), str) and reason:
        return reason
    if isinstance(reading.value, str):
        return f"the job ended as {reading.value!r}"
    return f"the job ended with {_seen(answer, reading)}"


def _seen(answer: JobResponse, reading: Reading) -> str:
    """The field as the body spells it, and its value."""
    spelled = re.search("[_-]?".join(map(re.escape, reading.key)).encode(), answer.body, re.IGNORECASE)
    return f"{spelled[0].decode() if spelled else reading.key} {one_line(repr(reading.value), 80)}"


def _as_job_failed(error: Error, response: httpx.Response, message: str) -> Error:
    names = ("status", "provider_code", "request_id", "kind", "fields", "details", "request", "response")
    kept = {name: getattr(error, name) for name in names}
    return build(blend(JobFailed, library_of(response).HTTPStatusError), message, basis="body", **kept)


def unreadable(answer: JobResponse, reading: Reading) -> Error:
    message = f"the job's {_seen(answer, reading)} is not known: pass until= to wait() to say when it is done"
    return _misuse(answer, message)


def without_url(answer: JobResponse) -> Error:
    return _misuse(answer, "the response names no URL to poll: pass the job's URL, or set poll_url")


def _misuse(answer: JobResponse, message: str) -> Error:
    return UsageError(message, details=answer.document, request=answer.response.request, response=answer.response)


def says_dead(answer: JobResponse) -> Reading | None:
    is_dead = answer.root.get("errorkind", answer.root.get("kind")) == _DEAD
    return Reading("failed", "kind", _DEAD) if is_dead else None


def of_dead_job(error: Error) -> Error | None:
    """What to raise if the error is a `stale_worker`: `JobFailed`, unless it has a more telling code."""
    if error.kind != _DEAD:
        return None
    if error.basis == "status" or isinstance(error, (WaitTimeout, ServerError)):
        failed = _as_job_failed(error, error.response, error.message)
        failed.attempts = error.attempts
        error = failed
    error.stop_reason = "job_failed"
    return error


def poll_error(rules: Rules, error: Error, body: bytes) -> Error | None:
    """Tell a poll that failed, which is retried, from a poll that reports on its job."""
    if (dead := of_dead_job(error)) is not None:
        return dead
    answer = JobResponse(error.response, body, is_first=True)
    reading, status = status_words.judge(answer), answer.response.status_code
    if status == 500 and (issue := _lasting_issue(answer)) is not None:
        return failure(answer, Reading("failed", "issue", issue.get("code")), rules, issue.get("diagnostics"))
    word = str(reading.value) if STATE_KEY.fullmatch(reading.key) else ""
    if not word or fold(word) in OF_THE_REQUEST or isinstance(error, WaitTimeout):
        return error
    if status < 400:
        return None if reading.state != "unknown" or not word.isdecimal() else error
    # `INTERNAL_ERROR` or `TOKEN_EXPIRED` may be about the poll, unless the body is the job's own record.
    is_record = answer.first("id", "jobid") is not None
    is_of_job = whole_state_of(word) == "failed" or (is_record and words(word)[-1:] == ("failed",))
    if is_of_job and (status not in _BUSY or is_record):
        return failure(answer, reading, rules)
    return error


def _lasting_issue(answer: JobResponse) -> Node | None:
    """FHIR tells of a failed export with a 500, and of a failed poll with the same and a transient code."""
    issues = answer.root.get("issue") if answer.root.get("resourcetype") == "OperationOutcome" else None
    first = issues[0] if isinstance(issues, list) and issues else None
    return first if isinstance(first, dict) and first.get("code") not in _FHIR_TRANSIENT else None

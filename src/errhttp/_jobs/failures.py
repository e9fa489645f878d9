"""Build the errors for a job that failed or that cannot be followed."""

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
from .answer import Finding, JobResponse, Node
from .guessing import STATE_KEY, guess_state
from .vocabulary import REQUEST_OUTCOMES, exact_state_of

_ERROR_KEYS = ("errorresult", "error", "lasterror", "errors", "failure")
_REASON_KEYS = ("errormessage", "failurereason", "failuremessage", "failedreason", "statemessage", "statechangereason")
_TRANSIENT_STATUSES = (408, 429, 502, 503, 504)
_FHIR_TRANSIENT = ("transient", "lock-error", "no-store", "exception", "timeout", "incomplete", "throttled")
_STALE_WORKER = "stale_worker"


def failure(answer: JobResponse, finding: Finding, rules: Rules, reason: object = None) -> Error:
    """Return the error that the job reports if it has a specific code, and otherwise `JobFailed`."""
    response, document = answer.response, answer.document
    inner = reason or answer.first(*_ERROR_KEYS)
    if isinstance(inner, dict):  # OpenAI lists a batch's errors under "data", and Google under "errors"
        inner = inner.get("data") or inner.get("errors") or inner
    ignored = {"name", "type", *(key for key in document if STATE_KEY.fullmatch(fold(key)))}
    rest = {key: value for key, value in document.items() if key not in ignored}
    body = {"error": inner} if inner and not (isinstance(inner, str) and inner in document.values()) else rest
    also = library_of(response).HTTPStatusError
    own = read_error(None, {}, body, response.request.url.host, rules, also=also, failed=True)
    assert own is not None
    is_specific = own.basis == "rule" or (own.basis == "body" and not notes_of(own).is_generic)
    if not (is_specific or own.provider_code in CLASSES) or isinstance(own, WaitTimeout):
        has_message = own.message not in (own.provider_code, own.code.replace("_", " "))
        own = _as_job_failed(own, response, own.message if has_message else _failure_message(answer, finding))
    own.details = {**document, **own.details}
    own.kind = own.kind or answer.first("errorkind")
    own.status, own.request, own.response = response.status_code, response.request, response
    own.stop_reason = "job_failed"
    return own


def _failure_message(answer: JobResponse, finding: Finding) -> str:
    if isinstance(reason := answer.first(*_REASON_KEYS, "error"), str) and reason:
        return reason
    if isinstance(finding.value, str):
        return f"the job ended as {finding.value!r}"
    return f"the job ended with {_describe_field(answer, finding)}"


def _describe_field(answer: JobResponse, finding: Finding) -> str:
    """Format the field for a message, with its key spelled as it is in the body."""
    spelled = re.search("[_-]?".join(map(re.escape, finding.key)).encode(), answer.body, re.IGNORECASE)
    return f"{spelled[0].decode() if spelled else finding.key} {one_line(repr(finding.value), 80)}"


def _as_job_failed(error: Error, response: httpx.Response, message: str) -> Error:
    names = ("status", "provider_code", "request_id", "kind", "fields", "details", "request", "response")
    kept = {name: getattr(error, name) for name in names}
    return build(blend(JobFailed, library_of(response).HTTPStatusError), message, basis="body", **kept)


def unknown_state(answer: JobResponse, finding: Finding) -> Error:
    field = _describe_field(answer, finding)
    return cannot_follow(answer, f"the job's {field} is not known: pass until= to wait() to say when it is done")


def cannot_follow(answer: JobResponse, message: str) -> Error:
    """Return the error for a job that errhttp cannot follow without more information from the caller."""
    return UsageError(message, details=answer.document, request=answer.request, response=answer.response)


def stale_worker_in(answer: JobResponse) -> Finding | None:
    """Return a failure if the body says that the job's worker has died, whatever state it also reports."""
    is_stale = answer.root.get("errorkind", answer.root.get("kind")) == _STALE_WORKER
    return Finding("failed", "kind", _STALE_WORKER) if is_stale else None


def of_dead_job(error: Error) -> Error | None:
    """Convert a `stale_worker` error to `JobFailed`, unless it has a more specific code. Others give `None`."""
    if error.kind != _STALE_WORKER:
        return None
    if error.basis == "status" or isinstance(error, (WaitTimeout, ServerError)):
        failed = _as_job_failed(error, error.response, error.message)
        failed.attempts = error.attempts
        error = failed
    error.stop_reason = "job_failed"
    return error


def poll_error(rules: Rules, error: Error, body: bytes) -> Error | None:
    """Reinterpret an error that was read from a poll's response.

    Return the job's error if the response reports that the job failed, `None` if it is a success that only reports
    the job's state, and `error` itself if the poll failed, so that the poll can be retried.
    """
    if (dead := of_dead_job(error)) is not None:
        return dead
    answer = JobResponse(error.response, body, is_first=True)
    finding, status = guess_state(answer), answer.response.status_code
    if status == 500 and (issue := _permanent_issue(answer)) is not None:
        return failure(answer, Finding("failed", "issue", issue.get("code")), rules, issue.get("diagnostics"))
    word = str(finding.value) if STATE_KEY.fullmatch(finding.key) else ""
    if not word or fold(word) in REQUEST_OUTCOMES or isinstance(error, WaitTimeout):
        return error
    if status < 400:
        return None if finding.state != "unknown" or not word.isdecimal() else error
    # `INTERNAL_ERROR` or `TOKEN_EXPIRED` may refer to the poll, unless the body has the job's id.
    has_id = answer.first("id", "jobid") is not None
    has_failed = exact_state_of(word) == "failed" or (has_id and words(word)[-1:] == ("failed",))
    if has_failed and (status not in _TRANSIENT_STATUSES or has_id):
        return failure(answer, finding, rules)
    return error


def _permanent_issue(answer: JobResponse) -> Node | None:
    """Return the issue of a failed FHIR export. A failed poll is also a 500, but its issue has a transient code."""
    issues = answer.root.get("issue") if answer.root.get("resourcetype") == "OperationOutcome" else None
    first = issues[0] if isinstance(issues, list) and issues else None
    return first if isinstance(first, dict) and first.get("code") not in _FHIR_TRANSIENT else None

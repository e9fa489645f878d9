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
from .._wire.body import buffered_body
from .answer import Finding, JobResponse, Node, key_of, leaves_of
from .guessing import ID_KEY, STATE_KEY, guess_state
from .vocabulary import REQUEST_OUTCOMES, exact_state_of

_ERROR_KEYS = ("errorresult", "error", "lasterror", "errors", "failure")
_REASON_KEYS = ("errormessage", "failurereason", "failuremessage", "failedreason", "statemessage", "statechangereason")
_TRANSIENT_STATUSES = (408, 429, 502, 503, 504)
_FHIR_TRANSIENT = ("transient", "lock-error", "no-store", "exception", "timeout", "incomplete", "throttled")
_MOST_FIELDS_SHOWN = 20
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
    own.kind, own.status = own.kind or answer.first("errorkind"), response.status_code
    describe_job(own, response)
    is_specific = own.basis == "rule" or (own.basis == "body" and not notes_of(own).is_generic)
    if (is_specific or own.provider_code in CLASSES) and not isinstance(own, WaitTimeout):
        return own
    has_message = own.message not in (own.provider_code, own.code.replace("_", " "))
    return as_job_failed(own, own.message if has_message else _failure_message(answer, finding))


def describe_job(error: Error, response: httpx.Response) -> None:
    """Mark the error as the end of a job, and put the job's last body in its details, whatever that body holds."""
    body = JobResponse(response, buffered_body(response)).content
    error.request, error.response, error.stop_reason = response.request, response, "job_failed"
    error.status = error.status or response.status_code
    error.details = {**error.details, **(body if isinstance(body, dict) else {"body": body} if body else {})}


def _failure_message(answer: JobResponse, finding: Finding) -> str:
    if isinstance(reason := answer.first(*_REASON_KEYS, "error"), str) and reason:
        return reason
    if isinstance(finding.value, str):
        return f"the job ended as {finding.value!r}"
    return f"the job ended with {_describe_field(answer, finding)}" if finding.key else "the job failed"


def _describe_field(answer: JobResponse, finding: Finding) -> str:
    """Format the field for a message, with its key spelled as it is in the body."""
    spelled = re.search("[_-]?".join(map(re.escape, finding.key)).encode(), answer.body, re.IGNORECASE)
    return f"{spelled[0].decode() if spelled else finding.key} {one_line(repr(finding.value), 80)}"


def as_job_failed(error: Error, message: str) -> Error:
    """Return a `JobFailed` with this message, and otherwise the attributes of an error that has a response."""
    kept = {name: getattr(error, name) for name in ("status", "provider_code", "request_id", "kind", "fields")}
    cls = blend(JobFailed, library_of(error.response).HTTPStatusError)
    failed = build(cls, message, basis="body", details=error.details, **kept)
    failed.attempts = error.attempts
    describe_job(failed, error.response)
    return failed


def unknown_state(answer: JobResponse, finding: Finding) -> Error:
    field = _describe_field(answer, finding)
    return cannot_follow(answer, f"the job's {field} is not known, so wait() needs state= or until=")


def cannot_follow(answer: JobResponse, problem: str) -> Error:
    """Return the error for a job that errhttp cannot follow without more information from the caller."""
    message = f"{problem}. {advice(answer)}"
    return UsageError(message, details=answer.document, request=answer.request, response=answer.response)


def advice(answer: JobResponse) -> str:
    """Show the `wait` call that declares the job, written with the response's own field names. It shows no values."""
    paths = {".".join(map(str, path)): path for path, _ in leaves_of(answer.content) if path}
    names = sorted(paths, key=lambda name: len(paths[name]))
    states = [name for name in names if STATE_KEY.fullmatch(key_of(paths[name]))]
    id_path = next((paths[name] for name in names if ID_KEY.fullmatch(key_of(paths[name]))), ())
    is_json = answer.body.lstrip().startswith((b"{", b"["))
    job_id = "{job.json()" + "".join(f"[{key!r}]" for key in id_path) + "}" if id_path and is_json else "ID"
    state = f'errhttp.job_state("{states[0] if states else "status"}", succeeded={{...}}, failed={{...}})'
    shown = list(dict.fromkeys([*states, *names]))[:_MOST_FIELDS_SHOWN]
    found = f"the fields {', '.join(shown)}" if shown else "no fields: its body is empty, or is not valid JSON or XML"
    return f'Declare the job: client.wait(job, poll=f"/.../{job_id}", state={state}). The response has {found}'


def stale_worker_in(answer: JobResponse) -> Finding | None:
    """Return a failure if the body says that the job's worker has died, whatever state it also reports."""
    is_stale = answer.root.get("errorkind", answer.root.get("kind")) == _STALE_WORKER
    return Finding("failed", "kind", _STALE_WORKER) if is_stale else None


def of_dead_job(error: Error) -> Error | None:
    """Convert a `stale_worker` error to `JobFailed`, unless it has a more specific code. Others give `None`."""
    if error.kind != _STALE_WORKER:
        return None
    if error.basis == "status" or isinstance(error, (WaitTimeout, ServerError)):
        return as_job_failed(error, error.message)
    describe_job(error, error.response)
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

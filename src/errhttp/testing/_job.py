"""`Job`: a mock of an API to which work is submitted and then polled."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import httpx

from .._errors.codes import bad_type, bad_value
from ._effects import Then, check_choice, check_count, respond
from ._responses import error_response

ProtocolName = Literal["accepted", "fhir", "azure_operation", "azure_resource", "google", "kubernetes", "status_words"]

_RESULT = "/result"  # added to an Azure operation's URL to give the URL of its result


class Job:
    """A side effect that simulates a long-running job.

    A GET is a poll and any other request is a submission, so route both to it. Under `"fhir"`, a GET of `$export` is
    a submission too.

    Args:
        polls: How many polls find the job still running.
        wait_timeout: Whether to respond with a `wait_timeout` error while the job runs.
        url: The URL to poll. By default it is the submission's URL or one below it, such as `/1`.
        then: The job's result: JSON, a response or another side effect.
        protocol: The kind of job API: `"accepted"` (202 with `Location`), `"fhir"`, `"azure_operation"`,
            `"azure_resource"`, `"google"`, `"kubernetes"` or `"status_words"`.
        fails: If given, the job fails with this message.

    Attributes:
        submissions: How many submissions have been received.
        polls: How many polls have been received.

    Raises:
        UsageError: An argument is invalid.

    Example:
        >>> import errhttp
        >>> job = Job(polls=2, wait_timeout=True, then={"rows": 12})
        >>> with errhttp.testing.errhttp_clock(), errhttp.Client(transport=httpx.MockTransport(job)) as client:
        ...     client.post("https://api.example.com/exports").json()
        {'rows': 12}
        >>> job.submissions, job.polls
        (1, 3)
    """

    def __init__(
        self,
        polls: int = 2,
        *,
        wait_timeout: bool = False,
        url: str | None = None,
        then: Then = None,
        protocol: ProtocolName = "accepted",
        fails: str | None = None,
    ) -> None:
        check_count("polls", polls)
        check_choice("protocol", protocol, _RESPONDERS)
        if wait_timeout and protocol == "fhir":
            raise bad_value("a FHIR export starts with a GET, which wait_timeout would have repeated")
        if fails is not None and not isinstance(fails, str):
            raise bad_type(f"fails must be the job's error message, not {fails!r}")
        self.submissions = 0
        self.polls = 0
        self._length, self._wait_timeout, self._url = polls, wait_timeout, url
        self._then, self._protocol, self._fails = then, protocol, fails

    def __call__(self, request: httpx.Request, **_: object) -> httpx.Response:
        url = request.url.path
        is_fhir_export = self._protocol == "fhir" and url.endswith("$export")
        is_submission = request.method != "GET" or is_fhir_export
        if is_submission:
            self.submissions += 1
            url = self._url or url.rstrip("/") + ("/operations/1" if self._protocol == "google" else "/1")
        elif self._protocol == "azure_operation" and url.endswith(_RESULT):
            return respond({"id": "1"} if self._then is None else self._then, request)
        else:
            self.polls += 1
        is_over, progress = not is_submission and self.polls > self._length, 100 * self.polls // (self._length + 1)
        if self._wait_timeout and not is_over:
            return respond(error_response("wait_timeout", job_id="1", poll_url=url, progress=progress), request)
        state: _State = "running" if not is_over else "succeeded" if self._fails is None else "failed"
        reply = _RESPONDERS[self._protocol](_Snapshot(state, url, is_submission, progress, self._then, self._fails))
        response = respond(reply, request)
        if is_submission and self._url and self._protocol not in ("fhir", "azure_operation"):
            response.headers["location"] = self._url
        return response


_State = Literal["running", "succeeded", "failed"]


@dataclass(frozen=True)
class _Snapshot:
    """The job's state at one request, from which each protocol builds its response."""

    state: _State
    url: str
    is_submission: bool
    progress: int
    then: Then
    error: str | None

    def body(self, fields: dict[str, Any], holder: str | None = None) -> Then:
        """Return `fields` with the job's error or result. A JSON result is merged in, or nested under `holder`."""
        if self.state == "failed":
            return {**fields, "error": {"message": self.error}}
        if self.state == "running" or self.then is None:
            return fields
        if not isinstance(self.then, (dict, list)):
            return self.then
        if holder is None and isinstance(self.then, dict):
            return {**self.then, **fields}
        return {**fields, holder or "result": self.then}


def _accepted(job: _Snapshot) -> Then:
    if job.state == "running":
        running = {"id": "1", "status": "running", "progress": job.progress}
        return httpx.Response(202, json=running, headers={"location": job.url})
    return job.body({"id": "1", "status": job.state}) if job.then is None or job.state == "failed" else job.then


def _fhir(job: _Snapshot) -> Then:
    if job.state == "running":
        return httpx.Response(202, headers={"content-location": job.url, "x-progress": f"{job.progress}%"})
    if job.state == "failed":
        issue = {"severity": "fatal", "code": "processing", "diagnostics": job.error}
        return httpx.Response(500, json={"resourceType": "OperationOutcome", "issue": [issue]})
    return {"output": [], "error": []} if job.then is None else job.then


def _azure_operation(job: _Snapshot) -> Then:
    if job.is_submission:
        return httpx.Response(202, headers={"operation-location": job.url})
    fields = {"id": "1", "status": job.state.title(), "percentComplete": job.progress}
    return {**fields, "resourceLocation": job.url + _RESULT} if job.state == "succeeded" else job.body(fields)


def _azure_resource(job: _Snapshot) -> Then:
    given = job.then.get("properties", {}) if job.state == "succeeded" and isinstance(job.then, dict) else {}
    word = "Creating" if job.state == "running" else job.state.title()
    return job.body({"properties": {**given, "provisioningState": word}})


def _google(job: _Snapshot) -> Then:
    fields = {"name": re.sub(r"^(.*?/v\d[^/]*)?/", "", job.url), "metadata": {"progressPercent": job.progress}}
    return job.body(fields if job.state == "running" else {**fields, "done": True}, "response")


def _kubernetes(job: _Snapshot) -> Then:
    condition = {"type": "Failed", "message": job.error} if job.state == "failed" else {"type": "Complete"}
    status = {"active": 1} if job.state == "running" else {"conditions": [{**condition, "status": "True"}]}
    resource = {"apiVersion": "batch/v1", "kind": "Job", "metadata": {"name": "1"}, "status": status}
    return job.body(resource) if job.state == "succeeded" else resource


def _status_words(job: _Snapshot) -> Then:
    return job.body({"id": "1", "status": job.state, "progress": job.progress, "status_url": job.url})


_RESPONDERS: dict[ProtocolName, Callable[[_Snapshot], Then]] = {
    "accepted": _accepted,
    "fhir": _fhir,
    "azure_operation": _azure_operation,
    "azure_resource": _azure_resource,
    "google": _google,
    "kubernetes": _kubernetes,
    "status_words": _status_words,
}

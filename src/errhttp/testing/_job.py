"""`Job`: a mock of work that is submitted and then polled."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import httpx

from .._errors.codes import bad_type, bad_value
from ._effects import Then, answer, check_count
from ._responses import error_response

ProtocolName = Literal["accepted", "fhir", "azure_operation", "azure_resource", "google", "kubernetes", "status_words"]

_RESULT = "/result"  # where an Azure operation keeps it, below its own URL


class Job:
    """A job that runs for `polls` polls. A GET is a poll, and any other request is a submission.

    Route both to it: the job's URL is `url`, or else the submission's or one below it. While it runs it answers as
    `protocol` does, or with `wait_timeout` that error. It ends with `then`, or fails with the message `fails`.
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
        if protocol not in _PLAYERS:
            raise bad_value(f"protocol must be one of {', '.join(_PLAYERS)}, not {protocol!r}")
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
        is_kick_off = self._protocol == "fhir" and url.endswith("$export")
        is_submission = request.method != "GET" or is_kick_off
        if is_submission:
            self.submissions += 1
            url = self._url or url.rstrip("/") + ("/operations/1" if self._protocol == "google" else "/1")
        elif self._protocol == "azure_operation" and url.endswith(_RESULT):
            return answer({"id": "1"} if self._then is None else self._then, request)
        else:
            self.polls += 1
        is_over, progress = not is_submission and self.polls > self._length, 100 * self.polls // (self._length + 1)
        if self._wait_timeout and not is_over:
            return answer(error_response("wait_timeout", job_id="1", poll_url=url, progress=progress), request)
        state: _State = "running" if not is_over else "succeeded" if self._fails is None else "failed"
        played = _PLAYERS[self._protocol](_Moment(state, url, is_submission, progress, self._then, self._fails))
        response = answer(played, request)
        if is_submission and self._url and self._protocol not in ("fhir", "azure_operation"):
            response.headers["location"] = self._url
        return response


_State = Literal["running", "succeeded", "failed"]


@dataclass(frozen=True)
class _Moment:
    state: _State
    url: str
    is_submission: bool
    progress: int
    then: Then
    error: str | None

    def body(self, fields: dict[str, Any], holder: str | None = None) -> Then:
        """The protocol's fields, and at the end `then`: JSON goes beside them or under `holder`."""
        if self.state == "failed":
            return {**fields, "error": {"message": self.error}}
        if self.state == "running" or self.then is None:
            return fields
        if not isinstance(self.then, (dict, list)):
            return self.then
        if holder is None and isinstance(self.then, dict):
            return {**self.then, **fields}
        return {**fields, holder or "result": self.then}


def _accepted(now: _Moment) -> Then:
    if now.state == "running":
        running = {"id": "1", "status": "running", "progress": now.progress}
        return httpx.Response(202, json=running, headers={"location": now.url})
    return now.body({"id": "1", "status": now.state}) if now.then is None or now.state == "failed" else now.then


def _fhir(now: _Moment) -> Then:
    if now.state == "running":
        return httpx.Response(202, headers={"content-location": now.url, "x-progress": f"{now.progress}%"})
    if now.state == "failed":
        issue = {"severity": "fatal", "code": "processing", "diagnostics": now.error}
        return httpx.Response(500, json={"resourceType": "OperationOutcome", "issue": [issue]})
    return {"output": [], "error": []} if now.then is None else now.then


def _azure_operation(now: _Moment) -> Then:
    if now.is_submission:
        return httpx.Response(202, headers={"operation-location": now.url})
    fields = {"id": "1", "status": now.state.title(), "percentComplete": now.progress}
    return {**fields, "resourceLocation": now.url + _RESULT} if now.state == "succeeded" else now.body(fields)


def _azure_resource(now: _Moment) -> Then:
    given = now.then.get("properties", {}) if now.state == "succeeded" and isinstance(now.then, dict) else {}
    word = "Creating" if now.state == "running" else now.state.title()
    return now.body({"properties": {**given, "provisioningState": word}})


def _google(now: _Moment) -> Then:
    fields = {"name": re.sub(r"^(.*?/v\d[^/]*)?/", "", now.url), "metadata": {"progressPercent": now.progress}}
    return now.body(fields if now.state == "running" else {**fields, "done": True}, "response")


def _kubernetes(now: _Moment) -> Then:
    condition = {"type": "Failed", "message": now.error} if now.state == "failed" else {"type": "Complete"}
    status = {"active": 1} if now.state == "running" else {"conditions": [{**condition, "status": "True"}]}
    job = {"apiVersion": "batch/v1", "kind": "Job", "metadata": {"name": "1"}, "status": status}
    return now.body(job) if now.state == "succeeded" else job


def _status_words(now: _Moment) -> Then:
    return now.body({"id": "1", "status": now.state, "progress": now.progress, "status_url": now.url})


_PLAYERS: dict[ProtocolName, Callable[[_Moment], Then]] = {
    "accepted": _accepted,
    "fhir": _fhir,
    "azure_operation": _azure_operation,
    "azure_resource": _azure_resource,
    "google": _google,
    "kubernetes": _kubernetes,
    "status_words": _status_words,
}

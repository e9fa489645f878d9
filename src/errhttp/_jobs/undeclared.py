"""Work out what the user did not declare about a job: where to poll it, and whether it has ended.

The URL comes from the responses (`links.py`). A protocol is chosen for each response (`protocols.py`), and reads the
job's state from it. For an API that follows no provider's convention, the state is guessed (`guessing.py`).
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import httpx

from .._classifying.attached import ERROR
from .._errors.codes import WaitTimeout
from .._reading.headers import is_attachment, media_type
from .._wire.body import peek, release_connection
from . import failures
from .answer import Finding, JobResponse
from .guessing import looks_like_job, may_be_unfinished, progress_in, shows_result
from .links import named_url, own_url, url_in_error
from .poller import Poller
from .protocols import ACCEPTED, AZURE_MONITOR, BY_NAME, STATUS_WORDS, JobProtocol, choose_protocol
from .vocabulary import state_of

_NOT_POLLED = "wait() polled nothing: it returned the write's own response, which may be only a receipt for a job."


@dataclass
class Guesser:
    """What has been inferred about the job of one wait. The `Tracker` calls it in place of `poll` and `state`."""

    poller: Poller
    until: Callable[[httpx.Response], object] | None = None
    is_automatic: bool = False  # the caller did not call `wait`, so it expects a result and cannot pass `until`
    protocol: JobProtocol | None = None
    warning: str = ""  # why the response that is returned may not be the job's result
    _result: httpx.Request | None = None  # fetches the result, if that is not served at the job's own URL
    # How the poll's URL was guessed from the submission's body, if it was: "derived" from an id or a link, or "named"
    # by a field such as `status_url`. A named URL is trusted once it has reported a running job.
    _url_guess: str = ""

    def saved(self) -> dict[str, str | None]:
        """Return what a `WaitTimeout` stores. The keys are part of the pickled format, so they must not change."""
        result = self.poller.requests.storable_url(self._result) if self._result else None
        return {"protocol": self.protocol and self.protocol.name, "result": result, "guessed": self._url_guess}

    def restore(self, job: dict[str, str]) -> None:
        self.protocol, self._url_guess = BY_NAME.get(job.get("protocol", "")), job.get("guessed", "")
        self._result = self.poller.requests.get(job.get("result"))

    # Where to poll.

    async def find_poll(self, answer: JobResponse) -> None:
        """Prepare the first poll of a job that was just submitted, if a URL for it can be found."""
        poller, get, response, named = self.poller, self.poller.requests.get, answer.response, named_url(answer)
        poller.request = get(named or self._choose_protocol(answer).implied_url(answer), answer.request)
        if not named or all(named not in value for value in response.headers.values()):
            self._url_guess = "named" if named else "derived"
        if poller.request is None:
            running = WaitTimeout(details=answer.document, request=answer.request, response=response)
            chosen = await self._poll_from_policy(running)
            poller.request = chosen or get(own_url(answer), answer.request)
            self._url_guess = "" if chosen else "derived"

    async def poll_for_timeout(self, error: WaitTimeout) -> httpx.Request | None:
        """Build the poll for a write that got a `wait_timeout`, from the response or the policy's `poll_url`."""
        get, found = self.poller.requests.get, None
        if error.response is not None:
            answer = JobResponse(error.response, await peek(self.poller.call.io, error.response), is_first=True)
            found = self.poll_named_in(answer) or get(url_in_error(answer, error), error.request)
        return found or get(error.poll_url, error.request) or await self._poll_from_policy(error)

    def poll_named_in(self, answer: JobResponse) -> httpx.Request | None:
        """Build the poll that a response names. Its body may have no state, so only its headers select a protocol."""
        if AZURE_MONITOR.recognises(answer):
            self._choose_protocol(answer)
        return self.poller.requests.get(named_url(answer), answer.request)

    async def _poll_from_policy(self, error: WaitTimeout) -> httpx.Request | None:
        function = self.poller.policy.poll_url
        try:
            url: object = await self.poller.call.io.call(function, error) if function else None
        except Exception as exc:
            raise exc from error  # keep `error`, which holds the id of the job that is still running
        return self.poller.requests.get(url, error.request)

    def starts_job(self, answer: JobResponse) -> bool:
        """Whether a read turned out to be a submission, because its response points to a job at another URL."""
        named = self.poll_named_in(answer) if _points_to_job(answer) else None
        return named is not None and named.url != answer.request.url

    def refuse_web_page(self, answer: JobResponse) -> None:
        """Raise if a guessed URL led to a web page, which says nothing about the job."""
        # If the server named the URL, a page is accepted when a 303 led to it, or when `until` will judge it.
        allows_page = self._url_guess == "named" and (self.poller.followed_303 or self.until is not None)
        if self._url_guess and not allows_page and _is_web_page(answer):
            raise failures.cannot_follow(answer, "the URL that errhttp guessed for the job is a web page")
        self._url_guess = "" if self._url_guess == "named" else self._url_guess

    def move_poll(self, answer: JobResponse) -> None:
        """Poll the URL that a running job names, if its protocol lets the URL change."""
        may_move = self.protocol is ACCEPTED or (answer.is_deferred and self.protocol is not AZURE_MONITOR)
        if (answer.is_first or may_move) and (named := self.poll_named_in(answer)):
            self.poller.request, self.poller.is_new = named, answer.is_first and named.url != answer.request.url

    # Whether the job has ended.

    async def is_result(self, answer: JobResponse) -> bool:
        """Whether the response to a submission is already the result. If it is not, look for the first poll."""
        finding = await self._read_state(answer)
        if not (_points_to_job(answer) or finding.state in ("running", "unknown") or self.until):
            if not shows_result(answer, finding):
                self._warn(_NOT_POLLED, answer)
            return True
        await self.find_poll(answer)
        return self.poller.request is None and await self._is_over(answer, finding)

    async def has_ended(self, answer: JobResponse, *, is_first_declared: bool) -> bool:
        """Whether a poll's response shows that the job succeeded. Raise if it failed, or its state is not known.

        `is_first_declared` says that this is the first poll of a wait in which the user passed `poll`.
        """
        answer.is_job_status = self.protocol is STATUS_WORDS and not self.poller.followed_303
        finding = await self._read_state(answer)
        if self.protocol is ACCEPTED and not ACCEPTED.recognises(answer):
            self.protocol = STATUS_WORDS  # the job has a state field, so that field will also report its end
        is_over = await self._is_over(answer, finding)
        if is_over and finding.state == "absent" and self.until is None:
            if answer.is_job_status and _is_web_page(answer):
                self._warn("wait() returned a web page in place of the job's state. It may be a login page.", answer)
            elif is_first_declared and may_be_unfinished(answer, finding):
                self._warn("wait() found no state in the first poll, and returned it. The job may still run.", answer)
        return is_over

    def _warn(self, problem: str, answer: JobResponse) -> None:
        self.warning = f"{problem} {failures.advice(answer)}."

    def _choose_protocol(self, answer: JobResponse) -> JobProtocol:
        self.protocol = choose_protocol(answer, self.protocol)
        if answer.is_first:
            self._result = self.poller.requests.get(self.protocol.result_url(answer), answer.request)
        return self.protocol

    async def _read_state(self, answer: JobResponse) -> Finding:
        """Report the job's progress and return its state. Raise if the job failed."""
        poller, protocol = self.poller, self._choose_protocol(answer)
        finding = failures.stale_worker_in(answer) or protocol.read_state(answer)
        is_job = finding.state != "absent" or answer.is_deferred or self.until is not None
        await poller.report(progress_in(answer, is_job=is_job))
        if finding.state == "failed" or (finding.state == "halted" and self.until is None):
            await release_connection(poller.call.io, answer.response)
            raise failures.failure(answer, finding, poller.call.settings.rules)
        return finding

    async def _is_over(self, answer: JobResponse, finding: Finding) -> bool:
        """Whether the job has ended, according to `until` if there is one. Raise if that is not known."""
        response, call = answer.response, self.poller.call
        if self.until is not None:
            has_content = response.status_code != 202 or bool(answer.body)
            is_over = has_content and bool(await call.io.call(self.until, response))
            # `until` may wait for a state such as "stopped". Any other sign of a failure counts once the job has ended.
            if is_over and finding.state == "halted" and state_of(str(finding.value)) != "halted":
                raise failures.failure(answer, finding, call.settings.rules)
            return is_over
        if answer.is_deferred:
            return finding.state == "succeeded"
        expects_result = self.is_automatic or self.poller.followed_303
        if finding.state == "unknown" and (not expects_result or looks_like_job(answer, finding)):
            await release_connection(call.io, response)
            raise failures.unknown_state(answer, finding)
        return finding.state != "running"

    async def result_of(self, answer: JobResponse) -> httpx.Response | None:
        """Return a finished job's result. If its separate URL is not ready, prepare to poll that and return `None`."""
        poller, response = self.poller, answer.response
        named = answer.root.get("resourcelocation")
        request = poller.requests.get(named, response.request) if isinstance(named, str) else self._result
        if request is None or request.url == response.request.url:
            return response
        await poller.call.io.close(response)
        result = await poller.get(request, math.inf)  # the job is done, so the wait's timeout does not apply
        if result is not None and ERROR in result.extensions:
            raise result.extensions[ERROR]
        if result is not None and result.status_code != 202:
            return result
        await poller.call.io.close(result)
        poller.request, self.protocol, self._result = request, ACCEPTED, None
        return None


def _is_web_page(answer: JobResponse) -> bool:
    headers = answer.response.headers
    return answer.response.is_success and "html" in media_type(headers) and not is_attachment(headers)


def _points_to_job(answer: JobResponse) -> bool:
    """Whether the status or headers of a first response say that a job must be polled, whatever the body says."""
    return answer.is_first and (answer.is_deferred or AZURE_MONITOR.recognises(answer))

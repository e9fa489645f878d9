"""Follow one job until it ends.

A wait starts from a URL, a response or a `WaitTimeout`. The tracker first finds the URL to poll (`links.py`), and then
repeats these steps. It never sends the submission again.

1. The `Poller` sleeps and sends one poll, which has its own retries.
2. A protocol is chosen for the response (`protocols.py`), and reads the job's state from it. For an API that follows
   no provider's convention, the state is guessed from the body (`guessing.py`).
3. If the job failed, or its state is not understood, the tracker raises an error (`failures.py`). If the job is
   running, it polls again. Otherwise it returns the response, or fetches the result if that has a separate URL.

Any error that ends the wait records the poll's URL and the protocol, so that a later wait can resume from it.
"""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import httpx

from .._classifying.attached import ERROR
from .._classifying.writes import READS
from .._errors.base import Error, hide, notes_of
from .._errors.codes import WaitTimeout
from .._errors.secrets import secrets_in
from .._retrying.call import ATTEMPTS
from .._wire.body import peek, release_connection
from . import failures
from .answer import Finding, JobResponse
from .guessing import looks_like_job, progress_in
from .links import named_url, own_url, url_in_error
from .poller import Poller, read_poll, read_target
from .protocols import ACCEPTED, AZURE_MONITOR, BY_NAME, STATUS_WORDS, JobProtocol, choose_protocol


@dataclass
class Tracker:
    """The state of one wait. Each `from_` method returns the job's final response or raises an `Error`."""

    poller: Poller
    until: Callable[[httpx.Response], object] | None = None
    is_automatic: bool = False  # the caller did not call `wait`, so it expects a result and cannot pass `until`
    _protocol: JobProtocol | None = None
    _result: httpx.Request | None = None  # fetches the result, if that is not served at the job's own URL
    _repeats_read: bool = False  # each poll repeats the caller's own read, so any success is the result

    async def from_request(self, request: httpx.Request) -> httpx.Response:
        """Start by sending `request` as the first poll, without a delay."""
        self.poller.request = request
        with self._resumable():
            return await self._follow(at_once=True)

    async def from_response(self, response: httpx.Response) -> httpx.Response:
        """Start from the response to a submission, or to a poll that the caller sent."""
        poller = self.poller
        poller.response = response
        if response.request.method in READS:
            poller.request = poller.requests.again(response.request)
        with self._resumable():
            body = await read_target(poller.call, response, poller.schedule.ends_at)
            answer = JobResponse(response, body or b"", is_first=True)
            if body is None:
                poller.request = self._poll_named_in(answer) or poller.request
                raise poller.unfinished("poll_timeout")
            handle = self._handle_submission if answer.is_submission else self._handle_poll
            return await handle(answer) or await self._follow(at_once=False)

    async def from_timeout(self, error: WaitTimeout) -> httpx.Response:
        """Continue from a server's `wait_timeout`, or resume an earlier wait that timed out."""
        poller, notes, request = self.poller, notes_of(error), error.request
        poller.progress, poller.last, poller.response = error.progress, error, error.response
        if notes.home is not None and (poll := notes.poll or poller.requests.get(error.poll_url)):
            job = notes.job or {}
            self._protocol, self._result = BY_NAME.get(job.get("protocol", "")), poller.requests.get(job.get("result"))
            poller.is_new = "new" in job
            return await self.from_request(poll)
        poller.attempts, poller.schedule.asked = list(error.attempts), error.retry_after
        if request is not None and request.method in READS:
            poller.request, self._repeats_read = poller.requests.again(request), self.is_automatic
        else:
            poller.request, poller.is_new = await self._poll_for_timeout(error), True
        if poller.request is None:
            error.stop_reason = "no_poll_url"
            raise error
        with self._resumable():
            return await self._follow(at_once=False)

    async def _poll_for_timeout(self, error: WaitTimeout) -> httpx.Request | None:
        """Build the poll for a write that got a `wait_timeout`, from the response or the policy's `poll_url`."""
        get, found = self.poller.requests.get, None
        if error.response is not None:
            answer = JobResponse(error.response, await peek(self.poller.call.io, error.response), is_first=True)
            found = self._poll_named_in(answer) or get(url_in_error(answer, error), error.request)
        return found or get(error.poll_url, error.request) or await self._poll_from_policy(error)

    def _poll_named_in(self, answer: JobResponse) -> httpx.Request | None:
        """Build the poll that a response names. Its body has no state, so only its headers can select a protocol."""
        if AZURE_MONITOR.recognises(answer):
            self._set_protocol(answer, AZURE_MONITOR)
        return self.poller.requests.get(named_url(answer), answer.request)

    async def _poll_from_policy(self, error: WaitTimeout) -> httpx.Request | None:
        function = self.poller.policy.poll_url
        try:
            url: object = await self.poller.call.io.call(function, error) if function else None
        except Exception as exc:
            raise exc from error  # keep `error`, which holds the id of the job that is still running
        return self.poller.requests.get(url, error.request)

    async def _follow(self, *, at_once: bool) -> httpx.Response:
        """Poll until there is a final response. With `at_once`, the first poll is sent without a delay."""
        poller, final = self.poller, None
        is_first = at_once and self._protocol is None
        while final is None:
            if not at_once:
                await poller.pause()
            response, at_once = await poller.poll(), False
            if response is None or self._repeats_read:
                final = response
            elif (body := await read_poll(poller.call, response, poller.schedule.ends_at)) is not None:
                is_job_status = self._protocol is STATUS_WORDS and not poller.followed_303
                final, is_first = await self._handle_poll(JobResponse(response, body, is_first, is_job_status)), False
        final.extensions[ATTEMPTS] = len(poller.attempts) + 1
        return final

    async def _handle_submission(self, answer: JobResponse) -> httpx.Response | None:
        """Return the submission's response if it is already the result. Otherwise prepare the first poll."""
        protocol, finding = await self._read_state(answer)
        poller, get, response = self.poller, self.poller.requests.get, answer.response
        if not _points_to_job(answer) and finding.state not in ("running", "unknown") and self.until is None:
            return response
        poll = get(named_url(answer) or protocol.implied_url(answer), answer.request)
        if poll is None:
            running = WaitTimeout(details=answer.document, request=answer.request, response=response)
            poll = await self._poll_from_policy(running) or get(own_url(answer), answer.request)
        poller.request, poller.is_new = poll, True
        if poll is not None:
            return None
        if await self._is_over(answer, finding):
            return response
        raise failures.cannot_follow(answer, "the response names no URL to poll: pass the job's URL, or set poll_url")

    async def _handle_poll(self, answer: JobResponse) -> httpx.Response | None:
        """Return the final response if the job has ended. Otherwise prepare the next poll."""
        protocol, finding = await self._read_state(answer)
        poller, response = self.poller, answer.response
        named = poller.requests.get(named_url(answer), response.request)
        if answer.is_first and poller.followed_303:  # requesting the first URL again could start the job again
            poller.request = poller.requests.again(response.request)
        if not (named and _points_to_job(answer)) and await self._is_over(answer, finding):
            return await self._result_of(answer)
        await poller.call.io.close(response)
        if protocol is ACCEPTED and not ACCEPTED.recognises(answer):
            self._protocol = STATUS_WORDS  # the job has a state field, so that field will also report its end
        may_move = self._protocol is ACCEPTED or (answer.is_deferred and protocol is not AZURE_MONITOR)
        if named and (answer.is_first or may_move):
            poller.request, poller.is_new = named, answer.is_first and named.url != response.request.url
        return None

    async def _read_state(self, answer: JobResponse) -> tuple[JobProtocol, Finding]:
        """Record the response's requested delay and progress, and read the job's state. Raise if the job failed."""
        poller = self.poller
        poller.read_hint(answer)
        poller.last = None
        await poller.report(progress_in(answer))
        protocol = choose_protocol(answer, self._protocol)
        self._set_protocol(answer, protocol)
        finding = failures.stale_worker_in(answer) or protocol.read_state(answer)
        if finding.state == "failed" or (finding.state == "halted" and self.until is None):
            await release_connection(poller.call.io, answer.response)
            raise failures.failure(answer, finding, poller.call.settings.rules)
        return protocol, finding

    def _set_protocol(self, answer: JobResponse, protocol: JobProtocol) -> None:
        self._protocol = protocol
        if answer.is_first:
            self._result = self.poller.requests.get(protocol.result_url(answer), answer.request)

    async def _is_over(self, answer: JobResponse, finding: Finding) -> bool:
        """Whether the job has ended, according to `until` if there is one. Raise if the state is not understood."""
        response = answer.response
        if self.until is not None:
            has_content = response.status_code != 202 or bool(answer.body)
            return has_content and bool(await self.poller.call.io.call(self.until, response))
        if answer.is_deferred:
            return finding.state == "succeeded"
        expects_result = self.is_automatic or self.poller.followed_303
        if finding.state == "unknown" and (not expects_result or looks_like_job(answer, finding)):
            await release_connection(self.poller.call.io, response)
            raise failures.unknown_state(answer, finding)
        return finding.state != "running"

    async def _result_of(self, answer: JobResponse) -> httpx.Response | None:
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
        poller.request, self._protocol, self._result = request, ACCEPTED, None
        return None

    @contextlib.contextmanager
    def _resumable(self) -> Iterator[None]:
        """Attach to any error the information needed to resume the wait, in this process or in another."""
        try:
            yield
        except Error as error:
            poller, notes = self.poller, notes_of(error)
            hide(error, secrets_in(poller.requests.template))  # a job's body may repeat the submission's secrets
            if poller.request is not None:
                notes.home, notes.poll, notes.job = poller.requests.origin, poller.request, self._saved_state()
                error.details["poll_url"] = poller.requests.storable_url(poller.request)
            if poller.progress is not None:
                error.details["progress"] = poller.progress
            error.attempts = poller.attempts or error.attempts
            raise

    def _saved_state(self) -> dict[str, str]:
        """Return the state to save in an error. Its keys are part of the pickled format, so they must not change."""
        job = {"new": "yes"} if self.poller.is_new else {}
        if self._protocol is not None:
            job["protocol"] = self._protocol.name
        if self._result is not None:
            job["result"] = self.poller.requests.storable_url(self._result)
        return job


def _points_to_job(answer: JobResponse) -> bool:
    """Whether the status or headers of a first response say that a job must be polled, whatever the body says."""
    return answer.is_first and (answer.is_deferred or AZURE_MONITOR.recognises(answer))

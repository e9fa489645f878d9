"""Follow one job to its end, under the protocol that recognised it. The submission is never sent again."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import httpx

from .._classifying.classify import ERROR
from .._classifying.writes import READS
from .._errors.base import Error, hide, notes_of
from .._errors.codes import WaitTimeout
from .._errors.secrets import secrets_in
from .._retrying.call import ATTEMPTS
from .._wire.body import peek, settle
from . import failures
from .answer import JobProtocol, JobResponse, Reading
from .hints import progress_in
from .links import named_url, own_url, url_in_error
from .poller import Poller, read_poll, read_target
from .protocols import accepted, azure_operation, status_words
from .protocols.pick import BY_NAME, after_running, pick


@dataclass
class Tracker:
    """Each `from_` method ends with the job's final response, or raises an `Error`."""

    poller: Poller
    until: Callable[[httpx.Response], object] | None = None
    is_automatic: bool = False  # no `wait` was called, so the caller expects a result and cannot pass `until`
    _protocol: JobProtocol | None = None
    _result: httpx.Request | None = None  # where the result is, if not at the job's own URL
    _is_as_asked: bool = False  # the caller's own read is repeated, so any success is its answer

    async def from_request(self, request: httpx.Request) -> httpx.Response:
        self.poller.request = request
        with self._resumable():
            return await self._follow(at_once=True)

    async def from_response(self, response: httpx.Response) -> httpx.Response:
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
            take = self._take_submission if answer.is_submission else self._take_poll
            return await take(answer) or await self._follow(at_once=False)

    async def from_timeout(self, error: WaitTimeout) -> httpx.Response:
        """Go on from the server's `wait_timeout`, or from the end of an earlier wait."""
        poller, notes, request = self.poller, notes_of(error), error.request
        poller.progress, poller.last, poller.response = error.progress, error, error.response
        if notes.home is not None and (poll := notes.poll or poller.requests.get(error.poll_url)):
            job = notes.job or {}
            self._protocol, self._result = BY_NAME.get(job.get("protocol", "")), poller.requests.get(job.get("result"))
            poller.is_new = "new" in job
            return await self.from_request(poll)
        poller.attempts, poller.schedule.asked = list(error.attempts), error.retry_after
        if request is not None and request.method in READS:
            poller.request, self._is_as_asked = poller.requests.again(request), self.is_automatic
        else:
            poller.request, poller.is_new = await self._poll_behind(error), True
        if poller.request is None:
            error.stop_reason = "no_poll_url"
            raise error
        with self._resumable():
            return await self._follow(at_once=False)

    async def _poll_behind(self, error: WaitTimeout) -> httpx.Request | None:
        get, found = self.poller.requests.get, None
        if error.response is not None:
            answer = JobResponse(error.response, await peek(self.poller.call.io, error.response), is_first=True)
            found = self._poll_named_in(answer) or get(url_in_error(answer, error), error.request)
        return found or get(error.poll_url, error.request) or await self._ask_policy(error)

    def _poll_named_in(self, answer: JobResponse) -> httpx.Request | None:
        """For an answer whose body tells nothing of the job, so that only its headers can show the protocol."""
        if azure_operation.PROTOCOL.recognises(answer):
            self._adopt(answer, azure_operation.PROTOCOL)
        return self.poller.requests.get(named_url(answer), answer.response.request)

    async def _ask_policy(self, error: WaitTimeout) -> httpx.Request | None:
        function = self.poller.policy.poll_url
        try:
            url: object = await self.poller.call.io.call(function, error) if function else None
        except Exception as exc:
            raise exc from error  # which holds the id of the job that is still running
        return self.poller.requests.get(url, error.request)

    async def _follow(self, *, at_once: bool) -> httpx.Response:
        poller, final = self.poller, None
        is_first = at_once and self._protocol is None
        while final is None:
            if not at_once:
                await poller.pause()
            response, at_once = await poller.poll(), False
            if response is None or self._is_as_asked:
                final = response
            elif (body := await read_poll(poller.call, response, poller.schedule.ends_at)) is not None:
                is_of_job = self._protocol is status_words.PROTOCOL and not poller.is_sent_on
                final, is_first = await self._take_poll(JobResponse(response, body, is_first, is_of_job)), False
        final.extensions[ATTEMPTS] = len(poller.attempts) + 1
        return final

    async def _take_submission(self, answer: JobResponse) -> httpx.Response | None:
        """Return the response if it is the final one, or else set up the first poll."""
        protocol, reading = await self._judge(answer)
        poller, get, response = self.poller, self.poller.requests.get, answer.response
        if not _sends_on(answer) and reading.state not in ("running", "unknown") and self.until is None:
            return response
        poller.request, poller.is_new = (
            (
                get(named_url(answer) or protocol.implied_url(answer), response.request)
                or await self._ask_policy(
                    WaitTimeout(details=answer.document, request=response.request, response=response)
                )
                or get(own_url(answer), response.request)
            ),
            True,
        )
        if poller.request is not None:
            return None
        if await self._is_over(answer, reading):
            return response
        raise failures.without_url(answer)

    async def _take_poll(self, answer: JobResponse) -> httpx.Response | None:
        """Return the final response, or else set up the next poll."""
        protocol, reading = await self._judge(answer)
        poller, response = self.poller, answer.response
        named = poller.requests.get(named_url(answer), response.request)
        if answer.is_first and poller.is_sent_on:  # asking the first URL again could start the job again
            poller.request = poller.requests.again(response.request)
        if not (named and _sends_on(answer)) and await self._is_over(answer, reading):
            return await self._result_of(answer)
        await poller.call.io.close(response)
        self._protocol = after_running(answer, protocol)
        may_move = self._protocol is accepted.PROTOCOL or (
            answer.is_deferred and protocol is not azure_operation.PROTOCOL
        )
        if named and (answer.is_first or may_move):
            poller.request, poller.is_new = named, answer.is_first and named.url != response.request.url
        return None

    async def _judge(self, answer: JobResponse) -> tuple[JobProtocol, Reading]:
        """Note what the answer says, and raise if the job has failed."""
        poller = self.poller
        poller.schedule.heed(answer)
        poller.last = None
        await poller.report(progress_in(answer))
        protocol = pick(answer, self._protocol)
        self._adopt(answer, protocol)
        reading = failures.says_dead(answer) or protocol.judge(answer)
        if reading.state == "failed" or (reading.state == "halted" and self.until is None):
            await settle(poller.call.io, answer.response)
            raise failures.failure(answer, reading, poller.call.settings.rules)
        return protocol, reading

    def _adopt(self, answer: JobResponse, protocol: JobProtocol) -> None:
        self._protocol = protocol
        if answer.is_first:
            self._result = self.poller.requests.get(protocol.result_url(answer), answer.response.request)

    async def _is_over(self, answer: JobResponse, reading: Reading) -> bool:
        response = answer.response
        if self.until is not None:
            has_news = response.status_code != 202 or bool(answer.body)
            return has_news and bool(await self.poller.call.io.call(self.until, response))
        if answer.is_deferred:
            return reading.state == "succeeded"
        expects_result = self.is_automatic or self.poller.is_sent_on
        if reading.state == "unknown" and (not expects_result or status_words.looks_like_job(answer, reading)):
            await settle(self.poller.call.io, response)
            raise failures.unreadable(answer, reading)
        return reading.state != "running"

    async def _result_of(self, answer: JobResponse) -> httpx.Response | None:
        poller, response = self.poller, answer.response
        named = answer.root.get("resourcelocation")
        request = poller.requests.get(named, response.request) if isinstance(named, str) else self._result
        if request is None or request.url == response.request.url:
            return response
        await poller.call.io.close(response)
        result = await poller.get(request, math.inf)  # the job is done, so the timer has no more say
        if result is not None and ERROR in result.extensions:
            raise result.extensions[ERROR]
        if result is not None and result.status_code != 202:
            return result
        await poller.call.io.close(result)
        poller.request, self._protocol, self._result = request, accepted.PROTOCOL, None
        return None

    @contextlib.contextmanager
    def _resumable(self) -> Iterator[None]:
        """Put on an error what it takes to go on waiting, here or in another process."""
        try:
            yield
        except Error as error:
            poller, notes = self.poller, notes_of(error)
            hide(error, secrets_in(poller.requests.template))  # a job may echo its submission
            if poller.request is not None:
                notes.home, notes.poll, notes.job = poller.requests.home, poller.request, self._stored()
                error.details["poll_url"] = poller.requests.portable(poller.request)
            if poller.progress is not None:
                error.details["progress"] = poller.progress
            error.attempts = poller.attempts or error.attempts
            raise

    def _stored(self) -> dict[str, str]:
        """These keys are part of the pickled format."""
        job = {"new": "yes"} if self.poller.is_new else {}
        if self._protocol is not None:
            job["protocol"] = self._protocol.name
        if self._result is not None:
            job["result"] = self.poller.requests.portable(self._result)
        return job


def _sends_on(answer: JobResponse) -> bool:
    """Whether a first answer's status or headers say that the job is elsewhere, whatever its body says."""
    return answer.is_first and (answer.is_deferred or azure_operation.PROTOCOL.recognises(answer))

"""Send one job's polls at the right times. `tracker.py` interprets their responses."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import httpx

from .._classifying.attached import ERROR, attached
from .._classifying.libraries import library_of
from .._errors.base import Error, blend, notes_of
from .._errors.codes import RequestFailed, TimedOut, UsageError, WaitTimeout
from .._errors.records import Attempt, StopReason
from .._reading.decode import LIMIT
from .._reading.facts import Facts
from .._reading.headers import lower_headers, may_hold_error
from .._reading.waits import asked_in_headers
from .._retrying.arguments import limit
from .._retrying.call import ATTEMPTS, Call, Fetch
from .._retrying.policy import Policy
from .._retrying.schedule import Schedule
from .._wire import clock
from .._wire.body import body_of, buffered_body, is_unread
from .._wire.io import AttemptTimer, ClientClosed
from .answer import JobResponse
from .requests import PollRequests


def read_redirect(response: httpx.Response) -> tuple[httpx.URL | None, float | None]:
    """Return where a redirect leads and its `Retry-After`. The URL is `None` if this is not a usable redirect."""
    if response.has_redirect_location:
        with contextlib.suppress(library_of(response).InvalidURL, ValueError):
            url = response.request.url.join(response.headers["location"].strip())
            return url, asked_in_headers(lower_headers(response.headers))
    return None, None


_SHORTEST_READ = 1.0  # a body gets at least this many seconds, even if the wait is about to end
_MAX_REDIRECTS = 20
_MAX_ATTEMPTS_KEPT = 1000
_GRACE = 10.0  # the seconds for which a job that was just accepted may answer 404


@dataclass
class Poller:
    call: Call
    policy: Policy
    fetch: Fetch
    requests: PollRequests
    schedule: Schedule
    reclassify: Callable[[Error, bytes], Error | None]  # tells a failed poll from a response about the job
    on_progress: Callable[[Any], object] | None = None

    request: httpx.Request | None = None  # the next poll
    response: httpx.Response | None = None  # the last one
    last: Error | None = None  # the server's `wait_timeout`, or its 404 for a new job
    progress: Any = None
    attempts: list[Attempt] = field(default_factory=list)
    is_due: bool = False  # the next poll is sent without a delay
    is_new: bool = False  # the job was just accepted, and no poll has found it yet
    followed_303: bool = False  # a 303 led to the last response
    omitted: list[str] = field(default_factory=list)  # the parameters that were left out of a stored URL
    _grace_ends_at: float = math.inf

    async def read_target(self, response: httpx.Response) -> bytes | None:
        """Return the whole body, or `None` if the time ran out. A download is the result, so it has no time limit."""
        if is_unread(response) and (response.status_code == 202 or may_hold_error(response.headers)):
            body, timer = body_of(self.call.io, response), self._read_timer()
            await body.take(timer)
            if not body.is_whole and clock.now() >= timer.ends_at:
                return None
        await self.call.io.read(response)
        return response.content

    async def read_poll(self, response: httpx.Response) -> bytes | None:
        """Return the body, or `None` if it was cut. A download that the caller streams is left unread."""
        if not is_unread(response):
            return buffered_body(response)
        if not may_hold_error(response.headers):
            return b""
        body = body_of(self.call.io, response)
        await body.take(self._read_timer(), LIMIT)
        if body.failure is not None:
            await self.call.io.close(response)
            return None
        start = buffered_body(response)
        return start if body.is_whole and len(start) < LIMIT else b""

    def _read_timer(self) -> AttemptTimer:
        ends_at = max(self.schedule.ends_at, clock.now() + _SHORTEST_READ)
        return AttemptTimer(self.call.io, self.call.settings.library, ends_at)

    def read_hint(self, answer: JobResponse) -> None:
        """Record the wait that the response asks for. It replaces any earlier `wait_timeout`."""
        headers = lower_headers(answer.response.headers)
        # An estimate of how long the job will take does not ask the client to wait.
        fields = {key: value for key, value in answer.document.items() if "estimat" not in key.lower()}
        self.last, self.schedule.asked = None, asked_in_headers(headers) or Facts(fields, headers).wait

    async def pause(self) -> None:
        assert self.request is not None
        if (reason := self.schedule.stop_reason()) is not None:
            raise self.unfinished(reason)
        wait = self.schedule.next_wait()
        if self.attempts and self.attempts[-1].wait is None:
            self.attempts[-1] = self.attempts[-1]._replace(wait=wait)
        await self.call.emit("poll", self.request, self.schedule.polls + 1, wait, self.last, self.progress)
        try:
            await self.call.io.sleep(wait)
        except ClientClosed:
            raise self.unfinished("closed") from None

    async def poll(self) -> httpx.Response:
        """Sleep and poll, until a response says more than that the job is not ready."""
        assert self.request is not None
        while True:
            if not self.is_due:
                await self.pause()
            self.schedule.polls, self.is_due = self.schedule.polls + 1, False
            try:
                response = await self.get(self.request, self.schedule.ends_at)
            except Error as error:
                self._grace_ends_at = min(self._grace_ends_at, clock.now() + _GRACE)
                is_in_grace = self.is_new and clock.now() < self._grace_ends_at
                if not (is_in_grace and error.status == 404 and error.code == "not_found"):
                    raise
                self.last, self.schedule.asked = error, error.retry_after
                continue
            self.is_new = False
            if response is not None and isinstance(running := response.extensions.get(ERROR), WaitTimeout):
                self.last, self.schedule.asked = running, running.retry_after
                await self.report(running.progress)
            elif response is not None:
                return response

    async def get(self, request: httpx.Request, ends_at: float) -> httpx.Response | None:
        """Send a request. Return `None` for a redirect to the same URL, which means that the job is still running.

        Redirects are followed here, because httpx would send custom auth headers to another origin. Under a bare
        `Transport` it would also repeat the submission.
        """
        self.followed_303 = False
        for _ in range(_MAX_REDIRECTS):
            # A 303 leads to the result, and the wait's timeout does not apply to downloading that.
            response = await self._send(request, math.inf if self.followed_303 else ends_at)
            url, asked = read_redirect(response)
            if (target := self.requests.get(url)) is None:
                return response
            await self.call.io.close(response)
            self.schedule.asked = asked
            if target.url == request.url and (asked or response.status_code == 303):
                self.request = request
                return None
            if response.status_code in (307, 308) and not self.requests.is_cross_origin(target):
                await self.call.io.read(request)
                target = self.requests.moved(request, target.url)  # these statuses keep the method and the body
            if asked:
                await self.pause()
            self.followed_303 |= response.status_code == 303
            request = target
        cls = blend(RequestFailed, self.call.settings.library.TooManyRedirects)
        raise cls("the job's URL redirects in a loop", request=request)

    async def _send(self, request: httpx.Request, ends_at: float) -> httpx.Response:
        """Send a poll as a call of its own, with its own retries."""
        client = self.call.client
        if self.call.io.is_closed():
            raise self.unfinished("closed")
        if client is not None and client.auth is None and not client.event_hooks["request"]:
            self._check_params(request)  # otherwise auth or a hook may add them, so they are checked after sending
        call = self.call.spawner()(
            self.call.streams, ends_at=ends_at, is_cross_origin=self.requests.is_cross_origin(request)
        )
        call.reclassify = self.reclassify
        response = None
        try:
            response = await self.fetch(request, call)
        except ClientClosed:
            raise self.unfinished("closed") from None
        except Exception as exc:
            if isinstance(exc, Error) or (error := attached(exc)) is None:
                raise
        else:
            self._check_params(response.request)
            response.request, self.response, error = request, response, response.extensions.get(ERROR)
            if error is None:
                response.extensions[ATTEMPTS] = len(self.attempts) + 1
        if error is not None:
            self.attempts = [*self.attempts, *error.attempts][-_MAX_ATTEMPTS_KEPT:]
            is_cut = isinstance(error, TimedOut) and clock.now() >= ends_at
            if is_cut or (error.stop_reason == "deadline" and clock.now() - call.started < limit(self.policy.deadline)):
                self.schedule.asked = error.retry_after
                raise self.unfinished("poll_timeout") from error
            if not isinstance(error, WaitTimeout):
                raise error
        assert response is not None
        return response

    def _check_params(self, request: httpx.Request) -> None:
        """Refuse to resume without a parameter that was not stored, since that URL may be some other resource."""
        if missing := ", ".join(name for name in self.omitted if name not in request.url.params):
            raise UsageError(f"the stored URL lacks the credential {missing}: pass it in the client's params=")
        self.omitted = []

    async def report(self, progress: Any) -> None:
        if progress is not None:
            self.progress = progress
            if self.on_progress is not None:
                await self.call.io.call(self.on_progress, progress)

    def unfinished(self, reason: StopReason) -> Error:
        """Return the server's own `wait_timeout` if that was the last response, or else a new `WaitTimeout`."""
        error = self.last
        is_usable = isinstance(error, WaitTimeout) or reason == "closed"
        if error is None or not is_usable or notes_of(error).home is not None:
            also = None if self.response is None else self.call.settings.library.HTTPStatusError
            error = blend(WaitTimeout, also)(
                "the job is still running",
                retry_after=self.schedule.asked,
                request=self.request,
                response=self.response,
            )
        error.stop_reason = reason
        return error

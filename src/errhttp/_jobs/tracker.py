"""Follow one job until it ends. The submission is never sent again.

A wait starts from a request, a response or a `WaitTimeout`, and then repeats these steps:

1. The `Poller` sleeps and sends one poll, which has its own retries.
2. The user's `state` function says whether the job has ended (`declared.py`).
3. If the job is running, the user's `poll` says what to send next.

If the user did not pass `state` or `poll`, the `Guesser` does that step instead (`undeclared.py`). It decides nothing
in a wait that has both.

Any error that ends the wait records the next poll, so that a later wait can resume from it.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import cast
from urllib.parse import unquote_plus

import httpx

from .._classifying.writes import is_read
from .._errors.base import Error, hide, notes_of
from .._errors.codes import JobFailed, WaitTimeout, bad_value
from .._errors.secrets import HIDDEN, credential_params, secrets_in
from . import failures
from .answer import JobResponse
from .declared import has_succeeded, is_guessed_fault
from .poller import Poller
from .undeclared import Guesser


@dataclass
class Tracker:
    """One wait. The `_start` and `_handle` methods return the final response, or else prepare the next poll."""

    poller: Poller
    guesser: Guesser
    poll: object = None  # a URL, a request, or a function from the last response to either
    state: Callable[[httpx.Response], object] | None = None
    _polled_from: httpx.Response | None = None  # the response that a `poll` function was last given
    _poll_is_request: bool = False  # `poll` gave a whole request, and a pickle stores only its URL

    async def follow(self, target: httpx.Request | httpx.Response | WaitTimeout) -> httpx.Response:
        """Return the job's final response, or raise an `Error`."""
        poller, final = self.poller, None
        try:
            if isinstance(target, WaitTimeout):
                final = await self._start_from_timeout(target)
            elif isinstance(target, poller.call.settings.library.Response):
                final = await self._start_from_response(target)
            else:
                await self._start_from_request(cast("httpx.Request", target))
            is_first = poller.is_due and self.guesser.protocol is None
            while final is None:
                response = await self._next_response()
                if (body := await poller.read_poll(response)) is not None:
                    final, is_first = await self._handle_poll(JobResponse(response, body, is_first)), False
        except Error as error:
            self._describe(error)
            raise
        return final

    async def _next_response(self) -> httpx.Response:
        """Send the next poll, and return its response.

        A 4xx whose message says "try again later" is retried, but the message may be about the job. So if it is still
        the answer when the attempts run out, it is returned for the user's `state` to judge.
        """
        try:
            return await self.poller.poll()
        except Error as error:
            if self.state is None or error.stop_reason != "attempts" or not is_guessed_fault(error):
                raise
            return cast("httpx.Response", error.response)

    async def _start_from_request(self, request: httpx.Request) -> None:
        """Make `request` the first poll, to be sent without a delay. A fixed `poll` replaces it."""
        self.poller.request, self.poller.is_due = request, True
        if self.poll is not None and not callable(self.poll):
            await self._prepare_declared(None)

    async def _start_from_response(self, response: httpx.Response) -> httpx.Response | None:
        """Start from the response to a submission, or to a poll that the caller sent."""
        poller = self.poller
        poller.response = response
        if is_read(response.request) and self.poll is None:
            poller.request = poller.requests.again(response.request)
        body = await poller.read_target(response)
        answer = JobResponse(response, body or b"", is_first=True)
        if body is None:
            poller.request = self.guesser.poll_named_in(answer) or poller.request
            raise poller.unfinished("poll_timeout")
        return await (self._handle_submission if poller.request is None else self._handle_poll)(answer)

    async def _start_from_timeout(self, error: WaitTimeout) -> httpx.Response | None:
        """Resume an earlier wait that timed out, or continue from a server's `wait_timeout`."""
        poller, notes, request = self.poller, notes_of(error), error.request
        poller.progress, poller.last, poller.response = error.progress, error, error.response
        if notes.home is not None and (poll := notes.poll or poller.requests.get(error.poll_url)):
            await self._start_from_request(await self._restore(error, poll))
            return None
        poller.attempts, poller.schedule.asked = list(error.attempts), error.retry_after
        if self.poll is not None and (error.response is not None or not callable(self.poll)):
            await self._prepare_declared(error.response)
        elif notes.job is not None and "timeout" not in request.extensions:  # a read that was pickled
            poller.request, poller.omitted = poller.requests.get(notes.job["url"]), _omitted(notes.job)
        elif request is not None and is_read(request):
            poller.request = poller.requests.again(request)
            if self.guesser.is_automatic:  # the caller asked for this very resource, so any success is the result
                return await poller.poll()
        else:
            poller.request, poller.is_new = await self.guesser.poll_for_timeout(error), True
        if poller.request is None:
            error.stop_reason = "no_poll_url"
            raise error
        return None

    async def _handle_submission(self, answer: JobResponse) -> httpx.Response | None:
        poller = self.poller
        poller.is_new = True
        poller.read_hint(answer)
        if self.poll is not None:
            await self._prepare_declared(answer.response)
        elif self.state is not None:
            await self.guesser.find_poll(answer)
        elif await self.guesser.is_result(answer):
            return answer.response
        if poller.request is None:
            raise failures.cannot_follow(answer, "the response names no URL to poll")
        return None

    async def _handle_poll(self, answer: JobResponse) -> httpx.Response | None:
        poller, guesser, response = self.poller, self.guesser, answer.response
        if self.poll is None:
            if guesser.starts_job(answer):
                return await self._handle_submission(answer)
            guesser.refuse_web_page(answer)
            if answer.is_first and poller.followed_303:  # requesting the first URL again could start the job again
                poller.request = poller.requests.again(answer.request)
        poller.read_hint(answer)
        if self.state is not None:
            if await has_succeeded(poller, self.state, answer):
                return response
        elif await guesser.has_ended(answer, is_first_declared=self.poll is not None and poller.schedule.polls == 1):
            return await guesser.result_of(answer)
        await poller.call.io.close(response)
        if self.poll is not None:
            await self._prepare_declared(response)
        elif self.state is None or answer.is_deferred:  # with `state`, only a response such as a 202 moves the poll
            guesser.move_poll(answer)
        return None

    async def _prepare_declared(self, last: httpx.Response | None) -> httpx.Request:
        """Prepare the poll that the user declared."""
        poller, io = self.poller, self.poller.call.io
        poll = await io.call(self.poll, last) if callable(self.poll) else self.poll
        self._polled_from, self._poll_is_request = last, isinstance(poll, poller.call.settings.library.Request)
        if self._poll_is_request:
            await io.read(cast("httpx.Request", poll))  # the body may be sent many times
        poller.request = poller.requests.declared(poll)
        return poller.request

    def _describe(self, error: Error) -> None:
        """Add to any error what is known about the job, and what is needed to resume the wait in any process."""
        poller, notes = self.poller, notes_of(error)
        error.request = error.request or poller.request
        error.attempts = poller.attempts or error.attempts
        if isinstance(error, JobFailed) and (last := error.response or poller.response) is not None:
            failures.describe_job(error, last)
        if isinstance(error, WaitTimeout) and callable(self.poll):
            error.response = self._polled_from or error.response  # `poll` may be given this again on resuming
        hide(error, secrets_in(poller.requests.template))  # a job's body may repeat the submission's secrets
        if poller.progress is not None:
            error.details["progress"] = poller.progress
        if (poll := poller.request) is None:
            return
        private = [unquote_plus(pair.partition("=")[0]) for pair in poller.requests.private_params(poll)]
        job = {  # these keys are part of the pickled format, so they must not change
            "new": poller.is_new and "yes",
            "omitted": "&".join(dict.fromkeys([*poller.omitted, *private])),
            "request": (self._poll_is_request or poll.method not in ("GET", "HEAD")) and "yes",
            "poll": self.poll is not None and "yes",
            "state": self.state is not None and "yes",
            **self.guesser.saved(),
        }
        notes.home, notes.poll, notes.job = poller.requests.origin, poll, {key: one for key, one in job.items() if one}
        error.details["poll_url"] = poller.requests.storable_url(poll)

    async def _restore(self, error: WaitTimeout, poll: httpx.Request) -> httpx.Request:
        """Load what `_describe` saved, and return the next poll. A pickle has only the poll's URL."""
        poller, job, is_pickled = self.poller, notes_of(error).job or {}, notes_of(error).poll is None
        needs_poll = "poll" in job or (is_pickled and "request" in job)
        if (needs_poll and self.poll is None) or ("state" in job and self.state is None):
            names = " and ".join(name for name, used in (("poll=", needs_poll), ("state=", "state" in job)) if used)
            raise bad_value(f"this wait cannot be resumed by guessing: pass its {names} to wait() again") from error
        self.guesser.restore(job)
        poller.is_new, self._poll_is_request, self._polled_from = "new" in job, "request" in job, error.response
        poller.requests.signatures.update(credential_params(error.poll_url))
        omitted = [name for name in _omitted(job) if name not in poll.url.params]
        if is_pickled and callable(self.poll) and error.response is not None and (omitted or "request" in job):
            poll = await self._prepare_declared(error.response)
            has_lost_query = httpx.URL(str(error.poll_url)).params.keys() - poll.url.params.keys()
            if has_lost_query or HIDDEN in unquote_plus(f"{poll.url} {poll.headers.raw} {poll.content!r}"):
                raise bad_value("poll needs a secret or a query from the last response, and a pickle has neither")
        poller.omitted = omitted if self.poll is None or callable(self.poll) else []
        return poll


def _omitted(job: dict[str, str]) -> list[str]:
    """Return the names of the credentials that were left out of a stored URL."""
    return [name for name in job.get("omitted", "").split("&") if name]

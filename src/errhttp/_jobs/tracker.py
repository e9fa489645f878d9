"""Follow one job until it ends.

A wait starts from a URL, a response or a `WaitTimeout`. The tracker first finds the URL to poll (`links.py`), and then
repeats these steps. It never sends the submission again.

1. The `Poller` sleeps and sends one poll, which has its own retries.
2. A protocol is chosen for the response (`protocols.py`), and reads the job's state from it. For an API that follows
   no provider's convention, the state is guessed from the body (`guessing.py`).
3. If the job failed, or its state is not understood, the tracker raises an error (`failures.py`). If the job is
   running, it polls again. Otherwise it returns the response, or fetches the result if that has a separate URL.

The user can replace either guess: `poll` says what to send, and `state` judges each response (`declared.py`).

Any error that ends the wait records the poll's URL and the protocol, so that a later wait can resume from it.
"""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from urllib.parse import unquote_plus

import httpx

from .._classifying.attached import ERROR
from .._classifying.writes import is_read
from .._errors.base import Error, hide, notes_of
from .._errors.codes import JobFailed, WaitTimeout, bad_value
from .._errors.secrets import HIDDEN, credential_params, secrets_in
from .._reading.headers import media_type
from .._retrying.call import ATTEMPTS
from .._wire.body import peek, release_connection
from . import failures
from .answer import Finding, JobResponse
from .declared import has_succeeded
from .guessing import looks_like_job, progress_in, shows_result
from .links import named_url, own_url, url_in_error
from .poller import Poller, read_poll, read_target
from .protocols import ACCEPTED, AZURE_MONITOR, BY_NAME, STATUS_WORDS, JobProtocol, choose_protocol
from .vocabulary import state_of

_NOT_POLLED = "wait() polled nothing: it returned the write's own response, which may be only a receipt for a job."


@dataclass
class Tracker:
    """The state of one wait. Each `from_` method returns the job's final response or raises an `Error`."""

    poller: Poller
    until: Callable[[httpx.Response], object] | None = None
    poll: object = None  # a URL, a request, or a function from the last response to either
    state: Callable[[httpx.Response], object] | None = None
    is_automatic: bool = False  # the caller did not call `wait`, so it expects a result and cannot pass `until`
    warning: str | None = None  # set if the submission's response is returned although it may be only a receipt
    _protocol: JobProtocol | None = None
    _result: httpx.Request | None = None  # fetches the result, if that is not served at the job's own URL
    _repeats_read: bool = False  # each poll repeats the caller's own read, so any success is the result
    # How the poll's URL was guessed from the submission's body, if it was: "derived" from an id or a link, or "named"
    # by a field such as `status_url`. A named URL is trusted once it has reported a running job.
    _url_guess: str = ""
    _is_url_enough: bool = True  # the poll has no headers or body of its own
    _polled_from: httpx.Response | None = None  # the response from which a `poll` function last built a request

    async def from_request(self, request: httpx.Request) -> httpx.Response:
        """Start by sending `request` as the first poll, without a delay. A fixed `poll` replaces it."""
        self.poller.request = request
        if self.poll is not None and not callable(self.poll):
            await self._prepare_declared(None)
        with self._resumable():
            return await self._follow(at_once=True)

    async def from_response(self, response: httpx.Response) -> httpx.Response:
        """Start from the response to a submission, or to a poll that the caller sent."""
        poller = self.poller
        poller.response = response
        if is_read(response.request) and self.poll is None:
            poller.request = poller.requests.again(response.request)
        with self._resumable():
            body = await read_target(poller.call, response, poller.schedule.ends_at)
            answer = JobResponse(response, body or b"", is_first=True)
            if body is None:
                poller.request = self._poll_named_in(answer) or poller.request
                raise poller.unfinished("poll_timeout")
            handle = self._handle_submission if answer.is_submission or self.poll is not None else self._handle_poll
            return await handle(answer) or await self._follow(at_once=False)

    async def from_timeout(self, error: WaitTimeout) -> httpx.Response:
        """Continue from a server's `wait_timeout`, or resume an earlier wait that timed out."""
        poller, notes, request = self.poller, notes_of(error), error.request
        poller.progress, poller.last, poller.response = error.progress, error, error.response
        if notes.home is not None and (poll := notes.poll or poller.requests.get(error.poll_url)):
            return await self.from_request(await self._restore(error, poll))
        poller.attempts, poller.schedule.asked = list(error.attempts), error.retry_after
        if self.poll is not None and (error.response is not None or not callable(self.poll)):
            await self._prepare_declared(error.response)
        elif notes.job is not None and "timeout" not in request.extensions:  # a read that was pickled
            poller.request = poller.requests.get(notes.job["url"])
            poller.omitted = [name for name in notes.job["omitted"].split("&") if name]
        elif request is not None and is_read(request):
            poller.request, self._repeats_read = poller.requests.again(request), self.is_automatic
        else:
            poller.request, poller.is_new = await self._poll_for_timeout(error), True
        if poller.request is None:
            error.stop_reason = "no_poll_url"
            raise error
        with self._resumable():
            return await self._follow(at_once=False)

    async def _prepare_declared(self, last: httpx.Response | None) -> httpx.Request:
        """Prepare the poll that the user declared."""
        poller, library = self.poller, self.poller.call.settings.library
        poll = await poller.call.io.call(self.poll, last) if callable(self.poll) else self.poll
        if isinstance(poll, library.Request):
            await poller.call.io.read(poll)  # the body may be sent many times
        self._polled_from = last if callable(self.poll) else None
        self._is_url_enough, self._url_guess = not isinstance(poll, library.Request), ""
        poller.request = poller.requests.declared(poll)
        return poller.request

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
        poller, get, response = self.poller, self.poller.requests.get, answer.response
        poller.is_new = True
        if self.poll is not None:
            poller.read_hint(answer)
            await self._prepare_declared(response)
            return None
        protocol, finding = await self._read_state(answer)
        if not (_points_to_job(answer) or finding.state in ("running", "unknown") or self.until or self.state):
            if not shows_result(answer, finding):
                self.warning = f"{_NOT_POLLED} {failures.advice(answer)}."
            return response
        named = named_url(answer)
        poller.request = get(named or protocol.implied_url(answer), answer.request)
        if not named or all(named not in value for value in response.headers.values()):
            self._url_guess = "named" if named else "derived"
        if poller.request is None:
            running = WaitTimeout(details=answer.document, request=answer.request, response=response)
            chosen = await self._poll_from_policy(running)
            poller.request = chosen or get(own_url(answer), answer.request)
            self._url_guess = "" if chosen else "derived"
        if poller.request is not None:
            return None
        if self.state is None and await self._is_over(answer, finding):
            return response
        raise failures.cannot_follow(answer, "the response names no URL to poll")

    async def _handle_poll(self, answer: JobResponse) -> httpx.Response | None:
        """Return the final response if the job has ended. Otherwise prepare the next poll."""
        poller, response = self.poller, answer.response
        if self._url_guess and response.is_success and "html" in media_type(response.headers):
            raise failures.cannot_follow(answer, "the URL that errhttp guessed for the job is a web page")
        self._url_guess = "" if self._url_guess == "named" else self._url_guess
        protocol, finding = await self._read_state(answer)
        named = self._next_poll_in(answer)
        if answer.is_first and poller.followed_303:  # requesting the first URL again could start the job again
            poller.request = poller.requests.again(response.request)
        if not (named and _points_to_job(answer)) and await self._is_over(answer, finding):
            return response if self.state else await self._result_of(answer)
        await poller.call.io.close(response)
        if protocol is ACCEPTED and not ACCEPTED.recognises(answer):
            self._protocol = STATUS_WORDS  # the job has a state field, so that field will also report its end
        may_move = self._protocol is ACCEPTED or (answer.is_deferred and protocol is not AZURE_MONITOR)
        if self.poll is not None:
            await self._prepare_declared(response)
        elif named and (answer.is_first or may_move):
            poller.request, poller.is_new = named, answer.is_first and named.url != response.request.url
        return None

    def _next_poll_in(self, answer: JobResponse) -> httpx.Request | None:
        """Build the poll that a poll's response names. With `state`, only a response such as a 202 moves the poll."""
        named = None if self.poll is not None else self.poller.requests.get(named_url(answer), answer.request)
        return None if named and self.state and (named.url == answer.request.url or not answer.is_deferred) else named

    async def _read_state(self, answer: JobResponse) -> tuple[JobProtocol, Finding]:
        """Record the response's requested delay and progress, and guess the job's state. Raise if the job failed.

        If the user declared `state`, the guess decides nothing about the job.
        """
        poller = self.poller
        poller.read_hint(answer)
        poller.last = None
        protocol = choose_protocol(answer, self._protocol)
        self._set_protocol(answer, protocol)
        finding = failures.stale_worker_in(answer) or protocol.read_state(answer)
        is_job = bool(finding.state != "absent" or answer.is_deferred or self.state or self.until)
        await poller.report(progress_in(answer, is_job=is_job))
        if self.state is None and (finding.state == "failed" or (finding.state == "halted" and self.until is None)):
            await release_connection(poller.call.io, answer.response)
            raise failures.failure(answer, finding, poller.call.settings.rules)
        return protocol, finding

    def _set_protocol(self, answer: JobResponse, protocol: JobProtocol) -> None:
        self._protocol = protocol
        if answer.is_first:
            self._result = self.poller.requests.get(protocol.result_url(answer), answer.request)

    async def _is_over(self, answer: JobResponse, finding: Finding) -> bool:
        """Whether the job has ended, according to `state` or `until` if there is one. Raise if that is not known."""
        response, call = answer.response, self.poller.call
        if self.state is not None:
            return await has_succeeded(call, self.state, answer)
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
            error.request = error.request or poller.request
            if isinstance(error, JobFailed) and (last := error.response or poller.response) is not None:
                failures.describe_job(error, last)
            hide(error, secrets_in(poller.requests.template))  # a job's body may repeat the submission's secrets
            if poller.request is not None:
                notes.home, notes.poll = poller.requests.origin, poller.request
                notes.job = self._saved_state(poller.request)
                error.details["poll_url"] = poller.requests.storable_url(poller.request)
            if isinstance(error, WaitTimeout) and self._polled_from is not None:
                error.response = self._polled_from  # `poll` is given this again when the wait resumes
            if poller.progress is not None:
                error.details["progress"] = poller.progress
            error.attempts = poller.attempts or error.attempts
            raise

    def _saved_state(self, poll: httpx.Request) -> dict[str, str]:
        """Return the state to save in an error. Its keys are part of the pickled format, so they must not change."""
        poller = self.poller
        private = [unquote_plus(pair.partition("=")[0]) for pair in poller.requests.private_params(poll)]
        job = {
            "new": poller.is_new and "yes",
            "protocol": self._protocol and self._protocol.name,
            "result": self._result and poller.requests.storable_url(self._result),
            "omitted": "&".join(dict.fromkeys([*poller.omitted, *private])),
            "guessed": self._url_guess,
            "request": (not self._is_url_enough or poll.method not in ("GET", "HEAD")) and "yes",
            "poll": self.poll is not None and "yes",
            "state": self.state is not None and "yes",
        }
        return {key: value for key, value in job.items() if value}

    async def _restore(self, error: WaitTimeout, poll: httpx.Request) -> httpx.Request:
        """Load the state that `_saved_state` saved, and return the next poll. A pickle has only its URL."""
        poller, job, is_pickled = self.poller, notes_of(error).job or {}, notes_of(error).poll is None
        needs_poll = "poll" in job or (is_pickled and "request" in job)
        if (needs_poll and self.poll is None) or ("state" in job and self.state is None):
            names = " and ".join(name for name, used in (("poll=", needs_poll), ("state=", "state" in job)) if used)
            raise bad_value(f"this wait cannot be resumed by guessing: pass its {names} to wait() again") from error
        self._protocol, self._result = BY_NAME.get(job.get("protocol", "")), poller.requests.get(job.get("result"))
        poller.is_new, self._url_guess = "new" in job, job.get("guessed", "")
        self._is_url_enough, self._polled_from = "request" not in job, error.response if callable(self.poll) else None
        poller.requests.signatures.update(credential_params(error.poll_url))
        omitted = [name for name in job.get("omitted", "").split("&") if name and name not in poll.url.params]
        if is_pickled and self._polled_from is not None and (omitted or "request" in job):
            poll = await self._prepare_declared(error.response)
            if HIDDEN in unquote_plus(f"{poll.url} {poll.headers.raw} {poll.content!r}"):
                raise bad_value("poll needs a secret from the last response, which a pickle does not store") from error
        poller.omitted = omitted if self.poll is None or callable(self.poll) else []
        return poll


def _points_to_job(answer: JobResponse) -> bool:
    """Whether the status or headers of a first response say that a job must be polled, whatever the body says."""
    return answer.is_first and (answer.is_deferred or AZURE_MONITOR.recognises(answer))

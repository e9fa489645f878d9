"""One attempt at a request. Reads and writes, first attempts and retries, sync and async all go through `attempt`."""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass

import httpx

from .._classifying.classify import from_response
from .._classifying.exceptions import attached
from .._classifying.failures import from_failure, is_shared_loss
from .._classifying.rules import is_worth_reading
from .._classifying.writes import READS, Evidence, evidence_in
from .._errors.base import Error
from .._errors.codes import NetworkError
from .._errors.records import Reach
from .._load.gate import Permit
from .._wire import clock
from .._wire.body import ResponseBody, body_of, is_unread, peek
from .._wire.io import AttemptTimer, BlockingIO, CappedTimeouts, Transport
from .._wire.library import as_library_error, declared_length
from .._wire.trace import Trace
from . import journal
from .call import Call
from .event_streams import opening_error
from .events import on_resend
from .outgoing import Outgoing
from .policy import Policy
from .resuming import Resumer
from .settings import limit
from .turns import Turns

_SMALL_STREAM = 65536
_LAST_LOOK = 1.0  # the seconds that a poll is given at least, even as its wait ends


@dataclass
class Outcome:
    response: httpx.Response | None = None
    error: Error | None = None
    write: Evidence | None = None
    is_event: bool = False  # the error is the first event of a stream that came with a success status
    stream: ResponseBody | None = None  # of a response that the caller holds already, to close before a retry
    is_bystander: bool = False  # it was lost with a connection that other calls shared


class Sender:
    """Makes the attempts at one request."""

    def __init__(self, call: Call, policy: Policy, transport: Transport, request: httpx.Request) -> None:
        self.outgoing = Outgoing(call, policy, request)
        self.turns = Turns(call, policy, transport, request)
        self.resumer = Resumer(call)
        self.is_reading = call.streams is False  # the caller is waiting for the body, and not only for the head
        self._call, self._policy, self._transport = call, policy, transport
        self._is_write = request.method not in READS

    async def attempt(self) -> Outcome:
        outcome, trace, permit, is_sending = Outcome(), Trace(), None, False
        try:
            permit = await self.turns.take_permit()
            request = await self.outgoing.authenticated(self.resumer.headers())
            await self.turns.use(permit)
            timer, is_sending = self._start(request, trace), True
            outcome.response = await self._send(request, timer, permit)
            outcome.response = await self._read(outcome.response, timer)
            await self._classify(outcome, outcome.response, timer)
        except BaseException as exc:
            failure = as_library_error(exc, self._call.settings.library) if is_sending else exc
            await self._fail(outcome, failure, trace.reach(exc) if is_sending else "not_sent", permit)
            outcome.is_bystander = isinstance(outcome.error, NetworkError) and is_shared_loss(exc, trace.stream_id)
        finally:
            self._judge_write(outcome, is_sending)
        return outcome

    def _start(self, request: httpx.Request, trace: Trace) -> AttemptTimer:
        """Set up what watches the attempt."""
        call, now = self._call, clock.now()
        ends_at = min(now + limit(self._policy.attempt_timeout), max(call.ends_at, now + _LAST_LOOK))
        timer = AttemptTimer(call.io, call.settings.library, ends_at)
        request.extensions = dict(request.extensions)
        if ends_at < math.inf and isinstance(call.io, BlockingIO):
            request.extensions["timeout"] = CappedTimeouts(request.extensions.get("timeout", {}), timer)
        if call.sent and (count := on_resend.get()) is not None:
            on_resend.set(None)
            trace.on_start = functools.partial(count, call.sent)
        if self._is_write or call.sent:
            request.extensions["trace"] = trace.extension(call.io, request)
        if self._is_write:  # until more is known, should another task ask, or this one be cancelled
            call.writes.append(Evidence("sent", "unknown", self.outgoing.is_repeatable))
            journal.note(call.entry)
        call.sent += 1
        return timer

    async def _send(self, request: httpx.Request, timer: AttemptTimer, permit: Permit) -> httpx.Response:
        response = await timer.bound(self._call.io.send(self._transport, request))
        response.request = self.outgoing.shown
        if is_unread(response):
            body_of(self._call.io, response).on_release = permit.release
        else:
            permit.release()
        return response

    async def _read(self, response: httpx.Response, timer: AttemptTimer) -> httpx.Response:
        """Take a success off the wire, unless the caller streams it, so that one which is cut can be retried."""
        self.resumer.follow(response)
        if self._is_success(response) and self._call.streams is False and is_unread(response):
            body = body_of(self._call.io, response)
            await body.take(timer)
            response = self.resumer.join(response, body)
        return response

    async def _classify(self, outcome: Outcome, response: httpx.Response, timer: AttemptTimer) -> None:
        call, rules = self._call, self._call.settings.rules
        if is_worth_reading(response.status_code, response.headers, rules) and not self._is_streamed(response):
            body = await peek(call.io, response, timer)
            outcome.error = from_response(response, body, rules, self.outgoing.shown)
            if outcome.error is not None and call.reread is not None:
                outcome.error = call.reread(outcome.error, body)
        timer.lift()  # a stream is bounded up to its head only
        if outcome.error is None and (self.is_reading or not is_unread(response)) and not self.resumer.has_begun:
            outcome.error = await opening_error(call, response)
            outcome.is_event = outcome.error is not None

    async def _fail(self, outcome: Outcome, failure: BaseException, reach: Reach | None, permit: Permit | None) -> None:
        """Turn a failure of the wire into the outcome. Anything else is the caller's own, and goes on."""
        library, response, outcome.response = self._call.settings.library, outcome.response, None
        try:
            if response is not None:  # a download that goes on still needs it, so only its stream is closed
                await self._call.io.close(response.stream)
        finally:
            if permit is not None:
                permit.release()
        reach = "sent" if response is not None else reach
        if not isinstance(failure, library.RequestError) or attached(failure) is not None:
            outcome.write = Evidence(reach or "sent", "unknown", self.outgoing.is_repeatable)
            raise failure
        outcome.error = from_failure(failure, self.outgoing.shown, reach)

    def _judge_write(self, outcome: Outcome, was_begun: bool) -> None:
        if not self._is_write:
            return
        call, repeatable = self._call, self.outgoing.is_repeatable
        if outcome.error is not None:
            outcome.write = evidence_in(outcome.error, is_repeatable=repeatable)
        elif outcome.response is not None:
            is_passed_on = outcome.response.status_code in (307, 308)
            is_callers = not (call.is_aside or (call.auth is not None and call.auth.is_aside))
            outcome.write = Evidence(
                "answered", "accepted" if is_callers and not is_passed_on else "turned_away", repeatable
            )
        if outcome.write is not None and was_begun:
            call.writes[-1] = outcome.write

    def _is_streamed(self, response: httpx.Response) -> bool:
        """Whether this is a success that the caller streams, and too long to be read ahead unnoticed."""
        is_long = (declared_length(response.headers) or math.inf) > _SMALL_STREAM
        return bool(self._call.streams) and self._is_success(response) and is_long

    def _is_success(self, response: httpx.Response) -> bool:
        return response.status_code < 400 and response.status_code not in self._call.settings.rules.statuses

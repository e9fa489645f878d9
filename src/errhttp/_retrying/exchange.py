"""The retry loop. An `Exchange` sends one request until it succeeds or must stop.

Every attempt takes the same path, which `Exchange._attempt` shows from start to end:

    wait for a slot -> authenticate -> send -> read -> classify -> decide

All that is known about the request is in one `State`. After a failure, `decide` turns it into a `Decision`: retry after
so many seconds, or stop for this reason. tenacity then runs the retries, and its strategies only report each decision.
The first attempt is made directly, so that a call that succeeds does not pay for a tenacity loop.

The code is written as coroutines for both sync and async clients. See `_wire/io.py` for how a sync client runs them.
"""

from __future__ import annotations

import functools
import math
import weakref
from contextvars import ContextVar

import httpx
import tenacity

from .._classifying.attached import ERROR, STREAM_ERROR, attach, attached
from .._classifying.classify import from_response
from .._classifying.failures import attribute, from_failure, is_shared_loss
from .._classifying.rules import is_worth_reading
from .._classifying.writes import WriteAttempt, WriteResult, created_before, result_of, result_without_response
from .._errors.base import Error, set_landed
from .._errors.codes import NetworkError, bad_type
from .._errors.records import Reach, StopReason
from .._load.gate import Permit
from .._wire import clock
from .._wire.body import body_of, is_unread, peek, release_connection
from .._wire.io import AttemptTimer, BlockingIO, CappedTimeouts, ClientClosed, Transport
from .._wire.library import as_library_error, declared_length
from .._wire.replay import can_replay
from .._wire.trace import Trace
from .arguments import is_set, limit, matches
from .call import ATTEMPTS, Call
from .decision import Conditions, Decision, Outcome, State, decide
from .downloads import Download, download_in
from .event_streams import event_framing, read_opening
from .events import on_resend
from .outgoing import Outgoing
from .sdks import is_sdk_retry
from .throttle import Throttle
from .validation import validate

_SUCCESS = Decision()
_SMALL_STREAM = 65536  # a streamed success of up to this many bytes may be read ahead, to look for an error
_SHORTEST_POLL = 1.0  # a poll gets at least this many seconds, even if its `wait` is about to end

# The exchange that is inside its transport now. An inner `Transport` looks here, so that it does not retry as well.
# The reference is weak, because an event loop may keep a copy of the context for as long as a connection lasts.
sending: ContextVar[weakref.ref[Exchange] | None] = ContextVar("errhttp_sending", default=None)


def _decision(state: tenacity.RetryCallState) -> Decision:
    """Return the last attempt's decision. If the attempt raised, finish, so that tenacity re-raises."""
    return _SUCCESS if state.outcome is None or state.outcome.failed else state.outcome.result()


def _answers_a_get(response: httpx.Response) -> bool:
    """Whether the transport says that its response is to a GET. Most transports leave `request` unset."""
    return attribute(attribute(response, "request"), "method") == "GET"


class Exchange:
    """The attempts at one request."""

    def __init__(self, call: Call, transport: Transport, request: httpx.Request) -> None:
        self.call, self.transport = call, transport
        call.configure(request, transport)
        # The default deadline is there to limit retries, so it leaves out the time spent queueing.
        started = call.started if is_set(call.settings.policy, "deadline") else call.started + call.queued
        self.state = State(started, call.ends_at, len(call.retried))
        self.outgoing = Outgoing(call, request)
        self.request = self.outgoing.shown
        self.download: Download | None = None  # set while a cut download is being resumed
        self.is_reading = call.streams is False  # the caller is waiting for the body, and not only for the headers
        self._was_redirected = False  # the transport itself followed a redirect, so the error is that of a GET
        self._throttle = Throttle(call, self.state, transport, request)

    async def send(self) -> httpx.Response:
        """Return the last response, with its error in its extensions, or raise httpx's exception with it attached."""
        outcome = await self.run()
        response, error = outcome.response, outcome.error
        if response is None:
            assert error is not None and error.__cause__ is not None
            attach(error.__cause__, error)
            try:
                raise error.__cause__
            finally:
                del outcome, error  # the traceback refers to this frame, so these would make a reference cycle
        if error is not None:
            response.extensions[STREAM_ERROR if outcome.is_event else ERROR] = error
            will_raise = (self.call.raises or self.call.reclassify is not None) and not outcome.is_event
            if will_raise and not matches(error, self.call.settings.options.allow):
                await release_connection(self.call.io, response)
        response.extensions[ATTEMPTS] = self.call.attempts
        self.outgoing.finish(response)
        return response

    async def run(self, failed: Outcome | None = None) -> Outcome:
        """Make attempts until one is the last. A stream that fails after its headers passes that as `failed`."""
        call, state = self.call, self.state
        try:
            decision = await (self._attempt() if failed is None else self._conclude(failed))
            if decision.wait is not None:
                decision = await self._retry(decision.wait)
            if state.outcome.error is not None:
                await self._stop(state.outcome.error, decision.stop_reason)
            return state.outcome
        except BaseException:
            await call.io.close(state.outcome.response)
            raise
        finally:
            state.forget_outcome()
            self._throttle.finish()

    async def _retry(self, first_wait: float) -> Decision:
        retrying = tenacity.AsyncRetrying(
            retry=lambda state: _decision(state).wait is not None,
            wait=lambda state: _decision(state).wait or 0,
            sleep=self.call.io.sleep,
        )
        try:
            await self.call.io.sleep(first_wait)
            return await retrying(self._attempt)
        except ClientClosed:
            return Decision(stop_reason="closed")
        except self.call.settings.library.StreamConsumed:  # the body turned out shorter the second time
            return Decision(stop_reason="body_not_replayable")

    async def _stop(self, error: Error, reason: StopReason | None) -> None:
        error.stop_reason = reason
        if not await self._check_write():
            error.attempts = [*self.call.retried, self.state.last_attempt()]
            self.call.flag(error)

    async def _attempt(self) -> Decision:
        """Make one attempt, and decide what follows it."""
        call, state = self.call, self.state
        if state.outcome.error is not None and await self._check_write():
            return _SUCCESS
        permit = await self._throttle.acquire()
        if isinstance(permit, str):
            return await self._deny(permit)
        if state.outcome.error is not None:
            call.retried.append(state.last_attempt())

        outcome, trace, has_started = Outcome(), None, False
        try:
            request = await self.outgoing.authenticated(self.download.headers if self.download else None)
            await self._throttle.confirm(permit, request)
            timer, trace = self._start(request)
            has_started = True
            outcome.response = await self._send(request, timer, permit)
            outcome.response = await self._read(outcome.response, timer)
            await self._classify(outcome, outcome.response, timer)
        except BaseException as exc:
            await self._record_failure(outcome, exc, permit, trace, has_started=has_started)
        finally:
            self._record_write(outcome, has_started=has_started)
        try:
            return await self._conclude(outcome)
        finally:
            del outcome  # a failure's traceback refers to this frame, so this would make a reference cycle

    async def _conclude(self, outcome: Outcome) -> Decision:
        """Make this the last outcome, tell the throttle about it, and decide."""
        state, error = self.state, outcome.error
        if error is not None and state.outcome.error is not None:
            error.details = {**created_before(state.outcome.error), **error.details}
        state.outcome, state.waited, state.denied, state.is_write_checked = outcome, None, None, False
        others_succeed = await self._throttle.report(error)
        if error is None:
            return _SUCCESS
        if self.download is not None and self.download.has_progressed:
            self.download.has_progressed = False
            # An attempt that brought new bytes is free, unless the download keeps having to start over.
            state.restart(clock.now(), attempts=self.call.restarts or -1)
        state.count(self.call.settings.policy, others_succeed=others_succeed)
        decision = self._decide()
        if decision.wait is not None:
            self._throttle.will_retry(error)
            await self._release_outcome()
            if outcome.response is not None:
                self.outgoing.keep_cookies(outcome.response)
            await self.call.emit("retry", self.request, self.call.attempts, decision.wait, error)
        return decision

    async def _deny(self, reason: StopReason) -> Decision:
        """The throttle did not allow the retry that was due. It counts as an attempt, and the last error stands."""
        self.state.denied = reason
        self.state.count(self.call.settings.policy)
        return self._decide()

    def _decide(self) -> Decision:
        conditions = Conditions(
            now=clock.now(),
            is_closed=self.call.io.is_closed(),
            can_replay=can_replay(self.outgoing.sent),
            can_resume=self.download is not None,
            can_check_write=self.call.settings.options.check_write is not None,
            is_sdk_retry=is_sdk_retry(self.request),
            longest_backoff=self._throttle.longest_backoff(),
        )
        decision = decide(self.call.settings.policy, self.state, conditions)
        if decision.wait is not None:
            self.state.waited = (self.state.waited or 0) + decision.wait
        return decision

    def _start(self, request: httpx.Request) -> tuple[AttemptTimer | None, Trace | None]:
        """Count the attempt, and give the request a timer and a trace if it needs them."""
        call, timer, trace = self.call, None, None
        request.extensions = dict(request.extensions)
        timeout = call.settings.policy.attempt_timeout
        if timeout is not None or call.ends_at < math.inf:
            now = clock.now()
            ends_at = min(now + limit(timeout), max(call.ends_at, now + _SHORTEST_POLL))
            timer = AttemptTimer(call.io, call.settings.library, ends_at)
            if isinstance(call.io, BlockingIO):
                request.extensions["timeout"] = CappedTimeouts(request.extensions.get("timeout", {}), timer)
        if self.outgoing.is_write or call.sent:
            trace = Trace()
            request.extensions["trace"] = trace.extension(call.io, request)
            if call.sent and (count_resend := on_resend.get()) is not None:
                on_resend.set(None)
                trace.on_start = functools.partial(count_resend, call.sent)
        if self.outgoing.is_write:  # assume the worst until the attempt ends, in case the task is cancelled
            call.add_write(WriteAttempt("unknown", self.outgoing.is_repeatable))
        call.sent += 1
        return timer, trace

    async def _send(self, request: httpx.Request, timer: AttemptTimer | None, permit: Permit) -> httpx.Response:
        io, token = self.call.io, sending.set(weakref.ref(self))
        try:
            operation = io.send(self.transport, request)
            response = await (operation if timer is None else timer.bound(operation))
        finally:
            sending.reset(token)
        self._was_redirected = response.status_code >= 400 and is_unread(response) and _answers_a_get(response)
        response.request = self.request
        if is_unread(response):
            permit.hold_until_closed(body_of(io, response))
        else:
            permit.release()
        return response

    async def _read(self, response: httpx.Response, timer: AttemptTimer | None) -> httpx.Response:
        """Read the body of a success, unless the caller streams it, so that a cut body can be retried or resumed."""
        call = self.call
        if self.download is not None and not await self.download.continues_in(call.io, response):
            self.download = None
            call.restarts += 1
            if self.state.is_delivered or response.status_code in (206, 412, 416):
                raise call.settings.library.RemoteProtocolError(
                    f"the download was cut, and the server answered {response.status_code} in place of the rest of the"
                    " same file"
                )
        if call.streams is not False or not self._is_success(response) or not is_unread(response):
            return response
        body = body_of(call.io, response)
        await body.take(timer)
        if body.failure is not None and body.taken and self.download is None:
            self.download = download_in(response)
        if self.download is not None:
            self.download.append(call.io, body)
        if body.failure is not None:
            raise body.pop_failure()
        if self.download is not None:
            response, body, self.download = self.download.head, body_of(call.io, self.download.head), None
        response.stream = call.settings.library.ByteStream(b"".join(body.taken))
        return response

    async def _classify(self, outcome: Outcome, response: httpx.Response, timer: AttemptTimer | None) -> None:
        call, rules = self.call, self.call.settings.rules
        if is_worth_reading(response.status_code, response.headers, rules) and not self._is_long_stream(response):
            body = await peek(call.io, response, timer)
            outcome.error = from_response(response, body, rules, self.request)
            if outcome.error is not None and call.reclassify is not None:
                outcome.error = call.reclassify(outcome.error, body)
        if outcome.error is None and rules.validate is not None and not (call.streams or call.is_sending_for_auth):
            outcome.error = await validate(call.io, response, rules, may_be_stream=call.streams is None, timer=timer)
        if timer is not None:
            timer.lift()  # the timeout covers a stream only up to its headers
        may_read = (self.is_reading or not is_unread(response)) and not self.state.is_delivered
        if outcome.error is None and may_read and (framing := event_framing(response)) is not None:
            outcome.error = (await read_opening(call, response, framing)).error
            outcome.is_event = outcome.error is not None

    async def _record_failure(
        self, outcome: Outcome, exc: BaseException, permit: Permit, trace: Trace | None, *, has_started: bool
    ) -> None:
        """Turn a transport failure into the outcome's error. Any other exception is the caller's, and is re-raised."""
        library, response, outcome.response = self.call.settings.library, outcome.response, None
        reach: Reach | None = "sent"
        if response is None:
            is_incomplete = not has_started or isinstance(exc, library.StreamConsumed)
            reach = "not_sent" if is_incomplete else trace.reach(exc) if trace else None
        try:
            if response is not None:  # a resumed download needs the response, so close only its stream
                await self.call.io.close(response.stream)
        finally:
            permit.release()
        failure = as_library_error(exc, library) if has_started else exc
        if not isinstance(failure, library.RequestError) or attached(failure) is not None:
            outcome.write = WriteAttempt(result_without_response(reach), self.outgoing.is_repeatable)
            raise failure
        outcome.error = from_failure(failure, self.request, reach)
        if trace is not None and isinstance(outcome.error, NetworkError):
            outcome.is_collateral = is_shared_loss(exc, trace.stream_id)

    def _record_write(self, outcome: Outcome, *, has_started: bool) -> None:
        """Replace the assumption made in `_start` with what the attempt showed."""
        call = self.call
        if not self.outgoing.is_write:
            outcome.write = None
            return
        if outcome.response is not None and self._was_redirected:
            outcome.write = WriteAttempt("accepted", self.outgoing.is_repeatable)
        elif outcome.error is not None:
            outcome.write = WriteAttempt(result_of(outcome.error), self.outgoing.is_repeatable)
        elif outcome.response is not None:
            # A token request is not the caller's write, and after a 307 or 308 the write is still to be made.
            is_accepted = not call.is_sending_for_auth and outcome.response.status_code not in (307, 308)
            outcome.write = WriteAttempt("accepted" if is_accepted else "refused", self.outgoing.is_repeatable)
        if outcome.write is not None and has_started:
            call.writes[-1] = outcome.write

    async def _check_write(self) -> bool:
        """Ask `check_write` about a write that may have landed. If it did land, return true, with a new outcome.

        Before a retry this runs after the sleep, which gives the write time to become visible.
        """
        call, state, check = self.call, self.state, self.call.settings.options.check_write
        error, write = state.outcome.error, state.outcome.write
        if check is None or error is None or write is None or state.is_write_checked or call.io.is_closed():
            return False
        state.is_write_checked = True
        if write.result in ("running", "in_flight") or not write.may_have_landed:
            return False
        await self._release_outcome()
        call.flag(error)
        try:
            found: object = await call.io.call(check, error)
        except Exception as exc:
            if isinstance(exc, Error):
                call.flag(exc)  # the check failed, so the write's result is still unknown
            raise exc from exc.__cause__ or error
        if found is not None and not isinstance(found, call.settings.library.Response):
            raise bad_type(f"check_write must return a response or None, not {found!r}") from error
        result: WriteResult = "refused" if found is None else "accepted"
        call.writes[-1] = call.writes[-1]._replace(result=result)
        if found is None:
            set_landed(error, False)
            return False
        await call.io.read(found)
        found.stream = call.settings.library.ByteStream(found.content)
        found.extensions.pop(ERROR, None)
        state.outcome = Outcome(found)
        return True

    async def _release_outcome(self) -> None:
        """Return the connection to the pool. The response stays readable, in case it turns out to be the last."""
        outcome = self.state.outcome
        if outcome.response is not None:
            await release_connection(self.call.io, outcome.response)
        if outcome.stream is not None:
            await outcome.stream.aclose()

    def _is_success(self, response: httpx.Response) -> bool:
        return response.status_code < 400 and response.status_code not in self.call.settings.rules.statuses

    def _is_long_stream(self, response: httpx.Response) -> bool:
        is_long = (declared_length(response.headers) or math.inf) > _SMALL_STREAM
        return bool(self.call.streams) and self._is_success(response) and is_long

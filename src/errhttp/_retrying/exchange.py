"""Send one request until it succeeds or must stop. tenacity runs the loop, from the first failure on."""

from __future__ import annotations

from collections.abc import Awaitable

import httpx
import tenacity

from .._classifying.classify import ERROR
from .._classifying.exceptions import STREAM_ERROR, attach, attached
from .._classifying.writes import created_before, judge
from .._errors.base import Error
from .._errors.codes import WaitTimeout
from .._errors.records import Attempt, StopReason
from .._wire import clock
from .._wire.body import settle
from .._wire.io import ClientClosed, Transport
from .._wire.replay import can_replay
from .attempt import Outcome, Sender
from .call import ATTEMPTS, Call
from .check_write import check_write
from .options import options_of
from .sdks import is_sdk_retry
from .settings import is_wanted, matches
from .strategies import next_wait, stop_reason


class Exchange:
    """The attempts at one request.

    It ends with a response, which carries its error if it has one, or by raising the library's
    own exception with the error attached. What becomes of either is the client's business.
    """

    def __init__(self, call: Call, transport: Transport, request: httpx.Request) -> None:
        self.call, self.options = call, options_of(request)
        self.policy = self.options.policy_over(call.settings.policy)
        self.sender = Sender(call, self.policy, transport, request)
        self.request = self.sender.outgoing.shown
        self._outcome = Outcome()
        self._earlier = len(call.retried)  # the attempts that count, from before the loop's own
        self._spared = 0  # the retries that do not count, since they were lost with a shared connection
        self._waited: float | None = None  # since the last attempt
        self._denied: StopReason | None = None  # why the last attempt that was due was not made
        self._is_checked = False  # `check_write` has been asked about the last attempt

    async def run(self) -> httpx.Response:
        outcome = await self.finish()
        response, error = outcome.response, outcome.error
        if response is None:
            assert error is not None and error.__cause__ is not None
            attach(error.__cause__, error)
            raise error.__cause__
        if error is not None:
            response.extensions[STREAM_ERROR if outcome.is_event else ERROR] = error
            is_raised = (self.call.raises or self.call.reread is not None) and not outcome.is_event
            if is_raised and not matches(error, self.options.allow):
                await settle(self.call.io, response)
        response.extensions[ATTEMPTS] = len(self.call.retried) + 1
        self.sender.outgoing.finish(response)
        return response

    async def finish(self, failed: Outcome | None = None) -> Outcome:
        """Make attempts until one is the last. A stream that went wrong after its head came goes on from `failed`."""
        try:
            await self._take(failed or await self.sender.attempt())
            if self._outcome.error is not None:
                await self._retry()
        except BaseException:
            await self.call.io.close(self._outcome.response)
            raise
        finally:
            self.sender.turns.leave()
        outcome, self._outcome = self._outcome, Outcome()
        if (error := outcome.error) is not None:
            error.attempts = [*self.call.retried, Attempt(error.code, error.status, self._waited)]
            self.call.flag(error)
        return outcome

    async def _take(self, outcome: Outcome) -> None:
        if outcome.error is not None and self._outcome.error is not None:
            outcome.error.details = {**created_before(self._outcome.error), **outcome.error.details}
        if outcome.is_bystander and self._waited is not None:
            self._spared = min(self._spared + 1, 2 * self.policy.attempts)
        self._outcome, self._waited, self._denied, self._is_checked = outcome, None, None, False
        await self.sender.turns.report(outcome.error)

    async def _retry(self) -> None:
        loop = tenacity.AsyncRetrying(
            retry=self._should_retry,
            wait=self._wait,
            stop=self._should_stop,
            before_sleep=self._before_sleep,
            sleep=self.call.io.sleep,
            reraise=True,
        )
        try:
            await loop(self._turn)
        except ClientClosed:
            self._error.stop_reason = "closed"
            return
        except Error as error:
            if error is not self._outcome.error:
                raise
            error.__traceback__ = None
        await self._check_write()

    @property
    def _error(self) -> Error:
        assert self._outcome.error is not None
        return self._outcome.error

    async def _turn(self) -> None:
        """One turn of the loop. The first only reports the attempt that started it."""
        if self._waited is not None:
            failed = self._error
            await self._check_write()
            if self._outcome.error is None:
                return
            self._denied = None if self._outcome.is_bystander else await self.sender.turns.wait_again(failed)
            if self._denied is None:
                self.call.retried.append(Attempt(failed.code, failed.status, self._waited))
                await self._take(await self.sender.attempt())
        if self._outcome.error is not None:
            raise self._outcome.error

    def _should_retry(self, state: tenacity.RetryCallState) -> bool:
        error = self._outcome.error
        if error is None or state.outcome is None or state.outcome.exception() is not error:
            self._earlier += state.attempt_number - 1
            return False
        resumer = self.sender.resumer
        if resumer.has_progressed:  # so the count and the deadline begin anew, unless the file keeps starting over
            resumer.has_progressed, state.attempt_number = False, 1
            self._earlier = resumer.restarts or -1
            self.sender.turns.restart_deadline()
        error.stop_reason = error.stop_reason if error.stop_reason == "job_failed" else self._objection(error)
        return error.stop_reason is None

    def _objection(self, error: Error) -> StopReason | None:
        """What forbids sending this request again, however many attempts are left."""
        write, resumer = self._outcome.write, self.sender.resumer
        if self._denied not in (None, "budget"):
            return self._denied
        is_past_resuming = resumer.has_begun and resumer.download is None
        if isinstance(error, WaitTimeout) or is_past_resuming or not is_wanted(self.policy, error):
            return "not_retryable"  # a running job is polled instead
        if self.call.io.is_closed():
            return "closed"
        if write and not judge(write, self.policy.resend_writes).may_go_again and self.options.check_write is None:
            return "may_have_landed"
        if not can_replay(self.sender.outgoing.sent):
            return "body_not_replayable"
        return "attempts" if is_sdk_retry(self.request) else None

    def _wait(self, state: tenacity.RetryCallState) -> float:
        turns = self.sender.turns
        return turns.wait_for(self._error, next_wait(self.policy, state, self._error, turns.deadline - clock.now()))

    def _should_stop(self, state: tenacity.RetryCallState) -> bool:
        turns, now = self.sender.turns, clock.now()
        attempts = self._earlier + state.attempt_number - turns.excused - self._spared
        reason = stop_reason(self.policy, state, self._error, attempts, now - turns.started)
        if reason is None and now + state.upcoming_sleep > self.call.ends_at:
            reason = "deadline"
        self._error.stop_reason = self._denied if reason == "attempts" and self._denied else reason
        return reason is not None

    async def _before_sleep(self, state: tenacity.RetryCallState) -> None:
        if self._waited is None:  # else the budget skipped an attempt, and this is the same wait going on
            self.sender.turns.will_retry(self._error)
            await self._let_go()
            if self._outcome.response is not None:
                self.sender.outgoing.skip(self._outcome.response)
            await self.call.tell("retry", self.request, len(self.call.retried) + 1, state.upcoming_sleep, self._error)
        self._waited = (self._waited or 0) + state.upcoming_sleep

    async def _let_go(self) -> None:
        """Free the connection. The response stays readable, in case it turns out to be the last."""
        if self._outcome.response is not None:
            await settle(self.call.io, self._outcome.response)
        if self._outcome.stream is not None:
            await self._outcome.stream.aclose()

    async def _check_write(self) -> None:
        """Ask whether the write landed. Before a resend this follows the sleep, so that it has had time to."""
        error, write, check = self._outcome.error, self._outcome.write, self.options.check_write
        if self._is_checked or error is None or write is None or check is None or self.call.io.is_closed():
            return
        self._is_checked = True
        if write.answer not in ("running", "in_flight") and judge(write).may_have_landed:
            await self._let_go()
            if (found := await check_write(self.call, check, error)) is not None:
                self._outcome = Outcome(found)


async def outcome_of(sending: Awaitable[httpx.Response]) -> tuple[httpx.Response | None, Error | None]:
    """The response and its error; or, after a failure with no response, `None` and the error."""
    try:
        response = await sending
    except Exception as exc:
        if isinstance(exc, Error) or (error := attached(exc)) is None:
            raise
        return None, error
    return response, response.extensions.get(ERROR)

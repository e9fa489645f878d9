"""Watch a 2xx response that the caller streams: retry it if it opens with an error, and resume it if it is cut."""

from __future__ import annotations

import httpx

from .._classifying.attached import STREAM_ERROR, attach
from .._classifying.failures import from_failure
from .._classifying.marks import mark_accepted
from .._classifying.writes import WriteAttempt, result_of
from .._errors.base import Error
from .._errors.records import Attempt
from .._reading.events import Framing
from .._wire.body import PulledStream, body_of, is_unread
from .._wire.library import Decoder, as_unread, drop_coding, set_stream, stream_class
from .call import ATTEMPTS
from .decision import Outcome
from .downloads import download_in
from .event_streams import InspectedEvents, Opening, event_framing, read_opening
from .exchange import Exchange
from .sdks import SDK_RETRIES, remember


def watch_stream(exchange: Exchange, response: httpx.Response) -> httpx.Response:
    """Wrap a 2xx stream so that it can be retried or resumed. A response that was already read needs no wrapper."""
    call = exchange.call
    inspects = call.raises and call.settings.rules.inspect_streams
    was_read = call.streams is False or not is_unread(response)  # if so, the attempt has checked its first event
    if was_read and not (inspects and event_framing(response)):
        return response
    framing = event_framing(response)
    response = as_unread(response)
    stream = stream_class(WatchedStream, call.settings.library)(exchange, response, is_inspected=inspects)
    set_stream(response, stream)
    if framing is not None:
        stream.watch_events(framing, was_read=was_read)
    if not call.may_resend and SDK_RETRIES in exchange.request.headers:
        mark_accepted(response.headers)
    return response


def _note_opening(request: httpx.Request, error: Error | None) -> None:
    request.extensions = {**request.extensions, STREAM_ERROR: error}


class WatchedStream(PulledStream):
    """The body of a streamed success. When it fails, it goes back to the `Exchange` for another attempt."""

    def __init__(self, exchange: Exchange, response: httpx.Response, *, is_inspected: bool) -> None:
        self._exchange, self._call, self._response = exchange, exchange.call, response
        self._is_inspected = is_inspected
        self._body = body_of(self._call.io, response)
        self._size = 0  # the bytes handed on since the body began, or was last cut
        self._opening: Opening | None = None
        self._decoder: Decoder | None = None  # only an event stream has one

    def watch_events(self, framing: Framing, *, was_read: bool) -> None:
        call, response = self._call, self._response
        self._opening = None if was_read else Opening(call, response, framing)
        self._decoder = Decoder(response)
        _note_opening(response.request, response.extensions.get(STREAM_ERROR))
        if self._is_inspected:
            inspected = stream_class(InspectedEvents, call.settings.library)
            set_stream(response, inspected(call, response, self, self._decoder, framing, self._fail_at_event))
            drop_coding(response)
        else:
            self._decoder.install(response)

    async def pull(self) -> bytes | None:
        if (opening := self._opening) is not None and not self._body.taken:
            await opening.read(self._body)
            self._opening = None if opening.is_settled else opening
            if opening.error is not None and self._decoder is not None and opening.can_switch(self._decoder):
                await self._retry(opening.error, opening.separator)
        while True:
            try:
                chunk = await self._body.pull()
            except self._call.settings.library.TransportError as exc:
                await self._resume(exc)
            else:
                self._size += len(chunk or b"")
                return chunk

    async def _retry(self, error: Error, separator: bytes) -> None:
        """Switch to a new stream. If the retries do not produce one, the caller reads the error event."""
        call, exchange, response = self._call, self._exchange, self._response
        write = None
        if exchange.outgoing.is_write:  # the status said that the write was accepted, but the event says otherwise
            write = call.writes[-1] = WriteAttempt(result_of(error), exchange.outgoing.is_repeatable)
        exchange.outgoing.keep_cookies(response)
        exchange.is_reading = True
        outcome = await exchange.run(Outcome(None, error, write, is_event=True, stream=self._body))
        new, last = outcome.response, outcome.error
        if new is not None and new.is_success and (last is None or outcome.is_event):
            new = as_unread(new)
            self._switch_to(new)
            if last is None and (framing := event_framing(new)) is not None:  # it may have sent only pings so far
                self._opening = await read_opening(call, new, framing)
            if separator and "content-encoding" not in new.headers:
                self._body.taken.appendleft(separator)
        elif new is not None:
            await call.io.close(new)
            last = last or error  # the new response is a redirect, and it is too late to follow it
            call.flag(last)
        response.extensions[ATTEMPTS] = call.attempts
        if last is not None:
            response.extensions[STREAM_ERROR] = last
            _note_opening(response.request, last)
            # The caller would only see the first event, which says nothing of a later and more serious error.
            is_more_serious = (
                last is not error and not outcome.is_event and (last.may_have_landed or not last.retryable)
            )
            if call.raises and is_more_serious:
                raise await self._give_up(last)
            await call.give_up(exchange.request, last)

    def _switch_to(self, new: httpx.Response) -> None:
        """Give the caller's response object the status, headers and body of the new response."""
        response = self._response
        assert self._decoder is not None
        self._body = body_of(self._call.io, new)
        self._decoder.switch_to(new)
        self._exchange.outgoing.keep_cookies(new)
        response.status_code = new.status_code
        response.headers.clear()
        response.headers.update(new.headers)
        response.extensions.update(new.extensions)
        if self._is_inspected:
            drop_coding(response)

    async def _resume(self, exc: Exception) -> None:
        """Continue a download from where it was cut, or raise."""
        call, exchange = self._call, self._exchange
        error = from_failure(exc, exchange.request, "sent")
        assert error is not None
        if self._decoder is None and not exchange.state.is_delivered:  # an event stream cannot be resumed by range
            exchange.download = download_in(self._response)
        exchange.state.is_delivered = True
        if exchange.download is None:
            error.attempts = [*call.retried, Attempt(error.code, None, None)]
            raise await self._give_up(error)
        exchange.download.advance(self._size)
        self._size = 0
        outcome = await exchange.run(Outcome(None, error))
        if outcome.error is not None or outcome.response is None:
            await call.io.close(outcome.response)
            last = outcome.error or error
            raise await self._give_up(last, exc if last.response is not None else None)
        self._body = body_of(call.io, outcome.response)
        self._response.extensions[ATTEMPTS] = call.attempts

    async def _fail_at_event(self, error: Error, has_begun: bool) -> Exception:
        """Return what to raise for an error event. If it is the first event, `_retry` has already given up."""
        known: Error | None = self._response.extensions.get(STREAM_ERROR)
        if known is not None and not has_begun:
            return known
        error.attempts = [*self._call.retried, Attempt(error.code, error.status, None)]
        return await self._give_up(error)

    async def _give_up(self, error: Error, cut: Exception | None = None) -> Exception:
        """Return what to raise: the error under errhttp's own clients, and httpx's exception under any other."""
        call = self._call
        call.flag(error)
        raised = error if call.raises else cut or error.__cause__
        assert isinstance(raised, Exception)
        attach(raised, error)
        if not call.may_resend:
            error.stop_reason = error.stop_reason or "may_have_landed"
            remember(call, self._exchange.request, error, raised)
        await call.give_up(self._exchange.request, error)
        return raised

    async def aclose(self) -> None:
        await self._body.aclose()

    def abandon(self) -> None:
        self._body.abandon()

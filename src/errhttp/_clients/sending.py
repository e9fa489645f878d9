"""The steps around the retry loop: `send_call` for a whole call, and `send_request` for each request that it makes."""

from __future__ import annotations

import httpx

from .._classifying.attached import ERROR, STREAM_ERROR, attach, attached, break_cycles
from .._classifying.exceptions import from_exception
from .._classifying.failures import from_failure
from .._classifying.writes import pass_on
from .._errors.base import Error, blend, notes_of
from .._errors.codes import UsageError, WaitTimeout
from .._errors.records import Attempt
from .._errors.secrets import credential_params, resumable_url, without_params
from .._jobs.poller import read_redirect
from .._retrying.arguments import matches
from .._retrying.call import ATTEMPTS, Call, Fetch
from .._retrying.exchange import Exchange
from .._retrying.outgoing import drop_used_key
from .._retrying.schedule import Schedule, polling_ends_at
from .._retrying.sdks import advise, remember, replay
from .._retrying.settings import options_of
from .._retrying.streams import watch_stream
from .._wire import internals
from .._wire.body import read_bounded, release_connection
from .._wire.io import ClientClosed, Transport
from .._wire.library import carry_cookies
from .waiting import repoll

# Under a bare `Transport` a redirect is a call of its own. This extension tells it which write it belongs to.
_TARGET = "errhttp_target"


async def send_call(call: Call, request: httpx.Request, fetch: Fetch) -> httpx.Response:
    """Send the request, poll its job if the server answers `wait_timeout`, then raise or return the result."""
    call.target = request.extensions.get(_TARGET) or (request.method, request.url)
    if (replayed := replay(call, request)) is not None:
        return replayed
    drop_used_key(request)
    try:
        response = await fetch(request, call)
    except Exception as exc:
        error = _error_of(call, request, exc)
    else:
        if call.retried:
            response.extensions[ATTEMPTS] = call.attempts
        if ERROR not in response.extensions:
            return response
        error = response.extensions[ERROR]
    if isinstance(error, WaitTimeout) and error.stop_reason == "not_retryable" and not _is_allowed(request, error):
        try:
            return await repoll(call, request, error, fetch)
        except Error as final:
            if final.request is None:
                raise  # the user's `poll_url` function raised it
            error = final
    try:
        return await _give_up(call, request, error)
    finally:
        break_cycles(error)
        del error  # the traceback refers to this frame


def _is_allowed(request: httpx.Request, error: Error) -> bool:
    return matches(error, options_of(request).allow)


def _error_of(call: Call, request: httpx.Request, exc: Exception) -> Error:
    """Return the error for one of httpx's exceptions. Re-raise any other, noting whether a write may have landed."""
    is_from_httpx = isinstance(exc, call.settings.library.RequestError) and not isinstance(exc, Error)
    if is_from_httpx and (known := attached(exc)) is not None:
        return known
    if isinstance(exc, ClientClosed):
        error: Error | None = blend(UsageError, RuntimeError)("the client was closed", request=request)
    else:
        error = from_failure(exc, request) if is_from_httpx else None  # for example, a redirect loop
    if error is None:
        if any(write.may_have_landed for write in call.writes) or (isinstance(exc, Error) and exc.stop_reason):
            error = from_exception(exc)
            call.flag(error)
            attach(exc, error)
            remember(call, request, error, exc)
        raise exc
    error.stop_reason = "not_retryable" if is_from_httpx else "closed"
    error.attempts = [*call.retried, Attempt(error.code, None, None)] if is_from_httpx else call.retried
    attach(exc, error)
    return error


async def _give_up(call: Call, request: httpx.Request, error: Error) -> httpx.Response:
    """Raise the error. A mounted client or a `Transport` returns the response, or raises httpx's exception."""
    call.flag(error)
    response: httpx.Response | None = error.response
    if response is not None:
        response.extensions.update({ERROR: error, ATTEMPTS: len(error.attempts)})
        if _is_allowed(request, error):
            return response
    await call.give_up(request, error)
    if response is not None and not call.raises:
        advise(call, request, response, error)
        remember(call, request, error, None)
        return response
    if response is not None:
        await read_bounded(call.io, response)
        internals.unbind_stream(call.settings.library, response)
    cause = error.__cause__
    raised = cause if not call.raises and isinstance(cause, Exception) and attached(cause) is not None else error
    remember(call, request, error, raised)
    try:
        raise raised
    finally:
        del error, cause, raised  # the traceback refers to this frame


async def send_request(call: Call, transport: Transport, request: httpx.Request) -> httpx.Response:
    """Handle a request that httpx passes to its transport: a call's first, a redirect, or a step of an auth flow."""
    while True:
        exchange = Exchange(call, transport, request)
        response = await exchange.send()
        if 200 <= response.status_code < 300 and ERROR not in response.extensions:
            if STREAM_ERROR in response.extensions:
                await call.give_up(request, response.extensions[STREAM_ERROR])
            return watch_stream(exchange, response)
        if call.writes and (response.has_redirect_location or response.status_code == 401):
            pass_on(request, call.writes, is_sent_again=response.status_code == 401)
            request.extensions[_TARGET] = call.target
        if not (call.follows_redirects and await _wait_for_redirect(call, exchange.request, response)):
            return response
        if call.client is not None:
            carry_cookies(call.client.cookies, response, request)


async def _wait_for_redirect(call: Call, request: httpx.Request, response: httpx.Response) -> bool:
    """Sleep for a redirect's `Retry-After`, which httpx ignores. Return whether to send the same request again.

    Some jobs redirect to their own URL while they run. That is repeated here, so that `max_redirects` does not end it.
    """
    target, asked = read_redirect(response)
    if target is None or not asked:
        return False
    await release_connection(call.io, response)
    policy = call.settings.policy
    schedule = Schedule(polling_ends_at(policy, call.started, call.started), max_wait=policy.max_wait, asked=asked)
    if (reason := schedule.stop_reason()) is not None:
        cls, message = call.settings.library.TooManyRedirects, f"the redirect asks for a wait of {asked:g} s"
        error = blend(WaitTimeout, cls)(message, retry_after=asked, request=request)
        error.details["poll_url"] = without_params(target, credential_params(request.url))
        notes_of(error).job = resumable_url(request.url) if target == request.url else None
        error.stop_reason, notes_of(error).home = reason, call.original_origin
        error.__cause__ = raised = cls(message)
        attach(raised, error)
        raise raised
    wait = schedule.next_wait()
    await call.emit("poll", request, call.sent, wait, None)
    await call.io.sleep(wait)
    return request.method == "GET" and target == request.url

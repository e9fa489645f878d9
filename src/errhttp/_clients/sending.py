"""One call from start to end: send it, poll a running job, then raise the error or hand the response on."""

from __future__ import annotations

import httpx

from .._classifying.classify import ERROR
from .._classifying.exceptions import attach, attached, from_exception
from .._classifying.failures import from_failure
from .._classifying.writes import judge
from .._errors.base import Error, blend
from .._errors.codes import UsageError, WaitTimeout
from .._errors.records import Attempt
from .._retrying.call import ATTEMPTS, Call, Fetch
from .._retrying.keys import drop_used_key
from .._retrying.options import options_of
from .._retrying.sdks import advise, refuse_duplicate, remember_uncertain
from .._retrying.settings import matches
from .._wire.body import read_bounded
from .._wire.io import ClientClosed
from .waiting import repoll


async def send_call(call: Call, request: httpx.Request, fetch: Fetch) -> httpx.Response:
    refuse_duplicate(call, request)
    drop_used_key(request)
    try:
        response = await fetch(request, call)
    except Exception as exc:
        error = _error_of(call, request, exc)
    else:
        if call.retried:
            response.extensions[ATTEMPTS] = len(call.retried) + 1
        if ERROR not in response.extensions:
            return response
        error = response.extensions[ERROR]
    if isinstance(error, WaitTimeout) and error.stop_reason == "not_retryable" and not _is_allowed(request, error):
        try:
            return await repoll(call, request, error, fetch)
        except Error as final:
            if final.request is None:
                raise  # the user's `poll_url` raised it
            error = final
    return await _give_up(call, request, error)


def _is_allowed(request: httpx.Request, error: Error) -> bool:
    return matches(error, options_of(request).allow)


def _error_of(call: Call, request: httpx.Request, exc: Exception) -> Error:
    """The error behind the library's exception. Any other exception goes on, with what is known of the write."""
    is_the_librarys = isinstance(exc, call.settings.library.RequestError) and not isinstance(exc, Error)
    if is_the_librarys and (known := attached(exc)) is not None:
        return known
    if isinstance(exc, ClientClosed):
        error: Error | None = blend(UsageError, RuntimeError)("the client was closed", request=request)
    else:
        error = from_failure(exc, request) if is_the_librarys else None  # such as a loop of redirects
    if error is None:
        if not isinstance(exc, Error) and any(judge(write).may_have_landed for write in call.writes):
            error = from_exception(exc)
            call.flag(error)
            attach(exc, error)
            remember_uncertain(call, request, exc)
        raise exc
    error.stop_reason = "not_retryable" if is_the_librarys else "closed"
    error.attempts = [*call.retried, Attempt(error.code, None, None)] if is_the_librarys else call.retried
    attach(exc, error)
    return error


async def _give_up(call: Call, request: httpx.Request, error: Error) -> httpx.Response:
    call.flag(error)
    response: httpx.Response | None = error.response
    if response is not None:
        response.extensions.update({ERROR: error, ATTEMPTS: len(error.attempts)})
        if _is_allowed(request, error):
            return response
    await call.give_up(request, error)
    if response is not None and not call.raises:
        advise(call, request, response, error)
        return response
    if response is not None:
        await read_bounded(call.io, response)
    cause = error.__cause__
    raised = cause if not call.raises and isinstance(cause, Exception) and attached(cause) is not None else error
    if error.may_have_landed:
        remember_uncertain(call, request, raised)
    raise raised

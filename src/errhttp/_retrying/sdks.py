"""Keep an SDK's own retries from multiplying errhttp's, and from repeating a write.

SDKs made by Stainless obey the `x-should-retry` response header, which `advise` sets. Other SDKs retry regardless, and
even Stainless does when there was no response. So when errhttp gives up, `remember` records the failure. If the SDK's
retry loop then sends the same request, `replay` gives it the same failure again, and nothing is sent. The SDK ends its
loop and raises its usual exception.

A retry has to be told apart from the user's next call. Stainless counts its retries in a request header. For other SDKs
the call stack shows it: a retry comes from the same invocation of the SDK's function as the request that failed.
"""

from __future__ import annotations

import copy
import inspect
import math
import traceback
from contextvars import ContextVar
from dataclasses import dataclass
from datetime import timedelta
from types import FrameType

import httpx

from .._classifying.attached import ERROR
from .._classifying.marks import mark
from .._classifying.writes import WriteAttempt
from .._errors.base import Error
from .._errors.codes import BillingWall, WaitTimeout
from .._wire import clock
from .._wire.body import buffered_body
from .._wire.library import drop_coding
from .call import Call

SDK_RETRIES = "x-stainless-retry-count"

# The retry loops that generators write, as a function's name and another name that its module defines. This recognises
# an SDK whatever its package is called, and even if it replaces the generator's headers, as many do.
_FERN = ("request", "_retry_timeout")
_SPEAKEASY = (("retry", "PermanentError"), ("retry_async", "PermanentError"))
# Hand-written SDKs with a retry loop. They also have other loops, such as for polling, so only writes are blocked.
_HAND_WRITTEN = ("githubkit.", "google.genai.", "huggingface_hub.")
_INTERMEDIARIES = ("contextlib.", "errhttp.", "hishel.", "httpx.", "httpx2.", "tenacity.")
_NOTICEABLE_WAIT = 0.5


@dataclass(frozen=True)
class _Failure:
    target: object
    sdk_call: FrameType | None  # `None` for Stainless. The frame is kept alive, because a new one could reuse its id
    error: Error
    raised: Exception | None  # `None` if the error's response was returned
    body: bytes
    writes: list[WriteAttempt]
    blocks_until: float  # a retry after this time is sent


# An SDK retries in the same thread or task, so each of those needs to remember only its last failure.
_last: ContextVar[_Failure | None] = ContextVar("errhttp_last_failure", default=None)


def is_sdk_retry(request: httpx.Request) -> bool:
    return request.headers.get(SDK_RETRIES, "0") not in ("0", "")


def advise(call: Call, request: httpx.Request, response: httpx.Response, error: Error) -> None:
    """Record the verdict in the headers of a response that an SDK will get, and tell the SDK whether to retry."""
    retry = False if _is_final(call, error) else None
    has_waited = call.retried or call.queued > _NOTICEABLE_WAIT
    if retry is None and response.status_code == 401 and request.headers.get(SDK_RETRIES) == "0" and has_waited:
        retry = True  # the credentials may have expired during the wait, and only the SDK can make new ones
    mark(response.headers, error, retry=retry)


def _is_final(call: Call, error: Error) -> bool:
    """Whether an SDK must not retry. An ordinary 4xx, such as a 401 or a 409, is left to it: it may know better."""
    status = 500 if error.response is None else error.response.status_code
    is_ordinary = error.stop_reason == "not_retryable" and status not in (408, 429) and status < 500
    if not is_ordinary or not call.may_resend:
        return True
    return error.may_have_landed or error.retryable or isinstance(error, (BillingWall, WaitTimeout))


def remember(call: Call, request: httpx.Request, error: Error, raised: Exception | None) -> None:
    """Record a failure, if the caller is an SDK that may retry it."""
    if not _is_final(call, error):
        return
    policy, is_stainless = call.settings.policy, SDK_RETRIES in request.headers
    loop = None if is_stainless else _generated_loop()
    sdk_call = None if is_stainless or not error.may_have_landed else _hand_written_call()
    # When an error response is raised, a Stainless SDK never sees the `x-should-retry` header that would stop it.
    is_raised_response = raised is not None and error.response is not None
    if loop is None and sdk_call is None and not (is_stainless and (error.may_have_landed or is_raised_response)):
        return
    if is_stainless or not call.may_resend:
        blocks_until = math.inf
    elif loop is None or (policy.attempts == 1 and error.stop_reason == "attempts"):
        blocks_until = -math.inf  # with errhttp's retries turned off, there is nothing to multiply
    elif error.stop_reason in ("max_wait", "deadline") and error.retry_after:
        blocks_until = clock.now() + error.retry_after  # the SDK may be willing to wait that long
    else:
        blocks_until = math.inf
    if loop is not None and blocks_until == math.inf:
        _end_speakeasy_loop(loop)
    body = b"" if error.response is None else buffered_body(error.response)
    _last.set(_Failure(_target(call), loop or sdk_call, error, raised, body, call.writes, blocks_until))


def replay(call: Call, request: httpx.Request) -> httpx.Response | None:
    """If this request is an SDK's retry that must not be sent, return or raise the earlier failure."""
    last = _last.get()
    if last is None or (last.sdk_call is None and last.target != _target(call)):
        return None
    if not (is_sdk_retry(request) if last.sdk_call is None else last.sdk_call in _stack()):
        _last.set(None)  # this also frees the frames that it kept
        return None
    if last.target != _target(call):
        return None
    if clock.now() >= last.blocks_until:
        call.writes.extend(last.writes)  # whatever becomes of this retry, the earlier attempts may have landed
        return None
    if last.raised is not None:
        raise last.raised
    library, earlier = call.settings.library, last.error.response
    response = library.Response(earlier.status_code, headers=earlier.headers, stream=library.ByteStream(last.body))
    response.request, response.extensions = request, {**earlier.extensions, ERROR: last.error}
    drop_coding(response)
    if call.streams is False:
        response.read()
    response.elapsed = timedelta(0)
    return response


def _target(call: Call) -> object:
    """Identify a call's request. The query is left out, because auth may sign each of the SDK's retries differently."""
    return call.target and (id(call.client or call.client_settings), call.target[0], call.target[1].path)


def _stack() -> list[FrameType]:
    """Return the running frames, innermost first."""
    return [frame for frame, _ in traceback.walk_stack(inspect.currentframe())]


def _runs(frame: FrameType, *loops: tuple[str, str]) -> bool:
    return any(frame.f_code.co_name == function and name in frame.f_globals for function, name in loops)


def _generated_loop() -> FrameType | None:
    """Return the frame of the Fern or Speakeasy retry loop that is sending this request."""
    loop = next((frame for frame in _stack() if _runs(frame, _FERN, *_SPEAKEASY)), None)
    while loop is not None and loop.f_back is not None and loop.f_back.f_code is loop.f_code:
        loop = loop.f_back  # Fern retries by recursion
    return loop


def _hand_written_call() -> FrameType | None:
    """Return the frame through which the user's code entered a hand-written SDK."""
    entry = None
    for frame in _stack():
        module = f"{frame.f_globals.get('__name__')}."
        if module.startswith(_HAND_WRITTEN):
            entry = frame
        elif not module.startswith(_INTERMEDIARIES):
            break
    return entry


def _end_speakeasy_loop(loop: FrameType) -> None:
    """Turn off the retries of this one call, because Speakeasy would otherwise sleep between replays for up to an hour.

    This only saves time. If the SDK's code is not as expected, `replay` still blocks its retries.
    """
    retries = loop.f_locals.get("retries") if _runs(loop, *_SPEAKEASY) else None
    if retries is not None and hasattr(retries, "config"):
        retries.status_codes, retries.config = [], copy.copy(retries.config)
        retries.config.retry_connection_errors = False

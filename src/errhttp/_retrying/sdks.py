"""Keep an SDK's own retries from multiplying ours, and from repeating a write."""

from __future__ import annotations

import inspect
import traceback
from contextvars import ContextVar
from dataclasses import dataclass
from types import FrameType

import httpx

from .._classifying.attached import attach
from .._classifying.exceptions import from_exception
from .._classifying.marks import mark
from .._classifying.writes import WriteAttempt
from .._errors.base import Error
from .._errors.codes import BillingWall, WaitTimeout
from .call import Call

SDK_RETRIES = "x-stainless-retry-count"

# Their loops neither count their retries in a header nor heed a mark.
_SILENT_SDKS = ("githubkit.", "google.genai.", "huggingface_hub.", "mistralai.")
_GO_BETWEENS = ("contextlib.", "errhttp.", "hishel.", "httpx.", "httpx2.", "tenacity.")
_NOTICEABLE_WAIT = 0.5


@dataclass(frozen=True)
class _UncertainWrite:
    fingerprint: int
    writes: list[WriteAttempt]
    failure: Exception
    sdk_call: FrameType | None  # kept alive, since the next call would reuse its id


# An SDK that cannot be told to stop sends the write again. It does so in the same thread or task, where this knows it.
_uncertain: ContextVar[_UncertainWrite | None] = ContextVar("errhttp_uncertain", default=None)


def is_sdk_retry(request: httpx.Request) -> bool:
    return request.headers.get(SDK_RETRIES, "0") not in ("0", "")


def _sdk_call() -> FrameType | None:
    """The frame by which the user's code entered a silent SDK. Only that tells its retry from the user's next call."""
    entry = None
    for frame, _ in traceback.walk_stack(inspect.currentframe()):
        module = f"{frame.f_globals.get('__name__')}."
        if module.startswith(_SILENT_SDKS):
            entry = frame
        elif not module.startswith(_GO_BETWEENS):
            break
    return entry


def _fingerprint(call: Call, request: httpx.Request) -> int:
    return hash((id(call.client or call.client_settings), request.method, str(request.url)))


def remember_uncertain(call: Call, request: httpx.Request, failure: Exception) -> None:
    is_counted = SDK_RETRIES in request.headers
    sdk_call = None if is_counted else _sdk_call()
    if is_counted or sdk_call is not None:
        _uncertain.set(_UncertainWrite(_fingerprint(call, request), call.writes, failure, sdk_call))


def refuse_duplicate(call: Call, request: httpx.Request) -> None:
    """Fail an SDK's own retry of a write that may have landed, without sending it."""
    last = _uncertain.get()
    if last is None or last.fingerprint != _fingerprint(call, request):
        return
    if is_sdk_retry(request):
        raise last.failure
    _uncertain.set(None)
    if last.sdk_call is None or last.sdk_call is not _sdk_call():
        return
    resend_writes = call.configure(request).policy.resend_writes
    if not all(write.may_resend(resend_writes) for write in last.writes):
        # None of these SDKs retries the base class, so this ends the loop.
        error = from_exception(last.failure)
        refusal = call.settings.library.RequestError(f"not sent again: {error}", request=request)
        attach(refusal, error)
        raise refusal from last.failure
    call.writes.extend(last.writes)  # so that the doubt stays, however this retry ends


def advise(call: Call, request: httpx.Request, response: httpx.Response, error: Error) -> None:
    """Tell an SDK whether to retry a response that is handed on. A plain 4xx is left to it: it may know better."""
    status = response.status_code
    is_plain = error.stop_reason == "not_retryable" and status not in (408, 429) and status < 500
    if not is_plain or error.may_have_landed or error.retryable or isinstance(error, (BillingWall, WaitTimeout)):
        mark(response.headers, error)
    elif status == 401 and request.headers.get(SDK_RETRIES) == "0" and (call.retried or call.queued > _NOTICEABLE_WAIT):
        # The SDK made the credentials before our wait, and only the SDK can make fresh ones.
        mark(response.headers, error, retry=True)
    if error.may_have_landed and SDK_RETRIES not in request.headers:
        remember_uncertain(call, request, error)

"""Convert the exceptions of httpx and httpx2, which come without a response, into errhttp errors.

This layer cannot import httpcore or h2, so it recognises their exceptions and events by name. An HTTP/2 event that
is not recognised never counts as a refusal, so the request is treated as sent.
"""

from __future__ import annotations

import re
import traceback
from collections.abc import Iterator
from typing import TYPE_CHECKING, cast

from .._errors.base import Error, blend, notes_of
from .._errors.codes import NetworkError, RequestFailed, TimedOut, UsageError, for_status
from .._errors.records import Reach
from .libraries import find_library

if TYPE_CHECKING:
    import httpx

_MAX_CHAIN_LENGTH = 50
# For each exception class: the error to raise, and how far the request is assumed to have got if there is no trace.
_FAILURES: dict[str, tuple[type[Error], Reach]] = {
    "ConnectTimeout": (TimedOut, "not_sent"),
    "PoolTimeout": (TimedOut, "not_sent"),
    "TimeoutException": (TimedOut, "sent"),
    "ConnectError": (NetworkError, "not_sent"),
    "ProxyError": (NetworkError, "not_sent"),
    "UnsupportedProtocol": (UsageError, "not_sent"),
    "InvalidURL": (UsageError, "not_sent"),
    "LocalProtocolError": (UsageError, "sent"),
    "TransportError": (NetworkError, "sent"),
    "RequestError": (RequestFailed, "sent"),
}
# Matches the messages with which h11 and h2 refuse to send an invalid request line or header.
_INVALID_HEADERS = re.compile(r"(?i)\b(?:illegal|headers?)\b")
# Failures that a retry cannot fix: a pattern to find in the exception or its causes, and the suggestion to show.
_PERMANENT = {
    r"CERTIFICATE_VERIFY_FAILED|certificate verify failed|SSLCertVerificationError|CERTIFICATE_REQUIRED": (
        "Check the server's certificate, or pass its CA with verify=."
    ),
    r"WRONG_VERSION_NUMBER|RECORD_LAYER_FAILURE|UNKNOWN_PROTOCOL|PACKET_LENGTH_TOO_LONG": (
        "This port does not speak TLS: check the port, and whether the URL or the proxy's should be http://."
    ),
    r"^ProxyError\(.407 ": "Check the proxy's credentials.",
}
_REFUSED_STREAM = 7


def chain(exc: BaseException) -> Iterator[BaseException]:
    """Yield the exception, then its causes and the members of exception groups, breadth first."""
    links = [exc]
    for link in links:
        yield link
        members = getattr(link, "exceptions", None)
        # httpcore passes the cause as the first argument.
        members = members if isinstance(members, tuple) else link.args[:1]
        # `__context__` is usually an unrelated failure. Follow it only from an SDK exception that has a status.
        context = link.__context__ if status_of(link) and _converts_context(link) else None
        for other in (link.__cause__ or context, *members):
            if isinstance(other, BaseException) and len(links) < _MAX_CHAIN_LENGTH:
                links += [] if any(other is seen for seen in links) else [other]


def _converts_context(exc: BaseException) -> bool:
    """Whether the exception was raised by the package that caught its `__context__`, as when an SDK converts an error.

    If the packages differ, the user's code was handling an earlier, unrelated error when it called the SDK. Without
    both tracebacks that cannot be seen, and the answer is true.
    """
    catching = list(traceback.walk_tb(getattr(exc.__context__, "__traceback__", None)))[:1]
    raising = list(traceback.walk_tb(exc.__traceback__))[-1:]
    return len({frame.f_globals.get("__name__", "").partition(".")[0] for frame, _ in catching + raising}) < 2


def attribute(holder: object, *names: str) -> object:
    """Return the first of these attributes that is set. Errors are ignored, since httpx raises for unset ones."""
    for name in names:
        try:
            if (value := getattr(holder, name, None)) is not None:
                return value
        except Exception:
            continue
    return None


def status_of(holder: object) -> int | None:
    status = attribute(holder, "status_code", "http_status", "response_status_code", "status")
    return int(status) if isinstance(status, int) and 100 <= status < 600 else None


def is_refused(failure: BaseException, stream_id: int | None) -> bool:
    """Whether HTTP/2 guarantees that the server did not process the request (RFC 9113, 8.7).

    httpcore passes h2's event as the first argument of its exception.
    """
    for event in (link.args[0] for link in chain(failure) if link.args):
        if type(event).__name__ == "StreamReset":
            return bool(event.remote_reset and event.error_code == _REFUSED_STREAM)
        if type(event).__name__ == "ConnectionTerminated" and event.last_stream_id is not None:
            return bool(event.last_stream_id < (stream_id or 1))
    return False


def is_shared_loss(failure: BaseException, stream_id: int | None) -> bool:
    """Whether the request failed because a shared HTTP/2 connection closed, as when a server recycles one."""
    for event in (link.args[0] for link in chain(failure) if link.args):
        if type(event).__name__ == "StreamReset":
            return False
        if type(event).__name__ == "ConnectionTerminated" and (event.last_stream_id or 0) > 1:
            return True
    return (stream_id or 1) > 1


def _was_receiving(exc: BaseException) -> bool:
    """Whether h2 raised while parsing the response. httpcore reports even that as a `LocalProtocolError`."""
    frames = (frame for link in chain(exc) for frame, _ in traceback.walk_tb(link.__traceback__))
    return any(frame.f_code.co_name == "receive_data" for frame in frames)


def from_failure(exc: BaseException, request: httpx.Request | None = None, reach: Reach | None = None) -> Error | None:
    """Convert an httpx exception into an error that is also an instance of the exception's class.

    `reach` is how far the request got, if a trace showed that. The result is `None` for any other exception.
    """
    names = (base.__name__ for base in type(exc).__mro__)
    name = next((name for name in names if name in _FAILURES), None) if find_library(exc) else None
    if name is None:
        return None
    cls, usual_reach = _FAILURES[name]
    text = next(filter(None, map(str, chain(exc))), "")
    if name == "LocalProtocolError" and _INVALID_HEADERS.search(text) and not _was_receiving(exc):
        reach = "not_sent"
    elif name == "LocalProtocolError" and any(type(link).__module__ == "h2.exceptions" for link in chain(exc)):
        cls = NetworkError  # h2 reports a local error when the server has just closed the connection
    error = blend(cls, type(exc))(
        f"{type(exc).__name__}: {text}" if text else type(exc).__name__,
        basis="exception",
        request=request or cast("httpx.Request | None", attribute(exc, "request")),
    )
    # When a proxy refuses to open a tunnel, its status is available only in the exception's message.
    refusal = re.match(r"(4\d\d) ", text) if name == "ProxyError" else None
    if refusal and not for_status(int(refusal[1])).retryable:
        error.retryable = False
    notes_of(error).reach = reach or ("refused" if is_refused(exc, None) else usual_reach)
    return caused_by(error, exc)


def caused_by(error: Error, exc: BaseException) -> Error:
    """Set the error's cause, and mark the error as not retryable if the cause is permanent."""
    error.__cause__ = exc
    # After the request is sent, the same TLS messages mean a corrupted record, which a retry can fix.
    is_setting_up = notes_of(error).reach != "sent"
    for pattern, suggestion in _PERMANENT.items() if isinstance(error, NetworkError) else ():
        if (is_setting_up or "CERTIFICATE" in pattern) and any(re.search(pattern, repr(link)) for link in chain(exc)):
            error.retryable, error.suggestions = False, [suggestion]
    return error

"""Tag the failures that leave no response: the HTTP libraries' exceptions, and the network's own."""

from __future__ import annotations

import re
import traceback
from collections.abc import Iterator
from typing import TYPE_CHECKING

from .._errors.base import Error, blend, notes_of
from .._errors.codes import NetworkError, RequestFailed, TimedOut, UsageError, for_status
from .._errors.records import Reach
from .libraries import find_library

if TYPE_CHECKING:
    import httpx

_MAX_LINKS = 50
# With how far such a request got, for where the transport does not say.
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
# What the protocol libraries say of a head that they will not write.
_BAD_HEAD = re.compile(r"(?i)\b(?:illegal|headers?)\b")
# Faults that no retry mends, by what the exception or its causes say.
_LASTING = {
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
    """The exception, then its causes and the members of its groups, nearest first."""
    links = [exc]
    for link in links:
        yield link
        members = getattr(link, "exceptions", None)
        members = members if isinstance(members, tuple) else link.args[:1]  # httpcore keeps its cause there
        # An exception raised while handling another is a new fault, unless it is an SDK's wrapper.
        context = link.__context__ if status_of(link) else None
        for other in (link.__cause__ or context, *members):
            if isinstance(other, BaseException) and len(links) < _MAX_LINKS:
                links += [] if any(other is seen for seen in links) else [other]


def attribute(holder: object, *names: str) -> object:
    """The first of these attributes that is there. httpx's own raise when they are not set."""
    for name in names:
        try:
            if (value := getattr(holder, name, None)) is not None:
                return value
        except Exception:
            continue
    return None


def status_of(holder: object) -> int | None:
    status = attribute(holder, "status_code", "http_status", "status")
    return int(status) if isinstance(status, int) and 100 <= status < 600 else None


def is_refused(failure: BaseException, stream_id: int | None) -> bool:
    """Whether HTTP/2 promises that nothing was processed (RFC 9113, 8.7). httpcore passes h2's event on."""
    for event in (link.args[0] for link in chain(failure) if link.args):
        if type(event).__name__ == "StreamReset":
            return bool(event.remote_reset and event.error_code == _REFUSED_STREAM)
        if type(event).__name__ == "ConnectionTerminated" and event.last_stream_id is not None:
            return bool(event.last_stream_id < (stream_id or 1))
    return False


def is_shared_loss(failure: BaseException, stream_id: int | None) -> bool:
    """Whether a request went down with an HTTP/2 connection that served others too, as when a server retires one."""
    for event in (link.args[0] for link in chain(failure) if link.args):
        if type(event).__name__ == "StreamReset":
            return False
        if type(event).__name__ == "ConnectionTerminated" and (event.last_stream_id or 0) > 1:
            return True
    return (stream_id or 1) > 1


def _was_receiving(exc: BaseException) -> bool:
    """httpcore calls every complaint of h2's local, even one about the head that the server sent."""
    frames = (frame for link in chain(exc) for frame, _ in traceback.walk_tb(link.__traceback__))
    return any(frame.f_code.co_name == "receive_data" for frame in frames)


def from_failure(exc: BaseException, request: httpx.Request | None = None, reach: Reach | None = None) -> Error | None:
    """Tag one of the HTTP library's failures, keeping its class. `reach` is what a trace of the attempt showed."""
    names = (base.__name__ for base in type(exc).__mro__)
    name = next((name for name in names if name in _FAILURES), None) if find_library(exc) else None
    if name is None:
        return None
    cls, usual_reach = _FAILURES[name]
    text = next(filter(None, map(str, chain(exc))), "")
    if name == "LocalProtocolError" and _BAD_HEAD.search(text) and not _was_receiving(exc):
        reach = "not_sent"
    elif name == "LocalProtocolError" and any(type(link).__module__ == "h2.exceptions" for link in chain(exc)):
        cls = NetworkError  # h2 blames the caller for using a connection that the server has just closed
    error = blend(cls, type(exc))(
        f"{type(exc).__name__}: {text}" if text else type(exc).__name__,
        basis="exception",
        request=request or vars(exc).get("_request"),
    )
    # A proxy that refuses the tunnel answers with a status, which is all that the message holds.
    refusal = re.match(r"(4\d\d) ", text) if name == "ProxyError" else None
    if refusal and not for_status(int(refusal[1])).retryable:
        error.retryable = False
    notes_of(error).reach = reach or ("refused" if is_refused(exc, None) else usual_reach)
    return caused_by(error, exc)


def caused_by(error: Error, exc: BaseException) -> Error:
    error.__cause__ = exc
    # The same words about a record in the middle of a connection mean damage, which passes.
    is_setting_up = notes_of(error).reach != "sent"
    for pattern, suggestion in _LASTING.items() if isinstance(error, NetworkError) else ():
        if (is_setting_up or "CERTIFICATE" in pattern) and any(re.search(pattern, repr(link)) for link in chain(exc)):
            error.retryable, error.suggestions = False, [suggestion]
    return error

"""Side effects for a respx route or a `MockTransport`: failures, rate limits, idempotency keys and streams.

Each builds its response with the classes of the library that sent the request, so it works with httpx and httpx2.
"""

from __future__ import annotations

import functools
import hashlib
import itertools
import json
import math
import re
import sys
import threading
from collections import deque
from collections.abc import AsyncIterator, Callable, Collection, Iterable, Iterator
from typing import Any, Literal

import httpx

from .._classifying.libraries import find_library, library_of
from .._errors.base import Error
from .._errors.codes import bad_type, bad_value, resolve
from .._wire import clock
from .._wire.library import set_stream, stream_class
from ._responses import error_response

# The type of `then`, which gives the successful response: a response, a side effect, JSON, or `None` for an empty 200.
Then = httpx.Response | Callable[[httpx.Request], httpx.Response] | dict[str, Any] | list[Any] | None
Effect = Callable[..., httpx.Response]


def respond(then: Then, request: httpx.Request) -> httpx.Response:
    """Build a new response from `then`, using the library that `request` belongs to."""
    response_class: type[httpx.Response] = (find_library(request) or httpx).Response
    if callable(then):
        made = then(request)
        is_foreign = find_library(made) is not None and not isinstance(made, response_class)
        return respond(made, request) if is_foreign else made
    if then is None or isinstance(then, (dict, list)) or find_library(then) is None:
        return response_class(200, json=then)
    headers = [pair for pair in then.headers.raw if pair[0].lower() not in (b"content-encoding", b"content-length")]
    return response_class(then.status_code, headers=headers, content=then.read())


def check_count(name: str, count: object, least: int = 0) -> None:
    if not isinstance(count, int) or count < least:
        raise bad_value(f"{name} must be a whole number, {least} or more, not {count!r}")


_FAULTS = {
    "refused": "ConnectError",
    "connect_timeout": "ConnectTimeout",
    "reset": "ReadError",
    "read_timeout": "ReadTimeout",
}


def check_choice(name: str, value: object, choices: Collection[str]) -> None:
    if value not in choices:
        raise bad_value(f"{name} must be one of {', '.join(choices)}, not {value!r}")


def _fail_first(times: int | None, failure: Then, then: Then) -> Effect:
    """Respond with `failure` to the first `times` requests, or to all of them if `times` is `None`."""
    calls = itertools.count()
    return lambda request, **_: respond(failure if times is None or next(calls) < times else then, request)


def fail_times(times: int, code: str | type[Error] = "server_error", *, then: Then = None, **arguments: Any) -> Effect:
    """Respond with an error a number of times, and then succeed.

    Args:
        times: How many requests fail.
        code: The error's code or class.
        then: The successful response: JSON, a response or another side effect. The default is an empty 200.
        **arguments: Passed to `error_response`, such as `style`, `status` or `retry_after`.

    Returns:
        A side effect for a respx route or a `MockTransport`.

    Raises:
        UsageError: An argument is invalid.

    Example:
        >>> client = httpx.Client(transport=httpx.MockTransport(fail_times(2, "rate_limited")))
        >>> [client.get("https://api.example.com").status_code for _ in range(3)]
        [429, 429, 200]
    """
    check_count("times", times)
    return _fail_first(times, error_response(code, **arguments), then)


@functools.cache
def _fault_class(*bases: type[Exception]) -> type[Exception]:
    return type(bases[0].__name__, bases, {}) if len(bases) > 1 else bases[0]


def network_fault(
    kind: Literal["refused", "connect_timeout", "reset", "read_timeout"] = "refused",
    *,
    times: int | None = None,
    then: Then = None,
) -> Effect:
    """Raise a transport error in place of a response.

    Args:
        kind: `"refused"` and `"connect_timeout"` fail before the request is sent. `"reset"` and `"read_timeout"` fail
            after it is sent, so a write may have landed.
        times: How many requests fail. By default, all do.
        then: The successful response: JSON, a response or another side effect. The default is an empty 200.

    Returns:
        A side effect for a respx route or a `MockTransport`.

    Raises:
        UsageError: An argument is invalid.
    """
    check_choice("kind", kind, _FAULTS)
    check_count("times", times or 0)

    def fail(request: httpx.Request) -> httpx.Response:
        # respx does not say which library is calling, so the exception inherits from both libraries' classes.
        libraries = dict.fromkeys([httpx, sys.modules.get("httpx2") or httpx])
        raise _fault_class(*(getattr(library, _FAULTS[kind]) for library in libraries))(f"mock fault: {kind}")

    return _fail_first(times, fail, then)


def rate_limiter(limit: int, per: float = 1.0, *, then: Then = None, style: str = "cli") -> Effect:
    """Allow `limit` requests in any `per` seconds, and reject the rest with a rate limit error and `Retry-After`.

    Args:
        limit: How many requests are allowed in the sliding window.
        per: The length of the window in seconds. It follows `errhttp_clock`, if one is active.
        then: The successful response: JSON, a response or another side effect. The default is an empty 200.
        style: The style of the error, as in `error_response`.

    Returns:
        A side effect for a respx route or a `MockTransport`.

    Raises:
        UsageError: An argument is invalid.
    """
    check_count("limit", limit, 1)
    if not 0 < per < math.inf:
        raise bad_value(f"per must be more than 0 seconds, not {per!r}")
    error_response("rate_limited", style=style)  # Reject a bad style now, and not at the first refusal.
    allowed: deque[float] = deque(maxlen=limit)
    lock = threading.Lock()

    def effect(request: httpx.Request, **_: object) -> httpx.Response:
        with lock:
            now = clock.now()
            if len(allowed) == limit and (wait := allowed[0] + per - now) > 1e-6:
                return respond(error_response("rate_limited", style=style, retry_after=wait), request)
            allowed.append(now)
        return respond(then, request)

    return effect


class IdempotentEndpoint:
    """A side effect that honours idempotency keys.

    A repeated key gets the first response again if the method, URL and body are the same, and a `conflict` error if
    they differ. A request without a key always takes effect.

    Args:
        header: The header that holds the key.
        then: The successful response: JSON, a response or another side effect. The default is a 201 with the body
            `{"id": n}` for the nth write.

    Attributes:
        created: How many writes took effect.
    """

    def __init__(self, *, header: str = "Idempotency-Key", then: Then = None) -> None:
        self.created = 0
        self._header, self._then = header, then
        self._seen: dict[str, tuple[object, httpx.Response]] = {}
        self._lock = threading.Lock()

    def __call__(self, request: httpx.Request, **_: object) -> httpx.Response:
        key, payload = request.headers.get(self._header), (request.method, str(request.url), request.read())
        with self._lock:
            if key in self._seen:
                first, result = self._seen[key]
                if first != payload:
                    result = error_response("conflict", message="this idempotency key was used for another payload")
            else:
                self.created += 1
                then = httpx.Response(201, json={"id": self.created}) if self._then is None else self._then
                result = respond(then, request)
                if key:
                    self._seen[key] = payload, result
            return respond(result, request)


class _Chunks:
    """A sync and async body that can end in a reset. It is not a generator, since trio warns about unfinished ones."""

    def __init__(self, chunks: list[bytes], cut: httpx.Request | None) -> None:
        self._chunks, self._cut = iter(chunks), cut

    def __iter__(self) -> Iterator[bytes]:
        return iter(self._next, None)

    def __aiter__(self) -> AsyncIterator[bytes]:
        return self

    async def __anext__(self) -> bytes:
        if (chunk := self._next()) is None:
            raise StopAsyncIteration
        return chunk

    def _next(self) -> bytes | None:
        chunk = next(self._chunks, None)
        if chunk is None and self._cut is not None:
            network_fault("reset")(self._cut)
        return chunk


def _streamed(
    request: httpx.Request, status: int, headers: dict[str, str], chunks: list[bytes], *, is_cut: bool
) -> httpx.Response:
    library = library_of(request)
    response = library.Response(status, headers=headers, stream=library.ByteStream(b""))
    set_stream(response, stream_class(_Chunks, library)(chunks, request if is_cut else None))
    return response


def _encode_event(event: object, style: str) -> bytes:
    data = event if isinstance(event, str) else json.dumps(event)
    if style == "ndjson":
        return f"{data}\n".encode()
    name = event.get("type") if style == "anthropic" and isinstance(event, dict) else None
    lines = [f"event: {name}"] * bool(name) + [f"data: {line}" for line in data.split("\n")]
    return "\n".join([*lines, "\n"]).encode()


def event_stream(
    events: Iterable[object],
    *,
    error: str | type[Error] | None = None,
    cut: bool = False,
    at: int = 0,
    times: int | None = None,
    style: Literal["openai", "anthropic", "google", "ndjson"] = "openai",
) -> Effect:
    """Respond with a stream of events, which can end early with an error event or a connection reset.

    Args:
        events: The events. A string is sent as it is, and anything else as JSON.
        error: The code or class of an error event to send after `at` events.
        cut: Whether to reset the connection after `at` events.
        at: How many events come before the failure.
        times: How many requests fail. Later ones get the whole stream. By default, all fail.
        style: `"openai"`, `"anthropic"` or `"google"` for that provider's server-sent events, or `"ndjson"`.

    Returns:
        A side effect for a respx route or a `MockTransport`.

    Raises:
        UsageError: An argument is invalid.

    Example:
        >>> client = httpx.Client(transport=httpx.MockTransport(event_stream([{"n": 1}, {"n": 2}], style="ndjson")))
        >>> client.get("https://api.example.com").text.splitlines()
        ['{"n": 1}', '{"n": 2}']
    """
    check_choice("style", style, ("openai", "anthropic", "google", "ndjson"))
    if isinstance(events, (str, bytes, dict)):
        raise bad_type(f"events must be a list of events, not {type(events).__name__}")
    check_count("at", at)
    check_count("times", times or 0)
    whole = [_encode_event(event, style) for event in events]
    if at > len(whole):
        raise bad_value(f"at is {at}, but there are only {len(whole)} events")
    broken = whole[:at] if cut or error is not None else whole
    if error is not None:
        code = resolve(error, "error").code
        body = {"error": code, "code": code} if style == "ndjson" else error_response(error, style=style).json()
        broken.append(_encode_event(body, style))
    headers = {"content-type": "application/x-ndjson" if style == "ndjson" else "text/event-stream"}
    stream = functools.partial(_streamed, status=200, headers=headers)
    failure = functools.partial(stream, chunks=broken, is_cut=cut)
    return _fail_first(times, failure, functools.partial(stream, chunks=whole, is_cut=False))


class Download:
    """A side effect that serves a file, with support for `Range` and a strong `ETag`.

    Args:
        content: The file's bytes.
        cut_after: Reset the connection after this many bytes of each response. By default, responses are complete.

    Attributes:
        content: The file's bytes. Set it to simulate a file that changes during a download.
        ranges: The `Range` header of each request so far, or `None` for a request without one.

    Raises:
        UsageError: An argument is invalid.
    """

    def __init__(self, content: bytes, *, cut_after: int | None = None) -> None:
        if not isinstance(content, bytes):
            raise bad_type(f"content must be bytes, not {type(content).__name__}")
        check_count("cut_after", cut_after or 0)
        self.content = content
        self.ranges: list[str | None] = []
        self._cut_after = cut_after

    def __call__(self, request: httpx.Request, **_: object) -> httpx.Response:
        body, total, status = self.content, len(self.content), 200
        headers = {"accept-ranges": "bytes", "etag": f'"{hashlib.sha256(body).hexdigest()[:16]}"'}
        self.ranges.append(request.headers.get("range"))
        asked = re.fullmatch(r"bytes=(\d+)-(\d*)", request.headers.get("range", ""))
        if asked and request.headers.get("if-range", headers["etag"]) == headers["etag"]:
            first = int(asked[1])
            body = body[first : int(asked[2] or total) + 1]
            status, span = (206, f"{first}-{first + len(body) - 1}") if body else (416, "*")
            headers["content-range"] = f"bytes {span}/{total}"
        headers["content-length"] = str(len(body))
        sent = body[: self._cut_after]
        return _streamed(request, status, headers, [sent], is_cut=len(sent) < len(body))

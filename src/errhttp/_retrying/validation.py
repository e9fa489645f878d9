"""Apply `Rules.validate` to a 2xx response."""

from __future__ import annotations

import dataclasses
from datetime import timedelta
from http.client import responses
from typing import cast

import httpx

from .._classifying.classify import document_of, read_error
from .._classifying.failures import attribute
from .._classifying.libraries import library_of
from .._classifying.rules import Rules
from .._errors.base import Error, notes_of
from .._errors.codes import resolve
from .._wire.body import body_of, is_unread, peek
from .._wire.io import IO, AttemptTimer
from .._wire.library import content_of
from .event_streams import event_framing


async def validate(
    io: IO, response: httpx.Response, rules: Rules, *, may_be_stream: bool, timer: AttemptTimer | None = None
) -> Error | None:
    """Return the error that the user's function finds in a success. The response's own body is left unread.

    A hook or a bare `Transport` cannot know whether the caller streams. With `may_be_stream`, a body counts as streamed
    if it is an event stream, or is too large or too slow to be read ahead.
    """
    if rules.validate is None or not response.is_success or (may_be_stream and event_framing(response)):
        return None
    library, readable = library_of(response), response
    if is_unread(response):
        body = body_of(io, response)
        await (peek(io, response, timer) if may_be_stream else body.take(timer))
        if not body.is_whole:
            return None
        stream = library.ByteStream(b"".join(body.taken))
        readable = library.Response(response.status_code, headers=response.headers, stream=stream)
        readable.request, readable.extensions = response.request, response.extensions
        readable.read()
        readable.default_encoding, readable.elapsed = response.default_encoding, timedelta(0)
    try:
        target = await io.call(rules.validate, readable)
    except Error as raised:
        target = raised
    if target is None:
        return None
    verdict = target if isinstance(target, Error) else resolve(target, "Rules.validate")
    request, headers = cast("httpx.Request | None", attribute(response, "request")), dict(response.headers.items())
    document = document_of(content_of(readable), headers, decoded=True)
    rules = dataclasses.replace(rules, classify=lambda error: verdict)
    also = library.HTTPStatusError
    error = read_error(response.status_code, headers, document, "", rules, also, request, response, failed=True)
    assert error is not None, "it is known to have failed"
    if error.message == responses.get(response.status_code):
        error.message = "Rules.validate rejected the response"
        error.args = (error.message,)
    notes_of(error).body_says_landed = True  # the status says that the server accepted the request
    return error

"""`errhttp request`: send one request with retries, and write the response body to stdout."""

from __future__ import annotations

import argparse
import contextlib
import os
import re
import sys
import warnings
from typing import BinaryIO

import httpx

from .._clients.client import Client
from .._errors.codes import UsageError
from .._errors.secrets import is_credential
from .._retrying.arguments import is_token
from .._wire.library import origin_of
from ._stdio import open_input, progress, write


def request(arguments: argparse.Namespace) -> None:
    timeout = arguments.timeout
    if timeout is not None and not 0 < timeout < 1e9:
        raise UsageError(f"--timeout must be a number of seconds above 0, not {timeout:g}")
    method = arguments.method or ("POST" if arguments.data else "GET")
    if not is_token(method):
        raise UsageError(f"{method!r} is not an HTTP method")
    headers = httpx.Headers([_header(line) for line in arguments.header])
    if arguments.idempotency_key is not None:
        if not arguments.idempotency_key.strip():
            raise UsageError("--idempotency-key is empty")
        headers.update([_header(f"Idempotency-Key: {arguments.idempotency_key}")])
    url = _url(arguments.url)

    def strip_credentials_on_redirect(sent: httpx.Request) -> None:
        if origin_of(sent.url) != origin_of(url) and (sent.url.host, sent.url.scheme) != (url.host, "https"):
            for name in filter(is_credential, headers):
                sent.headers.pop(name, None)

    with contextlib.ExitStack() as stack, contextlib.ExitStack() as progress_display:
        content = _content(arguments.data, headers, stack)
        client = Client(
            attempts=arguments.attempts,
            timeout=timeout or 60,
            poll_timeout=timeout or 300,
            follow_redirects=True,
            event_hooks={"request": [strip_credentials_on_redirect]},
            on_event=progress_display.enter_context(progress()),
        )
        stack.enter_context(client)
        response = stack.enter_context(client.stream(method, url, headers=headers, content=content))
        if arguments.wait:
            response = _wait(client, response)
        progress_display.close()
        for chunk in response.iter_bytes():
            sys.stdout.buffer.write(chunk)
            sys.stdout.buffer.flush()


def _wait(client: Client, response: httpx.Response) -> httpx.Response:
    """Wait for the job. The advice in `wait`'s warning is for programmers, so print a short notice in its place."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.filterwarnings("always", r"wait\(\)")
        response = client.wait(response)
    if any(str(one.message).startswith("wait()") for one in caught):
        write(sys.stderr, "Warning: the response does not show that a job has ended, so one may still be running.")
    return response


def _url(text: str) -> httpx.URL:
    try:
        url = httpx.URL(text)
        is_valid = url.scheme in ("http", "https") and bool(url.host) and 0 <= (url.port or 0) < 65536
    except (httpx.InvalidURL, ValueError):
        is_valid = False
    if not is_valid:
        raise UsageError("the URL must be a valid one that begins with http:// or https://")
    return url


def _header(line: str) -> tuple[bytes, bytes]:
    name, colon, value = line.partition(":")
    if not colon or not is_token(name) or re.search(r"[\0\r\n]", value.strip()):
        # The message does not quote the header, because it may hold a credential.
        raise UsageError("a header must be one line of the form 'Name: value'")
    return name.encode(), os.fsencode(value.strip())


def _content(parts: list[str], headers: httpx.Headers, stack: contextlib.ExitStack) -> bytes | BinaryIO | None:
    """Return the request body. A single file is streamed. A pipe is read into memory, so that it can be resent."""
    if not parts:
        return None
    sources = [stack.enter_context(open_input(part[1:])) if part[:1] == "@" else os.fsencode(part) for part in parts]
    content = sources[0]
    if len(sources) == 1 and not isinstance(content, bytes) and content.seekable():
        offset = content.tell()
        start = content.read(64)
        content.seek(offset)
    else:
        start = content = b"&".join(source if isinstance(source, bytes) else source.read() for source in sources)
    is_json = start.lstrip().startswith((b"{", b"["))
    headers.setdefault("Content-Type", "application/json" if is_json else "application/x-www-form-urlencoded")
    return content

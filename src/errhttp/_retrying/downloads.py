"""Resume an interrupted download without joining two versions of a file (RFC 9110, 13.1.5 and 14)."""

from __future__ import annotations

import re
from dataclasses import dataclass
from email.utils import mktime_tz, parsedate_tz

import httpx

from .._classifying.libraries import library_of
from .._wire.body import ResponseBody, body_of, is_unread, release_connection
from .._wire.io import IO
from .._wire.library import declared_length

_CONTENT_RANGE = re.compile(r"bytes (\d{1,19})-(\d{1,19})/(\d{1,19}|\*)", re.ASCII | re.IGNORECASE)


@dataclass
class Download:
    """The progress of a resumable download. Offsets count raw bytes, before Content-Encoding is decoded."""

    head: httpx.Response  # the first response, which is the one returned to the caller
    validator: str
    coding: str
    offset: int  # the offset of the next byte that is needed
    last: int | None  # the offset of the last byte that is needed, if known
    total: int | None
    may_end_at: int | None = None  # where the last range ended, if no response has said how long the file is
    has_progressed: bool = False  # new bytes have arrived since the retry loop last checked

    @property
    def headers(self) -> dict[str, str]:
        """The request headers that ask for the remaining bytes."""
        is_to_the_end = self.last is None or self.last + 1 == self.total
        return {"Range": f"bytes={self.offset}-{'' if is_to_the_end else self.last}", "If-Range": self.validator}

    def advance(self, size: int) -> None:
        self.offset += size
        self.has_progressed |= size > 0

    async def continues_in(self, io: IO, response: httpx.Response) -> bool:
        """Check the answer to a request for the rest. An ordinary error says nothing about the file, so it passes."""
        if response.status_code >= 400 and response.status_code not in (412, 416):
            return True
        if response.status_code == 416 and self.offset == self.may_end_at:  # nothing is left, so read it as empty
            await release_connection(io, response)
            response.status_code, response.stream = 206, library_of(response).ByteStream(b"")
            return True
        expected = self._accept(response)
        if expected is None or not is_unread(response):
            return False
        body_of(io, response).expected = expected
        return True

    def append(self, io: IO, body: ResponseBody) -> None:
        """Add what was read of a response's body to the body of `head`."""
        self.advance(sum(map(len, body.taken)))
        whole = body_of(io, self.head)
        if whole is not body:
            whole.taken += body.taken
            whole.is_whole = body.is_whole

    def _accept(self, response: httpx.Response) -> int | None:
        """If this response continues the download at `offset`, return the number of bytes still needed."""
        span = _span(response)
        if span is None or _coding(response) != self.coding:
            return None
        first, last, total = span
        total = self.total if total is None else total  # the server may give "*" for the total
        wanted = self.last if self.last is not None else last if total is None else total - 1
        name = "etag" if "etag" in self.head.headers else "last-modified"
        is_same = response.headers.get(name, self.validator) == self.validator
        if not is_same or first != self.offset or last > wanted or self.total not in (None, total):
            return None
        if self.last is None and total is None:
            # The server may have sent only part of the rest. Expect one byte more, so that it is asked again.
            self.may_end_at = last + 1
            return last + 2 - first
        self.last, self.total = wanted, total
        return wanted + 1 - first


def download_in(response: httpx.Response) -> Download | None:
    """Return a `Download` for this response, or `None` if it could not be resumed."""
    validator = _strong_validator(response.headers) if response.request.method == "GET" else None
    if validator is None:
        return None
    coding = _coding(response)
    if span := _span(response):  # the caller asked for a range
        return Download(response, validator, coding, *span)
    total = declared_length(response.headers)
    offers_ranges = "bytes" in response.headers.get("accept-ranges", "").lower()
    # A body compressed on the fly has no declared length, and its bytes may differ from one response to the next.
    if response.status_code != 200 or not offers_ranges or (coding and total is None):
        return None
    return Download(response, validator, coding, 0, None if total is None else total - 1, total)


def _coding(response: httpx.Response) -> str:
    return str(response.headers.get("content-encoding", "")).strip().lower().replace("identity", "")


def _span(response: httpx.Response) -> tuple[int, int, int | None] | None:
    """Return the first offset, last offset and total size of a 206 response, if they are consistent."""
    found = response.status_code == 206 and _CONTENT_RANGE.fullmatch(response.headers.get("content-range", "").strip())
    if not found:
        return None
    first, last, total = int(found[1]), int(found[2]), None if found[3] == "*" else int(found[3])
    is_sound = (
        first <= last
        and (total is None or last < total)
        and declared_length(response.headers) in (None, last + 1 - first)
    )
    return (first, last, total) if is_sound else None


def _strong_validator(headers: httpx.Headers) -> str | None:
    if "etag" in headers:
        tag = headers["etag"]
        return tag if tag and tag.isascii() and not tag.upper().startswith("W/") else None
    modified, date = (parsedate_tz(headers.get(name, "")) for name in ("last-modified", "date"))
    try:
        # Last-Modified is a strong validator only if it is earlier than Date, because a file can change twice within
        # one second.
        return headers["last-modified"] if modified and date and mktime_tz(date) > mktime_tz(modified) else None
    except (OverflowError, ValueError):
        return None

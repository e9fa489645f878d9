"""Parse a stream of server-sent events or JSON lines."""

from __future__ import annotations

import codecs
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

from .headers import media_type

Framing = Literal["sse", "lines"]

_FRAMINGS: dict[str, Framing] = {
    "text/event-stream": "sse",
    **dict.fromkeys(("application/x-ndjson", "application/ndjson", "application/jsonl"), "lines"),
}
_LINE = re.compile(rb"[^\r\n]*(?:\r\n?|\n)|[^\r\n]+")


def framing_of(headers: Mapping[str, str]) -> Framing | None:
    return _FRAMINGS.get(media_type(headers))


@dataclass(frozen=True)
class StreamEvent:
    name: str  # Empty for a JSON line, and for an event with no `event` field.
    data: str


def read_event(raw: bytes, framing: Framing) -> StreamEvent:
    """Parse one event, as returned by `EventSplitter`."""
    raw = raw.removeprefix(codecs.BOM_UTF8)
    name, data = b"", []
    for line in raw.splitlines() if framing == "sse" else ():
        field, _, value = line.partition(b":")
        if field == b"event":
            name = value.strip()
        elif field == b"data":
            data.append(value.removeprefix(b" "))
    # Google ends a failed event stream with a JSON error that has no `data:` prefix.
    text = raw if framing == "lines" or raw.lstrip().startswith(b"{") else b"\n".join(data)
    return StreamEvent(name.decode(errors="replace"), text.decode(errors="replace").strip())


def error_or_first_event(body: str) -> StreamEvent:
    """Return the first error event in a complete body of server-sent events, or else the first event with data."""
    # Search for the event, because splitting a large body into all its events can take a second.
    body = body.replace("\r\n", "\n").replace("\r", "\n")
    named = re.search(r"(?m)^event: ?error$", body)
    start = body.rfind("\n\n", 0, named.start() if named else body.find("data:")) + 1
    return read_event(body[start:].lstrip("\n").partition("\n\n")[0].encode(errors="ignore"), "sse")


class EventSplitter:
    """Split a stream into the unmodified bytes of each event, wherever the chunk boundaries fall."""

    def __init__(self, framing: Framing) -> None:
        self.pending = bytearray()  # The bytes received so far of an incomplete event.
        self._framing = framing
        self._is_in_line = False
        self._is_after_return = False

    def feed(self, chunk: bytes) -> list[bytes]:
        """Add a chunk, and return the events that it completes."""
        events = []
        for piece in _LINE.findall(chunk):
            is_late_newline = piece == b"\n" and self._is_after_return  # A CRLF was split between two chunks.
            is_blank = piece[0] in b"\r\n" and not self._is_in_line
            self._is_in_line, self._is_after_return = piece[-1] not in b"\r\n", piece.endswith(b"\r")
            ends_event = not self.pending if is_late_newline else is_blank or self._framing == "lines"
            self.pending += piece
            if ends_event and not self._is_in_line:
                events.append(self.flush())
        return events

    def flush(self) -> bytes:
        """Return and clear the pending bytes."""
        raw = bytes(self.pending)
        self.pending.clear()
        return raw

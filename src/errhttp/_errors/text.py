"""Make text from a server safe to print: one line of limited length, with no control characters."""

from __future__ import annotations

import re

MESSAGE_LIMIT = 600
CUT = "..."  # marks the end of truncated text

_ESCAPES = re.compile(r"\x1b\[[0-?]{0,32}[ -/]{0,4}[@-~]|\x1b\][^\x07\x1b]{0,256}(?:\x07|\x1b\\)")
_CONTROLS = re.compile(r"[\x00-\x20\x7f-\x9f\u061c\u200e\u200f\u2028-\u202e\u2066-\u2069\ufeff\ud800-\udfff]+")


def one_line(text: str, limit: int = MESSAGE_LIMIT) -> str:
    """Return `text` as a printable line of at most `limit` characters."""
    if not text.isprintable():
        text = _CONTROLS.sub(" ", _ESCAPES.sub("", text[: limit * 8]))
    text = text.strip()
    if len(text) <= limit:
        return text
    head = text[: limit - len(CUT)]
    return (head.rpartition(" ")[0] or head) + CUT


def as_sentence(text: str) -> str:
    return text if text.endswith((".", "!", "?", "。")) else text + "."

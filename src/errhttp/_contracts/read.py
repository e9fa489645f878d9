"""Find an envelope in text, and read it back into an error."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from typing import Any

from .._classifying.classify import document_of, read_error
from .._classifying.envelopes import find_envelope
from .._classifying.rules import NO_RULES
from .._errors.base import Error
from .._errors.codes import UnknownError, bad_type
from .._reading.decode import LIMIT, to_text
from .._reading.documents import load_json, read_document
from .._reading.facts import Facts

_MAX_LINES = 500
_MAX_DOCUMENTS = 20


def parse(text: str | bytes | Mapping[str, Any]) -> Error | None:
    """Read an error back from the envelope of any contract.

    Args:
        text: The envelope as text, bytes or a mapping, or an MCP tool result. Other output may come before the
            envelope, so you can pass a command's whole stderr.

    Returns:
        The error, or `None` if there is no envelope. The `human` form has no code, so it gives an `UnknownError`.

    Raises:
        UsageError: `text` is of another type. The error is also a `TypeError`.

    Example:
        >>> import errhttp
        >>> errhttp.parse('{"error": "No study 7", "error_code": "not_found", "retryable": false}')
        NotFound('No study 7')
    """
    if isinstance(text, Mapping):
        return _from_document(document_of(text, {}))
    if isinstance(text, bytes):
        text = to_text(text)
    if not isinstance(text, str):
        raise bad_type(f"parse takes text, bytes or a mapping, not {type(text).__name__}")
    # `splitlines` is not used because it also splits at characters such as U+2028, which a message can contain.
    lines = re.split(r"\r\n|\n|\r", re.sub(r"\x1b\[[\d;]{0,20}m", "", text[-LIMIT:]).strip("\ufeff \t\r\n"))
    if lines[0].strip() == "{" and lines[-1].strip() == "}" and isinstance(whole := load_json("\n".join(lines)), dict):
        return _from_document(whole)
    lines = lines[-_MAX_LINES:]
    return _from_human(lines) or next(filter(None, map(_from_document, _documents(lines))), None)


def _documents(lines: list[str]) -> Iterator[Any]:
    """Yield the document that starts at each line that could begin an envelope, from the last line backwards."""
    starts = [index for index, line in enumerate(lines) if line.startswith(("{", "[")) or line[:9].strip()[:2] == '{"']
    for index in reversed(starts[-_MAX_DOCUMENTS:]):
        yield read_document("\n".join(lines[index:]))


def _from_document(document: Any) -> Error | None:
    if not isinstance(document, dict):
        return None
    if "content" in document and "error" not in document:
        return _from_tool_result(document)
    facts = Facts(document, {})
    inner = document.get("error")
    is_nested = isinstance(inner, dict) and isinstance(inner.get("code"), str) and "message" in inner
    is_problem = {"type", "title"} <= document.keys() and facts.status is not None
    is_flat = (
        isinstance(inner, str)
        and bool(facts.codes)
        and (document.keys() == {"error", "message"} or "error_code" in document)
    )
    if is_nested or is_problem or is_flat or find_envelope(facts.envelopes, has_status=False):
        return read_error(None, {}, document, "", NO_RULES, failed=True)
    return None


def _from_tool_result(result: dict[str, Any]) -> Error | None:
    if result.get("isError") is not True:
        return None
    blocks = result["content"] if isinstance(result["content"], list) else []
    texts = [block["text"] for block in blocks if isinstance(block, dict) and isinstance(block.get("text"), str)]
    found = next(filter(None, (_from_document(read_document(text)) for text in texts[:_MAX_DOCUMENTS])), None)
    return found or UnknownError(" ".join(texts), basis="body")


def _from_human(lines: list[str]) -> Error | None:
    """Parse the `human` form: an `Error:` line, followed by one line for each suggestion."""
    suggestions: list[str] = []
    for line in reversed(lines):
        if not line.lstrip().startswith("→ "):
            is_form = suggestions and line.startswith("Error: ")
            return UnknownError(line[7:], suggestions=suggestions[::-1], basis="body") if is_form else None
        suggestions.append(line.lstrip()[2:])
    return None

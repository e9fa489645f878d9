"""Parse a body into dicts and lists. The format is detected from the text, because content types are often wrong."""

from __future__ import annotations

import html
import json
import re
from typing import Any
from urllib.parse import parse_qsl
from xml.parsers import expat

from .events import error_or_first_event

_MAX_XML_DEPTH = 32
_MAX_PROSE = 4000
# Patterns that find the error message in an HTML page, in order of preference.
_HTML_MESSAGES = (
    r"<title>Error</title>\s*</head>\s*<body>\s*<pre>([^<]{1,1000})",  # Express
    r"<title>\d{3} ([^<]{1,100})</title>[^<]*(?:</head>\s*<body>\s*)?<h1>\1</h1>\s*<p>([^<]{1,1000})",  # Flask, Apache
    r"<title\b[^<>]{0,200}>([^<]{1,1000})",
    r"<h1\b[^<>]{0,200}>([^<]{1,1000})",
)
_ERROR_ROOTS = ("error", "errors", "fault")
_json = json.JSONDecoder(strict=False)


def load_json(text: str) -> Any:
    """Return the JSON value at the start of `text`, or `None` if there is none."""
    try:
        return _json.raw_decode(text)[0]
    except (ValueError, RecursionError):
        return None


def read_document(text: str, depth: int = 0) -> Any:
    """Return a dict or list for structured text, a string for plain text, or `None` if the text is unreadable."""
    text = text.lstrip("\ufeff \t\r\n")
    if not text or depth > 3:
        return None
    first = text[0]
    if first in '{["':
        return _read_json(text, depth)
    if first == "<":
        return _read_markup(text)
    if text.startswith(("data:", "event:", "id:", "retry:", ":")) and "data:" in text:
        return read_document(error_or_first_event(text).data, depth + 1)
    if text.startswith(")]}'"):  # Google and Gerrit put this prefix before JSON.
        return read_document(text[4:].lstrip(","), depth + 1)
    if re.fullmatch(r"[\w.\[\]%-]+=\S*\s*", text[:_MAX_PROSE]):
        return dict(parse_qsl(text[:_MAX_PROSE].strip()))
    return _read_prose(text)


def _read_json(text: str, depth: int) -> Any:
    value = load_json(text)
    if isinstance(value, str):
        return read_document(value, depth + 1)
    if text[0] == "{" or (isinstance(value, list) and (len(text) < 3 or not text[1].isalnum())):
        return value
    return _read_mcp(text) or (_read_prose(text) if text[1:2].isalnum() else None)


def _read_prose(text: str) -> str | None:
    head = text[:_MAX_PROSE].rstrip("\0\r\n")
    is_binary = "\0" in head or len(re.findall(r"[\x01-\x08\x0e-\x1a\ufffd]", head)) * 20 > len(head)
    return None if is_binary else head


def _read_mcp(text: str) -> dict[str, Any] | None:
    """Parse the text of the `mcp` contract into a dict with the keys of the `cli` contract."""
    first, *rest = text.split("\n", 200)
    head = re.match(r"\[([A-Za-z][\w.-]*_[\w.-]+|forbidden|timeout|conflict)\] ?(.*)", first)
    if head is None:
        return None
    found: dict[str, Any] = {}
    for line in rest:
        if line.startswith("Suggestions: "):
            found["suggestions"] = line.removeprefix("Suggestions: ").strip().split("; ")
        elif line.startswith("[envelope] {"):
            found.update(load_json(line.removeprefix("[envelope] ")) or {})
            break
    return {**found, "error": head[2].strip(), "error_code": head[1]}


def _read_markup(text: str) -> Any:
    head = text[:65536]
    if not re.search(r"(?i)<(?:!doctype html|html|head>|body|h1)", head[:1000]):
        tree = _read_xml(text)
        if tree is not None:
            return tree
    found = next(filter(None, (re.search(pattern, head, re.IGNORECASE) for pattern in _HTML_MESSAGES)), None)
    return html.unescape(found.groups()[-1]) if found else None


def _read_xml(text: str) -> dict[str, Any] | None:
    stack: list[tuple[dict[str, Any], list[str]]] = [({}, [])]

    def refuse(*_: object) -> None:
        raise ValueError("entities are never expanded, and depth is bounded")

    def start(_: str, attributes: dict[str, str]) -> None:
        if len(stack) > _MAX_XML_DEPTH:
            refuse()
        stack.append(({key: value for key, value in attributes.items() if not key.startswith("xml")}, []))

    def end(name: str) -> None:
        children, pieces = stack.pop()
        content = "".join(pieces).strip()
        value = {"message": content, **children} if children and content else children or content
        parent, name = stack[-1][0], name.rpartition(":")[2]
        if name not in parent:
            parent[name] = value
        elif isinstance(parent[name], list):
            parent[name].append(value)
        else:
            parent[name] = [parent[name], value]

    parser = expat.ParserCreate()
    parser.buffer_text = True
    parser.StartDoctypeDeclHandler = refuse
    parser.StartElementHandler = start
    parser.EndElementHandler = end
    parser.CharacterDataHandler = lambda piece: stack[-1][1].append(piece)
    try:
        parser.Parse(text, True)
    except (expat.ExpatError, ValueError):
        return None
    document = stack[0][0]
    ((name, root),) = document.items()
    return root if isinstance(root, dict) and name.lower() not in _ERROR_ROOTS else document

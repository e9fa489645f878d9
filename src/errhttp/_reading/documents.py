"""Parse a body into dicts and lists. The format is detected from the text, because content types are often wrong."""

from __future__ import annotations

import html
import json
import re
from typing import Any
from urllib.parse import parse_qsl
from xml.parsers import expat

from .._errors.text import MESSAGE_LIMIT
from .events import error_or_first_event

_MAX_XML_DEPTH = 32
_MAX_PROSE = 4000
_MAX_SCANNED = 65536
# Patterns that find the error message in an HTML page, in order of preference.
_HTML_MESSAGES = (
    r"<title>Error</title>\s*</head>\s*<body>\s*<pre>([^<]{1,1000})",  # Express
    # Flask, Apache and haproxy name the status in the heading, and explain it in the text that follows.
    r"<title>\d{3} ([^<]{1,100})</title>[^<]*(?:</head>\s*<body>\s*)?<h1>(?:\d{3} )?\1</h1>\s*<p>([^<]{1,1000})",
    r"<title\b[^<>]{0,200}>(?!\s*<)([^<]{1,1000})",
    r"<h1>\d{3} [^<]{1,100}</h1>\s*(?:<p>)?\.?(\w[^<]{1,1000})",
    r"<h1\b[^<>]{0,200}>(?!\s*<)([^<]{1,1000})",
)
# A line that reports a failure. Indented lines are excluded, because they are usually the frames of a stack trace.
_FAILURE_LINE = r"(?i)(?!\s).{0,300}?(fail|error|exception|fatal|refused|denied|unavailable|unhealthy|\bdown\b|\bnot\b)"
# What may come before JSON: the guard that Google and Gerrit send, or a comment in a saved file.
_BEFORE_JSON = r"\)\]\}',*|(?://[^\n]*\n|/\*.*?\*/)(?=\s*(?:[{\[]|//))"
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
    if prefix := re.match(_BEFORE_JSON, text[:_MAX_PROSE]):
        return read_document(text[prefix.end() :], depth + 1)
    if re.fullmatch(r"[\w.\[\]%-]+=\S*\s*", text[:_MAX_PROSE]):
        return dict(parse_qsl(text[:_MAX_PROSE].strip()))
    return _read_prose(text)


def _read_json(text: str, depth: int) -> Any:
    """Parse text that starts like JSON. It may be a sentence, such as `"name" is required` or `[-]etcd failed`."""
    try:
        value, end = _json.raw_decode(text)
    except (ValueError, RecursionError):
        is_broken_json = re.match(r'[\[{]\s*(?:[\[{"]|$)', text)
        return None if is_broken_json else _read_mcp(text) or _read_prose(text)
    is_followed_by_text = bool(text[end:].strip("\0 \t\r\n"))
    if is_followed_by_text and not text[1:].lstrip().startswith(('"', "{")) and not isinstance(value, dict):
        return _read_prose(text)
    return read_document(value, depth + 1) if isinstance(value, str) else value


def _read_prose(text: str) -> str | None:
    head = text[:_MAX_PROSE].rstrip("\0\r\n")
    if "\0" in head or len(re.findall(r"[\x01-\x08\x0e-\x1a\ufffd]", head)) * 20 > len(head):
        return None  # The body is binary.
    # A message has a limited length, and a health report or a traceback may not say what failed until near its end.
    # So leave out the checks that passed and, if that is not enough, the later lines that report no failure.
    passed = r"(?i)(?<!not)\sok\s*$" if len(text) > MESSAGE_LIMIT else r"(?i)^\S+(?<!not)\s+ok\s*$"
    lines = [line for line in text[:_MAX_SCANNED].splitlines() if not re.search(passed, line)]
    head = "\n".join(lines)[:_MAX_PROSE].rstrip("\0\n") or head
    failures = [line for line in lines[1:] if re.match(_FAILURE_LINE, line)]
    if any(line[:100] not in head[:MESSAGE_LIMIT] for line in failures):
        opening = head[: MESSAGE_LIMIT // 3].split("\n")[:-1] or lines[:1]
        return "\n".join(dict.fromkeys([*opening, *failures]))[:_MAX_PROSE]
    return head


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
    head = text[:_MAX_SCANNED]
    if not re.search(r"(?i)<(?:!doctype html|html|head>|body|h1)", head[:1000]):
        tree = _read_xml(text)
        if tree is not None:
            return tree
    found = next(filter(None, (re.search(pattern, head, re.IGNORECASE) for pattern in _HTML_MESSAGES)), None)
    if found is not None:
        return html.unescape(found.groups()[-1])
    return None if re.search(r"</|/>|^<[!?]|<html", head) else _read_prose(text)  # such as "<urlopen error ...>"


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

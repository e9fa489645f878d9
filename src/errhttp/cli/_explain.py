"""`errhttp explain`: classify a response that was saved with `curl -i`, a bare body or an envelope."""

from __future__ import annotations

import argparse
import json
import re
import sys
from collections.abc import Mapping

from .._classifying.classify import classify_parts
from .._classifying.rules import Rules
from .._contracts.read import parse
from .._contracts.write import envelope, json_line
from .._errors.base import Error, notes_of
from .._errors.codes import UsageError, WaitTimeout
from .._errors.text import one_line
from .._reading.decode import LIMIT, decompress, to_text
from .._reading.documents import load_json
from ._stdio import is_terminal, open_input, write

_BASIS_TEXT = {
    "body": "a code in the body",
    "header": "a header",
    "phrase": "the words of the message",
    "status": "the HTTP status",
}


def explain(arguments: argparse.Namespace) -> None:
    if arguments.status is not None and not 100 <= arguments.status < 600:
        raise UsageError(f"--status must be from 100 to 599, not {arguments.status}")
    if arguments.file == "-" and is_terminal(sys.stdin):
        raise UsageError("there is nothing to explain: name a file, or pipe a response in")
    with open_input(arguments.file) as source:
        data = _clean_input(source.read(8 * LIMIT))
    status, error = _read(data, arguments.status, arguments.url)
    if "json" not in arguments:
        write(sys.stdout, _as_text(error) if error else f"HTTP {status} is not an error: there is nothing to retry.")
    elif error is None:
        write(sys.stdout, json_line({"error": None, "error_code": None, "retryable": False, "status": status}))
    else:
        advice = {"basis": error.basis, "retry": _retry_advice(error), "exit_code": error.exit_code}
        words = {"words": notes_of(error).words} if notes_of(error).words else {}
        write(sys.stdout, json_line({**envelope(error), **advice, **words}))


def _read(data: bytes, status: int | None, url: str | None) -> tuple[int | None, Error | None]:
    rules = Rules(inspect_success=True)
    saved = _last_response(data) or (None if status is None else (status, {}, data))
    if saved is not None:
        saved_status, headers, body = saved
        status = status or saved_status
        if status < 200:
            raise UsageError(f"the input ends after an interim {status} response")
        error = classify_parts(status, headers, body, url=url, rules=rules)
        json_error = _json_error(body, headers)
        if json_error and error is None:
            raise UsageError(f"the body is not valid JSON ({json_error}), so an error inside it cannot be seen")
        if json_error and error is not None:
            notice = f"The body is not valid JSON ({json_error}), so any code in it was not read."
            error.suggestions = [notice, *error.suggestions]
        return status, error
    error = parse(data)
    if error is not None:
        return error.status, error
    if json_error := _json_error(data, {}):
        raise UsageError(f"the input is not valid JSON ({json_error})")
    raise UsageError(
        "the input has no HTTP status line, and is no envelope" if data.strip() else "the input is empty",
        suggestions=["Save the response with 'curl -i', or give a bare body's status with --status."],
    )


def _json_error(body: bytes, headers: Mapping[str, str]) -> str | None:
    """Describe the syntax error in a body that starts like JSON but cannot be parsed. Otherwise return `None`."""
    text = to_text(decompress(body, headers.get("content-encoding", ""))).lstrip()
    if not re.match(r'\{|\[\s*[{"]', text) or len(body) > LIMIT or load_json(text) is not None:
        return None
    try:
        json.loads(text, strict=False)
    except json.JSONDecodeError as problem:
        # The reported position is at the comma or after it, depending on the Python version.
        before, after = text[: problem.pos].rstrip(), text[problem.pos :]
        is_comma = re.match(r",\s*[}\]]", before[-1:] + after) or re.match(r",\s*[}\]]", after)
        return f"{'a trailing comma' if is_comma else problem.msg.removesuffix(' at').lower()} at line {problem.lineno}"
    except (ValueError, RecursionError):
        return "it is nested too deeply, or has too long a number"
    return None


def _retry_advice(error: Error) -> str:
    wait = "" if error.retry_after is None else f"{error.retry_after:g} s"
    if isinstance(error, WaitTimeout) and error.retryable:
        return f"poll the job again{wait and ' after ' + wait}; do not submit it again"
    if not error.retryable:
        return f"no; the limit resets in {wait}" if wait else "no"
    caution = ", but the write may have landed" if error.may_have_landed else ""
    return f"yes, {'after ' + wait if wait else 'with backoff'}{caution}"


def _as_text(error: Error) -> str:
    written = envelope(error)
    rows = [
        ("code", f"{error.code} ({type(error).__name__})"),
        ("message", written["error"]),
        ("status", error.status),
        ("API's code", error.provider_code),
        ("kind", error.kind),
        ("request id", error.request_id),
        *(("field", f"{item.path}: {item.msg}") for item in error.fields),
        ("decided by", _BASIS_TEXT.get(error.basis or "")),
        ("words", ", ".join(f'"{words}"' for words in notes_of(error).words) or None),
        ("retry", _retry_advice(error)),
        *(("what to do", text) for text in written.get("suggestions", ())),
    ]
    return "\n".join(f"{label + ':':<12}{one_line(str(value))}" for label, value in rows if value is not None)


_STATUS_LINE = re.compile(rb"(?:\A|(?<=[\r\n]))[ \t]*HTTP/\d(?:\.\d)?[ \t]+(\d{3})\b[^\r\n]*", re.IGNORECASE)
_LINE = re.compile(rb"(?:\r{0,2}\n|\r)([^\r\n]*)")
_HEADER = re.compile(r"([\w!#$%&'*+.^`|~-]+)[ \t]*:(.*)")
_STYLING = r"\x1b\[[\d;]{0,20}m|\x1b\]8;;[^\x1b]{0,2000}\x1b\\"  # colours, and curl's Location hyperlink


def _clean_input(data: bytes) -> bytes:
    """Undo what saving or pasting can add: a byte-order mark, UTF-16 encoding, colours and a Markdown code fence."""
    if data.startswith((b"\xff\xfe", b"\xfe\xff")) or (b"\0" in data[:2] and data[:1] != b"\x1f"):
        data = to_text(data).encode()
    data = data.removeprefix(b"\xef\xbb\xbf")
    try:
        text = data.decode()
    except UnicodeDecodeError:  # the body is compressed or uses another charset
        return data
    text = re.sub(_STYLING, "", text).replace("\N{NO-BREAK SPACE}", " ")
    if text.lstrip().startswith("```"):
        text = text.strip().partition("\n")[2].removesuffix("```")
    return text.encode()


def _last_response(data: bytes) -> tuple[int, dict[str, str], bytes] | None:
    """Return the status, headers and body of the last response, or `None` if there is no status line."""
    found = _STATUS_LINE.search(data, 0, 4096)
    if found is None or data[: found.start()].lstrip().startswith((b"{", b"[", b"<")):
        return None
    while True:
        status = int(found[1])
        headers, end = _headers(data, found.end())
        # curl also saves earlier responses: 100 Continue, a proxy's reply, auth challenges, and redirects with bodies.
        found = _STATUS_LINE.search(data, end)
        if found is None or (data[end : found.start()].strip() and not 300 <= status < 400):
            return status, headers, data[end:]


def _headers(data: bytes, position: int) -> tuple[dict[str, str], int]:
    """Parse the headers that follow a status line. Return them and the position at which the body starts."""
    headers: dict[str, str] = {}
    name = ""
    while line := _LINE.match(data, position):
        text = line[1].decode("latin-1")
        if not text.strip():
            body = _LINE.match(data, line.end())
            return headers, body.start(1) if body else len(data)
        if header := _HEADER.match(text):
            name = header[1].lower()
            headers[name] = ", ".join(filter(None, [headers.get(name), header[2].strip()]))
        elif name and text[0] in " \t":
            headers[name] += " " + text.strip()
        else:
            return headers, line.start(1)
        position = line.end()
    return headers, position
